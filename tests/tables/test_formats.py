"""The kind of file makes no difference to the model, and a file may be replaced at any time."""

import datetime
import subprocess
import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

import hlogit
from hlogit.tables.opening import open_table
from hlogit.tables.table import FileOptions, Request
from support.table_files import WRITERS, cells, for_r, saved
from support.tables import LONG, MNL_LOGLIK, long_frame


@pytest.mark.parametrize("name", WRITERS)
def test_each_kind_gives_the_published_fit(tmp_path, name):
    fit = hlogit.estimate(saved(long_frame(), tmp_path, name), **LONG)
    assert fit.loglik == pytest.approx(MNL_LOGLIK, abs=1e-6)


@pytest.mark.filterwarnings("ignore::pandas.errors.ValueLabelTypeMismatch")
@pytest.mark.parametrize("name", WRITERS)
def test_categories_that_are_numbers_become_dummies(tmp_path, name):
    frame = long_frame()
    frame["psize"] = frame["psize"].clip(upper=3).astype("category")
    keys = LONG | {"characteristics": {"psize": ["air"]}}
    names = hlogit.define(saved(frame, tmp_path, name), **keys).parameter_names
    assert [name for name in names if "psize" in name] == ["psize=2:air", "psize=3:air"]


@pytest.mark.parametrize("name", WRITERS)
def test_rows_that_are_empty_throughout_are_skipped(tmp_path, name):
    frame = pd.DataFrame({"a": [1.5, None, None, 4], "b": [7, None, 8, None]})
    assert cells(saved(frame, tmp_path, name)) == {"a": ["1.5", "", "4"], "b": ["7", "8", ""]}


@pytest.mark.parametrize("name", ["t.parquet", "t.feather", "t.dta", "t.csv"])
def test_text_that_begins_far_down_is_text(tmp_path, name):
    frame = pd.DataFrame({"id": range(11_002), "seat": [""] * 11_000 + ["aisle", "window"]})
    (WRITERS.get(name) or (lambda f, path: f.to_csv(path, index=False)))(frame, tmp_path / name)
    assert open_table(tmp_path / name, FileOptions()).is_text(1)


def dated_frame():
    frame = long_frame()
    return frame.assign(day=pd.Timestamp("2020-01-01") + pd.to_timedelta(frame["psize"] * 31, "D"))


def assert_dates(data, first):
    keys = LONG | {"characteristics": {"day": ["air"]}}
    with pytest.raises(hlogit.InputError, match=f"'{first}.*not a number"):
        hlogit.define(data, **keys)
    names = hlogit.define(data, **keys, categorical=["day"]).parameter_names
    assert sum(name.startswith("day=2020-") for name in names) == 5


@pytest.mark.parametrize("display", ["tc", "td", "tm"])
def test_stata_dates_are_no_numbers(tmp_path, display):
    dated_frame().to_stata(tmp_path / "t.dta", convert_dates={"day": display})
    assert_dates(tmp_path / "t.dta", "2020-02-01")


@pytest.mark.parametrize("convert", [lambda days: days, lambda days: days.dt.date])
def test_spss_dates_are_no_numbers(tmp_path, convert):
    frame = dated_frame()
    pyreadstat.write_sav(frame.assign(day=convert(frame["day"])), str(tmp_path / "t.sav"))
    assert_dates(tmp_path / "t.sav", "2020-02-01")


def test_spss_times_are_no_numbers(tmp_path):
    pyreadstat.write_sav(pd.DataFrame({"at": [datetime.time(7, 30)]}), str(tmp_path / "t.sav"))
    assert cells(tmp_path / "t.sav") == {"at": ["7:30:00"]}


def test_periods_are_no_numbers(tmp_path):
    frame = dated_frame().assign(day=lambda f: f["day"].dt.to_period("M"))
    for data in (frame, saved(frame, tmp_path, "t.parquet"), saved(frame, tmp_path, "t.feather")):
        assert_dates(data, "2020-02-01")


def test_single_precision_categories_keep_their_names(tmp_path):
    frame = pd.DataFrame({"share": np.float32([0.1, 0.3])})
    for name in ("t.parquet", "t.dta"):
        assert cells(saved(frame, tmp_path, name)) == {"share": ["0.1", "0.3"]}


def test_a_folder_is_read_in_the_order_of_its_numbers(tmp_path):
    path = saved(long_frame(), tmp_path, "parts")
    assert cells(path)["gc"] == long_frame()["gc"].astype(str).tolist()
    where = open_table(path, FileOptions()).where(70 * 10 + 3)
    assert (where.file.name, where.line) == ("part.10.parquet", 3)


