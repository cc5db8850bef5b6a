"""Feeds mutated studies to the whole program. fuzz/run.py and the quick tests share this.

Any outcome is allowed but an exception of ours that is not an HlogitError, or a crash.
"""

import contextlib
import io
import os
import random
import re
import shutil
import signal
import struct
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from hlogit.console.main import main
from support import copy_sample, edit, set_commands
from support.table_files import saved

WORDS = (
    "0", "1", "-1", "2", "36", "99999999", "9" * 25, "1e308", "-1e-320", "1.5D+2", "nan", "inf",
    ".", "-", "+", "*", "3*", "0*1", "(", ")", "((", ",", ",,", ";", "/", "=", " ", "\t", "\n",
    "\r", "\0", "\x1a", "\x1b", "é", "²", "٣", "\ufeff", '"', "'", "[", "]", "#", "$", "\\",
    ":", "{}", "%s", "F0.0", "2P", "BZ", "TL9", "T1", "I3", "E9.2", "X", "true", "END", "DO",
    "THEN", "ELSE",
)  # fmt: skip
FORMATS = ("(2F5.0,F3.0,F5.0)", "(2(1X,F4.1),T11,BZ,I3,-1P,TL1,E6.0)", "(F5.0,G5.0,F3.0/D5.2)")
COMMANDS = (
    "PRINT(1,2)", "ESTIM(5,.001,5)", "COVAR(4,1.5,1,1)", "TESTS(0)", "PREDI(1)", "ELAST(2)",
    "ICORR", "SIMUL(1,3,.9,1.1)", "DERIV(3)",
)  # fmt: skip


def mutate(raw, chance):
    for _ in range(chance.choice([1, 1, 1, 2, 3, 8])):
        pieces = re.split(chance.choice([rb"(\w+)", rb"(\n)", rb"(?s)(.)"]), raw) or [b""]
        # Most of a file's structure is at its start.
        at = chance.randrange(min(len(pieces), chance.choice([30, 300, len(pieces)])))
        action = chance.randrange(7)
        if action == 0:
            pieces[at] = chance.choice(WORDS).encode()
        elif action == 1:
            pieces.insert(at, chance.choice(WORDS).encode())
        elif action == 2:
            del pieces[at : at + chance.choice([1, 2, 5])]
        elif action == 3:
            pieces[at] = chance.choice(pieces)
        elif action == 4:
            pieces[at] = pieces[at][:200] * chance.choice([2, 3, 300])
        elif action == 5:
            pieces[at] = chance.randbytes(max(1, min(len(pieces[at]), 4)))
        elif chance.random() < 0.3:
            del pieces[at:]
        raw = b"".join(pieces)
    return raw


def _legacy(folder, chance):
    copy_sample("travel", folder)
    set_commands(folder / "nested.pro", "ESTIM(5,.001,5)", *chance.sample(COMMANDS, 2))
    lines = (folder / "travel.dat").read_text().splitlines(keepends=True)
    (folder / "travel.dat").write_text("".join(lines[:281]))


def _under_another_format(folder, chance):
    _legacy(folder, chance)
    edit(folder / "travel.dat", FORMATS[0], chance.choice(FORMATS))


def _free_format(folder, chance):
    _legacy(folder, chance)
    edit(folder / "travel.dat", FORMATS[0], "(*)")


def _binary(folder, chance):
    _legacy(folder, chance)
    edit(folder / "nested.pro", "data_mode=0", "data_mode=1")
    rows = [
        struct.pack("<10f", *(chance.random() for _ in range(8)), n % 4 + 1, n) for n in range(70)
    ]
    opening, mark, closing = chance.choice(
        [(b"", b"", b""), (b"", b"(\0\0\0", b""), (b"K", b"(", b"\x82")]
    )
    (folder / "travel.dat").write_bytes(opening + b"".join(mark + r + mark for r in rows) + closing)


def _table(folder, chance):
    copy_sample("table", folder)
    lines = (folder / "travelmode.csv").read_text().splitlines(keepends=True)
    (folder / "travelmode.csv").write_text("".join(lines[:281]))


def _table_saved_as(name):
    def prepare(folder, chance):
        _table(folder, chance)
        saved(pd.read_csv(folder / "travelmode.csv"), folder, name)
        edit(folder / "model.toml", "travelmode.csv", name)

    return prepare


def _alogit(folder, chance):
    copy_sample("alogit", folder)
    lines = (folder / "travel.csv").read_text().splitlines(keepends=True)
    (folder / "travel.csv").write_text("".join(lines[:100]))


