"""Nonlinear utilities in the closed-form logit, against plain NumPy and finite differences."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from numpy.testing import assert_allclose
from scipy import special

from hlogit.data.utility_layer import UtilityLayer
from hlogit.likelihood import nested
from hlogit.likelihood.engine import Threads
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood
from support.formulas import formulas
from support.models import changed
from support.simulated import differences
from support.written import written_likelihood

RANDOM, CASES = np.random.default_rng(5), 70
VARIABLES = {"x": RANDOM.normal(size=(CASES, 4)), "z": RANDOM.normal(size=CASES)}
STARTS = {"a": 0.61, "b": -0.43, "c": 0.27}
CHOICE, WEIGHT = RANDOM.integers(4, size=CASES), RANDOM.choice([0, 0.5, 2], CASES)
AVAILABLE = (RANDOM.random((CASES, 4)) < 0.7) | (CHOICE[:, None] == np.arange(4))
FIELDS = {"available": AVAILABLE, "weight": WEIGHT}


def nested_loglik(utilities, theta):
    """With the first two alternatives in a nest."""
    powers = np.exp(utilities - utilities.max(axis=1, keepdims=True)) * AVAILABLE
    inner = powers[:, :2] ** (1 / theta)
    within = inner.sum(axis=1, keepdims=True)
    powers[:, :2] = inner * np.where(within > 0, within, 1) ** (theta - 1)
    return WEIGHT @ np.log(powers[np.arange(CASES), CHOICE] / powers.sum(axis=1))


def assert_derivatives(likelihood, values, tolerance=2e-6):
    model, sums = likelihood.model, likelihood(values, Need.HESSIAN | Need.OUTER)
    gradient = differences(lambda v: likelihood(v).loglik, model, values, 1e-6)
    hessian = differences(lambda v: likelihood(v, Need.GRADIENT).gradient, model, values, 1e-6)
    assert_allclose(sums.gradient, gradient, rtol=tolerance, atol=tolerance)
    assert_allclose(sums.hessian, hessian, rtol=tolerance, atol=tolerance)
    scores = np.concatenate([part.weighted for part in likelihood.scores(values)])
    assert_allclose(scores.sum(axis=0), sums.gradient, atol=1e-9)


@settings(max_examples=60)
@given(formulas(["x", "z"], list(STARTS)))
def test_random_formulas_in_a_nested_logit(formula):
    text, function = formula
    known = STARTS | {"x": VARIABLES["x"], "z": VARIABLES["z"][:, None]}
    utilities = function(known) + STARTS["c"] * known["x"]
    assume(np.abs(utilities).max() < 20)
    likelihood = written_likelihood(
        f"{text} + c * x", STARTS, VARIABLES, CHOICE, FIELDS, alternatives=4, nests=[(0, 1)]
    )
    values = np.array([*STARTS.values(), 0.7])
    assert_allclose(likelihood(values).loglik, nested_loglik(utilities, 0.7), rtol=1e-11)
    layer = UtilityLayer.of(likelihood.model, likelihood.data)
    assert_allclose(layer.values(values)[AVAILABLE], utilities[AVAILABLE], atol=1e-11)
    assert_derivatives(likelihood, values)


@pytest.mark.parametrize("power", [-1.5, -1e-9, 0, 0.3, 1, 2.5])
def test_box_cox_is_smooth_through_zero_and_spares_unavailable_zeros(power, instruction_set):
    x = np.exp(VARIABLES["x"]) * AVAILABLE
    likelihood = written_likelihood(
        "b * boxcox(x, p)", {"b": -0.3, "p": 1}, {"x": x}, CHOICE, FIELDS, alternatives=4
    )
    utilities = -0.3 * special.boxcox(np.where(AVAILABLE, x, 1), power)
    values = np.array([-0.3, power])
    assert_allclose(likelihood(values).loglik, nested_loglik(utilities, 1), rtol=1e-12)
    assert_derivatives(likelihood, values)


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("b * (x - a)^3", lambda x, a, b: b * (x - a) ** 3),
        ("b * abs(x)^a", lambda x, a, b: b * np.abs(x) ** a),
        ("b * max(x, 0)^a", lambda x, a, b: b * np.maximum(x, 0) ** a),
        ("b * a^(x > 0) * x", lambda x, a, b: b * a ** (x > 0) * x),
        (
            "where(x > 0, b * log(a * x), x / a)",
            lambda x, a, b: np.where(x > 0, b * np.log(a * abs(x)), x / a),
        ),
    ],
)
def test_powers_and_branches(text, function, instruction_set):
    starts = {"a": 0.6, "b": -0.2}
    likelihood = written_likelihood(text, starts, VARIABLES, CHOICE, FIELDS, alternatives=4)
    values, utilities = np.array([0.6, -0.2]), function(VARIABLES["x"], **starts)
    assert_allclose(likelihood(values).loglik, nested_loglik(utilities, 1), rtol=1e-12)
    assert_derivatives(likelihood, values)


def test_an_undefined_utility_leaves_no_likelihood():
    x = np.abs(VARIABLES["x"])
    likelihood = written_likelihood(
        "log(a + x)", {"a": 1}, {"x": x}, CHOICE, FIELDS, alternatives=4
    )
    assert np.isnan(likelihood(np.array([-0.5])).loglik)


def test_fixed_and_tied_parameters_in_formulas():
    text = "exp(a * z) * (b * x + c * x^2) + a * b * x"
    likelihood = written_likelihood(text, STARTS, VARIABLES, CHOICE, FIELDS, alternatives=4)
    tied = changed(changed(likelihood.model, "a", tie=1), "b", tie=1)
    for model in (tied, changed(likelihood.model, "b", fixed=True)):
        assert_derivatives(likelihood.for_model(model), model.constraints.start)


def test_the_layers_derivatives_are_those_of_its_values():
    likelihood = written_likelihood(
        "exp(a * z) * b * x + c * x", STARTS, VARIABLES, CHOICE, FIELDS, alternatives=4
    )
    model, values = likelihood.model, np.array(list(STARTS.values()))
    layer, adjoints = UtilityLayer.of(model, likelihood.data), RANDOM.normal(size=(CASES, 4))
    slopes = layer.slopes(values, range(3))
    assert_allclose(slopes, np.moveaxis(differences(layer.values, model, values), 0, 2), atol=1e-8)
    assert_allclose(layer.slopes_in(values, CHOICE), slopes[np.arange(CASES), CHOICE])
    weighted = differences(
        lambda v: np.einsum("nj,njk", adjoints, layer.slopes(v, range(3))), model, values
    )
    assert_allclose(layer.curvature(values, adjoints), weighted, atol=1e-7)


def test_chunks_hold_whole_people_and_can_be_reweighted(monkeypatch):
    monkeypatch.setattr(nested, "CHUNK_WORK", 1)
    random, count = np.random.default_rng(1), 1000
    people = np.sort(random.integers(90, size=count))
    fields = {"panel": people, "weight": random.random(count)}
    variables, choice = {"x": random.random((count, 3))}, random.integers(3, size=count)
    likelihood = written_likelihood(
        "b * boxcox(x, a)", {"a": 0.5, "b": 1}, variables, choice, fields
    )
    starts = [chunk.numbers.start for chunk in likelihood.chunks]
    assert len(starts) > 10
    assert all(people[start] != people[start - 1] for start in starts[1:])

    factors, values = random.integers(3, size=90)[people], np.array([0.5, 1.0])
    copy = likelihood.data.with_rows(weight=fields["weight"] * factors)
    expected = Likelihood(likelihood.model, copy, Threads(1))(values, Need.HESSIAN)
    utilities = special.boxcox(variables["x"], 0.5)
    logs = special.log_softmax(utilities, axis=1)[np.arange(count), choice]
    assert_allclose(expected.loglik, (fields["weight"] * factors) @ logs)
    assert (likelihood.reweighted(factors)(values, Need.HESSIAN).hessian == expected.hessian).all()
    parts = [chunk.reweighted(factors[chunk.numbers]) for chunk in likelihood.chunks]
    sums = [likelihood.kernel.sums(part, values, Need.HESSIAN).hessian for part in parts]
    assert_allclose(sum(sums), expected.hessian)
    logliks = np.concatenate([part.logliks for part in likelihood.scores(values)])
    assert_allclose(logliks, fields["weight"] * logs)
