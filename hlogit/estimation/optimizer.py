"""The loop that all algorithms share, with its stopping rules."""

import numpy as np

from hlogit.arrays import Floats
from hlogit.estimation.methods import METHODS, Method
from hlogit.estimation.objective import Objective, Point
from hlogit.estimation.outliers import look_beyond
from hlogit.estimation.saddles import leave_saddle
from hlogit.estimation.settings import ReturnCode, Settings
from hlogit.frozen import frozen
from hlogit.observer import SILENT, Iteration, Observer


@frozen(eq=False)
class Ascent:
    values: Floats  # all parameters, at the best point
    loglik: float
    code: ReturnCode
    log: tuple[Iteration, ...]

    @property
    def iterations(self) -> int:
        return self.log[-1].number if self.log else 0


def uphill(method: Method, point: Point) -> Floats:
    """The method's direction, among the parameters that no bound keeps from moving."""
    which = method.objective.movable(point)
    while which.any():
        direction = method.direction(point, which)
        blocked = method.objective.blocked(point.x, direction)
        if not blocked.any():
            return direction
        which = which & ~blocked
    return np.zeros(len(which))


def _stop(
    method: Method, settings: Settings, log: list[Iteration], before: Floats | None, x: Floats
) -> ReturnCode | None:
    now, accuracy, objective = log[-1], settings.accuracy, method.objective
    # A variable in tiny units has a tiny gradient long before its coefficient is right.
    misleading = method.knows_curvature and now.gradient_times_direction >= objective.enough
    if now.gradient_norm < accuracy and not misleading:
        return ReturnCode.GRADIENT
    if (
        method.knows_curvature
        and now.gradient_times_direction < accuracy**2 * objective.mean_weight
    ):
        return ReturnCode.GRADIENT_TIMES_DIRECTION
    if before is not None and (abs(x - before) <= accuracy * np.maximum(abs(x), abs(before))).all():
        return ReturnCode.STEP
    if len(log) > 4 and abs(now.loglik - log[-5].loglik) < accuracy * abs(now.loglik):
        return ReturnCode.FUNCTION
    return ReturnCode.ITERATION_LIMIT if now.number >= settings.iteration_limit else None


def _why_stuck(objective: Objective, point: Point, left: float) -> ReturnCode:
    if objective.undefined >= 10:
        return ReturnCode.FUNCTION_ERRORS
    if left <= 1000 * point.noise:  # only rounding is left: the step has shrunk to nothing
        return ReturnCode.STEP
    return ReturnCode.NO_STEP


def _way_out(objective: Objective, point: Point, code: ReturnCode) -> Point | None:
    """A better point, if a stopping rule has been deceived."""
    beyond = look_beyond(objective, point.x) if code > 0 else None
    may_be_saddle = code > 0 or code is ReturnCode.NO_STEP
    if beyond is None and may_be_saddle and objective.likelihood.model.utilities.formulas:
        return leave_saddle(objective, point.x)
    return beyond


class _Climb:
    """Holds the best point, so that it outlives an interruption."""

    def __init__(self, objective: Objective, settings: Settings, observer: Observer) -> None:
        self.objective, self.settings, self.observer = objective, settings, observer
        self.best = (objective.start, np.nan)
        self.log: list[Iteration] = []

    def run(self) -> ReturnCode:
        objective, settings = self.objective, self.settings
        if (objective.start[objective.constraints.positive] <= 0).any():
            return ReturnCode.BAD_START
        method = METHODS[settings.algorithm](objective)
        point, before = objective.at(objective.start, method.first_need), None
        if not np.isfinite(point.loglik):
            return ReturnCode.BAD_START
        while True:
            self.best = (point.x, point.loglik)
            if not point.finite:
                return ReturnCode.GRADIENT_ERROR
            direction = uphill(method, point)
            left = float(point.gradient @ direction)
            norm = float(np.linalg.norm(point.gradient[objective.movable(point)]))
            values = objective.values(point.x)
            self.log.append(
                Iteration(len(self.log), settings.algorithm, point.loglik, norm, left, values)
            )
            self.observer.iteration(self.log[-1])
            if not np.isfinite(left):
                return ReturnCode.GRADIENT_ERROR
            code = _stop(method, settings, self.log, before, point.x)
            better = method.advance(point, direction) if not code and direction.any() else None
            if better is not None:
                point, before = better, point.x
                continue
            code = code or _why_stuck(objective, point, left)
            beyond = _way_out(objective, point, code)
            if beyond is None:
                return code
            if len(self.log) > settings.iteration_limit:
                return ReturnCode.ITERATION_LIMIT
            method, point, before = METHODS[settings.algorithm](objective), beyond, None


def maximise(objective: Objective, settings: Settings, observer: Observer = SILENT) -> Ascent:
    """Climb until a stopping rule holds. Ctrl-C ends the climb, and is not passed on."""
    climb = _Climb(objective, settings, observer)
    try:
        with np.errstate(all="ignore"):  # wild trial points overflow, and are then turned down
            code = climb.run()
    except KeyboardInterrupt:
        code = ReturnCode.INTERRUPTED
    except MemoryError:
        code = ReturnCode.OUT_OF_MEMORY
    except np.linalg.LinAlgError:
        code = ReturnCode.EIGENVALUES
    x, loglik = climb.best
    return Ascent(objective.values(x), loglik, code, tuple(climb.log))
