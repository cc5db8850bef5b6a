"""What the families of the compiled draws kernel share. Each turns utilities into a link's rows."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hlogit.arrays import Bools, Floats, Ints
from hlogit.data.blocks import Data
from hlogit.data.utility_layer import UtilityLayer
from hlogit.frozen import frozen
from hlogit.likelihood.coefficient_map import CoefficientMap
from hlogit.likelihood.drawn_utilities import DrawnUtilities, Indices, on_alternatives, on_nodes
from hlogit.likelihood.draws import padded
from hlogit.likelihood.integral import ErrorDraws, Integrals, Integrator, Rows, Want
from hlogit.likelihood.kernel import Need, Response
from hlogit.likelihood.people import Cost, Part
from hlogit.likelihood.simulated import Evaluation, Simulated, Units, chosen_alternatives
from hlogit.likelihood.tastes import mean_coefficients
from hlogit.model.model import Model
from hlogit.model.utilities import Utilities


@frozen(eq=False)
class Cases:
    """Some observations, with all that does not depend on the parameters or on their choices."""

    layer: UtilityLayer
    available: Bools
    linear: Indices
    in_use: Floats | None  # by drawn coefficient, if there is a mapping
    units: Units
    errors: ErrorDraws | None = None


class Prepared(NamedTuple):
    cases: Cases | None  # None if the rows are all that is needed of them
    units: Units
    chosen: Ints
    rows: Rows | None  # None if they depend on the parameters


class LinkResponse(Response):
    """`by_utility` is (observations, alternatives, targets, 1 + tastes), or None.

    Its first layer is the slopes by the utility, and the others the mean of those times each taste.
    Where the coefficients are not the tastes, each call has to go through the draws again.
    """

    def __init__(self, kernel: "Linked", batch: Data, values: Floats) -> None:
        self._kernel, self._batch, self._values = kernel, batch, values
        if kernel.utilities.is_plain:
            self.probabilities, self._by_utility = kernel.all_log_slopes(batch, values)
        else:
            self.probabilities = kernel.predict(batch, values).probabilities

    def slopes(self, rates: UtilityLayer) -> Floats:
        kernel, values = self._kernel, self._values
        if kernel.utilities.is_plain:
            means, others = kernel.mixing.means, values.copy()
            others[means] = 0
            layers = np.dstack([rates.values(others), rates.slopes(values, means)])
            by_utility = self._by_utility[..., : layers.shape[2]]
        else:
            # The rates' columns begin with the data's own.
            wider = type(kernel)(kernel.model, rates.utilities)
            batch = self._batch.with_rows(values=rates.columns)
            by_utility = wider.all_log_slopes(batch, values)[1]
            layers = wider.utilities.rates(rates, values)
        return np.einsum("nijk,njk->nij", by_utility, layers[:, : by_utility.shape[2]])


class Linked(Simulated):
    """With `rates`, the drawn coefficients include those that the rates need."""

    def __init__(self, model: Model, rates: Utilities | None = None) -> None:
        super().__init__(model)
        self.utilities = utilities = DrawnUtilities(model, rates)
        self.mapping = None if utilities.is_plain else CoefficientMap(model, utilities.coefficients)
        own, are_linear = self.own_parameters()
        self.own = np.array(own, np.int64)
        self.fixed = [*utilities.linear, *utilities.nonlinear, *own]
        self.is_linear = [True] * len(utilities.linear) + [False] * len(utilities.nonlinear)
        self.is_linear += [are_linear] * len(own)
        self.integrator = Integrator(model, self.tastes, self.mapping, self.fixed, self.is_linear)

    @abstractmethod
    def own_parameters(self) -> tuple[Sequence[int], bool]:
        """Those of the family, which have the last columns; and whether they enter linearly."""

    @abstractmethod
    def rows(self, utilities: Indices, available: Bools, chosen: Ints, values: Floats) -> Rows:
        """The link's rows. Only a family whose own parameters are not linear may use `values`."""

    @abstractmethod
    def by_utility(self, rows: Rows, slopes: Floats, available: Bools, chosen: Ints) -> Floats:
        """(observations, alternatives, width): slopes by the utilities, from those by the rows."""

    @property
    def response_size(self) -> int:
        return 2 * super().response_size * (1 + self.integrator.drawn)

    def cost_of(self, rows: int, data: Data) -> Cost:
        """For so many rows in each observation."""
        columns, draws = self.integrator.columns, padded(self.draws.count)
        numbers = rows * (columns + 2) + 5
        if not self._has_constant_rows:
            numbers += data.layout.columns
        passing = 8 * (min(rows, 64) ** 2 * 2 + 3 * numbers + data.layout.columns)
        return Cost(
            draws * rows * (columns + 10), 8 * numbers, 8 * self.tastes.dimensions * draws, passing
        )

    @property
    def _has_constant_rows(self) -> bool:
        return all(self.is_linear) and self.utilities.is_linear and not self._maps_data

    @property
    def _maps_data(self) -> bool:
        return bool(self.mapping and self.mapping.width)

    def layer(self, part: Part) -> UtilityLayer:
        nodes = 1 if self.model.family.has_one_index else len(self.targets)
        available = part.availability() if part.blocks.layout.available else None
        return UtilityLayer(self.model.utilities, part.rows("values"), nodes, available)

    def cases(self, part: Part, units: Units) -> Cases:
        layer = self.layer(part)
        linear = self.utilities.linear_indices(layer)
        in_use = self.utilities.in_use(layer, linear) if self._maps_data else None
        return Cases(layer, part.availability(), linear, in_use, units)

    def observed(self, part: Part) -> Cases:
        """The cases, with their units as in the likelihood."""
        return self.cases(part, self.units(part, joined=True))

    def indices(self, cases: Cases, values: Floats) -> Indices:
        return self.utilities.indices(cases.linear, cases.layer, values)

    def integrate(self, cases: Cases, rows: Rows, values: Floats, want: Want) -> Integrals:
        situations = None
        if self.mapping and cases.in_use is not None:
            situations = self.mapping.situations(cases.layer.columns, cases.in_use, values)
        return self.integrator(rows, cases.units, values, want, situations, cases.errors)

    def prepare(self, part: Part) -> Prepared:
        cases, chosen = self.observed(part), chosen_alternatives(part)
        if not self._has_constant_rows:
            return Prepared(cases, cases.units, chosen, None)
        rows = self.rows(cases.linear, cases.available, chosen, self.model.constraints.start)
        return Prepared(cases if cases.errors else None, cases.units, chosen, rows)

    def evaluate(self, prepared: Prepared, values: Floats, need: Need) -> Evaluation:
        cases, rows, chosen = prepared.cases, prepared.rows, prepared.chosen
        want = Want.SCORES if need else Want.NOTHING
        if Need.HESSIAN in need:
            want |= Want.MOMENTS if rows else Want.MOMENTS | Want.SLOPES
        if cases is None:
            assert rows is not None
            found = self.integrator(rows, prepared.units, values, want)
        else:
            cases = replace(cases, units=prepared.units)
            rows = rows or self.rows(self.indices(cases, values), cases.available, chosen, values)
            found = self.integrate(cases, rows, values, want)
            if found.moments is not None and found.slopes is not None:
                first = self.integrator.first_fixed
                own = found.moments[first:, first:]
                self.add_curvature(own, cases, rows, found.slopes, chosen, values)
        to_free = self.integrator.to_free
        return Evaluation(
            prepared.units.weights,
            found.logliks,
            np.zeros(0) if found.scores is None else found.scores @ to_free,
            None if found.moments is None else to_free.T @ found.moments @ to_free,
        )

    def add_curvature(
        self, moments: Floats, cases: Cases, rows: Rows, slopes: Floats, chosen: Ints, at: Floats
    ) -> None:
        """Add the rows' own second derivatives to moments that begin with the fixed columns."""
        if nonlinear := self.utilities.nonlinear:
            adjoints = self.by_utility(rows, slopes, cases.available, chosen)[:, :, 0]
            adjoints *= cases.units.observation_weights[:, None]
            own = slice(len(self.utilities.linear), len(self.utilities.linear) + len(nonlinear))
            moments[own, own] += self.utilities.curvature(cases.layer, at, adjoints)

    def conditional(self, chunk: Part, values: Floats) -> Floats:
        cases = self.observed(chunk)
        cases = replace(cases, units=cases.units.unweighted())
        chosen = chosen_alternatives(chunk)
        rows = self.rows(self.indices(cases, values), cases.available, chosen, values)
        posterior = self.integrate(cases, rows, values, Want.POSTERIOR).posterior
        assert posterior is not None
        return posterior

    def mean_utilities(self, part: Part, values: Floats) -> Floats:
        """(observations, alternatives), at the means of the random parameters."""
        means = mean_coefficients(self.model, values)
        return on_alternatives(self.model, self.layer(part).values(means))

    def each_alternative(self, cases: Cases) -> Iterator[tuple[Ints, Cases]]:
        """As if everybody had chosen each alternative in turn, skipping those who cannot."""
        for alternative, able in enumerate(cases.available.T.astype(float)):
            units = cases.units._replace(weights=np.ascontiguousarray(able))
            yield np.full(len(able), alternative, np.int64), replace(cases, units=units)

    def unjoined(self, part: Part) -> Cases:
        """The cases, each a unit of its own with its person's draws."""
        return self.cases(part, self.units(part, joined=False))

    def log_slopes(self, part: Part, values: Floats) -> tuple[Floats, Floats]:
        """The log probabilities, and their slopes as in `LinkResponse`."""
        cases, logs, slopes = self.unjoined(part), [], []
        utilities = self.indices(cases, values)
        for chosen, able in self.each_alternative(cases):
            rows = self.rows(utilities, cases.available, chosen, values)
            found = self.integrate(able, rows, values, Want.RESPONSES)
            assert found.slopes is not None
            by_utility = self.by_utility(rows, found.slopes, cases.available, chosen)
            logs.append(found.logliks)
            slopes.append(on_nodes(self.model, by_utility, len(self.targets)))
        return np.where(cases.available, np.stack(logs, axis=1), -np.inf), np.stack(slopes, axis=1)

    def all_log_slopes(self, batch: Data, values: Floats) -> tuple[Floats, Floats]:
        """The probabilities, and the slopes of their logarithms."""
        parts = zip(*(self.log_slopes(part, values) for part in self.pieces(batch)), strict=True)
        logs, slopes = map(np.concatenate, parts)
        return np.exp(logs), slopes

    def respond(self, batch: Data, values: Floats) -> Response:
        return LinkResponse(self, batch, values)
