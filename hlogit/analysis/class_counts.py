"""The same model with several numbers of latent classes, for choosing among them."""

from dataclasses import replace

import numpy as np

from hlogit.errors import InputError
from hlogit.estimation.estimate import Estimate, estimate
from hlogit.estimation.settings import ReturnCode, Settings
from hlogit.families.classes import check_count, check_people, recounted
from hlogit.frozen import frozen
from hlogit.likelihood.total import Likelihood
from hlogit.observer import SILENT, Observer


@frozen(eq=False)
class CountedFit:
    estimate: Estimate

    @property
    def count(self) -> int:
        return len(self.estimate.model.places)

    @property
    def entropy(self) -> float:
        return self.estimate.profile.entropy if self.estimate.profile else np.nan

    @property
    def smallest_share(self) -> float:
        shares = self.estimate.covariance.shares
        return float(shares[0].min()) if shares else np.nan

    @property
    def bic_by_people(self) -> float:
        """With the people as the sample size, and not their choices."""
        estimate, profile = self.estimate, self.estimate.profile
        people = profile.people.sum() if profile else np.nan
        return float(estimate.model.constraints.count * np.log(people) - 2 * estimate.loglik)

    @property
    def times_reached(self) -> int:
        maxima = self.estimate.search.maxima if self.estimate.search else ()
        return next((maximum.times for maximum in maxima if maximum.chosen), 1)


@frozen(eq=False)
class ClassCounts:
    """What CLASSES reports."""

    fits: tuple[CountedFit, ...]
    interrupted: bool = False

    @property
    def best(self) -> CountedFit | None:
        """Among the proper maxima, that with the lowest BIC."""
        proper = (fit for fit in self.fits if fit.estimate.converged)
        return min(proper, key=lambda fit: fit.estimate.bic, default=None)


def check_counts(likelihood: Likelihood, low: int, high: int) -> None:
    check_count(likelihood.model, high, "The highest number of classes")
    if not 1 <= low <= high:
        raise InputError(
            f"There is no number of classes from {low:,} to {high:,}.",
            "Give the lower first, as in CLASSES(1,4).",
        )
    check_people(recounted(likelihood.model, high), likelihood.data)


class _Progress(Observer):
    """Shows each search as one stretch of the whole, and keeps its iterations quiet."""

    def __init__(self, observer: Observer, count: int, counts: range) -> None:
        self._observer, self._task = observer, f"Classes: fitting {count}"
        self._before, self._whole, self._own = sum(range(counts.start, count)), sum(counts), count

    def progress(self, task: str, fraction: float | None) -> None:
        done = self._before + self._own * (fraction or 0)
        self._observer.progress(self._task, done / self._whole)


def compare_counts(
    likelihood: Likelihood, settings: Settings, low: int, high: int, observer: Observer = SILENT
) -> ClassCounts:
    """Each number gets a search of its own. After Ctrl-C the result has those that were done."""
    check_counts(likelihood, low, high)
    model = likelihood.model
    is_default = not model.classes and settings.starts == 1
    settings = replace(settings, warm_start=True, starts=0 if is_default else settings.starts)
    fits, counts = [], range(low, high + 1)
    try:
        for count in counts:
            own = likelihood.for_model(recounted(model, count))
            progress = _Progress(observer, count, counts)
            found = estimate(own, own.model.constraints.start, settings, progress)
            if found.code is ReturnCode.INTERRUPTED:
                raise KeyboardInterrupt
            fits.append(CountedFit(found))
    except KeyboardInterrupt:
        return ClassCounts(tuple(fits), interrupted=True)
    return ClassCounts(tuple(fits))
