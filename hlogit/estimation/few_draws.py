"""A start for a large mixed model, from its maximum with a small part of the draws."""

from dataclasses import replace

import numpy as np

from hlogit.arrays import Floats
from hlogit.estimation.curvature import invert
from hlogit.estimation.objective import Objective
from hlogit.estimation.optimizer import maximise
from hlogit.estimation.settings import ReturnCode, Settings
from hlogit.estimation.starts import given_starts
from hlogit.likelihood.kernel import Need
from hlogit.observer import Observer

FEW = 32  # draws
LEAST_DRAWS = 8 * FEW
# Few draws leave many local maxima in more dimensions, or where a spread is hard to tell from zero.
MOST_DIMENSIONS = 5
CLEARLY = 4.0  # t
ROUGH = Settings(algorithm=5, accuracy=0.01, iteration_limit=12)


def pilot_with_few_draws(objective: Objective, observer: Observer) -> tuple[Floats, Floats] | None:
    """The free parameters at that maximum, and their covariance; None if it cannot be trusted."""
    model = objective.likelihood.model
    mixing, constraints = model.mixing, model.constraints
    slots = constraints.slots[[e.parameter for e in mixing.spreads if e.row == e.column]]
    slots = slots[slots >= 0]
    if (
        mixing.draws.count < LEAST_DRAWS
        or len(mixing.random) > MOST_DIMENSIONS
        or given_starts(model)[slots].all()
    ):
        return None
    observer.progress("Finding a start with a few draws", None)
    mixing = replace(mixing, draws=replace(mixing.draws, count=FEW))
    few = objective.likelihood.for_model(replace(model, mixing=mixing))
    start = objective.values(objective.start)
    ascent = maximise(Objective(few, start, objective.held, objective.information), ROUGH)
    if ascent.code is ReturnCode.INTERRUPTED:
        raise KeyboardInterrupt
    if ascent.code < 0:
        return None
    x = constraints.free(ascent.values)
    inverse = invert(-few(ascent.values, Need.HESSIAN).hessian, ~objective.held)
    errors = np.sqrt(inverse.matrix.diagonal()[slots] * objective.mean_weight)
    is_clear = inverse.definite and (x[slots] > CLEARLY * errors).all()
    return (x, inverse.matrix) if is_clear else None
