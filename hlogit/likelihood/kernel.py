"""What every model family provides. A kernel knows its model, and is handed the data."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from enum import Flag, auto
from typing import Any

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import Data
from hlogit.data.utility_layer import UtilityLayer
from hlogit.frozen import frozen
from hlogit.likelihood.people import Part
from hlogit.model.model import Model


class Need(Flag):
    """What to compute beside the log likelihood. The matrices bring the gradient with them."""

    VALUE = 0
    GRADIENT = auto()
    HESSIAN = auto()
    OUTER = auto()


@frozen(eq=False)
class Sums:
    """The log likelihood, and its derivatives by the free parameters. What is not needed is empty.

    `outer` is the BHHH matrix, sum(w s s'). `magnitude` is, for each parameter, the size of the
    numbers that cancel in the Hessian's diagonal, by which we tell rounding from curvature.
    """

    loglik: float
    gradient: Floats
    hessian: Floats
    outer: Floats
    magnitude: Floats

    @classmethod
    def zeros(cls, free: int, need: Need, loglik: float = 0.0) -> "Sums":
        hessian = free if Need.HESSIAN in need else 0
        outer = free if Need.OUTER in need else 0
        return cls(
            loglik,
            np.zeros(free if need else 0),
            np.zeros((hessian, hessian)),
            np.zeros((outer, outer)),
            np.zeros(hessian),
        )

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.loglik + other.loglik,
            self.gradient + other.gradient,
            self.hessian + other.hessian,
            self.outer + other.outer,
            self.magnitude + other.magnitude,
        )


@frozen(eq=False)
class Scores:
    """A row for each independent unit: an observation, or a person in a mixed model."""

    weighted: Floats  # (units, free): weight times score
    logliks: Floats  # weight times log likelihood
    weights: Floats
    choices: Ints  # the (first) chosen node
    clusters: Ints | None

    @classmethod
    def of(cls, chunk: Part, weighted: Floats, logliks: Floats) -> "Scores":
        """Where each observation is a unit."""
        choices = chunk.rows("choice").astype(np.int64)
        return cls(weighted, logliks, chunk.rows("weight"), choices, chunk.clusters())


@frozen(eq=False)
class Prediction:
    probabilities: Floats  # (observations, alternatives); zero where unavailable
    utilities: Floats  # (observations, alternatives); meaningless where unavailable
    logsums: Floats  # (observations,); NaN where the family has none


@frozen(eq=False)
class DemandSlopes:
    """A prediction with its derivatives by all parameters, for groups of observations."""

    probabilities: Floats  # (observations, alternatives)
    logsums: Floats  # (observations,)
    of_demand: Floats  # (groups, alternatives, parameters): of the weighted sums of probabilities
    of_logsums: Floats  # (sums, parameters): of weighted sums of the logsums


class Response(ABC):
    """How the probabilities of some observations respond to the data in the utilities."""

    probabilities: Floats  # (observations, alternatives)

    @abstractmethod
    def slopes(self, rates: UtilityLayer) -> Floats:
        """(observations, alternatives, targets): d log P_i / d V_j, times how fast V_j changes.

        `rates` gives that as a function of the parameters, so that it can be taken at each draw.
        Rows of unavailable alternatives may hold any finite number.
        """

    def summed(self, rates: UtilityLayer, weights: Floats) -> Floats:
        """(alternatives, targets): the sum over observations of weight times slope."""
        return np.einsum("ni,nij->ij", weights, self.slopes(rates))

    def own(self, rates: UtilityLayer) -> Floats:
        """(observations, alternatives): the slopes of each by its own utility."""
        return self.slopes(rates).diagonal(axis1=1, axis2=2)

    def total(self, rates: UtilityLayer) -> Floats:
        """(observations, alternatives): the slopes when all utilities change at once."""
        return self.slopes(rates).sum(axis=2)


class Kernel(ABC):
    """Methods take the values of all parameters, and may run in several threads at once."""

    analytic_hessian = True  # if not, `sums` is never asked for one

    def __init__(self, model: Model) -> None:
        self.model = model

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model,)

    @property
    def targets(self) -> tuple[str, ...]:
        """The nodes that have utilities: the columns of an elasticity matrix."""
        on_nests = self.model.utilities.last_node >= len(self.model.alternatives)
        return self.model.tree.names[:-1] if on_nests else self.model.alternatives

    @property
    def response_size(self) -> int:
        """The numbers that a response needs for each observation."""
        return len(self.model.alternatives) * len(self.targets)

    @abstractmethod
    def split(self, data: Data) -> Sequence[Part]:
        """Self-contained, picklable chunks, which depend on the model and the data alone."""

    @abstractmethod
    def sums(self, chunk: Part, values: Floats, need: Need) -> Sums: ...

    @abstractmethod
    def scores(self, chunk: Part, values: Floats) -> Scores: ...

    def by_person(self, chunk: Part, values: Floats, first: Ints) -> Floats:
        """(free + 1, people): the scores, and last the log likelihoods, added up for each person.

        `first` has each one's first observation.
        """
        scores = self.scores(chunk, values)
        rows = np.vstack([scores.weighted.T, scores.logliks])
        return rows if rows.shape[1] == len(first) else np.add.reduceat(rows, first, axis=1)

    def classes(self, batch: Data, values: Floats) -> Iterator[tuple["Kernel", Floats, Floats]]:
        """For each latent class: its kernel, its values, and each observation's prior for it."""
        yield self, values, np.ones(batch.count)

    @abstractmethod
    def predict(self, batch: Data, values: Floats) -> Prediction: ...

    @abstractmethod
    def respond(self, batch: Data, values: Floats) -> Response: ...

    def demand_slopes(
        self, batch: Data, values: Floats, weights: Floats, logsum_weights: Floats
    ) -> DemandSlopes | None:
        """The weights have a row for each sum. None if differences of `predict` must serve."""
        return None

    def logsums_in_money(self, batch: Data, values: Floats, rates: UtilityLayer) -> Floats:
        """Each observation's logsum over minus its rate: the mean of that, if tastes vary.

        `rates` has one node, the utility's slope by money. NaN where that is not negative.
        """
        rate = rates.values(values)[:, 0]
        return self.predict(batch, values).logsums / np.where(rate < 0, -rate, np.nan)

    def respond_at_shares(self, means: Data, values: Floats, shares: Floats) -> Response:
        """The response of one average observation, at the observed shares if the family can."""
        return self.respond(means, values)
