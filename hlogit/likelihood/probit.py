"""The multinomial probit, by the simulator of Geweke, Hajivassiliou and Keane.

The compiled kernel gets the chosen alternative's lead over each rival and the Cholesky factor of
the leads' errors, and returns the slopes by those. Where observations stand alone, normal random
coefficients are *folded* into that covariance, which is exact; in a panel they are drawn.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hlogit.arrays import Bools, Floats, Ints
from hlogit.data.blocks import Data
from hlogit.likelihood.draws import pad, padded, quadrature, shuffle, uniform_points
from hlogit.likelihood.integral import ErrorDraws, Integrals, Integrator, Link, Rows, Units
from hlogit.likelihood.kernel import Need, Prediction
from hlogit.likelihood.lead_errors import Contrasts, LeadErrors, transposed
from hlogit.likelihood.people import Cost, Part
from hlogit.likelihood.simulated import (
    Evaluation,
    Simulated,
    chosen_alternatives,
    each_alternative,
    leaf_design,
    make_units,
)
from hlogit.model.mixing import Mixing
from hlogit.model.model import Model

NODES = 32  # in each dimension
NODES_WITHIN_DRAWS = 12  # there the error of the draws is far larger


@dataclass(frozen=True, eq=False)
class Leads:
    """The chosen alternative less each rival, in some observations."""

    loadings: Contrasts  # on the alternatives' errors, and then on any folded coefficients
    design: Floats  # (observations, rivals, coefficients), the random ones first
    rows: Rows  # without columns
    units: Units
    uniforms: ErrorDraws
    folded: bool


class Probit(Simulated):
    def __init__(self, model: Model) -> None:
        family, mixing, alternatives = model.family, model.mixing, len(model.alternatives)
        self._coefficients = [*mixing.means]
        self._coefficients += [i for i in model.coefficients if i not in mixing.means]
        super().__init__(model, [*self._coefficients, *(e.parameter for e in family.errors)])
        self._plain = Integrator(model, Mixing(), ())
        self._rivals = alternatives - 1
        self._lower = np.tril_indices(self._rivals)
        # Each rival has a row for its lead, and then its row of the Cholesky factor.
        self._row_rival = np.repeat(np.arange(self._rivals), np.arange(self._rivals) + 2)
        self._is_lead = np.diff(self._row_rival, prepend=-1) > 0
        self._by_quadrature = mixing.draws.kind == "quadrature"

    def cost(self, data: Data) -> Cost:
        draws, rivals, random = padded(self.mixing.draws.count), self._rivals, self.mixing.random
        points, numbers = draws, draws * (rivals - 1)
        if self._by_quadrature:
            within = draws * NODES_WITHIN_DRAWS ** (rivals - 1)
            points, numbers = within if random and data.layout.panel else NODES ** (rivals - 1), 0
        numbers += (rivals + 1) * (rivals + 1 + len(self._coefficients) + rivals * len(random))
        rows = len(self._row_rival) if self.model.family.errors or random else rivals
        passing = 8 * rows * (2 * rows + 4 * len(self.integrator.entries))
        return Cost(points * rivals * 15, 8 * numbers, 8 * draws * len(random), passing)

    def _draws(self, part: Part, folded: bool, joined: bool) -> tuple[Units, ErrorDraws]:
        random, draws = () if folded else self.mixing.random, self.mixing.draws
        dimensions = range(len(random), len(random) + self._rivals - 1)
        if folded and (self._by_quadrature or not dimensions):
            points, log_weights = quadrature(NODES, len(dimensions))
            units = make_units(part, replace(draws, count=len(log_weights)), (), joined)
            errors = ErrorDraws(pad(points, 0.5)[None])
            return units._replace(log_weights=pad(log_weights, -np.inf)), errors
        units = make_units(part, draws, random, joined)
        if self._by_quadrature:
            return units, ErrorDraws(*quadrature(NODES_WITHIN_DRAWS, len(dimensions)))
        uniforms = uniform_points(draws, part.numbers, dimensions)
        if random and part.blocks.layout.panel:
            shuffle(uniforms, draws, part.numbers)
        return units, ErrorDraws(uniforms)

    def _leads(
        self,
        design: Floats,
        available: Bools,
        chosen: Ints,
        draws: tuple[Units, ErrorDraws],
        folded: bool,
    ) -> Leads:
        contrasts = Contrasts.of(available, chosen)
        leads = contrasts.by_observation @ design
        used = contrasts.present[contrasts.pattern][:, self._row_rival]
        rows = Rows.of(Link.PROBIT, np.zeros((*used.shape, 0)), used)
        if folded and self.mixing.random:
            contrasts = contrasts.with_loadings(leads[:, :, : len(self.mixing.random)])
        return Leads(contrasts, leads, rows, *draws, folded)

    def _observed(self, part: Part, folded: bool) -> Leads:
        design = leaf_design(self.model, part.rows("values"), self._coefficients)
        draws = self._draws(part, folded, joined=True)
        return self._leads(design, part.availability(), chosen_alternatives(part), draws, folded)

    def prepare(self, part: Part) -> Leads:
        return self._observed(part, not (self.mixing.random and part.blocks.layout.panel))

    def _errors(self, leads: Leads, values: Floats) -> LeadErrors:
        family, mixing, alternatives = self.model.family, self.mixing, self._rivals + 1
        factor = np.zeros((leads.loadings.matrices.shape[2],) * 2)
        factor[:alternatives, :alternatives] = family.error_factor(values, alternatives)
        places = [(element.row, element.column) for element in family.errors]
        if leads.folded:
            factor[alternatives:, alternatives:] = mixing.spread_factor(values)
            places += [(alternatives + e.row, alternatives + e.column) for e in mixing.spreads]
        return LeadErrors(leads.loadings, factor, places)

    def _row_design(self, leads: Leads, errors: LeadErrors) -> Floats:
        """(observations, rows, parameters): the derivatives by the coefficients, then the rest."""
        tangents, (count, _, coefficients) = errors.tangents(*self._lower), leads.design.shape
        design = np.zeros((count, len(self._is_lead), coefficients + tangents.shape[2]))
        design[:, self._is_lead, :coefficients] = leads.design
        design[:, ~self._is_lead, coefficients:] = tangents
        return design

    def _integrate(
        self, leads: Leads, values: Floats, wanted: tuple[str, ...]
    ) -> tuple[Integrals, LeadErrors]:
        errors, drawn = self._errors(leads, values), 0 if leads.folded else len(self.mixing.random)
        base, present = np.empty(leads.rows.present.shape), leads.rows.present
        base[:, self._is_lead] = leads.design[:, :, drawn:] @ values[self._coefficients[drawn:]]
        base[:, ~self._is_lead] = errors.cholesky[:, *self._lower]
        rows, integrator = replace(leads.rows, base=base[present]), self._plain
        if not leads.folded:
            rows = replace(rows, design=self._row_design(leads, errors)[present])
            integrator = self.integrator
        uniforms = leads.uniforms._replace(with_factor=self._moves_errors)
        return integrator(rows, leads.units, values, wanted, uniforms), errors

    @property
    def _moves_errors(self) -> bool:
        return bool(self.model.family.errors or self.mixing.spreads)

    def _slopes(self, leads: Leads, found: Integrals) -> tuple[Floats, Floats]:
        """Of the log likelihood, by each observation's leads and by their Cholesky factor."""
        assert found.slopes is not None
        by_row = leads.rows.spread_out(found.slopes)[:, :, 0]
        by_cholesky = np.zeros((len(by_row), self._rivals, self._rivals))
        by_cholesky[:, *self._lower] = by_row[:, ~self._is_lead]
        return by_row[:, self._is_lead], by_cholesky

    def _folded_moments(self, leads: Leads, errors: LeadErrors, triangles: Floats) -> Floats:
        design = self._row_design(leads, errors) if self._moves_errors else leads.design
        rows = np.arange(design.shape[1])
        low, high = np.minimum.outer(rows, rows), np.maximum.outer(rows, rows)
        by_rows = (leads.units.weights[:, None] * triangles).take(high * (high + 1) // 2 + low, 1)
        flat = (-1, design.shape[2])
        return design.reshape(flat).T @ (by_rows @ design).reshape(flat)

    def evaluate(self, prepared: Leads, values: Floats, need: Need) -> Evaluation:
        leads, weights = prepared, prepared.units.weights
        wanted: tuple[str, ...] = ("slopes",) if leads.folded else ("slopes", "scores")
        if Need.HESSIAN in need:
            wanted += ("row_moments",) if leads.folded else ("moments",)
        found, errors = self._integrate(leads, values, wanted if need else ())
        if not need:
            return Evaluation(weights, found.logliks, np.zeros(0))
        by_leads, by_cholesky = self._slopes(leads, found)
        scores, moments, to_free = found.scores, found.moments, self.integrator.to_free
        if scores is None:
            scores = (by_leads[:, None] @ leads.design)[:, 0]
            if self._moves_errors:
                scores = np.hstack([scores, errors.by_places(by_cholesky)])
        if found.row_moments is not None:
            moments = self._folded_moments(leads, errors, found.row_moments)
        if moments is None:
            return Evaluation(weights, found.logliks, scores @ to_free)
        if self.model.family.errors or (leads.folded and self.mixing.spreads):
            each = np.repeat(weights, np.diff(leads.units.start))
            curvature = errors.curvature(each[:, None, None] * by_cholesky)
            own = slice(len(self._coefficients), len(self._coefficients) + len(curvature))
            moments[own, own] += curvature
        return Evaluation(weights, found.logliks, scores @ to_free, to_free.T @ moments @ to_free)

    def conditional(self, chunk: Part, values: Floats) -> Floats:
        leads = self._observed(chunk, folded=False)
        everybody = leads.units._replace(weights=np.ones(len(leads.units.weights)))
        found, _ = self._integrate(replace(leads, units=everybody), values, ("posterior",))
        assert found.posterior is not None
        return found.posterior

    def _all_leads(self, part: Part) -> Iterator[Leads]:
        design = leaf_design(self.model, part.rows("values"), self._coefficients)
        available, (units, errors) = part.availability(), self._draws(part, True, joined=False)
        for chosen, able in each_alternative(available, units):
            yield self._leads(design, available, chosen, (able, errors), folded=True)

    def _probabilities(self, part: Part, logs: list[Floats]) -> Floats:
        """Each is simulated by itself, so they add up to 1 only when made to."""
        possible = np.where(part.availability(), np.stack(logs, axis=1), -np.inf)
        probabilities = np.exp(possible - possible.max(axis=1, keepdims=True))
        return probabilities / probabilities.sum(axis=1, keepdims=True)

    def predict(self, batch: Data, values: Floats) -> Prediction:
        probabilities, utilities = [], []
        for part in self.pieces(batch):
            found = (self._integrate(leads, values, ())[0] for leads in self._all_leads(part))
            probabilities.append(self._probabilities(part, [one.logliks for one in found]))
            design = leaf_design(self.model, part.rows("values"), self._coefficients)
            utilities.append(design @ values[self._coefficients])
        logsums = np.full(batch.count, np.nan)
        return Prediction(np.concatenate(probabilities), np.concatenate(utilities), logsums)

    def log_slopes(self, part: Part, values: Floats) -> tuple[Floats, Floats]:
        logs, layers = [], []
        means, spread_factor = values[self.mixing.means], self.mixing.spread_factor(values)
        for leads in self._all_leads(part):
            found, errors = self._integrate(leads, values, ("slopes",))
            by_leads, by_cholesky = self._slopes(leads, found)
            by_lead, by_spreads = by_leads[:, :, None], errors.by_errors(by_cholesky)
            by_data = by_lead * means + by_spreads[:, :, self._rivals + 1 :] @ spread_factor.T
            contrasts = leads.loadings.by_observation[:, :, : self._rivals + 1]
            logs.append(found.logliks)
            layers.append(transposed(contrasts) @ np.concatenate([by_lead, by_data], axis=2))
        probabilities, stacked = self._probabilities(part, logs), np.stack(layers, axis=1)
        return probabilities, stacked - np.einsum("ni,nijk->njk", probabilities, stacked)[:, None]
