"""Logits with a coefficient for each alternative and characteristic, against plain Newton steps."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hlogit.estimation import starts
from hlogit.estimation.findings import Cause
from hlogit.likelihood import nested, wide_plan
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood
from support.models import TIGHT, build, fit

CASES, ALTERNATIVES = 3000, 5


@pytest.fixture(autouse=True)
def small_counts_as_large(monkeypatch):
    monkeypatch.setattr(nested, "CHUNK_WORK", 1)
    monkeypatch.setattr(wide_plan, "LEAST_PARAMETERS", 1)
    monkeypatch.setattr(starts, "PILOT_FROM", 0)
    monkeypatch.setattr(starts, "MANY", 1)


def study(strength, rare_choices=(0, 1, 2, 3, 4)):
    random = np.random.default_rng(0)
    z = random.normal(size=(CASES, 5))
    utilities = strength * z @ random.normal(size=(5, ALTERNATIVES))
    choices = (utilities + random.gumbel(size=utilities.shape)).argmax(axis=1)
    rare = 70 + np.arange(len(rare_choices))  # in the second block, which no sample has
    z[:, -1], z[rare, -1], choices[rare] = 0, 1, rare_choices
    own = {f"z{k}_{j}": (z[:, k], [j]) for j in range(1, ALTERNATIVES) for k in range(5)}
    model, data = build("12345", {}, own)
    # One column for each characteristic, as a table gives it.
    terms = model.utilities.terms
    terms = replace(terms, column=terms.column % 5)
    return (
        replace(model, utilities=replace(model.utilities, terms=terms)),
        data(choices),
        z,
        choices,
    )


def plain_derivatives(z, choices, values):
    odds = np.exp(np.column_stack([np.zeros(CASES), z @ values.reshape(-1, 5).T]))
    p = (odds / odds.sum(axis=1, keepdims=True))[:, 1:]
    gradient = ((np.eye(ALTERNATIVES)[choices, 1:] - p).T @ z).ravel()
    spread = np.einsum("ni,ij->nij", p, np.eye(4)) - np.einsum("ni,nj->nij", p, p)
    return gradient, -np.einsum("nij,nk,nl->ikjl", spread, z, z, optimize=True).reshape(20, 20)


def test_the_hessian_at_equal_shares(instruction_set):
    model, data, z, choices = study(0.3)
    found = Likelihood(model, data)(np.zeros(20), Need.HESSIAN).hessian
    assert_allclose(found, plain_derivatives(z, choices, np.zeros(20))[1], atol=1e-9)


@pytest.mark.parametrize("strength", [0.3, 2.0])
def test_gradients_lead_to_the_maximum(strength):
    model, data, z, choices = study(strength)
    result = fit(model, data, replace(TIGHT, warm_start=True))
    gradient, hessian = plain_derivatives(z, choices, result.values)
    assert result.converged
    assert_allclose(np.linalg.solve(hessian, gradient), 0, atol=1e-6)
    assert_allclose(result.covariance.free, np.linalg.inv(-hessian), atol=1e-8)
    assert result.log[0].gradient_times_direction < 0.01


def test_separation_is_still_named():
    model, data, *_ = study(0.3, rare_choices=(1, 1, 1))
    result = fit(model, data, replace(TIGHT, warm_start=True))
    assert Cause.SEPARATION in {finding.cause for finding in result.findings}
