"""Consumer surplus, and whether the intervals of forecasts cover the truth."""

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss
from numpy.testing import assert_allclose

import hlogit
from hlogit import InputError
from hlogit.analysis.forecasts.forecast import Forecaster
from hlogit.analysis.forecasts.scenario import Questions, Scenario
from hlogit.analysis.forecasts.stored_variables import StoredVariables
from hlogit.likelihood.total import Likelihood
from support.tables import LONG, MODES, long_frame, matrix, plain_utilities
from support.written import fitted, logit_choices, written_likelihood

WRITTEN = {"choice": "choice", "case": "individual", "alternative": "mode"}


def logsums(utilities):
    return np.log(np.exp(utilities).sum(axis=-1))


def held(**values):
    return {name: {"value": value, "fixed": True} for name, value in values.items()}


def test_the_slope_may_differ_between_cases():
    frame = long_frame()
    keys = {"utility": "b * gc * hinc^p + c * ttme", "coefficients": ["b", "c", "p"]}
    fit = hlogit.estimate(frame, **WRITTEN, **keys, constants=False)
    gc, ttme, hinc = (matrix(frame, name) for name in ("gc", "ttme", "hinc"))

    def plain(b, c, p):
        utilities = b * gc * hinc**p + c * ttme
        return np.mean((logsums(utilities[:, 1:]) - logsums(utilities)) / -(b * hinc[:, 0] ** p))

    point, found = np.array(list(fit.values.values())), fit.forecast(without="air", money="gc")[1]
    slopes = np.array([plain(*point + h) - plain(*point - h) for h in 1e-7 * np.eye(3)]) / 2e-7
    assert found.surplus == pytest.approx(plain(*point))
    error = np.sqrt(slopes @ fit.covariance.values @ slopes)
    assert found.surplus_std_error == pytest.approx(error, rel=1e-5)


@pytest.mark.parametrize("in_money", [False, True])
def test_a_random_slope_divides_inside_the_draws(in_money):
    frame, (nodes, weights) = long_frame(), hermegauss(30)
    keys = {"utility": "b * gc + c * ttme", "random": {"b": "-lognormal"}}
    if in_money:
        keys = {"utility": "b * (c * ttme - gc)", "random": {"b": "lognormal"}}
    parameters = held(b=-4.0, **{"sd:b": 0.6}) | {"c": -0.01}
    fit = hlogit.estimate(frame, **WRITTEN, **keys, parameters=parameters, draws=1000)
    slope, c = np.exp(-4 + 0.6 * nodes)[:, None, None], fit.values["c"]
    utilities = (slope if in_money else 1) * c * matrix(frame, "ttme") - slope * matrix(frame, "gc")
    top = utilities.max(axis=-1, keepdims=True)
    gains = (logsums((utilities - top)[..., :3]) - logsums(utilities - top)) / slope[..., 0]
    found = fit.forecast(without="car", money="gc")[1]
    assert found.surplus == pytest.approx(weights @ gains.mean(axis=1) / weights.sum(), rel=2e-3)
    assert found.surplus_std_error > 0


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"attributes": {"gc": ["air", "ground"]}, "nests": {"ground": ["train", "bus", "car"]}},
         "differs between alternatives"),
        ({"attributes": ["log(gc)"]}, "changes with the money itself"),
        ({"attributes": ["gc", "gc > 100"]}, "changes with the money itself"),
        ({"random": {"gc": "normal"}, "draws": 20}, "reaches 0 .gc is normal"),
        ({"attributes": ["gc"], "parameters": held(gc=0.01)}, "not negative"),
        ({"random": {"gc": "uniform"}, "draws": 20,
          "parameters": held(gc=-0.01, **{"spread:gc": 0.02})}, "reaches 0 .gc is uniform"),
    ],
)  # fmt: skip
def test_a_surplus_without_a_meaning_is_refused(keys, reason):
    study = hlogit.define(long_frame(), **LONG | keys)
    with pytest.raises(InputError, match=reason):
        study.run("ESTIM", "FORECAST(without bus, money gc)")


def test_a_probit_has_no_surplus():
    fit = hlogit.estimate(long_frame(), **LONG, family="probit", draws=20)
    record = fit.forecast(without="bus", money="gc").to_dict()["scenarios"][1]
    assert record["surplus"] is record["logsum_change"] is None
    assert record["shares"][2] == 0
    assert min(record["change_std_errors"]) > 0


def test_the_intervals_of_a_change_and_of_the_surplus_cover_at_95_percent():
    random, cases, replications = np.random.default_rng(15), 500, 200
    cost, time = random.uniform(1, 4, (2, cases, 3))
    before = np.array([0, 0.5, -0.3]) - cost - 0.6 * time
    after = before - 0.3 * cost * [1, 0, 0]
    first = [np.exp(own[:, 0] - logsums(own)).mean() for own in (before, after)]
    truth = np.array([first[1] - first[0], (logsums(after) - logsums(before)).mean()])
    dearer = Scenario("dearer", {"cost_a": "1.3 * cost_a"})
    utilities = [f"b * cost + c * time{constant}" for constant in ("", " + k", " + m")]
    variables, choices = {"cost": cost, "time": time}, np.zeros(cases, int)
    known = written_likelihood(utilities, dict.fromkeys("bckm"), variables, choices)
    scores = []
    for _ in range(replications):
        data = known.data.with_rows(choice=logit_choices(before, random))
        likelihood = Likelihood(known.model, data)
        fit = fitted(likelihood)
        questions = Questions((dearer,), money="cost")
        forecaster = Forecaster(likelihood, fit.values, questions, StoredVariables())
        own = forecaster.run(fit.covariance).scenarios[1]
        errors = [own.change_std_errors[0], own.surplus_std_error]
        scores.append(([own.change[0], own.surplus] - truth) / errors)
    # Each is within three standard errors of what 200 replications should give.
    assert_allclose((np.abs(scores) < 1.96).mean(axis=0), 0.95, atol=0.046)
    assert_allclose(np.std(scores, axis=0), 1, atol=0.15)


def test_latent_classes_divide_by_their_own_slopes_and_are_calibrated_together():
    frame = long_frame()
    parameters = held(**{"class1:gc": -0.01, "class2:gc": -0.04, "member:2": 0.5})
    keys = {"classes": {"count": 2, "varying": ["gc"]}, "parameters": parameters}
    fit = hlogit.estimate(frame, **LONG, **keys)
    gains = []
    for slope in (-0.01, -0.04):
        utilities = plain_utilities(frame, fit.values | {"gc": slope})
        gains.append((logsums(utilities[:, :3]) - logsums(utilities)).mean() / -slope)
    expected = np.average(gains, weights=[1, np.exp(0.5)])
    assert fit.forecast(without="car", money="gc")[1].surplus == pytest.approx(expected)
    assert fit.calibrate(dict.fromkeys(MODES, 0.25)).predict().shares["bus"] == pytest.approx(0.25)
