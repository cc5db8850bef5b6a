"""The same table, however it is saved, gives the same result; a doubtful one gives a message."""

import bz2
import gzip
import lzma
import math
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

import hlogit
from hlogit.data.blocks import BlockRange
from hlogit.modelfile.loading import read_model_file
from hlogit.tables import delimited
from hlogit.tables.cells import as_number
from support import SAMPLES, copy_sample, edit
from support.tables import LONG, MNL_COST, MNL_LOGLIK, MODES, long_frame


def assert_travel(data, unit=1.0, **more):
    fit = hlogit.estimate(data, **LONG | more)
    assert fit.loglik == pytest.approx(MNL_LOGLIK, abs=1e-6)
    assert fit.values["gc"] * unit == pytest.approx(MNL_COST, rel=1e-5)


def text(separator=",", decimal=".", **options):
    frame = long_frame().assign(gc=lambda f: f["gc"] * 12.5, Größe="klein")
    return frame.to_csv(index=False, sep=separator, decimal=decimal, lineterminator="\n", **options)


def grouped(separator, group, decimal):
    frame = long_frame()
    marks = str.maketrans(",.", group + decimal)
    frame["gc"] = [f"{cost * 12.5:,.2f}".translate(marks) for cost in frame["gc"]]
    return frame.to_csv(index=False, sep=separator).encode()


SAVED = {
    "mark": lambda: text().encode("utf-8-sig"),
    "utf-16 with tabs": lambda: text("\t").encode("utf-16"),
    "german": lambda: ("Reisen, 1987;;\n;;\n" + text(";", ",") + ";;;;;;;;;\n\n").encode("cp1252"),
    "separator line": lambda: ("sep=;\n" + text(";")).encode(),
    "windows": lambda: text().replace("\n", "\r\n").encode() + b"\x1a",
    "old mac": lambda: text().replace("\n", "\r").encode(),
    "blanks": lambda: text(" ").replace(" ", "   ").encode(),
    "padded": lambda: text().replace(",", " , ").encode(),
    "quoted commas": lambda: text(",", ",").encode(),
    "line breaks in cells": lambda: text().replace("klein", '"a\n""b"", c"').encode(),
    "empty rows": lambda: text().replace("\n5,", "\n\n,,,,,,,,,\n5,").encode(),
    "no last line end": lambda: text().rstrip().encode(),
    "capitals": lambda: text().upper().encode(),
    "thousands": lambda: grouped(",", ",", "."),
    "german thousands": lambda: grouped(";", ".", ","),
    "french thousands": lambda: grouped(";", "\u00a0", ","),
    "gzip": lambda: gzip.compress(text().encode()),
    "bzip2": lambda: bz2.compress(text().encode()),
    "bzip2 -1": lambda: bz2.compress(text().encode(), 1),
    "zstd": lambda: pa.compress(text().encode(), "zstd", asbytes=True),
    "zstd in two frames": lambda: b"".join(
        pa.compress(part.encode(), "zstd", asbytes=True) for part in (text()[:999], text()[999:])
    ),
    "lz4": lambda: pa.compress(text().encode(), "lz4", asbytes=True),
    "blanks and tabs": lambda: text(" ").replace(" ", " \t").replace("\n", " \r\n  ").encode(),
    "xz": lambda: lzma.compress(text().encode()),
}


@pytest.mark.parametrize("piece", [3_000, 2 << 20])
@pytest.mark.parametrize("kind", SAVED)
def test_text_as_people_save_it(tmp_path, monkeypatch, kind, piece):
    monkeypatch.setattr(delimited, "PIECE_BYTES", piece)
    (tmp_path / "t.csv").write_bytes(SAVED[kind]())
    assert_travel(tmp_path / "t.csv", 12.5)


def test_a_mark_that_could_be_either_is_asked_for(tmp_path):
    frame = long_frame()
    frame["gc"] = [f"1.{cost:03d}" for cost in frame["gc"]]
    frame.to_csv(tmp_path / "t.csv", sep=";", index=False)
    with pytest.raises(hlogit.InputError, match="t.csv:2: .*'1.070'.*decimals or thousands"):
        hlogit.estimate(tmp_path / "t.csv", **LONG)
    assert_travel(tmp_path / "t.csv", 1.0, decimal=",")
    assert_travel(tmp_path / "t.csv", 0.001, decimal=".")


