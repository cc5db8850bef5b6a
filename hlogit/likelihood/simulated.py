"""What the mixed logit, the probit and the ordered models share."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hlogit.arrays import Bools, Floats, Ints
from hlogit.data.blocks import Data
from hlogit.data.utility_layer import UtilityLayer
from hlogit.likelihood.draws import coefficient_draws, equal_log_weights, padded
from hlogit.likelihood.integral import Integrator, Rows, Units
from hlogit.likelihood.kernel import Kernel, Need, Response, Scores, Sums
from hlogit.likelihood.people import Cost, Part, person_starts, split_people
from hlogit.model.mixing import Draws, RandomCoefficient
from hlogit.model.model import Model


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Derivatives are by the free parameters; only the moments carry the weights."""

    weights: Floats
    logliks: Floats
    scores: Floats
    moments: Floats | None = None


def leaf_design(model: Model, values: Floats, parameters: Sequence[int] | Ints) -> Floats:
    """(observations, alternatives, parameters), a nest's terms counted with its alternatives."""
    tree = model.tree
    layer = UtilityLayer(model.utilities, values, tree.root)
    design = layer.slopes(model.constraints.start, parameters)
    for node in reversed(tree.nests_bottom_up[:-1]):
        design[:, list(tree.members[node])] += design[:, [node]]
    return design[:, : len(tree.alternatives)]


def mean_coefficients(model: Model, values: Floats) -> Floats:
    """The values, with each lognormal coefficient's own mean in place of its logarithm's."""
    means, variances = values.copy(), (model.mixing.spread_factor(values) ** 2).sum(axis=1)
    for coefficient, variance in zip(model.mixing.random, variances, strict=True):
        if coefficient.sign:
            exponent = min(values[coefficient.parameter] + variance / 2, 700.0)
            means[coefficient.parameter] = coefficient.sign * np.exp(exponent)
    return means


def make_units(
    part: Part, draws: Draws, random: Sequence[RandomCoefficient], joined: bool
) -> Units:
    """A person's observations have the same draws; `joined`, they are also one unit."""
    start, sets, draw_set = np.arange(part.count + 1), part.numbers, np.arange(part.count)
    if random and part.blocks.layout.panel:
        people = part.rows("panel")
        start = person_starts(people) if joined else start
        sets = range(int(people.min()), int(people.max()) + 1)
        draw_set = people[start[:-1]] - sets.start
    return Units(
        start.astype(np.int64),
        part.rows("weight")[start[:-1]] if joined else np.ones(part.count),
        coefficient_draws(draws, sets, random),
        draw_set.astype(np.int64),
        draws.count,
        equal_log_weights(draws.count),
    )


def chosen_alternatives(part: Part) -> Ints:
    """Any alternative stands in where nothing was chosen: such an observation has no weight."""
    return np.maximum(part.rows("choice"), 0).astype(np.int64)


def each_alternative(available: Bools, units: Units) -> Iterator[tuple[Ints, Units]]:
    """As if everybody had chosen each alternative in turn, skipping those who cannot."""
    for alternative, weights in enumerate(available.T.astype(float)):
        chosen = np.full(len(available), alternative, np.int64)
        yield chosen, units._replace(weights=np.ascontiguousarray(weights))


class SimulatedResponse(Response):
    """`slopes` is (observations, alternatives, targets, 1 + random coefficients).

    Its first layer is by the utility, and the others by the data of each random coefficient.
    """

    def __init__(self, model: Model, values: Floats, probabilities: Floats, slopes: Floats) -> None:
        self.probabilities = probabilities
        self._means, self._values, self._slopes = model.mixing.means, values, slopes

    def slopes(self, rates: UtilityLayer) -> Floats:
        others = self._values.copy()
        others[self._means] = 0
        fixed, random = rates.values(others), rates.slopes(self._values, self._means)
        return np.einsum("nijk,njk->nij", self._slopes, np.dstack([fixed, random]))


