"""ALOGIT's statistics of the data: by item ("vector") and by coefficient ("matrix")."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from hlogit.analysis.moments import Comoments, Moments
from hlogit.arrays import Bools, Floats, Ints
from hlogit.data.blocks import LANES, Data, block_count
from hlogit.frozen import frozen
from hlogit.model.model import Model
from hlogit.model.utilities import ONE, Terms

DENSE_NUMBERS = 2_000_000


class ItemStatistics:
    """The share of values that are not zero, and the moments of those."""

    def __init__(self, labels: Sequence[str]) -> None:
        self.labels, self.moments, self.seen = labels, Moments(len(labels)), np.zeros(len(labels))

    def add(self, values: Floats, weights: Floats, present: Bools | bool = True) -> None:
        cells = weights[:, None] * present
        self.seen += cells.sum(axis=0)
        self.moments.add(values, cells * (values != 0))

    @property
    def share(self) -> Floats:
        return self.moments.count / np.where(self.seen > 0, self.seen, np.nan)


def node_availability(model: Model, batch: Data) -> Bools:
    """(observations, nodes): a nest is available if any of its alternatives is."""
    tree, available = model.tree, batch.availability()
    nests = tree.leaves[len(tree.alternatives) : -1]
    return np.column_stack([available, *(available[:, leaves].any(axis=1) for leaves in nests)])


def _with_sizes(model: Model) -> Terms:
    utilities = model.utilities
    return Terms.joined([utilities.terms, *([utilities.sizes.terms] if utilities.sizes else [])])


def data_terms(model: Model) -> Terms:
    """The terms of utilities and sizes that have data, node by node."""
    terms = _with_sizes(model)
    terms = terms.select(terms.column != ONE)
    return terms.select(np.argsort(terms.node, kind="stable"))


class ComponentStatistics:
    """Of error components: over all draws, within observations, and of the observations' means."""

    def __init__(self, first_columns: dict[int, int], draws: int) -> None:
        self.labels = [str(number) for number in first_columns]
        self._columns = np.add.outer(np.arange(draws), list(first_columns.values()))
        count = len(first_columns)
        self.overall, self.within, self.between = Moments(count), Comoments(count), Comoments(count)

    def add(self, values: Floats, weights: Floats) -> None:
        draws, each = values[:, self._columns], np.repeat(weights, len(self._columns))
        means = draws.mean(axis=1, keepdims=True)
        self.overall.add(draws.reshape(len(each), -1), each)
        self.within.add((draws - means).reshape(len(each), -1), each)
        self.between.add(means[:, 0], weights)


@frozen(eq=False)
class _Variable:
    """What a coefficient multiplies in the alternatives that it reaches."""

    leaves: Ints
    columns: Ints  # in the order of the leaves
    starts: Ints | None  # where each leaf's columns begin, if any has several
    place: Ints  # by alternative: among the leaves, or -1

    @classmethod
    def of(cls, model: Model, terms: Terms) -> "_Variable":
        below = [model.tree.leaves[node] for node in terms.node.tolist()]
        reached = np.array([leaf for leaves in below for leaf in leaves], np.int64)
        order = np.argsort(reached, kind="stable")
        leaves, starts = np.unique(reached[order], return_index=True)
        place = np.full(len(model.alternatives), -1, np.int64)
        place[leaves] = np.arange(len(leaves))
        columns = np.repeat(terms.column, [len(each) for each in below])[order]
        return cls(leaves, columns, starts if len(starts) < len(columns) else None, place)

    @cached_property
    def uses(self) -> Ints:
        """By row of `values`: the alternatives that have it."""
        return np.bincount(self.place[self.place >= 0])

    @cached_property
    def distinct(self) -> "_Variable":
        """With one row of `values` for all alternatives that have the same column."""
        if self.starts is not None:
            return self
        columns, rows = np.unique(self.columns, return_inverse=True)
        return replace(self, columns=columns, place=np.where(self.place < 0, -1, rows[self.place]))

    def values(self, by_column: Floats) -> Floats:
        """(leaves, observations)"""
        data = by_column[self.columns]
        return data if self.starts is None else np.add.reduceat(data, self.starts)


class Contrasts:
    """Each coefficient's variable in the chosen alternative, and in the others less that.

    Observations without a single chosen alternative are left out.
    """

    def __init__(self, model: Model, in_full: bool) -> None:
        terms = _with_sizes(model)
        self.coefficients = sorted(set(terms.parameter.tolist()) - {ONE})
        self.labels = [model.names[index] for index in self.coefficients]
        self._variables = [
            _Variable.of(model, terms.select(terms.parameter == i)) for i in self.coefficients
        ]
        self._alternatives, count = len(model.alternatives), len(self.labels)
        self.chosen = Moments(count)
        self.least, self.most = np.full(count, np.inf), np.full(count, -np.inf)
        self.differences = Comoments(count) if in_full else None

    def add(self, batch: Data) -> None:
        choices = batch.choices()
        single = np.flatnonzero((choices >= 0) & (choices < self._alternatives))
        choices, everyone = choices[single], np.arange(len(single))
        lanes = LANES * block_count(batch.count)
        by_column = np.ones((batch.layout.columns + 1, len(single)))  # the last row serves ONE
        stored = np.moveaxis(batch.blocks["values"], 1, 0).reshape(batch.layout.columns, lanes)
        by_column[:-1] = (
            stored[:, : batch.count] if len(single) == batch.count else stored[:, single]
        )
        others = np.ascontiguousarray(batch.availability()[single].T)
        closed = ~others if not others.all() else None
        others[choices, everyone] = False
        options, chosen = (
            np.count_nonzero(others, axis=0),
            np.zeros((len(single), len(self.labels))),
        )
        for k, variable in enumerate(self._variables):
            own = variable if closed is not None else variable.distinct
            values, place = own.values(by_column), own.place[choices]
            reached = everyone[place >= 0]
            chosen[reached, k] = values[place[reached], reached]
            alone = reached[own.uses[place[reached]] == 1]
            values[place[alone], alone] = np.nan  # which fmin and fmax pass over
            rivals = len(variable.leaves) - (place >= 0)
            if closed is not None:
                np.copyto(values, np.nan, where=closed[variable.leaves])
                rivals = np.count_nonzero(others[variable.leaves], axis=0)
            # An alternative that the coefficient does not reach has the value zero.
            rest = np.where(rivals < options, 0, np.nan)
            for extreme, pick in ((self.least, np.fmin), (self.most, np.fmax)):
                differences = pick(pick.reduce(values, axis=0), rest) - chosen[:, k]
                extreme[k] = pick.reduce(differences, initial=extreme[k])
        weights = batch.weights()[single]
        self.chosen.add(chosen, weights)
        if self.differences:
            self._add_differences(self.differences, by_column, chosen, others * weights)

    def _add_differences(
        self, total: Comoments, by_column: Floats, chosen: Floats, weights: Floats
    ) -> None:
        """`weights` is (alternatives, observations), and zero where there is no difference."""
        step = max(1, DENSE_NUMBERS // (self._alternatives * max(len(self.labels), 1)))
        for part in (slice(start, start + step) for start in range(0, len(chosen), step)):
            dense = np.zeros((self._alternatives, *chosen[part].shape))
            for k, variable in enumerate(self._variables):
                dense[variable.leaves, :, k] = variable.values(by_column[:, part])
            others = weights[:, part] > 0
            total.add((dense - chosen[part])[others], weights[:, part][others])
