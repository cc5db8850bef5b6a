"""Estimates under other weights, found quickly because they lie near the known ones."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from hlogit import resources
from hlogit.arrays import Floats
from hlogit.errors import counted, listed
from hlogit.estimation.curvature import invert
from hlogit.estimation.estimate import Estimate, estimate
from hlogit.estimation.settings import ReturnCode
from hlogit.frozen import frozen
from hlogit.likelihood.engine import Engine, Threads
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.observer import Observer

Outcome = TypeVar("Outcome")

LARGE = 50_000  # observations for each thread
MOST_STEPS = 30
# Squared distances from the maximum, in standard errors.
NEAR = 1e-2  # from here a Newton step or two will do
LAST_NEWTON_STEP = 1e-4
LAST_STEP = 1e-9
LEAST_CURVATURE = 0.1  # of that at the estimates; with less, the data may not identify the model


class Refitter:
    """Climbs from the estimates with their curvature, and so needs little but gradients.

    Whatever is unusual is left to a whole estimation, which gives the diagnosis.
    """

    def __init__(self, likelihood: Likelihood, known: Estimate) -> None:
        self.model: Model = likelihood.model
        self._data, self._kernel = likelihood.data, likelihood.kernel
        self._values, self._all_inside = known.values, bool(known.estimated.all())
        self._settings = replace(
            known.settings, warm_start=False, robust=False, covariance=None, starts=1
        )
        weight = likelihood.totals.weight
        self._weight, self._mean_weight = weight, min(1.0, weight / likelihood.data.count)
        self._need = Need.HESSIAN if likelihood.kernel.analytic_hessian else Need.OUTER
        self._curvature = self._curvature_at(likelihood, known.values)
        self._inverse = invert(self._curvature, known.estimated)

    def _curvature_at(self, likelihood: Likelihood, values: Floats) -> Floats:
        sums = likelihood(values, self._need)
        return -sums.hessian if self._need is Need.HESSIAN else sums.outer

    def likelihood(self, factors: Floats, engine: Engine) -> Likelihood:
        """With each observation's weight multiplied by its factor."""
        return Likelihood(self.model, self._data.reweighted(factors), engine, self._kernel)

    def __call__(self, likelihood: Likelihood) -> Floats | str:
        """The values of all parameters, or in a few words why there are none."""
        if failure := self.model.family.failure_on(likelihood):
            return failure
        if self._all_inside and self._inverse.definite:
            with np.errstate(all="ignore"):
                if (values := self._climb(likelihood)) is not None:
                    return values
        if not likelihood.totals.weight:
            return "no weight left"
        result = estimate(likelihood, self._values, self._settings)
        if result.code is ReturnCode.INTERRUPTED:
            raise KeyboardInterrupt
        causes = [finding.cause.value for finding in result.findings if finding.fatal]
        return causes[0] if causes else self._in_known_order(result.values)

    def _in_known_order(self, values: Floats) -> Floats:
        """An estimation numbers latent classes by their sizes, and a refit may reverse two."""
        classes = self.model.classes
        if not (classes and classes.are_interchangeable(self.model.parameters)):
            return values
        from scipy.optimize import linear_sum_assignment

        variances = self.model.constraints.expand_covariance(self._inverse.uphill).diagonal()
        scales = np.where(variances > 0, variances, np.inf)[classes.own]
        gaps = (self._values[classes.own][:, None] - values[classes.own]) ** 2 / scales[:, None]
        return classes.reordered(values, linear_sum_assignment(gaps.sum(axis=2))[1])

    def _climb(self, likelihood: Likelihood) -> Floats | None:
        """BFGS from the known curvature, and at the end a check of the new one."""
        constraints, has_hessian = self.model.constraints, self._need is Need.HESSIAN
        kept = float(likelihood.data.lane_weights().sum()) / self._weight
        x, inverse = constraints.free(self._values), self._inverse.matrix / np.float64(kept)
        here, is_checked = likelihood(self._values, Need.GRADIENT), False
        for _ in range(MOST_STEPS):
            step = inverse @ here.gradient
            left = float(step @ here.gradient) / self._mean_weight
            x = x + step
            is_inside = (constraints.lower < x) & (x < constraints.upper)
            if not (is_inside.all() and (x[constraints.positive] > 0).all()):
                return None
            values = constraints.expand(x, self._values)
            if is_checked and left < (LAST_NEWTON_STEP if has_hessian else LAST_STEP):
                return values
            is_checked = left < (NEAR if has_hessian else LAST_STEP)
            there = likelihood(values, self._need if is_checked else Need.GRADIENT)
            if not there.loglik >= here.loglik - 1e-12 * abs(here.loglik):
                return None
            if is_checked:
                curvature = self._curvature_at(likelihood, values)
                if not _is_definite(curvature - LEAST_CURVATURE * kept * self._curvature):
                    return None
            if is_checked and has_hessian:
                inverse = np.linalg.inv(curvature).astype(float)
            else:
                inverse = _updated(inverse, step, here.gradient - there.gradient)
            here = there
        return None


