"""Holds the analytic derivatives against central differences."""

from itertools import combinations_with_replacement

import numpy as np

from hlogit.arrays import Floats
from hlogit.frozen import frozen
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood
from hlogit.observer import SILENT, Observer
from hlogit.threads import ordered_map

STEP = 1e-5  # in natural units
SECOND_STEP = 1e-3
AGREEMENT = 1e-4


@frozen(eq=False)
class Comparison:
    """Errors are relative to the derivative or, where that is near zero, to its natural size."""

    name: str
    analytic: Floats
    numerical: Floats
    natural_size: Floats

    @property
    def errors(self) -> Floats:
        size = np.maximum(np.abs(self.analytic), self.natural_size)
        return np.abs(self.analytic - self.numerical) / np.where(size > 0, size, 1.0)

    @property
    def largest_error(self) -> float:
        return float(self.errors.max(initial=0.0))


@frozen(eq=False)
class DerivativeCheck:
    names: tuple[str, ...]  # of the free parameters
    gradient: Comparison
    matrices: tuple[Comparison, ...]

    @property
    def largest_relative_error(self) -> float:
        return float(np.max([part.largest_error for part in (self.gradient, *self.matrices)]))

    @property
    def agrees(self) -> bool:
        return self.largest_relative_error < AGREEMENT


class _Differences:
    def __init__(self, likelihood: Likelihood, values: Floats, observer: Observer) -> None:
        self.likelihood, self.values, self.observer = likelihood, values, observer
        self.units = likelihood.natural_units(values)

    def moved(self, step: Floats) -> Floats:
        constraints = self.likelihood.model.constraints
        return constraints.expand(constraints.free(self.values) + step, self.values)

    def slopes(self, need: Need) -> Floats:
        """Of the likelihood or, if that is needed, of the gradient."""
        slopes = []
        for slot, step in enumerate(np.diag(STEP * self.units)):
            above, below = (self.likelihood(self.moved(sign * step), need) for sign in (1, -1))
            change = above.gradient - below.gradient if need else above.loglik - below.loglik
            slopes.append(change / (2 * step[slot]))
            self.observer.progress("Checking derivatives", (slot + 1) / len(self.units))
        return np.array(slopes, float)

    def second_differences(self) -> Floats:
        """Of the likelihood itself, for a Hessian that already comes from the gradient's."""
        steps, hessian = np.diag(SECOND_STEP * self.units), np.zeros((len(self.units),) * 2)
        for i, j in combinations_with_replacement(range(len(steps)), 2):
            corners = [(a, b) for a in (1, -1) for b in (1, -1)]
            total = sum(
                a * b * self.likelihood(self.moved(a * steps[i] + b * steps[j])).loglik
                for a, b in corners
            )
            hessian[i, j] = hessian[j, i] = total / (4 * steps[i, i] * steps[j, j])
            self.observer.progress("Checking derivatives", i / len(steps))
        return hessian

    def outer_product(self) -> Floats:
        kernel, steps = self.likelihood.summing, np.diag(STEP * self.units)

        def part(chunk: object) -> Floats:
            weights = kernel.scores(chunk, self.values).weights
            scores = np.zeros((len(weights), len(steps)))
            for slot, step in enumerate(steps):
                above, below = (kernel.scores(chunk, self.moved(s * step)).logliks for s in (1, -1))
                scores[:, slot] = (above - below) / (2 * step[slot])
            return (scores.T / np.where(weights > 0, weights, 1.0)) @ scores

        parts = ordered_map(part, self.likelihood.chunks, self.likelihood.engine.threads)
        return sum(parts, start=np.zeros_like(steps))


def check_derivatives(
    likelihood: Likelihood, values: Floats, hessian: bool, outer: bool, observer: Observer = SILENT
) -> DerivativeCheck:
    differences = _Differences(likelihood, values, observer)
    sums = likelihood(values, Need.OUTER)
    # The gradient one standard error from the maximum; or what rounding leaves of a zero.
    rounding = 1e-6 * abs(sums.loglik) / differences.units
    size = np.maximum(np.sqrt(sums.outer.diagonal()), rounding)
    gradient = Comparison("Gradient", sums.gradient, differences.slopes(Need.VALUE), size)
    matrices = []
    if hessian:
        exact = likelihood(values, Need.HESSIAN).hessian
        if likelihood.kernel.analytic_hessian:
            numerical = differences.slopes(Need.GRADIENT).reshape(exact.shape)
        else:
            numerical = differences.second_differences()
        spread = np.maximum(size, np.sqrt(np.abs(exact.diagonal())))
        matrices.append(Comparison("Hessian", exact, numerical, np.outer(spread, spread)))
    if outer:
        numerical = differences.outer_product()
        matrices.append(Comparison("BHHH matrix", sums.outer, numerical, np.outer(size, size)))
    return DerivativeCheck(likelihood.model.constraints.names, gradient, tuple(matrices))
