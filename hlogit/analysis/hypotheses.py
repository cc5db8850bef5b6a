"""Tests of the tree against the multinomial logit."""

import math

import numpy as np

from hlogit.errors import InputError, listed
from hlogit.estimation.covariance import Covariance
from hlogit.estimation.curvature import invert
from hlogit.frozen import frozen
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.model.parameters import Kind
from hlogit.observer import SILENT, Observer


@frozen
class ChiSquaredTest:
    name: str
    hypothesis: str
    statistic: float  # NaN where it cannot be computed
    df: int
    basis: str = ""  # the covariance that it rests on

    @property
    def p_value(self) -> float:
        return chi_squared_tail(self.statistic, self.df)


def chi_squared_tail(statistic: float, df: int) -> float:
    """By the finite series for whole df: importing SciPy for it would double a small run's time."""
    half = statistic / 2
    if not 0 < half < math.inf:
        return 1.0 if half == 0 else 0.0 if half > 0 else math.nan
    powers = (df / 2 - step for step in range(1, df // 2 + 1))
    series = sum(math.exp(k * math.log(half) - half - math.lgamma(k + 1)) for k in powers)
    return min(1.0, series + (math.erfc(math.sqrt(half)) if df % 2 else 0.0))


def tested_slots(model: Model) -> list[int]:
    slots = model.constraints.of_kind(Kind.DISSIMILARITY)
    if not slots:
        raise InputError(
            "There is nothing to test: the model has no free dissimilarity parameter.",
            "Give it a tree with nests, such as 1,234, or leave the command out.",
        )
    return slots


def _hypothesis(model: Model, slots: list[int]) -> str:
    return f"{listed(model.constraints.names[slot] for slot in slots)} = 1"


def wald_test(covariance: Covariance, observer: Observer = SILENT) -> ChiSquaredTest:
    model, slots = covariance.model, tested_slots(covariance.model)
    distance = model.constraints.free(covariance.values)[slots] - 1
    inverse = invert(covariance.free[np.ix_(slots, slots)], np.ones(len(slots), bool))
    statistic = float(distance @ inverse.matrix @ distance)
    if not inverse.definite or covariance.unknown[slots].any():
        statistic = np.nan
        observer.warn(
            "There is no Wald statistic, because the dissimilarity parameters have no valid "
            "covariance.",
            "Estimate to convergence first.",
        )
    return ChiSquaredTest(
        "Wald test", _hypothesis(model, slots), statistic, len(slots), covariance.method
    )


def lagrange_multiplier_test(
    likelihood: Likelihood, covariance: Covariance, observer: Observer = SILENT
) -> ChiSquaredTest:
    model, slots = covariance.model, tested_slots(covariance.model)
    if (model.constraints.free(covariance.values)[slots] != 1).any():
        observer.warn(
            "The Lagrange multiplier test holds only at the multinomial logit's estimates, but "
            "the dissimilarity parameters are not 1.",
            "Start from those estimates, and run COVAR and TESTS(1) before ESTIM.",
        )
    gradient = likelihood(covariance.values, Need.GRADIENT).gradient
    statistic = float(gradient @ covariance.free @ gradient)
    if not covariance.definite:
        observer.warn(
            "The covariance is not positive definite, so the statistic is not chi-squared.",
            "Use the BHHH matrix: run COVAR(4,0,0,0) first.",
        )
    name = "Lagrange multiplier test"
    return ChiSquaredTest(name, _hypothesis(model, slots), statistic, len(slots), covariance.method)
