"""The mixed logit, on a multinomial or a nested one."""

from dataclasses import replace

import numpy as np

from hlogit.arrays import Bools, Floats, Ints
from hlogit.data.blocks import Data
from hlogit.likelihood.integral import Link, Rows
from hlogit.likelihood.kernel import Prediction
from hlogit.likelihood.people import Cost, Part
from hlogit.likelihood.simulated import (
    LinearIndices,
    each_alternative,
    leaf_design,
    mean_coefficients,
)
from hlogit.model.model import Model


class MixedLogit(LinearIndices):
    def __init__(self, model: Model) -> None:
        thetas = {nest.parameter for nest in model.tree.nests if nest.parameter is not None}
        super().__init__(model, [*model.coefficients, *sorted(thetas)])

    def cost(self, data: Data) -> Cost:
        tree = self.model.tree
        return self.cost_of(tree.root + 1 if tree.nests else tree.root - 1)

    def _design(self, part: Part) -> Floats:
        return leaf_design(self.model, part.rows("values"), self.integrator.columns)

    def rows(self, part: Part, chosen: Ints) -> Rows:
        design, available = self._design(part), part.availability()
        differences = design - design[np.arange(part.count), chosen][:, None]
        if self.model.tree.nests:
            return self._choosing(self._tree_rows(differences, available), chosen)
        rivals = available & (np.arange(available.shape[1]) != chosen[:, None])
        return Rows.of(Link.LOGIT, differences, rivals)

    def _tree_rows(self, design: Floats, available: Bools) -> Rows:
        """A row for each node: an alternative's utility, or a nest's dissimilarity."""
        tree, (count, alternatives, columns) = self.model.tree, design.shape
        full, ones = np.zeros((count, tree.root + 1, columns)), np.zeros(tree.root + 1)
        states = np.zeros((count, tree.root + 1), np.uint8)
        full[:, :alternatives], states[:, :alternatives] = design, available
        for node in tree.nests_bottom_up:
            states[:, node] = states[:, list(tree.members[node])].max(axis=1)
            if (theta := tree.dissimilarity(node)) is None:
                ones[node] = 1
            else:
                full[:, node] = self.integrator.columns == theta
        rows = Rows.of(Link.TREE_SHARES, full, np.ones(states.shape, bool))
        return replace(rows, offset=np.tile(ones, count), states=states)

    def _choosing(self, rows: Rows, chosen: Ints) -> Rows:
        assert rows.states is not None
        states, nodes, tree = rows.states.copy(), chosen, self.model.tree
        for _ in range(int(tree.depths.max()) + 1):
            states[np.arange(len(states)), nodes] = 2
            nodes = np.where(nodes == tree.root, nodes, tree.parents[nodes])
        return replace(rows, link=Link.NESTED, states=states)

    def predict(self, batch: Data, values: Floats) -> Prediction:
        by_node, utilities = [], []
        means = mean_coefficients(self.model, values)[self.integrator.columns]
        for part in self.pieces(batch):
            design = self._design(part)
            rows = self._tree_rows(design, part.availability())
            slopes = self.integrator(rows, self.units(part, False), values, ("slopes",)).slopes
            assert slopes is not None
            by_node.append(slopes.reshape(part.count, -1))
            utilities.append(design @ means)
        shares, count = np.concatenate(by_node), len(self.model.alternatives)
        return Prediction(shares[:, :count], np.concatenate(utilities), shares[:, -1])

    def log_slopes(self, part: Part, values: Floats) -> tuple[Floats, Floats]:
        tree, available, targets = self.model.tree, part.availability(), len(self.targets)
        rows, logs, slopes = self._tree_rows(self._design(part), available), [], []
        for chosen, units in each_alternative(available, self.units(part, False)):
            found = self.integrator(self._choosing(rows, chosen), units, values, ("responses",))
            assert found.slopes is not None
            by_node = rows.spread_out(found.slopes)
            for node in tree.nests_bottom_up:
                by_node[:, node] = by_node[:, list(tree.members[node])].sum(axis=1)
            logs.append(found.logliks)
            slopes.append(by_node[:, :targets])
        return available * np.exp(np.stack(logs, axis=1)), np.stack(slopes, axis=1)
