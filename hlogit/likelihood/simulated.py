"""What all likelihoods that are means over draws share: units, their draws, and the sums."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import NO_CHOICE, Data
from hlogit.data.utility_layer import UtilityLayer
from hlogit.frozen import frozen
from hlogit.likelihood.draws import coefficient_draws, equal_log_weights, pad
from hlogit.likelihood.kernel import Kernel, Need, Scores, Sums
from hlogit.likelihood.people import Cost, Part, person_starts, split_people
from hlogit.likelihood.tastes import Tastes
from hlogit.model.mixing import Draws
from hlogit.model.model import Model


class Units(NamedTuple):
    """A unit is the observations whose likelihoods are multiplied within each draw."""

    start: Ints  # unit n has the observations start[n] to start[n + 1] - 1
    weights: Floats  # a unit without weight is skipped, and its results are zero
    draws: Floats  # (sets, dimensions, padded count)
    draw_set: Ints
    count: int  # type: ignore[assignment]
    log_weights: Floats  # of the draws; minus infinity for the padding

    def unweighted(self) -> "Units":
        return self._replace(weights=np.ones(len(self.weights)))

    @property
    def observation_weights(self) -> Floats:
        return np.repeat(self.weights, np.diff(self.start))


@frozen(eq=False)
class Evaluation:
    """Derivatives are by the free parameters; only the moments carry the weights."""

    weights: Floats
    logliks: Floats
    scores: Floats
    moments: Floats | None = None  # the sum of each unit's Hessian and the square of its score


def chosen_alternatives(part: Part) -> Ints:
    """Any alternative stands in where nothing was chosen: such an observation has no weight."""
    return np.maximum(part.rows("choice"), 0).astype(np.int64)


def separate_units(weights: Floats, count: int) -> Units:
    """One for each observation, with `count` draws of no dimensions."""
    start = np.arange(len(weights) + 1)
    log_weights = equal_log_weights(count)
    draws = np.zeros((1, 0, len(log_weights)))
    return Units(start, weights, draws, np.zeros(len(weights), np.int64), count, log_weights)


class Simulated(Kernel):
    """Subclasses give each unit's log likelihood and derivatives."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.mixing, self.tastes = model.mixing, Tastes.of(model.mixing)
        self.draws = self.mixing.draws
        if self.mixing.components:
            self.draws = replace(Draws(), count=self.mixing.components.draws)

    @abstractmethod
    def cost(self, data: Data) -> Cost: ...

    @abstractmethod
    def prepare(self, part: Part) -> Any:
        """All of a chunk's likelihood that does not depend on the parameters.

        It is a named tuple, and only its field `units` may hold the weights.
        """

    @abstractmethod
    def evaluate(self, prepared: Any, values: Floats, need: Need) -> Evaluation: ...

    @abstractmethod
    def conditional(self, chunk: Part, values: Floats) -> Floats:
        """(units, random parameters, 2): the mean and mean square, given the unit's choices."""

    def is_panel(self, data: Data) -> bool:
        """Whether a unit is a person."""
        return bool(self.mixing.random) and data.layout.panel

    def logsums_in_money(self, batch: Data, values: Floats, rates: UtilityLayer) -> Floats:
        if set(rates.utilities.coefficients).isdisjoint(self.mixing.means):
            return super().logsums_in_money(batch, values, rates)
        from hlogit.likelihood.mixture import Mixture

        return Mixture(self.model).logsums_in_money(batch, values, rates)

    def split(self, data: Data) -> list[Part]:
        return split_people(data, self.cost(data), self.is_panel(data))

    def pieces(self, batch: Data) -> list[Part]:
        """Parts of a batch that are small enough for all their draws."""
        return split_people(batch, self.cost(batch), by_person=False, keep=False)

    def weights(self, part: Part) -> Floats:
        """By observation."""
        if part.blocks.layout.shares:
            return part.rows("weight")
        return np.where(part.rows("choice") == NO_CHOICE, 0.0, part.rows("weight"))

    def units(self, part: Part, joined: bool) -> Units:
        """A person's observations have the same draws; `joined`, they are also one unit."""
        start, sets, draw_set = np.arange(part.count + 1), part.numbers, np.arange(part.count)
        if self.is_panel(part.blocks):
            people = part.rows("panel")
            start = person_starts(people) if joined else start
            sets = range(int(people.min()), int(people.max()) + 1)
            draw_set = people[start[:-1]] - sets.start
        elif part.blocks.layout.case:  # with the same draws, a case's probabilities add up to 1
            cases = part.rows("case")
            sets, draw_set = range(int(cases[0]), int(cases[-1]) + 1), cases - cases[0]
        count, stored = self.draws.count, self.tastes.stored
        if stored is None:
            draws = coefficient_draws(self.draws, sets, self.mixing.random)
        else:
            draws = pad(part.rows("values")[:, stored[:, None] + np.arange(count)], 0.0)
        weights = self.weights(part)[start[:-1]] if joined else np.ones(part.count)
        start, draw_set = start.astype(np.int64), draw_set.astype(np.int64)
        return Units(start, weights, draws, draw_set, count, equal_log_weights(count))

    def _evaluated(self, chunk: Part, values: Floats, need: Need) -> Evaluation:
        keeper = chunk.origin or chunk
        prepared = keeper.kept or self.prepare(keeper)
        if keeper.keeps:
            keeper.kept = prepared
        if chunk.origin:
            weights = self.weights(chunk)[prepared.units.start[:-1]]
            prepared = prepared._replace(units=prepared.units._replace(weights=weights))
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
        found, first = self._evaluated(chunk, values, Need.GRADIENT), np.arange(chunk.count)
        if self.is_panel(chunk.blocks):
            first = person_starts(chunk.rows("panel"))[:-1]
        clusters = chunk.clusters()
        return Scores(
            found.weights[:, None] * found.scores,
            found.weights * found.logliks,
            found.weights,
            chosen_alternatives(chunk)[first],
            None if clusters is None else clusters[first],
        )
