"""The effect of variables that enter only through conditions, from one value to another."""

from collections.abc import Iterator, Sequence

import numpy as np

from hlogit.analysis.batches import add_over_batches
from hlogit.analysis.changed_data import with_columns
from hlogit.arrays import Floats
from hlogit.data.blocks import Data
from hlogit.data.means import average_observation
from hlogit.data.recipes import compute, downstream
from hlogit.data.rosters import by_alternative
from hlogit.frozen import frozen
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.model.variables import Attribute, Variable, stored_in
from hlogit.observer import SILENT, Observer

MOST_PREDICTIONS = 500  # for one variable: its values, times the alternatives of an attribute
MOST_TRIED = 10_000  # values of a variable that are looked at


@frozen(eq=False)
class DiscreteChange:
    """`matrix` has the change in the row's probability.

    An attribute changes in the column's alternative alone; a characteristic has one column.
    """

    name: str
    start: str
    end: str
    matrix: Floats
    std_errors: Floats | None = None


def _numbers_told_apart(model: Model, data: Data, variable: Variable) -> list[float]:
    """For each way in which the conditions on it can come out, its least value in the data.

    Values for which no condition holds come first.
    """
    own, seen = stored_in(variable), np.zeros(0)
    for batch in data.batches():
        seen = np.unique(np.append(seen, batch.values()[:, own]))
        seen = seen[~np.isnan(seen)]
        seen = seen[np.unique(np.linspace(0, len(seen) - 1, min(len(seen), MOST_TRIED), dtype=int))]
    recipes = downstream(model.recipes, own.tolist())
    made = np.concatenate([recipe.outputs for recipe in recipes if recipe.expression.is_condition])
    others = data.take(0, min(data.count, 16)).values()  # a condition may compare two variables
    outcomes = []
    for other in others:
        columns = np.tile(other, (len(seen), 1))
        columns[:, own] = seen[:, None]
        compute(recipes, columns)
        outcomes.append(columns[:, made] == 1)
    patterns, first = np.unique(np.hstack(outcomes), axis=0, return_index=True)
    return seen[first[np.lexsort([first, patterns.any(axis=1)])]].tolist()


def _moves(variable: Variable, targets: int) -> list[list[int]]:
    """The columns that are set, for each column of the result."""
    if isinstance(variable, Attribute):
        return [[] if column is None else [column] for column in variable.columns[:targets]]
    return [[variable.column]]


def _changes(
    likelihood: Likelihood, values: Floats, variable: Variable, at_means: bool, observer: Observer
) -> Iterator[DiscreteChange]:
    model, data = likelihood.model, likelihood.data
    codes = [float(code) for code in range(len(variable.levels))]
    numbers = codes or _numbers_told_apart(model, data, variable)
    labels = variable.levels or [f"{number:g}" for number in numbers]
    is_attribute = isinstance(variable, Attribute)
    if len(numbers) * (len(model.all_alternatives) if is_attribute else 1) > MOST_PREDICTIONS:
        observer.note(f"{variable.name} has too many values for a table of discrete changes.")
        return
    if at_means or is_attribute:
        likelihood = likelihood.unpacked()
        variable = next(own for own in likelihood.model.variables if own.name == variable.name)
    model, kernel, data = likelihood.model, likelihood.kernel, likelihood.data
    moves = _moves(variable, len(kernel.targets))

    def changed(batch: Data, columns: list[int], number: float) -> Data:
        change = f"{variable.name} at {labels[numbers.index(number)]}"
        return with_columns(model, batch, values, dict.fromkeys(columns, number), change)

    def sums(batch: Data) -> list[Floats]:
        others = (changed(batch, own, number) for number in numbers for own in moves)
        each = [by_alternative(model, b, kernel.predict(b, values).probabilities) for b in others]
        return [np.array(each), by_alternative(model, batch, batch.availability())]

    if at_means:
        typical = (
            average_observation(model, (changed(batch, own, number) for batch in data.batches()))
            for number in numbers
            for own in moves
        )
        shares = np.concatenate([kernel.predict(one, values).probabilities for one in typical])
    else:
        size = 8 * len(model.alternatives)
        total, weights = add_over_batches(likelihood, sums, size, "Discrete changes", observer)
        shares = total / np.where(weights > 0, weights, np.nan)
    shares = shares.reshape(len(numbers), len(moves), -1)
    for label, own in zip(labels[1:], shares[1:], strict=True):
        yield DiscreteChange(variable.name, labels[0], label, (own - shares[0]).T)


def discrete_changes(
    likelihood: Likelihood,
    values: Floats,
    variables: Sequence[Variable],
    at_means: bool,
    observer: Observer = SILENT,
) -> tuple[DiscreteChange, ...]:
    """From each variable's base value to each other one that the utilities tell apart.

    Unless `at_means`, they are weighted means over those who have the row's alternative.
    """
    return tuple(
        change
        for variable in variables
        for change in _changes(likelihood, values, variable, at_means, observer)
    )
