"""A probit's leads, the chosen alternative less each rival, and the covariance of their errors.

The errors are `loadings @ factor @ independent standard normals`. Observations with the same
loadings are of one *pattern*, and share all the work on the Cholesky factor L of the covariance.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hlogit.arrays import Array, Bools, Floats, Ints
from hlogit.frozen import frozen

SINGULAR = 1e-15


def transposed(matrices: Floats) -> Floats:
    return np.swapaxes(matrices, -1, -2)


@frozen(eq=False)
class Contrasts:
    """Available rivals come first; the rows of the others are zero."""

    matrices: Floats  # (patterns, rivals, alternatives)
    present: Bools  # (patterns, rivals)
    pattern: Ints  # by observation

    @classmethod
    def of(cls, available: Bools, chosen: Ints) -> "Contrasts":
        alternatives = available.shape[1]
        codes = (available @ (1 << np.arange(alternatives, dtype=np.int64))) * alternatives + chosen
        _, first, pattern = np.unique(codes, return_index=True, return_inverse=True)
        rivals = available[first] & (np.arange(alternatives) != chosen[first, None])
        order = np.argsort(~rivals, axis=1, kind="stable")[:, : alternatives - 1]
        present, identity = np.take_along_axis(rivals, order, axis=1), np.eye(alternatives)
        matrices = (identity[chosen[first]][:, None] - identity[order]) * present[:, :, None]
        return cls(matrices, present, pattern)

    @property
    def by_observation(self) -> Floats:
        return self.matrices[self.pattern]

    def with_loadings(self, extra: Floats) -> "Contrasts":
        """With further columns that differ between observations, each then a pattern of its own."""
        matrices = np.concatenate([self.by_observation, extra], axis=2)
        return Contrasts(matrices, self.present[self.pattern], np.arange(len(extra)))


class LeadErrors:
    """L at one value of the factor, and its derivatives by the factor's elements at `places`."""

    def __init__(
        self, loadings: Contrasts, factor: Floats, places: Sequence[tuple[int, int]]
    ) -> None:
        self._loadings, self._pattern = loadings.matrices, loadings.pattern
        self._rows, self._columns = np.array(places, np.int64).reshape(-1, 2).T
        self._errors = loadings.matrices @ factor
        self._cholesky = _cholesky(self._errors, loadings.present)

    @property
    def cholesky(self) -> Floats:
        """(observations, rivals, rivals)"""
        return self._cholesky[self._pattern]

    @cached_property
    def _inverse(self) -> Floats:
        inverse: Array = np.linalg.inv(self._cholesky)
        return inverse

    @cached_property
    def _tangents(self) -> Floats:
        moved = transposed(self._inverse @ self._loadings)[:, self._rows, :, None]
        partner = transposed(self._inverse @ self._errors)[:, self._columns, None, :]
        change, size = moved * partner, self._cholesky.shape[1]
        halved = np.tril(np.ones((size, size))) - np.eye(size) / 2
        return self._cholesky[:, None] @ ((change + transposed(change)) * halved)

    def tangents(self, rows: Ints, columns: Ints) -> Floats:
        """(observations, these elements of L, places): the derivatives."""
        return transposed(self._tangents[:, :, rows, columns])[self._pattern]

    def by_errors(self, by_cholesky: Floats) -> Floats:
        """Each observation's slopes by `loadings @ factor`, from those by its L."""
        by_covariance = _by_covariance(self.cholesky, self._inverse[self._pattern], by_cholesky)
        return by_covariance @ self._errors[self._pattern]

    def by_places(self, by_cholesky: Floats) -> Floats:
        """(observations, places): the slopes, from those by each observation's L."""
        by_factor = transposed(self._loadings[self._pattern]) @ self.by_errors(by_cholesky)
        return by_factor[:, self._rows, self._columns]

    def curvature(self, by_cholesky: Floats) -> Floats:
        """(places, places): the sum of the slopes by L times the second derivatives of L."""
        summed, count = np.zeros(self._cholesky.shape), len(self._rows)
        np.add.at(summed, self._pattern, by_cholesky)
        by_covariance = _by_covariance(self._cholesky, self._inverse, summed)
        by_loadings = (transposed(self._loadings) @ by_covariance @ self._loadings).sum(axis=0)
        direct = by_loadings[np.ix_(self._rows, self._rows)]
        left, right = (
            np.swapaxes(side, 0, 1).reshape(count, -1)
            for side in (self._tangents, by_covariance[:, None] @ self._tangents)
        )
        return direct * (self._columns == self._columns[:, None]) - left @ right.T


def _cholesky(factor: Floats, present: Bools) -> Floats:
    """The Cholesky factor of F F'.

    F F' is never formed: beside large random terms the errors would be rounded away. Absent rivals
    get a variance of 1. Where two alternatives have the same error, there is a NaN.
    """
    padding = np.eye(present.shape[1]) * ~present[:, None]
    upper: Any = np.linalg.qr(transposed(np.concatenate([factor, padding], axis=2)), mode="r")
    diagonal = upper.diagonal(axis1=1, axis2=2)
    regular = np.abs(diagonal) > SINGULAR * np.abs(upper).max(axis=1)
    return transposed(upper) * np.where(regular, np.sign(diagonal), np.nan)[:, None]


def _by_covariance(cholesky: Floats, inverse: Floats, by_cholesky: Floats) -> Floats:
    """Twice the symmetric derivative by L L', from that by L."""
    lower = np.tril(transposed(cholesky) @ by_cholesky)
    return transposed(inverse) @ (lower + transposed(np.tril(lower, -1))) @ inverse
