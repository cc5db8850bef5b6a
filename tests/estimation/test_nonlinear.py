"""Starts and diagnosis of nonlinear utilities. Expected values come from SciPy's optimizer."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

from hlogit.estimation.findings import Cause
from hlogit.formulas.parsing import parse
from hlogit.model.model import Derived
from support.written import fitted, logit_choices, written_likelihood

RANDOM, CASES = np.random.default_rng(3), 1500
X, COST = RANDOM.uniform(0.2, 3, (2, CASES, 3))
GROUP = (RANDOM.random(CASES) < 0.4) * 1.0
VARIABLES = {"x": X, "cost": COST, "cents": 1000 * COST, "group": GROUP}
G = GROUP[:, None]

MODELS = {  # the text, the declared starts, a function, and true values
    "willingness to pay": (
        "s * (w * x - cost)", {"s": None, "w": None}, lambda s, w: s * (w * X - COST), (0.8, -1.5)),
    "a negative scale, in small units": (
        "s * (w * x + cents)", {"s": 1, "w": None},
        lambda s, w: s * (w * X + 1000 * COST), (-0.001, -700)),
    "the logarithm of a scale": (
        "exp(s) * (w * x - cents)", {"s": None, "w": None},
        lambda s, w: np.exp(s) * (w * X - 1000 * COST), (-7, 900)),
    "a divisor": (
        "(w * x - cost) / s", {"s": None, "w": None}, lambda s, w: (w * X - COST) / s, (2, 1.5)),
    "a scale by group": (
        "where(group, s, 1) * (b * x + c * cost)", {"s": 1, "b": None, "c": None},
        lambda s, b, c: np.where(G, s, 1) * (b * X + c * COST), (2, 0.6, -0.9)),
    "a scale by group from zero": (
        "where(group, s, 1) * (b * x + c * cost)", {"s": None, "b": None, "c": None},
        lambda s, b, c: np.where(G, s, 1) * (b * X + c * COST), (2, 0.6, -0.9)),
    "Box-Cox": (
        "b * boxcox(x, p) + c * cost", {"b": None, "p": 1, "c": None},
        lambda b, p, c: b * special.boxcox(X, p) + c * COST, (-1.5, 0.2, -0.5)),
    "sizes": (
        "m * log(x + exp(g) * cost)", {"m": 1, "g": None},
        lambda m, g: m * np.log(X + np.exp(g) * COST), (1.8, -0.7)),
    "a product within a function": (
        "exp(a * b * x) + 2 * a * cost", {"a": None, "b": None},
        lambda a, b: np.exp(a * b * X) + 2 * a * COST, (-0.5, -0.8)),
}  # fmt: skip


def problem(name):
    text, starts, function, true = MODELS[name]
    choice = logit_choices(function(*true), np.random.default_rng(4))

    def loss(relative):
        logs = special.log_softmax(function(*(relative * true)), axis=1)
        return -logs[np.arange(CASES), choice].sum()

    best = optimize.minimize(loss, np.ones(len(true)), method="BFGS", options={"gtol": 1e-4})
    return written_likelihood(text, starts, VARIABLES, choice), best.x * true, -best.fun


@pytest.mark.parametrize("name", MODELS)
def test_a_bare_estimation_finds_the_maximum(name):
    likelihood, values, loglik = problem(name)
    fit = fitted(likelihood)
    assert fit.converged
    assert not fit.findings
    assert fit.loglik == pytest.approx(loglik, abs=1e-6)
    assert_allclose(fit.values, values, rtol=1e-4)


def test_a_saddle_at_zero_is_left_without_a_warm_start():
    choice = logit_choices(0.9 * X, np.random.default_rng(4))
    linear = fitted(written_likelihood("b * x", {"b": None}, VARIABLES, choice))
    squared = fitted(written_likelihood("b^2 * x", {"b": 0.0}, VARIABLES, choice), warm_start=False)
    assert squared.converged
    assert squared.values[0] ** 2 == pytest.approx(linear.values[0])


@pytest.mark.parametrize("start", [1, None])
def test_a_scale_that_multiplies_everything_is_named(start):
    choice = logit_choices(X - COST, np.random.default_rng(4))
    starts = {"stretch": start, "b": None, "c": None}
    fit = fitted(written_likelihood("stretch * (b * x + c * cost)", starts, VARIABLES, choice))
    (finding,) = fit.findings
    assert not fit.converged
    assert finding.text.startswith("stretch is not identified")
    assert "b and c" in finding.text


def test_a_parameter_that_only_multiplies_zeros_is_named():
    choice = logit_choices(X, np.random.default_rng(4))
    variables = VARIABLES | {"none": np.zeros(CASES)}
    fit = fitted(
        written_likelihood("b * x * exp(k * none)", {"b": None, "k": None}, variables, choice)
    )
    assert [finding.text[:19] for finding in fit.findings] == ["k is not identified"]


def test_separation_within_a_formula_is_named():
    choice = logit_choices(X, np.random.default_rng(4))
    tell = (np.arange(3) == choice[:, None]) * (np.arange(CASES) < 30)[:, None] * 1.0
    starts = {"s": 1, "b": None, "k": None}
    text = "where(group, s, 1) * (b * x + k * tell)"
    fit = fitted(written_likelihood(text, starts, VARIABLES | {"tell": tell}, choice))
    (finding,) = fit.findings
    assert finding.cause is Cause.SEPARATION
    assert finding.text.startswith("k is not identified")


def test_a_weight_that_fades_away_is_named():
    choice = logit_choices(np.log(X) - COST, np.random.default_rng(4))
    fit = fitted(written_likelihood("log(x + exp(g) * cost)", {"g": None}, VARIABLES, choice))
    (finding,) = fit.findings
    assert "minus infinity" in finding.text


def test_a_derived_formula_has_the_error_of_the_model_that_estimates_it_directly():
    space, _, _ = problem("willingness to pay")
    choice, direct = space.data.choices(), fitted(space).covariance.parameters[1]
    linear = written_likelihood("b * x + c * cost", {"b": None, "c": None}, VARIABLES, choice)
    model = replace(linear.model, derived=(Derived("w", parse("-b / c").expression),))
    (derived,) = fitted(linear.for_model(model)).covariance.derived
    assert (derived.value, derived.std_error) == pytest.approx((direct.value, direct.std_error))
