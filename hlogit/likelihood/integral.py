"""The arrays that ext/kernels/mixing.pyx works on.

A row's index is its offset plus its design times the coefficients, of which the first are drawn
and the others fixed. The kernel gives derivatives by *entries*: the parameters of the drawn
coefficients, the fixed columns, and the spreads.
"""

from collections.abc import Sequence
from enum import Flag, IntEnum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hlogit import _ext
from hlogit.arrays import Array, Bools, Floats, Ints
from hlogit.frozen import frozen
from hlogit.likelihood.coefficient_map import CoefficientMap
from hlogit.likelihood.drawn_utilities import Indices
from hlogit.likelihood.moments import MomentPlan, plan_moments
from hlogit.likelihood.simulated import Units
from hlogit.likelihood.tastes import Tastes
from hlogit.model.model import Model
from hlogit.model.tree import Tree
from hlogit.model.utilities import ONE

MOST_MOMENT_ROWS = 64  # beyond this, an observation's Hessian by its rows takes too much memory


class Link(IntEnum):
    LOGIT = 0
    NESTED = 1
    TREE_SHARES = 2
    PROBIT = 3
    ORDERED_PROBIT = 4
    ORDERED_LOGIT = 5


class Want(Flag):
    """What to compute beside the log likelihoods: the fields of `Integrals`."""

    NOTHING = 0
    SCORES = auto()
    MOMENTS = auto()  # only with the scores
    POSTERIOR = auto()
    SLOPES = auto()
    RESPONSES = auto()  # the slopes in full width; each unit must be one observation
    ROW_MOMENTS = auto()


@frozen(eq=False)
class Rows:
    link: Link
    present: Bools  # (observations, most rows): those that the kernel gets
    start: Ints  # observation n has the rows start[n] to start[n + 1] - 1
    offset: Floats
    design: Floats  # (rows, columns)
    states: Array | None = None  # by row of a tree: 0 closed, 1 open, 2 chosen

    @classmethod
    def of(cls, link: Link, indices: Indices, present: Bools) -> "Rows":
        """From indices of (observations, most rows)."""
        start = np.concatenate([[0], np.cumsum(present.sum(axis=1))]).astype(np.int64)
        design = np.ascontiguousarray(indices.design[present])
        return cls(link, present, start, indices.offset[present], design)

    def spread_out(self, by_row: Floats) -> Floats:
        """(rows, width) as (observations, most rows, width), with zeros for the absent."""
        full = np.zeros((*self.present.shape, by_row.shape[1]))
        full[self.present] = by_row
        return full


class TreeArrays(NamedTuple):
    alternatives: int
    bottom_up: Ints
    member_start: Ints
    members: Ints
    places: Ints  # by node, in an order in which each nest comes just after all that it holds
    first_places: Ints  # of what a node holds

    @classmethod
    def of(cls, tree: Tree) -> "TreeArrays":
        sizes, first = np.ones(tree.root + 1, np.int64), np.zeros(tree.root + 1, np.int64)
        for node in tree.nests_bottom_up:
            sizes[node] += sizes[list(tree.members[node])].sum()
        for node in reversed(tree.nests_bottom_up):
            own = list(tree.members[node])
            first[own] = first[node] + np.cumsum(sizes[own]) - sizes[own]
        return cls(
            len(tree.alternatives),
            np.array(tree.nests_bottom_up, np.int64),
            np.cumsum([0, *map(len, tree.members)], dtype=np.int64),
            np.array([member for members in tree.members for member in members], np.int64),
            first + sizes - 1,
            first,
        )


class ErrorDraws(NamedTuple):
    """GHK's uniforms: (observations or 1, dimensions, padded count), or (dimensions, nodes)."""

    uniforms: Floats
    node_log_weights: Floats | None = None  # if given, every draw runs through all nodes
    with_factor: bool = True  # moments by rows cover the Cholesky factor, and not only the leads


class Integrals(NamedTuple):
    """Means over a unit's draws are weighted by each draw's likelihood."""

    logliks: Floats  # by unit, without its weight, as are all but the moments
    scores: Floats | None  # (units, entries)
    moments: Floats | None  # the weighted sum of each unit's Hessian plus its score's square
    posterior: Floats | None  # (units, tastes, 2): the mean and the mean square
    slopes: Floats | None  # (rows, width): by the index; then times each drawn coefficient
    row_moments: Floats | None  # by observation: the lower triangle of its Hessian by the rows


