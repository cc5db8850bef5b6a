"""The derivatives of a nested logit's log probabilities by its utilities.

log P_i is the sum of b * U over the nodes on its path, plus c * I over the nests above it, where b
is the parent's 1 / scale and c = theta * b - 1. So each nest adds one term that is the same for
all the alternatives below it, and nothing of size alternatives squared is needed per observation.
"""

import numpy as np

from hlogit.arrays import Floats
from hlogit.data.utility_layer import UtilityLayer
from hlogit.likelihood.kernel import Response
from hlogit.model.tree import Tree


def shares_within_nests(tree: Tree, shares: Floats) -> tuple[Floats, Floats]:
    """From the alternatives' shares: each node's share of its nest, and of the whole."""
    overall = np.array([[shares[list(leaves)].sum() for leaves in tree.leaves]])
    above = overall[:, tree.parents]
    # In a nest that nobody chose, the data say nothing: take its members as equals.
    equal = 1 / np.array([[len(members) for members in tree.members]])[:, tree.parents]
    return np.divide(overall, above, out=equal, where=above > 0), overall


class NestedResponse(Response):
    def __init__(
        self, tree: Tree, values: Floats, shares: Floats, probabilities: Floats, targets: int
    ) -> None:
        self.probabilities = probabilities[:, : len(tree.alternatives)]
        self._values, self._targets = values, targets
        nodes = range(tree.root + 1)
        theta = np.array(
            [1.0 if (p := tree.dissimilarity(n)) is None else values[p] for n in nodes]
        )
        inverse_scale = 1 / theta if tree.scaled else np.ones(len(theta))
        b = inverse_scale[tree.parents]
        b[tree.root] = 0

        # Pairs of an alternative and a node on its path, with that node's b.
        self._rows = np.array([leaf for node in range(targets) for leaf in tree.leaves[node]])
        self._columns = np.array([node for node in range(targets) for _ in tree.leaves[node]])
        self._direct = b[self._columns]

        # For each nest: its alternatives, the targets below it, and c * dI/dU for those.
        self._nests: list[tuple[list[int], list[int], Floats]] = []
        below: dict[int, tuple[list[int], Floats]] = {}
        for node in tree.nests_bottom_up:
            own = [member for member in tree.members[node] if member < targets]
            columns, parts = own[:], [shares[:, own]]
            for member in tree.members[node]:
                if member in below:
                    inner_columns, inner = below.pop(member)
                    columns += inner_columns
                    parts.append(theta[member] * shares[:, [member]] * inner)
            below[node] = columns, inverse_scale[node] * np.concatenate(parts, axis=1)
            factor = theta[node] * b[node] - 1
            self._nests.append((list(tree.leaves[node]), columns, factor * below[node][1]))

    def slopes(self, rates: UtilityLayer) -> Floats:
        slopes = np.zeros((*self.probabilities.shape, self._targets))
        slopes[:, self._rows, self._columns] = self._direct
        for rows, columns, term in self._nests:
            slopes[:, np.array(rows)[:, None], columns] += term[:, None, :]
        return slopes * rates.values(self._values)[:, None, :]

    def summed(self, rates: UtilityLayer, weights: Floats) -> Floats:
        by_target = rates.values(self._values)
        total = np.zeros((weights.shape[1], self._targets))
        own = np.einsum("np,np->p", weights[:, self._rows], by_target[:, self._columns])
        total[self._rows, self._columns] = self._direct * own
        for rows, columns, term in self._nests:
            part = weights[:, rows].T @ (term * by_target[:, columns])
            total[np.ix_(rows, columns)] += part
        return total

    def own(self, rates: UtilityLayer) -> Floats:
        count = self.probabilities.shape[1]
        is_own, slopes = self._rows == self._columns, np.zeros(self.probabilities.shape)
        slopes[:, self._rows[is_own]] = self._direct[is_own]
        for _, columns, term in self._nests:
            leaves = np.flatnonzero(np.array(columns) < count)
            slopes[:, np.array(columns)[leaves]] += term[:, leaves]
        return slopes * rates.values(self._values)[:, :count]

    def total(self, rates: UtilityLayer) -> Floats:
        by_target, slopes = rates.values(self._values), np.zeros(self.probabilities.shape)
        count = self.probabilities.shape[1]  # the first pairs are each alternative with itself
        slopes += self._direct[:count] * by_target[:, :count]
        above = self._direct[count:] * by_target[:, self._columns[count:]]
        np.add.at(slopes.T, self._rows[count:], above.T)
        for rows, columns, term in self._nests:
            slopes[:, rows] += np.einsum("nj,nj->n", term, by_target[:, columns])[:, None]
        return slopes