class Simulated(Kernel[Part]):
    """Subclasses turn observations into rows."""

    def __init__(self, model: Model, others: Sequence[int]) -> None:
        super().__init__(model)
        self.mixing = model.mixing
        self.integrator = Integrator(model, self.mixing, others)
        self.draws = self.mixing.draws if self.mixing.random else replace(Draws(), count=1)

    @property
    def response_size(self) -> int:
        return 2 * super().response_size * (1 + len(self.mixing.random))

    @abstractmethod
    def cost(self, data: Data) -> Cost: ...

    @abstractmethod
    def prepare(self, part: Part) -> Any:
        """All of a chunk's likelihood that does not depend on the parameters."""

    @abstractmethod
    def evaluate(self, prepared: Any, values: Floats, need: Need) -> Evaluation: ...

    @abstractmethod
    def conditional(self, chunk: Part, values: Floats) -> Floats:
        """(units, random coefficients, 2): the mean and mean square, given the unit's choices."""

    @abstractmethod
    def log_slopes(self, part: Part, values: Floats) -> tuple[Floats, Floats]:
        """The probabilities and the slopes of a SimulatedResponse."""

    def split(self, data: Data) -> list[Part]:
        return split_people(data, self.cost(data), bool(self.mixing.random) and data.layout.panel)

    def pieces(self, batch: Data) -> list[Part]:
        """Parts of a batch that are small enough for all their draws."""
        return split_people(batch, self.cost(batch), by_person=False, keep=False)

    def _evaluated(self, chunk: Part, values: Floats, need: Need) -> Evaluation:
        prepared = chunk.kept or self.prepare(chunk)
        if chunk.keeps:
            chunk.kept = prepared
        return self.evaluate(prepared, values, need)

    def sums(self, chunk: Part, values: Floats, need: Need) -> Sums:
        with np.errstate(all="ignore"):  # a wild trial point may overflow; the caller checks
            found = self._evaluated(chunk, values, need)
            loglik, nothing = float(found.weights @ found.logliks), np.zeros((0, 0))
            if not need:
                return Sums.zeros(0, need, loglik)
            gradient = found.weights @ found.scores
            if need == Need.GRADIENT:
                return Sums(loglik, gradient, nothing, nothing, np.zeros(0))
            outer = (found.scores.T * found.weights) @ found.scores
            if found.moments is None:
                return Sums(loglik, gradient, nothing, outer, np.zeros(0))
            magnitude = np.abs(found.moments.diagonal()) + outer.diagonal()
            return Sums(loglik, gradient, found.moments - outer, outer, magnitude)

    def scores(self, chunk: Part, values: Floats) -> Scores:
        found, layout = self._evaluated(chunk, values, Need.GRADIENT), chunk.blocks.layout
        first = np.arange(chunk.count)
        if self.mixing.random and layout.panel:
            first = person_starts(chunk.rows("panel"))[:-1]
        group = "cluster" if layout.cluster else "panel" if layout.panel else None
        return Scores(
            found.weights[:, None] * found.scores,
            found.weights * found.logliks,
            found.weights,
            chosen_alternatives(chunk)[first],
            chunk.rows(group)[first] if group else None,
        )

    def respond(self, batch: Data, values: Floats) -> Response:
        parts = zip(*(self.log_slopes(part, values) for part in self.pieces(batch)), strict=True)
        return SimulatedResponse(self.model, values, *map(np.concatenate, parts))


class LinearIndices(Simulated):
    """Every index is linear in the coefficients, so the compiled kernel has all derivatives."""

    @abstractmethod
    def rows(self, part: Part, chosen: Ints) -> Rows: ...

    def cost_of(self, rows: int) -> Cost:
        columns, draws = len(self.integrator.columns), padded(self.draws.count)
        draw_bytes = 8 * len(self.mixing.random) * draws
        return Cost(draws * rows * (columns + 10), 8 * rows * (columns + 2) + 40, draw_bytes)

    def units(self, part: Part, joined: bool) -> Units:
        return make_units(part, self.draws, self.mixing.random, joined)

    def prepare(self, part: Part) -> tuple[Rows, Units]:
        return self.rows(part, chosen_alternatives(part)), self.units(part, joined=True)

    def evaluate(self, prepared: tuple[Rows, Units], values: Floats, need: Need) -> Evaluation:
        wanted = ("scores", "moments") if Need.HESSIAN in need else ("scores",) if need else ()
        found, to_free = self.integrator(*prepared, values, wanted), self.integrator.to_free
        return Evaluation(
            prepared[1].weights,
            found.logliks,
            np.zeros(0) if found.scores is None else found.scores @ to_free,
            None if found.moments is None else to_free.T @ found.moments @ to_free,
        )

    def conditional(self, chunk: Part, values: Floats) -> Floats:
        rows, units = self.prepare(chunk)
        everybody = units._replace(weights=np.ones(len(units.weights)))
        posterior = self.integrator(rows, everybody, values, ("posterior",)).posterior
        assert posterior is not None
        return posterior
