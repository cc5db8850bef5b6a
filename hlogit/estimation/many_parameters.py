"""A start for a linear model with hundreds of parameters, whose Hessian costs dozens of gradients.

BFGS climbs from a matrix that is nearly right, so that the algorithm proper has only to confirm the
maximum, with the one Hessian that the standard errors need anyway.
"""

import numpy as np

from hlogit.arrays import Floats
from hlogit.estimation.curvature import invert
from hlogit.estimation.line_search import line_search
from hlogit.estimation.methods import BroydenFletcherGoldfarbShanno
from hlogit.estimation.objective import Objective, Point
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood

MANY = 100  # free parameters
FIRST_STEPS, LATER_STEPS = 8, 30
DONE = 1e-13  # gradient times direction; a tenth of what a bare ESTIM asks for


def climb_by_gradients(
    objective: Objective, at_equal_shares: Floats, sample: Likelihood, part: float
) -> Floats:
    """All values, near the maximum. `sample` is that `part` of the objective's likelihood."""
    moving = ~objective.held
    with np.errstate(all="ignore"):  # wild trial points overflow, and are then turned down
        point = objective.at(objective.start, Need.GRADIENT)
        rough = invert(at_equal_shares, moving).matrix
        point = _climb(objective, point, rough, FIRST_STEPS, moving.sum() * objective.mean_weight)
        curvature = -sample(objective.values(point.x), Need.HESSIAN).hessian / part
        # A rare dummy may be missing from the sample, which must not send its coefficient far off.
        closer = invert(curvature + 0.02 * at_equal_shares, moving).matrix
        point = _climb(objective, point, closer, LATER_STEPS, DONE * objective.mean_weight)
    return objective.values(point.x)


def _climb(objective: Objective, point: Point, inverse: Floats, steps: int, near: float) -> Point:
    method = BroydenFletcherGoldfarbShanno(objective)
    for _ in range(steps):
        direction = inverse @ point.gradient
        if not point.gradient @ direction > near or objective.blocked(point.x, direction).any():
            break
        better = line_search(objective, point, direction, 1.0, method.flatness)
        if better is None:
            break
        step, change = better.x - point.x, (point.gradient - better.gradient) * ~objective.held
        if step @ change > 0:
            inverse = inverse + method.update(inverse, step, change)
        point = better
    return point
