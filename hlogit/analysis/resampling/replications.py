"""The jackknife and the bootstrap: the estimates' covariance from their spread over refits."""

from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from hlogit.analysis.resampling.refits import Failure, Refitter, describe_failures, run_refits
from hlogit.analysis.resampling.units import Units, repeat_counts
from hlogit.arrays import Floats
from hlogit.errors import InputError, counted
from hlogit.estimation.classes.shares import class_shares
from hlogit.estimation.covariance import Covariance
from hlogit.estimation.derived import derived_quantities
from hlogit.estimation.estimate import Estimate
from hlogit.estimation.signs import with_positive_signs
from hlogit.frozen import frozen
from hlogit.likelihood.engine import Engine
from hlogit.likelihood.total import Likelihood
from hlogit.observer import SILENT, Observer

TAIL = 0.025  # outside each end of an interval
NOUNS = {"jackknife": "group", "bootstrap": "replication"}


@frozen
class ResampledEstimate:
    """The ends are the bootstrap's percentiles. All but the value are None if it is fixed."""

    name: str
    value: float
    std_error: float | None = None
    bias: float | None = None
    lower: float | None = None
    upper: float | None = None
    neutral: float = 0.0


@frozen(eq=False)
class Resampling:
    method: Literal["jackknife", "bootstrap"]
    units: str  # such as "752 people"
    asked: int
    seed: int | None
    replicates: Floats  # (refits that succeeded, parameters)
    parameters: tuple[ResampledEstimate, ...]
    derived: tuple[ResampledEstimate, ...]
    covariance: Covariance
    failures: tuple[Failure, ...]
    interrupted: bool


@frozen(eq=False)
class _Plan:
    """The weights of each refit. Without a seed it leaves a group out."""

    units: Units
    count: int
    seed: int | None = None
    repeats: Floats | None = None  # by case: how many cases its weight stands for

    def factors(self, number: int) -> Floats:
        if self.seed is None:
            return self.units.outside(number, self.count)
        random, count = np.random.default_rng([self.seed, number]), self.units.count
        if self.repeats is not None:
            total = self.repeats.sum()
            return random.multinomial(int(total), self.repeats / total) / self.repeats.clip(min=1)
        drawn = np.bincount(random.integers(count, size=count), minlength=count)
        return drawn[self.units.numbers].astype(float)


def _reported(likelihood: Likelihood, values: Floats) -> Floats:
    """The parameters, and then what is derived from them."""
    model = likelihood.model
    shares = class_shares(likelihood, values) if model.classes else None
    return np.append(values, [value for _, value, _ in derived_quantities(model, values, shares)])


def _refit(
    refitter: Refitter, plan: _Plan, signs: Floats, number: int, engine: Engine
) -> Floats | str:
    likelihood = refitter.likelihood(plan.factors(number), engine)
    found = refitter(likelihood)
    if isinstance(found, str):
        return found
    return _reported(likelihood, signs * with_positive_signs(refitter.model, found))


def _estimates(
    known: Estimate, found: Floats, variance_factor: float, bias_factor: float, with_ends: bool
) -> list[ResampledEstimate]:
    plain = (*known.covariance.parameters, *known.covariance.derived)
    with np.errstate(all="ignore"):
        errors = np.sqrt(variance_factor * found.var(axis=0)).tolist()
        means, ends = found.mean(axis=0).tolist(), np.quantile(found, [TAIL, 1 - TAIL], axis=0)
    estimates = []
    for own, error, mean, (lower, upper) in zip(plain, errors, means, ends.T.tolist(), strict=True):
        estimate = ResampledEstimate(own.name, own.value, neutral=own.neutral)
        if not own.fixed:
            estimate = replace(estimate, std_error=error, bias=bias_factor * (mean - own.value))
            estimate = replace(estimate, lower=lower, upper=upper) if with_ends else estimate
        estimates.append(estimate)
    return estimates


def _resample(
    likelihood: Likelihood, known: Estimate, plan: _Plan, observer: Observer
) -> Resampling:
    model = likelihood.model
    method: Literal["jackknife", "bootstrap"] = "jackknife" if plan.seed is None else "bootstrap"
    # A spread's sign means nothing, so each refit is written with the signs of the estimates.
    signs = np.where(with_positive_signs(model, known.values) == known.values, 1.0, -1.0)
    work = partial(_refit, Refitter(likelihood, known), plan, signs)
    refits = run_refits(likelihood, work, plan.count, method.capitalize(), observer)
    failed = describe_failures(refits.failures, NOUNS[method]) if refits.failures else ""
    if (count := len(refits.outcomes)) < 2:
        if refits.interrupted:
            raise KeyboardInterrupt
        raise InputError(
            f"The {method} needs two refits that succeed. {failed}".strip(),
            "Some parameter rests on very few units: simplify the model.",
        )
    if failed:
        observer.warn(failed, "The errors rest on the other refits, and so may be too small.")
    # With all G groups the jackknife's factor is G - 1; fewer estimate the same mean square.
    factor = count / (count - 1) * ((plan.count - 1) ** 2 / plan.count if plan.seed is None else 1)
    found, parameters = np.array(refits.outcomes), len(model.parameters)
    free = model.constraints.free(found.T)
    free = free - free.mean(axis=1, keepdims=True)
    units = str(plan.units)
    if plan.repeats is not None:
        units = counted(int(plan.repeats.sum()), "case")
    covariance = replace(
        known.covariance,
        basis=f"the {method} over {counted(count, NOUNS[method])} of {units}",
        correction="",
        free=factor / count * free @ free.T,
    )
    bias_factor = plan.count - 1 if plan.seed is None else 1
    estimates = _estimates(known, found, factor, bias_factor, plan.seed is not None)
    return Resampling(
        method,
        units,
        plan.count,
        plan.seed,
        found[:, :parameters],
        tuple(estimates[:parameters]),
        tuple(estimates[parameters:]),
        covariance,
        refits.failures,
        refits.interrupted,
    )


def jackknife(
    likelihood: Likelihood, known: Estimate, groups: int, observer: Observer = SILENT
) -> Resampling:
    """Leave out the units with i mod `groups` = g, for each g."""
    units = Units.of(likelihood.data)
    units.check_groups(groups, "groups")
    return _resample(likelihood, known, _Plan(units, groups), observer)


def bootstrap(
    likelihood: Likelihood,
    known: Estimate,
    replications: int,
    seed: int = 0,
    observer: Observer = SILENT,
    weights_may_count: bool = True,
) -> Resampling:
    """Draw as many units as there are, with replacement.

    A case whose weight is a count stands for so many cases, each of which is drawn by itself.
    """
    units, repeats = Units.of(likelihood.data), None
    if units.noun == "case" and weights_may_count:
        repeats = repeat_counts(likelihood.data)
    if repeats is not None:
        observer.note("The weights are taken as counts of cases, which are drawn one by one.")
    return _resample(likelihood, known, _Plan(units, replications, seed, repeats), observer)
