"""What is drawn in a mixed model: its random parameters, or ALOGIT's error components."""

from dataclasses import field
from typing import NamedTuple

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.frozen import frozen
from hlogit.model.error_components import ErrorComponents
from hlogit.model.mixing import Mixing
from hlogit.model.model import Model
from hlogit.model.utilities import ONE, Terms

ZERO = -1  # as a mean's parameter


class TasteValues(NamedTuple):
    """For ext/kernels/mixing.pyx."""

    means: Floats
    signs: Floats
    spread_values: Floats
    spread_row: Ints
    spread_draw: Ints


@frozen(eq=False)
class Tastes:
    """Each is its mean plus its spreads times draws or, if it has a sign, ± the exp of that."""

    means: Ints  # the parameters
    signs: Floats
    spreads: Ints  # the parameters, or ONE
    spread_row: Ints  # the taste that each belongs to
    spread_draw: Ints  # the dimension of the draws that it multiplies
    stored: Ints | None = None  # for each dimension, the first of its columns in the data
    terms: Terms = field(default_factory=lambda: Terms.of([]))  # of stored tastes, by their number

    @classmethod
    def of(cls, mixing: Mixing) -> "Tastes":
        if mixing.components:
            return _of_components(mixing.components)
        spreads = Terms.of((e.parameter, e.column, e.row) for e in mixing.spreads)
        signs = np.array([coefficient.sign for coefficient in mixing.random], float)
        means = np.array(mixing.means, np.int64)
        return cls(means, signs, spreads.parameter, spreads.node, spreads.column)

    @property
    def dimensions(self) -> int:
        return len(self.means if self.stored is None else self.stored)

    def at(self, values: Floats) -> TasteValues:
        means, spreads = np.append(values, 0.0)[self.means], np.append(values, 1.0)[self.spreads]
        return TasteValues(means, self.signs, spreads, self.spread_row, self.spread_draw)

    def drawn(self, values: Floats, draws: Floats) -> Floats:
        """(sets, tastes, draws), from draws of (sets, dimensions, draws)."""
        own, factor = self.at(values), np.zeros((len(self.means), self.dimensions))
        np.add.at(factor, (self.spread_row, self.spread_draw), own.spread_values)
        tastes, lognormal = own.means[:, None] + factor @ draws, self.signs != 0
        tastes[:, lognormal] = self.signs[lognormal, None] * np.exp(tastes[:, lognormal])
        return tastes


def _of_components(components: ErrorComponents) -> Tastes:
    """A coefficient times a component is a taste with a mean of 0; an exponential is lognormal."""
    linear, exponentials, shapes = components.linear, components.exponentials, components.shapes
    pairs, taste = np.unique([linear.parameter, linear.column], axis=1, return_inverse=True)
    count, more = pairs.shape[1], np.arange(len(exponentials))
    stored, draw = np.unique(np.concatenate([pairs[1], shapes.column]), return_inverse=True)
    plain = Terms(taste.ravel(), np.full(len(linear), ONE), linear.node)
    return Tastes(
        np.concatenate([np.full(count, ZERO), exponentials.parameter]),
        np.repeat([0.0, 1.0], [count, len(more)]),
        np.concatenate([pairs[0], shapes.parameter]),
        np.concatenate([np.arange(count), count + shapes.node]).astype(np.int64),
        draw.astype(np.int64),
        stored,
        Terms.joined([plain, Terms(count + more, exponentials.column, exponentials.node)]),
    )


def mean_coefficients(model: Model, values: Floats) -> Floats:
    """The values, with each lognormal coefficient's own mean in place of its logarithm's."""
    means, variances = values.copy(), (model.mixing.spread_factor(values) ** 2).sum(axis=1)
    for coefficient, variance in zip(model.mixing.random, variances, strict=True):
        if coefficient.sign:
            exponent = min(values[coefficient.parameter] + variance / 2, 700.0)
            means[coefficient.parameter] = coefficient.sign * np.exp(exponent)
    return means
