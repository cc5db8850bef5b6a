"""A cross-nested model as the index arrays that ext/kernels/cross_nested.pyx walks.

As in nested_plan.py, derivatives are kept only for a *support*, with a *row* for each parameter.
A node's is what its value depends on. A link's adds its allocation and its nest's dissimilarity.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.likelihood.formula_plan import SLOPES, plan_formulas
from hlogit.model.model import Model
from hlogit.model.network import Link, Network
from hlogit.model.utilities import ONE

LEAST_ALLOCATION = 1e-12  # stands in for a free one of 0, whose logarithm has no derivatives
LOG_OF_ZERO = -1e200  # NEVER in the kernel


class Lists(NamedTuple):
    """List n is items[start[n]] to items[start[n + 1] - 1]."""

    start: Ints
    items: Ints

    @classmethod
    def of(cls, lists: Sequence[Sequence[int]]) -> "Lists":
        return cls(_ints(np.cumsum([0, *map(len, lists)])), _ints(i for own in lists for i in own))


class Point(NamedTuple):
    """The parameters as the kernel reads them."""

    values: Floats
    coefficients: Floats  # by term
    dissimilarities: Floats  # by node
    log_allocations: Floats  # by link
    allocation_slopes: Floats  # of those logarithms, beside `allocation_rows`


def _ints(values: Iterable[int]) -> Ints:
    return np.array(list(values), np.int64)


def _rows(support: Iterable[int]) -> dict[int, int]:
    """The row of each slot. Slot -1, of a parameter that is not free, gets none."""
    return {slot: row for row, slot in enumerate(sorted(set(support) - {-1}))}


def _allocation_signs(network: Network, slots: list[int]) -> list[list[tuple[int, float]]]:
    """By link: the slots that its allocation rises or falls with."""
    found: dict[Link, list[tuple[int, float]]] = {}
    for split in network.splits:
        own = [slots[index] for index in split.parameters]
        for nest, slot in zip(split.nests, own, strict=False):
            found[Link(split.alternative, nest)] = [(slot, 1.0)] if slot >= 0 else []
        found[Link(split.alternative, split.nests[-1])] = [(s, -1.0) for s in own if s >= 0]
    return [found.get(link, []) for link in network.links]


class Plan:
    """Links are as in `network.links`: those of `bottom_up[n]` begin at `link_start[n]`."""

    def __init__(self, model: Model, network: Network) -> None:
        self._network, self.alternatives = network, len(network.alternatives)
        slots = [*model.constraints.slots.tolist(), -1]  # the last serves ONE
        self.identity = _ints(range(model.constraints.count))
        self.bottom_up = _ints(network.nests_bottom_up)
        self.link_start = Lists.of([network.members[n] for n in network.nests_bottom_up]).start
        self.member = _ints(link.member for link in network.links)
        thetas = map(network.dissimilarity, range(network.root + 1))
        self._dissimilarity = _ints(ONE if index is None else index for index in thetas)
        self.own_slot = _ints(slots[index] for index in self._dissimilarity)
        rows = self._plan_utilities(model, slots)
        self._plan_links(rows, _allocation_signs(network, slots))

    def _plan_utilities(self, model: Model, slots: list[int]) -> list[dict[int, int]]:
        """Return the rows of each alternative."""
        terms, count = model.utilities.terms, self.alternatives
        terms = terms.select(np.argsort(terms.node, kind="stable"))
        self.formulas = plan_formulas(model.utilities.nonlinear, model.constraints.slots, count)
        slopes = self.formulas.products[SLOPES]
        in_terms = [(j, slots[i]) for j, i in zip(terms.node, terms.parameter, strict=True)]
        in_formulas = list(zip(slopes.node.tolist(), slopes.slot.tolist(), strict=True))
        used: list[set[int]] = [set() for _ in range(count)]
        for alternative, slot in in_terms + in_formulas:
            used[alternative].add(slot)
        rows = [_rows(own) for own in used]

        self._coefficient = terms.parameter
        starts = np.searchsorted(terms.node, np.arange(count + 1))
        self.term_columns = Lists(_ints(starts), _ints(terms.column))
        self.term_row = _ints(rows[j].get(slot, -1) for j, slot in in_terms)
        self.formula_places = _ints(rows[j][slot] for j, slot in in_formulas)
        common = _rows(set.intersection(*used))
        within = _ints(own[slot] for slot in common for own in rows).reshape(len(common), count)
        self.common_rows = within + Lists.of([list(own) for own in rows]).start[:-1]
        return rows

    def _plan_links(self, rows: list[dict[int, int]], signs: list[list[tuple[int, float]]]) -> None:
        links, own_slot = self._network.links, self.own_slot.tolist()
        rows = rows + [{} for _ in self.bottom_up]
        link_rows: list[dict[int, int]] = []
        for place, nest in enumerate(self.bottom_up.tolist()):
            own = range(self.link_start[place], self.link_start[place + 1])
            link_rows += [
                _rows([*rows[links[k].member], *(slot for slot, _ in signs[k]), own_slot[nest]])
                for k in own
            ]
            rows[nest] = _rows(slot for k in own for slot in link_rows[k])
        each = list(zip(links, link_rows, signs, strict=True))
        self.support = Lists.of([list(own) for own in rows])
        self.link_support = Lists.of([list(own) for own in link_rows])
        self.widest = len(rows[-1])
        self.from_member = Lists.of([[own[s] for s in rows[link.member]] for link, own, _ in each])
        self.in_nest = _ints(rows[link.nest][slot] for link, own, _ in each for slot in own)
        self.parent_row = _ints(own.get(own_slot[link.nest], -1) for link, own, _ in each)
        self.allocation_rows = Lists.of([[own[s] for s, _ in pairs] for _, own, pairs in each])
        self._signs = np.array([sign for pairs in signs for _, sign in pairs], float)

    @property
    def work(self) -> int:
        """Roughly the multiplications that one observation's Hessian takes."""
        squares = sum((np.diff(own.start) ** 2).sum() for own in (self.support, self.link_support))
        return int(squares) + 100 * len(self.member) + self.formulas.work

    def at(self, values: Floats) -> Point:
        """A negative allocation leaves no likelihood."""
        given, counts = self._network.allocations(values), np.diff(self.allocation_rows.start)
        allocations = np.array([given.get(link, 1.0) for link in self._network.links])
        allocations[(allocations >= 0) & (allocations < LEAST_ALLOCATION) & (counts > 0)] = (
            LEAST_ALLOCATION
        )
        with np.errstate(all="ignore"):
            logs = np.maximum(np.log(allocations), LOG_OF_ZERO)
        padded = np.append(values, 1.0)
        slopes = self._signs / np.repeat(allocations, counts)
        return Point(padded, padded[self._coefficient], padded[self._dissimilarity], logs, slopes)
