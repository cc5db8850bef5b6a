"""The multinomial probit, by the simulator of Geweke, Hajivassiliou and Keane.

The compiled kernel gets the chosen alternative's lead over each rival and the Cholesky factor of
the leads' errors. Here the random parameters are drawn; folded_probit.py does without that where
it can.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hlogit.arrays import Bools, Floats, Ints
from hlogit.data.blocks import Data
from hlogit.likelihood.drawn_utilities import Indices
from hlogit.likelihood.draws import padded, quadrature, shuffle, uniform_points
from hlogit.likelihood.integral import ErrorDraws, Link, Rows, Want
from hlogit.likelihood.kernel import Prediction
from hlogit.likelihood.lead_errors import Contrasts, LeadErrors, transposed
from hlogit.likelihood.linked import Cases, Linked
from hlogit.likelihood.people import Cost, Part
from hlogit.likelihood.simulated import Units
from hlogit.model.model import Model
from hlogit.model.utilities import Utilities

NODES = 32  # in each dimension
NODES_WITHIN_DRAWS = 12  # there the error of the draws is far larger


class DrawnProbit(Linked):
    """Each rival has a row for its lead, and then its row of the Cholesky factor."""

    def __init__(self, model: Model, rates: Utilities | None = None) -> None:
        super().__init__(model, rates)
        self.rivals = len(model.alternatives) - 1
        self.lower = np.tril_indices(self.rivals)
        self.row_rival = np.repeat(np.arange(self.rivals), np.arange(self.rivals) + 2)
        self.is_lead = np.diff(self.row_rival, prepend=-1) > 0
        self.by_quadrature = self.draws.kind == "quadrature"

    def own_parameters(self) -> tuple[Sequence[int], bool]:
        return [element.parameter for element in self.model.family.errors], False

    def draws_tastes(self, data: Data) -> bool:
        return True

    def cost(self, data: Data) -> Cost:
        draws, rivals, random = padded(self.draws.count), self.rivals, self.mixing.random
        points, numbers = draws, draws * (rivals - 1)
        if self.by_quadrature:
            within = draws * NODES_WITHIN_DRAWS ** (rivals - 1)
            points, numbers = within if self.draws_tastes(data) else NODES ** (rivals - 1), 0
        numbers += (rivals + 1) * (1 + self.integrator.columns) + data.layout.columns
        rows = len(self.row_rival) if len(self.own) or random else rivals
        passing = 8 * rows * (2 * rows + 4 * len(self.integrator.to_free))
        return Cost(points * rivals * 15, 8 * numbers, 8 * draws * len(random), passing)

    def cases(self, part: Part, units: Units) -> Cases:
        first = units.draws.shape[1]
        if self.by_quadrature:
            errors = ErrorDraws(*quadrature(NODES_WITHIN_DRAWS, self.rivals - 1))
        else:
            dimensions = range(first, first + self.rivals - 1)
            errors = ErrorDraws(uniform_points(self.draws, part.numbers, dimensions))
            if first and part.blocks.layout.panel:
                shuffle(errors.uniforms, self.draws, part.numbers)
        return replace(super().cases(part, units), errors=errors)

    def errors(self, contrasts: Contrasts, values: Floats) -> LeadErrors:
        family = self.model.family
        places = [(element.row, element.column) for element in family.errors]
        return LeadErrors(contrasts, family.error_factor(values, self.rivals + 1), places)

    def row_design(self, leads: Floats, errors: LeadErrors) -> Floats:
        """(observations, rows, columns): the leads' design, and the slopes of their factor."""
        tangents, (count, _, columns) = errors.tangents(*self.lower), leads.shape
        design = np.zeros((count, len(self.is_lead), columns + tangents.shape[2]))
        design[:, self.is_lead, :columns] = leads
        design[:, ~self.is_lead, columns:] = tangents
        return design

    def rows_of(
        self, contrasts: Contrasts, errors: LeadErrors, utilities: Floats, design: Floats
    ) -> Rows:
        """`design` is by rows, and `utilities` by alternatives."""
        offset = np.empty(design.shape[:2])
        offset[:, self.is_lead] = (contrasts.by_observation @ utilities[:, :, None])[:, :, 0]
        offset[:, ~self.is_lead] = errors.cholesky[:, *self.lower]
        present = contrasts.present[contrasts.pattern][:, self.row_rival]
        return Rows.of(Link.PROBIT, Indices(offset, design), present)

    def rows(self, utilities: Indices, available: Bools, chosen: Ints, values: Floats) -> Rows:
        contrasts = Contrasts.of(available, chosen)
        errors = self.errors(contrasts, values)
        design = self.row_design(contrasts.by_observation @ utilities.design, errors)
        return self.rows_of(contrasts, errors, utilities.offset, design)

    def by_utility(self, rows: Rows, slopes: Floats, available: Bools, chosen: Ints) -> Floats:
        contrasts = Contrasts.of(available, chosen).by_observation
        return transposed(contrasts) @ rows.spread_out(slopes)[:, self.is_lead]

    def by_cholesky(self, rows: Rows, slopes: Floats) -> Floats:
        """(observations, rivals, rivals), from the slopes by the rows."""
        by_cholesky = np.zeros((len(rows.present), self.rivals, self.rivals))
        by_cholesky[:, *self.lower] = rows.spread_out(slopes)[:, ~self.is_lead, 0]
        return by_cholesky

    def add_curvature(
        self, moments: Floats, cases: Cases, rows: Rows, slopes: Floats, chosen: Ints, at: Floats
    ) -> None:
        super().add_curvature(moments, cases, rows, slopes, chosen, at)
        if len(self.own):
            errors = self.errors(Contrasts.of(cases.available, chosen), at)
            weights = cases.units.observation_weights[:, None, None]
            own = slice(len(self.fixed) - len(self.own), len(self.fixed))
            moments[own, own] += errors.curvature(weights * self.by_cholesky(rows, slopes))

    def logs(self, part: Part, values: Floats) -> Floats:
        """(observations, alternatives): the logarithms of the simulated probabilities."""
        cases = self.unjoined(part)
        utilities, logs = self.indices(cases, values), []
        for chosen, able in self.each_alternative(cases):
            rows = self.rows(utilities, cases.available, chosen, values)
            logs.append(self.integrate(able, rows, values, Want.NOTHING).logliks)
        return np.where(cases.available, np.stack(logs, axis=1), -np.inf)

    def predict(self, batch: Data, values: Floats) -> Prediction:
        parts = self.pieces(batch)
        return Prediction(
            _adding_to_one(np.concatenate([self.logs(part, values) for part in parts])),
            np.concatenate([self.mean_utilities(part, values) for part in parts]),
            np.full(batch.count, np.nan),
        )

    def all_log_slopes(self, batch: Data, values: Floats) -> tuple[Floats, Floats]:
        parts = zip(*(self.log_slopes(part, values) for part in self.pieces(batch)), strict=True)
        logs, slopes = map(np.concatenate, parts)
        probabilities = _adding_to_one(logs)
        return probabilities, slopes - np.einsum("ni,nijk->njk", probabilities, slopes)[:, None]


def _adding_to_one(logs: Floats) -> Floats:
    """Each probability is simulated by itself, so they add up to 1 only when made to."""
    probabilities = np.exp(logs - logs.max(axis=1, keepdims=True))
    return probabilities / probabilities.sum(axis=1, keepdims=True)
