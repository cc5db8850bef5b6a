"""The arrays that ext/kernels/mixing.pyx works on.

A row's index is its `base` plus its design times the random coefficients, which have the design's
first columns. The kernel gives derivatives by *entries*: the columns, and then the spreads.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hlogit import _ext
from hlogit.arrays import Array, Bools, Floats, Ints
from hlogit.likelihood.moments import MomentPlan, plan_moments
from hlogit.model import mixing
from hlogit.model.model import Model


class Link(IntEnum):
    LOGIT = 0
    NESTED = 1
    TREE_SHARES = 2
    PROBIT = 3
    ORDERED_PROBIT = 4
    ORDERED_LOGIT = 5


@dataclass(frozen=True, eq=False)
class Rows:
    link: Link
    present: Bools  # (observations, most rows): those that the kernel gets
    start: Ints  # observation n has the rows start[n] to start[n + 1] - 1
    design: Floats  # (rows, columns)
    offset: Floats | float = 0.0  # of each index
    base: Floats | None = None  # each index without the random coefficients, if not linear
    states: Array | None = None  # by row of a tree: 0 closed, 1 open, 2 chosen

    @classmethod
    def of(cls, link: Link, design: Floats, present: Bools) -> "Rows":
        """From a design of (observations, most rows, columns)."""
        start = np.concatenate([[0], np.cumsum(present.sum(axis=1))]).astype(np.int64)
        return cls(link, present, start, np.ascontiguousarray(design[present]))

    def spread_out(self, by_row: Floats) -> Floats:
        """(rows, width) as (observations, most rows, width), with zeros for the absent."""
        full = np.zeros((*self.present.shape, by_row.shape[1]))
        full[self.present] = by_row
        return full


class Units(NamedTuple):
    start: Ints  # unit n has the observations start[n] to start[n + 1] - 1
    weights: Floats  # a unit without weight is skipped, and its results are zero
    draws: Floats  # (sets, random coefficients, padded count)
    draw_set: Ints
    count: int  # type: ignore[assignment]
    log_weights: Floats  # of the draws; minus infinity for the padding


class TreeArrays(NamedTuple):
    alternatives: int
    bottom_up: Ints
    member_start: Ints
    members: Ints


class ErrorDraws(NamedTuple):
    """GHK's uniforms: (observations or 1, dimensions, padded count), or (dimensions, nodes)."""

    uniforms: Floats
    node_log_weights: Floats | None = None  # if given, every draw runs through all nodes
    with_factor: bool = False  # moments by rows cover the Cholesky factor, and not only the leads


class Mixing(NamedTuple):
    means: Floats
    signs: Floats
    spread_values: Floats
    spread_row: Ints
    spread_draw: Ints


class Integrals(NamedTuple):
    """Means over a unit's draws are weighted by each draw's likelihood."""

    logliks: Floats  # by unit, without its weight, as are the scores
    scores: Floats | None  # (units, entries)
    moments: Floats | None  # the weighted sum of each unit's Hessian plus its score's square
    posterior: Floats | None  # (units, random coefficients, 2): the mean and the mean square
    slopes: Floats | None  # (rows, width): by the index; then times each random coefficient
    row_moments: Floats | None  # a probit's, for units of one observation: lower triangles


class Integrator:
    """For designs whose columns are the random coefficients, and then `others`."""

    def __init__(self, model: Model, tastes: mixing.Mixing, others: Sequence[int]) -> None:
        self.random = tastes.random
        means = tastes.means
        self.columns = np.array([*means, *(i for i in others if i not in means)], np.int64)
        self._spreads = np.array([element.parameter for element in tastes.spreads], np.int64)
        self.entries = np.concatenate([self.columns, self._spreads])
        self.to_free = model.constraints.matrix()[self.entries]
        self._signs = np.array([coefficient.sign for coefficient in tastes.random], float)
        self._places = (
            np.array([element.row for element in tastes.spreads], np.int64),
            np.array([element.column for element in tastes.spreads], np.int64),
        )
        tree = model.tree
        self._tree = TreeArrays(
            len(tree.alternatives),
            np.array(tree.nests_bottom_up, np.int64),
            np.cumsum([0, *map(len, tree.members)], dtype=np.int64),
            np.array([member for members in tree.members for member in members], np.int64),
        )
        self._integrate = _ext.kernel("mixing").integrate

    @cached_property
    def _plan(self) -> MomentPlan:
        return plan_moments(len(self.columns), *self._places)

    def __call__(
        self,
        rows: Rows,
        units: Units,
        values: Floats,
        wanted: Sequence[str] = (),
        errors: ErrorDraws | None = None,
    ) -> Integrals:
        """`wanted` names fields of the result; "responses" asks for the slopes in full width."""
        random, entries, count = len(self.random), len(self.entries), len(units.weights)
        if (
            rows.design.shape != (rows.start[-1], len(self.columns))
            or units.start[-1] != len(rows.present)
            or units.draws.shape[1:] != (random, len(units.log_weights))
            or not 0 <= units.draw_set.min() <= units.draw_set.max() < len(units.draws)
        ):
            raise ValueError("the rows or the draws do not belong to this model")
        width = 1 + random if "responses" in wanted else int("slopes" in wanted)
        plan = self._plan if "moments" in wanted else None
        side = rows.present.shape[1]
        if errors and not errors.with_factor:
            side = self._tree.alternatives - 1
        results = Integrals(
            np.zeros(count),
            np.zeros((count, entries)) if "scores" in wanted else None,
            np.zeros(len(plan.product_pair)) if plan else None,
            np.zeros((count, random, 2)) if "posterior" in wanted else None,
            np.zeros((len(rows.design), width)) if width else None,
            np.zeros((count, side * (side + 1) // 2)) if "row_moments" in wanted else None,
        )
        linear, base = values[self.columns], rows.base
        if base is None:
            base = rows.design[:, random:] @ linear[random:] + rows.offset
        drawn = Mixing(linear[:random], self._signs, values[self._spreads], *self._places)
        self._integrate(rows.link, rows, base, units, drawn, plan, self._tree, errors, results)
        if plan and results.moments is not None:
            return results._replace(moments=results.moments[plan.places])
        return results
