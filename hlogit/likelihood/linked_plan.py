"""The utility of linked data and its derivatives, as a program for ext/kernels/linked.pyx.

The program has only what differs by both case and alternative. Whatever depends on the case alone
is one of its parameters, and whatever on the alternative alone, such as a size, is a column.

Each derivative is a *factor*, which is the same for all alternatives of a case, times a *base*.
The kernel takes means and covariances of the bases only: all slopes of distance times something
about the traveller have one.
"""

from collections.abc import Iterable

import numpy as np

from hlogit.arrays import Ints
from hlogit.data.linked.blocks import Linkage
from hlogit.data.linked.forms import Summand, added_up
from hlogit.data.linked.sources import Shared, Source, Varies, how_it_varies
from hlogit.data.utility_layer import second_derivatives
from hlogit.formulas import algebra
from hlogit.formulas.derivatives import derivative
from hlogit.formulas.expression import (
    Expression,
    apply,
    column,
    number,
    parameter,
    rewrite,
    substitute,
    walk,
)
from hlogit.formulas.splitting import factors
from hlogit.frozen import frozen
from hlogit.likelihood.programs import Program, compile_program
from hlogit.model.model import Model

VALUE, SLOPES, CURVATURES = range(3)  # the stages of the program


@frozen(eq=False)
class Factored:
    """Derivative d is `factors[d]` times the base numbered `bases[d]`."""

    factors: list[Expression]
    bases: Ints


@frozen(eq=False)
class SweepPlan:
    """The program's stages give the utility and the availability, then more and more bases."""

    sources: list[Source]
    program: Program
    by_case: list[Expression]  # the program's parameters
    by_alternative: list[Expression]  # its first columns
    tables: list[int]  # the sources that are its other columns
    slopes: Factored  # by free parameter
    curvatures: Factored  # those that are not zero
    pairs: Ints  # (curvatures, 2): the free parameters of each

    def bases(self, stage: int) -> int:
        """How many that stage has."""
        return sum(map(len, self.program.outputs[SLOPES : stage + 1]))


def _in_free_parameters(model: Model, utility: Expression) -> Expression:
    """With the first of several tied parameters in place of the others."""
    tied = {parameter(i): parameter(own[0]) for own in model.constraints.members for i in own[1:]}
    return substitute(utility, tied)


def _split(part: Expression, sources: list[Source]) -> tuple[Expression, Expression]:
    """As a factor and a base, which is 1 if nothing differs between alternatives."""
    is_negated, above, below = factors(part)
    factor, base = number(-1 if is_negated else 1), algebra.ONE
    for combine, parts in ((algebra.multiply, above), (algebra.divide, below)):
        for own in parts:
            if Varies.BY_ALTERNATIVE in how_it_varies(own, sources):
                base = combine(base, own)
            else:
                factor = combine(factor, own)
    return factor, base


def _gathered(root: Expression, sources: list[Source]) -> Expression:
    """With brackets around summands that vary alike or have one base, to be computed once."""

    def gather(part: Expression) -> Expression:
        if part.op != "+":
            return part
        alike: dict[Varies, list[Expression]] = {}
        by_base: dict[Expression, list[Expression]] = {}
        for summand in part.operands:
            if (varies := how_it_varies(summand, sources)) is Varies.BY_BOTH:
                factor, base = _split(summand, sources)
                by_base.setdefault(base, []).append(factor)
            else:
                alike.setdefault(varies, []).append(summand)
        cells = (algebra.multiply(algebra.add(*own), base) for base, own in by_base.items())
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


def _factored(
    derivatives: Iterable[Expression], sources: list[Source], bases: dict[Expression, int]
) -> Factored:
    """New bases are added to `bases`. Each has a value for every alternative."""
    pairs = [_split(part, sources) for part in derivatives]
    everywhere = column(len(sources) - 1)
    own = [everywhere if base is algebra.ONE else base for _, base in pairs]
    numbers = [bases.setdefault(base, len(bases)) for base in own]
    return Factored([factor for factor, _ in pairs], np.array(numbers, np.int64))


def plan_sweep(model: Model, linkage: Linkage, summands: list[Summand]) -> SweepPlan:
    sources = list(linkage.sources)
    utility = _in_free_parameters(model, added_up(summands, sources, linkage.alternatives))
    utility = algebra.in_primitives(utility)
    sources.append(Shared(np.ones((1, linkage.alternatives))))
    slots = {own[0]: slot for slot, own in enumerate(model.constraints.members)}
    seconds = second_derivatives(utility, slots)
    bases: dict[Expression, int] = {}
    slopes = _factored((derivative(utility, parameter(i)) for i in slots), sources, bases)
    first = len(bases)
    curvatures = _factored(seconds.values(), sources, bases)
    stages = [
        [_gathered(algebra.in_primitives(result), sources) for result in stage]
        for stage in ([utility, linkage.available], list(bases)[:first], list(bases)[first:])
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
        slopes,
        curvatures,
        np.array([(slots[one], slots[other]) for one, other in seconds], np.int64).reshape(-1, 2),
    )
