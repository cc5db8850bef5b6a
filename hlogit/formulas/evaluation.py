"""The values of formulas, in NumPy. What is undefined is NaN, and spreads to all that uses it."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np

from hlogit.arrays import Floats
from hlogit.formulas.algebra import in_primitives
from hlogit.formulas.expression import Expression, walk

SERIES_TERMS = 20  # of mean_exp, below 1 in size

Lookup = Callable[[Expression], Any]


def _finite(function: Callable[..., Any], *operands: Any) -> Any:
    """Or 1 / log(0) would pass for 0."""
    values = function(*operands)
    infinite = np.isinf(values)
    return np.where(infinite, np.nan, values) if infinite.any() else values


def _strict(function: Callable[..., Any], one: Any, other: Any) -> Any:
    """For comparisons and powers, to which NumPy gives a value even beside NaN."""
    values, undefined = np.asarray(function(one, other), float), np.isnan(one) | np.isnan(other)
    return np.where(undefined, np.nan, values) if undefined.any() else values


def _where(condition: Any, yes: Any, no: Any) -> Any:
    """At the means a condition is a share, and the result lies between the branches."""
    between = condition * yes + (1 - condition) * no
    return np.where(condition == 1, yes, np.where(condition == 0, no, between))


def _mean_exp(order: int, t: Any) -> Any:
    """The integral of u^order exp(t u) from 0 to 1. Near t = 0 the closed form loses its digits."""
    series = 0.0
    for n in reversed(range(SERIES_TERMS)):
        series = series * t + 1 / (math.factorial(n) * (n + order + 1))
    closed = np.expm1(t) / t
    for k in range(1, order + 1):
        closed = (np.exp(t) - k * closed) / t
    return np.where(np.abs(t) < 1, series, closed)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": lambda *parts: reduce(np.add, parts),
    "negate": np.negative,
    "*": np.multiply,
    "/": partial(_finite, np.divide),
    "^": partial(_finite, partial(_strict, np.power)),
    "==": partial(_strict, np.equal),
    "!=": partial(_strict, np.not_equal),
    "<": partial(_strict, np.less),
    "<=": partial(_strict, np.less_equal),
    ">": partial(_strict, np.greater),
    ">=": partial(_strict, np.greater_equal),
    # One operand may settle these, as in `x > 0 and log(x) < 3`.
    "and": lambda one, other: np.where((one == 0) | (other == 0), 0.0, one * other),
    "or": lambda one, other: np.where((one == 1) | (other == 1), 1.0, one + other),
    "not": lambda one: 1.0 - one,
    "missing": lambda one: np.isnan(one) * 1.0,
    "where": _where,
    "log": partial(_finite, np.log),
    "exp": partial(_finite, np.exp),
    "logistic": lambda x: 1 / (1 + np.exp(-x)),
    **{f"mean_exp{order}": partial(_finite, partial(_mean_exp, order)) for order in range(4)},
}


@lru_cache(maxsize=1024)
def _schedule(roots: tuple[Expression, ...]) -> list[tuple[Expression, list[Expression]]]:
    """Each part, with the operands that are not needed after it."""
    parts = walk(*roots)
    uses = Counter(operand for part in parts for operand in part.operands) + Counter(roots)
    schedule = []
    for part in parts:
        uses.subtract(part.operands)
        schedule.append((part, [operand for operand in set(part.operands) if not uses[operand]]))
    return schedule


def evaluate_all(roots: Sequence[Expression], lookup: Lookup) -> list[Floats]:
    """Several formulas, with their common parts computed once.

    `lookup` gives a number or an array for each name, column and parameter. The arrays are
    broadcast against one another, and a result may be one of them. `mean` and texts must have
    been replaced by numbers.
    """
    primitive = tuple(map(in_primitives, roots))
    values: dict[Expression, Any] = {}
    with np.errstate(all="ignore"):
        for part, spent in _schedule(primitive):
            if part.operands:
                values[part] = _OPERATIONS[part.op](*(values[o] for o in part.operands))
            elif part.op == "number":
                values[part] = np.float64(part.value if math.isfinite(part.value) else np.nan)
            else:
                values[part] = np.asarray(lookup(part), float)
            for operand in spent:
                del values[operand]
    return [np.asarray(values[root]) for root in primitive]


def evaluate(root: Expression, lookup: Lookup) -> Floats:
    """One formula; see `evaluate_all`."""
    return evaluate_all([root], lookup)[0]
