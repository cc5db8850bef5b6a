"""Conditional means, the test for random coefficients, generated choices and experiments."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from hlogit.analysis.conditional import conditional_means
from hlogit.analysis.draws import check_draws
from hlogit.analysis.generation import generate_choices
from hlogit.analysis.heterogeneity import heterogeneity_test
from hlogit.analysis.monte_carlo import run_experiment
from hlogit.data import blocks
from hlogit.estimation.starts import default_settings
from hlogit.likelihood.total import Likelihood
from support import simulated as plain
from support.simulated import make_problem, some_values

MIXED = {"x": "triangular", "y": "-lognormal", "z": "uniform"}


@pytest.mark.parametrize(
    "keys",
    [{}, {"periods": None}, {"nests": ((0, 1),)}, {"family": "ordered-logit"}],
    ids=["panel", "cross-section", "nested", "ordered"],
)
def test_conditional_means(keys, instruction_set):
    problem = make_problem(draws=50, random=MIXED, **keys)
    values = some_values(problem.model)
    logs, weights = plain.by_unit(problem, plain.chosen_logs(problem, values))
    beta = plain.coefficients(problem, values)[np.diff(problem.units, prepend=-1) > 0]
    means, squares = (np.einsum("nr,nrk->nk", special.softmax(logs, 1), beta**p) for p in (1, 2))
    found = conditional_means(problem.likelihood(), values)
    np.testing.assert_allclose(found.means, means, atol=1e-12)
    np.testing.assert_allclose(found.deviations, np.sqrt(squares - means**2), atol=1e-9)
    np.testing.assert_allclose(found.mean, np.average(means, 0, weights), atol=1e-12)


def test_conditional_means_of_a_binary_probit_have_a_closed_form():
    keys = {"family": "probit", "random": {"x": "normal"}, "draws": 5000}
    problem = make_problem(10, None, 2, 1, untidy=False, **keys)
    lead = (problem.x[:, 0, 0] - problem.x[:, 1, 0]) * (1 - 2 * problem.choice)
    scale = np.sqrt(2 + (0.8 * lead) ** 2)
    mills = stats.norm.pdf(0.5 * lead / scale) / stats.norm.cdf(0.5 * lead / scale)
    found = conditional_means(problem.likelihood(), problem.values(x=0.5, sd_x=0.8))
    np.testing.assert_allclose(found.means[:, 0], 0.5 + 0.64 * lead / scale * mills, atol=0.01)


def with_choices(problem, values, seed=0):
    return replace(
        problem, choice=generate_choices(problem.model, problem.data, values, seed).choices()
    )


def plain_logit(x, problem):
    """Newton's estimates, their probabilities, and the robust covariance."""
    beta, rows = np.zeros(x.shape[2]), np.arange(len(x))
    for _ in range(25):
        p = special.softmax(np.where(problem.available, x @ beta, -np.inf), axis=1)
        centred = x - p[:, None] @ x
        scores = problem.weight[:, None] * centred[rows, problem.choice]
        inverse = np.linalg.inv(np.einsum("n,nj,njk,njl->kl", problem.weight, p, centred, centred))
        beta += inverse @ scores.sum(axis=0)
    return beta, centred, inverse @ scores.T @ scores @ inverse


@pytest.mark.parametrize("which", [(), (0,), (1, 2)])
def test_heterogeneity_statistic(which, monkeypatch):
    monkeypatch.setattr(blocks, "BATCH_BYTES", 50_000)
    mixed = make_problem(1500, None, random={"x": "normal"})
    problem = with_choices(mixed, mixed.values(x=1, y=-1, sd_x=2))
    problem.model = plain.plain_model()
    beta, centred, _ = plain_logit(problem.x, problem)
    squares = centred[:, :, list(which or range(3))] ** 2 / 2
    wider, _, covariance = plain_logit(np.concatenate([problem.x, squares], axis=2), problem)
    expected = wider[3:] @ np.linalg.solve(covariance[3:, 3:], wider[3:])
    test = heterogeneity_test(problem.likelihood(), beta, which)
    assert (test.statistic, test.df) == (pytest.approx(expected, rel=1e-5), squares.shape[2])
    assert (test.p_value < 0.001) == (which != (1, 2))


