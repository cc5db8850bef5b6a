"""Which code in the choice column is which alternative. The order of the columns is only a hint."""

from itertools import combinations, permutations

import numpy as np

from hlogit.arrays import Bools, Floats, Ints
from hlogit.drafting.groupings import Grouping
from hlogit.drafting.reading import Spread
from hlogit.drafting.vocabulary import suggests
from hlogit.frozen import frozen

ALL_ORDERS_UP_TO = 7  # alternatives
MOST_VARIABLES = 12
MOST_ROWS = 50_000
CLEAR = 6.0  # a lead in chi-squared, or a likelihood ratio of 20


@frozen
class Order:
    """The alternative of each code, and what speaks for it."""

    alternatives: tuple[int, ...]
    reason: str
    is_settled: bool = False
    is_proven: bool = False


def availability_name(spread: Spread) -> str | None:
    """The first variable of 0 and 1 that is named like availability."""
    for name, columns in spread.items():
        if suggests("available", name) and all(c.flags is not None for c in columns.values()):
            return name
    return None


def _availability(grouping: Grouping, rows: int) -> Bools:
    """(rows, alternatives)"""
    available = np.ones((rows, len(grouping.alternatives)), bool)
    for j, column in grouping.spread.get(availability_name(grouping.spread) or "", {}).items():
        available[:, j] = column.flags != 0
    return available


def _orders(count: int) -> Ints:
    """That of the columns comes first. Of many alternatives, only its neighbours are tried."""
    same = np.arange(count)
    if count <= ALL_ORDERS_UP_TO:
        return np.array(list(permutations(same)))
    swapped = [
        np.where(same == a, b, np.where(same == b, a, same))
        for a, b in combinations(range(min(count, 30)), 2)
    ]
    return np.array([same, same[::-1], np.roll(same, 1), np.roll(same, -1), *swapped])


def _attributes(grouping: Grouping, available: Bools, rows: Ints) -> tuple[list[str], Floats]:
    """Their names and (rows, alternatives, variables), less each alternative's mean."""
    names = [
        name
        for name in grouping.shared
        if all(c.is_numeric for c in grouping.spread[name].values())
        and not suggests("available", name)
    ][:MOST_VARIABLES]
    values = np.zeros((len(rows), len(grouping.alternatives), len(names)))
    for v, name in enumerate(names):
        for j, column in grouping.spread[name].items():
            known = available[rows, j] & ~column.missing[rows]
            if known.any():
                own = column.values[rows][known].clip(-1e50, 1e50)
                values[known, j, v] = own - own.mean()
    return names, values / np.maximum(values.std(axis=(0, 1)), 1e-100)


def _score_tests(orders: Ints, codes: Ints, values: Floats) -> tuple[Floats, Floats]:
    """How well the attributes explain the choices in each order, beyond constants.

    Returns the logit's score statistic for each order, and each variable's t in each.
    """
    count = orders.shape[1]
    is_chosen = np.eye(count)[codes]
    sums = np.einsum("nk,njv->kjv", is_chosen, values, optimize=True)
    products = np.einsum("njv,nkw->jkvw", values, values, optimize=True)
    shares = is_chosen.mean(axis=0)[np.argsort(orders, axis=1)]
    scores = sums[np.arange(count), orders].sum(axis=1)
    information = np.einsum("pj,jjvw->pvw", shares, products)
    information -= np.einsum("pj,pk,jkvw->pvw", shares, shares, products, optimize=True)
    inverse = np.linalg.inv(information + 1e-6 * len(codes) * np.eye(values.shape[2]))
    slopes = np.einsum("pvw,pw->pv", inverse, scores)
    return (slopes * scores).sum(axis=1), slopes / np.sqrt(np.einsum("pvv->pv", inverse))


def ranked_orders(grouping: Grouping, codes: Ints, in_sequence: bool) -> list[Order]:
    """The likeliest first. `codes` count from 0, and are -1 for no answer.

    `in_sequence` is whether the codes have an order of their own, which the columns may follow.
    """
    count, available = len(grouping.alternatives), _availability(grouping, len(codes))
    closed = np.array([(~available[codes == k]).sum(axis=0) for k in range(count)])
    orders = _orders(count)
    breaches = closed[np.arange(count), orders].sum(axis=1)
    orders, fewest = orders[breaches == breaches.min()], int(breaches.min())
    if len(orders) == 1 and fewest == 0 and count <= ALL_ORDERS_UP_TO:
        reason = "only in this order is the chosen alternative always available"
        return [Order(tuple(orders[0].tolist()), reason, True, True)]
    rows = np.flatnonzero(codes >= 0)
    rows = rows[:: 1 + len(rows) // MOST_ROWS]
    names, values = _attributes(grouping, available, rows)
    fits, ts = _score_tests(orders, codes[rows], values)
    costs = ts[:, [suggests("cost", name) for name in names]]
    # Swapping two alternatives and every sign fits equally well, and only a cost can tell.
    deters = (costs.min(axis=1, initial=0) < -2) & (costs.max(axis=1, initial=0) < 2)
    attracts = (costs.max(axis=1, initial=0) > 2) & (costs.min(axis=1, initial=0) > -2)
    merits = fits + 2 * CLEAR * (deters.astype(int) - attracts)
    follows = (orders == np.arange(count)).all(axis=1) & in_sequence
    ranking = np.argsort(-merits - CLEAR / 2 * follows, kind="stable")[:4]
    lead = merits[ranking[0]] - merits[ranking[1:]].max(initial=-np.inf)

    def order(index: int) -> Order:
        is_clear = index == ranking[0] and lead >= CLEAR
        reasons = {
            "the columns stand in this order": follows[index],
            "the chosen alternative is always available": fewest == 0 and not available.all(),
            "the attributes explain the choices best": is_clear and count > 2,
            "costs then deter": deters[index],
            "costs would then attract": attracts[index],
        }
        is_settled = is_clear and follows[index] and not attracts[index]
        is_settled &= fewest <= 0.01 * len(codes)
        reason = ", ".join(text for text, holds in reasons.items() if holds)
        return Order(tuple(orders[index].tolist()), reason, bool(is_settled))

    return [order(index) for index in ranking.tolist()]
