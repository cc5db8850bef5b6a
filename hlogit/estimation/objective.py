"""The likelihood as an optimizer sees it: a function of the free parameters, within bounds."""

import numpy as np

from hlogit.arrays import Bools, Floats
from hlogit.frozen import frozen
from hlogit.likelihood.kernel import Need, Sums
from hlogit.likelihood.total import Likelihood
from hlogit.model.parameters import Kind

ENOUGH = 0.01  # of gradient times Newton's step: a tenth of a standard error from the maximum
GROWTH = 3.0  # a positive parameter changes by at most this factor in one step


@frozen(eq=False)
class Point:
    x: Floats  # the free parameters
    sums: Sums

    @property
    def loglik(self) -> float:
        return self.sums.loglik

    @property
    def gradient(self) -> Floats:
        return self.sums.gradient

    @property
    def finite(self) -> bool:
        parts = (self.loglik, self.gradient, self.sums.hessian, self.sums.outer)
        return all(np.isfinite(part).all() for part in parts)

    @property
    def noise(self) -> float:
        """Differences in the log likelihood below this are rounding."""
        return 1e-13 * abs(self.loglik)


class Objective:
    """`held` marks free parameters that must stay where they are.

    `information` is the curvature that each coefficient would have at equal shares, or 0. It tells
    the size of a sensible step where the present curvature, far from the maximum, does not.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        values: Floats,
        held: Bools | None = None,
        information: Floats | None = None,
    ) -> None:
        self.likelihood, self.constraints = likelihood, likelihood.model.constraints
        self._values = values
        count = self.constraints.count
        self.held = np.zeros(count, bool) if held is None else held
        self.information = np.zeros(count) if information is None else information
        self.weight = likelihood.totals.weight
        # Small weights must not make a long way look short.
        self.mean_weight = min(1.0, self.weight / likelihood.data.count)
        self.enough = ENOUGH * self.mean_weight
        self.start = self.inside(self.constraints.free(values))
        self.undefined = 0  # trial points in a row without a likelihood

    def values(self, x: Floats) -> Floats:
        return self.constraints.expand(x, self._values)

    def at(self, x: Floats, need: Need) -> Point:
        point = Point(x, self.likelihood(self.values(x), need))
        self.undefined = 0 if np.isfinite(point.loglik) else self.undefined + 1
        return point

    def inside(self, x: Floats) -> Floats:
        return np.clip(x, self.constraints.lower, self.constraints.upper)

    def blocked(self, x: Floats, direction: Floats) -> Bools:
        """The parameters that lie on a bound which `direction` would cross."""
        return ((x <= self.constraints.lower) & (direction < 0)) | (
            (x >= self.constraints.upper) & (direction > 0)
        )

    def movable(self, point: Point) -> Bools:
        return ~(self.held | self.blocked(point.x, point.gradient))

    def longest_step(self, x: Floats, direction: Floats) -> float:
        """How far `direction` may be followed with positive parameters staying well above zero."""
        which = self.constraints.positive & (direction != 0)
        room = x * np.where(direction > 0, GROWTH - 1, 1 / GROWTH - 1)
        return float((room[which] / direction[which]).min(initial=np.inf))

    def distance_to_bounds(self, x: Floats, direction: Floats) -> float:
        which = direction != 0
        room = np.where(direction > 0, self.constraints.upper, self.constraints.lower) - x
        return float((room[which] / direction[which]).min(initial=np.inf))

    def scales(self, point: Point, curvature: Floats) -> Floats:
        """Multiplied by these, steps no longer depend on the units of the variables."""
        squares = np.maximum(np.abs(curvature.diagonal()), point.gradient**2 / self.weight)
        squares = np.maximum(squares, np.minimum(self.information, 1e6 * squares))
        squares = np.where(squares > 1e-100 * self.information, squares, self.information)
        positive = self.constraints.positive
        squares[positive] = np.maximum(
            squares[positive], 0.01 * self.weight / point.x[positive] ** 2
        )
        allocations = self.constraints.of_kind(Kind.ALLOCATION)  # level where dissimilarities are 1
        squares[allocations] = np.maximum(squares[allocations], 0.01 * self.weight)
        return np.sqrt(np.where(squares > 0, squares, 1.0))
