"""Utilities as the compiled draws kernel needs them: coefficients that are drawn, times data.

A utility is `sum over c of coefficient_c * data_c`, plus a *fixed* part without random parameters.
A coefficient is a random parameter, or any formula of parameters and of the observation's data.
The fixed part is linear, or is made so around the present values.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.data.utility_layer import UtilityLayer
from hlogit.formulas import algebra
from hlogit.formulas.expression import Expression, column, leaves, parameter, substitute
from hlogit.formulas.splitting import separate
from hlogit.frozen import frozen
from hlogit.likelihood.tastes import Tastes
from hlogit.model.model import Model
from hlogit.model.utilities import ONE, Formula, Terms, Utilities


@frozen(eq=False)
class Indices:
    """Something that is `offset + design @ coefficients`, with any leading axes.

    The design's columns are the drawn coefficients, then the fixed part's linear parameters, and
    then the slopes by its others, whose coefficients count as 0.
    """

    offset: Floats
    design: Floats


@frozen(eq=False)
class Split:
    drawn: Utilities  # linear; its "parameters" count the coefficients
    fixed: Utilities


def _design(layer: UtilityLayer, terms: Terms, places: Ints, width: int) -> Floats:
    """(observations, nodes, width): the terms' data, each added to its node and place."""
    count, cells = len(layer.columns), terms.node * width + places
    data = np.column_stack([layer.columns, np.ones(count)])[:, terms.column]
    design, order = np.zeros((count, layer.nodes * width)), np.argsort(cells, kind="stable")
    distinct, starts = np.unique(cells[order], return_index=True)
    if len(distinct) == len(cells):
        design[:, cells] = data
    else:
        design[:, distinct] = np.add.reduceat(data[:, order], starts, axis=1)
    return design.reshape(count, layer.nodes, width)


def _products(formula: Formula) -> dict[Expression, Expression]:
    found = separate(formula.expression, in_either=lambda leaf: leaf.op == "column")
    return {formula.expression: algebra.ONE} if found is None else found


def _instances(formula: Formula, coefficient: Expression) -> Iterator[tuple[Expression, Ints]]:
    """The coefficient over the data's own columns, with the formula's rows that share it."""
    slots = leaves(coefficient, "column")
    if not slots:
        yield coefficient, np.arange(len(formula.nodes))
        return
    distinct, which = np.unique(formula.columns[:, slots], axis=0, return_inverse=True)
    for number, own in enumerate(distinct.tolist()):
        moved = {column(slot): column(stored) for slot, stored in zip(slots, own, strict=True)}
        yield substitute(coefficient, moved), np.flatnonzero(which.ravel() == number)


def coefficients_with_data(model: Model) -> int:
    """How many drawn coefficients depend on the data. A random power has one for each node."""
    random = set(model.mixing.means)
    return sum(
        len(np.unique(formula.columns[:, leaves(coefficient, "column")], axis=0))
        for formula in model.utilities.formulas
        for coefficient in (_products(formula) if formula.expression.parameters & random else ())
        if coefficient.parameters & random and coefficient.has_data
    )


