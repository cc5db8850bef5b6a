import numpy as np
import pytest
from numpy.testing import assert_allclose

import hlogit
from hlogit import InputError
from support.tables import GROUND, LONG, MODES, long_frame, plain_prediction

TARGETS = {"air": 0.14, "train": 0.13, "bus": 0.09, "car": 0.64}


def test_only_the_constants_move_and_the_shares_become_certain():
    fit = hlogit.estimate(long_frame(), **LONG, nests=GROUND)
    moved = fit.calibrate(TARGETS)
    shares = plain_prediction(long_frame(), moved.values)[0].mean(axis=0)
    assert_allclose(shares, list(TARGETS.values()), rtol=1e-9)
    for name, own in fit.parameters.items():
        assert (moved.parameters[name] == own) != name.startswith("asc")
    assert moved.loglik < fit.loglik
    base, dearer = moved.forecast({"gc_car": "1.1 * gc_car"})
    assert_allclose(base.std_errors, 0, atol=1e-9)
    assert_allclose(dearer.std_errors, dearer.change_std_errors, rtol=1e-6)
    with pytest.raises(InputError, match="before CALIBRATE"):
        moved.jackknife()


@pytest.mark.parametrize(
    "keys",
    [
        {"random": {"ttme": "normal"}, "draws": 20},
        {"family": "probit", "draws": 20},
        {"attributes": ["gc"], "characteristics": [], "constants": False, "utilities": {
            mode: f"k_{mode} + c * ttme" for mode in MODES}, "coefficients": [
            "c", *(f"k_{mode}" for mode in MODES[1:])], "parameters": {
            "k_air": {"value": 0, "fixed": True}}},
    ],
)  # fmt: skip
def test_other_families_and_written_constants(keys):
    moved = hlogit.estimate(long_frame(), **LONG | keys).calibrate(TARGETS)
    assert moved.predict().shares == pytest.approx(TARGETS, rel=1e-8)


def test_an_ordered_model_moves_its_thresholds():
    people = (
        long_frame().groupby("individual").first().assign(party=lambda f: np.minimum(f.psize, 3))
    )
    fit = hlogit.estimate(people, choice="party", family="ordered-logit", characteristics=["hinc"])
    moved = fit.calibrate({1: 0.05, 2: 0.02, 3: 0.93})
    assert list(moved.predict().shares.values()) == pytest.approx([0.05, 0.02, 0.93])
    assert moved.values["hinc"] == fit.values["hinc"]


@pytest.mark.parametrize(
    ("keys", "command", "message"),
    [
        ({}, "CALIBRATE", "has no targets"),
        ({}, "CALIBRATE(14, 13, 9, 64)", "sum to 100, and not to 1"),
        ({}, "CALIBRATE(air = .5, car = .5)", "lack train and bus"),
        ({}, "CALIBRATE(.5, .5)", "2 shares for 4 alternatives"),
        ({}, "CALIBRATE(0, .2, .3, .5)", "No constant gives air a share of 0"),
        ({"constants": ["air"]}, "CALIBRATE(.1, .2, .3, .4)", "too few constants"),
        ({"parameters": {"asc:bus": {"upper": 4}}}, "CA(.01, .01, .97, .01)", "cannot reach"),
    ],
)
def test_what_cannot_be_reached_is_refused(keys, command, message):
    with pytest.raises(InputError, match=message):
        hlogit.define(long_frame(), **LONG | keys).run("ESTIM", command)
