"""A fit's predictions, elasticities, tests and files."""

import json
import math

import numpy as np
import pandas as pd
import polars as pl
import pytest

import hlogit
from support import ROOT, SAMPLES, copy_sample
from support.tables import (
    GROUND,
    LONG,
    MNL_LOGLIK,
    MODES,
    NESTED_LOGLIK,
    NESTED_THETA,
    WIDE,
    long_frame,
    matrix,
    plain_prediction,
    plain_utilities,
    wide_frame,
)


@pytest.fixture(scope="module")
def fit():
    return hlogit.estimate(long_frame(), **LONG, nests=GROUND)


@pytest.fixture(scope="module")
def curved():
    keys = {"attributes": ["gc", "ttme", "gc*hinc", "gc*gc"], "nests": GROUND, "weight": "psize"}
    return hlogit.estimate(long_frame(), **LONG | keys)


def test_it_is_silent_unless_asked(capsys):
    hlogit.estimate(long_frame(), **LONG).run("PREDI")
    assert capsys.readouterr() == ("", "")
    hlogit.estimate(long_frame(), **LONG, verbose=True)
    assert "-199.128369" in capsys.readouterr().out


def test_a_failure_is_never_hidden(tmp_path):
    with pytest.warns(hlogit.ConvergenceWarning, match="hinc is not identified") as caught:
        failed = hlogit.estimate(long_frame(), **LONG | {"attributes": ["gc", "hinc"]})
    assert caught[0].filename == __file__
    failed.save(tmp_path / "fit.json")
    for shown in (failed, hlogit.load_fit(tmp_path / "fit.json")):
        assert not shown.converged
        assert shown.parameters["hinc"].std_error is None
        assert "NOT IDENTIFIED" in repr(shown)
        assert "no variation" in shown._repr_html_()


def test_every_public_name_exists():
    assert all(getattr(hlogit, name) for name in hlogit.__all__)
    with pytest.raises(hlogit.InputError, match="atributes is not a known key.*'attributes'"):
        hlogit.estimate(long_frame(), choice="choice", atributes=["gc"])


def test_a_profile_is_estimated_and_nothing_is_written(tmp_path):
    folder = copy_sample("travel", tmp_path)
    before, study = set(folder.iterdir()), hlogit.load(folder / "nested.pro")
    first, second = study.estimate(), study.estimate()
    assert first.loglik == pytest.approx(NESTED_LOGLIK, abs=1e-6)
    assert second.iterations == first.iterations > 2
    assert first.predict().probabilities.shape == (210, 4)
    assert set(folder.iterdir()) == before
    first.save(folder / "fit.json")
    assert hlogit.load_fit(folder / "fit.json").to_dict() == first.to_dict()
    with pytest.raises(hlogit.InputError, match="would replace"):
        first.save(folder / "travel.dat")


def test_prediction_of_new_data_without_a_choice(fit):
    new = long_frame().drop(columns="choice").assign(gc=lambda f: f["gc"] + f.index % 9)
    probabilities, logsums = plain_prediction(new, fit.values)
    found = fit.predict(pl.from_pandas(new))
    np.testing.assert_allclose(found.probabilities, probabilities, rtol=1e-10)
    np.testing.assert_allclose(found.logsums, logsums, atol=1e-10)
    np.testing.assert_allclose(found.utilities, plain_utilities(new, fit.values), atol=1e-10)
    without = fit.predict(new[new["mode"] != "air"])
    expected = probabilities[:, 1:] / probabilities[:, 1:].sum(axis=1, keepdims=True)
    np.testing.assert_allclose(without.probabilities[:, 1:], expected, rtol=1e-10)
    assert np.isnan(without.utilities[:, 0]).all()


