"""The ordered probit and logit with random parameters: P(y <= k) = F(cut_k - index)."""

from collections.abc import Sequence

import numpy as np

from hlogit.arrays import Bools, Floats, Ints
from hlogit.data.blocks import Data
from hlogit.likelihood.drawn_utilities import Indices
from hlogit.likelihood.integral import Link, Rows
from hlogit.likelihood.kernel import Prediction
from hlogit.likelihood.linked import Linked
from hlogit.likelihood.people import Cost
from hlogit.model.parameters import Kind


class Ordered(Linked):
    """The rows are the thresholds above and below the category, less the index.

    The top category has the one row `index - cut`, because 1 - F(x) = F(-x).
    """

    def own_parameters(self) -> tuple[Sequence[int], bool]:
        return self.model.of_kind(Kind.THRESHOLD), True

    @property
    def targets(self) -> tuple[str, ...]:
        return ("index",)

    def cost(self, data: Data) -> Cost:
        return self.cost_of(2, data)

    def _signs(self, chosen: Ints) -> Floats:
        """(observations, 1, 1): of the index in their rows."""
        return np.where(chosen == len(self.own), 1.0, -1.0)[:, None, None]

    def rows(self, utilities: Indices, available: Bools, chosen: Ints, values: Floats) -> Rows:
        signs = self._signs(chosen)
        cuts = np.column_stack([chosen, chosen - 1])[:, :, None] == np.arange(len(self.own))
        design = np.concatenate([utilities.design.repeat(2, axis=1), -1.0 * cuts], axis=2)
        limits = Indices(signs[:, 0] * utilities.offset.repeat(2, axis=1), signs * design)
        link = Link.ORDERED_PROBIT if self.model.family.has_normal_errors else Link.ORDERED_LOGIT
        return Rows.of(link, limits, cuts.any(axis=2))

    def by_utility(self, rows: Rows, slopes: Floats, available: Bools, chosen: Ints) -> Floats:
        return self._signs(chosen) * rows.spread_out(slopes).sum(axis=1, keepdims=True)

    def predict(self, batch: Data, values: Floats) -> Prediction:
        probabilities = self.all_log_slopes(batch, values)[0]
        index = np.concatenate([self.mean_utilities(part, values) for part in self.pieces(batch)])
        utilities = np.broadcast_to(index, probabilities.shape)
        return Prediction(probabilities, utilities, np.full(batch.count, np.nan))
