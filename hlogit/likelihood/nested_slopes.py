"""The derivatives of a nested logit's total demand and logsums by its parameters.

A node's value is W = U + theta * I, with I = log(sum(exp(b * W))) over its members. Each node's
probability times the slopes of its W is carried up the tree, and each nest adds to the alternatives
below it one term that is the same for all of them. So nothing has the size of alternatives squared.
Arrays have a row for each node or parameter, and a column for each observation.
"""

from dataclasses import dataclass

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import Data
from hlogit.data.utility_layer import UtilityLayer
from hlogit.model.model import Model
from hlogit.model.utilities import ONE, Utilities


@dataclass(frozen=True, eq=False)
class _Sum:
    """Adds up some rows of slopes by their parameters."""

    rows: slice
    parameters: Ints
    incidence: Floats | None  # (parameters, rows); None if each parameter has one row

    @classmethod
    def of(cls, rows: slice, parameters: Ints) -> "_Sum":
        distinct, places = np.unique(parameters[rows], return_inverse=True)
        if len(distinct) == len(places):
            return cls(rows, parameters[rows], None)
        return cls(rows, distinct, (np.arange(len(distinct))[:, None] == places).astype(float))

    def __call__(self, slopes: Floats) -> Floats:
        return slopes[self.rows] if self.incidence is None else self.incidence @ slopes[self.rows]


@dataclass(frozen=True, eq=False)
class _Nest:
    node: int
    members: Ints
    leaves: Ints
    of_alternatives: _Sum  # those among its members
    of_itself: _Sum
    parameters: Ints  # all on which its value depends, ascending


class SlopeWalk:
    """Made once for a model, and called for each batch."""

    def __init__(self, model: Model) -> None:
        self.tree, utilities = model.tree, model.utilities
        tree, count = self.tree, len(model.alternatives)
        self._formulas = Utilities(formulas=utilities.nonlinear)
        terms = utilities.terms.select(utilities.terms.parameter != ONE)
        pairs = [(f.nodes, i) for f in utilities.nonlinear for i in sorted(f.expression.parameters)]
        nodes = np.concatenate([terms.node, *(own for own, _ in pairs)])
        parameters = np.concatenate([terms.parameter, *(np.full(len(own), i) for own, i in pairs)])
        # A nest's alternatives come together, and then the nest itself.
        keys = np.where(nodes < count, 2 * tree.parents[nodes], 2 * nodes + 1)
        order = np.argsort(keys, kind="stable")
        self._nodes, self._parameters, keys = nodes[order], parameters[order], keys[order]
        self._columns = np.append(terms.column, np.full(len(nodes) - len(terms), ONE))[order]
        self._formula_rows = np.argsort(order)[len(terms) :]
        self._nests: dict[int, _Nest] = {}
        for node in tree.nests_bottom_up:
            first, middle, last = np.searchsorted(keys, 2 * node + np.arange(3)).tolist()
            sums = [
                _Sum.of(s, self._parameters) for s in (slice(first, middle), slice(middle, last))
            ]
            below = [self._nests[m].parameters for m in tree.members[node] if m >= count]
            own = np.array([] if (theta := tree.dissimilarity(node)) is None else [theta], np.int64)
            used = np.unique(np.concatenate([self._parameters[first:last], own, *below]))
            members, leaves = np.array(tree.members[node]), np.array(tree.leaves[node])
            self._nests[node] = _Nest(node, members, leaves, sums[0], sums[1], used)

    def _weighted_slopes(self, batch: Data, values: Floats, probabilities: Floats) -> Floats:
        """For each term and each formula's parameter: the slope times its node's probability."""
        slopes, has_data = probabilities[self._nodes], self._columns != ONE
        if has_data.any():
            data = batch.by_column(self._columns)
            data[~has_data] = 1
            slopes *= data
        if self._formulas.formulas:
            available = batch.availability() if batch.layout.available else None
            layer = UtilityLayer(self._formulas, batch.by_column().T, self.tree.root, available)
            slopes[self._formula_rows] *= layer.formula_slopes(values)
        return slopes

    def __call__(
        self,
        batch: Data,
        values: Floats,
        by_node: list[Floats],
        weights: Floats,
        of_logsums: Floats,
    ) -> tuple[Floats, Floats]:
        """The slopes of demand, (groups, alternatives, parameters), and of the logsums' sums.

        `by_node` has the nodes' utilities, shares of their nests and probabilities. `weights` and
        `of_logsums` have a row of weights for each sum.
        """
        tree, (node_values, shares, probabilities) = self.tree, by_node
        count, slopes = len(tree.alternatives), self._weighted_slopes(batch, values, probabilities)
        thetas = np.ones(tree.root + 1)
        for node in self._nests:
            thetas[node] = 1.0 if (index := tree.dissimilarity(node)) is None else values[index]
        inner = 1 / thetas if tree.scaled else np.ones(len(thetas))  # the b of each nest's members
        outer = np.append(inner, 0.0)[tree.parents]

        total = np.zeros((count, len(values), len(weights)))
        own = np.flatnonzero(self._nodes < count)
        direct = (outer[self._nodes, None] * (slopes @ weights.T))[own]
        np.add.at(total, (self._nodes[own], self._parameters[own]), direct)

        carried: dict[int, Floats] = {}
        for node, nest in self._nests.items():
            sums = np.zeros((len(nest.parameters), batch.count))
            places = nest.parameters.searchsorted
            sums[places(nest.of_alternatives.parameters)] = nest.of_alternatives(slopes)
            for member in nest.members[nest.members >= count].tolist():
                at = places(self._nests[member].parameters).tolist()
                for place, row in zip(at, carried.pop(member), strict=True):
                    sums[place] += row  # in place, which all rows at once would not be
            whole = probabilities[node]
            within = probabilities[nest.leaves] / np.where(whole > 0, whole, 1.0)
            within = (within[:, None] * weights).reshape(-1, batch.count)
            added = (outer[node] * thetas[node] - 1) * inner[node] * (within @ sums.T)
            if not tree.scaled:
                sums *= thetas[node]
            if len(nest.of_itself.parameters):
                at, rows = places(nest.of_itself.parameters), nest.of_itself(slopes)
                sums[at] += rows
                added[:, at] += outer[node] * (within @ rows.T)
            index = tree.dissimilarity(node)
            if index is not None or not tree.scaled:
                own_shares = shares[nest.members]
                logs = np.log(np.where(own_shares > 0, own_shares, 1.0))
                by_theta = -(own_shares * logs).sum(axis=0)  # the entropy of the shares
            if not tree.scaled:  # there it is I itself
                open_values = np.where(own_shares > 0, node_values[nest.members], 0.0)
                by_theta += (own_shares * open_values).sum(axis=0)
                node_values[node] += thetas[node] * by_theta
            if index is not None:
                sums[places(index)] += whole * by_theta
                added[:, places(index)] += outer[node] * (within @ (whole * by_theta))
            if index is not None and tree.scaled:
                sizes = [len(tree.leaves[member]) for member in nest.members.tolist()]
                spread = probabilities[nest.leaves] * (logs + by_theta).repeat(sizes, axis=0)
                added[:, places(index)] -= inner[node] * (spread @ weights.T).ravel()
            added = added.reshape(len(nest.leaves), len(weights), -1).transpose(0, 2, 1)
            total[nest.leaves[:, None], nest.parameters] += added
            carried[node] = sums
        by_logsum = np.zeros((len(of_logsums), len(values)))
        by_logsum[:, self._nests[tree.root].parameters] = of_logsums @ carried[tree.root].T
        return total.transpose(2, 0, 1), by_logsum
