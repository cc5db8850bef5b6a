"""Symbolic derivatives."""

from functools import lru_cache

from hlogit.formulas.algebra import (
    ONE,
    ZERO,
    add,
    divide,
    in_primitives,
    multiply,
    negate,
    power,
    product,
    subtract,
    where,
)
from hlogit.formulas.expression import Expression, apply, walk


def _by_operand(part: Expression, place: int) -> Expression:
    """The partial derivative of an operation by one of its operands."""
    first, last = part.operands[0], part.operands[-1]
    match part.op, place:
        case "*", _:
            return part.operands[1 - place]
        case "/", 1:
            return negate(divide(part, last))
        case "^", 0:
            return multiply(last, power(first, subtract(last, ONE)))
        case "^", 1:  # 0^p is 0 for all p above 0, though log(0) is undefined
            return multiply(part, where(apply("==", first, ZERO), ZERO, apply("log", first)))
        case "exp", 0:
            return part
        case "logistic", 0:
            return product([part, apply("logistic", negate(first))])
    return apply(f"mean_exp{int(part.op.removeprefix('mean_exp')) + 1}", first)


def _chained(part: Expression, slopes: list[Expression]) -> Expression:
    """The derivative of an operation, from those of its operands."""
    if part.op == "+":
        return add(*slopes)
    if part.op == "negate":
        return negate(slopes[0])
    if part.op == "where":
        return where(part.operands[0], slopes[1], slopes[2])
    summands = []
    for place, slope in enumerate(slopes):
        if slope is ZERO:
            continue
        if part.op in ("log", "/") and place == 0:
            summands.append(divide(slope, part.operands[-1]))
        else:
            summands.append(multiply(_by_operand(part, place), slope))
    return add(*summands)


@lru_cache(maxsize=8192)
def derivative(root: Expression, leaf: Expression) -> Expression:
    """By a parameter, a column or a name. A condition counts as constant."""

    def may_move(part: Expression) -> bool:
        depends = leaf.value in part.parameters if leaf.op == "parameter" else part.has_data
        return depends and not part.is_condition

    root = in_primitives(root)
    slopes: dict[Expression, Expression] = {}
    for part in walk(root, into=may_move):
        if part.operands and may_move(part):
            slopes[part] = _chained(part, [slopes[operand] for operand in part.operands])
        else:
            slopes[part] = ONE if part is leaf else ZERO
    return slopes[root]
