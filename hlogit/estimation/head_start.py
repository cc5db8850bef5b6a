"""Climbing in stages. A large mixed model's Hessian costs several gradients, and so can wait."""

from dataclasses import replace

import numpy as np

from hlogit.errors import Message
from hlogit.estimation.few_draws import pilot_with_few_draws
from hlogit.estimation.methods import BroydenFletcherGoldfarbShanno
from hlogit.estimation.objective import Objective
from hlogit.estimation.optimizer import Ascent, maximise
from hlogit.estimation.settings import ReturnCode, Settings
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood
from hlogit.observer import Iteration, Observer

BFGS = 7
WORTHWHILE = 3_000_000  # observations times draws
MOST_STEPS = 25
# Gradient times direction: from the first Newton's method needs one step, and from the other two.
NEAR, CLOSE = 1e-5, 1e-2
QUICK = 4  # times less is left after each step


class _CountingOn(Observer):
    """Numbers the iterations from where an earlier climb ended."""

    def __init__(self, observer: Observer, done: int) -> None:
        self._observer, self._done = observer, done

    def message(self, message: Message) -> None:
        self._observer.message(message)

    def iteration(self, step: Iteration) -> None:
        self._observer.iteration(replace(step, number=self._done + step.number))


def resume(ascent: Ascent, objective: Objective, settings: Settings, observer: Observer) -> Ascent:
    """Climb on from the objective's start, with the iterations that `ascent` has left."""
    done = ascent.iterations
    left = replace(settings, iteration_limit=max(settings.iteration_limit - done, 0))
    resumed = maximise(objective, left, _CountingOn(observer, done))
    later = (replace(step, number=done + step.number) for step in resumed.log)
    return replace(resumed, log=(*ascent.log[:-1], *later))


def is_worthwhile(likelihood: Likelihood) -> bool:
    """Whether to begin with gradients alone."""
    model, data = likelihood.model, likelihood.data
    is_large = model.mixing.draws.count * data.count >= WORTHWHILE
    return is_large and bool(model.mixing.random) and model.family.draws_tastes(model, data)


def maximise_gradients_first(
    objective: Objective, settings: Settings, observer: Observer
) -> Ascent:
    """BFGS for as long as it gains quickly, and then the algorithm of the settings."""
    log: list[Iteration] = []
    try:
        with np.errstate(all="ignore"):  # wild trial points overflow, and are then turned down
            _climb_by_gradients(objective, log, min(MOST_STEPS, settings.iteration_limit), observer)
    except KeyboardInterrupt:
        if not log:
            raise
        return Ascent(log[-1].values, log[-1].loglik, ReturnCode.INTERRUPTED, tuple(log))
    except np.linalg.LinAlgError:
        pass  # the other algorithm may still find its way, or will say why not
    if not log:
        return maximise(objective, settings, observer)
    objective.start = objective.constraints.free(log[-1].values)
    begun = Ascent(log[-1].values, log[-1].loglik, ReturnCode.ITERATION_LIMIT, tuple(log))
    return resume(begun, objective, settings, observer)


def _climb_by_gradients(
    objective: Objective, log: list[Iteration], steps: int, observer: Observer
) -> None:
    """Add each point to the log. The last is not reported: the next stage begins with it."""
    method = BroydenFletcherGoldfarbShanno(objective)
    start, before = objective.start, np.inf
    if steps and (pilot := pilot_with_few_draws(objective, observer)):
        start = pilot[0]
        method.begin_with(pilot[1], ~objective.held)
    point = objective.at(start, Need.OUTER)
    while point.finite:
        movable = objective.movable(point)
        direction = method.direction(point, movable)
        left, norm = float(point.gradient @ direction), np.linalg.norm(point.gradient[movable])
        values = objective.values(point.x)
        log.append(Iteration(len(log), BFGS, point.loglik, float(norm), left, values))
        left /= objective.mean_weight
        is_done = not left >= NEAR or before / QUICK < left < CLOSE or len(log) > steps
        if is_done or objective.blocked(point.x, direction).any():
            return
        observer.iteration(log[-1])
        if (better := method.advance(point, direction)) is None:
            return
        point, before = better, left
