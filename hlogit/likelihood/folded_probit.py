"""The probit whose random coefficients, if it has any, are normal and enter linearly.

Where observations stand alone they are *folded* into the covariance of the errors, which is exact.
The rows are then the same in all draws, so the compiled kernel gives derivatives by the rows alone.
Only the likelihood of a panel has to draw them.
"""

from dataclasses import replace

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import Data
from hlogit.frozen import frozen
from hlogit.likelihood.drawn_utilities import Indices
from hlogit.likelihood.draws import pad, quadrature
from hlogit.likelihood.integral import ErrorDraws, Integrals, Integrator, Rows, Want, projected
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.lead_errors import Contrasts, LeadErrors, transposed
from hlogit.likelihood.linked import Cases, Prepared
from hlogit.likelihood.people import Part
from hlogit.likelihood.probit import NODES, DrawnProbit
from hlogit.likelihood.simulated import Evaluation, chosen_alternatives, separate_units
from hlogit.likelihood.tastes import Tastes
from hlogit.model.mixing import Mixing
from hlogit.model.model import Model


@frozen(eq=False)
class _Solved:
    contrasts: Floats  # (observations, rivals, alternatives)
    leads: Floats  # (observations, rivals, columns): their design
    errors: LeadErrors
    rows: Rows
    found: Integrals


class FoldedProbit(DrawnProbit):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._by_rows = Integrator(model, Tastes.of(Mixing()), None, (), ())
        self._moves_errors = bool(len(self.own) or self.mixing.spreads)

    def draws_tastes(self, data: Data) -> bool:
        return self.is_panel(data)

    def _folded(self, part: Part, weights: Floats) -> Cases:
        if not self.by_quadrature and self.rivals > 1:
            return self.cases(part, separate_units(weights, self.draws.count))
        points, log_weights = quadrature(NODES, self.rivals - 1)
        units = separate_units(weights, len(log_weights))
        cases = super(DrawnProbit, self).cases(part, units)
        units = units._replace(log_weights=pad(log_weights, -np.inf))
        return replace(cases, units=units, errors=ErrorDraws(pad(points, 0.5)[None]))

    def _with_spreads(self, contrasts: Contrasts, leads: Floats, values: Floats) -> LeadErrors:
        family, mixing, first = self.model.family, self.mixing, self.rivals + 1
        if not mixing.random:
            return self.errors(contrasts, values)
        factor = np.zeros((first + len(mixing.random),) * 2)
        factor[:first, :first] = family.error_factor(values, first)
        factor[first:, first:] = mixing.spread_factor(values)
        places = [(element.row, element.column) for element in family.errors]
        places += [(first + element.row, first + element.column) for element in mixing.spreads]
        loadings = contrasts.with_loadings(leads[:, :, : len(mixing.random)])
        return LeadErrors(loadings, factor, places)

    def _solve(
        self, cases: Cases, utilities: Indices, chosen: Ints, values: Floats, want: Want
    ) -> _Solved:
        assert cases.errors is not None
        contrasts, linear = Contrasts.of(cases.available, chosen), self.utilities.linear
        leads = contrasts.by_observation @ utilities.design
        errors = self._with_spreads(contrasts, leads, values)
        coefficients = values[[*self.mixing.means, *linear]]
        means = utilities.offset + utilities.design[:, :, : len(coefficients)] @ coefficients
        rows = self.rows_of(contrasts, errors, means, np.zeros((len(leads), len(self.is_lead), 0)))
        uniforms = cases.errors._replace(with_factor=self._moves_errors)
        found = self._by_rows(rows, cases.units, values, want, errors=uniforms)
        return _Solved(contrasts.by_observation, leads, errors, rows, found)

    def prepare(self, part: Part) -> Prepared:
        if self.draws_tastes(part.blocks):
            return super().prepare(part)
        cases = self._folded(part, self.weights(part))
        return Prepared(cases, cases.units, chosen_alternatives(part), None)

    def evaluate(self, prepared: Prepared, values: Floats, need: Need) -> Evaluation:
        cases, weights = prepared.cases, prepared.units.weights
        if cases is None or prepared.units.draws.shape[1]:
            return super().evaluate(prepared, values, need)
        cases = replace(cases, units=prepared.units)
        want = Want.SLOPES if need else Want.NOTHING
        want |= Want.ROW_MOMENTS if Need.HESSIAN in need else Want.NOTHING
        solved = self._solve(cases, self.indices(cases, values), prepared.chosen, values, want)
        found, leads, errors, rows = solved.found, solved.leads, solved.errors, solved.rows
        if found.slopes is None:
            return Evaluation(weights, found.logliks, np.zeros(0))
        by_leads = rows.spread_out(found.slopes)[:, self.is_lead]
        by_cholesky = self.by_cholesky(rows, found.slopes)
        scores, to_free = (transposed(by_leads) @ leads)[:, 0], self.integrator.to_free
        if self._moves_errors:
            scores = np.hstack([scores, errors.by_places(by_cholesky)])
        if found.row_moments is None:
            return Evaluation(weights, found.logliks, scores @ to_free)
        design = self.row_design(leads, errors) if self._moves_errors else leads
        moments, first = projected(found.row_moments, design, weights), leads.shape[2]
        if self._moves_errors:
            moments[first:, first:] += errors.curvature(weights[:, None, None] * by_cholesky)
        if nonlinear := len(self.utilities.nonlinear):
            adjoints = weights[:, None] * (transposed(by_leads) @ solved.contrasts)[:, 0]
            own = slice(first - nonlinear, first)
            moments[own, own] += self.utilities.curvature(cases.layer, values, adjoints)
        return Evaluation(weights, found.logliks, scores @ to_free, to_free.T @ moments @ to_free)

    def _each_solved(self, part: Part, values: Floats, want: Want) -> tuple[Floats, list[_Solved]]:
        """The log probabilities, and what lies behind each alternative's."""
        cases = self._folded(part, np.ones(part.count))
        utilities = self.indices(cases, values)
        solved = [
            self._solve(able, utilities, chosen, values, want)
            for chosen, able in self.each_alternative(cases)
        ]
        logs = np.stack([one.found.logliks for one in solved], axis=1)
        return np.where(cases.available, logs, -np.inf), solved

    def logs(self, part: Part, values: Floats) -> Floats:
        return self._each_solved(part, values, Want.NOTHING)[0]

    def log_slopes(self, part: Part, values: Floats) -> tuple[Floats, Floats]:
        logs, solved = self._each_solved(part, values, Want.SLOPES)
        means, spread_factor = values[self.mixing.means], self.mixing.spread_factor(values)
        layers = []
        for one in solved:
            assert one.found.slopes is not None
            by_lead = one.rows.spread_out(one.found.slopes)[:, self.is_lead]
            by_errors = one.errors.by_errors(self.by_cholesky(one.rows, one.found.slopes))
            by_data = by_lead * means + by_errors[:, :, self.rivals + 1 :] @ spread_factor.T
            layers.append(transposed(one.contrasts) @ np.concatenate([by_lead, by_data], axis=2))
        return logs, np.stack(layers, axis=1)
