"""The multinomial probit, by the simulator of Geweke, Hajivassiliou and Keane.

The compiled kernel gets the chosen alternative's lead over each rival and the Cholesky factor of
the leads' errors, and returns the slopes by those. Where observations stand alone, normal random
coefficients are *folded* into that covariance, which is exact; in a panel they are drawn.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hlogit.arrays import Array, Bools, Floats, Ints
from hlogit.data.blocks import Data
from hlogit.likelihood.draws import pad, padded, quadrature, shuffle, uniform_points
from hlogit.likelihood.integral import ErrorDraws, Integrals, Integrator, Link, Rows, Units
from hlogit.likelihood.kernel import Need, Prediction
from hlogit.likelihood.people import Cost, Part
from hlogit.likelihood.simulated import (
    Evaluation,
    Simulated,
    chosen_alternatives,
    each_alternative,
    leaf_design,
    make_units,
)
from hlogit.model.families import Element, Family
from hlogit.model.model import Model

SINGULAR = 1e-15
NODES = 32  # in each dimension
NODES_WITHIN_DRAWS = 12  # there the error of the draws is far larger


@dataclass(frozen=True, eq=False)
class Leads:
    """The chosen alternative less each rival. Available rivals come first; the rest are zero."""

    contrasts: Floats  # (observations, rivals, alternatives)
    design: Floats  # (observations, rivals, coefficients), the random ones first
    present: Bools
    rows: Rows
    units: Units
    errors: ErrorDraws
    folded: bool


@dataclass(frozen=True, eq=False)
class Slopes:
    """Of the log likelihood, by each observation's leads and by the factors of their errors."""

    leads: Floats  # (observations, rivals)
    errors: Floats  # (observations, rivals, alternatives): by contrasts @ error factor
    spreads: Floats  # (observations, rivals, folded coefficients): by design @ spread factor


def _transposed(matrices: Floats) -> Floats:
    return np.swapaxes(matrices, 1, 2)


def _cholesky(factor: Floats, present: Bools) -> Floats:
    """Of F F', which is never formed: beside large random terms the errors would be rounded away.

    Absent rivals get a variance of 1. Where two alternatives have the same error, there is a NaN.
    """
    padding = np.eye(present.shape[1]) * ~present[:, None]
    upper: Any = np.linalg.qr(_transposed(np.concatenate([factor, padding], axis=2)), mode="r")
    diagonal = upper.diagonal(axis1=1, axis2=2)
    regular = np.abs(diagonal) > SINGULAR * np.abs(upper).max(axis=1)
    return _transposed(upper) * np.where(regular, np.sign(diagonal), np.nan)[:, None]


def _by_covariance(cholesky: Floats, by_cholesky: Floats) -> Floats:
    """Twice the symmetric derivative by L L', from that by L."""
    lower = np.tril(_transposed(cholesky) @ by_cholesky)
    inverse: Array = np.linalg.inv(cholesky)
    return _transposed(inverse) @ (lower + _transposed(np.tril(lower, -1))) @ inverse


def _add_elements(scores: Floats, elements: tuple[Element, ...], left: Floats, by: Floats) -> None:
    if elements:
        parameters, rows, columns = np.array([(e.parameter, e.row, e.column) for e in elements]).T
        scores[:, parameters] += (_transposed(left) @ by)[:, rows, columns]


