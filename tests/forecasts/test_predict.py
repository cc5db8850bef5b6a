"""`hlogit predict`."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hlogit
from hlogit.console.main import main
from support import copy_sample
from support.tables import GROUND, LONG, MODES, WIDE, long_frame, plain_prediction, wide_frame


@pytest.fixture(autouse=True)
def in_samples(tmp_path, monkeypatch):
    monkeypatch.chdir(copy_sample("table", tmp_path))
    monkeypatch.setattr("signal.signal", lambda *arguments: None)
    monkeypatch.setattr("gc.freeze", lambda: None)


def test_from_results_and_from_the_study_after_its_calibration(tmp_path):
    assert main(["/B", "forecast.toml", "-q", "--json", "results.json"]) == 0
    new = long_frame().drop(columns="choice").assign(individual=lambda f: 900 - f.individual)
    new.to_csv("new.csv", index=False)
    assert main(["predict", "results.json", "new.csv", "out.csv", "-q"]) == 0
    assert main(["predict", "forecast.toml", "new.csv", "out.parquet", "-q"]) == 0
    record = json.loads((tmp_path / "results.json").read_text())["commands"][1]
    values = {own["name"]: own["value"] for own in record["parameters"]}
    for found in (pd.read_csv("out.csv"), pd.read_parquet("out.parquet")):
        assert list(found) == ["individual", *MODES, "logsum"]
        assert found["individual"].tolist() == new["individual"][::4].tolist()
        assert_allclose(found.iloc[:, 1:], np.column_stack(plain_prediction(new, values)))


def test_a_saved_mixed_fit_keeps_the_order_of_a_table_whose_people_are_scattered():
    frame = wide_frame().assign(person=lambda f: f.index % 30)
    fit = hlogit.estimate(
        frame, **WIDE, random={"ttme": "normal"}, panel="person", draws=20, keep="hinc > 5"
    )
    fit.save("fit.json")
    frame.to_csv("new.csv", index=False)
    assert main(["predict", "fit.json", "new.csv", "out.tsv.gz", "-q"]) == 0
    found = pd.read_csv("out.tsv.gz", sep="\t")
    assert found["row"].tolist() == (np.flatnonzero(frame["hinc"] > 5) + 1).tolist()
    assert_allclose(found[MODES], fit.predict().probabilities)


def test_a_fault_in_the_table_leaves_the_output_as_it_was(tmp_path, capsys):
    hlogit.estimate(long_frame(), **LONG, nests=GROUND).save("fit.json")
    long_frame().assign(gc=lambda f: f.gc.where(f.index != 700)).to_csv("new.csv", index=False)
    (tmp_path / "out.csv").write_text("earlier")
    assert main(["predict", "fit.json", "new.csv", "out.csv"]) == 2
    assert "new.csv:702" in capsys.readouterr().err
    assert (tmp_path / "out.csv").read_text() == "earlier"
    assert main(["predict", "fit.json", "new.csv", "new.csv"]) == 2


def test_latent_classes_all_count_for_another_table():
    slopes = {f"class{n}:gc": {"value": -0.02 * n, "fixed": True} for n in (1, 2)}
    parameters = slopes | {"member:2": {"value": 0, "fixed": True}}
    classes = {"count": 2, "varying": ["gc"]}
    fit = hlogit.estimate(long_frame(), **LONG, classes=classes, parameters=parameters)
    by_class = [plain_prediction(long_frame(), fit.values | {"gc": b})[0] for b in (-0.02, -0.04)]
    fit.save("fit.json")
    assert main(["predict", "fit.json", "travelmode.csv", "out.csv", "-q"]) == 0
    assert_allclose(pd.read_csv("out.csv")[MODES], np.mean(by_class, axis=0))
    swapped = fit.forecast(file="travelmode.csv", like={"tram": "train"}, without="train")[1]
    assert_allclose(swapped.shares[[0, 4, 2, 3]], np.mean(by_class, axis=(0, 1)))