def projected(triangles: Floats, design: Floats, weights: Floats) -> Floats:
    """The weighted sum of X' B X, for designs of (observations, rows, columns)."""
    rows = np.arange(design.shape[1])
    low, high = np.minimum.outer(rows, rows), np.maximum.outer(rows, rows)
    by_rows = (weights[:, None] * triangles).take(high * (high + 1) // 2 + low, axis=1)
    flat = (design.shape[0] * design.shape[1], design.shape[2])
    return design.reshape(flat).T @ (by_rows @ design).reshape(flat)


class Integrator:
    """For designs whose columns are the drawn coefficients, and then the parameters in `fixed`.

    Without a `mapping` the coefficients are the tastes. Where `is_linear` is false, the offset
    already has what that column adds.
    """

    def __init__(
        self,
        model: Model,
        tastes: Tastes,
        mapping: CoefficientMap | None,
        fixed: Sequence[int],
        is_linear: Sequence[bool],
    ) -> None:
        self._tastes, self._mapping, self._tree = tastes, mapping, TreeArrays.of(model.tree)
        self._fixed, self._is_linear = np.array(fixed, np.int64), np.array(is_linear, bool)
        self.drawn = mapping.count if mapping else len(tastes.means)
        self.columns = self.drawn + len(fixed)
        self.first_fixed = len(tastes.means) + (len(mapping.others) if mapping else 0)
        entries = [*tastes.means, *(mapping.others if mapping else ()), *fixed, *tastes.spreads]
        constraints = model.constraints
        slots = np.append(constraints.slots, ONE)[np.array(entries, np.int64)]
        self.to_free = (slots[:, None] == np.arange(constraints.count)).astype(float)
        self._integrate = _ext.kernel("mixing").integrate

    @cached_property
    def _plan(self) -> MomentPlan:
        size = self.first_fixed + len(self._fixed)
        return plan_moments(size, self._tastes.spread_row, self._tastes.spread_draw)

    def _is_quicker_by_rows(self, rows: Rows) -> bool:
        """Whether the fixed columns should get their curvature from the mean Hessian by rows."""
        side, fixed = rows.present.shape[1], len(self._fixed)
        return rows.link != Link.PROBIT and 0 < side <= min(fixed * (fixed + 4), MOST_MOMENT_ROWS)

    def __call__(
        self,
        rows: Rows,
        units: Units,
        values: Floats,
        want: Want = Want.NOTHING,
        situations: Floats | None = None,
        errors: ErrorDraws | None = None,
    ) -> Integrals:
        """`situations` are the mapping's, a row for each observation."""
        observations, count = len(rows.present), len(units.weights)
        inputs = self._mapping.width if self._mapping else 0
        if (
            rows.design.shape != (rows.start[-1], self.columns)
            or units.start[-1] != observations
            or units.draws.shape[1:] != (self._tastes.dimensions, len(units.log_weights))
            or not 0 <= units.draw_set.min() <= units.draw_set.max() < len(units.draws)
            or (inputs and (situations is None or situations.shape != (observations, inputs)))
        ):
            raise ValueError("the rows or the draws do not belong to this model")
        plan = self._plan if Want.MOMENTS in want else None
        by_rows = plan is not None and self._is_quicker_by_rows(rows)
        width = 1 + self.drawn if Want.RESPONSES in want else int(Want.SLOPES in want)
        side = rows.present.shape[1]
        if errors and not errors.with_factor:
            side = self._tree.alternatives - 1
        results = Integrals(
            np.zeros(count),
            np.zeros((count, len(self.to_free))) if Want.SCORES in want else None,
            np.zeros(len(plan.product_pair) * plan.height) if plan else None,
            np.zeros((count, len(self._tastes.means), 2)) if Want.POSTERIOR in want else None,
            np.zeros((len(rows.design), width)) if width else None,
            np.zeros((observations, side * (side + 1) // 2))
            if by_rows or Want.ROW_MOMENTS in want
            else None,
        )
        linear = np.where(self._is_linear, values[self._fixed], 0.0)
        base = rows.offset + rows.design[:, self.drawn :] @ linear
        order = 2 if plan else int(Want.SCORES in want)
        mapping = self._mapping.at(values, order, situations) if self._mapping else None
        tastes = self._tastes.at(values)
        self._integrate(rows, base, units, tastes, mapping, plan, self._tree, errors, results)
        if not plan or results.moments is None:
            return results
        moments = results.moments[plan.places]
        if by_rows and results.row_moments is not None:
            own = slice(self.first_fixed, self.first_fixed + len(self._fixed))
            design, weights = self._fixed_design(rows), units.observation_weights
            moments[own, own] += projected(results.row_moments, design, weights)
        return results._replace(moments=moments)

    def _fixed_design(self, rows: Rows) -> Floats:
        """(observations, most rows, fixed columns), with rows in the order of their moments."""
        design = np.zeros((*rows.present.shape, len(self._fixed)))
        if rows.link == Link.NESTED:
            design[:, self._tree.places] = rows.design[:, self.drawn :].reshape(design.shape)
        else:
            first = np.arange(design.shape[1]) < np.diff(rows.start)[:, None]
            design[first] = rows.design[:, self.drawn :]
        return design
