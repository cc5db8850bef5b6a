"""Compiles formulas for the register machine in ext/program.h.

A value lives in one of four spaces. What depends only on numbers and parameters is *shared*, and
computed once. A *column* is read from the data. Results are *kept*, and all else is *scratch*.
"""

import math
from collections import Counter
from collections.abc import Sequence
from enum import IntEnum
from functools import reduce

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.formulas.algebra import ONE, in_primitives
from hlogit.formulas.expression import Expression, apply, number, rewrite, substitute, walk
from hlogit.frozen import frozen

OPERATIONS = (
    "+", "*", "multiply_add", "/", "^", "==", "<", "<=", "where", "log", "exp", "logistic",
    "missing", "mean_exp",
)  # fmt: skip


class Space(IntEnum):
    SCRATCH = 0
    SHARED = 1
    COLUMN = 2
    KEPT = 3

    def operand(self, register: int) -> int:
        return 4 * register + self


@frozen(eq=False)
class Program:
    """Steps are rows of (operation, target, three operands); `Space.operand` makes an operand.

    The caller puts its inputs into the first scratch registers. Results come in stages, and the
    first `stops[n]` steps fill the first `kept[n]` registers with all that stage n needs.
    """

    parameters: Ints  # whose values go into the first shared registers
    numbers: Floats  # which go into the next ones
    setup: Ints  # the steps that fill the other shared registers
    steps: Ints
    stops: tuple[int, ...]
    kept: tuple[int, ...]
    outputs: tuple[Ints, ...]  # by stage: the operand that holds each result
    shared: int  # registers
    scratch: int


def _with_product(total: Expression, summand: Expression) -> Expression:
    if summand.op == "*":
        return apply("multiply_add", *summand.operands, total)
    return apply("+", total, summand)


def _as_steps(part: Expression) -> Expression:
    """The same operation in those that the machine has."""
    first, last = (part.operands[0], part.operands[-1]) if part.operands else (part, part)
    match part.op:
        case "+":
            return reduce(_with_product, part.operands)
        case "negate":
            return apply("*", number(-1), first)
        case "^" if last is number(2):
            return apply("*", first, first)
        case ">" | ">=":
            return apply(part.op.replace(">", "<"), last, first)
        case "!=":
            return apply("multiply_add", number(-1), apply("==", first, last), ONE)
    return part


class _Compiler:
    def __init__(self, stages: list[list[Expression]], inputs: list[Expression]) -> None:
        self.results = {result for stage in stages for result in stage}
        self.parts = walk(*(result for stage in stages for result in stage))
        self.uses = Counter(operand for part in self.parts for operand in set(part.operands))
        self.parameters = [part for part in self.parts if part.op == "parameter"]
        self.numbers = [part for part in self.parts if part.op == "number"]
        self.place = {part: Space.SCRATCH.operand(n) for n, part in enumerate(inputs)}
        self.place |= {p: Space.COLUMN.operand(p.value) for p in self.parts if p.op == "column"}
        constants = enumerate(self.parameters + self.numbers)
        self.place |= {part: Space.SHARED.operand(n) for n, part in constants}
        self.count = Counter({Space.SCRATCH: len(inputs)})
        self.count[Space.SHARED] = len(self.parameters) + len(self.numbers)
        self.spare: list[int] = []  # scratch registers whose values are spent
        self.setup: list[list[int]] = []
        self.steps: list[list[int]] = []

    def _target(self, space: Space) -> int:
        if space is Space.SCRATCH and self.spare:
            return self.spare.pop()
        self.count[space] += 1
        return space.operand(self.count[space] - 1)

    def add(self, part: Expression) -> None:
        operands = [self.place[operand] for operand in part.operands]
        is_shared = all(operand % 4 == Space.SHARED for operand in operands)
        for operand in dict.fromkeys(part.operands):
            self.uses[operand] -= 1
            is_passing = operand.operands and self.place[operand] % 4 == Space.SCRATCH
            if is_passing and not self.uses[operand]:
                self.spare.append(self.place[operand])
        space = Space.SHARED if is_shared else Space.KEPT if part in self.results else Space.SCRATCH
        self.place[part] = self._target(space)
        operation, operands = part.op, (operands + [operands[0]] * 2)[:3]
        if operation.startswith("mean_exp"):
            operation, operands[2] = "mean_exp", int(operation.removeprefix("mean_exp"))
        step = [OPERATIONS.index(operation), self.place[part], *operands]
        (self.setup if is_shared else self.steps).append(step)


def compile_program(
    stages: Sequence[Sequence[Expression]], inputs: Sequence[Expression] = ()
) -> Program:
    """A program for the results of each stage. `inputs` may be any parts of them.

    Of conditions, the machine has only the comparisons and `missing`: any other must be an input
    or a column.
    """
    stand_ins = {in_primitives(part): Expression("input", value=n) for n, part in enumerate(inputs)}
    lowered = [
        [rewrite(substitute(in_primitives(result), stand_ins), _as_steps) for result in stage]
        for stage in stages
    ]
    compiler = _Compiler(lowered, [Expression("input", value=n) for n in range(len(inputs))])
    stops, kept = [], []
    for stage in lowered:
        for part in walk(*stage):
            if part not in compiler.place:
                compiler.add(part)
        stops.append(len(compiler.steps))
        kept.append(compiler.count[Space.KEPT])
    return Program(
        np.array([part.value for part in compiler.parameters], np.int64),
        np.array([p.value if math.isfinite(p.value) else np.nan for p in compiler.numbers], float),
        np.array(compiler.setup, np.int64).reshape(-1, 5),
        np.array(compiler.steps, np.int64).reshape(-1, 5),
        tuple(stops),
        tuple(kept),
        tuple(np.array([compiler.place[part] for part in stage], np.int64) for stage in lowered),
        compiler.count[Space.SHARED],
        compiler.count[Space.SCRATCH],
    )
