"""Looks for the best of many maxima, from seeded starts.

Starts come in rounds, and each depends only on the seed and on the rounds before it. So they can
be climbed side by side, and the result is the same for any number of threads.
"""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from hlogit import limits
from hlogit.arrays import Floats
from hlogit.errors import counted
from hlogit.estimation.findings import Cause, Finding
from hlogit.estimation.objective import Objective
from hlogit.estimation.short_run import Run
from hlogit.estimation.subsample import subsample
from hlogit.estimation.variation import Variation
from hlogit.frozen import frozen
from hlogit.likelihood.total import Likelihood
from hlogit.observer import SILENT, Observer
from hlogit.threads import ordered_map

ROUND = 8  # starts
MOST_BY_DEFAULT = 200
PER_MAXIMUM = 24  # starts for each further one found: where there are many, some are hard to reach
ENOUGH_TIMES = 3  # that the best is reached, before a default search may end
SAME = 0.005  # log likelihoods that differ by less are those of one maximum
FINALISTS = 6  # of a sample's maxima, which are climbed again on all the data
FEW_CHUNKS = 16  # with more, the threads are busy enough within one start


class Landscape(ABC):
    """What a search needs to know of one kind of model. Values are those of all parameters."""

    least_starts = 2 * ROUND  # of a default search

    @abstractmethod
    def fresh(self, random: "np.random.Generator") -> Floats:
        """A start that owes nothing to the maxima found so far."""

    @abstractmethod
    def near(self, maximum: Floats, random: "np.random.Generator") -> Floats:
        """A start that keeps part of a maximum."""

    def faults(self, objective: Objective, values: Floats) -> list[Finding]:
        """Why a point at which the likelihood is level is no proper maximum."""
        return []

    def arranged(self, values: Floats) -> Floats:
        """Of the ways to write one maximum, the one to report."""
        return values


class AroundStart(Landscape):
    """For a model without classes, whose starts scatter about its usual one."""

    def __init__(self, likelihood: Likelihood, centre: Floats) -> None:
        self._likelihood, self._centre = likelihood, centre

    @cached_property
    def _variation(self) -> Variation:
        return Variation(self._likelihood, self._centre)

    def fresh(self, random: "np.random.Generator") -> Floats:
        return self._variation.draw(random)

    def near(self, maximum: Floats, random: "np.random.Generator") -> Floats:
        """About half of the parameters start anew."""
        return np.where(random.random(len(maximum)) < 0.5, maximum, self.fresh(random))


@frozen
class Maximum:
    loglik: float
    times: int  # that it was reached, but not from a start that was made of itself
    fault: str = ""  # why it is no proper maximum
    chosen: bool = False


@frozen
class Search:
    """What a search found: the maxima, highest first."""

    starts: int
    maxima: tuple[Maximum, ...]
    sample: int = 0  # the observations on which the starts were screened, if not on all


@dataclass(eq=False)
class _Peak:
    values: Floats
    loglik: float
    faults: list[Finding]
    times: int = 1
    found_at: int = 0  # the number of the start


class _Peaks(list[_Peak]):
    """The distinct ends of some runs, in order of preference: proper maxima first."""

    def add(self, peak: _Peak, tolerance: float, origin: _Peak | None = None) -> None:
        if not np.isfinite(peak.loglik):
            return
        known = next((own for own in self if abs(own.loglik - peak.loglik) < tolerance), None)
        if known is None:
            self.append(peak)
        elif known is not origin:
            known.times += peak.times
        if known and known.faults and not peak.faults:
            known.values, known.loglik, known.faults = peak.values, peak.loglik, []
        self.sort(key=lambda own: (bool(own.faults), -own.loglik))


