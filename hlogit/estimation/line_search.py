"""How far to go along a direction."""

import numpy as np

from hlogit.arrays import Floats
from hlogit.estimation.objective import Objective, Point
from hlogit.likelihood.kernel import Need

TRIALS = 60
SUFFICIENT_GAIN = 1e-4


def line_search(
    objective: Objective,
    start: Point,
    direction: Floats,
    first: float,
    flatness: float,
    need: Need = Need.GRADIENT,
) -> Point | None:
    """A better point, if possible one where the slope has fallen to `flatness` of the first.

    The first trial, which usually is the last, computes `need` at once. Near the maximum the
    likelihood changes by less than its rounding error, so there the slope alone decides.
    """
    slope = float(start.gradient @ direction)
    if not slope > 0:
        return None
    # Going a hair past a bound, and being put back, lands exactly on it.
    longest = min(
        objective.longest_step(start.x, direction),
        objective.distance_to_bounds(start.x, direction) * (1 + 1e-9),
    )
    low, low_slope, best = 0.0, slope, start
    high, high_slope = np.inf, np.nan
    length = min(first, longest)
    for _ in range(TRIALS):
        x = objective.inside(start.x + length * direction)
        if (x == best.x).all():
            break
        trial = objective.at(x, need)
        need = Need.GRADIENT
        required = max(start.loglik + SUFFICIENT_GAIN * length * slope, best.loglik) - start.noise
        trial_slope = float(trial.gradient @ direction) if trial.finite else np.nan
        gained = trial.finite and trial.loglik >= required
        if gained and (
            abs(trial_slope) <= flatness * slope or (length >= longest and trial_slope > 0)
        ):
            return trial
        if gained and trial_slope > 0:
            low, low_slope, best = length, trial_slope, trial
        else:
            high, high_slope = length, trial_slope

        if np.isinf(high):
            ahead = slope / (slope - low_slope) if low_slope < slope else np.inf
            length = min(low * min(max(ahead, 1.1), 10.0), longest)
        elif trial.finite and trial.loglik < best.loglik - low_slope * (high - low) * 100:
            length = low + 0.1 * (high - low)
        else:
            part = low_slope / (low_slope - high_slope) if high_slope < 0 else 0.2
            length = low + min(max(part, 0.05), 0.9) * (high - low)
    return best if best is not start else None
