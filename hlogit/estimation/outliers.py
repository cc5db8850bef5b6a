"""Keeps a few extreme values, such as 999999 for "too far", from deceiving us.

One such value gives its observation more curvature than all the others have together. Newton's
steps then shrink although the maximum is far away, and variables look collinear that are not.
"""

import numpy as np

from hlogit.arrays import Floats
from hlogit.data.blocks import Data
from hlogit.estimation.curvature import flat, invert
from hlogit.estimation.line_search import line_search
from hlogit.estimation.objective import Objective, Point
from hlogit.likelihood.engine import pairwise_sum
from hlogit.likelihood.kernel import Need, Sums
from hlogit.likelihood.total import Likelihood

LEAP = 50  # Newton steps, each of which makes such an observation e times as certain


def _newton_step(objective: Objective, point: Point) -> Floats:
    which = objective.movable(point) & ~flat(point.sums)
    return invert(-point.sums.hessian, which).uphill @ point.gradient


def look_beyond(objective: Objective, x: Floats) -> Point | None:
    """A much better point than Newton's step promises, if extreme observations hide one."""
    if not objective.likelihood.kernel.analytic_hessian:
        return None
    point = objective.at(x, Need.HESSIAN)
    step = _newton_step(objective, point)
    reach = objective.information * step**2
    if not reach.sum() > 0.01 * objective.likelihood.totals.least_weight:
        return None
    promised = point.loglik + float(point.gradient @ step)
    # The other coefficients are where they belong, and would only be thrown off.
    step = np.where(reach > 0.01 * reach.max(), step, 0.0)
    far = objective.at(objective.inside(x + LEAP * step), Need.HESSIAN)
    if not far.finite or far.loglik < point.loglik - 1:
        return None
    found = line_search(objective, far, _newton_step(objective, far), 1.0, flatness=0.9)
    return found if found and found.loglik > promised + objective.enough else None


def balanced_sums(likelihood: Likelihood, values: Floats) -> Sums:
    """With extreme observations weighted down, which cannot change the Hessian's rank."""

    def part(batch: Data) -> Sums:
        sizes = np.abs(batch.values())
        nonzero = np.sort(np.where(sizes > 0, sizes, np.inf), axis=0)
        usual = nonzero[(sizes > 0).sum(axis=0) // 2, np.arange(sizes.shape[1])]
        extremity = np.minimum((sizes / usual).max(axis=1, initial=100.0), 1e150) / 100
        balanced = batch.with_rows(weight=batch.rows("weight") / extremity**2)
        return Likelihood(likelihood.model, balanced)(values, Need.HESSIAN)

    return pairwise_sum(map(part, likelihood.data.batches()))
