"""Computes the columns that are made of others, and finds what is undefined where it is needed.

`values` is (observations, columns) throughout. What is undefined is NaN.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from hlogit import limits
from hlogit.arrays import Bools, Floats, Ints, distinct
from hlogit.formulas.evaluation import Lookup, evaluate, evaluate_all
from hlogit.formulas.expression import Expression, leaves, walk
from hlogit.frozen import frozen
from hlogit.model.model import Model
from hlogit.model.utilities import Formula
from hlogit.model.variables import Recipe


@frozen(eq=False)
class Undefined:
    """One cause that leaves some utilities without a value."""

    cases: Ints  # each once, ascending
    alternatives: Ints  # beside each case: the first whose utility suffers
    column: int | None  # None for a utility's own formula, at the starting values
    is_empty_cell: bool  # the column is a source; otherwise its formula has no value
    text: str  # the formula that has no value, or that needs the cell, if there is one
    origin: tuple[str, ...]


def lookup_in(values: Floats, columns: Ints, parameters: Floats | None = None) -> Lookup:
    """For a template with these `columns`: each leaf as (observations, rows of `columns`).

    `parameters` has all their values, or a row of them for each observation.
    """

    def lookup(leaf: Expression) -> Floats:
        if leaf.op == "parameter":
            assert parameters is not None
            return parameters[..., leaf.value, None]
        own = columns[:, leaf.value]
        return values[:, own[:1]] if (own == own[0]).all() else values[:, own]

    return lookup


def compute(recipes: Iterable[Recipe], values: Floats) -> None:
    """Fill in the recipes' outputs."""
    for recipe in recipes:
        made = evaluate(recipe.expression, lookup_in(values, recipe.inputs))
        too_large = np.abs(made) >= limits.LARGEST
        values[:, recipe.outputs] = np.where(too_large, np.nan, made) if too_large.any() else made


def downstream(recipes: Iterable[Recipe], changed: Iterable[int]) -> list[Recipe]:
    """What must be computed again once these columns have been given other values."""
    given = np.array(list(changed), np.int64)
    moved, found = given, []
    for recipe in recipes:
        follows = np.isin(recipe.inputs, moved).any(axis=1) & ~np.isin(recipe.outputs, given)
        if follows.any():
            outputs, inputs = recipe.outputs[follows], recipe.inputs[follows]
            found.append(replace(recipe, outputs=outputs, inputs=inputs))
            moved = np.concatenate([moved, outputs])
    return found


def complete(
    model: Model,
    values: Floats,
    available: Bools | None,
    recipes: Sequence[Recipe] | None = None,
    parameters: Floats | None = None,
) -> list[Undefined]:
    """Compute the made columns in place, by default all, and return what is needed but undefined.

    Afterwards the columns that utilities read hold 0 in place of NaN. The other columns keep it,
    so that a recipe gives the same again. Formulas are tried at `parameters`, by default the
    starting values.
    """
    compute(model.recipes if recipes is None else recipes, values)
    start = model.constraints.start if parameters is None else parameters
    if available is None:
        available = np.ones((len(values), len(model.alternatives)), bool)
    gaps = np.asarray(np.isnan(values).any(axis=0))
    faults = _Blame(model, values, available, start).causes(gaps)
    read = distinct(np.concatenate([model.utilities.uses[0], model.membership_columns]))
    read = read[gaps[read]]
    values[:, read] = np.nan_to_num(values[:, read])
    return faults


class _Blame:
    """Follows each undefined utility back to the empty cell or the formula where it began."""

    def __init__(self, model: Model, values: Floats, available: Bools, parameters: Floats) -> None:
        self.model, self.values, self.available = model, values, available
        self.parameters = parameters
        # By column: for each case the first alternative that misses it, or -1; and who asked.
        self.missed: dict[int, tuple[Ints, str, tuple[str, ...]]] = {}

    def causes(self, gaps: Bools) -> list[Undefined]:
        found, terms = [], self.model.utilities.terms
        terms = terms.select(np.append(gaps, False)[terms.column])
        for column, node in zip(terms.column.tolist(), terms.node.tolist(), strict=True):
            lacking = np.isnan(self.values[:, column]) & self.available[:, node]
            self._note(column, np.where(lacking, node, -1), "", ())
        for column in self.model.membership_columns.tolist():
            lacking = np.isnan(self.values[:, column])
            self._note(column, np.where(lacking, self.available.argmax(axis=1), -1), "", ())
        for formula in self.model.utilities.formulas:
            found += self._of_formula(formula)
        for recipe in reversed(self.model.recipes):
            for place in np.flatnonzero(np.isin(recipe.outputs, list(self.missed))):
                column = int(recipe.outputs[place])
                victims = self._passed_on(recipe, recipe.inputs[place], self.missed.pop(column)[0])
                found += _record(victims, column, False, recipe.text, recipe.origin)
        for column, (victims, text, origin) in self.missed.items():
            found += _record(victims, column, True, text, origin)
        return sorted(found, key=lambda fault: int(fault.cases[0]))

    def _note(self, column: int, victims: Ints, text: str, origin: tuple[str, ...]) -> None:
        if (victims >= 0).any():
            earlier, text, origin = self.missed.get(column, (victims, text, origin))
            self.missed[column] = np.where(earlier >= 0, earlier, victims), text, origin

    def _of_formula(self, formula: Formula) -> list[Undefined]:
        lookup = lookup_in(self.values, formula.columns, self.parameters)
        lacking = np.isnan(evaluate(formula.expression, lookup)) & self.available[:, formula.nodes]
        own = np.full(len(self.values), -1, np.int64)
        for place in np.flatnonzero(lacking.any(axis=0)):
            victims = np.where(lacking[:, place], formula.nodes[place], -1)
            own = np.where(own >= 0, own, self._passed_on(formula, formula.columns[place], victims))
        return _record(own, None, False, formula.text, formula.origin)

    def _passed_on(self, maker: Recipe | Formula, columns: Ints, victims: Ints) -> Ints:
        """Blame undefined inputs, and return the victims for whom there is none to blame."""
        cases, own = np.flatnonzero(victims >= 0), victims.copy()
        lookup = lookup_in(self.values[cases], columns[None], self.parameters)
        for slot, guilty in undefined_inputs(maker.expression, lookup, len(cases)):
            theirs = np.full(len(victims), -1, np.int64)
            theirs[cases[guilty]], own[cases[guilty]] = victims[cases[guilty]], -1
            self._note(int(columns[slot]), theirs, maker.text, maker.origin)
        return own


def undefined_inputs(root: Expression, lookup: Lookup, cases: int) -> Iterator[tuple[int, Bools]]:
    """Each slot, and the cases in which it is undefined and in a branch that is taken."""
    parts = walk(root)
    computed = (np.broadcast_to(v, (cases, 1))[:, 0] for v in evaluate_all(parts, lookup))
    value = dict(zip(parts, computed, strict=True))
    blamed = {part: np.full(cases, part is root) for part in parts}
    for part in reversed(parts):
        for place, operand in enumerate(part.operands):
            taken = value[part.operands[0]] == 2 - place if part.op == "where" and place else True
            blamed[operand] |= blamed[part] & taken & np.isnan(value[operand])
    for slot in leaves(root, "column"):
        yield slot, blamed[Expression("column", value=slot)]


def _record(
    victims: Ints, column: int | None, is_empty_cell: bool, text: str, origin: tuple[str, ...]
) -> list[Undefined]:
    cases = np.flatnonzero(victims >= 0)
    if not len(cases):
        return []
    return [Undefined(cases, victims[cases], column, is_empty_cell, text, origin)]
