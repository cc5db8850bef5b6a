"""The covariance of the unobserved utilities that a model implies."""

import numpy as np

from hlogit.analysis.batches import check_size
from hlogit.arrays import Floats
from hlogit.errors import InputError
from hlogit.families.classes import OF_UTILITIES
from hlogit.frozen import frozen
from hlogit.model.model import Model
from hlogit.model.parameters import Kind


@frozen(eq=False)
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


def implied_correlation(model: Model, values: Floats) -> ImpliedCorrelation:
    """Of the errors alone: what random coefficients add differs between observations."""
    check_size(len(model.alternatives) ** 2, "The correlation matrix")
    if model.classes and set(model.classes.varying) - set(
        model.of_kind(*OF_UTILITIES, Kind.SPREAD)
    ):
        raise InputError(
            "ICORR does not apply: each latent class has errors of its own.",
            "Share the dissimilarities and error terms between the classes, or leave it out.",
        )
    return ImpliedCorrelation.of(model.alternatives, model.family.error_covariance(model, values))