class Probit(Simulated):
    analytic_hessian = False

    def __init__(self, model: Model) -> None:
        super().__init__(model, ())
        self._plain = Integrator(model, Family(), ())
        means = self.family.means
        self._coefficients = [*means, *(i for i in model.coefficients if i not in means)]
        self._rivals = len(model.alternatives) - 1
        self._lower = np.tril_indices(self._rivals)
        self._to_free = model.constraints.matrix()
        self._by_quadrature = self.family.draws.kind == "quadrature"

    def cost(self, data: Data) -> Cost:
        draws, rivals, random = padded(self.family.draws.count), self._rivals, self.family.random
        points, numbers = draws, draws * (rivals - 1)
        if self._by_quadrature:
            within = draws * NODES_WITHIN_DRAWS ** (rivals - 1)
            points, numbers = within if random and data.layout.panel else NODES ** (rivals - 1), 0
        numbers += (rivals + 1) * (rivals + 1 + len(self._coefficients) + rivals * len(random))
        # Python's share of a chunk is large here, so the work is understated.
        return Cost(points * rivals * 5, 8 * numbers, 8 * draws * len(random))

    def _draws(self, part: Part, folded: bool, joined: bool) -> tuple[Units, ErrorDraws]:
        random, draws = () if folded else self.family.random, self.family.draws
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
        count, alternatives = available.shape
        rivals = available & (np.arange(alternatives) != chosen[:, None])
        order = np.argsort(~rivals, axis=1, kind="stable")[:, : self._rivals]
        present = np.take_along_axis(rivals, order, axis=1)
        identity = np.eye(alternatives)
        contrasts = (identity[chosen][:, None] - identity[order]) * present[:, :, None]
        leads = contrasts @ design
        used = np.concatenate([present, present[:, self._lower[0]]], axis=1)
        drawn = np.zeros((count, used.shape[1], 0 if folded else len(self.family.random)))
        drawn[:, : self._rivals] = leads[:, :, : drawn.shape[2]]
        return Leads(contrasts, leads, present, Rows.of(Link.PROBIT, drawn, used), *draws, folded)

    def _observed(self, part: Part, folded: bool) -> Leads:
        design = leaf_design(self.model, part.rows("values"), self._coefficients)
        draws = self._draws(part, folded, joined=True)
        return self._leads(design, part.availability(), chosen_alternatives(part), draws, folded)

    def prepare(self, part: Part) -> Leads:
        return self._observed(part, not (self.family.random and part.blocks.layout.panel))

    def _integrate(
        self, leads: Leads, values: Floats, wanted: tuple[str, ...]
    ) -> tuple[Integrals, Slopes | None]:
        random, alternatives = len(self.family.random), self._rivals + 1
        factor = leads.contrasts @ self.family.error_factor(values, alternatives)
        if leads.folded:
            mixed = leads.design[:, :, :random] @ self.family.spread_factor(values)
            factor = np.concatenate([factor, mixed], axis=2)
        cholesky = _cholesky(factor, leads.present)
        drawn = 0 if leads.folded else random
        means = leads.design[:, :, drawn:] @ values[self._coefficients[drawn:]]
        offset = np.concatenate([means, cholesky[:, *self._lower]], axis=1)[leads.rows.present]
        integrator = self._plain if leads.folded else self.integrator
        rows = replace(leads.rows, offset=offset)
        found = integrator(rows, leads.units, values, wanted, leads.errors)
        if found.slopes is None:
            return found, None
        by_row, by_cholesky = rows.spread_out(found.slopes)[:, :, 0], np.zeros(cholesky.shape)
        by_cholesky[:, *self._lower] = by_row[:, self._rivals :]
        by_factor = _by_covariance(cholesky, by_cholesky) @ factor
        parts = np.split(by_factor, [alternatives], axis=2)
        return found, Slopes(by_row[:, : self._rivals], *parts)

    def evaluate(self, prepared: Leads, values: Floats, need: Need) -> Evaluation:
        leads, family, random = prepared, self.family, len(self.family.random)
        found, slopes = self._integrate(leads, values, ("scores", "slopes") if need else ())
        if slopes is None:
            return Evaluation(leads.units.weights, found.logliks, np.zeros(0))
        scores = np.zeros((len(leads.design), len(values)))
        scores[:, self._coefficients] = (slopes.leads[:, None] @ leads.design)[:, 0]
        _add_elements(scores, family.errors, leads.contrasts, slopes.errors)
        if leads.folded:
            _add_elements(scores, family.spreads, leads.design[:, :, :random], slopes.spreads)
        else:
            scores = np.add.reduceat(scores, leads.units.start[:-1])
            scores[:, self.integrator.entries] = found.scores
        return Evaluation(leads.units.weights, found.logliks, scores @ self._to_free)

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
        means, spread_factor = values[self.family.means], self.family.spread_factor(values)
        for leads in self._all_leads(part):
            found, slopes = self._integrate(leads, values, ("slopes",))
            assert slopes is not None
            by_lead = slopes.leads[:, :, None]
            by_data = by_lead * means + slopes.spreads @ spread_factor.T
            logs.append(found.logliks)
            layers.append(_transposed(leads.contrasts) @ np.concatenate([by_lead, by_data], axis=2))
        probabilities, stacked = self._probabilities(part, logs), np.stack(layers, axis=1)
        return probabilities, stacked - np.einsum("ni,nijk->njk", probabilities, stacked)[:, None]
