"""The ordered probit and logit with random coefficients: P(y <= k) = F(cut_k - x'b)."""

import numpy as np

from hlogit.arrays import Bools, Floats, Ints
from hlogit.data.blocks import Data
from hlogit.data.utility_layer import UtilityLayer
from hlogit.likelihood.integral import Link, Rows
from hlogit.likelihood.kernel import Prediction
from hlogit.likelihood.people import Cost, Part
from hlogit.likelihood.simulated import (
    LinearIndices,
    each_alternative,
    mean_coefficients,
)
from hlogit.model.model import Model
from hlogit.model.parameters import Kind


def index_design(model: Model, values: Floats, parameters: Ints) -> Floats:
    """(observations, parameters): the x of x'b."""
    layer = UtilityLayer(model.utilities, values, 1)
    return layer.slopes(model.constraints.start, parameters)[:, 0]


def limit_design(
    model: Model, index: Floats, chosen: Ints, parameters: Ints
) -> tuple[Floats, Bools]:
    """(observations, 2, parameters) for cut - x'b above and below the category, if there is one."""
    cuts = np.array([-1, *model.of_kind(Kind.THRESHOLD), -1])[np.column_stack([chosen + 1, chosen])]
    return (cuts[:, :, None] == parameters) - index[:, None], cuts >= 0


class Ordered(LinearIndices):
    def __init__(self, model: Model) -> None:
        super().__init__(model, [*model.coefficients, *model.of_kind(Kind.THRESHOLD)])
        normal = model.family.has_normal_errors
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
