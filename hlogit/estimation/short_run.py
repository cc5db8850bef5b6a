"""One climb of a search: far enough to tell maxima apart, and without a log."""

import threading

import numpy as np

from hlogit.arrays import Floats
from hlogit.estimation.methods import Hillclimbing
from hlogit.estimation.objective import Objective, Point
from hlogit.estimation.optimizer import uphill
from hlogit.estimation.signs import with_positive_signs
from hlogit.likelihood.engine import Threads
from hlogit.likelihood.kernel import Need
from hlogit.model.parameters import Kind

LEVEL = 5e-4  # of gradient times Newton's step, which is twice the likelihood left to gain
MOST_STEPS = 100
STALLED = 6  # steps that together gain next to nothing
FAR_BELOW = 50.0  # the log likelihood to beat
CRAWL = 0.005  # of that distance, gained in the last steps
SETTLING_STEPS = 6
SETTLED = 10.0  # as LEVEL
MOST_RETREATS = 8


class Run:
    """`values` and `loglik` are those of the best point so far. Setting `stop` ends the climb.

    A run that is `alone` on its thread leaves the other threads to other runs.
    """

    def __init__(
        self, shared: Objective, start: Floats, stop: threading.Event, alone: bool = False
    ) -> None:
        likelihood = shared.likelihood.apart(Threads(1) if alone else None)
        self._home, self._stop = shared.start, stop
        self.objective = Objective(
            likelihood, shared.values(shared.start), shared.held, shared.information
        )
        x = np.where(shared.held, shared.start, shared.constraints.free(start))
        self._start = shared.inside(x)
        self.values, self.loglik = shared.values(self._start), np.nan
        self.given_up, self._to_beat = False, -np.inf

    def climb(self, settle: bool, to_beat: float = -np.inf) -> bool:
        """Whether it ended where the likelihood is level. A random start should `settle` first.

        A climb that crawls far below the log likelihood `to_beat` is `given_up`.
        """
        self._to_beat = to_beat
        objective = self.objective
        try:
            if not self._from(self._settle() if settle else self._start):
                return False
            # With a finite set of draws, each sign of a deviation has a maximum of its own.
            turned = with_positive_signs(objective.likelihood.model, self.values)
            x = objective.constraints.free(turned)
            is_same = (turned == self.values).all() or (objective.inside(x) != x).any()
            return bool(is_same or self._from(x))
        except np.linalg.LinAlgError:
            return False

    def _defined(self, x: Floats) -> Point | None:
        """The first point on the way from x to the user's start that has a likelihood."""
        for _ in range(MOST_RETREATS):
            is_allowed = (x[self.objective.constraints.positive] > 0).all()
            if is_allowed and (point := self.objective.at(x, Need.HESSIAN)).finite:
                return point
            x = (x + self._home) / 2
        return None

    def _settle(self) -> Floats:
        """A few steps with the classes' shares held, or a poorly placed class would just empty."""
        objective, held = self.objective, self.objective.held
        objective.held = held.copy()
        objective.held[objective.constraints.of_kind(Kind.MEMBERSHIP)] = True
        if (objective.held != held).any():
            self._from(self._start, SETTLING_STEPS, SETTLED)
        objective.held = held
        return objective.constraints.free(self.values)

    def _from(self, x: Floats, steps: int = MOST_STEPS, enough: float = LEVEL) -> bool:
        objective, point = self.objective, self._defined(x)
        method, logliks = Hillclimbing(objective), []
        for _ in range(steps):
            if point is None or not point.finite or self._stop.is_set():
                break
            self.values, self.loglik = objective.values(point.x), point.loglik
            logliks.append(point.loglik)
            direction = uphill(method, point)
            if point.gradient @ direction < enough * objective.mean_weight:
                return True
            if len(logliks) > STALLED and self._is_stalled(logliks[-STALLED:]):
                break
            point = method.advance(point, direction)
        return False

    def _is_stalled(self, logliks: list[float]) -> bool:
        weight = self.objective.mean_weight
        gain, gap = (logliks[-1] - logliks[0]) / weight, (self._to_beat - logliks[-1]) / weight
        self.given_up = gap > FAR_BELOW and logliks[-1] - logliks[-3] < CRAWL * gap * weight
        return self.given_up or gain < LEVEL
