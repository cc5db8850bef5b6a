"""The utilities of some observations, and their derivatives by parameters and by data, in NumPy.

All code outside the compiled kernels gets its utilities here. The results have a number for each
observation and node, so use a layer on a batch and not on all data.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from hlogit.arrays import Bools, Floats, Ints, distinct
from hlogit.data.blocks import Data
from hlogit.data.recipes import downstream, lookup_in
from hlogit.formulas import algebra
from hlogit.formulas.derivatives import derivative
from hlogit.formulas.evaluation import evaluate_all
from hlogit.formulas.expression import Expression, column, parameter
from hlogit.frozen import frozen
from hlogit.model.model import Model
from hlogit.model.utilities import ONE, Formula, Terms, Utilities
from hlogit.model.variables import Recipe


@frozen(eq=False)
class UtilityLayer:
    """`values` holds all parameters, or a row of them for each observation.

    What a formula gives for an unavailable alternative, where it may be undefined, counts as 0.
    """

    utilities: Utilities
    columns: Floats  # (observations, columns)
    nodes: int  # how many of the tree's first nodes the results cover
    available: Bools | None = None  # (observations, alternatives)
    _rates: "_Rates | None" = None  # of the data, in a layer that `along` made

    @classmethod
    def of(cls, model: Model, batch: Data, nodes: int | None = None) -> "UtilityLayer":
        """By default over the alternatives, and the nests if any has a utility of its own."""
        count = len(model.alternatives)
        if nodes is None:
            nodes = model.tree.root if model.utilities.last_node >= count else count
        available = batch.availability() if batch.layout.available else None
        return cls(model.utilities, batch.values(), nodes, available)

    def values(self, values: Floats) -> Floats:
        """(observations, nodes)"""
        terms = self.utilities.terms
        factors = np.concatenate([values, np.ones((*values.shape[:-1], 1))], axis=-1)
        total = self._added(terms, factors[..., terms.parameter])
        for formula in self.utilities.nonlinear:
            total[:, formula.nodes] += self._evaluated(formula, [formula.expression], values)[0]
        return total

    def slopes(self, values: Floats, parameters: Sequence[int] | Ints) -> Floats:
        """(observations, nodes, parameters): the derivatives by those parameters."""
        slopes = np.zeros((len(self.columns), self.nodes, len(parameters)))
        for place, index in enumerate(parameters):
            slopes[:, :, place] = self._added(self.utilities.of_coefficients([index]), None)
        for formula in self.utilities.nonlinear:
            own = [(k, i) for k, i in enumerate(parameters) if i in formula.expression.parameters]
            parts = [derivative(formula.expression, parameter(index)) for _, index in own]
            for (place, _), slope in zip(own, self._evaluated(formula, parts, values), strict=True):
                slopes[:, formula.nodes, place] += slope
        return slopes

    def formula_slopes(self, values: Floats) -> Floats:
        """A row of observations for each formula, each of its parameters and each of its nodes."""
        parts = [np.zeros((0, len(self.columns)))]
        for formula in self.utilities.nonlinear:
            indices = sorted(formula.expression.parameters)
            slopes = [derivative(formula.expression, parameter(index)) for index in indices]
            for slope in self._evaluated(formula, slopes, values):
                parts.append(np.broadcast_to(slope, (len(self.columns), len(formula.nodes))).T)
        return np.concatenate(parts)

    def slopes_in(self, values: Floats, nodes: Ints) -> Floats:
        """(observations, parameters): the derivatives of one node's utility in each observation."""
        terms = self.utilities.terms.select(self.utilities.terms.parameter != ONE)
        rows, which = np.nonzero(nodes[:, None] == terms.node)
        padded = np.concatenate([self.columns, np.ones((len(nodes), 1))], axis=1)
        slopes = np.zeros((len(nodes), values.shape[-1]))
        np.add.at(slopes, (rows, terms.parameter[which]), padded[rows, terms.column[which]])
        for formula in self.utilities.nonlinear:
            rows, which = np.nonzero(nodes[:, None] == formula.nodes)
            own = self.columns[rows[:, None], formula.columns[which]]
            lookup = lookup_in(own, np.arange(own.shape[1])[None], values)
            indices = sorted(formula.expression.parameters)
            parts = [derivative(formula.expression, parameter(index)) for index in indices]
            for index, slope in zip(indices, evaluate_all(parts, lookup), strict=True):
                slopes[rows, index] += np.broadcast_to(slope, (len(rows), 1))[:, 0]
        return slopes

    def curvature(self, values: Floats, adjoints: Floats) -> Floats:
        """(parameters, parameters): the sum of second derivatives times their nodes' adjoints."""
        total = np.zeros((values.shape[-1],) * 2)
        for formula in self.utilities.nonlinear:
            pairs = second_derivatives(formula.expression, formula.expression.parameters)
            parts = self._evaluated(formula, list(pairs.values()), values)
            for (one, other), part in zip(pairs, parts, strict=True):
                total[one, other] += (adjoints[:, formula.nodes] * part).sum()
        return total + np.triu(total, 1).T

    def through(self, coefficient: int, relative: bool) -> "UtilityLayer":
        """How fast the utilities change with what a linear coefficient multiplies.

        That rises by one unit in each utility or, if `relative`, in proportion to itself.
        """
        terms = self.utilities.of_coefficients([coefficient])
        if not relative:
            nodes = distinct(terms.node)
            terms = Terms(np.full(len(nodes), coefficient), np.full(len(nodes), ONE), nodes)
        return replace(self, utilities=Utilities(terms))

    def along(self, moved: Ints, recipes: Iterable[Recipe], relative: bool) -> "UtilityLayer":
        """How fast the utilities change with some columns, through all that is made of them.

        Each rises by one unit or, if `relative`, in proportion to itself. The rates are utilities
        in their turn, so they too can be taken at each draw of the random parameters.
        """
        rates = _Rates(self.columns, moved, relative)
        for recipe in downstream(recipes, moved.tolist()):
            rates.follow(recipe)
        terms, formulas = self.utilities.terms, self.utilities.nonlinear
        terms = terms.select(rates.place[terms.column] >= 0)
        if not formulas:
            linear = Utilities(replace(terms, column=rates.place[terms.column]))
            return replace(self, utilities=linear, columns=rates.values, _rates=rates)
        first = self.columns.shape[1]
        utilities = Utilities(
            replace(terms, column=first + rates.place[terms.column]),
            formulas=tuple(part for formula in formulas for part in rates.of(formula, first)),
        )
        columns = np.hstack([self.columns, rates.values])
        return replace(self, utilities=utilities, columns=columns, _rates=rates)

    def of_columns(self, columns: Sequence[int]) -> Floats:
        """(observations, columns): in a layer of rates, how fast these data columns change."""
        found = np.zeros((len(self.columns), len(columns)))
        if self._rates:
            places = self._rates.place[list(columns)]
            found[:, places >= 0] = self._rates.values[:, places[places >= 0]]
        return found

    def _added(self, terms: Terms, factors: Floats | None) -> Floats:
        """(observations, nodes): the terms' data times `factors`, added up by node."""
        total = np.zeros((len(self.columns), self.nodes))
        has_data = terms.column != ONE
        if has_data.all():
            data = self.columns[:, terms.column]
        else:
            data = np.ones((len(total), len(terms)))
            data[:, has_data] = self.columns[:, terms.column[has_data]]
        data = data if factors is None else data * factors
        order = np.argsort(terms.node, kind="stable")
        nodes, starts = np.unique(terms.node[order], return_index=True)
        if len(nodes) == len(terms):
            total[:, terms.node] = data
        else:
            total[:, nodes] = np.add.reduceat(data[:, order], starts, axis=1)
        return total

    def _evaluated(self, formula: Formula, parts: list[Expression], values: Floats) -> list[Floats]:
        found = evaluate_all(parts, lookup_in(self.columns, formula.columns, values))
        if self.available is None:
            return found
        if formula.nodes.max() >= self.available.shape[1]:  # a nest's size is 0 if it is empty
            return [np.nan_to_num(part) for part in found]
        return [np.where(self.available[:, formula.nodes], part, 0.0) for part in found]


