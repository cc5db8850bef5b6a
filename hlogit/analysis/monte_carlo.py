"""Estimating a model again and again on choices generated from it."""

from collections import Counter
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from hlogit.analysis.generation import generate_choices
from hlogit.arrays import Floats
from hlogit.data.blocks import Data
from hlogit.errors import InputError
from hlogit.estimation.covariance import robust_to_sampling
from hlogit.estimation.estimate import estimate
from hlogit.estimation.settings import ReturnCode, Settings
from hlogit.estimation.signs import with_positive_signs
from hlogit.frozen import frozen
from hlogit.likelihood.engine import Engine
from hlogit.likelihood.total import Likelihood
from hlogit.model.mixing import FIRST_SPREAD, renumbered_elements
from hlogit.model.model import Model
from hlogit.observer import SILENT, Observer

MOST_REPLICATIONS = 100_000
LEVEL = 0.95
DENSITY_POINTS = 200


@frozen(eq=False)
class Experiment:
    """Arrays are over the free parameters, with a row for each replication that converged."""

    description: str
    observations: int
    seed: int
    names: tuple[str, ...]
    true: Floats
    estimates: Floats
    std_errors: Floats  # NaN for a parameter that ended on a bound
    failures: dict[str, int]  # how often each cause spoiled a replication
    interrupted: bool = False

    @property
    def replications(self) -> int:
        return len(self.estimates) + sum(self.failures.values())

    def _mean(self, values: Floats) -> Floats:
        known = np.isfinite(values)
        with np.errstate(all="ignore"):
            return np.where(known, values, 0).sum(axis=0) / known.sum(axis=0)

    @property
    def mean(self) -> Floats:
        return self._mean(self.estimates)

    @property
    def bias(self) -> Floats:
        return self.mean - self.true

    @property
    def deviation(self) -> Floats:
        enough = len(self.estimates) > 1
        return self.estimates.std(axis=0, ddof=1) if enough else np.full(len(self.true), np.nan)

    @property
    def mean_std_error(self) -> Floats:
        return self._mean(self.std_errors)

    @property
    def rmse(self) -> Floats:
        return np.sqrt(self._mean((self.estimates - self.true) ** 2))

    @property
    def coverage(self) -> Floats:
        """How often the confidence interval held the true value."""
        reach = NormalDist().inv_cdf((1 + LEVEL) / 2) * self.std_errors
        return self._mean(
            np.where(np.isnan(reach), np.nan, abs(self.estimates - self.true) <= reach)
        )

    def density(self, place: int) -> tuple[Floats, Floats, Floats] | None:
        """A grid, the estimates' density on it, and the normal that the standard errors promise."""
        from scipy.stats import gaussian_kde, norm

        estimates, true, deviation = (
            self.estimates[:, place],
            self.true[place],
            self.deviation[place],
        )
        if not deviation > 0:
            return None
        ends = min(estimates.min(), true) - deviation, max(estimates.max(), true) + deviation
        grid = np.linspace(*ends, DENSITY_POINTS)
        return grid, gaussian_kde(estimates)(grid), norm.pdf(grid, true, self.mean_std_error[place])


def _start(model: Model, values: Floats) -> Floats:
    """The true values, but off the level ground at a spread of zero."""
    start = values.copy()
    for element in (
        e for own in model.places for e in renumbered_elements(model.mixing.spreads, own)
    ):
        free = model.constraints.slots[element.parameter] >= 0
        if free and element.row == element.column and not start[element.parameter]:
            start[element.parameter] = FIRST_SPREAD
    return start


def _replicate(likelihood: Likelihood, start: Floats, settings: Settings) -> Floats | str:
    """The free parameters and their errors, or why there are none."""
    model = likelihood.model
    if failure := model.family.failure_on(likelihood):
        return failure
    result = estimate(likelihood, start, settings)
    if result.code is ReturnCode.INTERRUPTED:
        raise KeyboardInterrupt
    if not result.converged:
        return next(finding.cause.value for finding in result.findings if finding.fatal)
    covariance, totals = result.covariance, result.totals
    # One choice is drawn for each row, so here a weight never stands for a number of cases.
    if totals.least_weight != 1 or totals.weight != totals.times_chosen.sum():
        covariance = robust_to_sampling(likelihood, covariance, 1.0)
    variances = covariance.free.diagonal()
    estimates = model.constraints.free(with_positive_signs(model, result.values))
    return np.array([estimates, np.sqrt(np.where(variances > 0, variances, np.nan))])


def run_experiment(
    model: Model,
    data: Data,
    values: Floats,
    settings: Settings,
    replications: int = 100,
    seed: int = 0,
    engine: Engine | None = None,
    observer: Observer = SILENT,
) -> Experiment:
    """The variables stay as they are. After Ctrl-C the result has the replications so far."""
    if not 1 <= replications <= MOST_REPLICATIONS:
        raise InputError(
            f"{replications:,} replications were asked for.",
            f"Give a number from 1 to {MOST_REPLICATIONS:,}.",
        )
    model = model.starting_at(values)
    start, settings = _start(model, values), replace(settings, warm_start=False, starts=1)
    outcomes, interrupted = [], False
    try:
        for replication in range(replications):
            observer.progress("Monte Carlo", replication / replications)
            generated = generate_choices(model, data, values, seed, replication)
            outcomes.append(_replicate(Likelihood(model, generated, engine), start, settings))
    except KeyboardInterrupt:
        interrupted = True
    results = [outcome for outcome in outcomes if not isinstance(outcome, str)]
    found = np.array(results).reshape(len(results), 2, model.constraints.count)
    return Experiment(
        model.description,
        data.count,
        seed,
        model.constraints.names,
        model.constraints.free(with_positive_signs(model, values)),
        found[:, 0],
        found[:, 1],
        dict(Counter(outcome for outcome in outcomes if isinstance(outcome, str))),
        interrupted,
    )
