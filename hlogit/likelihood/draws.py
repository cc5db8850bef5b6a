"""Draws as (sets, dimensions, padded count). Set n is the same whichever range it is asked in."""

import math
import threading
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from hlogit import _ext
from hlogit.arrays import Array, Floats
from hlogit.model.mixing import Draws, RandomCoefficient

TILE = 32  # draws in the widest tile of ext/draw_tiles.h
FIRST_HALTON = 11
_SOBOL_SETUP = threading.Lock()  # SciPy 1.11 lets a second thread use its tables half loaded
HALTON_EDITION = 1_000_000_007  # a prime, so that no dimension repeats its leading digits


def padded(count: int) -> int:
    return -(-count // TILE) * TILE


def pad(values: Floats, filler: float) -> Floats:
    """The last axis filled up to whole tiles."""
    count = values.shape[-1]
    filled = np.full((*values.shape[:-1], padded(count)), filler)
    filled[..., :count] = values
    return filled


@lru_cache(maxsize=8)
def equal_log_weights(count: int) -> Floats:
    return pad(np.full(count, -math.log(count)), -np.inf)


@lru_cache(maxsize=256)
def prime(dimension: int) -> int:
    number = prime(dimension - 1) + 1 if dimension else 2
    while any(number % divisor == 0 for divisor in range(2, math.isqrt(number) + 1)):
        number += 1
    return number


@lru_cache(maxsize=4)
def _sobol_points(draws: Draws, dimensions: int) -> Array:
    """(dimensions, count), as whole numbers of 32 bits."""
    from hlogit.likelihood.sobol import scrambled_points

    with _SOBOL_SETUP:
        points = scrambled_points(
            dimensions, (draws.count - 1).bit_length(), [draws.seed, draws.edition]
        )
    return np.ascontiguousarray(points[:, : draws.count])


def _random_bits(draws: Draws, dimension: int, first: int, count: int, bits: int) -> Array:
    stream = np.random.PCG64([draws.seed, draws.edition, dimension + 1])
    stream.advance(first)
    return stream.random_raw(count) >> np.uint64(64 - bits)


def uniform_points(draws: Draws, sets: range, dimensions: range) -> Floats:
    """Strictly between 0 and 1."""
    count, first = draws.count, sets.start * draws.count
    points = np.empty((len(sets), len(dimensions), padded(count)))
    points[:, :, count:] = 0.5
    for place, dimension in enumerate(dimensions):
        if draws.kind == "sobol":
            # A digital shift keeps the balance of the points, and makes the sets independent.
            shifts = _random_bits(draws, dimension, sets.start, len(sets), 32)
            own = _sobol_points(draws, dimensions.stop)[dimension]
            _ext.kernel("mixing").shifted(points, place, own, shifts.astype(np.uint32))
        elif draws.kind == "random":
            numbers = _random_bits(draws, dimension, first, len(sets) * count, 52)
            points[:, place, :count] = (numbers.reshape(-1, count) + 0.5) * 2.0**-52
        else:
            index = FIRST_HALTON + draws.edition * HALTON_EDITION + first
            _ext.kernel("mixing").halton(points, place, prime(dimension), index, count)
    return points


def coefficient_draws(draws: Draws, sets: range, random: Sequence[RandomCoefficient]) -> Floats:
    """Standard normal, or between -1 and 1."""
    points = uniform_points(draws, sets, range(len(random)))
    for place, coefficient in enumerate(random):
        if coefficient.from_normal:
            _ext.kernel("mixing").to_normal(points, place)
            continue
        even = 2 * points[:, place] - 1
        triangular = coefficient.distribution == "triangular"
        points[:, place] = np.sign(even) * (1 - np.sqrt(1 - np.abs(even))) if triangular else even
    return points


def shuffle(points: Floats, draws: Draws, sets: range) -> None:
    """Put each set in another order.

    Neighbouring sets of an even sequence run in step, so a product over a person's observations
    would otherwise be taken along a few lines and not over the whole cube.
    """
    order = np.random.default_rng([draws.seed, draws.edition]).permutation(draws.count)
    twice = np.concatenate([order, order])
    for number, own in zip(sets, points, strict=True):
        start = number % draws.count
        own[:, : draws.count] = own[:, twice[start : start + draws.count]]


@lru_cache(maxsize=8)
def quadrature(nodes: int, dimensions: int) -> tuple[Floats, Floats]:
    """Points of the unit cube, as (dimensions, points), and the logarithms of their weights.

    This is the trapezoid rule in normal quantiles, where the integrand has no singular ends and
    the error falls exponentially. Its reach balances the lost tails against the step.
    """
    reach = math.sqrt(1.35 * nodes + 2)
    steps = np.linspace(-reach, reach, nodes)
    points = np.array([math.erfc(-step / math.sqrt(2)) / 2 for step in steps])
    log_weights = -(steps**2) / 2 - math.log(np.exp(-(steps**2) / 2).sum())
    grid = np.indices((nodes,) * dimensions).reshape(dimensions, nodes**dimensions)
    return np.ascontiguousarray(points[grid]), log_weights[grid].sum(axis=0)