def second_derivatives(
    expression: Expression, parameters: Iterable[int]
) -> dict[tuple[int, int], Expression]:
    """Those that are not zero, by pairs of the parameters with the lower one first."""
    found = {}
    for one, other in combinations_with_replacement(sorted(parameters), 2):
        slope = derivative(expression, parameter(one))
        if other in slope.parameters:
            found[one, other] = derivative(slope, parameter(other))
    return {pair: part for pair, part in found.items() if part is not algebra.ZERO}


class _Rates:
    """How fast each column changes. `place` says where in `values`; -1 if it stands still."""

    def __init__(self, columns: Floats, moved: Ints, relative: bool) -> None:
        self._columns = columns
        self.place = np.full(columns.shape[1] + 1, -1, np.int64)  # the last serves ONE
        self.values = np.zeros((len(columns), 0))
        self._keep(moved, columns[:, moved] if relative else np.ones((len(columns), len(moved))))

    def _keep(self, columns: Ints, rates: Floats) -> None:
        """An undefined rate, of a value that is not needed or has no slope, counts as 0."""
        self.place[columns] = self.values.shape[1] + np.arange(len(columns))
        self.values = np.hstack([self.values, np.where(np.isfinite(rates), rates, 0.0)])

    def follow(self, recipe: Recipe) -> None:
        if recipe.expression.is_condition:
            return
        places = self.place[recipe.inputs]
        slots = np.flatnonzero((places >= 0).any(axis=0)).tolist()
        slopes = [derivative(recipe.expression, column(slot)) for slot in slots]
        total = np.zeros((len(self._columns), len(places)))
        found = evaluate_all(slopes, lookup_in(self._columns, recipe.inputs))
        for slot, slope in zip(slots, found, strict=True):
            rates = self.values[:, places[:, slot]]
            total += np.where((places[:, slot] >= 0) & (rates != 0), slope * rates, 0.0)
        if slots:
            self._keep(recipe.outputs, total)

    def of(self, formula: Formula, first: int) -> Iterator[Formula]:
        """The formula's rate by each slot, for data that has `values` from column `first` on."""
        rate = column(formula.columns.shape[1])
        for slot, places in enumerate(self.place[formula.columns].T):
            slope = derivative(formula.expression, column(slot))
            if (moves := places >= 0).any() and slope is not algebra.ZERO:
                # The slope of sqrt(x) is undefined at 0, where x has no relative change either.
                still = Expression("==", (rate, algebra.ZERO))
                change = algebra.where(still, algebra.ZERO, algebra.multiply(slope, rate))
                columns = np.column_stack([formula.columns, first + places])[moves]
                yield Formula(change, formula.nodes[moves], columns)
