"""Elasticities of total demand to single terms of the utilities, added up batch by batch."""

from collections.abc import Sequence

import numpy as np

from hlogit.analysis.batches import check_size
from hlogit.arrays import Floats
from hlogit.data.blocks import Data
from hlogit.data.utility_layer import UtilityLayer
from hlogit.likelihood.kernel import Kernel
from hlogit.model.model import Model


class DemandElasticities:
    def __init__(self, model: Model, terms: Sequence[tuple[int, int]]) -> None:
        """A term is a coefficient, and the node whose utility has it."""
        count = len(model.alternatives)
        check_size(count * count, "The elasticities")
        self.terms, self.alternatives = terms, model.alternatives
        self.labels = [f"{model.names[i]} in {model.tree.names[node]}" for i, node in terms]
        self.demand, self._changes = np.zeros(count), np.zeros((count, len(terms)))

    def add(self, kernel: Kernel, data: Data, values: Floats) -> None:
        for batch in data.batches(kernel.response_size):
            response = kernel.respond(batch, values)
            demand = batch.weights()[:, None] * response.probabilities
            self.demand += demand.sum(axis=0)
            layer = UtilityLayer.of(kernel.model, batch, len(kernel.targets))
            for number, (index, node) in enumerate(self.terms):
                rates = layer.through(index, relative=True)
                self._changes[:, number] += response.summed(rates, demand)[:, node]

    @property
    def values(self) -> Floats:
        """(alternatives, terms)"""
        return self._changes / np.where(self.demand > 0, self.demand, np.nan)[:, None]
