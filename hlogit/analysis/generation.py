"""Choices drawn from a model at given parameter values."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hlogit.analysis.drawn_answers import Fields, draw_answers, draw_counts
from hlogit.analysis.population import draw_tastes
from hlogit.arrays import Floats
from hlogit.data.blocks import Data, joined
from hlogit.data.linked.blocks import LinkedBlocks
from hlogit.data.lookups import stored_part
from hlogit.errors import InputError, listed
from hlogit.families.options import find_name
from hlogit.likelihood.total import kernel_of, predicting_kernel
from hlogit.model.answers import Answer
from hlogit.model.model import Model
from hlogit.model.parameters import Parameter


def with_values(model: Model, values: Floats, given: Mapping[str, float]) -> Floats:
    """`values` with some replaced by name; a tied parameter takes its partners along."""
    values = values.copy()
    for name, value in given.items():
        index = model.names.index(find_name("A true value", name, model.names, "a parameter"))
        if not abs(value) < 1e150:
            raise InputError(f"The value of {name} is {value}.", "Give a finite number.")
        tie = model.parameters[index].tie
        tied = [i for i, p in enumerate(model.parameters) if tie is not None and p.tie == tie]
        values[[index, *tied]] = value
    return values


def without_value(model: Model, given: Mapping[str, float]) -> list[Parameter]:
    """The parameters that would be taken at a default which nobody chose."""
    named = with_values(model, np.zeros(len(model.parameters)), dict.fromkeys(given, 1.0))
    rows = zip(model.parameters, named, model.constraints.slots, strict=True)
    return [p for p, is_named, slot in rows if not (is_named or p.start_given or slot < 0)]


def _check(model: Model, data: Data, values: Floats) -> None:
    if (data.layout.shares and not data.layout.total) or data.layout.exposure:
        raise InputError(
            "Choices cannot be generated for this study: its observations are shares or counts, "
            "not single choices.",
            "Use data with one choice in each observation.",
        )
    if wrong := [
        p.name for p, v in zip(model.parameters, values, strict=True) if p.positive and v <= 0
    ]:
        raise InputError(f"{listed(wrong)} must be above zero.", "Give another value.")
    for own in model.by_class(values):
        model.family.check_values(model.one_class, own)


class _Chooser:
    """Goes through the batches in order, and remembers the last person's coefficients."""

    def __init__(self, model: Model, values: Floats, random: np.random.Generator) -> None:
        self.model, self.mixing, self.values, self.random = model, model.mixing, values, random
        self.last: tuple[int, Floats] | None = None

    def _coefficients(self, batch: Data) -> Floats:
        """(observations, parameters)"""
        people = batch.rows("panel") if batch.layout.panel else batch.first + np.arange(batch.count)
        count = int(people[-1] - people[0]) + 1
        tastes = draw_tastes(self.mixing, self.values, count, self.random)
        if self.last and self.last[0] == people[0]:
            tastes[0] = self.last[1]
        self.last = int(people[-1]), tastes[-1]
        coefficients = np.tile(self.values, (batch.count, 1))
        coefficients[:, self.mixing.means] = tastes[people - people[0]]
        return coefficients

    def __call__(self, batch: Data) -> Fields:
        tastes = self._coefficients(batch) if self.mixing.random else self.values
        return draw_answers(self.model, batch, self.values, tastes, self.random)


class _ClassChooser:
    """Everybody chooses as in every class, and a number drawn for each person says which counts."""

    def __init__(self, model: Model, values: Floats, random: np.random.Generator) -> None:
        self.kernel, self.values, self.random = kernel_of(model), values, random
        self.choosers = [_Chooser(model.one_class, own, random) for own in model.by_class(values)]
        self.last = (-1, 0.0)

    def __call__(self, batch: Data) -> Fields:
        people = batch.rows("panel") if batch.layout.panel else batch.first + np.arange(batch.count)
        lots = self.random.random(int(people[-1] - people[0]) + 1)
        if self.last[0] == people[0]:
            lots[0] = self.last[1]
        self.last = int(people[-1]), lots[-1]
        below = np.cumsum([prior for *_, prior in self.kernel.classes(batch, self.values)], axis=0)
        classes = (below[:-1] <= lots[people - people[0]]).sum(axis=0)
        drawn, own = [choose(batch) for choose in self.choosers], (classes, np.arange(batch.count))
        return {name: np.array([fields[name] for fields in drawn])[own] for name in drawn[0]}


class _Crowd:
    """Counts of different people, whose probabilities are the means over draws and classes."""

    def __init__(self, model: Model, values: Floats, random: np.random.Generator) -> None:
        self.kernel = predicting_kernel(model)
        self.values, self.random = values, random

    def __call__(self, batch: Data) -> Fields:
        return draw_counts(
            batch, self.kernel.predict(batch, self.values).probabilities, self.random
        )


def generate_choices(
    model: Model, data: Data, values: Floats, seed: int = 0, replication: int = 0
) -> Data:
    """A copy of the data in memory, with a new answer in every observation."""
    _check(model, data, values)
    if seed < 0:
        raise InputError(f"The seed is {seed}.", "Give a whole number of 0 or more.")
    # The last word keeps these numbers apart from any that default_rng(seed) gave the variables.
    random = np.random.default_rng([seed, replication, 1])
    are_strangers = model.answer is Answer.COUNTS and not data.layout.panel
    chooser = _Crowd if are_strangers else _ClassChooser if model.classes else _Chooser
    choose = chooser(model, values, random)
    batches = data.batches(len(model.alternatives) * (len(model.parameters) + 4))
    if isinstance(source := data.source, LinkedBlocks):  # which has single choices
        choices = np.concatenate([choose(batch)["choice"] for batch in batches])
        stored = stored_part(data).with_rows(choice=choices)
        return replace(data, source=replace(source, stored=stored))
    return joined((batch.with_rows(**choose(batch)) for batch in batches), data.count)
