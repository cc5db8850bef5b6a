"""Observations with other values of some variables, and with all that is made of them."""

from collections.abc import Mapping

import numpy as np

from hlogit import limits
from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import Data
from hlogit.data.recipes import complete, downstream
from hlogit.errors import InputError, listed, quoted
from hlogit.formulas.evaluation import evaluate
from hlogit.formulas.expression import Expression
from hlogit.frozen import frozen
from hlogit.model.model import Model
from hlogit.model.variables import Variable


def check_changeable(variable: Variable) -> None:
    if variable.levels:
        dummies = (f"{variable.name}={level}" for level in variable.levels[1:])
        raise InputError(
            f"{variable.name} is a text, so it cannot be multiplied or set to a number.",
            f"Change one of its levels, such as {listed(dummies, 3, 'or')}, from 0 to 1.",
        )


def with_columns(
    model: Model, batch: Data, values: Floats, new: Mapping[int, Floats | float], change: str
) -> Data:
    """A copy of the batch with `new` in some columns. `change` says so in words, for messages.

    `values` are the parameters at which the utilities must still be defined.
    """
    rows = np.empty((len(new), batch.count))
    for row, numbers in zip(rows, new.values(), strict=True):
        row[:] = numbers
    return _with_rows(model, batch, values, np.array(list(new), np.int64), rows, change)


def _with_rows(
    model: Model, batch: Data, values: Floats, columns: Ints, rows: Floats, change: str
) -> Data:
    recipes, is_defined = downstream(model.recipes, columns), np.abs(rows) < limits.LARGEST
    if is_defined.all() and not (recipes or model.utilities.nonlinear):
        return batch.with_columns(columns, rows)
    everything = batch.by_column()
    everything[columns] = np.where(is_defined, rows, np.nan)
    available = batch.availability()
    if faults := complete(model, everything.T, available, recipes, values):
        what = f"{quoted(faults[0].text)} has no value" if faults[0].text else "a value is missing"
        raise InputError(
            f"With {change}, {what} for observation {batch.first + faults[0].cases[0] + 1:,}.",
            "Choose a change that leaves the utilities defined.",
        )
    changed = batch.with_columns(np.arange(len(everything)), everything)
    if not model.utilities.sizes:
        return changed
    from hlogit.data.sizes import close_zero_sizes

    terms = model.utilities.sizes.terms
    available, negative = close_zero_sizes(model.tree, terms, everything.T, available)
    if len(faulty := np.flatnonzero(negative | ~available.any(axis=1))):
        raise InputError(
            f"With {change}, observation {batch.first + faulty[0] + 1:,} has a negative size, or "
            "none above zero.",
            "Choose a change that leaves it an alternative.",
        )
    return changed.with_availability(available)


@frozen(eq=False)
class Assignment:
    """New values for the columns `outputs`, each from a row of `inputs`.

    The expression's `column(s)` is the data's column `inputs[i, s]`, or 0 where that is negative.
    The slot after the last holds `alternatives[i]`.
    """

    expression: Expression
    outputs: Ints
    inputs: Ints  # (outputs, slots)
    alternatives: Ints

    def values(self, batch: Data) -> Floats:
        """(outputs, observations)"""

        def lookup(leaf: Expression) -> Floats:
            if leaf.value == self.inputs.shape[1]:
                return self.alternatives[:, None].astype(float)
            own = self.inputs[:, leaf.value]
            return np.where(own[:, None] < 0, 0.0, batch.by_column(own))

        return np.broadcast_to(evaluate(self.expression, lookup), (len(self.outputs), batch.count))


@frozen(eq=False)
class ColumnChange:
    """Assignments that all read the old values. Formulas are tried at the model's starts."""

    model: Model
    assignments: tuple[Assignment, ...]
    words: str  # for messages

    @property
    def outputs(self) -> Ints:
        return np.concatenate([own.outputs for own in self.assignments])

    def __call__(self, batch: Data) -> Data:
        rows = np.concatenate([own.values(batch) for own in self.assignments])
        start = self.model.constraints.start
        return _with_rows(self.model, batch, start, self.outputs, rows, self.words)
