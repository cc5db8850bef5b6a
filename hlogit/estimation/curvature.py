"""Questions about a symmetric matrix of curvatures, answered whatever the variables' units."""

import numpy as np

from hlogit.arrays import Bools, Floats
from hlogit.frozen import frozen
from hlogit.likelihood.kernel import Sums

# At unit diagonal, an exact dependence leaves an eigenvalue near 1e-15. Valid models come as low
# as 1e-10: a quadratic in the calendar year does.
SINGULAR = 1e-12


def flat(sums: Sums) -> Bools:
    """The parameters whose own curvature is nothing but rounding."""
    return np.abs(sums.hessian.diagonal()) <= SINGULAR * sums.magnitude


def unit_diagonal(matrix: Floats) -> tuple[Floats, Floats]:
    """The matrix with ones or minus ones on its diagonal, and the scales that it was divided by."""
    scales = np.sqrt(np.abs(matrix.diagonal()))
    scales = np.where(scales > 1e-150, scales, 1.0)
    return matrix / scales / scales[:, None], scales


def dependent_sets(matrix: Floats) -> list[list[int]]:
    """Sets of linearly dependent rows of a positive semidefinite matrix.

    Leaving out the last row of each set makes the rest independent.
    """
    scaled, _ = unit_diagonal(matrix)
    if not len(scaled) or np.linalg.eigvalsh(scaled)[0] > SINGULAR:
        return []
    kept: list[int] = []
    found = []
    inverse_root = np.zeros_like(scaled)  # of the Cholesky factor of the rows kept
    for row in range(len(scaled)):
        count = len(kept)
        projection = inverse_root[:count, :count] @ scaled[kept, row]
        weights = inverse_root[:count, :count].T @ projection
        residual = scaled[row, row] - projection @ projection
        if residual <= SINGULAR * (1 + weights @ weights):
            involved = np.abs(weights) > 1e-5 * np.abs(weights).max(initial=0)
            found.append([kept[i] for i in np.flatnonzero(involved)] + [row])
        else:
            inverse_root[count, : count + 1] = np.append(-weights, 1) / np.sqrt(residual)
            kept.append(row)
    return found


@frozen(eq=False)
class Inverse:
    """Of the chosen rows and columns, leaving out singular directions; zero elsewhere."""

    matrix: Floats
    uphill: Floats  # the same with every eigenvalue made positive
    least: float  # eigenvalue, at unit diagonal
    undetermined: Bools  # parameters that take part in a singular direction

    @property
    def definite(self) -> bool:
        return self.least > SINGULAR


def invert(matrix: Floats, which: Bools) -> Inverse:
    inverse, uphill = np.zeros_like(matrix), np.zeros_like(matrix)
    block = np.ix_(which, which)
    if not np.isfinite(matrix[block]).all():
        return Inverse(inverse, uphill, -np.inf, which)
    scaled, scales = unit_diagonal(matrix[block])
    eigenvalues, axes = np.linalg.eigh(scaled)
    regular = np.abs(eigenvalues) > SINGULAR
    kept = axes[:, regular] / scales[:, None]
    inverse[block] = kept / eigenvalues[regular] @ kept.T
    uphill[block] = kept / np.abs(eigenvalues[regular]) @ kept.T
    undetermined = np.zeros(len(which), bool)
    undetermined[which] = (axes[:, ~regular] ** 2).sum(axis=1) > 1e-10
    least = float(eigenvalues.min(initial=1.0))
    return Inverse((inverse + inverse.T) / 2, uphill, least, undetermined)