class DrawnUtilities:
    """A model's utilities and, if given, their `rates` of change, over the same coefficients."""

    def __init__(self, model: Model, rates: Utilities | None = None) -> None:
        self._model, self._random = model, set(model.mixing.means)
        self.tastes = Tastes.of(model.mixing)
        self._places: dict[Expression, int] = {}
        self.is_plain = not any(  # the coefficients are the tastes themselves
            formula.expression.parameters & self._random for formula in model.utilities.formulas
        )
        if self.is_plain:
            self._places = {parameter(i): place for place, i in enumerate(model.mixing.means)}
        self._own = self._split(model.utilities)
        if model.mixing.components:
            self._own = replace(self._own, drawn=Utilities(self.tastes.terms))
        self._rates = self._split(rates) if rates else None
        self.coefficients = tuple(self._places)
        self.drawn = len(self.tastes.means) if self.is_plain else len(self.coefficients)
        fixed, slots = self._own.fixed, model.constraints.slots
        self._nonlinear = Utilities(sizes=fixed.sizes, formulas=fixed.formulas)
        self.is_linear = not fixed.nonlinear  # so that `indices` does not depend on the values
        self.linear = list(Utilities(fixed.terms).coefficients)
        in_formulas = frozenset().union(*(f.expression.parameters for f in fixed.nonlinear))
        self.nonlinear = [index for index in sorted(in_formulas) if slots[index] >= 0]

    def _place(self, coefficient: Expression) -> int:
        return self._places.setdefault(coefficient, len(self._places))

    def _split(self, utilities: Utilities) -> Split:
        terms, drawn, fixed = utilities.terms, [], []
        is_random = np.isin(terms.parameter, list(self._random))
        indices, which = np.unique(terms.parameter[is_random], return_inverse=True)
        places = np.array([self._place(parameter(index)) for index in indices], np.int64)
        for formula in utilities.formulas:
            if not formula.expression.parameters & self._random:
                fixed.append(formula)
                continue
            for coefficient, data in _products(formula).items():
                if not coefficient.parameters & self._random:
                    fixed.append(replace(formula, expression=algebra.multiply(coefficient, data)))
                    continue
                for instance, rows in _instances(formula, coefficient):
                    expression = algebra.multiply(parameter(self._place(instance)), data)
                    drawn.append(Formula(expression, formula.nodes[rows], formula.columns[rows]))
        random_terms: Terms = replace(terms.select(is_random), parameter=places[which])
        return Split(
            Utilities(random_terms, formulas=tuple(drawn)),
            Utilities(terms.select(~is_random), utilities.sizes, tuple(fixed)),
        )

    def _drawn_design(self, split: Split, layer: UtilityLayer) -> Floats:
        design = _design(layer, split.drawn.terms, split.drawn.terms.parameter, self.drawn)
        if split.drawn.formulas:
            formulas = replace(layer, utilities=Utilities(formulas=split.drawn.formulas))
            design += formulas.slopes(np.zeros(self.drawn), range(self.drawn))
        return design

    def linear_indices(self, layer: UtilityLayer) -> Indices:
        """(observations, alternatives): all that does not depend on the parameters' values."""
        terms = self._own.fixed.terms
        places = np.searchsorted([ONE, *self.linear], terms.parameter)
        fixed = on_alternatives(self._model, _design(layer, terms, places, 1 + len(self.linear)))
        drawn = on_alternatives(self._model, self._drawn_design(self._own, layer))
        return Indices(fixed[:, :, 0].copy(), np.concatenate([drawn, fixed[:, :, 1:]], axis=2))

    def indices(self, linear: Indices, layer: UtilityLayer, values: Floats) -> Indices:
        """The linear ones, and the rest of the fixed part at these values."""
        if self.is_linear:
            return linear
        rest = replace(layer, utilities=self._nonlinear)
        slopes = on_alternatives(self._model, rest.slopes(values, self.nonlinear))
        return Indices(
            linear.offset + on_alternatives(self._model, rest.values(values)),
            np.concatenate([linear.design, slopes], axis=2),
        )

    def curvature(self, layer: UtilityLayer, values: Floats, adjoints: Floats) -> Floats:
        """By the `nonlinear` parameters: second derivatives times the alternatives' adjoints."""
        by_node = on_nodes(self._model, adjoints, layer.nodes)
        total = replace(layer, utilities=self._nonlinear).curvature(values, by_node)
        return total[np.ix_(self.nonlinear, self.nonlinear)]

    def rates(self, layer: UtilityLayer, values: Floats) -> Floats:
        """(observations, nodes, 1 + drawn): the rates' fixed part, and each coefficient's data."""
        assert self._rates is not None
        fixed = replace(layer, utilities=self._rates.fixed).values(values)
        return np.dstack([fixed, self._drawn_design(self._rates, layer)])

    def in_use(self, layer: UtilityLayer, linear: Indices) -> Floats:
        """(observations, drawn): whether a coefficient counts. If not, it may be undefined."""
        design = linear.design[:, :, : self.drawn] != 0
        if layer.available is not None and not self._model.family.has_one_index:
            design &= layer.available[:, :, None]
        used = design.any(axis=1)
        if self._rates:
            used |= (self._drawn_design(self._rates, layer) != 0).any(axis=1)
        return used.astype(float)


def on_alternatives(model: Model, by_node: Floats) -> Floats:
    """(observations, alternatives, ...), with what a nest has counted for each of its members."""
    tree = model.tree
    if by_node.shape[1] <= len(tree.alternatives):
        return by_node
    for node in reversed(tree.nests_bottom_up[:-1]):
        by_node[:, list(tree.members[node])] += by_node[:, [node]]
    return by_node[:, : len(tree.alternatives)]


def on_nodes(model: Model, by_alternative: Floats, nodes: int) -> Floats:
    """(observations, nodes, ...), with each nest as the sum of its members."""
    count, alternatives, *rest = by_alternative.shape
    if nodes <= alternatives:
        return by_alternative
    by_node = np.concatenate([by_alternative, np.zeros((count, nodes - alternatives, *rest))], 1)
    for node in model.tree.nests_bottom_up[:-1]:
        by_node[:, node] = by_node[:, list(model.tree.members[node])].sum(axis=1)
    return by_node


def slopes_by(model: Model, layer: UtilityLayer, values: Floats, which: Sequence[int]) -> Floats:
    """(observations, alternatives, parameters): the derivatives of the whole utilities."""
    return on_alternatives(model, layer.slopes(values, which))
