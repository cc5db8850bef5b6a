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

LEVEL = 5e-4  # of gradient times Newton's step, which is twice the likelihood left to gain
MOST_STEPS = 100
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

    def climb(self) -> bool:
        """Whether it ended where the likelihood is level."""
        objective = self.objective
        try:
            if not self._from(self._start):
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

    def _from(self, x: Floats) -> bool:
        objective, point = self.objective, self._defined(x)
        method = Hillclimbing(objective)
        for _ in range(MOST_STEPS):
            if point is None or not point.finite or self._stop.is_set():
                break
            self.values, self.loglik = objective.values(point.x), point.loglik
            direction = uphill(method, point)
            if point.gradient @ direction < LEVEL * objective.mean_weight:
                return True
            point = method.advance(point, direction)
        return False
