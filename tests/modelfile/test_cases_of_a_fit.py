"""A fit keeps its own cases, in the table's order, and assumes nothing of new ones."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hlogit
from hlogit.modelfile.toml_text import model_file_text
from support import ROOT, run_batch
from support.tables import LONG, MODES, WIDE, long_frame, matrix, plain_prediction, wide_frame


def test_a_fit_does_not_change_with_its_frame():
    frame = long_frame().astype({"gc": float})
    fit = hlogit.estimate(frame, **LONG)
    expected = plain_prediction(frame, fit.values)[0]
    frame.loc[frame["mode"] == "car", "gc"] *= 2
    assert_allclose(fit.predict().probabilities, expected)
    assert_allclose(fit.predict(frame).probabilities, plain_prediction(frame, fit.values)[0])


def test_a_fit_does_not_change_with_its_file(tmp_path):
    frame, path = long_frame(), tmp_path / "travel.feather"
    frame.to_feather(path, compression="uncompressed")
    fit = hlogit.estimate(path, **LONG)
    frame[:8].to_feather(path, compression="uncompressed")
    assert_allclose(fit.predict().probabilities, plain_prediction(frame, fit.values)[0])
    assert fit.predict().cases == tuple(map(str, range(1, 211)))


def test_new_data_must_have_its_availability_and_should_have_its_weight():
    wide = wide_frame().assign(av_air=1, av_bus=1, w=2)
    fit = hlogit.estimate(wide, **WIDE, available="av", weight="w")
    with pytest.raises(hlogit.InputError, match="no column of av for bus"):
        fit.predict(wide.drop(columns="av_bus"))
    with pytest.warns(UserWarning, match="lacks the weight 'w'"):
        fit.predict(wide.drop(columns="w"))


def test_files_with_a_row_for_each_case_follow_the_table(tmp_path):
    wide = wide_frame().assign(person=lambda f: 100 - f.index % 30)
    wide.to_csv(tmp_path / "wide.csv", index=False)
    data = {"file": "wide.csv", "choice": "choice", "panel": "person", "keep": "hinc > 10"}
    model = {key: WIDE[key] for key in ("attributes", "characteristics", "reference")}
    keys = {"commands": ["ESTIM", "PREDI(1)"], "data": data, "model": model}
    (tmp_path / "model.toml").write_text(model_file_text(keys))
    estimate = run_batch(tmp_path, "model.toml").commands[0]
    values = {own["name"]: own["value"] for own in estimate["parameters"]}
    written, kept = np.genfromtxt(tmp_path / "PREDIC.OUT"), np.flatnonzero(wide.hinc > 10)
    assert_array_equal(written[:, 0], kept + 1)
    assert_allclose(written[:, 3:], plain_prediction(long_frame(), values)[0][kept], atol=1e-9)

    keys |= {"commands": ["MEANS(1)"], "random": {"gc": "normal"}}
    (tmp_path / "model.toml").write_text(model_file_text(keys))
    run_batch(tmp_path, "model.toml")
    assert_array_equal(pd.read_csv(tmp_path / "MEANS.csv").person, wide.person[kept].unique())


def test_a_stored_fit_of_format_1_with_dummies_and_products():
    fit = hlogit.load_fit(ROOT / "tests" / "stored" / "fit-1-wide.json")
    frame, values = long_frame(), fit.values
    party = np.array(["one", "two", "many"])[np.arange(210) % 3]
    expected = matrix(frame, "gc") * (values["gc"] + values["gc*hinc"] * matrix(frame, "hinc") / 10)
    expected += [values.get(f"asc:{mode}", 0) for mode in MODES]
    for level in ("two", "many"):
        own = values[f"party={level}*wait"] * matrix(frame, "ttme")
        expected += (party == level)[:, None] * (own + [0, 0, 0, values[f"party={level}:car"]])
    assert_allclose(fit.predict(wide_frame().assign(party=party)).utilities, expected)


def test_a_stored_fit_of_format_2():
    fit, frame = hlogit.load_fit(ROOT / "tests" / "stored" / "fit-2.json"), long_frame()
    names = ("gc", "ttme", "hinc:air", "asc:air", "asc:train", "asc:bus", "theta:ground")
    values = dict(zip(names, fit.values.values(), strict=True))
    expected = plain_prediction(frame.assign(hinc=np.log(frame.hinc)), values)[0]
    assert_allclose(fit.predict(frame).probabilities, expected)
    assert fit.derived["hour_of_waiting"].value == pytest.approx(60 * values["ttme"] / values["gc"])
