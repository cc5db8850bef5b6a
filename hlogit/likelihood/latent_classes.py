"""Latent classes around any kernel: L = sum over classes of pi times the product of P.

A person's score is the posterior mean of the scores that they would have in each class. The Hessian
is the posterior mean of the Hessians, plus the posterior covariance of those scores.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, cast

import numpy as np

from hlogit.arrays import Floats
from hlogit.data.blocks import LANES, Data
from hlogit.data.utility_layer import UtilityLayer
from hlogit.frozen import frozen
from hlogit.likelihood.kernel import Kernel, Need, Prediction, Response, Scores, Sums
from hlogit.likelihood.membership import People, membership_design, normalised, priors
from hlogit.likelihood.people import Part, next_person
from hlogit.model.model import Model

if TYPE_CHECKING:
    from hlogit.likelihood.simulated import Simulated

CACHE_BYTES = 2 << 20
KEPT_OBSERVATIONS = 2_000_000  # past these, a chunk's people are found anew in every pass


@frozen(eq=False)
class Posterior:
    """What the choices of a chunk's people say. No number carries a weight."""

    people: People
    logliks: Floats  # (people,)
    priors: Floats  # (classes, people)
    probabilities: Floats  # (classes, people), given the choices
    slopes: Floats  # (classes, one class's free parameters + membership's columns, people)