@pytest.mark.parametrize("piece", [3_000, 2 << 20])
@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("100,air,0,1,1,1,,1,1,x", "gc is empty"),
        ("100,air,0,1,1,1,NA,1,1,x", r"gc is missing \(NA\)"),
        ("100,air,0,1,1,1,7O,1,1,x", "'7O', which is not a number"),
        ("100,air,0,1,1,1,inf,1,1,x", "'inf', which is not a number"),
        ("100,air,0,1,1,1,1,1", "8 cells"),
        ("100,air,0,1,1,1,70,5,1,1,x", "11 cells"),
        (",,,,,,,,,x", "mode is empty|individual is empty"),
        ('100,air,0,1,1,1,1,1,1,"x', "cannot be split"),
    ],
)
def test_a_fault_is_given_its_line(tmp_path, monkeypatch, row, message, piece):
    monkeypatch.setattr(delimited, "PIECE_BYTES", piece)
    lines = ["A title", "", *text().splitlines()]
    lines[399] = row
    (tmp_path / "t.csv").write_text("\n".join(lines), encoding="utf-8")
    with pytest.raises(hlogit.InputError, match=message) as caught:
        hlogit.estimate(tmp_path / "t.csv", **LONG | {"characteristics": None})
    assert caught.value.where.line == 400


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.csv", b"", "empty"),
        ("t.csv", b"individual,mode,choice,gc,ttme,hinc\n", "no rows"),
        ("t.csv", b"1,2,3\n4,5,6\n", "no row of column names"),
        ("t.csv", bytes(range(8)) * 500, "not a table of text"),
        ("t.csv.gz", gzip.compress(b"a,b\n" * 999)[:-9], "to its end"),
        ("t.zst", pa.compress(b"a,b\n" * 999, "zstd", asbytes=True)[:-5], "to its end"),
        ("t.rds", b"X\n\0\0\0\3 and no more", "as an R file"),
        ("t.feather", b"FEA1\0 and no more", "as an Arrow file"),
        ("t.arrows", b"\xff\xff\xff\xff and no more", "as an Arrow file"),
        ("t.parquet", b"PAR1 and no more", "cannot be read"),
        ("t.xlsx", b"PK\x03\x04 and no more", "as a workbook"),
        ("t.dta", b"not Stata's", "as a Stata file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(hlogit.InputError, match=message):
        hlogit.estimate(tmp_path / name, **LONG)


@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        lambda frame: pl.from_pandas(frame).lazy(),
        lambda frame: pl.from_pandas(frame).cast({"mode": pl.Categorical, "gc": pl.Decimal(9, 3)}),
        pa.Table.from_pandas,
        lambda frame: frame.to_dict("list"),
        lambda frame: frame.set_index(["individual", "mode"]),
        lambda frame: frame.astype({"mode": "category", "gc": "Int16", "ttme": "float32"}),
        lambda frame: frame.astype({"choice": bool, "gc": str, "hinc": object}),
        lambda frame: frame.reindex([*range(400), -1, *range(400, 840)]),
    ],
)
def test_frames(convert, monkeypatch):
    monkeypatch.setattr("hlogit.tables.table.BATCH_BYTES", 1)
    assert_travel(convert(long_frame()))


def test_a_null_in_a_frame_is_not_zero():
    frame = pl.from_pandas(long_frame())
    frame[77, "ttme"] = None
    with pytest.raises(hlogit.InputError, match="row 77 .*case 20, ttme is empty"):
        hlogit.estimate(frame, **LONG)


def test_parquet_and_arrow(tmp_path):
    long_frame().to_parquet(tmp_path / "t.parquet", row_group_size=101)
    long_frame().to_feather(tmp_path / "t.feather")
    assert_travel(tmp_path / "t.parquet")
    assert_travel(tmp_path / "t.feather")


@pytest.mark.parametrize("name", ["t.dta", "t.sav"])
def test_value_labels_name_the_alternatives(tmp_path, name):
    frame = long_frame()
    frame["mode"] = frame["mode"].map(MODES.index)
    labels = {"mode": dict(enumerate(MODES)), "choice": {0: "left", 1: "taken"}}
    write = pyreadstat.write_dta if name == "t.dta" else pyreadstat.write_sav
    write(frame, str(tmp_path / name), variable_value_labels=labels)
    assert_travel(tmp_path / name)


def write_workbook(path, sheets):
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("Notes").write(0, 0, "The data follows.")
        for name, frame in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.write(0, 1, "Travel, 1987")
            for row, cells in enumerate([list(frame), *frame.to_numpy().tolist()], 2):
                sheet.write_row(row, 1, cells)


def test_workbooks(tmp_path):
    path, holed = tmp_path / "t.xlsx", long_frame().astype(object)
    write_workbook(path, {"Data": long_frame()})
    assert_travel(path)
    holed.loc[6, "gc"] = None
    write_workbook(path, {"Data": long_frame(), "Old": holed})
    with pytest.raises(hlogit.InputError, match="sheet Data or Old"):
        hlogit.estimate(path, **LONG)
    assert_travel(path, sheet="data")
    with pytest.raises(hlogit.InputError, match="t.xlsx:10: .*gc is empty"):
        hlogit.estimate(path, **LONG, sheet=3)


