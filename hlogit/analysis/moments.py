"""Ranges, weighted means and correlations that are added up batch by batch."""

import numpy as np

from hlogit.arrays import Floats


class Moments:
    """Of each column, over the cells that have a weight."""

    def __init__(self, columns: int) -> None:
        self.count, self.mean, self._squares = np.zeros((3, columns))
        self.least, self.most = np.full(columns, np.inf), np.full(columns, -np.inf)

    def add(self, values: Floats, weights: Floats) -> None:
        """`weights` is by row, or by cell."""
        weights = np.broadcast_to(weights.T, values.T.shape).T
        mask, count = weights > 0, weights.sum(axis=0)
        with np.errstate(all="ignore"):  # the square of a huge value may overflow
            mean = (weights * values).sum(axis=0) / np.where(count > 0, count, 1)
            shift, share = mean - self.mean, count / np.where(count > 0, self.count + count, 1)
            squares = (weights * (values - mean) ** 2).sum(axis=0, where=mask)
            self._squares += squares + shift**2 * share * self.count
            self.mean += shift * share
        self.count += count
        self.least = np.minimum(self.least, values.min(axis=0, initial=np.inf, where=mask))
        self.most = np.maximum(self.most, values.max(axis=0, initial=-np.inf, where=mask))

    @property
    def deviation(self) -> Floats:
        """With the count as the divisor; NaN where that is zero."""
        return np.sqrt(self._squares / np.where(self.count > 0, self.count, np.nan))


class Comoments:
    """Of all pairs of columns."""

    def __init__(self, columns: int) -> None:
        self.count, self.mean, self._products = 0.0, np.zeros(columns), np.zeros((columns,) * 2)

    def add(self, values: Floats, weights: Floats) -> None:
        if not (count := float(weights.sum())):
            return
        with np.errstate(all="ignore"):
            mean, share = weights @ values / count, count / (self.count + count)
            shift, centred = mean - self.mean, values - mean
            self._products += (centred.T * weights) @ centred
            self._products += np.outer(shift, shift) * share * self.count
            self.mean += shift * share
        self.count += count

    @property
    def deviation(self) -> Floats:
        return np.sqrt(self._products.diagonal() / (self.count or 1))

    @property
    def correlations(self) -> Floats:
        """NaN for a column that is constant but for rounding."""
        scale = np.where(self.deviation > 1e-13 * np.abs(self.mean), self.deviation, np.nan)
        with np.errstate(all="ignore"):
            return self._products / (self.count or 1) / scale / scale[:, None]
