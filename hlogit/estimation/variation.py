"""Random starting values around a model's estimates, whatever the units of its variables."""

import numpy as np

from hlogit.arrays import Floats
from hlogit.estimation.curvature import invert
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood
from hlogit.model.parameters import Kind

MOST_FACTOR = 5.0  # by which a random start multiplies or divides the utilities


class Variation:
    """For a model without classes. Arrays are over all its parameters.

    `units` has, for each, a change that moves a typical observation's log likelihood by 1.
    """

    def __init__(self, likelihood: Likelihood, centre: Floats) -> None:
        model = likelihood.model
        self.model, self.centre, to_all = model, centre, model.constraints.matrix()
        with np.errstate(all="ignore"):
            outer = likelihood(centre, Need.OUTER).outer / likelihood.totals.weight
            units = np.nan_to_num(likelihood.natural_units(centre), nan=1.0, posinf=1.0)
        self.units = np.append(units, 1.0)[model.constraints.slots]
        variances, axes = np.linalg.eigh(invert(outer, units > 0).uphill / units / units[:, None])
        self._root = to_all @ (units[:, None] * axes * np.sqrt(np.clip(variances, 0, 1e4)))

        self._logarithms = [coefficient.parameter for coefficient in model.mixing.lognormal]
        self._scaled = np.isin(
            np.arange(len(centre)), model.of_kind(Kind.COEFFICIENT, Kind.THRESHOLD)
        )
        for element in model.mixing.spreads:
            self._scaled[element.parameter] = not model.mixing.random[element.row].sign
        self._scaled[self._logarithms] = False
        self._linear = self._scaled & [p.kind is Kind.COEFFICIENT for p in model.parameters]

    def rescaled(self, values: Floats, factor: float) -> Floats:
        """With the utilities' linear part multiplied, so that choices are more or less sure."""
        values = np.where(self._scaled, factor * values, values)
        values[self._logarithms] += np.log(factor)
        return values

    def shifted(self, values: Floats, step: Floats) -> Floats:
        """`values + step`, but a parameter that is no plain coefficient goes at most one unit."""
        values = values + np.where(self._linear, step, np.clip(step, -self.units, self.units))
        cuts = self.model.of_kind(Kind.THRESHOLD)
        values[cuts] = np.sort(values[cuts])
        return values

    def noise(self, random: "np.random.Generator", size: float) -> Floats:
        """A step in any direction, which moves a typical log likelihood by about `size`."""
        count = self._root.shape[1]
        return self._root @ random.normal(0, size / max(count, 1) ** 0.5, count)

    def factor(self, random: "np.random.Generator") -> float:
        return float(MOST_FACTOR ** random.uniform(-0.4, 1))

    def draw(self, random: "np.random.Generator") -> Floats:
        """A start that owes the centre nothing but its rough place and size."""
        values = self.shifted(self.centre, self.noise(random, random.uniform(0.4, 1.7)))
        values = self.rescaled(values, self.factor(random))
        for index, own in enumerate(self.model.parameters):
            if own.kind is Kind.DISSIMILARITY:
                values[index] = random.uniform(0.25, 1)
            elif np.isfinite([own.lower, own.upper]).all() and not self._linear[index]:
                values[index] = own.lower + (own.upper - own.lower) * random.uniform(0.05, 0.95)
            elif own.kind is Kind.NONLINEAR:
                values[index] = self.centre[index] + self.units[index] * random.normal()
        for split in self.model.family.network.splits if self.model.family.network else ():
            free = [index for index in split.parameters if self.model.constraints.slots[index] >= 0]
            room = split.allocations(self.centre)[-1] + self.centre[free].sum()
            values[free] = room * random.dirichlet(np.full(len(free) + 1, 2.0))[:-1]
        for element in self.model.mixing.spreads:
            if element.row == element.column:
                mean = self.model.mixing.random[element.row]
                size = (
                    1.0 if mean.sign else self.units[mean.parameter] + abs(values[mean.parameter])
                )
                values[element.parameter] = size * random.uniform(0.1, 1)
        return values
