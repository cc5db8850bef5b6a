"""Random parameters around any closed-form kernel whose utilities may be formulas.

Each observation is copied for each draw, with the draws as further columns, and each random
parameter becomes a formula of its mean, its spreads and those columns. The closed-form kernel gives
the copies' likelihoods and scores and then, with the posterior as weights, their part of the
Hessian. The compiled draws kernel is much faster where it applies.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hlogit.arrays import Array, Floats
from hlogit.data.blocks import LANES, Data, allocate
from hlogit.data.utility_layer import UtilityLayer
from hlogit.formulas import algebra
from hlogit.formulas.expression import Expression, apply, column, number, parameter, substitute
from hlogit.frozen import frozen
from hlogit.likelihood.kernel import Kernel, Need, Prediction, Response
from hlogit.likelihood.people import Cost, Part
from hlogit.likelihood.simulated import Evaluation, Simulated, Units
from hlogit.model.mixing import Mixing
from hlogit.model.model import Model
from hlogit.model.utilities import ONE, Formula, Terms, Utilities

COPY_BYTES = 4 << 20  # of the copies that are held at a time, unless a block each is more


def _as_formulas(terms: Terms) -> Iterator[Formula]:
    """Terms of one parameter. A formula has each node at most once."""
    while len(terms):
        alike = np.flatnonzero((terms.column == ONE) == (terms.column[0] == ONE))
        taken = alike[np.unique(terms.node[alike], return_index=True)[1]]
        own, coefficient = terms.select(taken), parameter(terms.parameter[0])
        if own.column[0] == ONE:
            yield Formula(coefficient, own.node, np.zeros((len(own), 0), np.int64))
        else:
            yield Formula(algebra.multiply(coefficient, column(0)), own.node, own.column[:, None])
        terms = terms.select(np.setdiff1d(np.arange(len(terms)), taken))


def _drawn(mixing: Mixing, first: int) -> dict[Expression, Expression]:
    """What each random parameter is, for draws in the slots from `first` on."""
    found = {}
    for place, coefficient in enumerate(mixing.random):
        spreads = [
            algebra.multiply(parameter(element.parameter), column(first + element.column))
            for element in mixing.spreads
            if element.row == place
        ]
        value = algebra.add(parameter(coefficient.parameter), *spreads)
        if coefficient.sign:
            value = algebra.multiply(number(coefficient.sign), apply("exp", value))
        found[parameter(coefficient.parameter)] = value
    return found


def given_draws(utilities: Utilities, mixing: Mixing, columns: int) -> Utilities:
    """The utilities for data that has so many columns, and then one for each random parameter."""
    formulas = list(utilities.formulas)
    for index in mixing.means:
        formulas += _as_formulas(utilities.of_coefficients([index]))
    for place, formula in enumerate(formulas):
        if not formula.expression.parameters.isdisjoint(mixing.means):
            draws = np.tile(columns + np.arange(len(mixing.random)), (len(formula.nodes), 1))
            expression = substitute(formula.expression, _drawn(mixing, formula.columns.shape[1]))
            formulas[place] = Formula(
                expression, formula.nodes, np.hstack([formula.columns, draws])
            )
    fixed = utilities.terms.select(~np.isin(utilities.terms.parameter, mixing.means))
    return Utilities(fixed, utilities.sizes, tuple(formulas))


class _Prepared(NamedTuple):
    part: Part
    units: Units


@frozen(eq=False)
class _Copies:
    """Some observations, each with some of its draws, which fill whole blocks."""

    data: Data
    draws: slice
    log_weights: Floats  # of the draws; minus infinity for the padding

    def by_draw(self, rows: Array) -> Array:
        """(observations, draws, ...) from a row for each copy."""
        return rows.reshape(-1, len(self.log_weights), *rows.shape[1:])

    def by_unit(self, parts: list[Floats], units: Units) -> Floats:
        """(units, draws without the padding, ...): sums of rows that come in parts."""
        rows = self.by_draw(parts[0] if len(parts) == 1 else np.concatenate(parts))
        return np.add.reduceat(rows[:, : self.draws.stop - self.draws.start], units.start[:-1])

    def weighted_sum(self, rows: Floats) -> Floats:
        return np.einsum("nr...,r->n...", self.by_draw(rows), np.exp(self.log_weights))


def _copies(part: Part, units: Units, weights: Floats, numbers_each: int = 0) -> Iterator[_Copies]:
    """`numbers_each` allows for what the caller makes of each copy."""
    given, dimensions = part.blocks.layout, units.draws.shape[1]
    layout = replace(
        given, columns=given.columns + dimensions, panel=False, cluster=False, case=False
    )
    fields = {name: part.rows(name) for name in layout.dtype.names or ()} | {"weight": weights}
    sets = np.repeat(units.draw_set, np.diff(units.start))
    block_bytes = layout.dtype.itemsize + 8 * LANES * numbers_each
    step = LANES * max(1, COPY_BYTES // (part.count * block_bytes))
    for first in range(0, units.count, step):
        own = slice(first, min(first + step, units.count))
        each = -(-(own.stop - first) // LANES)
        padded = np.minimum(first + np.arange(each * LANES), own.stop - 1)
        blocks = allocate(layout, part.count * each)
        for name, rows in fields.items():
            target = blocks.reshape(part.count, each)[name]
            target = target[:, :, : given.columns] if name == "values" else target
            target[...] = rows[:, None, ..., None]
        draws = units.draws[:, :, padded][sets].reshape(part.count, dimensions, each, LANES)
        blocks.reshape(part.count, each)["values"][:, :, given.columns :] = draws.swapaxes(1, 2)
        log_weights = np.full(each * LANES, -np.inf)
        log_weights[: own.stop - first] = units.log_weights[own]
        yield _Copies(Data(layout, len(blocks) * LANES, blocks), own, log_weights)


class _MixtureResponse(Response):
    def __init__(self, kernel: "Mixture", batch: Data, values: Floats) -> None:
        self._kernel, self._batch, self._values = kernel, batch, values
        self.probabilities = kernel.predict(batch, values).probabilities

    def slopes(self, rates: UtilityLayer) -> Floats:
        kernel, layout, sums = self._kernel, self._batch.layout, []
        utilities = given_draws(rates.utilities, kernel.mixing, rates.columns.shape[1])
        numbers = 2 * kernel.response_size + 2 * rates.columns.shape[1]
        for part in kernel.pieces(self._batch):
            first, total = part.numbers.start - self._batch.first, np.zeros(())
            own = rates.columns[first : first + part.count]
            for copies in _copies(part, kernel.units(part, False), np.ones(part.count), numbers):
                data, draws = copies.data, copies.data.values()[:, layout.columns :]
                columns = np.hstack([own.repeat(len(copies.log_weights), axis=0), draws])
                available = data.availability() if layout.available else None
                response = kernel.closed(layout.columns).respond(data, self._values)
                slopes = response.slopes(UtilityLayer(utilities, columns, rates.nodes, available))
                total = total + copies.weighted_sum(response.probabilities[:, :, None] * slopes)
            sums.append(total)
        divisors = np.where(self.probabilities > 0, self.probabilities, 1.0)
        return np.concatenate(sums) / divisors[:, :, None]


class Mixture(Simulated):
    """The model's family must give a closed-form kernel for a model without mixing."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._closed: dict[int, Kernel] = {}
        self._core = model.family.kernel(replace(model, mixing=Mixing()))
        self.analytic_hessian = self._core.analytic_hessian

    @property
    def targets(self) -> tuple[str, ...]:
        return self._core.targets

    def closed(self, columns: int) -> Kernel:
        """The kernel for copies of data that has so many columns."""
        if columns not in self._closed:
            utilities = given_draws(self.model.utilities, self.mixing, columns)
            model = replace(self.model, utilities=utilities, mixing=Mixing())
            self._closed[columns] = model.family.kernel(model)
        return self._closed[columns]

    def cost(self, data: Data) -> Cost:
        draws, free = self.draws.count + LANES, self.model.constraints.count
        work = draws * (data.layout.columns + free + 20 * len(self.model.alternatives))
        return Cost(work, 8, 8 * self.tastes.dimensions * draws, 16 * draws * (free + 2))

    def prepare(self, part: Part) -> _Prepared:
        return _Prepared(Part(part.blocks, part.skip, part.count), self.units(part, joined=True))

    def _by_draw(self, part: Part, units: Units, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Each unit's log likelihood, and for each of its draws the posterior and the scores."""
        kernel, logs, scores = self.closed(part.blocks.layout.columns), [], []
        counted = (units.observation_weights > 0).astype(float)
        for copies in _copies(part, units, counted, self.model.constraints.count):
            found = [kernel.scores(chunk, values) for chunk in kernel.split(copies.data)]
            logs.append(copies.by_unit([one.logliks for one in found], units))
            scores.append(copies.by_unit([one.weighted for one in found], units))
        joint = np.concatenate(logs, axis=1) + units.log_weights[: units.count]
        top = joint.max(axis=1, keepdims=True)
        shares = np.exp(joint - top)
        total = shares.sum(axis=1, keepdims=True)
        return (top + np.log(total))[:, 0], shares / total, np.concatenate(scores, axis=1)

    def evaluate(self, prepared: _Prepared, values: Floats, need: Need) -> Evaluation:
        part, units = prepared
        logliks, posterior, by_draw = self._by_draw(part, units, values)
        scores = (posterior[:, None] @ by_draw)[:, 0]
        if Need.HESSIAN not in need:
            return Evaluation(units.weights, logliks, scores)
        weights, flat = units.weights[:, None] * posterior, by_draw.reshape(posterior.size, -1)
        moments, kernel = (flat.T * weights.ravel()) @ flat, self.closed(part.blocks.layout.columns)
        weights = np.repeat(weights, np.diff(units.start), axis=0)
        for copies in _copies(part, units, np.zeros(part.count)):
            own = np.zeros((part.count, len(copies.log_weights)))
            own[:, : copies.draws.stop - copies.draws.start] = weights[:, copies.draws]
            copies.data.blocks["weight"] = own.reshape(-1, LANES)
            for chunk in kernel.split(copies.data):
                moments += kernel.sums(chunk, values, Need.GRADIENT | Need.HESSIAN).hessian
        return Evaluation(units.weights, logliks, scores, moments)

    def conditional(self, chunk: Part, values: Floats) -> Floats:
        units = self.units(chunk, joined=True).unweighted()
        posterior = self._by_draw(chunk, units, values)[1][:, :, None]
        tastes = self.tastes.drawn(values, units.draws[units.draw_set, :, : units.count])
        return np.concatenate([tastes @ posterior, tastes**2 @ posterior], axis=2)

    def predict(self, batch: Data, values: Floats) -> Prediction:
        kernel, parts = self.closed(batch.layout.columns), []
        for part in self.pieces(batch):
            units, sums = self.units(part, False), []
            for copies in _copies(part, units, units.weights, 6 * len(self.model.alternatives)):
                found = kernel.predict(copies.data, values)
                fields = (found.probabilities, found.utilities, found.logsums)
                sums.append([copies.weighted_sum(field) for field in fields])
            parts.append([sum(field) for field in zip(*sums, strict=True)])
        return Prediction(*map(np.concatenate, zip(*parts, strict=True)))

    def logsums_in_money(self, batch: Data, values: Floats, rates: UtilityLayer) -> Floats:
        kernel, parts = self.closed(batch.layout.columns), []
        utilities = given_draws(rates.utilities, self.mixing, rates.columns.shape[1])
        numbers = 6 * len(self.model.alternatives) + 2 * rates.columns.shape[1]
        for part in self.pieces(batch):
            units, first = self.units(part, False), part.numbers.start - batch.first
            own, total = rates.columns[first : first + part.count], np.zeros(part.count)
            for copies in _copies(part, units, units.weights, numbers):
                draws = copies.data.by_column(
                    np.arange(batch.layout.columns, copies.data.layout.columns)
                )
                columns = np.vstack([own.T.repeat(len(copies.log_weights), axis=1), draws]).T
                by_copy = UtilityLayer(utilities, columns, 1)
                total += copies.weighted_sum(kernel.logsums_in_money(copies.data, values, by_copy))
            parts.append(total)
        return np.concatenate(parts)

    def respond(self, batch: Data, values: Floats) -> Response:
        return _MixtureResponse(self, batch, values)
