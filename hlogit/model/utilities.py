"""Utilities: linear terms, size functions, and formulas for all that is neither."""

from collections.abc import Iterable
from dataclasses import field, replace
from functools import cached_property

import numpy as np

from hlogit.arrays import Array, Ints
from hlogit.formulas import algebra
from hlogit.formulas.expression import Expression, apply, column, parameter, substitute
from hlogit.frozen import frozen

ONE = -1  # as a term's parameter or column: the number 1


@frozen(eq=False)
class Terms:
    """Term t adds `parameter[t] * column[t]` to the utility of `node[t]`."""

    parameter: Ints
    column: Ints
    node: Ints

    @classmethod
    def of(cls, triples: Iterable[tuple[int, int, int]]) -> "Terms":
        """From (parameter, column, node) triples."""
        return cls(*np.array(list(triples), np.int64).reshape(-1, 3).T.copy())

    @classmethod
    def joined(cls, parts: Iterable["Terms"]) -> "Terms":
        arrays = [(terms.parameter, terms.column, terms.node) for terms in (cls.of([]), *parts)]
        return cls(*map(np.concatenate, zip(*arrays, strict=True)))

    def __len__(self) -> int:
        return len(self.node)

    def select(self, which: Array) -> "Terms":
        return Terms(self.parameter[which], self.column[which], self.node[which])

    def renumbered(self, numbers: Ints) -> "Terms":
        """With parameter i as `numbers[i]`."""
        return replace(self, parameter=np.append(numbers, ONE)[self.parameter])


@frozen(eq=False)
class Formula:
    """Adds an expression to the utility of each of `nodes`.

    For the i-th of them, the expression's `column(s)` is the data's column `columns[i, s]`. So one
    formula, differentiated and compiled once, serves any number of alternatives.
    """

    expression: Expression
    nodes: Ints  # each at most once
    columns: Ints  # (nodes, slots)
    text: str = ""  # as the user would write it
    origin: tuple[str, ...] = ()  # the key under which it was given
    is_linear: bool = False  # a sum of parameters times data, whose data is not stored

    def renumbered(self, numbers: Ints) -> "Formula":
        """With parameter i as `numbers[i]`."""
        moved = {parameter(i): parameter(numbers[i]) for i in self.expression.parameters}
        return replace(self, expression=substitute(self.expression, moved))


@frozen(eq=False)
class Sizes:
    """Adds `multiplier * log(sum(exp(parameter) * column))` to each node that has such terms.

    A node whose size is zero must be unavailable in the data.
    """

    terms: Terms
    multiplier: int | None = None

    def renumbered(self, numbers: Ints) -> "Sizes":
        """With parameter i as `numbers[i]`."""
        multiplier = None if self.multiplier is None else int(numbers[self.multiplier])
        return Sizes(self.terms.renumbered(numbers), multiplier)

    @cached_property
    def formulas(self) -> tuple[Formula, ...]:
        """The same functions, for code that has no quicker way with sizes."""
        terms = self.terms.select(np.argsort(self.terms.node, kind="stable"))
        starts = np.flatnonzero(np.diff(terms.node, prepend=-1))
        alike: dict[tuple[tuple[int, bool], ...], list[Ints]] = {}
        for own in np.split(np.arange(len(terms)), starts[1:]):
            has_data = (terms.column[own] != ONE).tolist()
            shape = tuple(zip(terms.parameter[own].tolist(), has_data, strict=True))
            alike.setdefault(shape, []).append(own)
        return tuple(self._formula(terms, np.array(places)) for places in alike.values())

    def _formula(self, terms: Terms, places: Ints) -> Formula:
        """For nodes whose terms, a row of `places` for each, differ only in their columns."""
        has_data = terms.column[places[0]] != ONE
        summands = []
        for place, index in enumerate(terms.parameter[places[0]].tolist()):
            weight = algebra.ONE if index == ONE else apply("exp", parameter(index))
            data = column(has_data[:place].sum()) if has_data[place] else algebra.ONE
            summands.append(algebra.multiply(weight, data))
        multiplier = algebra.ONE if self.multiplier is None else parameter(self.multiplier)
        expression = algebra.multiply(multiplier, apply("log", algebra.add(*summands)))
        return Formula(expression, terms.node[places[:, 0]], terms.column[places[:, has_data]])


@frozen(eq=False)
class Utilities:
    """A node's utility is the sum of its terms, its size function and its formulas."""

    terms: Terms = field(default_factory=lambda: Terms.of([]))
    sizes: Sizes | None = None
    formulas: tuple[Formula, ...] = ()

    @property
    def nonlinear(self) -> tuple[Formula, ...]:
        """The formulas, and the sizes written as formulas."""
        return self.formulas + (self.sizes.formulas if self.sizes else ())

    @cached_property
    def in_formulas(self) -> frozenset[int]:
        """The parameters that occur in formulas."""
        return frozenset().union(*(formula.expression.parameters for formula in self.formulas))

    @cached_property
    def coefficients(self) -> tuple[int, ...]:
        """The parameters that occur in terms and formulas."""
        return tuple(sorted(self.in_formulas.union(self.terms.parameter.tolist()) - {ONE}))

    @cached_property
    def constants(self) -> frozenset[int]:
        """The coefficients that are only ever added by themselves."""
        with_data = self.terms.parameter[self.terms.column != ONE]
        return frozenset(self.coefficients) - self.in_formulas - set(with_data.tolist())

    @property
    def has_offsets(self) -> bool:
        """Whether some term has no parameter."""
        return ONE in self.terms.parameter

    @property
    def has_own_scale(self) -> bool:
        """Whether multiplying all parameters may do anything else than multiply the utilities."""
        return bool(self.sizes or self.formulas or self.has_offsets)

    @cached_property
    def uses(self) -> tuple[Ints, Ints]:
        """Columns, and beside each a node whose utility reads it."""
        terms = Terms.joined([self.terms, *([self.sizes.terms] if self.sizes else [])])
        terms = terms.select(terms.column != ONE)
        columns = [terms.column, *(formula.columns.ravel() for formula in self.formulas)]
        nodes = [terms.node, *(f.nodes.repeat(f.columns.shape[1]) for f in self.formulas)]
        return np.concatenate(columns), np.concatenate(nodes)

    @cached_property
    def last_node(self) -> int:
        """The highest node that has a utility."""
        nodes = [self.terms.node, *(formula.nodes for formula in self.formulas)]
        nodes += [self.sizes.terms.node] if self.sizes else []
        return int(np.concatenate(nodes).max(initial=-1))

    def linear_part(self) -> "Utilities":
        """Without offsets, sizes and nonlinear formulas."""
        formulas = tuple(formula for formula in self.formulas if formula.is_linear)
        return Utilities(self.terms.select(self.terms.parameter != ONE), None, formulas)

    def of_coefficients(self, indices: Iterable[int]) -> Terms:
        """The terms of these parameters."""
        return self.terms.select(np.isin(self.terms.parameter, list(indices)))

    def renumbered(self, numbers: Ints) -> "Utilities":
        """With parameter i as `numbers[i]`."""
        return Utilities(
            self.terms.renumbered(numbers),
            self.sizes.renumbered(numbers) if self.sizes else None,
            tuple(formula.renumbered(numbers) for formula in self.formulas),
        )