def _is_definite(matrix: Floats) -> bool:
    try:
        return bool(np.isfinite(np.linalg.cholesky(matrix)).all())
    except np.linalg.LinAlgError:
        return False


def _updated(inverse: Floats, step: Floats, change: Floats) -> Floats:
    """The BFGS update."""
    image, product = inverse @ change, step @ change
    if not product > 0:
        return inverse
    cross = np.outer(image, step)
    own = (1 + change @ image / product) * np.outer(step, step)
    return inverse + (own - cross - cross.T) / product


@frozen
class Failure:
    number: int  # of the fold, group or replication, from 0
    cause: str


@frozen(eq=False)
class Refits(Generic[Outcome]):
    outcomes: Sequence[Outcome]  # of those that succeeded
    failures: tuple[Failure, ...]
    interrupted: bool


@frozen
class _OnOneThread(Generic[Outcome]):
    """What an engine is handed in place of a kernel; the chunks are the refits' numbers."""

    model: Model
    work: Callable[[int, Engine], Outcome | str]

    def run(self, number: int) -> Outcome | str:
        return self.work(number, Threads(1))


def run_refits(
    likelihood: Likelihood,
    work: Callable[[int, Engine], Outcome | str],
    count: int,
    task: str,
    observer: Observer,
) -> Refits[Outcome]:
    """`work(number, engine)` for each number; a text is a failure. Ctrl-C keeps what is done.

    Large data keeps all threads busy within one refit. Otherwise, and on a cluster, each thread
    takes whole refits.
    """
    engine = likelihood.engine
    threads = engine.threads or resources.cores()
    if engine.remote or likelihood.data.count < LARGE * threads:
        results = engine.map(_OnOneThread(likelihood.model, work), range(count), "run")
    else:
        results = (work(number, engine) for number in range(count))
    outcomes: list[Outcome] = []
    failures, interrupted = [], False
    try:
        observer.progress(task, 0.0)
        for number, result in enumerate(results):
            if isinstance(result, str):
                failures.append(Failure(number, result))
            else:
                outcomes.append(result)
            observer.progress(task, (number + 1) / count)
    except KeyboardInterrupt:
        interrupted = True
    return Refits(outcomes, tuple(failures), interrupted)


def describe_failures(failures: Sequence[Failure], noun: str) -> str:
    """Such as "2 folds failed: separation in 0 and 3"."""
    by_cause: dict[str, list[str]] = {}
    for failure in failures:
        by_cause.setdefault(failure.cause, []).append(str(failure.number))
    causes = (f"{cause} in {noun} {listed(numbers, 8)}" for cause, numbers in by_cause.items())
    return f"{counted(len(failures), noun)} failed (counting from 0): {'; '.join(causes)}."
