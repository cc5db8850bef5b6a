"""Scrambled Sobol points: the very ones of `scipy.stats.qmc.Sobol`, without importing it.

That import takes longer than most fits. We read its table of Joe and Kuo's direction numbers, and
scramble as it does, by a random triangular matrix and a random shift.
"""

import importlib.util
import inspect
from pathlib import Path

import numpy as np

from hlogit.arrays import Array

BITS = 32
TABLE = Path("stats", "_sobol_direction_numbers.npz")  # within SciPy


def _directions(table: Path, dimensions: int, powers: int) -> Array:
    """(dimensions, powers): what each bit of a point's number adds to it."""
    with np.load(table) as stored:
        polynomials, first = stored["poly"][:dimensions].tolist(), stored["vinit"][:dimensions]
    directions = np.ones((dimensions, powers), np.int64)
    for dimension in range(1, dimensions):
        polynomial = polynomials[dimension]
        degree = polynomial.bit_length() - 1
        own = first[dimension, :degree].tolist()
        while len(own) < powers:
            following = own[-degree]
            for back in range(1, degree + 1):
                following ^= (polynomial >> (degree - back) & 1) * (own[-back] << back)
            own.append(following)
        directions[dimension] = own[:powers]
    return directions << (BITS - 1 - np.arange(powers))


def points_by_scipy(dimensions: int, powers: int, generator: np.random.Generator) -> Array:
    """The same as `scrambled_points`, for a SciPy that keeps its table elsewhere."""
    from scipy.stats import qmc

    # SciPy 1.15 renamed the argument; given a generator, both names make the same points.
    keyword = "rng" if "rng" in inspect.signature(qmc.Sobol).parameters else "seed"
    points = qmc.Sobol(dimensions, bits=BITS, **{keyword: generator}).random_base2(powers)
    return np.ascontiguousarray(points.T * 2.0**BITS, np.uint32)


def scrambled_points(dimensions: int, powers: int, seed: list[int]) -> Array:
    """(dimensions, 2^powers), as whole numbers of 32 bits."""
    scipy = importlib.util.find_spec("scipy")
    table = Path(scipy.origin).parent / TABLE if scipy and scipy.origin else None
    if table is None or not table.exists():
        return points_by_scipy(dimensions, powers, np.random.default_rng(seed))
    generator = np.random.default_rng(np.random.SeedSequence(seed).spawn(1)[0])
    shift = generator.integers(2, size=(dimensions, BITS), dtype=np.uint32)
    matrices = generator.integers(2, size=(dimensions, BITS, BITS), dtype=np.uint32)
    matrices = np.tril(matrices, -1) + np.eye(BITS, dtype=np.int64)
    places = np.arange(BITS)
    digits = _directions(table, dimensions, powers)[:, None, :] >> places[::-1, None] & 1
    directions = ((matrices @ digits & 1) << places[::-1, None]).sum(axis=1)
    points = (shift.astype(np.int64) << places).sum(axis=1, keepdims=True)
    for power in range(powers):  # in the order of Gray's code, each half mirrors the one before
        points = np.hstack([points, points[:, ::-1] ^ directions[:, [power]]])
    return points.astype(np.uint32)
