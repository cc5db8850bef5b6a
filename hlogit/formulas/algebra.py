"""Constructors that simplify, and the few operations that all others can be written in."""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache, reduce

from hlogit.formulas.expression import Expression, apply, number, rewrite

ZERO, ONE, UNDEFINED = number(0), number(1), number(math.inf)


def add(*parts: Expression) -> Expression:
    kept = [part for part in parts if part is not ZERO]
    if len(kept) > 1 and all(part.op == "number" for part in kept):
        return number(sum(part.value for part in kept))
    return apply("+", *kept) if len(kept) > 1 else kept[0] if kept else ZERO


def negate(part: Expression) -> Expression:
    if part.op == "number":
        return number(-part.value)
    return part.operands[0] if part.op == "negate" else apply("negate", part)


def subtract(one: Expression, other: Expression) -> Expression:
    return add(one, negate(other))


def multiply(one: Expression, other: Expression) -> Expression:
    if one is ZERO or other is ZERO:
        return ZERO
    if one is ONE or other is ONE:
        return other if one is ONE else one
    if one.op == other.op == "number":
        return number(one.value * other.value)
    return apply("*", one, other)


def product(parts: Iterable[Expression]) -> Expression:
    return reduce(multiply, parts, ONE)


def divide(top: Expression, bottom: Expression) -> Expression:
    return top if top is ZERO or bottom is ONE else apply("/", top, bottom)


def power(base: Expression, exponent: Expression) -> Expression:
    return ONE if exponent is ZERO else base if exponent is ONE else apply("^", base, exponent)


def where(condition: Expression, yes: Expression, no: Expression) -> Expression:
    if yes is ONE and no is ZERO:
        return condition
    return yes if yes is no else apply("where", condition, yes, no)


_SIMPLIFYING: dict[str, Callable[..., Expression]] = {
    "+": add, "negate": negate, "*": multiply, "/": divide, "^": power, "where": where,
}  # fmt: skip


def simplified(root: Expression) -> Expression:
    """Without the zeros and ones that a substitution has left."""
    return rewrite(root, lambda p: _SIMPLIFYING[p.op](*p.operands) if p.op in _SIMPLIFYING else p)


def _box_cox(x: Expression, exponent: Expression) -> Expression:
    """log(x) (e^t - 1) / t, for t = exponent log(x): unlike (x^p - 1) / p it is smooth at p = 0."""
    logarithm = apply("log", x)
    at_zero = where(apply(">", exponent, ZERO), divide(number(-1), exponent), UNDEFINED)
    elsewhere = multiply(logarithm, apply("mean_exp0", multiply(exponent, logarithm)))
    return where(apply("==", x, ZERO), at_zero, elsewhere)


def _least(one: Expression, other: Expression) -> Expression:
    return where(apply("<=", one, other), one, other)


def _most(one: Expression, other: Expression) -> Expression:
    return where(apply(">=", one, other), one, other)


def _root(x: Expression) -> Expression:
    return power(x, number(0.5))


def _absolute(x: Expression) -> Expression:
    return where(apply("<", x, ZERO), negate(x), x)


def _clipped(x: Expression, low: Expression, high: Expression) -> Expression:
    return _least(_most(x, low), high)


_DEFINITIONS: dict[str, Callable[..., Expression]] = {
    "sqrt": _root,
    "abs": _absolute,
    "min": lambda *parts: reduce(_least, parts),
    "max": lambda *parts: reduce(_most, parts),
    "clip": _clipped,
    "boxcox": _box_cox,
}


@lru_cache(maxsize=1024)
def in_primitives(root: Expression) -> Expression:
    """The same function in arithmetic, conditions, where, log, exp, logistic and `mean_expK`.

    `mean_expK(t)` is the integral of u^K exp(t u) from 0 to 1, so each is the slope of the last.
    """
    return rewrite(root, lambda p: _DEFINITIONS[p.op](*p.operands) if p.op in _DEFINITIONS else p)