@pytest.mark.parametrize("name", ["many.csv", "many.parquet"])
def test_a_table_larger_than_memory_goes_to_disk(tmp_path, monkeypatch, name):
    copy_sample("table", tmp_path)
    frame = pd.concat([long_frame()] * 30, ignore_index=True)
    frame["individual"] = frame.index // 4
    (frame.to_csv if name.endswith("csv") else frame.to_parquet)(tmp_path / name)
    edit(tmp_path / "model.toml", "travelmode.csv", name)
    monkeypatch.setenv("HLOGIT_MEMORY", "200K")
    monkeypatch.setattr(delimited, "PIECE_BYTES", 30_000)
    data = read_model_file(tmp_path / "model.toml").data
    assert isinstance(data.source, BlockRange)
    np.testing.assert_array_equal(data.values()[:, :4].ravel(), frame["gc"])
    np.testing.assert_array_equal(data.choices(), np.flatnonzero(frame["choice"]) % 4)


def test_a_plain_csv_imports_nothing_heavy():
    code = (
        "import sys, hlogit; assert 'numpy' not in sys.modules\n"
        "from hlogit.console.main import main\n"
        "assert main(['/B', sys.argv[1], '-q']) == 0\n"
        "print(*{'pandas', 'narwhals', 'scipy', 'pyarrow.compute'} & set(sys.modules))"
    )
    command = [sys.executable, "-P", "-c", code, SAMPLES / "table" / "model.toml"]
    assert subprocess.run(command, capture_output=True, check=True).stdout.strip() == b""


@given(st.floats(-1e12, 1e12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_numbers_read_back_in_any_notation(number, marks):
    written = f"{number:,.4f}".translate(str.maketrans(",.", marks))
    assert as_number(written, marks[1]) == float(f"{number:.4f}")
    assert as_number(written, "") == float(f"{number:.4f}")


@pytest.mark.parametrize("written", ["1,5", "12,34.5", "1_000", "0x10", "1.2.3", "5%", "yes", "-"])
def test_what_is_no_number(written):
    assert math.isnan(as_number(written, "."))


@pytest.mark.parametrize("answers", [{2: "No", 1: "Yes"}, {0: "passed over", 1: "taken"}])
def test_value_labels_and_their_codes(tmp_path, answers):
    frame, path = long_frame(), tmp_path / "travel.sav"
    frame["choice"] = np.array(list(answers))[frame["choice"]]
    frame["mode"] = frame["mode"].map(MODES.index) + 1
    labels = {"choice": answers, "mode": dict(enumerate(["Plane", "Rail", "Coach", "Own"], 1))}
    pyreadstat.write_sav(frame, str(path), variable_value_labels=labels)
    assert_travel(path, characteristics={"hinc": ["plane"]}, reference="own")
    assert_travel(path, characteristics={"hinc": [1]}, reference=4, alternatives=[1, 2, 3, 4])
    assert_travel(path, alternatives=MODES, first_code=1)
    with pytest.raises(hlogit.InputError, match="set first_code"):
        assert_travel(path, alternatives=MODES)
    wide = hlogit.to_wide(path, case="individual", alternative="mode", choice="choice")
    assert wide["choice"].to_pylist().count("Plane") == 58


def test_stray_quotation_marks_swallow_no_rows(tmp_path):
    lines = long_frame().assign(note="-").to_csv(index=False).splitlines()
    path = tmp_path / "travel.csv"
    path.write_text("\n".join([*lines[:4], lines[4][:-1] + '"one,\ntwo"', *lines[5:]]))
    assert_travel(path)
    lines[4], lines[8] = lines[4][:-1] + '"', lines[8] + '"'
    path.write_text("\n".join(lines))
    with pytest.raises(hlogit.InputError, match=r"csv:5: A quotation mark .* only in line 9"):
        assert_travel(path)


def test_messages_for_archives_and_row_names(tmp_path):
    long_frame().to_csv(tmp_path / "travel.csv.zip")
    assert_travel(tmp_path / "travel.csv.zip")
    with zipfile.ZipFile(tmp_path / "travel.csv.zip", "a") as archive:
        archive.writestr("notes.txt", "")
    with pytest.raises(hlogit.InputError, match="holds 'travel.csv' and 'notes.txt'. Unpack it"):
        assert_travel(tmp_path / "travel.csv.zip")
    long_frame().to_csv(tmp_path / "travel.txt", sep="\t", index_label=False)
    with pytest.raises(hlogit.InputError, match="as R writes it"):
        assert_travel(tmp_path / "travel.txt")


def test_rarer_kinds_of_frames():
    frame = long_frame()
    assert_travel(pa.table(frame).to_reader())
    assert_travel(pl.from_pandas(frame).with_columns(pl.col("gc").cast(pl.Int128)))
    with pytest.raises(hlogit.InputError, match="'gc' is not a column"):
        assert_travel(frame.to_dict("list") | {"gc": frame["gc"].to_dict()})
    banded = frame.assign(hinc=pd.cut(frame["hinc"], [0, 40, 100]))
    assert "hinc=(40, 100]:air" in hlogit.define(banded, **LONG).parameter_names
