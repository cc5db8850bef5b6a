"""Starts for latent classes, made from the estimates of the model with one class."""

from functools import cached_property

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.estimation.classes.faults import class_faults
from hlogit.estimation.classes.shares import in_order
from hlogit.estimation.curvature import invert
from hlogit.estimation.findings import Finding
from hlogit.estimation.identification import Identification
from hlogit.estimation.objective import Objective
from hlogit.estimation.optimizer import maximise
from hlogit.estimation.search import ROUND, Landscape
from hlogit.estimation.settings import ReturnCode
from hlogit.estimation.starts import ROUGH, sample_of
from hlogit.estimation.variation import Variation
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.latent_classes import LatentClasses
from hlogit.likelihood.total import Likelihood

MOST_PEOPLE = 2_000  # whose scores are grouped
GROUPING_STEPS = 8
GROUPINGS = 4  # tried for the first start


def pooled_estimates(pooled: Likelihood, values: Floats, identification: Identification) -> Floats:
    """Roughly those of one class for everybody."""
    information = identification.information.diagonal()
    ascent = maximise(Objective(sample_of(pooled), values, identification.held, information), ROUGH)
    if ascent.code is ReturnCode.INTERRUPTED:
        raise KeyboardInterrupt
    return ascent.values


class ClassLandscape(Landscape):
    """`pooled` is the likelihood of one class for everybody, and `centre` roughly its maximum."""

    def __init__(self, likelihood: Likelihood, pooled: Likelihood, centre: Floats) -> None:
        assert likelihood.model.classes and isinstance(likelihood.kernel, LatentClasses)
        self.likelihood, self.classes = likelihood, likelihood.model.classes
        self._kernel, self._pooled, self._centre = likelihood.kernel, pooled, centre
        self._variation = Variation(pooled, centre)
        self.least_starts = ROUND * (2 + self.classes.count) if self.classes.count > 1 else 1

    def faults(self, objective: Objective, values: Floats) -> list[Finding]:
        units = np.tile(self._variation.units, (self.classes.count, 1))
        membership = np.zeros((self.classes.count, 1 + len(self.classes.variables)))
        membership[1:] = 1 / np.append(1.0, self._people[1][1:].std(axis=1).clip(1e-100))
        return class_faults(objective, values, self.classes.assembled(units, membership))

    @cached_property
    def _people(self) -> tuple[Floats, Floats]:
        """Of some people: their scores with one class, and the membership's design."""
        chunks, scores, designs = self.likelihood.chunks, [], []
        step = len(chunks) * len(self._kernel.people(chunks[0]).first) // MOST_PEOPLE
        for chunk in chunks[:: max(1, min(step, len(chunks) // 16))]:
            people = self._kernel.people(chunk)
            sums = self._kernel.within.by_person(people.observations, self._centre, people.first)
            scores.append(
                np.nan_to_num(sums[:-1, people.weights > 0] / people.lengths[people.weights > 0])
            )
            designs.append(people.design[:, people.weights > 0])
        every = -(-sum(own.shape[1] for own in scores) // MOST_PEOPLE)
        return np.hstack(scores)[:, ::every], np.hstack(designs)[:, ::every]

    @cached_property
    def _tastes(self) -> tuple[Floats, Floats]:
        """(people, parameters): Newton's step to each one's own tastes, plain and in fair units."""
        constraints, scores = self._pooled.model.constraints, self._people[0]
        varies = np.isin(
            np.arange(constraints.count), constraints.slots[list(self.classes.varying)]
        )
        information = -self._pooled(self._centre, Need.HESSIAN).hessian / self._pooled.totals.weight
        inverse = invert(information, varies).uphill
        sizes = np.sqrt(np.where(inverse.diagonal() > 0, inverse.diagonal(), 1.0))
        variances, axes = np.linalg.eigh(inverse / sizes / sizes[:, None])
        root = sizes[:, None] * axes * np.sqrt(variances.clip(0))
        return scores.T @ inverse @ constraints.matrix().T, scores.T @ root

    def _grouped(self, groups: Ints, stretch: float) -> Floats:
        """The start in which each class leans to the tastes of one group of people."""
        members = groups == np.arange(self.classes.count)[:, None]
        sizes = members.sum(axis=1, keepdims=True) + 1.0
        steps = stretch * (members @ self._tastes[0]) / sizes
        rows = np.array([self._variation.shifted(self._centre, step) for step in steps])
        return self._assembled(
            rows, np.pad(np.log(sizes), ((0, 0), (0, len(self.classes.variables))))
        )

    def _assembled(self, rows: Floats, membership: Floats, shared: Floats | None = None) -> Floats:
        common = self._centre if shared is None else shared
        varies = np.isin(np.arange(len(common)), self.classes.varying)
        return self.classes.assembled(np.where(varies, rows, common), membership)

    def first(self, values: Floats) -> Floats:
        """`values` where the user tells the classes apart; else classes of like tastes."""
        model, classes = self.likelihood.model, self.classes
        random, points = np.random.default_rng(0), self._tastes[1]
        tried = [k_means(points, self.classes.count, random) for _ in range(GROUPINGS)]
        groups = min(tried, key=lambda found: found[1])[0]
        ranks = np.argsort(np.argsort(-np.bincount(groups, minlength=classes.count), kind="stable"))
        start = self._grouped(ranks[groups], 1.0)
        kept = model.constraints.slots < 0
        if classes.have_own_starts(model.parameters):
            kept |= [parameter.start_given for parameter in model.parameters]
            kept[classes.membership] = True
        return model.constraints.expand(
            model.constraints.free(np.where(kept, values, start)), values
        )

    def arranged(self, values: Floats) -> Floats:
        return in_order(self.likelihood, values)

    def fresh(self, random: np.random.Generator) -> Floats:
        count = self.classes.count
        if random.random() < 0.2:
            points = self._tastes[1]
            view = random.normal(size=(points.shape[1], random.integers(1, count + 2)))
            return self._grouped(k_means(points @ view, count, random)[0], random.uniform(0.7, 1.5))
        rows = np.array([self._variation.draw(random) for _ in range(count)])
        return self._assembled(rows, self._membership_noise(random))

    def _membership_noise(self, random: np.random.Generator) -> Floats:
        """(classes, 1 + variables), about the variables' means."""
        variables, count = self._people[1][1:], self.classes.count
        size = random.choice([0.0, 1.0]) / max(len(variables), 1) ** 0.5
        spreads = variables.std(axis=1)
        slopes = random.normal(0, size, (count, len(variables))) / np.where(
            spreads, spreads, np.inf
        )
        return np.column_stack(
            [random.normal(0, 0.5, count) - slopes @ variables.mean(axis=1), slopes]
        )

    def near(self, maximum: Floats, random: np.random.Generator) -> Floats:
        """One class merges into its closest, and comes back as half of another or afresh."""
        classes, variation = self.classes, self._variation
        rows, membership = maximum[classes.places], classes.membership_values(maximum)
        shared, gone = rows[0].copy(), int(random.integers(classes.count))
        others = np.delete(np.arange(classes.count), gone)
        closest = others[(np.abs(rows[others] - rows[gone]) / variation.units).sum(axis=1).argmin()]
        split = int(random.choice(others))
        if closest != split:
            membership[closest, 0] += np.log(1.5)
        membership[split, 0] -= np.log(2)
        membership[gone] = membership[split]
        if random.random() < 0.4:
            rows[gone] = variation.draw(random)
        else:
            step, factor = variation.noise(random, 0.7), random.uniform(1, 2)
            rows[gone] = variation.rescaled(variation.shifted(rows[split], step), factor)
            rows[split] = variation.rescaled(variation.shifted(rows[split], -step), 1 / factor)
        return self._assembled(rows, membership, shared)


def k_means(points: Floats, count: int, random: np.random.Generator) -> tuple[Ints, float]:
    """Each point's group after a few of Lloyd's steps, and the scatter left, up to a constant.

    SciPy has this too, but takes longer to import than a small search takes.
    """
    centres = points[random.choice(len(points), count, replace=count > len(points))]
    for _ in range(GROUPING_STEPS):
        distances = (centres**2).sum(axis=1)[:, None] - 2 * centres @ points.T
        groups = distances.argmin(axis=0)
        members = groups == np.arange(count)[:, None]
        centres = members @ points / np.maximum(members.sum(axis=1, keepdims=True), 1)
    return groups, float(distances.min(axis=0).sum())