class LatentClasses(Kernel):
    """`within` is the kernel of any one class, and takes that class's values."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        assert model.classes is not None
        self._classes, one = model.classes, model.one_class
        self.within = one.family.kernel(one)
        self.analytic_hessian = self.within.analytic_hessian
        slots, self._free = model.constraints.slots, one.constraints.count
        own = slots[self._classes.places[:, [tied[0] for tied in one.constraints.members]]]
        members = np.pad(slots[self._classes.membership], ((1, 0), (0, 0)), constant_values=-1)
        # (classes, rows of Posterior.slopes, the model's free parameters)
        self._to_free = 1.0 * (
            np.hstack([own, members])[:, :, None] == np.arange(model.constraints.count)
        )

    @property
    def targets(self) -> tuple[str, ...]:
        return self.within.targets

    @property
    def response_size(self) -> int:
        return self._classes.count * self.within.response_size

    def split(self, data: Data) -> list[Part]:
        """The inner kernel's chunks, cut so that each stays in the cache for all the classes."""
        keeps, starts = {}, []
        for part in self.within.split(data):
            first, size = part.numbers.start - data.first, part.count * data.layout.dtype.itemsize
            pieces = max(1, round(size / LANES / CACHE_BYTES))
            for start in range(first, first + part.count, -(-part.count // pieces)):
                starts.append(next_person(data, start) if data.layout.panel and start else start)
                keeps[starts[-1]] = part.keeps
        bounds = pairwise(dict.fromkeys([*starts, data.count]))
        return [Part.of(data, start, stop, keeps[start]) for start, stop in bounds]

    def people(self, chunk: Part) -> People:
        people: People = chunk.kept or People.of(self._classes, chunk)
        if chunk.keeps or chunk.numbers.stop <= KEPT_OBSERVATIONS:
            chunk.kept = people
        return people

    def posterior(self, chunk: Part, values: Floats) -> Posterior:
        people, classes, free = self.people(chunk), self._classes, self._free
        logs = classes.membership_values(values) @ people.design
        prior, scale = normalised(logs)
        slopes = np.empty((classes.count, free + len(people.design), len(people.first)))
        slopes[:, free:] = people.design
        for number, own in enumerate(values[classes.places]):
            sums = self.within.by_person(people.observations, own, people.first)
            slopes[number, :free] = sums[:free]
            logs[number] += sums[free]
        probabilities, logliks = normalised(logs)
        if not probabilities.all():  # a class that a person cannot be in may have no slopes either
            slopes[:, :free] = np.where(probabilities[:, None] == 0, 0.0, slopes[:, :free])
        return Posterior(people, logliks - scale, prior, probabilities, slopes)

    def _means(self, found: Posterior) -> tuple[Floats, Floats]:
        """Each (free, people): the posterior and the prior mean, whose difference is the score."""
        count, people = self.model.constraints.count, len(found.logliks)
        posterior = (found.probabilities[:, None] * found.slopes).reshape(-1, people)
        prior = (found.priors[:, None] * found.people.design).reshape(-1, people)
        return (
            self._to_free.reshape(len(posterior), count).T @ posterior,
            self._to_free[:, self._free :].reshape(len(prior), count).T @ prior,
        )

    def sums(self, chunk: Part, values: Floats, need: Need) -> Sums:
        with np.errstate(all="ignore"):  # a wild trial point may overflow; the caller checks
            found = self.posterior(chunk, values)
            weights = found.people.weights
            sums = Sums.zeros(0, need, float(weights @ found.logliks))
            if not need:
                return sums
            posterior, prior = self._means(found)
            scores = posterior - prior
            sums = replace(sums, gradient=scores @ weights)
            if Need.OUTER in need:
                sums = replace(sums, outer=(scores * weights) @ scores.T)
            if Need.HESSIAN not in need:
                return sums
            hessian, magnitude = self._within_classes(found, values)
            hessian += (prior * weights) @ prior.T - (posterior * weights) @ posterior.T
            return replace(sums, hessian=(hessian + hessian.T) / 2, magnitude=magnitude)

    def _within_classes(self, found: Posterior, values: Floats) -> tuple[Floats, Floats]:
        """The part of the Hessian that each class adds by itself, and the size of its diagonal."""
        people, free, to_free = found.people, self._free, self._to_free
        weights = found.probabilities * people.weights
        blocks = (found.slopes * weights[:, None]) @ found.slopes.transpose(0, 2, 1)
        sizes = blocks.diagonal(axis1=1, axis2=2).copy()
        by_prior = (found.priors * people.weights)[:, None] * people.design
        blocks[:, free:, free:] -= by_prior @ people.design.T
        for number, own in enumerate(values[self._classes.places]):
            sums = self.within.sums(people.weighted(weights[number]), own, Need.HESSIAN)
            blocks[number, :free, :free] += sums.hessian
            sizes[number, :free] += sums.magnitude
        flat = to_free.reshape(sizes.size, -1)
        return flat.T @ (blocks @ to_free).reshape(flat.shape), sizes.ravel() @ flat

    def scores(self, chunk: Part, values: Floats) -> Scores:
        with np.errstate(all="ignore"):
            found = self.posterior(chunk, values)
            posterior, prior = self._means(found)
        weights, first, clusters = found.people.weights, found.people.first, chunk.clusters()
        return Scores(
            ((posterior - prior) * weights).T,
            weights * found.logliks,
            weights,
            np.maximum(chunk.rows("choice")[first], 0).astype(np.int64),
            None if clusters is None else clusters[first],
        )

    def posteriors(self, chunk: Part, values: Floats) -> Floats:
        """(classes, people): each class's probability, given the person's choices."""
        with np.errstate(all="ignore"):
            return self.posterior(chunk, values).probabilities

    def conditional(self, chunk: Part, values: Floats) -> Floats:
        """(people, the model's tastes, 2): the mean and the mean square, given the choices."""
        people, tastes, random = (
            self.people(chunk),
            self.model.tastes,
            len(self.model.mixing.random),
        )
        total = np.zeros((len(people.first), len(tastes), 2))
        by_class = zip(values[self._classes.places], self.posteriors(chunk, values), strict=True)
        for own, posterior in by_class:
            moments = np.tile(own[tastes, None] ** [1, 2], (len(total), 1, 1))
            if random:
                drawn = cast("Simulated", self.within)
                moments[:, :random] = drawn.conditional(people.observations, own)
            total += posterior[:, None, None] * moments
        return total

    def share_sums(self, chunk: Part, values: Floats) -> Floats:
        """(classes, 1 + classes * (1 + variables)): sums of the priors, and of their slopes."""
        people = self.people(chunk)
        prior = priors(self._classes, values, people.design)
        weighted, own = prior * people.weights, np.arange(len(prior))
        slopes = -((prior[:, None] * people.design) @ weighted.T).transpose(2, 0, 1)
        slopes[own, own] += weighted @ people.design.T
        return np.column_stack([weighted.sum(axis=1), slopes.reshape(len(prior), -1)])

    def priors(self, batch: Data, values: Floats) -> Floats:
        """(observations, classes)"""
        return priors(self._classes, values, membership_design(self._classes, batch)).T

    def classes(self, batch: Data, values: Floats) -> Iterator[tuple[Kernel, Floats, Floats]]:
        by_class = zip(values[self._classes.places], self.priors(batch, values).T, strict=True)
        return ((self.within, own, prior) for own, prior in by_class)

    def logsums_in_money(self, batch: Data, values: Floats, rates: UtilityLayer) -> Floats:
        total = np.zeros(batch.count)
        for kernel, own, prior in self.classes(batch, values):
            total += prior * kernel.logsums_in_money(batch, own, rates)
        return total

    def predict(self, batch: Data, values: Floats) -> Prediction:
        """Each number is the mean over the classes, by their priors."""
        shape = (batch.count, len(self.model.alternatives))
        probabilities, utilities, logsums = np.zeros(shape), np.zeros(shape), np.zeros(batch.count)
        for kernel, own, prior in self.classes(batch, values):
            found = kernel.predict(batch, own)
            with np.errstate(invalid="ignore"):  # the utility of what is unavailable
                utilities += prior[:, None] * found.utilities
            probabilities += prior[:, None] * found.probabilities
            logsums += prior * found.logsums
        return Prediction(probabilities, utilities, logsums)

    def respond(self, batch: Data, values: Floats) -> Response:
        responses = [self.within.respond(batch, own) for own in values[self._classes.places]]
        slopes = self._classes.membership_values(values)[:, 1:]
        return ClassResponse(responses, self.priors(batch, values), self._classes.columns, slopes)


class ClassResponse(Response):
    """Each class counts by its part in the alternative's probability.

    A variable of the membership also moves people between classes. That belongs to no utility, so
    it is spread evenly over the targets, whose sum is all that is reported of such a variable.
    """

    def __init__(
        self, responses: list[Response], priors: Floats, columns: list[int], slopes: Floats
    ) -> None:
        self._responses, self._priors = responses, priors.T
        self._columns, self._membership_slopes = columns, slopes
        joint = self._priors[:, :, None] * np.array([own.probabilities for own in responses])
        self.probabilities = joint.sum(axis=0)
        self._parts = joint / np.where(self.probabilities > 0, self.probabilities, 1.0)

    def _through_membership(self, rates: UtilityLayer) -> Floats:
        """(observations, alternatives): how fast the logarithms of the probabilities change."""
        changes = self._membership_slopes @ rates.of_columns(self._columns).T
        changes -= (self._priors * changes).sum(axis=0)
        return np.einsum("cni,cn->ni", self._parts, changes) / rates.nodes

    def slopes(self, rates: UtilityLayer) -> Floats:
        total = self._through_membership(rates)[:, :, None]
        for part, response in zip(self._parts, self._responses, strict=True):
            total = total + part[:, :, None] * response.slopes(rates)
        return total

    def own(self, rates: UtilityLayer) -> Floats:
        own = np.array([response.own(rates) for response in self._responses])
        return (self._parts * own).sum(axis=0) + self._through_membership(rates)

    def total(self, rates: UtilityLayer) -> Floats:
        totals = np.array([response.total(rates) for response in self._responses])
        return (self._parts * totals).sum(axis=0) + rates.nodes * self._through_membership(rates)

    def summed(self, rates: UtilityLayer, weights: Floats) -> Floats:
        total = (weights * self._through_membership(rates)).sum(axis=0)[:, None]
        for part, response in zip(self._parts, self._responses, strict=True):
            total = total + response.summed(rates, weights * part)
        return total
