"""Changing a model file's formulas in the menu."""

import pytest

import hlogit
from support import copy_sample, run_hlogit
from support.tables import LONG, long_frame


def test_changes_add_up_and_can_be_saved(tmp_path):
    folder = copy_sample("table", tmp_path)
    lines = [
        "tree air car; train bus",
        "fix ttme -0.1",
        "variable rich = hinc > 40",
        "utility car = slip * rihc", "no",
        "utility car = old * psize", "yes",
        "utility car = b * rich", "yes",
        "utility car += b * (psize > 2)",
        "keep (gc < 250) and (hinc > 5)",
        "keep log(0",
        "estim",
        "save changed.toml",
    ]  # fmt: skip
    outcome = run_hlogit(folder, "model.toml", answers="\n".join(lines) + "\n")
    assert "so removed: old" in outcome.out
    assert "never closed. Close it.\n    log(0\n       ^\n" in outcome.err
    frame = long_frame().query("gc < 250 and hinc > 5")
    frame = frame[frame.groupby("individual").choice.transform("sum") == 1]
    frame["x"] = (1 * (frame.hinc > 40) + (frame.psize > 2)) * (frame["mode"] == "car")
    expected = hlogit.estimate(
        frame, **LONG | {"attributes": ["gc", "ttme", "x"]},
        nests={"one": ["air", "car"], "other": ["train", "bus"]},
        parameters={"ttme": {"value": -0.1, "fixed": True}},
    )  # fmt: skip
    assert f"{expected.loglik:.4f}"[:-1] in outcome.out
    assert hlogit.load(folder / "changed.toml").estimate().loglik == pytest.approx(expected.loglik)


def test_a_profile_has_no_formulas(travel):
    outcome = run_hlogit(travel, "nested.pro", answers="\n" * 5 + "keep x > 1\n")
    assert "Only the formulas of a model file" in outcome.err