def _forecast(folder, chance):
    _alogit(folder, chance)
    _run(folder, "estimate.alo")


def _sample(name, table=None, rows=0):
    def prepare(folder, chance):
        copy_sample(name, folder)
        if table:
            lines = (folder / table).read_text().splitlines(keepends=True)
            (folder / table).write_text("".join(lines[: 1 + rows]))

    return prepare


_destinations = _sample("destinations", "tours.csv", 100)


class Target(NamedTuple):
    prepare: object
    study: str
    file: str
    lines: slice = slice(None)  # the part of the file that is mutated


TARGETS = {
    "profile": Target(_legacy, "nested.pro", "nested.pro", slice(11)),
    "commands": Target(_legacy, "nested.pro", "nested.pro", slice(11, None)),
    "tree": Target(_legacy, "nested.pro", "nested.par", slice(1)),
    "maps": Target(_legacy, "nested.pro", "nested.par", slice(1, 8)),
    "parameters": Target(_legacy, "nested.pro", "nested.par", slice(8, None)),
    "format": Target(_under_another_format, "nested.pro", "travel.dat", slice(1)),
    "fixed-data": Target(_under_another_format, "nested.pro", "travel.dat", slice(1, None)),
    "free-data": Target(_free_format, "nested.pro", "travel.dat", slice(1, None)),
    "binary": Target(_binary, "nested.pro", "travel.dat"),
    "model-file": Target(_table, "model.toml", "model.toml"),
    "csv": Target(_table, "model.toml", "travelmode.csv"),
    "parquet": Target(_table_saved_as("t.parquet"), "model.toml", "t.parquet"),
    "arrow": Target(_table_saved_as("t.arrows"), "model.toml", "t.arrows"),
    "r-data": Target(_table_saved_as("t.rds"), "model.toml", "t.rds"),
    "formulas": Target(_table, "written.toml", "written.toml", slice(6, None)),
    "scenarios": Target(_table, "forecast.toml", "forecast.toml"),
    "cross-nests": Target(_sample("cross-nested", "trips.csv", 200), "model.toml", "model.toml"),
    "ranks": Target(_sample("rankings", "phones.csv", 120), "ranking.toml", "phones.csv"),
    "links": Target(_destinations, "sampled.toml", "sampled.toml"),
    "joined-table": Target(_destinations, "model.toml", "households.csv"),
    "zones": Target(_destinations, "model.toml", "zones.csv"),
    "omx": Target(_destinations, "model.toml", "skims.omx"),
    "control-file": Target(_alogit, "estimate.alo", "estimate.alo"),
    "transformations": Target(_alogit, "estimate.alo", "data.inc"),
    "utilities": Target(_alogit, "estimate.alo", "utilities.inc"),
    "control-data": Target(_alogit, "estimate.alo", "travel.csv"),
    "forecast": Target(_forecast, "forecast.alo", "forecast.alo"),
    "f12": Target(_forecast, "forecast.alo", "estimate.F12"),
}


def write_case(name, seed, folder):
    """Write the mutated study, and return the name of its main file."""
    target, chance = TARGETS[name], random.Random(f"{name} {seed}")
    shutil.rmtree(folder, ignore_errors=True)
    target.prepare(folder, chance)
    lines = (folder / target.file).read_bytes().splitlines(keepends=True)
    while True:
        mutated = mutate(b"".join(lines[target.lines]), chance)
        # A study may write where it says, so it must not name a place outside its folder.
        names_files = target.file.endswith((".pro", ".alo", ".inc", ".toml"))
        if not (names_files and re.search(rb"[=\s\"',(][/\\]|\.\.[/\\]", mutated)):
            break
    lines[target.lines] = [mutated]
    (folder / target.file).write_bytes(b"".join(lines))
    return target.study


def run_case(name, seed, folder):
    """The exit status. An internal error is raised."""
    return _run(folder, write_case(name, seed, Path(folder)))


def _run(folder, study):
    previous, silence = signal.getsignal(signal.SIGTERM), io.StringIO()
    os.environ["HLOGIT_DEBUG"] = "1"
    with (
        contextlib.chdir(folder),
        contextlib.redirect_stdout(silence),
        contextlib.redirect_stderr(silence),
    ):
        try:
            return main(["/B", study, "--json", "results.json", "--threads", "1"])
        finally:
            signal.signal(signal.SIGTERM, previous)