def test_the_names_of_folders_are_columns(tmp_path):
    frame = pd.DataFrame({"year": [2020, 2021, 2021], "city": ["a/b", "c", None], "x": [1, 2, 3]})
    frame.to_parquet(tmp_path / "t", partition_cols=["year", "city"])
    found = cells(tmp_path / "t")
    rows = set(zip(found["year"], found["city"], found["x"], strict=True))
    assert rows == {("2020", "a/b", "1"), ("2021", "c", "2"), ("2021", "", "3")}
    table = open_table(tmp_path / "t", FileOptions())
    assert [table.is_text(table.header.get(name)) for name in ("year", "city")] == [False, True]


def test_a_folder_with_other_files_is_refused(tmp_path):
    path = saved(long_frame(), tmp_path, "parts")
    long_frame().drop(columns="gc").to_parquet(path / "z.parquet")
    with pytest.raises(hlogit.InputError, match="z.parquet.*differ in the columns 'gc'"):
        cells(path)
    (path / "z.parquet").write_text("cut off")
    with pytest.raises(hlogit.InputError, match="z.parquet in it is no Parquet file"):
        cells(path)


@pytest.mark.parametrize("name", ["t.parquet", "t.feather", "t.arrows"])
def test_a_file_that_changes_between_passes_is_refused(tmp_path, name):
    table = open_table(saved(long_frame(), tmp_path, name), FileOptions())
    saved(long_frame()[:8], tmp_path, name)
    with pytest.raises(hlogit.InputError, match="has changed since it was opened"):
        list(table.batches(Request(numbers=(3,))))


def test_rows_outlive_their_file(tmp_path):
    """Rows in a mapped file would end the process when it shrinks."""
    pd.DataFrame({"x": np.arange(1e5)}).to_feather(
        tmp_path / "t.feather", compression="uncompressed"
    )
    code = (
        "import pathlib, sys\n"
        "from hlogit.tables.opening import open_table\n"
        "from hlogit.tables.table import FileOptions, Request\n"
        "path = pathlib.Path(sys.argv[1])\n"
        "parts = list(open_table(path, FileOptions()).batches(Request(numbers=(0,))))\n"
        "path.write_bytes(b'')\n"
        "print(sum(rows.numbers[0].sum() for rows in parts))"
    )
    command = [sys.executable, "-P", "-c", code, tmp_path / "t.feather"]
    assert float(subprocess.run(command, capture_output=True, check=True).stdout) == 99_999 * 50_000


def test_one_of_several_r_frames_is_chosen(tmp_path):
    path, frame = tmp_path / "t.rda", for_r(long_frame())
    rdata.write_rda(path, {"people": frame[["hinc"]], "study": {"trips": frame, "n": np.ones(1)}})
    assert hlogit.estimate(path, **LONG).loglik == pytest.approx(MNL_LOGLIK, abs=1e-6)
    with pytest.raises(hlogit.InputError, match=r"data frame people or study\$trips.*`sheet`"):
        cells(path)
    assert list(cells(path, sheet="people")) == ["hinc"]
    rdata.write_rda(path, {"n": np.ones(1)})
    with pytest.raises(hlogit.InputError, match="holds no data frame, only n"):
        cells(path)


def with_r_classes(path, *classes):
    """A column of the codes 2 and 1. rdata writes few classes, so we edit its text."""
    frame = pd.DataFrame({"x": pd.Categorical(["a", "b"], ["b", "a"])})
    rdata.write_rds(path, frame, file_format="ascii", compression=None)
    written = "".join(f"262153\n{len(name)}\n{name}\n" for name in classes)
    path.write_text(
        path.read_text().replace("1\n262153\n6\nfactor\n", f"{len(classes)}\n{written}")
    )
    return path


def test_r_orders_and_dates(tmp_path):
    path = tmp_path / "t.rds"
    assert open_table(with_r_classes(path, "factor"), FileOptions()).level_order(0) == ()
    ordered = open_table(with_r_classes(path, "ordered", "factor"), FileOptions())
    assert ordered.level_order(0) == ["b", "a"]
    assert cells(with_r_classes(path, "Date")) == {"x": ["1970-01-03", "1970-01-02"]}


def test_r_missing_values(tmp_path):
    frame = pd.DataFrame(
        {
            "factor": pd.Categorical(["é", None, "a"]),
            "whole": pd.array([1, 2, None], "Int32"),
            "logical": pd.array([None, True, False], "boolean"),
        }
    )
    assert cells(saved(frame, tmp_path, "t.rds")) == {
        "factor": ["é", "", "a"],
        "whole": ["1", "2", ""],
        "logical": ["", "True", "False"],
    }
