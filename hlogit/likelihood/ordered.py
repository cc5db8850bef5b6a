"""The ordered probit and logit: P(y <= k) = F(cut_k - x'b)."""

from typing import Any

import numpy as np

from hlogit import _ext
from hlogit.arrays import Bools, Floats, Ints
from hlogit.data.blocks import Data
from hlogit.data.expansion import multiplied_by
from hlogit.likelihood.draws import pad
from hlogit.likelihood.integral import Link, Rows
from hlogit.likelihood.kernel import Need, Prediction
from hlogit.likelihood.people import Cost, Part
from hlogit.likelihood.simulated import (
    Evaluation,
    LinearIndices,
    chosen_alternatives,
    each_alternative,
    mean_coefficients,
)
from hlogit.model.model import Model

BEYOND = 1000.0


def index_design(model: Model, values: Floats, parameters: Ints) -> Floats:
    """(observations, parameters): the x of x'b."""
    columns = [multiplied_by(model, values, parameter, 1) for parameter in parameters.tolist()]
    return np.concatenate([np.zeros((len(values), 0)), *columns], axis=1)


def limit_design(
    model: Model, index: Floats, chosen: Ints, parameters: Ints
) -> tuple[Floats, Bools]:
    """(observations, 2, parameters) for cut - x'b above and below the category, if there is one."""
    cuts = np.array([-1, *model.family.thresholds, -1])[np.column_stack([chosen + 1, chosen])]
    return (cuts[:, :, None] == parameters) - index[:, None], cuts >= 0


class Ordered(LinearIndices):
    def __init__(self, model: Model) -> None:
        super().__init__(model, [*model.coefficients, *model.family.thresholds])
        normal = model.family.name == "ordered-probit"
        self._link = Link.ORDERED_PROBIT if normal else Link.ORDERED_LOGIT

    @property
    def targets(self) -> tuple[str, ...]:
        return ("index",)

    def cost(self, data: Data) -> Cost:
        return self.cost_of(2)

    def _index(self, part: Part) -> Floats:
        return index_design(self.model, part.rows("values"), self.integrator.columns)

    def _rows(self, index: Floats, chosen: Ints) -> Rows:
        design, present = limit_design(self.model, index, chosen, self.integrator.columns)
        design[~present[:, 0]] *= -1  # the top category: 1 - F(l) = F(-l)
        return Rows.of(self._link, design, present)

    def rows(self, part: Part, chosen: Ints) -> Rows:
        return self._rows(self._index(part), chosen)

    def log_slopes(self, part: Part, values: Floats) -> tuple[Floats, Floats]:
        index, logs, slopes = self._index(part), [], []
        for chosen, units in each_alternative(part.availability(), self.units(part, False)):
            rows = self._rows(index, chosen)
            found = self.integrator(rows, units, values, ("responses",))
            assert found.slopes is not None
            sign = -1 if rows.present[0, 0] else 1
            logs.append(found.logliks)
            slopes.append(sign * rows.spread_out(found.slopes).sum(axis=1, keepdims=True))
        return np.exp(np.stack(logs, axis=1)), np.stack(slopes, axis=1)

    def predict(self, batch: Data, values: Floats) -> Prediction:
        columns, parts = self.integrator.columns, self.pieces(batch)
        probabilities = np.concatenate([self.log_slopes(part, values)[0] for part in parts])
        means = mean_coefficients(self.model, values)[columns]
        index = index_design(self.model, batch.values(), columns) @ means
        utilities = np.broadcast_to(index[:, None], probabilities.shape)
        return Prediction(probabilities, utilities, np.full(batch.count, np.nan))


class ClosedOrdered(Ordered):
    """Without random coefficients. Lanes across draws would stand idle, so NumPy does the sums."""

    def cost(self, data: Data) -> Cost:
        columns = len(self.integrator.columns)
        # Small enough for NumPy's intermediate arrays to stay in the cache.
        return Cost(150 * columns, 8 * (2 * columns + 10), 0)

    def _terms(self, index: Floats, chosen: Ints, values: Floats) -> Floats:
        """The five rows of `ordered_terms`."""
        cuts = np.array([-np.inf, *values[list(self.family.thresholds)], np.inf])
        upper, lower = cuts[chosen + 1] - index, cuts[chosen] - index
        # The kernel needs finite limits; this far out, both distributions are exactly 0 or 1.
        upper = np.where(upper == np.inf, 2 * np.abs(lower) + BEYOND, upper)
        lower = np.where(lower == -np.inf, -2 * np.abs(upper) - BEYOND, lower)
        limits = pad(np.array([upper, lower]), 0.0)
        terms = np.empty((5, limits.shape[1]))
        _ext.kernel("mixing").ordered_terms(self._link is Link.ORDERED_PROBIT, limits, terms)
        return terms[:, : len(index)]

    def prepare(self, part: Part) -> tuple[Floats, Ints, Floats]:  # type: ignore[override]
        return self._index(part), chosen_alternatives(part), part.rows("weight")

    def evaluate(self, prepared: Any, values: Floats, need: Need) -> Evaluation:
        design, chosen, weights = prepared
        columns, to_free = self.integrator.columns, self.integrator.to_free
        terms = self._terms(design @ values[columns], chosen, values)
        if not need:
            return Evaluation(weights, terms[0], np.zeros(0))
        # (free parameters, observations): the slopes of the chosen category's two limits.
        index, cuts = (
            to_free.T @ design.T,
            np.pad(to_free[len(self.model.coefficients) :].T, ((0, 0), (1, 1))),
        )
        upper, lower = cuts.take(chosen + 1, axis=1) - index, cuts.take(chosen, axis=1) - index
        scores, moments = terms[1] * upper + terms[2] * lower, None
        if Need.HESSIAN in need:
            moments = weights * terms[3] * upper @ upper.T + weights * terms[4] * lower @ lower.T
        return Evaluation(weights, terms[0], scores.T, moments)

    def log_slopes(self, part: Part, values: Floats) -> tuple[Floats, Floats]:
        index = self._index(part) @ values[self.integrator.columns]
        categories = range(len(self.model.alternatives))
        terms = np.stack(
            [self._terms(index, np.full(part.count, k), values) for k in categories], 2
        )
        return np.exp(terms[0]), -(terms[1] + terms[2])[:, :, None, None]