def test_a_square_that_adds_nothing_is_left_out():
    problem = make_problem(300, None, 2, 1, untidy=False)
    problem.x[:] = [[0], [1]]
    test = heterogeneity_test(problem.likelihood(), problem.fit().values)
    assert test.df == 0
    assert np.isnan(test.statistic)


@pytest.mark.parametrize(
    "keys",
    [
        {"nests": ((0, 1),)},
        {"random": MIXED, "nests": ((2, 3),)},
        {"family": "probit", "errors": "unrestricted", "random": {"x": "normal"}},
        {"family": "ordered-logit"},
        {"family": "ordered-probit", "random": MIXED},
    ],
)
def test_generated_choices_follow_the_probabilities(keys):
    one = make_problem(1, None, draws=20_000, untidy=False, **keys)
    one.available[0, 3] = one.model.family.has_one_index
    values = some_values(one.model)
    one.choice[:] = 0
    expected = one.likelihood().kernel.predict(one.data, values).probabilities[0]
    fields = {n: getattr(one, n).repeat(40_000, 0) for n in ("x", "choice", "available", "weight")}
    counts = np.bincount(with_choices(replace(one, **fields), values).choice, minlength=4)
    possible = one.available[0]
    assert not counts[~possible].any()
    assert stats.chisquare(counts[possible], 40_000 * expected[possible]).pvalue > 0.001


def test_a_person_keeps_their_tastes_across_batches(monkeypatch):
    monkeypatch.setattr(blocks, "BATCH_BYTES", 1)
    problem = make_problem(30, (40, 90), 2, 1, untidy=False, random={"x": "normal"})
    problem.x[:] = [[0], [1]]
    choice = with_choices(problem, problem.values(sd_x=1e9)).choice
    shares = np.bincount(problem.person, choice) / np.bincount(problem.person)
    assert set(shares) == {0, 1}


def test_the_check_of_the_draws_foretells_the_shift():
    problem = make_problem(300, (5, 5), untidy=False, random={"x": "normal"}, draws=20)
    problem = with_choices(problem, problem.values(x=1, y=-1, sd_x=1))
    fit, mixing = problem.fit(), problem.model.mixing
    check = check_draws(problem.likelihood(), fit.covariance, factor=10, sets=1)
    more = replace(mixing, draws=replace(mixing.draws, count=200, edition=2))
    refit = replace(problem, model=replace(problem.model, mixing=more)).fit()
    moved = (refit.values - fit.values) / np.sqrt(fit.covariance.matrix.diagonal())
    assert check.more_loglik == Likelihood(refit.model, problem.data)(fit.values).loglik
    np.testing.assert_allclose(check.shifts, moved, atol=0.1 * np.abs(moved).max())


@pytest.mark.parametrize("weighted", [False, True])
def test_an_experiment_shows_honest_errors(weighted):
    problem = make_problem(600, None, variables=2, untidy=weighted, family="ordered-probit")
    values = problem.values(x=1, y=1)
    result = run_experiment(
        problem.model, problem.data, values, default_settings(problem.model), 300
    )
    assert (result.replications, result.failures) == (300, {})
    assert (np.abs(result.bias) < 0.35 * result.deviation).all()
    np.testing.assert_allclose(result.mean_std_error, result.deviation, rtol=0.13)
    np.testing.assert_allclose(result.coverage, 0.95, atol=0.04)
    grid, density, _ = result.density(0)
    assert density.sum() * (grid[1] - grid[0]) == pytest.approx(1, abs=0.01)


def test_failed_replications_are_counted():
    problem = make_problem(30, None, variables=1, untidy=False, family="ordered-probit")
    values = problem.values(x=1, cut_3=30)
    result = run_experiment(problem.model, problem.data, values, default_settings(problem.model), 3)
    assert result.failures == {"an empty category": 3}
    assert np.isnan(result.coverage).all()
    assert result.density(0) is None
