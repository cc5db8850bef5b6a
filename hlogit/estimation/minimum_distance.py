"""The parameters at which some formulas of them come nearest to given numbers.

SciPy's least_squares would do, but importing it takes longer than a small model's whole fit.
"""

from collections.abc import Sequence

import numpy as np

from hlogit.arrays import Bools, Floats
from hlogit.formulas.derivatives import derivative
from hlogit.formulas.evaluation import evaluate_all
from hlogit.formulas.expression import Expression, parameter
from hlogit.model.parameters import Constraints

STEPS = 40
HALVINGS = 30
SIGN_PATTERNS = 8
NEGLIGIBLE = 0.01  # of the distance, which is twice a loss of log likelihood


class _Distance:
    """(f - targets)' metric (f - targets), for the formulas f."""

    def __init__(
        self,
        formulas: Sequence[Expression],
        targets: Floats,
        metric: Floats,
        constraints: Constraints,
        values: Floats,
    ) -> None:
        self.formulas, self.targets, self.metric = formulas, targets, metric
        self.constraints, self.values = constraints, values
        pairs = [(n, i) for n, own in enumerate(formulas) for i in sorted(own.parameters)]
        self.slopes = [derivative(formulas[n], parameter(i)) for n, i in pairs]
        self.places = tuple(np.array(pairs, np.int64).reshape(-1, 2).T)

    def _evaluated(self, parts: Sequence[Expression], x: Floats) -> Floats:
        values = self.constraints.expand(x, self.values)
        return np.array(evaluate_all(parts, lambda leaf: values[leaf.value]), float)

    def __call__(self, x: Floats) -> float:
        gaps = self._evaluated(self.formulas, x) - self.targets
        return float(np.nan_to_num(gaps @ self.metric @ gaps, nan=np.inf, posinf=np.inf))

    def step(self, x: Floats, moving: Bools) -> Floats:
        """Gauss and Newton's."""
        jacobian = np.zeros((len(self.formulas), len(self.values)))
        jacobian[self.places] = self._evaluated(self.slopes, x)
        jacobian = np.nan_to_num(jacobian @ self.constraints.matrix() * moving)
        pull = jacobian.T @ self.metric
        curvature, gaps = pull @ jacobian, self.targets - self._evaluated(self.formulas, x)
        if not (np.isfinite(curvature).all() and np.isfinite(gaps).all()):
            return np.zeros(len(x))
        scales = np.sqrt(np.where(curvature.diagonal() > 0, curvature.diagonal(), 1.0))
        scaled = curvature / scales / scales[:, None]
        return np.linalg.lstsq(scaled, pull @ gaps / scales, rcond=1e-11)[0] / scales


def _descend(distance: _Distance, x: Floats, moving: Bools) -> tuple[float, Floats]:
    """The first step may go uphill: it lets a scale jump over zero, where no descent can pass."""
    lower, upper = distance.constraints.lower, distance.constraints.upper
    best = here = distance(x), x
    for number in range(STEPS):
        step, bar = distance.step(here[1], moving), here[0] * (1 if number else 1e6)
        trials = (np.clip(here[1] + step / 2**n, lower, upper) for n in range(HALVINGS))
        found = next(
            (pair for trial in trials if (pair := (distance(trial), trial))[0] < bar), None
        )
        if found is None:
            break
        best = min(best, found, key=lambda pair: pair[0])
        if abs(found[0] - here[0]) < NEGLIGIBLE**2:
            break
        here = found
    return best


def nearest_values(
    formulas: Sequence[Expression],
    targets: Floats,
    metric: Floats,
    constraints: Constraints,
    values: Floats,
    moving: Bools,
) -> Floats:
    """All parameters, of which the `moving` free ones have left `values`.

    A product of zeros has no slope, so zeros start at 1 or -1, in several patterns.
    """
    distance = _Distance(formulas, targets, metric, constraints, values)
    x, random = constraints.free(values), np.random.default_rng(0)
    patterns = [1, -1, *random.choice([-1, 1], (SIGN_PATTERNS - 2, len(x)))]
    least, best = np.inf, x
    with np.errstate(all="ignore"):
        for signs in patterns:
            start = np.where(moving & (x == 0), signs, x)
            found, end = _descend(
                distance, np.clip(start, constraints.lower, constraints.upper), moving
            )
            if found < least - NEGLIGIBLE:
                least, best = found, end
            if least < 4 * len(formulas):  # as near as chance leaves a true model
                break
    return constraints.expand(best, values)
