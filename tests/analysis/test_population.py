"""The distributions of coefficients and ratios, against their closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import hlogit
from hlogit.analysis.population import population
from hlogit.model.model import Ratio
from support.tables import LONG, long_frame


def variations(random, values, **keys):
    model = hlogit.define(long_frame(), **LONG, random=random, **keys)._session.model
    model = replace(model, ratios=(Ratio("wtp", "ttme", "gc"),))
    given = np.array([values.get(name, 0.0) for name in model.names])
    return {variation.name: variation for variation in population(model, given)}


def assert_follows(found, exact, sign=1):
    quantiles = np.sort(sign * exact.ppf([0.05, 0.5, 0.95]))
    assert [found.low, found.median, found.high] == pytest.approx(quantiles, abs=0.02 * exact.std())
    density = exact.pdf(sign * found.grid)
    assert found.density == pytest.approx(density, abs=0.04 * density.max())
    assert found.share_positive == pytest.approx(exact.sf(0) if sign > 0 else 0, abs=0.003)


@pytest.mark.parametrize(
    ("distribution", "spread", "exact", "sign"),
    [
        ("normal", "sd:gc", stats.norm(0.3, 0.5), 1),
        ("-lognormal", "sd:gc", stats.lognorm(0.5, scale=np.exp(0.3)), -1),
        ("uniform", "spread:gc", stats.uniform(-0.2, 1), 1),
        ("triangular", "spread:gc", stats.triang(0.5, -0.2, 1), 1),
    ],
)
def test_a_coefficient_has_its_distribution(distribution, spread, exact, sign):
    found = variations({"gc": distribution}, {"gc": 0.3, spread: 0.5, "ttme": 1})
    assert_follows(found["gc"], exact, sign)
    assert found["wtp"].has_mean == (distribution == "-lognormal")


def test_a_ratio_of_correlated_lognormals_is_lognormal():
    factor = {"chol:gc:gc": 0.4, "chol:ttme:gc": 0.7, "chol:ttme:ttme": 0.4}
    found = variations(
        {"gc": "-lognormal", "ttme": "-lognormal"},
        {"gc": -4, "ttme": -2, **factor},
        correlated=[["gc", "ttme"]],
    )
    # The logarithm is 2 + (0.7 - 0.4) u + 0.4 v, whose deviation is 0.5.
    assert_follows(found["wtp"], stats.lognorm(0.5, scale=np.exp(2)))


def test_what_does_not_vary_has_no_density():
    assert variations({"gc": "normal"}, {"gc": -1, "ttme": 1}) == {}
