"""Ranges, means and correlations that are added up batch by batch."""

import numpy as np

from hlogit.arrays import Bools, Floats


class Moments:
    """Of each column, over the cells that a mask selects."""

    def __init__(self, columns: int) -> None:
        self.count, self.mean, self._squares = np.zeros((3, columns))
        self.least, self.most = np.full(columns, np.inf), np.full(columns, -np.inf)

    def add(self, values: Floats, mask: Bools | None = None) -> None:
        mask = np.ones(values.shape, bool) if mask is None else mask
        count = mask.sum(axis=0)
        with np.errstate(all="ignore"):  # the square of a huge value may overflow
            mean = values.sum(axis=0, where=mask) / np.maximum(count, 1)
            shift, share = mean - self.mean, count / np.maximum(self.count + count, 1)
            self._squares += ((values - mean) ** 2).sum(
                axis=0, where=mask
            ) + shift**2 * share * self.count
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
        self.count, self.mean, self._products = 0, np.zeros(columns), np.zeros((columns, columns))

    def add(self, values: Floats) -> None:
        if not len(values):
            return
        with np.errstate(all="ignore"):
            mean, share = values.mean(axis=0), len(values) / (self.count + len(values))
            shift, centred = mean - self.mean, values - mean
            self._products += centred.T @ centred + np.outer(shift, shift) * share * self.count
            self.mean += shift * share
        self.count += len(values)

    @property
    def deviation(self) -> Floats:
        return np.sqrt(self._products.diagonal() / max(self.count, 1))

    @property
    def correlations(self) -> Floats:
        """NaN for a column that is constant but for rounding."""
        scale = np.where(self.deviation > 1e-13 * np.abs(self.mean), self.deviation, np.nan)
        with np.errstate(all="ignore"):
            return self._products / max(self.count, 1) / scale / scale[:, None]
