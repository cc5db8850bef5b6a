"""Formulas with random parameters are estimated from the default starts, in every family."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from hlogit.analysis.heterogeneity import heterogeneity_test
from support.written import fitted, written_likelihood

PEOPLE, EACH, SIZE = 300, 8, 2400
RANDOM, PERSON = np.random.default_rng(11), np.arange(PEOPLE).repeat(EACH)
X, COST = RANDOM.normal(size=(SIZE, 3)), RANDOM.uniform(0.3, 4, (SIZE, 3))
AGE, E1, E2 = RANDOM.normal(size=(3, PEOPLE, 1))[:, PERSON]
GUMBEL, NORMAL = RANDOM.gumbel(size=X.shape), RANDOM.normal(size=X.shape)
VARIABLES = {"x": X, "cost": COST, "age": AGE[:, 0]}
STANDARD = {"e": 0.0, "sd:e": 1.0}  # held there, so that e is a standard normal draw

# The formula, its random parameters, the truth, and the utilities that the truth gives.
MODELS = {
    "willingness to pay": (
        "s * (w * x - cost)", {"s": "lognormal", "w": "normal"},
        {"s": 0.2, "w": 1.5, "sd:s": 0.5, "sd:w": 0.8},
        np.exp(0.2 + 0.5 * E1) * ((1.5 + 0.8 * E2) * X - COST),
    ),
    "a lognormal mean by age": (
        "b * x + c * exp(g * age) * cost", {"c": "-lognormal"},
        {"b": 1, "c": -0.1, "g": 0.4, "sd:c": 0.6},
        X - np.exp(-0.1 + 0.4 * AGE + 0.6 * E1) * COST,
    ),
    "generalised multinomial logit": (
        "exp(tau * e - tau^2 / 2) * (b * x + c * cost)", {"e": "normal"},
        {"b": 1.2, "c": -1, "tau": 0.7},
        np.exp(0.7 * E1 - 0.245) * (1.2 * X - COST),
    ),
    "a spread written out": (
        "(b + s * e) * x + c * cost", {"e": "normal"}, {"b": 1, "c": -1, "s": 0.9},
        (1 + 0.9 * E1) * X - COST,
    ),
    "a random power": (
        "b * x + c * boxcox(cost, p)", {"p": "normal"}, {"b": 1, "c": -1.5, "p": 0.5, "sd:p": 0.7},
        X - 1.5 * special.boxcox(COST, 0.5 + 0.7 * E1),
    ),
    "a fixed power": (
        "b * x + c * boxcox(cost, p)", {"c": "normal"}, {"b": 1, "c": -1.5, "p": 0.3, "sd:c": 0.7},
        X + (-1.5 + 0.7 * E1) * special.boxcox(COST, 0.3),
    ),
}  # fmt: skip
CASES = [(name, "logit") for name in MODELS]
CASES += [("a fixed power", "probit"), ("willingness to pay", "ordered-probit")]


def likelihood_of(name, family):
    text, random, truth, utilities = MODELS[name]
    variables, keys = VARIABLES, {"family": family, "random": random, "draws": 128}
    choice = (utilities + (GUMBEL if family == "logit" else NORMAL)).argmax(axis=1)
    if family == "ordered-probit":
        variables = {"x": X[:, 0], "cost": COST[:, 0]}
        choice = np.digitize(utilities[:, 0] + NORMAL[:, 0], [-3.5, -1.5])
    declared = dict.fromkeys(own for own in [*truth, *random] if ":" not in own)
    likelihood = written_likelihood(text, declared, variables, choice, {"panel": PERSON}, **keys)
    parameters = tuple(
        replace(p, value=STANDARD[p.name], fixed=True) if p.name in STANDARD else p
        for p in likelihood.model.parameters
    )
    return likelihood.for_model(replace(likelihood.model, parameters=parameters))


@pytest.mark.parametrize(("name", "family"), CASES)
def test_true_parameters_are_recovered(name, family):
    result = fitted(likelihood_of(name, family))
    assert not result.findings
    found = {estimate.name: estimate for estimate in result.covariance.parameters}
    for own, true in MODELS[name][2].items():
        is_even = "e" in found and own in ("tau", "s")  # its sign means nothing
        value = abs(found[own].value) if is_even else found[own].value
        assert abs(value - true) < 3.5 * found[own].std_error < 0.7, own


@pytest.mark.parametrize(("spread", "is_found"), [(0.0, False), (0.9, True)])
def test_a_power_that_varies_is_found_by_the_test_for_random_coefficients(spread, is_found):
    utilities = X - 1.5 * special.boxcox(COST, 0.5 + spread * NORMAL[:, :1])
    choice, declared = (utilities + GUMBEL).argmax(axis=1), {"b": None, "c": None, "p": 1}
    likelihood = written_likelihood("b * x + c * boxcox(cost, p)", declared, VARIABLES, choice)
    statistic = heterogeneity_test(likelihood, fitted(likelihood).values, [2]).statistic
    assert (statistic > special.chdtri(1, 0.01)) == is_found
