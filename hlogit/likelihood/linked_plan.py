"""The utility of linked data and its derivatives, as a program for ext/kernels/linked.pyx.

The program has only what differs by both case and alternative. Whatever depends on the case alone
is one of its parameters, and whatever on the alternative alone, such as a size, is a column.
"""

from dataclasses import dataclass

import numpy as np

from hlogit.arrays import Ints
from hlogit.data.linked.blocks import Linkage
from hlogit.data.linked.forms import Summand, added_up
from hlogit.data.linked.sources import Source, Varies, how_it_varies
from hlogit.data.utility_layer import second_derivatives
from hlogit.formulas import algebra
from hlogit.formulas.derivatives import derivative
from hlogit.formulas.expression import (
    Expression,
    apply,
    column,
    parameter,
    rewrite,
    substitute,
    walk,
)
from hlogit.likelihood.programs import Program, compile_program
from hlogit.model.model import Model

Pairs = dict[tuple[int, int], Expression]


@dataclass(frozen=True, eq=False)
class SweepPlan:
    """The program's stages give the utility and availability, the slopes, and the curvatures."""

    sources: list[Source]
    program: Program
    by_case: list[Expression]  # the program's parameters
    by_alternative: list[Expression]  # its first columns
    tables: list[int]  # the sources that are its other columns
    pairs: Ints  # (curvatures, 2): the free parameters of each
    fixed_curvatures: Pairs  # those that are the same for all cases, which the program lacks


def _in_free_parameters(model: Model, utility: Expression) -> Expression:
    """With the first of several tied parameters in place of the others."""
    tied = {parameter(i): parameter(own[0]) for own in model.constraints.members for i in own[1:]}
    return substitute(utility, tied)


def _gathered(root: Expression, sources: list[Source]) -> Expression:
    """With the summands that vary alike in brackets, so that each bracket is computed once."""

    def gather(part: Expression) -> Expression:
        if part.op != "+":
            return part
        alike: dict[Varies, list[Expression]] = {}
        for summand in part.operands:
            alike.setdefault(how_it_varies(summand, sources), []).append(summand)
        cells = alike.pop(Varies.BY_BOTH, [])
        return algebra.add(*(algebra.add(*own) for own in alike.values()), *cells)

    return rewrite(root, gather)


def _in_comparisons(part: Expression) -> Expression:
    """`and`, `or` and `not` in the operations that programs have. One operand may settle them."""
    if part.op == "not":
        return algebra.subtract(algebra.ONE, part.operands[0])
    if part.op not in ("and", "or"):
        return part
    settled = algebra.ZERO if part.op == "and" else algebra.ONE
    result = apply("*" if part.op == "and" else "+", *part.operands)
    for operand in part.operands:
        settles = apply(
            "where", apply("missing", operand), algebra.ZERO, apply("==", operand, settled)
        )
        result = apply("where", settles, settled, result)
    return result


def _derivatives(model: Model, utility: Expression) -> tuple[list[Expression], Pairs]:
    slots = {own[0]: slot for slot, own in enumerate(model.constraints.members)}
    slopes = [derivative(utility, parameter(index)) for index in slots]
    seconds = second_derivatives(utility, slots)
    return slopes, {(slots[one], slots[other]): part for (one, other), part in seconds.items()}


def plan_sweep(model: Model, linkage: Linkage, summands: list[Summand]) -> SweepPlan:
    sources = list(linkage.sources)
    utility = _in_free_parameters(model, added_up(summands, sources, linkage.alternatives))
    slopes, seconds = _derivatives(model, algebra.in_primitives(utility))
    fixed = {k: s for k, s in seconds.items() if Varies.BY_CASE not in how_it_varies(s, sources)}
    moving = {pair: part for pair, part in seconds.items() if pair not in fixed}
    stages = [
        [_gathered(algebra.in_primitives(result), sources) for result in stage]
        for stage in ([utility, linkage.available], slopes, moving.values())
    ]

    def is_computed(part: Expression) -> bool:
        return bool(part.operands) and how_it_varies(part, sources) is Varies.BY_BOTH

    inputs: dict[Varies, list[Expression]] = {varies: [] for varies in map(Varies, range(4))}
    for part in walk(*(result for stage in stages for result in stage), into=is_computed):
        if not is_computed(part) and part.op != "number":
            inputs[how_it_varies(part, sources)].append(part)
    by_case = inputs[Varies.NEVER] + inputs[Varies.BY_CASE]
    columns = inputs[Varies.BY_ALTERNATIVE] + inputs[Varies.BY_BOTH]
    places = {part: parameter(n) for n, part in enumerate(by_case)}
    places |= {part: column(n) for n, part in enumerate(columns)}
    program = compile_program(
        [[rewrite(substitute(r, places), _in_comparisons) for r in stage] for stage in stages]
    )
    return SweepPlan(
        sources,
        program,
        by_case,
        inputs[Varies.BY_ALTERNATIVE],
        [part.value for part in inputs[Varies.BY_BOTH]],
        np.array(list(moving), np.int64).reshape(-1, 2),
        fixed,
    )
