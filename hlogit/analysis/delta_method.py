"""Standard errors of anything that can be computed from the parameters."""

from collections.abc import Callable, Iterator

import numpy as np

from hlogit.arrays import Floats
from hlogit.estimation.covariance import Covariance

STEP = 1e-5  # standard errors: the same for any units, and too short for curvature to matter


def error_axes(covariance: Covariance | None) -> Floats | None:
    """(parameters, axes): F, for a covariance F F'. None if it is absent or cannot be trusted.

    A result's variance is the sum of its squared slopes along these axes.
    """
    if covariance is None or covariance.unknown.any() or not covariance.definite:
        return None
    errors = np.sqrt(covariance.free.diagonal().clip(min=0))
    scales = np.where(errors > 0, errors, 1.0)
    variances, axes = np.linalg.eigh(covariance.free / scales / scales[:, None])
    kept = variances > 1e-13
    root = errors[:, None] * axes[:, kept] * np.sqrt(variances[kept])
    return covariance.model.constraints.matrix() @ root


def slopes_along(
    function: Callable[[Floats], Floats], values: Floats, axes: Floats, here: Floats
) -> Iterator[Floats]:
    """The function's slope along each axis, by differences. `here` is `function(values)`."""
    for axis in axes.T:
        yield (function(values + STEP * axis) - here) / STEP