def test_predictions_keep_the_order_of_the_table_when_a_panel_is_sorted():
    frame = long_frame().assign(person=lambda f: f["individual"] % 11)
    shuffled = frame.sample(frac=1, random_state=2)
    fitted = hlogit.estimate(shuffled, **LONG, alternatives=MODES, panel="person")
    order = shuffled["individual"].unique()
    for found in (fitted.predict(), fitted.predict(shuffled)):
        assert found.cases == tuple(map(str, order))
        expected = plain_prediction(frame, fitted.values)[0][order - 1]
        np.testing.assert_allclose(found.probabilities, expected, rtol=1e-10)


def test_new_data_is_coded_by_the_levels_of_the_estimation():
    frame = wide_frame().assign(rich=lambda f: np.where(f["hinc"] > 36, "rich", "poor"))
    fitted = hlogit.estimate(frame, **WIDE | {"characteristics": ["rich"]})
    rich = (frame["rich"] == "rich").to_numpy()
    found = fitted.predict(frame[rich].drop(columns="choice")).probabilities
    np.testing.assert_allclose(found, fitted.predict().probabilities[rich])
    with pytest.raises(hlogit.InputError, match="'royal', which is not a level"):
        fitted.predict(frame.assign(rich="royal"))


def test_constants_alone_predict_the_observed_shares():
    fitted = hlogit.estimate(wide_frame(), choice="choice", alternatives=MODES)
    found = fitted.predict({"anything": [1, 2]}).probabilities
    np.testing.assert_allclose(found, [np.array([58, 63, 30, 59]) / 210] * 2, rtol=1e-6)


def differences(fit, variable, mode):
    """(cases, alternatives): the probabilities' slopes, and the variable's values."""
    frame = long_frame()
    step = 1e-3 * (frame["mode"] == mode if mode else 1)
    above, below = (
        plain_prediction(frame.assign(**{variable: frame[variable] + s}), fit.values)[0]
        for s in (step, -step)
    )
    return (above - below) / 2e-3, matrix(frame, variable)[:, [MODES.index(mode or "air")]]


@pytest.mark.parametrize(("variable", "mode"), [("gc", "train"), ("ttme", "air"), ("hinc", None)])
def test_elasticities_and_effects_go_through_products(curved, variable, mode):
    effects, values = differences(curved, variable, mode)
    probabilities = plain_prediction(long_frame(), curved.values)[0]
    elasticities, weights = effects * values / probabilities, matrix(long_frame(), "psize")
    column = MODES.index(mode) if mode else 0
    pairs = [
        (curved.marginal_effects_by_observation(variable), effects),
        (curved.elasticities_by_observation(variable), elasticities),
        (curved.marginal_effects(variable).values, np.average(effects, 0, weights)),
        (curved.elasticities(variable).values, np.average(elasticities, 0, weights)),
        (
            curved.elasticities(variable, long_frame(), average="probability").values,
            np.average(elasticities, 0, weights * probabilities),
        ),
    ]
    for found, expected in pairs:
        np.testing.assert_allclose(found[..., column], expected, rtol=1e-5, atol=1e-9)


def test_elasticities_at_the_means_have_the_logits_closed_form():
    plain, frame = hlogit.estimate(long_frame(), **LONG), long_frame()
    share, cost = matrix(frame, "choice").mean(axis=0), matrix(frame, "gc").mean(axis=0)
    expected = plain.values["gc"] * cost * (np.eye(4) - share)
    np.testing.assert_allclose(plain.elasticities("GC", average="means").values, expected)


def test_a_ratio_has_the_delta_methods_error(fit):
    top, bottom, v = fit.values["ttme"], fit.values["gc"], fit.covariance
    relative = v["ttme", "ttme"] / top**2 + v["gc", "gc"] / bottom**2
    relative -= 2 * v["gc", "ttme"] / (top * bottom)
    assert fit.ratio("ttme", "gc").std_error == pytest.approx(top / bottom * math.sqrt(relative))


