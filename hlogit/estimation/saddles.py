"""Gets an optimizer off a saddle point."""

from itertools import product

import numpy as np

from hlogit.arrays import Floats
from hlogit.estimation.methods import Quadratic
from hlogit.estimation.objective import Objective, Point
from hlogit.likelihood.kernel import Need

UPWARD = -1e-6  # of the least curvature, at unit diagonal


def leave_saddle(objective: Objective, x: Floats) -> Point | None:
    """A better point along the axis that curves upward most, if there is one.

    Where a product of parameters is 0 times 0 there is no slope, though the way up is open.
    """
    point = objective.at(x, Need.HESSIAN)
    which = objective.movable(point)
    if not (point.finite and which.any()):
        return None
    local = Quadratic(objective, point, -point.sums.hessian, which)
    if local.curvatures[0] > UPWARD:
        return None
    axis = local.step(np.eye(len(local.curvatures))[0])
    lengths = (sign * 10.0**power for sign, power in product((1, -1), range(-4, 3)))
    trials = [objective.at(objective.inside(x + length * axis), Need.VALUE) for length in lengths]
    best = max((trial for trial in trials if trial.finite), key=lambda p: p.loglik, default=point)
    return (
        objective.at(best.x, Need.HESSIAN)
        if best.loglik > point.loglik + objective.enough
        else None
    )
