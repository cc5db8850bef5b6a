import numpy as np
import pytest
from scipy import special, stats

from hlogit import _ext
from hlogit.likelihood import sobol
from hlogit.likelihood.draws import coefficient_draws, prime, uniform_points
from hlogit.model.mixing import Draws, RandomCoefficient
from support.simulated import PRIMES, halton


def test_primes():
    assert tuple(map(prime, range(10))) == PRIMES
    assert prime(99) == 541


def test_halton_starts_at_index_eleven(instruction_set):
    points = uniform_points(Draws(3), range(2), range(2))[:, :, :3]
    assert points[:, 0].tolist() == [[13 / 16, 3 / 16, 11 / 16], [7 / 16, 15 / 16, 1 / 32]]
    np.testing.assert_allclose(points[0, 1], [19 / 27, 4 / 27, 13 / 27], rtol=1e-15)


def test_halton_far_into_the_sequence(instruction_set):
    points = uniform_points(Draws(777), range(40, 45), range(10))
    for dimension in range(10):
        expected = halton(45, 777, dimension)[40:]
        np.testing.assert_allclose(points[:, dimension, :777], expected, rtol=1e-14)


def test_sobol_points_are_those_of_the_first_release(instruction_set):
    """Which called SciPy with `seed=`. Other points would change every stored result."""
    assert uniform_points(Draws(4, "sobol", 3), range(1, 2), range(2))[0, :, :4].tolist() == [
        [0.9304697894258425, 0.25645814870949835, 0.031391268712468445, 0.6547429250786081],
        [0.1625583377899602, 0.8431129780365154, 0.2741863470291719, 0.7206153428414837],
    ]


@pytest.mark.parametrize(("dimensions", "powers"), [(1, 0), (3, 17), (150, 12)])
def test_sobol_points_are_scipys(dimensions, powers, monkeypatch):
    expected = sobol.points_by_scipy(dimensions, powers, np.random.default_rng([4, 1]))
    np.testing.assert_array_equal(sobol.scrambled_points(dimensions, powers, [4, 1]), expected)
    monkeypatch.setattr(sobol, "TABLE", "elsewhere")
    np.testing.assert_array_equal(sobol.scrambled_points(dimensions, powers, [4, 1]), expected)


def test_normal_quantiles(instruction_set):
    points = np.concatenate([np.logspace(-300, -1, 3200), np.linspace(0.01, 0.99, 3200)])
    points = np.concatenate([points, 1 - np.logspace(-15, -1, 320)])
    found = points.reshape(1, 1, -1).copy()
    _ext.kernel("mixing").to_normal(found, 0)
    np.testing.assert_allclose(found.ravel(), special.ndtri(points), rtol=1e-14)


@pytest.mark.parametrize("kind", ["halton", "sobol", "random"])
def test_draws_have_their_distributions_and_are_independent(kind):
    laws = {
        "normal": stats.norm,
        "uniform": stats.uniform(-1, 2),
        "triangular": stats.triang(0.5, -1, 2),
    }
    random = [RandomCoefficient(0, name) for name in laws]
    draws = coefficient_draws(Draws(100, kind), range(100), random)[:, :, :100]
    columns = draws.transpose(1, 0, 2).reshape(3, -1)
    for column, law in zip(columns, laws.values(), strict=True):
        assert stats.kstest(column, law.cdf).pvalue > 0.001
    np.testing.assert_allclose(np.corrcoef(columns), np.eye(3), atol=0.04)


def test_each_sobol_set_is_balanced():
    points = uniform_points(Draws(64, "sobol"), range(5), range(3))
    assert (np.sort((64 * points).astype(int)) == np.arange(64)).all()
    assert len(np.unique(points)) == points.size


@pytest.mark.parametrize("kind", ["halton", "sobol", "random"])
def test_seeds_and_editions(kind):
    def points(**keys):
        return uniform_points(Draws(32, kind, **keys), range(4), range(3))

    assert (points() == points()).all()
    assert (points(seed=1) == points()).all() == (kind == "halton")
    assert (np.abs(points(edition=1) - points()).mean(axis=(0, 2)) > 0.1).all()
