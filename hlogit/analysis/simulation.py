"""The effect of a finite change in one characteristic."""

from dataclasses import dataclass, replace

import numpy as np

from hlogit.analysis.batches import add_over_batches
from hlogit.arrays import Floats
from hlogit.data.blocks import Data
from hlogit.data.totals import average_observation, column_means
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.model.utilities import Characteristic
from hlogit.observer import SILENT, Observer


@dataclass(frozen=True)
class Change:
    variable: Characteristic
    first: float
    second: float
    relative: bool  # the two numbers multiply the variable, and do not replace it
    averaged: bool  # over the observations, and not at the means


@dataclass(frozen=True, eq=False)
class Simulation:
    alternatives: tuple[str, ...]
    change: Change
    at_means: Floats
    first: Floats
    second: Floats

    @property
    def difference(self) -> Floats:
        return self.second - self.first


def _changed(model: Model, batch: Data, change: Change, number: float) -> Data:
    blocks, column = batch.blocks.copy(), change.variable.column
    values = blocks["values"]
    values[:, column] = number * values[:, column] if change.relative else number
    for product in model.products:
        if column in product.factors and change.relative:
            values[:, product.column] *= number ** product.factors.count(column)
        elif column in product.factors:
            values[:, product.column] = np.prod(values[:, list(product.factors)], axis=1)
    return replace(batch, source=blocks)


def simulate(
    likelihood: Likelihood, values: Floats, change: Change, observer: Observer = SILENT
) -> Simulation:
    model, kernel = likelihood.model, likelihood.kernel

    def sums(batch: Data) -> list[Floats]:
        changed = (_changed(model, batch, change, n) for n in (change.first, change.second))
        return [batch.weights() @ kernel.predict(data, values).probabilities for data in changed]

    average = average_observation(model, column_means(model, likelihood.data))
    if change.averaged:
        totals = add_over_batches(
            likelihood, sums, 8 * len(model.alternatives), "Simulating", observer
        )
        first, second = (total / likelihood.totals.weight for total in totals)
    else:
        first, second = sums(average)
    at_means = kernel.predict(average, values).probabilities[0]
    return Simulation(model.alternatives, change, at_means, first, second)
