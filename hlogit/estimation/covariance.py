"""The covariance of the estimates, plain and corrected."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from hlogit.arrays import Bools, Floats
from hlogit.estimation.allocation_bounds import along_bounds
from hlogit.estimation.classes.shares import class_shares
from hlogit.estimation.curvature import flat, invert
from hlogit.estimation.derived import derived_quantities
from hlogit.frozen import frozen
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model

EXACT = "the inverse of the exact Hessian"
OUTER = "the inverse of the BHHH matrix"


@frozen
class ParameterEstimate:
    """`std_error`, `t` and `p_value` are None for a fixed or an unidentified parameter."""

    name: str
    value: float
    std_error: float | None
    neutral: float = 0.0  # the value that t is measured from
    fixed: bool = False

    @property
    def t(self) -> float | None:
        return (self.value - self.neutral) / self.std_error if self.std_error else None

    @property
    def p_value(self) -> float | None:
        return None if self.t is None else math.erfc(abs(self.t) / math.sqrt(2))


@frozen(eq=False)
class Covariance:
    """The arrays are over the free parameters, and zero for those that are not estimated."""

    model: Model
    values: Floats  # all parameters
    basis: str  # where `uncorrected` comes from
    uncorrected: Floats
    free: Floats
    unknown: Bools  # no variance can be given
    definite: bool
    correction: str = ""
    shares: tuple[Floats, Floats] | None = None  # of latent classes, and their gradients

    @property
    def method(self) -> str:
        return f"{self.basis}, {self.correction}" if self.correction else self.basis

    @property
    def is_inverse(self) -> bool:
        """Whether it rests on `uncorrected`, and not on refits or on a calibration."""
        return self.basis.startswith("the inverse")

    @cached_property
    def matrix(self) -> Floats:
        """Over all parameters: zero for the fixed ones, NaN for the unknown."""
        masked = np.where(self.unknown | self.unknown[:, None], np.nan, self.free)
        return self.model.constraints.expand_covariance(masked)

    @cached_property
    def parameters(self) -> tuple[ParameterEstimate, ...]:
        columns = (self.values.tolist(), self.matrix.diagonal(), self.model.constraints.slots)
        return tuple(
            ParameterEstimate(
                parameter.name, value, _root(variance), parameter.neutral, bool(slot < 0)
            )
            for parameter, value, variance, slot in zip(
                self.model.parameters, *columns, strict=True
            )
        )

    @cached_property
    def derived(self) -> tuple[ParameterEstimate, ...]:
        """Functions of the parameters, with errors by the delta method."""
        found = []
        for name, value, gradient in derived_quantities(self.model, self.values, self.shares):
            used = gradient != 0
            variance = gradient[used] @ self.matrix[np.ix_(used, used)] @ gradient[used]
            found.append(ParameterEstimate(name, value, _root(variance)))
        return tuple(found)


@frozen(eq=False)
class CovarianceReport:
    covariance: Covariance
    in_full: bool  # show the matrix, and not only the standard errors


def _root(variance: float) -> float | None:
    return math.sqrt(variance) if 0 < variance < math.inf else None


def no_covariance(model: Model, values: Floats) -> Covariance:
    count = model.constraints.count
    nothing = np.zeros((count, count))
    return Covariance(model, values, "not computed", nothing, nothing, np.ones(count, bool), False)


def plain_covariance(
    likelihood: Likelihood, values: Floats, outer: bool, estimated: Bools, unknown: Bools
) -> Covariance:
    """The inverse of minus the Hessian or of the BHHH matrix, over the `estimated` parameters."""
    sums = likelihood(values, Need.OUTER if outer else Need.HESSIAN)
    level = estimated & ((sums.outer.diagonal() <= 0) if outer else flat(sums))
    information = sums.outer if outer else -sums.hessian
    if likelihood.model.family.network:
        takers, basis = along_bounds(likelihood.model, values)
        is_inside = likelihood.model.constraints.free(values) > 0
        moving = estimated & ~level | basis[takers].any(axis=0) & is_inside
        inverse = invert(basis.T @ information @ basis, moving & ~takers)
        inverse = replace(inverse, matrix=basis @ inverse.matrix @ basis.T)
    else:
        inverse = invert(information, estimated & ~level)
    analytic = likelihood.kernel.analytic_hessian
    exact = EXACT if analytic else "the inverse of the Hessian, from differences of the gradient"
    return Covariance(
        likelihood.model,
        values,
        OUTER if outer else exact,
        inverse.matrix,
        inverse.matrix,
        unknown | level | inverse.undetermined,
        inverse.definite and not level.any(),
        shares=class_shares(likelihood, values) if likelihood.model.classes else None,
    )


def uncorrected(covariance: Covariance) -> Covariance:
    return replace(covariance, free=covariance.uncorrected, correction="")


def _sandwich(covariance: Covariance, middle: Floats, correction: str) -> Covariance:
    matrix = covariance.uncorrected @ middle @ covariance.uncorrected
    return replace(covariance, free=(matrix + matrix.T) / 2, correction=correction)


def robust_to_form(likelihood: Likelihood, covariance: Covariance) -> Covariance:
    """ALOGIT's sandwich: a weight counts once, as if it repeated the observation."""
    middle = likelihood(covariance.values, Need.OUTER).outer
    return _sandwich(covariance, middle, "in a robust sandwich")


def robust_to_sampling(
    likelihood: Likelihood, covariance: Covariance, relative_size: float
) -> Covariance:
    """The WESML sandwich, with scores summed within clusters where the data has them.

    A `relative_size` other than 1 is that of the sample from which the weights were estimated.
    """
    count, nodes = likelihood.model.constraints.count, likelihood.model.tree.root + 1
    middle, by_cluster = np.zeros((count, count)), np.zeros((0, count))
    by_choice, weights, units, clusters = np.zeros((nodes, count)), np.zeros(nodes), 0, 0
    for scores in likelihood.scores(covariance.values):
        if scores.clusters is None:
            middle += scores.weighted.T @ scores.weighted
        else:
            clusters = max(clusters, int(scores.clusters.max()) + 1)
            if clusters > len(by_cluster):
                by_cluster = np.pad(by_cluster, ((0, 2 * clusters - len(by_cluster)), (0, 0)))
            np.add.at(by_cluster, scores.clusters, scores.weighted)
        if relative_size != 1:
            np.add.at(by_choice, scores.choices, scores.weighted)
            np.add.at(weights, scores.choices, scores.weights)
            units += len(scores.weights)
    middle += by_cluster.T @ by_cluster

    correction = "corrected for weights and sampling (robust, WESML)"
    if clusters:
        correction = f"in a robust sandwich over {clusters:,} clusters"
    if relative_size != 1:
        seen = weights > 0
        shares = weights[seen, None] / weights.sum()
        middle += by_choice[seen].T @ (by_choice[seen] / (shares * relative_size * units))
        correction += f", with weights estimated from a sample {relative_size:g} times this size"
    return _sandwich(covariance, middle, correction)
