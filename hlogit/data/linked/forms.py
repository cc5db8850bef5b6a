"""A model's columns and utilities, written as formulas of the sources.

The columns that hold one variable for different alternatives have the same formula, their *form*.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from hlogit.arrays import Bools, Ints
from hlogit.data.linked.sources import Shared, Source
from hlogit.formulas import algebra
from hlogit.formulas.expression import Expression, column, parameter, substitute
from hlogit.frozen import frozen
from hlogit.model.utilities import ONE, Utilities
from hlogit.model.variables import Recipe

WHOLE_CASE = -1  # as a column's owner


@frozen(eq=False)
class Summand:
    """A part of some alternatives' utilities."""

    expression: Expression
    alternatives: Ints  # each once
    text: str  # as the user would write it; empty for a plain variable


def _alike(rows: Ints) -> Iterator[tuple[list[int], Bools]]:
    """Each distinct row, and where it stands."""
    if (rows == rows[:1]).all():
        yield from ((row, np.ones(len(rows), bool)) for row in rows[:1].tolist())
        return
    distinct, which = np.unique(rows, axis=0, return_inverse=True)
    for number, row in enumerate(distinct.tolist()):
        yield row, which.ravel() == number


class ColumnForms:
    """`inputs` has the columns of each source: one, or by alternative, with -1 for none.

    A column that belongs to an alternative must be made only of that alternative's columns and of
    the whole case's, and be used only in that alternative's utility.
    """

    def __init__(self, inputs: Sequence[int | Ints], recipes: Sequence[Recipe], count: int) -> None:
        self.forms = [column(source) for source in range(len(inputs))]
        self.texts = [""] * len(inputs)
        self.form_of, self.owner = np.zeros(count, np.int64), np.full(count, WHOLE_CASE)
        for source, columns in enumerate(inputs):
            if isinstance(columns, int):
                self.form_of[columns] = source
            else:
                owners = np.flatnonzero(columns >= 0)
                self.form_of[columns[owners]], self.owner[columns[owners]] = source, owners
        for recipe in recipes:
            self.owner[recipe.outputs] = self.owner[recipe.inputs].max(axis=1, initial=WHOLE_CASE)
            for expression, which in self._filled(recipe.expression, recipe.inputs):
                self.form_of[recipe.outputs[which]] = len(self.forms)
                self.forms.append(expression)
                self.texts.append(recipe.text)

    def _filled(self, template: Expression, columns: Ints) -> Iterator[tuple[Expression, Bools]]:
        """The template with forms in its slots, and the rows of `columns` that have those forms."""
        for row, which in _alike(self.form_of[columns]):
            slots = {column(slot): self.forms[form] for slot, form in enumerate(row)}
            yield substitute(template, slots), which

    def groups(self) -> list[tuple[Expression, Ints]]:
        """Each form, with its columns."""
        order = np.argsort(self.form_of, kind="stable")
        used, starts = np.unique(self.form_of[order], return_index=True)
        parts = np.split(order, starts[1:])
        return [(self.forms[form], parts[n]) for n, form in enumerate(used.tolist())]

    def of_columns(self, columns: Ints) -> list[Summand]:
        """A variable that has a column for each alternative, or a negative number for zero."""
        having = np.flatnonzero(columns >= 0)
        return [
            Summand(self.forms[form], having[which], self.texts[form])
            for (form,), which in _alike(self.form_of[columns[having], None])
        ]

    def of_utilities(self, utilities: Utilities) -> list[Summand]:
        terms, found = utilities.terms, []
        forms = np.append(self.form_of, ONE)[terms.column]
        for (index, form), which in _alike(np.column_stack([terms.parameter, forms])):
            factor = algebra.ONE if index == ONE else parameter(index)
            data, text = (algebra.ONE, "") if form == ONE else (self.forms[form], self.texts[form])
            times = np.bincount(terms.node[which])
            for repeat in range(times.max()):
                nodes = np.flatnonzero(times > repeat)
                found.append(Summand(algebra.multiply(factor, data), nodes, text))
        for formula in utilities.nonlinear:
            for expression, which in self._filled(formula.expression, formula.columns):
                found.append(Summand(expression, formula.nodes[which], formula.text))
        return found


def restricted(summand: Summand, sources: list[Source], alternatives: int) -> Expression:
    """The summand for all alternatives: 0 in those that lack it. This may add to `sources`."""
    if len(summand.alternatives) == alternatives:
        return summand.expression
    marks = np.zeros((1, alternatives))
    marks[0, summand.alternatives] = 1
    sources.append(Shared(marks))
    return algebra.where(column(len(sources) - 1), summand.expression, algebra.ZERO)


def added_up(summands: Sequence[Summand], sources: list[Source], alternatives: int) -> Expression:
    """One formula for all alternatives. This may add to `sources`."""
    return algebra.add(*(restricted(summand, sources, alternatives) for summand in summands))