def test_the_likelihood_ratio(fit):
    plain = hlogit.estimate(long_frame(), **LONG)
    test, expected = plain.likelihood_ratio(fit), 2 * (NESTED_LOGLIK - MNL_LOGLIK)
    assert (test.statistic, test.df) == (pytest.approx(expected, abs=1e-5), 1)
    assert test.p_value == pytest.approx(math.erfc(math.sqrt(expected / 2)), rel=1e-4)
    with pytest.raises(hlogit.InputError, match="different choices"):
        fit.likelihood_ratio(hlogit.estimate(long_frame()[4:], **LONG))
    with pytest.raises(hlogit.InputError, match="both have 7"):
        fit.likelihood_ratio(fit)


def test_commands_leave_a_fit_as_it_was(fit):
    before = fit.run("TESTS")["TESTS"]
    robust = fit.with_covariance("robust")
    fit.run("TREES(1,1)", "ESTIM", "COVAR(4,0,0,0)")
    assert fit.run("TESTS")["TESTS"] == before != robust.run("TESTS")["TESTS"]


def test_a_tree_from_the_search_can_be_saved_and_applied(tmp_path):
    best = hlogit.estimate(long_frame(), **LONG).search_trees()[0]
    assert (best.tree, best.consistent) == ("1,234", True)
    best.fit.save(tmp_path / "fit.json")
    found = hlogit.load_fit(tmp_path / "fit.json").predict(long_frame()).probabilities
    assert np.log(found[matrix(long_frame(), "choice") == 1]).sum() == pytest.approx(NESTED_LOGLIK)


@pytest.mark.parametrize(
    "keys",
    [
        {"nests": GROUND, "parameters": {"gc": {"upper": math.inf}, "asc:bus": {"fixed": True}}},
        {"random": {"ttme": "normal"}, "draws": 20},
        {"family": "probit", "draws": 20},
    ],
)
def test_a_saved_fit_is_the_same_to_the_bit(tmp_path, keys):
    fitted = hlogit.estimate(long_frame(), **LONG, **keys, ratios={"wait": ["ttme", "gc"]})
    fitted.save(tmp_path / "fit.json")
    loaded = hlogit.load_fit(tmp_path / "fit.json")
    assert loaded.to_dict() == fitted.to_dict()
    np.testing.assert_array_equal(loaded.predict(long_frame()), fitted.predict())
    with pytest.raises(hlogit.InputError, match="does not hold its data"):
        loaded.predict()


def test_the_stored_fit_of_format_1():
    loaded = hlogit.load_fit(ROOT / "tests" / "stored" / "fit-1.json")
    assert loaded.values["theta:ground"] == pytest.approx(NESTED_THETA, abs=1e-6)
    expected = plain_prediction(long_frame(), loaded.values)[0]
    np.testing.assert_allclose(loaded.predict(SAMPLES / "table" / "travelmode.csv"), expected)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("format", 3, "none of the formats 1 to 2"),
        ("values", [1], "damaged"),
        ("tree", None, "damaged"),
    ],
)
def test_a_damaged_fit(tmp_path, key, value, message):
    content = json.loads((ROOT / "tests" / "stored" / "fit-1.json").read_text())
    content["fit"][key] = value
    (tmp_path / "fit.json").write_text(json.dumps(content))
    with pytest.raises(hlogit.InputError, match=message):
        hlogit.load_fit(tmp_path / "fit.json")


def test_reshaping_there_and_back():
    frame = long_frame()
    wide = hlogit.to_wide(frame, case="individual", alternative="mode", choice="choice")
    pd.testing.assert_frame_equal(wide[list(wide_frame())], wide_frame())
    frame = frame[(frame["choice"] == 1) | (frame.index % 7 != 5)].reset_index(drop=True)
    names = {"case": "individual", "alternative": "mode", "choice": "choice"}
    wide = hlogit.to_wide(pl.from_pandas(frame), **names)
    back = hlogit.to_long(wide, alternatives=MODES, available="available", **names)
    assert back.equals(pl.from_pandas(frame))


def test_a_dask_client_gives_the_same_bits(fit):
    import distributed

    options = {"n_workers": 1, "processes": False, "protocol": "tcp", "host": "127.0.0.1"}
    options |= {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        remote = hlogit.estimate(long_frame(), **LONG, nests=GROUND, client=client)
    assert remote.values == fit.values
