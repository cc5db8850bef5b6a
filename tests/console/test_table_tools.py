"""`hlogit init`, `export` and `reshape`."""

import numpy as np
import pandas as pd
import pytest

import hlogit
from hlogit.formats.hlogit.export import short_labels
from support import copy_sample, edit, run_batch, run_hlogit
from support.layouts import long_choices, wide_choices
from support.tables import MODES, NESTED_LOGLIK, WIDE, long_frame


@pytest.fixture
def folder(tmp_path):
    return copy_sample("table", tmp_path)


def test_init_replaces_nothing(folder):
    before = (folder / "model.toml").read_bytes()
    assert run_hlogit(folder, "init", "travelmode.csv").status == 2
    assert (folder / "model.toml").read_bytes() == before


def test_an_export_reaches_the_same_of_two_maxima(folder):
    """From zeros this model ends with theta near 0.3, and from the plain logit near 2.4."""
    (folder / "two.toml").write_text(
        'data = { file = "travelmode.csv", case = "individual", alternative = "mode", '
        'choice = "choice", weight = "psize" }\n'
        'nests = { g = ["car", "train"] }\n'
        "[model]\n"
        'attributes = { gc = [], ttme = ["air", "g"], "invc*invt" = [] }\n'
        'characteristics = { hinc = ["g"] }\n'
        'reference = "car"\n'
    )
    assert run_hlogit(folder, "export", "two.toml", "legacy").status == 0
    own, exported = (hlogit.load(folder / name) for name in ("two.toml", "legacy/HLOGIT.PRO"))
    assert exported.estimate().loglik == pytest.approx(own.estimate().loglik)


def test_an_export_keeps_everything_that_hlogit_can_express(folder):
    frame = long_frame().assign(gc=lambda f: np.log(f["gc"]), w=lambda f: f["psize"] / 3)
    frame[(frame["choice"] == 1) | (frame.index % 7 != 5)].to_csv(folder / "travelmode.csv")
    model = folder / "model.toml"
    edit(model, "[model]", 'weight = "w"\n[model]')
    edit(model, '["gc", "ttme"]', '{ gc = [], "ttme*hinc" = [], ttme = ["air", "train", "bus"] }')
    edit(model, '["train", "bus", "car"]', '["public", "car"]\npublic = ["train", "bus"]')
    constraints = '"ttme:bus".equal = "ttme:train"\n"theta:public" = { value = 0.6, fixed = true }'
    edit(model, "[ratios]", f'fly = ["air"]\n[parameters]\ngc.upper = 9\n{constraints}\n[ratios]')
    edit(model, '["ttme", "gc"]', '["ttme:air", "gc"]')
    outcome = run_hlogit(folder, "export", "model.toml", "old/study")
    assert "no bounds" in outcome.err
    assert "no ratios" in outcome.err
    ours, theirs = (run_batch(folder, s).commands for s in ("model.toml", "old/study/HLOGIT.PRO"))
    assert [record["command"] for record in theirs] == ["ESTIM", "PREDI", "ELAST"]
    assert theirs[0]["loglik"] == pytest.approx(ours[0]["loglik"], abs=1e-8)
    values = [[p["value"] for p in records[0]["parameters"]] for records in (ours, theirs)]
    assert values[1] == pytest.approx(values[0], rel=1e-5)


def test_export_says_what_it_cannot_express_and_spares_other_files(folder):
    (folder / "HLOGIT.PAR").write_text("mine")
    assert "--force" in run_hlogit(folder, "export", "model.toml", ".").err
    assert (folder / "HLOGIT.PAR").read_text() == "mine"
    edit(folder / "model.toml", '[nests]\nground = ["train", "bus", "car"]', 'family = "probit"')
    outcome = run_hlogit(folder, "export", "model.toml", "old")
    assert outcome.status == 2
    assert "cannot express" in outcome.err
    assert not (folder / "old").exists()


def test_short_labels_differ():
    labels = short_labels([f"income:zone number {n}" for n in range(120)] + ["größe", "車"])
    assert len(set(labels)) == 122
    assert all(label.isascii() and 0 < len(label) <= 8 and " " not in label for label in labels)


def test_reshape_splits_numbered_columns_and_refuses_what_it_cannot_split(tmp_path):
    wide_choices("{v}{n}", [1, 2, 3]).to_csv(tmp_path / "t.csv", index=False)
    assert run_hlogit(tmp_path, "reshape", "t.csv", "long.csv").status == 0
    columns = ["price", "time", "choice"]
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "long.csv")[columns], long_choices()[columns]
    )
    wide_choices("{v}{a}").to_csv(tmp_path / "t.csv", index=False)
    assert run_hlogit(tmp_path, "reshape", "t.csv", "long.csv").status == 2


def test_reshape_there_and_back(folder):
    assert run_hlogit(folder, "reshape", "travelmode.csv", "wide.parquet").status == 0
    fit = hlogit.estimate(folder / "wide.parquet", **WIDE, nests={"ground": MODES[1:]})
    assert fit.loglik == pytest.approx(NESTED_LOGLIK, abs=1e-6)
    names = ("--case", "individual", "--alternative", "mode")
    assert run_hlogit(folder, "reshape", "wide.parquet", "long.tsv.gz", *names).status == 0
    pd.testing.assert_frame_equal(pd.read_csv(folder / "long.tsv.gz", sep="\t"), long_frame())
    assert run_hlogit(folder, "reshape", "travelmode.csv", "travelmode.csv").status == 2
