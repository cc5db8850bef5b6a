"""Formulas and random parameters in every simulated family, against plain NumPy and differences."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from numpy.testing import assert_allclose
from scipy import special

from hlogit.data.utility_layer import UtilityLayer
from hlogit.likelihood import mixed, mixture
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.mixture import Mixture
from hlogit.likelihood.total import Likelihood
from support import simulated as plain
from support.formulas import formulas
from support.written import written_likelihood

RANDOM, DRAWS = np.random.default_rng(7), 37
PERSON = np.repeat(np.arange(7), [1, 3, 2, 5, 1, 4, 2])
X, AGE = RANDOM.normal(size=(len(PERSON), 4)), RANDOM.normal(size=7)[PERSON]
CHOICE, WEIGHT = np.arange(len(PERSON)) % 4, np.array([1, 0.5, 0, 2, 1, 1, 3])[PERSON]
AVAILABLE = (RANDOM.random(X.shape) < 0.7) | (CHOICE[:, None] == np.arange(4))
STARTS = {"a": 0.61, "b": -0.43, "c": 0.27}
TWO = {"b": "normal", "a": "lognormal"}
FAMILIES = {
    "mixed logit": {"random": TWO, "correlated": (("a", "b"),)},
    "mixed logit without a panel": {"random": {"a": "uniform"}, "panel": False},
    "mixed nested logit": {"random": TWO, "nests": [(0, 1)]},
    "ordered probit": {"family": "ordered-probit"},
    "mixed ordered logit": {"family": "ordered-logit", "random": TWO},
    "probit": {"family": "probit", "errors": "unrestricted"},
    "mixed probit": {"family": "probit", "errors": "heteroscedastic", "random": {"a": "normal"}},
}
WRITTEN = {
    "a * (b * x - age * x + c * x^2)": lambda a, b, c, x, age: a * (b * x - age * x + c * x**2),
    "exp(b + c * age) * (x + a * x^3) + 0.3 * x": (
        lambda a, b, c, x, age: np.exp(b + c * age) * (x + a * x**3) + 0.3 * x
    ),
    "b * x + c * boxcox(2 + x / 4, a)": (
        lambda a, b, c, x, age: b * x + c * special.boxcox(2 + x / 4, a)
    ),
    "a * x + b * x^2 + log(1 + exp(c * x))": (
        lambda a, b, c, x, age: a * x + b * x**2 + np.log1p(np.exp(c * x))
    ),
}


def build(text, function, x=X, panel=True, **keys):
    """A likelihood, the same problem for the plain versions, and values of the parameters."""
    is_ordered = keys.get("family", "").startswith("ordered")
    available = np.ones(X.shape, bool) if is_ordered else AVAILABLE
    person = PERSON if panel else None
    fields = {"available": None if is_ordered else available, "weight": WEIGHT, "panel": person}
    variables = {"x": x[:, 0] if is_ordered else x, "age": AGE}
    likelihood = written_likelihood(
        text, STARTS, variables, CHOICE, fields, alternatives=4, draws=DRAWS, **keys
    )

    def utility(beta):
        own = x[:, None, : 1 if is_ordered else 4]
        known = {name: beta[:, :, [k]] for k, name in enumerate(STARTS)}
        return function(**known, x=own, age=AGE[:, None, None]) + 0 * beta[:, :, :1]

    shape = np.zeros((len(X), 4, len(STARTS)))
    problem = plain.Problem(likelihood.model, shape, CHOICE, available, WEIGHT, person, utility)
    return likelihood, problem, plain.some_values(likelihood.model)


def assert_right(likelihood, problem, values):
    model, sums = likelihood.model, likelihood(values, Need.HESSIAN)
    folded = not model.family.draws_tastes(model, likelihood.data)
    expected = plain.loglik(problem, plain.plain_logs(problem, values, folded))
    assert_allclose(sums.loglik, expected, rtol=1e-10)
    gradient = plain.differences(lambda v: likelihood(v).loglik, model, values, 1e-7)
    hessian = plain.differences(
        lambda v: likelihood(v, Need.GRADIENT).gradient, model, values, 1e-7
    )
    assert_allclose(sums.gradient, gradient, rtol=1e-5, atol=1e-5)
    assert_allclose(sums.hessian, hessian, rtol=1e-5, atol=1e-5)
    scores = np.concatenate([part.weighted for part in likelihood.scores(values)])
    assert_allclose(scores.sum(axis=0), sums.gradient, atol=1e-9)


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=12)
@given(formula=formulas(["x", "age"], list(STARTS), leaves=6))
def test_random_formulas(family, formula):
    text, function = formula

    def whole(**known):
        return function(known) + (known["a"] + known["b"] * known["x"]) * known["x"] * known["c"]

    likelihood, problem, values = build(f"{text} + (a + b * x) * x * c", whole, **FAMILIES[family])
    largest = np.abs(problem.utilities(plain.coefficients(problem, values))).max()
    assume(largest < (12 if "probit" in family else 200))  # the plain versions underflow
    assert_right(likelihood, problem, values)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("text", WRITTEN)
def test_usual_formulas(text, family, instruction_set):
    assert_right(*build(text, WRITTEN[text], **FAMILIES[family]))


@pytest.mark.parametrize("panel", [False, True])
def test_a_probit_folds_what_enters_linearly_and_draws_the_rest(panel):
    keys = {"family": "probit", "errors": "unrestricted", "random": {"a": "normal"}, "panel": panel}
    drawn, *_, linear = WRITTEN
    assert_right(*build(drawn, WRITTEN[drawn], **keys))
    likelihood, problem, values = build(linear, WRITTEN[linear], **keys)
    assert_right(likelihood, replace(problem, x=X[:, :, None] * [1, 0, 0]), values)


@pytest.fixture(params=["compiled", "general"])
def route(request, monkeypatch):
    if request.param == "general":
        monkeypatch.setattr(mixed, "MOST_WITH_DATA", -1)
    return request.param


@pytest.mark.parametrize("family", list(FAMILIES)[:3])
@pytest.mark.parametrize("text", WRITTEN)
def test_the_general_mixture_agrees_with_the_compiled_kernel(text, family, monkeypatch):
    likelihood, _, values = build(text, WRITTEN[text], **FAMILIES[family])
    model, data = likelihood.model, likelihood.data
    model = replace(
        model, mixing=replace(model.mixing, draws=replace(model.mixing.draws, count=150))
    )
    compiled = Likelihood(model, data)
    monkeypatch.setattr(mixed, "MOST_WITH_DATA", -1)
    monkeypatch.setattr(mixture, "COPY_BYTES", 1)
    general = Likelihood(model, data)
    assert isinstance(general.kernel, Mixture)
    one, other = (own(values, Need.HESSIAN) for own in (compiled, general))
    assert_allclose(other.loglik, one.loglik, rtol=1e-12)
    assert_allclose(other.gradient, one.gradient, rtol=1e-9, atol=1e-10)
    assert_allclose(other.hessian, one.hessian, rtol=1e-9, atol=1e-9)
    one, other = (own.kernel.conditional(own.chunks[0], values) for own in (compiled, general))
    assert_allclose(other, one, rtol=1e-10)
    one, other = (own.kernel.predict(data, values) for own in (compiled, general))
    assert_allclose(other.probabilities, one.probabilities, atol=1e-12)
    assert_allclose(other.logsums, one.logsums, rtol=1e-11)


def assert_responses(text, keys):
    likelihood, _, values = build(text, WRITTEN[text], **keys)
    model, data, kernel = likelihood.model, likelihood.data, likelihood.kernel
    variable = next(variable for variable in model.variables if variable.name == "x")
    moved = np.array(getattr(variable, "columns", None) or [variable.column])
    rates = UtilityLayer.of(model, data, len(kernel.targets)).along(moved, model.recipes, False)
    found, available = kernel.respond(data, values).slopes(rates), data.availability()
    for target in range(len(kernel.targets)):
        above, below = (
            kernel.predict(
                build(text, None, X + step * (np.arange(4) == target), **keys)[0].data, values
            ).probabilities[available]
            for step in (1e-6, -1e-6)
        )
        assert_allclose(found[:, :, target][available], np.log(above / below) / 2e-6, atol=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("text", WRITTEN)
def test_responses_are_taken_inside_the_draws(text, family):
    assert_responses(text, FAMILIES[family])


@pytest.mark.parametrize("text", WRITTEN)
def test_responses_of_the_general_mixture(text, monkeypatch):
    monkeypatch.setattr(mixed, "MOST_WITH_DATA", -1)
    assert_responses(text, FAMILIES["mixed nested logit"])


def test_a_formula_may_be_undefined_where_it_is_not_used(route):
    def function(a, b, c, x, age):
        safe = np.where(x > 0, x, 1)
        return c * x + np.where(x > 0, b * np.log(a * safe) / safe ** special.expit(a), 0)

    text = "c * x + where(x > 0, b * log(a * x) / x^logistic(a), 0)"
    assert_right(*build(text, function, random=TWO))
    text, positive = "c * x + b * log(a * x) / x^logistic(a)", np.abs(X) * AVAILABLE
    assert_right(*build(text, function, positive, random=TWO))
