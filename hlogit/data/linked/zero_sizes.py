"""Where a written size is zero, whatever the parameters are.

A size is a logarithm whose factors of data all come from the table of alternatives, as in
log(shops + exp(g) * jobs). A factor that holds a parameter is a weight, and may use any data.
"""

from collections.abc import Callable, Collection
from functools import reduce

from hlogit.formulas.algebra import ONE, ZERO, where
from hlogit.formulas.expression import Expression, apply, leaves, walk

IsZero = Callable[[Expression], Expression]


def either(one: Expression, other: Expression) -> Expression:
    if one is ZERO or other is ZERO or one is other:
        return other if one is ZERO else one
    return apply("or", one, other)


def both(one: Expression, other: Expression) -> Expression:
    if one is ONE or other is ONE:
        return other if one is ONE else one
    return ZERO if one is ZERO or other is ZERO else apply("and", one, other)


def _zeros(
    root: Expression, of_alternatives: Collection[int], is_zero: IsZero
) -> dict[Expression, Expression | None]:
    """For each part, the condition under which it is zero; None if it can be no part of a size."""
    found: dict[Expression, Expression | None] = {}
    for part in walk(root):
        used = [source in of_alternatives for source in leaves(part, "column")]
        operands = [found[operand] for operand in part.operands]
        known = [zero for zero in operands if zero is not None]
        if not any(used):
            is_weight = bool(part.parameters) or not used
            found[part] = ONE if part is ZERO else ZERO if is_weight else None
        elif all(used) and not part.parameters:
            found[part] = is_zero(part)
        elif part.op == "where" and operands[1] and operands[2]:
            is_data = not part.operands[0].parameters
            found[part] = where(part.operands[0], operands[1], operands[2]) if is_data else ZERO
        elif part.op in ("+", "*") and len(known) == len(operands):
            found[part] = reduce(both if part.op == "+" else either, known)
        elif part.op in ("/", "^", "sqrt") and len(known) == len(operands):
            found[part] = known[0]
        else:
            found[part] = ZERO if part.op in ("exp", "logistic") and part.parameters else None
    return found


def without_size(
    utility: Expression,
    of_alternatives: Collection[int],
    is_zero: IsZero = lambda part: apply("==", part, ZERO),
) -> Expression:
    """A condition on the data: the utility takes the logarithm of a size that is zero.

    `of_alternatives` are the sources that come from the table of alternatives. `is_zero` gives
    the condition for a formula of those alone.
    """
    found: dict[Expression, Expression] = {}
    for part in walk(utility):
        inner = [found[operand] for operand in part.operands]
        if part.op == "where" and not part.operands[0].parameters:  # only the branch taken counts
            found[part] = either(inner[0], where(part.operands[0], inner[1], inner[2]))
        else:
            found[part] = (
                ZERO if part.op in ("and", "or", "missing") else reduce(either, inner, ZERO)
            )
        if part.op == "log" and any(i in of_alternatives for i in leaves(part, "column")):
            size = part.operands[0]
            found[part] = either(found[part], _zeros(size, of_alternatives, is_zero)[size] or ZERO)
    return found[utility]
