"""Elasticities and marginal effects of a variable, through all its coefficients and products."""

from dataclasses import dataclass

import numpy as np

from hlogit.analysis.batches import add_over_batches, check_size
from hlogit.analysis.elasticities import slope_coefficients
from hlogit.arrays import Floats
from hlogit.data.blocks import Data
from hlogit.data.totals import average_observation, column_means
from hlogit.errors import InputError, nearest, quoted
from hlogit.likelihood.kernel import Response
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.observer import SILENT


@dataclass(frozen=True)
class Route:
    """A variable's column in a node's utility, and the other factors of its product."""

    node: int
    own: int
    others: tuple[int, ...]


def _routes_of_columns(model: Model, columns: set[int | None]) -> dict[int, list[Route]]:
    products = {product.column: product.factors for product in model.products}
    routes: dict[int, list[Route]] = {}
    terms = model.terms
    for parameter, column, node in np.column_stack(
        [terms.parameter, terms.column, terms.node]
    ).tolist():
        factors = (column,) if column in columns else products.get(column, ())
        for at, factor in enumerate(factors):
            if factor in columns and parameter >= 0:
                route = Route(node, factor, factors[:at] + factors[at + 1 :])
                routes.setdefault(parameter, []).append(route)
    return routes


class VariableResponse:
    """Row i is the probability of i. Column j is a change in the utility of j alone.

    A characteristic changes in all utilities at once, and has one column. A coefficient's name
    stands for what it multiplies.
    """

    def __init__(self, likelihood: Likelihood, values: Floats, name: str, effects: bool) -> None:
        self.likelihood, self.values, self.effects = likelihood, values, effects
        self.kernel, model = likelihood.kernel, likelihood.model
        known: dict[str, set[int | None]] = {a.name: set(a.columns) for a in model.attributes}
        known |= {c.name: {c.column} for c in model.characteristics}
        slopes = {model.names[index]: index for index in slope_coefficients(model)}
        names = list(dict.fromkeys([*known, *slopes]))
        alike = [other for other in names if other.casefold() == name.strip().casefold()]
        if name not in names and len(alike) != 1:
            raise InputError(f"The model has no variable {quoted(name)}.", nearest(name, names))
        self.name = name if name in names else alike[0]
        if self.name in known:
            self.routes = _routes_of_columns(model, known[self.name])
        else:
            terms = model.terms.select(model.terms.parameter == slopes[self.name])
            terms = terms.select(terms.column >= 0)
            pairs = zip(terms.node.tolist(), terms.column.tolist(), strict=True)
            self.routes = {slopes[self.name]: [Route(node, own, ()) for node, own in pairs]}
        self.is_characteristic = any(c.name == self.name for c in model.characteristics)
        self.columns = (self.name,) if self.is_characteristic else self.kernel.targets
        check_size(len(model.alternatives) * len(self.kernel.targets), "The matrix")

    def _factor(self, data: Floats, routes: list[Route]) -> Floats:
        """(observations, targets): how what a coefficient multiplies moves with the variable."""
        factor = np.zeros((len(data), len(self.kernel.targets)))
        for route in routes:
            columns = route.others if self.effects else (route.own, *route.others)
            factor[:, route.node] += data[:, list(columns)].prod(axis=1)
        return factor

    def _shaped(self, matrix: Floats) -> Floats:
        return matrix.sum(axis=-1, keepdims=True) if self.is_characteristic else matrix

    def _sums(self, response: Response, batch: Data, weights: Floats) -> list[Floats]:
        rows, data = weights * response.probabilities if self.effects else weights, batch.values()
        total = np.zeros((weights.shape[1], len(self.kernel.targets)))
        for coefficient, routes in self.routes.items():
            total += response.summed(coefficient, rows, self._factor(data, routes))
        return [weights.sum(axis=0), self._shaped(total)]

    def averaged(self, by_probability: bool) -> Floats:
        """Weighted means over those who have the row's alternative."""

        def sums(batch: Data) -> list[Floats]:
            response = self.kernel.respond(batch, self.values)
            weights = response.probabilities if by_probability else batch.availability()
            return self._sums(response, batch, weights * batch.weights()[:, None])

        size = self.kernel.response_size
        weights, total = add_over_batches(self.likelihood, sums, size, "Elasticities", SILENT)
        return total / np.where(weights > 0, weights, np.nan)[:, None]

    def at_means(self, shares: Floats | None) -> Floats:
        """At the observed `shares` where there are any, as ELAST(0) has it."""
        model = self.likelihood.model
        average = average_observation(model, column_means(model, self.likelihood.data))
        if shares is None:
            response = self.kernel.respond(average, self.values)
        else:
            response = self.kernel.respond_at_shares(average, self.values, shares)
        return self._sums(response, average, np.ones((1, len(model.alternatives))))[1]

    def by_observation(self) -> Floats:
        """(observations, alternatives, columns); NaN in the rows of unavailable alternatives."""
        data, parts = self.likelihood.data, []
        each = len(self.likelihood.model.alternatives) * len(self.columns)
        check_size(data.count * each, "The matrices of all observations")
        for batch in data.batches(self.kernel.response_size):
            response, values = self.kernel.respond(batch, self.values), batch.values()
            total = np.zeros((*response.probabilities.shape, len(self.kernel.targets)))
            for coefficient, routes in self.routes.items():
                total += response.slopes(coefficient) * self._factor(values, routes)[:, None, :]
            if self.effects:
                total *= response.probabilities[:, :, None]
            parts.append(np.where(batch.availability()[:, :, None], self._shaped(total), np.nan))
        return np.concatenate(parts)
