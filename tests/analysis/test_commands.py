"""The analysis commands, each against its definition worked out with the plain version."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

from hlogit.analysis import elasticities
from hlogit.analysis.hypotheses import chi_squared_tail
from hlogit.commands.registry import parse_call
from hlogit.commands.session import Session
from hlogit.data import blocks
from hlogit.likelihood.nested import NestedLogit
from hlogit.observer import Collector
from hlogit.study import CommandLine, Study
from support import plain
from support.models import TIGHT, build, sample, with_drawn_choices

N = 600


def run(session, text):
    return parse_call(CommandLine(text), session.study).run(session)


def estimated(model, data):
    session = Session(Study(model, data, TIGHT), observer=Collector())
    assert run(session, "ESTIM").converged
    return session


@pytest.fixture
def session(monkeypatch):
    """A permuted three-level tree with weights and choice sets, in several batches."""
    monkeypatch.setattr(blocks, "BATCH_BYTES", 1)
    random = np.random.default_rng(8)
    available = random.random((N, 5)) < [1, 0.8, 0.8, 0.8, 0.8]
    model, data = build(
        "42,1;35",
        {"COST": random.uniform(0, 3, (N, 5))},
        {"INCOME": (random.uniform(0, 2, N), [0, 2])},
        [1],
        available,
        random.uniform(0.5, 2, N),
    )
    truth = [-1, 0.5, 0.3, 0.8, 0.4, 0.6]
    return estimated(model, with_drawn_choices(model, data(np.zeros(N, int)), truth, random))


def shares(session, x=None, available=None):
    data = session.study.data
    x = data.values() if x is None else x
    available = data.availability() if available is None else available
    found, logsums = plain.probabilities(session.model, session.values, x, available)
    return found[:, :5], logsums


def means(session):
    data = session.study.data
    weights = data.weights()[:, None] * np.column_stack([data.availability(), np.ones(N)])
    return (weights * data.values()).sum(axis=0, keepdims=True) / weights.sum(axis=0)


@pytest.mark.parametrize("algorithm", [3, 4])
@pytest.mark.parametrize("size", [0, 1, 2.5])
def test_covariances(session, algorithm, size):
    model, data, values = session.model, session.study.data, session.values
    w, s = data.weights(), plain.scores(model, values, data)
    expected = np.linalg.inv(
        -plain.hessian(model, values, data) if algorithm == 3 else (w * s.T) @ s
    )
    middle = (w**2 * s.T) @ s
    for j in range(5 if size == 2.5 else 0):
        chose = data.choices() == j
        total = w[chose] @ s[chose]
        middle += np.outer(total, total) / (w[chose].sum() / w.sum() * size * N)
    corrected = expected @ middle @ expected if size else expected
    assert_allclose(
        run(session, f"COVAR({algorithm},{size},0,0)").covariance.matrix, corrected, rtol=1e-5
    )
    assert_allclose(run(session, "COVAR(0,0,0,0)").covariance.matrix, expected, rtol=1e-5)


def test_clustered_errors_sum_scores_within_clusters(session):
    cluster = np.arange(N) % 37
    data = session.study.data.with_rows(cluster=cluster)
    clustered = estimated(session.model, data)
    bread = clustered.covariance.matrix
    weighted = data.weights()[:, None] * plain.scores(session.model, clustered.values, data)
    sums = np.array([weighted[cluster == c].sum(axis=0) for c in range(37)])
    assert_allclose(
        run(clustered, "COVAR(3,1,0,0)").covariance.matrix, bread @ sums.T @ sums @ bread
    )


def test_prediction(session):
    data, (p, logsums) = session.study.data, shares(session)
    w, summary = data.weights(), run(session, "PREDI")
    table = np.zeros((5, 5))
    np.add.at(table, (data.choices(), p.argmax(axis=1)), w)
    assert_allclose(summary.success_table, table)
    assert_allclose(summary.shares_observed, table.sum(axis=1) / w.sum())
    assert_allclose(summary.shares_max_probability, table.sum(axis=0) / w.sum())
    assert_allclose(summary.shares_mean_probability, w @ p / w.sum())
    assert_allclose(summary.loglik_zero, -w @ np.log(data.availability().sum(axis=1)))
    assert_allclose(summary.loglik_predicted, w @ np.log(p.max(axis=1)))
    assert_allclose(summary.mean_logsum, w @ logsums / w.sum())


def test_elasticities_equal_finite_differences_of_predictions(session):
    data, kernel = session.study.data, session.likelihood.kernel
    weights, step = data.weights()[:, None] * data.availability(), 1e-6

    def predicted(column, factor=1.0, shift=0.0):
        x = data.values().copy()
        x[:, column] = factor * x[:, column] + shift
        return kernel.predict(data.with_rows(values=x), session.values).probabilities + 1e-300

    cost, income = run(session, "ELAST(1)").parts[0].coefficients
    (demand,) = run(session, "ELAST(3)").parts[0].coefficients[:1]
    each = elasticities.by_observation(
        session.likelihood, session.values, cost.lever, effects=False
    )
    for j in range(6):
        above, below = predicted(j, 1 + step), predicted(j, 1 - step)
        changes = np.log(above / below) / (2 * step)
        found = cost.elasticities[:, j] if j < 5 else income.elasticities.sum(axis=1)
        assert_allclose(found, np.average(changes, 0, weights), atol=1e-7)
        if j < 5:
            assert_allclose(np.nan_to_num(each[:, :, j]), changes, atol=1e-7)
            totals = [data.weights() @ p for p in (above, below)]
            assert_allclose(
                demand.elasticities[:, j], np.log(totals[0] / totals[1]) / (2 * step), atol=1e-7
            )
            effects = (predicted(j, shift=step) - predicted(j, shift=-step)) / (2 * step)
            assert_allclose(cost.effects[:, j], np.average(effects, 0, weights), atol=1e-7)


def test_elasticities_at_the_means_follow_the_textbook_formula():
    study = sample("travel/nested.pro")
    session = estimated(study.model, study.data)
    beta, theta = session.values[[0, -1]]
    share, x = np.array([58, 63, 30, 59]) / 210, study.data.values()[:, :4].mean(axis=0)
    ground = np.array([0, 1, 1, 1])
    slopes = np.diag(np.where(ground, 1 / theta, 1)) - share
    slopes += (1 - 1 / theta) * np.outer(ground, ground * share / share[1:].sum())
    assert_allclose(run(session, "ELAST").parts[0].coefficients[0].elasticities, slopes * beta * x)


def test_a_variables_total_adds_its_coefficients():
    study = sample("thirteen/thirteen.pro")
    found = run(estimated(study.model, study.data), "ELAST(1)").parts[0]
    assert [part.lever.name for part in found.coefficients] == [
        "COST",
        "QUALITY",
        "INC_123",
        "INC_4TO9",
    ]
    (total,) = found.variables
    assert_allclose(total.elasticities, sum(part.elasticities for part in found.coefficients[2:]))


@pytest.mark.parametrize("mode", [1, 2, 3, 4])
def test_simulation(session, mode):
    data, everything = session.study.data, np.ones((1, 5), bool)
    result = run(session, f"SIMUL(1,{mode},0.5,1.5)")
    assert_allclose(result.at_means, shares(session, means(session), everything)[0][0])
    for found, number in ((result.first, 0.5), (result.second, 1.5)):
        x = means(session) if mode < 3 else data.values().copy()
        x[:, 5] = number * x[:, 5] if mode in (1, 3) else number
        p = shares(session, x, everything if mode < 3 else None)[0]
        assert_allclose(found, p[0] if mode < 3 else np.average(p, 0, data.weights()))


def test_wald_and_lagrange_multiplier_tests(session):
    distance, variance = session.values[3:] - 1, session.covariance.matrix[3:, 3:]
    wald = run(session, "TESTS")
    assert (wald.df, wald.statistic) == (
        3,
        pytest.approx(distance @ np.linalg.solve(variance, distance)),
    )
    model, data = session.model, session.study.data
    session.adopt(model.starting_at(estimated(model.fixing([3, 4, 5]), data).values))
    run(session, "COVAR(4,0,0,0)")
    w, s = data.weights(), plain.scores(model, session.values, data)
    assert run(session, "TESTS(1)").statistic == pytest.approx(
        w @ s @ np.linalg.solve((w * s.T) @ s, w @ s)
    )
    assert not session.observer.messages


@pytest.mark.parametrize("df", [1, 2, 3, 10, 101])
def test_chi_squared_tail(df):
    for statistic in (0, 1e-3, 1, 7.5, 120, 900):
        assert chi_squared_tail(statistic, df) == pytest.approx(
            chi2.sf(statistic, df), rel=1e-10, abs=0
        )


def test_implied_correlations(session):
    tau, first, second = session.values[3:]
    result = run(session, "ICORR")
    expected = np.eye(5)
    for i, j, theta in ((1, 3, first), (0, 1, tau), (0, 3, tau), (2, 4, second)):
        expected[i, j] = expected[j, i] = 1 - theta**2
    assert_allclose(result.correlation, expected)
    minus_last = np.column_stack([np.eye(4), -np.ones(4)])
    differences = minus_last @ expected @ minus_last.T * np.pi**2 / 6
    assert result.scale == pytest.approx(np.pi / np.sqrt(3))
    assert_allclose(result.normalized_covariance, differences / differences[-1, -1])


def test_print_expands_the_interactions(session):
    x, available = session.study.data.values()[62:66], session.study.data.availability()[62:66]
    expected = np.stack(
        [x[:, :5], x[:, 5:] * [1, 0, 1, 0, 0], np.tile([0, 1, 0, 0, 0], (4, 1))], axis=2
    )
    assert_allclose(run(session, "PRINT(63,66)").expanded, expected * available[:, :, None])


@pytest.mark.parametrize(("mode", "part"), [(1, "gradient"), (3, "hessian"), (4, "outer")])
def test_the_derivative_check_passes_and_can_fail(session, monkeypatch, mode, part):
    assert run(session, f"DERIV({mode})").agrees
    session.adopt(session.model)
    assert run(session, f"DERIV({mode})").agrees
    right = NestedLogit.sums

    def wrong(*arguments):
        sums = right(*arguments)
        getattr(sums, part)[...] *= 1.001
        return sums

    monkeypatch.setattr(NestedLogit, "sums", wrong)
    session.adopt(session.model)
    assert not run(session, f"DERIV({mode})").agrees
