"""Runs control files inside the test's process, and a plain logit to hold them against."""

import contextlib
import io
import textwrap
from pathlib import Path

import numpy as np

from hlogit.console.main import main
from support import SAMPLES, Outcome

TRAVEL = np.loadtxt(SAMPLES / "alogit" / "travel.csv", delimiter=",", skiprows=1)
MODE, GC, TTME, INCOME = (
    TRAVEL[:, 1].astype(int) - 1,
    TRAVEL[:, 2:6],
    TRAVEL[:, 6:10],
    TRAVEL[:, 10],
)
# Greene, Econometric Analysis: the conditional logit of these data.
MNL_LOGLIK = -199.1284
MNL = {
    "b_gc": -0.015501,
    "b_ttme": -0.09612,
    "b_inc": 0.01329,
    "k_air": 5.2074,
    "k_train": 3.8690,
    "k_bus": 3.1632,
}
COEFFICIENTS = "$coeff b_gc b_ttme b_inc k_air k_train k_bus\n"
DATA = "$array gc(4) ttme(4)\nfile (name=travel.dat) id choice gc ttme hinc\n"
UTILITIES = """\
u(air) = b_gc*gc(1) + b_ttme*ttme(1) + b_inc*hinc + k_air
u(train) = b_gc*gc(2) + b_ttme*ttme(2) + k_train
u(bus) = b_gc*gc(3) + b_ttme*ttme(3) + k_bus
u(car) = b_gc*gc(4) + b_ttme*ttme(4)
"""
ESTIMATION = "$estimate\n" + COEFFICIENTS + DATA + UTILITIES
VALUES = "$coeff " + " ".join(f"{name}#{value}" for name, value in MNL.items()) + "\n"


def save(folder, **tables):
    """Each table as NAME.dat."""
    for name, table in tables.items():
        np.savetxt(Path(folder) / f"{name}.dat", np.asarray(table, float), "%.17g")


def run(folder, text, *options, name="run", command="/B"):
    """Write NAME.alo, with the travel data beside it, and run it."""
    folder = Path(folder)
    (folder / f"{name}.alo").write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    if "travel.dat" in text and not (folder / "travel.dat").exists():
        save(folder, travel=TRAVEL)
    out, err = io.StringIO(), io.StringIO()
    with contextlib.chdir(folder), contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([command, f"{name}.alo", "--json", "results.json", *options])
    assert status != 1, err.getvalue()
    return Outcome(status, out.getvalue(), err.getvalue(), folder)


def record(folder, text, **keywords):
    """The one record of a run that must succeed."""
    outcome = run(folder, text, **keywords)
    assert outcome.status == 0, outcome.err
    (found,) = outcome.commands
    return found


def values(found, key="value"):
    return {parameter["name"]: parameter[key] for parameter in found["parameters"]}


def output(folder, text, variables):
    """The rows that a data-processing run writes for these variables."""
    outcome = run(folder, f"{textwrap.dedent(text)}\nfile (name=out.csv, output) {variables}\n")
    assert outcome.status == 0, outcome.err
    lines = (Path(folder) / "out.csv").read_text().splitlines()
    return [[float(word) for word in line.split(",")] for line in lines]


def log_of(folder, name="run"):
    """The LOG, with one blank between words."""
    lines = (Path(folder) / f"{name}.LOG").read_text(encoding="utf-8").splitlines()
    return "\n".join(" ".join(line.split()) for line in lines)


def travel_utilities(b=MNL, gc=GC):
    utilities = b["b_gc"] * gc + b["b_ttme"] * TTME + [b["k_air"], b["k_train"], b["k_bus"], 0]
    utilities[:, 0] += b["b_inc"] * INCOME
    return utilities


def logit(utilities):
    return np.exp(utilities) / np.exp(utilities).sum(axis=-1, keepdims=True)


def assert_maximum(found, loglik):
    """The reported estimates give the reported value of `loglik`, and no neighbour gives more."""
    best, errors = values(found), values(found, "std_error")
    assert abs(loglik(best) - found["loglik"]) < 1e-7
    for name in (name for name in best if errors[name]):
        for step in (-1e-3 * errors[name], 1e-3 * errors[name]):
            assert loglik(best | {name: best[name] + step}) < loglik(best), name
