"""Which products the compiled kernel adds up over draws, to make the Hessian of a mixed model.

A coefficient moves with its mean, and with each of its spreads times a draw. So an element of the
Hessian is a second derivative by two coefficients, times up to two draws. Among correlated
coefficients many elements are the same product, which is then added up only once.
"""

from typing import NamedTuple

import numpy as np

from hlogit.arrays import Ints

NO_DRAW = -1


class MomentPlan(NamedTuple):
    """Second derivatives are counted down the columns of their lower triangle."""

    pair_draws: Ints  # (pairs, 2): the draws that are multiplied together
    product_start: Ints  # second derivative d has the products start[d] to start[d + 1] - 1
    product_pair: Ints
    places: Ints  # (entries, entries): the product that each element of the Hessian is


def plan_moments(coefficients: int, spread_row: Ints, spread_draw: Ints) -> MomentPlan:
    """The plan for entries that are the coefficients themselves, and then the spreads."""
    rows = np.concatenate([np.arange(coefficients), spread_row])
    draws = np.concatenate([np.full(coefficients, NO_DRAW), spread_draw]) - NO_DRAW
    low, high = np.minimum.outer(rows, rows), np.maximum.outer(rows, rows)
    derivatives = low * coefficients - low * (low + 1) // 2 + high
    kinds = int(draws.max(initial=0)) + 1
    codes = np.minimum.outer(draws, draws) * kinds + np.maximum.outer(draws, draws)
    pair_codes, pairs = np.unique(codes.ravel(), return_inverse=True)
    products, places = np.unique(derivatives.ravel() * len(pair_codes) + pairs, return_inverse=True)
    derivative, product_pair = np.divmod(products, max(len(pair_codes), 1))
    start = np.searchsorted(derivative, np.arange(coefficients * (coefficients + 1) // 2 + 1))
    return MomentPlan(
        np.column_stack(np.divmod(pair_codes, kinds)).astype(np.int64) + NO_DRAW,
        start.astype(np.int64),
        product_pair.astype(np.int64),
        places.reshape(codes.shape),
    )
