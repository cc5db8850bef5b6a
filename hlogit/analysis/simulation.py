"""The effect of a finite change in one variable."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hlogit import limits
from hlogit.analysis.changed_data import check_changeable, with_columns
from hlogit.analysis.forecasts.demand import expected_demand
from hlogit.analysis.forecasts.situation import Situation
from hlogit.arrays import Floats
from hlogit.data.blocks import Data
from hlogit.data.means import average_observation
from hlogit.formulas.expression import column
from hlogit.frozen import frozen
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.model.variables import Variable, stored_in
from hlogit.observer import SILENT, Observer


@frozen
class Change:
    variable: Variable
    first: float
    second: float
    relative: bool  # the two numbers multiply the variable, and do not replace it
    averaged: bool  # over the observations, and not at the means


@frozen(eq=False)
class Simulation:
    alternatives: Sequence[str]
    change: Change
    at_means: Floats
    first: Floats
    second: Floats
    base_level: str = ""  # what 0 stands for, if the variable is one level of a text

    @property
    def difference(self) -> Floats:
        return self.second - self.first


def _dummies(model: Model) -> dict[int, tuple[int, int, Variable]]:
    """For each column that marks one level of a text: the text's column, the level, the text."""
    texts = {own: v for v in model.variables if v.levels for own in stored_in(v).tolist()}
    found: dict[int, tuple[int, int, Variable]] = {}
    for recipe in model.recipes:
        op, operands = recipe.expression.op, recipe.expression.operands
        if op == "==" and operands[0] is column(0) and operands[1].op == "number":
            pairs = zip(recipe.outputs.tolist(), recipe.inputs[:, 0].tolist(), strict=True)
            level = int(operands[1].value)
            found |= {made: (text, level, texts[text]) for made, text in pairs if text in texts}
    return found


def _new_columns(
    model: Model, batch: Data, change: Change, number: float
) -> dict[int, Floats | float]:
    """One level of a text displaces the others: 1 is that level for all, and 0 the base level."""
    own = stored_in(change.variable).tolist()
    if change.relative:
        return dict(zip(own, number * batch.values()[:, own].T, strict=True))
    new: dict[int, Floats | float] = dict.fromkeys(own, number)
    dummies = _dummies(model)
    for text, level, _ in (dummies[made] for made in own if made in dummies):
        new[text] = level if number == 1 else 0
    return new


def simulate(
    likelihood: Likelihood, values: Floats, change: Change, observer: Observer = SILENT
) -> Simulation:
    """The probabilities with the variable changed by each of two numbers."""
    is_long = len(likelihood.model.all_alternatives) > limits.MATRIX_ALTERNATIVES
    if likelihood.model.roster and not (change.averaged and is_long):
        likelihood = likelihood.unpacked()
        same = (own for own in likelihood.model.variables if own.name == change.variable.name)
        change = replace(change, variable=next(same))
    model, data = likelihood.model, likelihood.data
    numbers = (change.first, change.second)
    check_changeable(change.variable)

    def changed(batch: Data, number: float) -> Data:
        words = f"{change.variable.name} {'times' if change.relative else 'at'} {number:g}"
        return with_columns(model, batch, values, _new_columns(model, batch, change, number), words)

    def shares(situation: Situation) -> Floats:
        task = "Simulating"
        return expected_demand(likelihood, situation, values, task=task, observer=observer).shares

    def of_average(batches: Iterable[Data]) -> Floats:
        return shares(Situation(model, average_observation(model, batches)))

    if change.averaged:
        first, second = (
            shares(Situation(model, data, partial(changed, number=n))) for n in numbers
        )
    else:
        first, second = (of_average(changed(batch, n) for batch in data.batches()) for n in numbers)
    at_means = np.full(len(first), np.nan)  # of a long roster it would cost more than all the rest
    if model.roster is None:
        at_means = of_average(data.batches())
    dummy = None if change.relative else _dummies(model).get(int(stored_in(change.variable)[0]))
    base_level = f"{dummy[2].name}={dummy[2].levels[0]}" if dummy else ""
    return Simulation(model.all_alternatives, change, at_means, first, second, base_level)
