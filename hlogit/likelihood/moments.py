"""Which products the compiled kernel adds up over draws, to make the Hessian of a mixed model.

A coefficient moves with its mean, and with each of its spreads times a draw. So an element of the
Hessian is a second derivative by two coefficients, times up to two draws. Among correlated
coefficients many elements are the same product, which is then added up only once.
"""

from typing import NamedTuple

import numpy as np

from hlogit.arrays import Ints

NO_DRAW = -1
GROUP = 4  # as in ext/draw_tiles.h
MOST_WASTE = 1.5  # a group is multiplied by every pair of draws that any of its members needs


class MomentPlan(NamedTuple):
    """Second derivatives are counted down the columns of their lower triangle, in groups."""

    height: int  # of a group
    pair_draws: Ints  # (pairs, 2): the draws that are multiplied together
    product_start: Ints  # group g has the products start[g] to start[g + 1] - 1
    product_pair: Ints
    places: Ints  # (entries, entries): each element's place among the products' members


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
    derivative, pair = np.divmod(products, max(len(pair_codes), 1))
    grouped = GROUP * len(np.unique(derivative // GROUP * len(pair_codes) + pair))
    height = GROUP if grouped <= MOST_WASTE * len(products) else 1
    shared, place = np.unique(derivative // height * len(pair_codes) + pair, return_inverse=True)
    group, product_pair = np.divmod(shared, max(len(pair_codes), 1))
    start = np.searchsorted(group, np.arange(group.max(initial=-1) + 2))
    return MomentPlan(
        height,
        np.column_stack(np.divmod(pair_codes, kinds)).astype(np.int64) + NO_DRAW,
        start.astype(np.int64),
        product_pair.astype(np.int64),
        (place * height + derivative % height)[places].reshape(codes.shape),
    )
