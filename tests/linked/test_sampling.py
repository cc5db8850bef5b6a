"""Estimation on samples of the alternatives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax
from scipy.stats import chisquare

import hlogit
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.sampling import draw_sample
from hlogit.model.sampling import Sampling
from support.town import TRUTH, loglik, make_town, utilities

TOWN, VALUES = make_town(), np.array([*TRUTH.values()])
WEIGHTS = {
    None: lambda cells: 1.0,
    "jobs": lambda cells: cells["jobs"],
    "jobs * exp(-distance / 5)": lambda cells: cells["jobs"] * np.exp(-cells["distance"] / 5),
}


@pytest.mark.parametrize("rows", [1, 4_000])
def test_draws_follow_the_weights(rows):
    weights = np.tile([0.0, 1, 0, 3, 6, 0], (rows, 1))
    sample = draw_sample(Sampling(5, 0), 0, weights, np.ones(4_000, np.int64))
    counts = np.bincount(sample.alternatives[:, 1:].ravel(), minlength=6)
    assert not counts[[0, 2, 5]].any()
    assert chisquare(counts[[1, 3, 4]], [2_000, 6_000, 12_000]).pvalue > 0.01


def test_a_case_draws_the_same_in_any_company():
    weights, choices = np.ones((1, 50)), np.zeros(100, np.int64)
    whole, tail = (draw_sample(Sampling(7, 3), n, weights, choices[n:]) for n in (0, 63))
    assert np.array_equal(whole.alternatives[63:], tail.alternatives)


@pytest.mark.parametrize("text", WEIGHTS)
@pytest.mark.parametrize("size", [6, 150])
def test_the_likelihood_has_the_correction_on_linked_and_on_long_data(text, size):
    cells, keywords = TOWN.cells(), TOWN.keywords(sample=size, sample_weight=text, seed=4)
    chances = np.broadcast_to(WEIGHTS[text](cells) * (cells["jobs"] > 0), (300, 70))
    drawn = draw_sample(Sampling(size, 4), 0, chances, TOWN.chosen).alternatives
    counts = (drawn[:, :, None] == np.arange(70)).sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        corrections = np.where(counts > 0, np.log(counts / chances), -np.inf)

    rows = TOWN.long()[["tour", "household", "zone", "chosen"]]
    long = keywords | {"choice": "chosen", "case": "tour", "alternative": "zone"}
    sums = []
    for study in (hlogit.define(TOWN.tours, **keywords), hlogit.define(rows, **long)):
        likelihood = study._session.likelihood
        sums.append(likelihood(VALUES, Need.HESSIAN))
        expected = loglik(utilities(cells, **TRUTH) + corrections, TOWN.chosen)
        assert sums[-1].loglik == pytest.approx(expected)
        assert likelihood.totals.loglik_zero == pytest.approx(loglik(corrections, TOWN.chosen))
    assert_allclose(sums[0].gradient, sums[1].gradient, 1e-9)
    assert_allclose(sums[0].hessian, sums[1].hessian, 1e-9)


@pytest.mark.parametrize("text", WEIGHTS)
def test_the_true_values_are_recovered_and_predictions_use_all_zones(text):
    town = make_town(9_000, 120, seed=1)
    fit = hlogit.estimate(town.tours, **town.keywords(sample=8, sample_weight=text))
    values, errors = fit._estimate.values, np.sqrt(fit._estimate.covariance.free.diagonal())
    assert (np.abs(values - VALUES) < 3 * errors).all()
    assert (errors < [0.02, 0.003, 0.15, 0.03]).all()
    expected = softmax(utilities(town.cells(), *values), axis=1)[:10]
    assert_allclose(fit.predict(town.tours[:10]).probabilities, expected, atol=1e-12)


@pytest.mark.parametrize(
    "changes",
    [
        {"nests": {"west": [10, 20]}},
        {"nests": {"west": [10, 20], "east": [20, 40]}},
        {"random": {"b": "normal"}},
        {"family": "probit"},
        {"classes": {"count": 2}},
    ],
)
def test_other_families_refuse_and_say_why(changes):
    town = make_town(30, 8)
    with pytest.raises(hlogit.InputError, match="only in the multinomial logit"):
        hlogit.define(town.tours, **town.keywords(sample=5, **changes))


@pytest.mark.parametrize("is_long", [False, True])
@pytest.mark.parametrize(
    ("text", "words"),
    [("distance - 3", "is not 0 or more"), ("distance > 3", "could never be drawn")],
)
def test_weights_that_cannot_serve_are_refused(is_long, text, words):
    data, keywords = TOWN.tours, TOWN.keywords(sample=5, sample_weight=text)
    if is_long:
        data = TOWN.long()[["tour", "household", "zone", "chosen"]]
        keywords |= {"choice": "chosen", "case": "tour", "alternative": "zone"}
    with pytest.raises(hlogit.InputError, match=words):
        hlogit.define(data, **keywords)
