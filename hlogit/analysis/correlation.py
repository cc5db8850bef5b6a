"""The covariance of the unobserved utilities that a model implies."""

from dataclasses import dataclass

import numpy as np

from hlogit.analysis.batches import check_size
from hlogit.arrays import Floats
from hlogit.model.model import Model

GUMBEL_VARIANCE = np.pi**2 / 6


@dataclass(frozen=True, eq=False)
class ImpliedCorrelation:
    alternatives: tuple[str, ...]
    correlation: Floats
    normalized_covariance: Floats  # of the differences from the last alternative, over scale^2
    scale: float  # the standard deviation of the last such difference

    @classmethod
    def of(cls, alternatives: tuple[str, ...], covariance: Floats) -> "ImpliedCorrelation":
        last = covariance[:-1, -1]
        differences = covariance[:-1, :-1] - last - last[:, None] + covariance[-1, -1]
        deviations = np.sqrt(covariance.diagonal())
        with np.errstate(all="ignore"):  # an error without variance has no correlations
            correlation = covariance / deviations / deviations[:, None]
            normalized = differences / differences[-1, -1]
        return cls(alternatives, correlation, normalized, float(np.sqrt(differences[-1, -1])))


def tree_correlation(model: Model, values: Floats) -> ImpliedCorrelation:
    """1 - theta^2, with the theta of the lowest nest that holds both alternatives."""
    tree = model.tree
    check_size(len(tree.alternatives) ** 2, "The correlation matrix")
    correlation = np.zeros((len(tree.alternatives),) * 2)
    overall = np.ones(tree.root + 1)
    for node in reversed(tree.nests_bottom_up[:-1]):
        index = tree.dissimilarity(node)
        overall[node] = 1.0 if index is None else values[index]
        if not tree.scaled:  # there each parameter is relative to the nest above
            overall[node] *= overall[tree.parents[node]]
        correlation[np.ix_(tree.leaves[node], tree.leaves[node])] = 1 - overall[node] ** 2
    np.fill_diagonal(correlation, 1)
    return ImpliedCorrelation.of(tree.alternatives, GUMBEL_VARIANCE * correlation)


def probit_correlation(model: Model, values: Floats) -> ImpliedCorrelation:
    """Of the errors alone: what random coefficients add differs between observations."""
    factor = model.family.error_factor(values, len(model.alternatives))
    return ImpliedCorrelation.of(model.alternatives, factor @ factor.T)
