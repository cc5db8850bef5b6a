"""Filters and incomplete cases: the model is that of a table from which they were removed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hlogit
from support.tables import GROUND, LONG, MODES, WIDE, long_frame, wide_frame


def assert_same(fit, other):
    assert (fit.alternatives, list(fit.values)) == (other.alternatives, list(other.values))
    assert fit.observations == other.observations
    assert_allclose(list(fit.values.values()), list(other.values.values()), rtol=1e-7)


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr("hlogit.tables.table.BATCH_BYTES", 1)


def whole_cases(frame):
    return frame[frame.groupby("individual").choice.transform("sum") == 1]


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_a_long_table_loses_alternatives_and_the_cases_that_chose_them(is_shuffled):
    frame = long_frame().sample(frac=1, random_state=2) if is_shuffled else long_frame()
    keys = LONG | {"alternatives": MODES}
    fit, kept = hlogit.estimate(frame, **keys, keep="gc < 180"), whole_cases(frame[frame.gc < 180])
    assert_same(fit, hlogit.estimate(kept, **keys))
    rows, cases = (frame.gc >= 180).sum(), 210 - kept.individual.nunique()
    assert f"leaves out {rows} of 840 rows, and so {cases} of 210 cases" in fit.messages[0]
    assert fit.predict(frame).cases == fit.predict().cases


@pytest.mark.parametrize("listed", [None, MODES])
def test_an_alternative_without_rows_is_no_part_of_the_model(listed):
    frame = long_frame()
    fit = hlogit.estimate(
        frame, **LONG, alternatives=listed, keep='mode != "bus"', nests=GROUND, constants=True,
        utilities={"bus": "crowding * psize"}, coefficients=["crowding"],
    )  # fmt: skip
    kept = whole_cases(frame[frame["mode"] != "bus"])
    assert_same(fit, hlogit.estimate(kept, **LONG, nests={"ground": ["train", "car"]}))


def test_codes_levels_means_and_draws_are_settled_afterwards():
    wide = wide_frame().assign(who=lambda f: f.index % 50, kind=lambda f: list("abc") * 70)
    wide["choice"] = (wide.choice.map(MODES.index) + 1).mask(wide.index % 3 == 0, 0)
    wide.loc[1:7, "hinc"] = np.nan
    keys = WIDE | {"characteristics": {"hinc - mean(hinc)": ["air"], "kind": ["bus"]}}
    keys |= {"panel": "who", "random": {"ttme": "normal"}, "draws": 10}
    fit = hlogit.estimate(wide, **keys, keep="choice != 0", missing="drop")
    kept = wide[wide.choice != 0].dropna()
    assert_same(fit, hlogit.estimate(kept, **keys))
    assert "lack of a value: 5 cases. The empty cells are in hinc (5)" in fit.messages[1]
    assert fit.predict().cases == tuple(map(str, kept.index))


def test_only_a_value_that_is_needed_can_be_lacking():
    frame = long_frame().assign(offered=lambda f: (f.index != 0) * 1, who=lambda f: f.individual)
    frame.loc[[0, 5, 6], "gc"] = np.nan  # unavailable, and two of the second case
    frame.loc[9, "hinc"] = frame.loc[13, "choice"] = frame.loc[17, "who"] = np.nan
    frame.loc[23, "ttme"] = np.nan  # the car's, which has no such coefficient
    keys = LONG | {"attributes": {"gc": [], "ttme": MODES[:3]}, "available": "offered"}
    fit = hlogit.estimate(frame, **keys, panel="who", missing="drop")
    assert_same(fit, hlogit.estimate(frame[~frame.individual.isin([2, 3, 4, 5])], **keys))


@pytest.mark.parametrize(
    ("value", "attribute", "message"),
    [("12 EUR", "gc", "which is not a number"), (0, "log(gc)", "has no value")],
)
def test_what_is_not_empty_is_never_dropped(value, attribute, message):
    frame = long_frame().astype({"gc": object})
    frame.loc[[4, 9], "gc"] = [None, value]
    with pytest.raises(hlogit.InputError, match=f"case 3, .*{message}"):
        hlogit.define(frame, **LONG | {"attributes": [attribute]}, missing="drop")


def test_a_filter_that_cannot_be_decided():
    wide = wide_frame().assign(age=lambda f: np.where(f.index < 4, np.nan, f.index))
    with pytest.raises(hlogit.InputError, match="age is empty, and 'age > 9' needs it.*4 rows"):
        hlogit.define(wide, **WIDE, keep="age > 9")
    assert hlogit.define(wide, **WIDE, keep="age > 9", missing="drop").observations == 200
    assert hlogit.define(wide, **WIDE, keep="missing(age) or age > 9").observations == 204


def test_a_repeated_fault_is_counted():
    frame = long_frame()
    frame.loc[frame.individual % 30 == 0, "gc"] = np.nan
    message = "case 30, gc is empty. That is so in 7 cases: rows 116, 236, 356, 476, 596 and 2 more"
    with pytest.raises(hlogit.InputError, match=message):
        hlogit.define(frame, **LONG)


def test_unlabelled_alternatives_are_numbered_within_each_case():
    frame = long_frame().query("choice == 1 or index % 7 > 0")
    keys = {"choice": "choice", "case": "individual", "attributes": ["gc", "ttme"]}
    fit = hlogit.estimate(frame, **keys)
    labelled = hlogit.estimate(frame, **keys, alternative="mode", constants=False)
    assert fit.alternatives == ("1", "2", "3", "4")
    assert fit.values == pytest.approx(labelled.values)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_the_short_cuts_for_large_files_change_nothing(monkeypatch, tmp_path, suffix):
    frame = long_frame().assign(offered="yes", party=lambda f: np.where(f.psize > 1, "more", "one"))
    keys = LONG | {"characteristics": ["party"], "available": "offered", "keep": "gc < 180"}
    expected, path = hlogit.estimate(frame, **keys), tmp_path / f"travel.{suffix}"
    getattr(frame, f"to_{suffix}")(path)
    monkeypatch.setattr("hlogit.modelfile.cases.selection.MANY_ROWS", 0)
    monkeypatch.setattr("hlogit.tables.parquet.MANY_ROWS", 0)
    monkeypatch.setattr("hlogit.tables.delimited.PIECE_BYTES", 2_000)
    assert_same(hlogit.estimate(path, **keys, threads=2), expected)