class Searcher:
    """`starts` of 0 means as many as it takes. After Ctrl-C, `best` is the best point so far."""

    def __init__(
        self, objective: Objective, landscape: Landscape, starts: int, observer: Observer = SILENT
    ) -> None:
        self.objective, self.landscape, self.observer = objective, landscape, observer
        self._wanted, self._done, self._sample = starts, 0, 0
        self._stop, self._peaks = threading.Event(), _Peaks()
        self._first = Run(objective, objective.values(objective.start), self._stop)
        self._tolerance = SAME * objective.mean_weight

    @property
    def best(self) -> tuple[Floats, float]:
        """The values and their log likelihood."""
        own = self._peaks[0] if self._peaks else self._first
        return own.values, own.loglik

    def search(self) -> None:
        try:
            self.observer.progress("Searching for the best maximum", 0.0)
            self._peaks.add(self._peak(self._first), self._tolerance)
            self._done = 1
            if sample := subsample(self.objective):
                self._sample = sample.likelihood.data.count
                self._screen(sample)
            else:
                self._explore(self.objective, self._peaks)
        finally:
            self._stop.set()

    def _peak(self, run: Run, to_beat: float = -np.inf) -> _Peak:
        with np.errstate(all="ignore"):  # wild trial points overflow, and are then turned down
            is_level = run.climb(run is not self._first, to_beat)
            if run.given_up:
                return _Peak(run.values, np.nan, [])
            judged = np.isfinite(run.loglik) and not self._stop.is_set()
            faults = self.landscape.faults(run.objective, run.values) if judged else []
        if not (is_level or faults):
            faults = [Finding(Cause.NOT_CONVERGED, (), "It has not converged.", "")]
        return _Peak(run.values, run.loglik, faults)

    def _climbed(
        self, objective: Objective, starts: Sequence[Floats], known: _Peaks
    ) -> Iterator[_Peak]:
        to_beat = known[0].loglik if known and not known[0].faults else -np.inf
        likelihood = objective.likelihood
        side_by_side = len(likelihood.chunks) < FEW_CHUNKS and not likelihood.engine.remote
        runs = (Run(objective, start, self._stop, side_by_side) for start in starts)
        return ordered_map(
            partial(self._peak, to_beat=to_beat),
            runs,
            likelihood.engine.threads if side_by_side else 1,
            ROUND,
        )

    def _goal(self, peaks: _Peaks) -> int:
        """How many starts to make, as far as is known by now."""
        if self._wanted:
            return self._wanted
        least = self.landscape.least_starts
        if not peaks:
            return least
        best, proper = peaks[0], sum(not peak.faults for peak in peaks)
        is_sure = best.times >= min(ENOUGH_TIMES, least) and not best.faults
        goal = max(least, best.found_at + least // 2) if is_sure else best.found_at + 2 * least
        return min(max(goal, PER_MAXIMUM * (proper - 1)), max(MOST_BY_DEFAULT, least))

    def _explore(self, objective: Objective, peaks: _Peaks) -> None:
        """Fresh starts at first; later every second one is made of a good maximum."""
        seed = objective.likelihood.model.mixing.draws.seed
        while self._done < (goal := self._goal(peaks)):
            numbers = range(
                self._done, min(self._done // ROUND * ROUND + ROUND, self._wanted or 10**9)
            )
            starts, origins = [], []
            for number in numbers:
                random, origin = np.random.default_rng([seed, number, 2]), None
                if number >= ROUND and number % 2 and peaks:
                    origin = peaks[min(int(random.geometric(0.6)), len(peaks)) - 1]
                near = self.landscape.near(origin.values, random) if origin else None
                starts.append(self.landscape.fresh(random) if near is None else near)
                origins.append(origin)
            for peak, origin in zip(self._climbed(objective, starts, peaks), origins, strict=True):
                self._done = peak.found_at = self._done + 1
                peaks.add(peak, self._tolerance, origin)
                self.observer.progress("Searching for the best maximum", min(self._done / goal, 1))

    def _screen(self, sample: Objective) -> None:
        """Explore the sample, and climb from its best maxima on all the data."""
        found = _Peaks()
        self._explore(sample, found)
        # Chance decides between maxima that are close in a sample, and all the data rank them.
        by_all = [(self.objective.likelihood(peak.values).loglik, peak) for peak in found]
        ranked = sorted(by_all, key=lambda pair: -np.nan_to_num(pair[0], nan=-np.inf))
        # On average, a sample's estimates lose a fourth of this on all the data.
        margin = 2 * sample.constraints.count * self.objective.weight / sample.likelihood.data.count
        close = [peak for loglik, peak in ranked if loglik > ranked[0][0] - margin]
        finalists = list(dict.fromkeys([*found[:1], *close]))[:FINALISTS]
        starts = [peak.values for peak in finalists]
        for done, peak in enumerate(self._climbed(self.objective, starts, self._peaks)):
            self._peaks.add(replace(peak, times=finalists[done].times), self._tolerance)
            self.observer.progress("Climbing the best on all the data", (done + 1) / len(starts))

    def record(self) -> Search:
        maxima = [
            Maximum(
                peak.loglik,
                peak.times,
                peak.faults[0].cause.value if peak.faults else "",
                not place,
            )
            for place, peak in enumerate(self._peaks)
        ]
        return Search(self._done, tuple(sorted(maxima, key=lambda m: -m.loglik)), self._sample)

    def warnings(self) -> list[Finding]:
        """Reasons to doubt that the chosen maximum is the answer."""
        if not self._peaks or self._peaks[0].faults:
            return []
        best, highest = self._peaks[0], max(self._peaks, key=lambda peak: peak.loglik)
        found = []
        if highest is not best:
            text = (
                f"A point with a higher log likelihood, {highest.loglik:.4f}, was passed over "
                f"because it is no proper maximum. There: {highest.faults[0].text}"
            )
            found.append(Finding(Cause.OTHER_MAXIMA, (), text, highest.faults[0].remedy, False))
        if best.times == 1 < self._done:
            text = (
                f"The best maximum was reached only once in {counted(self._done, 'start')}, so "
                "there may be a better one."
            )
            remedy = f"Try more, such as starts = {min(4 * self._done, limits.STARTS)}."
            found.append(Finding(Cause.OTHER_MAXIMA, (), text, remedy, False))
        return found
