"""The mixed logit, on a multinomial or a nested one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hlogit.arrays import Bools, Floats, Ints
from hlogit.data.blocks import Data
from hlogit.likelihood.drawn_utilities import Indices, coefficients_with_data
from hlogit.likelihood.integral import Link, Rows, Want
from hlogit.likelihood.kernel import Prediction
from hlogit.likelihood.linked import Linked
from hlogit.likelihood.people import Cost
from hlogit.likelihood.simulated import Simulated
from hlogit.model.answers import Answer
from hlogit.model.model import Model

CHOSEN = 2  # as a node's state
MOST_WITH_DATA = 32  # coefficients; the compiled kernel's work grows with their square


def mixed_logit(model: Model) -> Simulated:
    """The compiled kernel, unless many alternatives each need a drawn coefficient of their own.

    Nor does it raise a probability to the power of its count.
    """
    if model.answer is not Answer.COUNTS and coefficients_with_data(model) <= MOST_WITH_DATA:
        return MixedLogit(model)
    from hlogit.likelihood.mixture import Mixture

    return Mixture(model)


class MixedLogit(Linked):
    def own_parameters(self) -> tuple[Sequence[int], bool]:
        nests = self.model.tree.nests
        return sorted({nest.parameter for nest in nests if nest.parameter is not None}), True

    def cost(self, data: Data) -> Cost:
        tree = self.model.tree
        return self.cost_of(tree.root + 1 if tree.nests else tree.root - 1, data)

    def rows(self, utilities: Indices, available: Bools, chosen: Ints, values: Floats) -> Rows:
        own, tree = (np.arange(len(chosen)), chosen), self.model.tree
        differences = Indices(
            utilities.offset - utilities.offset[own][:, None],
            utilities.design - utilities.design[own][:, None],
        )
        if not tree.nests:
            rivals = available & (np.arange(available.shape[1]) != chosen[:, None])
            return Rows.of(Link.LOGIT, differences, rivals)
        rows, nodes = self._tree_rows(differences, available), chosen
        assert rows.states is not None
        for _ in range(int(tree.depths.max()) + 1):
            rows.states[own[0], nodes] = CHOSEN
            nodes = np.where(nodes == tree.root, nodes, tree.parents[nodes])
        return replace(rows, link=Link.NESTED)

    def _tree_rows(self, utilities: Indices, available: Bools) -> Rows:
        """A row for each node: an alternative's utility, or a nest's dissimilarity."""
        tree, (count, alternatives, columns) = self.model.tree, utilities.design.shape
        states = np.zeros((count, tree.root + 1), np.uint8)
        full = Indices(np.zeros(states.shape), np.zeros((*states.shape, self.integrator.columns)))
        full.design[:, :alternatives, :columns] = utilities.design
        full.offset[:, :alternatives], states[:, :alternatives] = utilities.offset, available
        for node in tree.nests_bottom_up:
            states[:, node] = states[:, list(tree.members[node])].max(axis=1)
            if (theta := tree.dissimilarity(node)) is None:
                full.offset[:, node] = 1
            else:
                full.design[:, node, columns:] = self.own == theta
        return replace(Rows.of(Link.TREE_SHARES, full, np.ones(states.shape, bool)), states=states)

    def by_utility(self, rows: Rows, slopes: Floats, available: Bools, chosen: Ints) -> Floats:
        by_row = rows.spread_out(slopes)[:, : available.shape[1]]
        if rows.link == Link.LOGIT:
            by_row[np.arange(len(chosen)), chosen] = -by_row.sum(axis=1)
        return by_row

    def predict(self, batch: Data, values: Floats) -> Prediction:
        by_node, utilities = [], []
        for part in self.pieces(batch):
            cases = self.unjoined(part)
            rows = self._tree_rows(self.indices(cases, values), cases.available)
            found = self.integrate(cases, rows, values, Want.SLOPES | Want.POSTERIOR)
            assert found.slopes is not None
            assert found.posterior is not None
            by_node.append(found.slopes.reshape(part.count, -1))
            utilities.append(self.mean_utilities(part, values))
            if self.mixing.components:  # they have no means but those of their draws
                drawn = cases.linear.design[:, :, : self.integrator.drawn]
                utilities[-1] += (drawn @ found.posterior[:, :, :1])[:, :, 0]
        shares, count = np.concatenate(by_node), len(self.model.alternatives)
        return Prediction(shares[:, :count], np.concatenate(utilities), shares[:, -1])
