"""Nonlinear utilities as ext/kernels/formulas.pxi runs them, on a block of observations.

A formula's value, its slopes and its second derivatives are each a sum of *products*: a factor
that is the same for all observations, times two rows. A row is a column of the data or a result of
the formula's program. So `scale * b * x` costs little more than a term, and stores nothing.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hlogit.arrays import Ints
from hlogit.data.utility_layer import second_derivatives
from hlogit.formulas import algebra
from hlogit.formulas.derivatives import derivative
from hlogit.formulas.expression import Expression, number, parameter
from hlogit.formulas.splitting import factors, summands
from hlogit.frozen import frozen
from hlogit.likelihood.programs import Program, Space, compile_program
from hlogit.model.utilities import ONE, Formula

VALUE, SLOPES, CURVATURE = range(3)
FIRST_KEPT = -2  # rows from here downwards are results; ONE is a row of ones


class _Product(NamedTuple):
    factor: Expression
    left: Expression
    right: Expression
    parameters: tuple[int, int]  # that it is a derivative by; ONE for none


class Products(NamedTuple):
    """Node n has the products start[n] to start[n + 1] - 1."""

    start: Ints
    node: Ints
    factor: Ints  # a shared register
    left: Ints
    right: Ints
    slot: Ints  # the free parameter that it is a derivative by
    other_slot: Ints


@frozen(eq=False)
class FormulaPlan:
    """A *run* is one program on one node's columns."""

    programs: tuple[Program, ...]
    first_shared: Ints  # by program
    runs: Ints  # rows of (program, node, first of `columns`, first kept register)
    columns: Ints
    products: tuple[Products, ...]  # for VALUE, SLOPES and CURVATURE
    shared: int  # registers
    scratch: int
    kept: int

    @property
    def work(self) -> int:
        """Roughly the multiplications that one observation takes."""
        steps = np.array([len(program.steps) for program in self.programs], np.int64)
        return 6 * int(steps[self.runs[:, 0]].sum()) + sum(len(p.node) for p in self.products)


def _products(expression: Expression, parameters: tuple[int, int]) -> Iterator[_Product]:
    for summand in summands(expression):
        if summand is algebra.ZERO:
            continue
        is_negated, above, below = factors(summand)
        parts = above + [algebra.divide(algebra.ONE, part) for part in below]
        factor = algebra.product(part for part in parts if not part.has_data)
        # With a bare column last, the product of the others is often common to many derivatives.
        rows = sorted((part for part in parts if part.has_data), key=lambda p: p.op == "column")
        left, right = algebra.product(rows[:-1]), algebra.product(rows[-1:])
        yield _Product(algebra.negate(factor) if is_negated else factor, left, right, parameters)


@lru_cache(maxsize=512)
def _compiled(expression: Expression, free: frozenset[int]) -> tuple[Program, list[list[_Product]]]:
    stages: list[list[_Product]] = [list(_products(expression, (ONE, ONE))), [], []]
    for index in sorted(free):
        stages[SLOPES] += _products(derivative(expression, parameter(index)), (index, ONE))
    for (one, other), part in second_derivatives(expression, free).items():
        # The kernel adds each to both of its places in the Hessian.
        halved = algebra.multiply(number(0.5), part) if one == other else part
        stages[CURVATURE] += _products(halved, (one, other))
    results = [[part for product in stage for part in product[:3]] for stage in stages]
    return compile_program(results), stages


def _rows(operands: Ints, columns: Ints, first_kept: Ints) -> Ints:
    """(nodes, operands): where each node finds them. The only shared row is the number 1."""
    register, space = np.divmod(operands, 4)
    padded = np.column_stack([columns, np.full(len(columns), ONE)])
    in_data = padded[:, np.where(space == Space.COLUMN, register, -1)]
    return np.where(space == Space.KEPT, FIRST_KEPT - first_kept[:, None] - register, in_data)


def _by_node(parts: list[Ints], nodes: int) -> Products:
    table = np.concatenate([np.zeros((6, 0), np.int64), *parts], axis=1)
    table = np.ascontiguousarray(table[:, np.argsort(table[0], kind="stable")])
    return Products(np.searchsorted(table[0], np.arange(nodes + 1)).astype(np.int64), *table)


def plan_formulas(formulas: Sequence[Formula], slots: Ints, nodes: int) -> FormulaPlan:
    """`slots` has each parameter's place among the free ones, or -1."""
    slots = np.append(slots, -1)
    programs, first_shared, shared, kept, used = [], [], 0, 0, 0
    runs, tables = [np.zeros((0, 4), np.int64)], [list[Ints]() for _ in range(3)]
    for place, formula in enumerate(formulas):
        free = frozenset(index for index in formula.expression.parameters if slots[index] >= 0)
        program, stages = _compiled(formula.expression, free)
        each = np.arange(len(formula.nodes))
        first_kept = kept + program.kept[-1] * each
        first_column = used + formula.columns.shape[1] * each
        runs.append(
            np.column_stack([np.full_like(each, place), formula.nodes, first_column, first_kept])
        )
        for table, stage, outputs in zip(tables, stages, program.outputs, strict=True):
            factor, left, right = outputs.reshape(-1, 3).T
            by = slots[np.array([product.parameters for product in stage], np.int64).reshape(-1, 2)]
            rows = (_rows(operands, formula.columns, first_kept) for operands in (left, right))
            fields = np.broadcast_arrays(formula.nodes[:, None], shared + factor // 4, *rows, *by.T)
            table.append(np.array(fields, np.int64).reshape(6, -1))
        programs.append(program)
        first_shared.append(shared)
        shared, used = shared + program.shared, used + formula.columns.size
        kept += program.kept[-1] * len(each)
    return FormulaPlan(
        tuple(programs),
        np.array(first_shared, np.int64),
        np.ascontiguousarray(np.concatenate(runs), np.int64),
        np.concatenate([np.zeros(0, np.int64), *(formula.columns.ravel() for formula in formulas)]),
        tuple(_by_node(table, nodes) for table in tables),
        shared,
        max((program.scratch for program in programs), default=0),
        kept,
    )
