"""The cross-nested logit, against plain NumPy, finite differences and true values."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import hlogit
from hlogit.analysis.correlation import implied_correlation
from hlogit.api.keywords import as_table, specify_keywords
from hlogit.data.utility_layer import UtilityLayer
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood
from hlogit.modelfile.loading import make_study
from support.cross_nested import probabilities
from support.simulated import differences

NAMES = list("abcde")
TWO = {"one": ["a", "b"], "two": ["a", "c", "d"]}
DEEP = {"top": ["in", "c", "a"], "in": ["a", "b"], "side": ["b", "a", "d"], "alone": ["d"]}
PAIRS = {f"{i}+{j}": [i, j] for i, j in combinations(NAMES, 2)}
KEYS = {"choice": "choice", "alternatives": NAMES, "attributes": ["x"], "constants": False}


def table(cases, seed=0, open_share=1.0):
    random = np.random.default_rng(seed)
    x, choice = random.normal(size=(cases, 5)), random.integers(5, size=cases)
    is_open = (random.random((cases, 5)) < open_share) | (choice[:, None] == np.arange(5))
    columns = {"choice": np.array(NAMES)[choice], "w": random.choice([0, 1, 3], cases)}
    for j, name in enumerate(NAMES):
        columns |= {f"x_{name}": x[:, j], f"open_{name}": is_open[:, j].astype(int)}
    return pd.DataFrame(columns), x, is_open, choice


def likelihood_of(frame, **keys):
    specification = specify_keywords(KEYS | keys)
    study = make_study(specification, as_table(frame, specification.data.options)).study
    return Likelihood(study.model, study.data)


def some_values(model):
    values = np.random.default_rng(1).uniform(0.2, 0.45, len(model.names))
    return values, dict(zip(model.names, values, strict=True))


def assert_derivatives(likelihood, values):
    model, sums = likelihood.model, likelihood(values, Need.HESSIAN | Need.OUTER)
    gradient = differences(lambda v: likelihood(v).loglik, model, values, 1e-6)
    hessian = differences(lambda v: likelihood(v, Need.GRADIENT).gradient, model, values, 1e-6)
    assert_allclose(sums.gradient, gradient, rtol=1e-6, atol=1e-6)
    assert_allclose(sums.hessian, hessian, rtol=1e-6, atol=1e-5)
    [scores] = likelihood.scores(values)
    rows, weights = scores.weighted[scores.weights > 0], scores.weights[scores.weights > 0]
    assert_allclose(sums.outer, rows.T @ (rows / weights[:, None]), atol=1e-9)


@pytest.mark.parametrize("nests", [TWO, DEEP, PAIRS])
def test_it_agrees_with_numpy_and_with_differences(nests, instruction_set):
    frame, x, is_open, choice = table(150, open_share=0.6)
    likelihood = likelihood_of(
        frame,
        **({"family": "paired-logit"} if nests is PAIRS else {"nests": nests}),
        available="open",
        weight="w",
        constants=["b"],
        utility="g * exp(h * x)",
        coefficients=["g", "h"],
    )
    values, named = some_values(likelihood.model)
    utilities = named["x"] * x + named["g"] * np.exp(named["h"] * x)
    utilities[:, 1] += named["asc:b"]
    expected = probabilities(utilities, is_open, NAMES, nests, named)
    assert_allclose(likelihood(values).loglik, frame.w @ np.log(expected[np.arange(150), choice]))
    assert_derivatives(likelihood, values)

    response = likelihood.kernel.respond(likelihood.data, values)
    assert_allclose(response.probabilities, expected, atol=1e-14)
    rates = UtilityLayer.of(likelihood.model, likelihood.data).through(0, relative=False)
    for j, step in enumerate(1e-6 * np.eye(5)):
        up, down = (
            probabilities(utilities + s, is_open, NAMES, nests, named) for s in (step, -step)
        )
        slopes = response.slopes(rates)[:, :, j] * expected
        assert_allclose(slopes, named["x"] * (up - down) / 2e-6, atol=1e-8)

    counts = np.random.default_rng(2).integers(4, size=(150, 5)) * is_open
    counted = Likelihood(likelihood.model, likelihood.data.with_rows(shares=counts))
    logs = np.log(np.where(is_open, expected, 1))
    assert_allclose(counted(values).loglik, frame.w @ (counts * logs).sum(axis=1))
    assert_derivatives(counted, values)


def test_whole_allocations_give_the_nested_logit():
    frame = table(100, open_share=0.7)[0]
    fixed = {"alpha:a:one": {"value": 1, "fixed": True}}
    crossed = likelihood_of(frame, nests=TWO, parameters=fixed, available="open")
    nested = likelihood_of(frame, nests={"one": ["a", "b"], "two": ["c", "d"]}, available="open")
    one, other = crossed(np.array([1, 0.5, 0.7, 1]), Need.HESSIAN), np.array([1, 0.5, 0.7])
    assert_allclose(one.hessian, nested(other, Need.HESSIAN).hessian)


def test_random_coefficients_without_spread_change_nothing():
    frame = table(40)[0]
    plain = likelihood_of(frame, nests=DEEP)
    mixed = likelihood_of(frame, nests=DEEP, random={"x": "normal"}, draws=20)
    values = some_values(mixed.model)[0]
    assert_derivatives(mixed, values)
    assert_allclose(mixed(np.append(values[:-1], 0)).loglik, plain(values[:-1]).loglik)


def test_correlations_are_those_of_the_joint_distribution():
    model = likelihood_of(table(20)[0], nests=TWO).model
    found = implied_correlation(model, np.array([0, 0.3, 0.6, 1.0])).correlation
    assert_allclose(found[[0, 2, 0, 1], [1, 3, 2, 4]], [1 - 0.3**2, 1 - 0.6**2, 0, 0], atol=1e-12)

    def excess(s, t):  # Hoeffding's identity
        u, v = np.exp(-s), np.exp(-t)
        return np.exp(-(((0.4 * u) ** (1 / 0.3) + v ** (1 / 0.3)) ** 0.3) - 0.6 * u) - np.exp(
            -u - v
        )

    grid = np.linspace(-4, 26, 601)
    covariance = integrate.trapezoid(integrate.trapezoid(excess(grid, grid[:, None]), grid), grid)
    found = implied_correlation(model, np.array([0, 0.3, 0.6, 0.4])).correlation
    assert_allclose(found[0, 1], covariance / (np.pi**2 / 6), atol=1e-8)


def fitted(true, nests, generated=None, cases=6000, seed=0, **keys):
    frame = hlogit.generate(table(cases, seed)[0], true, nests=generated or nests, **KEYS)
    return hlogit.estimate(frame, nests=nests, **KEYS | keys)


def test_true_values_come_back_also_from_a_saved_fit(tmp_path):
    true = {"x": 1, "theta:top": 0.7, "theta:in": 0.3, "theta:side": 0.4, "alpha:d:side": 0.7}
    true |= {"alpha:a:top": 0.3, "alpha:a:in": 0.3, "alpha:b:in": 0.6}
    fit = fitted(true, DEEP)
    assert fit.converged
    for name, value in true.items():
        assert abs(fit.values[name] - value) < 3.5 * fit.parameters[name].std_error < 0.9
    rest = {own["name"]: own["value"] for own in fit.to_dict()["derived"]}
    assert_allclose(rest["alpha:a:side"], 1 - fit.values["alpha:a:top"] - fit.values["alpha:a:in"])

    fit.report(tmp_path / "fit.html")
    drawn = f"{fit.values['alpha:b:in']:.3f} in in, {rest['alpha:b:side']:.3f} in side"
    assert drawn in (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert f"alpha:b:side = {rest['alpha:b:side']:.4g}" in str(fit)

    fit.save(tmp_path / "fit.json")
    frame, x, is_open, _ = table(9)
    predicted = hlogit.load_fit(tmp_path / "fit.json").predict(frame).probabilities
    expected = probabilities(fit.values["x"] * x, is_open, NAMES, DEEP, dict(fit.values))
    assert_allclose(np.asarray(predicted), expected)


TREE = {"one": ["a", "b"], "two": ["c", "d"]}
OF_TREE = {"x": 1, "theta:one": 0.4, "theta:two": 0.6}


def causes(fit):
    return {own["cause"]: own["message"] for own in fit.to_dict()["diagnosis"]}


@pytest.mark.parametrize("order", [("one", "two", "three"), ("three", "one", "two")])
def test_an_allocation_at_zero_gives_the_fit_without_that_membership(order):
    """The third nest sets a against e, which the data do the opposite of."""
    true = OF_TREE | {"alpha:a:one": 0.5}
    frame = hlogit.generate(table(4000)[0], true, nests=TWO, **KEYS)
    frame.loc[(frame.choice == "e") & (frame.x_a > 1) & (frame.x_e < 0), "choice"] = "b"
    frame.loc[(frame.choice == "b") & (frame.x_a > 0.5) & (frame.index % 3 == 0), "choice"] = "e"
    nests = {name: (TWO | {"three": ["a", "e"]})[name] for name in order}
    keys = KEYS | {"constants": True}
    fixed = {"theta:three": {"value": 0.6, "fixed": True}}
    fit = hlogit.estimate(frame, nests=nests, parameters=fixed, **keys)
    without = hlogit.estimate(frame, nests=TWO, **keys)
    assert fit.converged
    assert "alpha:a:three ended on its bound of 0" in causes(fit)["at a bound"]
    assert fit.loglik == pytest.approx(without.loglik, abs=1e-6)
    for own in (fit, fit.with_covariance("hessian")):
        for name in without.values:
            expected = without.parameters[name].std_error
            assert own.parameters[name].std_error == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("nests", "keys", "words"),
    [
        (TWO, {"parameters": {f"theta:{n}": {"fixed": True} for n in TWO}}, "are all 1"),
        ({"one": ["a", "b"], "again": ["a", "b"]}, {}, "cannot be told from theta:"),
    ],
)
def test_allocations_that_are_not_identified_are_named(nests, keys, words):
    with pytest.warns(UserWarning, match=words):
        fit = fitted(OF_TREE, nests, TREE, 3000, **keys)
    assert "allocation not identified" in causes(fit)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"nests": TWO, "parameters": {"alpha:a:two": 0.3}}, "it takes the rest"),
        ({"nests": DEEP, "parameters": {"alpha:a:top": 0.7, "alpha:a:in": 0.6}}, "add up to 1"),
        ({"nests": TWO | {"three": ["b", "e", "e"]}}, "twice"),
        ({"nests": TWO | {"up": ["one", "e"], "over": ["one", "c"]}}, "one is listed in up"),
        ({"nests": TWO, "family": "probit"}, "has no nests"),
    ],
)
def test_faults_of_the_keys(keys, message):
    with pytest.raises(hlogit.InputError, match=message):
        likelihood_of(table(20)[0], **keys)


def test_a_search_and_a_forecast_without_a_nest():
    true = OF_TREE | {"alpha:a:one": 0.3, "alpha:a:two": 0.3, "theta:three": 0.5}
    nests = TWO | {"three": ["a", "e"]}
    fit = fitted(true, nests, cases=1500, starts=4)
    assert fit.to_dict()["search"]["maxima"][0]["times"] > 1
    x = table(1500)[1]
    left = probabilities(fit.values["x"] * x, np.array([0, 0, 1, 1, 1]), NAMES, nests, fit.values)
    [_, scenario] = fit.forecast(without="one").to_dict()["scenarios"]
    assert_allclose(scenario["shares"], left.mean(axis=0))
