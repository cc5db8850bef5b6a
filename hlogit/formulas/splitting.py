"""Splits a formula into a sum of coefficients times data, as far as that is possible."""

from collections.abc import Callable
from typing import TypeAlias

from hlogit.formulas.algebra import ONE, ZERO, add, divide, multiply, negate, product, where
from hlogit.formulas.expression import Expression, apply, walk

MOST_PRODUCTS = 2_000  # multiplying out can double their number with every bracket

# The data that each coefficient multiplies. Numbers go with the data, so an offset is under ONE.
Products: TypeAlias = dict[Expression, Expression]


def summands(root: Expression) -> list[Expression]:
    """Those of a sum, with brackets and minus signs around sums resolved."""
    found: list[Expression] = []
    waiting = [(root, False)]
    while waiting:
        part, is_negated = waiting.pop()
        if part.op in ("+", "negate") and len(found) + len(waiting) < MOST_PRODUCTS:
            is_negated ^= part.op == "negate"
            waiting += [(operand, is_negated) for operand in reversed(part.operands)]
        else:
            found.append(negate(part) if is_negated else part)
    return found


def factors(root: Expression) -> tuple[bool, list[Expression], list[Expression]]:
    """Of a product: whether it is negated, what is multiplied, and what it is divided by."""
    is_negated, above, below = False, list[Expression](), list[Expression]()
    waiting = [(root, True)]
    while waiting:
        part, is_above = waiting.pop()
        if part.op not in ("*", "/", "negate") or len(above) + len(below) > MOST_PRODUCTS:
            (above if is_above else below).append(part)
        elif part.op == "negate":
            is_negated = not is_negated
            waiting.append((part.operands[0], is_above))
        else:
            left, right = part.operands
            waiting += [(right, is_above == (part.op == "*")), (left, is_above)]
    return is_negated, above, below


def _collected(pairs: list[tuple[Expression, Expression]]) -> Products:
    by_coefficient: dict[Expression, list[Expression]] = {}
    for coefficient, data in pairs:
        if data is not ZERO:
            by_coefficient.setdefault(coefficient, []).append(data)
    return {coefficient: add(*parts) for coefficient, parts in by_coefficient.items()}


def _exponential(inside: Products) -> Products | None:
    """exp(a + x) = exp(a) exp(x)"""
    multiples = [(c, data) for c, data in inside.items() if c is not ONE]
    if any(data.has_data or data.parameters for _, data in multiples):
        return None
    coefficient = apply("exp", add(*(multiply(data, c) for c, data in multiples)))
    return {coefficient: apply("exp", inside[ONE]) if ONE in inside else ONE}


def _combined(part: Expression, operands: list[Products]) -> Products | None:
    first, last = operands[0].items(), operands[-1].items()
    if part.op == "+":
        return _collected([pair for operand in operands for pair in operand.items()])
    if part.op == "negate":
        return {coefficient: negate(data) for coefficient, data in first}
    if part.op == "*" and len(first) * len(last) <= MOST_PRODUCTS:
        return _collected([(product([a, b]), multiply(x, y)) for a, x in first for b, y in last])
    if part.op == "/" and len(last) == 1:
        return _collected([(divide(a, b), divide(x, y)) for a, x in first for b, y in last])
    if part.op == "where" and set(operands[0]) == {ONE}:
        condition, yes, no = part.operands[0], operands[1], operands[2]
        return {c: where(condition, yes.get(c, ZERO), no.get(c, ZERO)) for c in yes | no}
    return _exponential(operands[0]) if part.op == "exp" else None


def separate(
    root: Expression,
    in_coefficients: Callable[[Expression], bool] = lambda leaf: leaf.op == "parameter",
    in_either: Callable[[Expression], bool] = lambda leaf: False,
) -> Products | None:
    """The formula as a sum of coefficients times data, or None if it is no such sum.

    Leaves that pass `in_coefficients` may stand only in the coefficients, and the others only in
    the data. Those that pass `in_either` go to the data unless they are bound up in a coefficient.
    """
    has_coefficient: dict[Expression, bool] = {}
    has_data: dict[Expression, bool] = {}
    found: dict[Expression, Products | None] = {}
    for part in walk(root):
        if part.operands:
            has_coefficient[part] = any(has_coefficient[operand] for operand in part.operands)
            has_data[part] = any(has_data[operand] for operand in part.operands)
        else:
            has_coefficient[part] = part.op != "number" and in_coefficients(part)
            has_data[part] = not (part.op == "number" or has_coefficient[part] or in_either(part))
        if not has_coefficient[part]:
            found[part] = {ONE: part}
            continue
        operands = [products for o in part.operands if (products := found[o]) is not None]
        is_whole = bool(operands) and len(operands) == len(part.operands)
        found[part] = _combined(part, operands) if is_whole else None
        if found[part] is None and not has_data[part]:
            found[part] = {part: ONE}
    return found[root]
