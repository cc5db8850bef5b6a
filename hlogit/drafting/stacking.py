"""Lays any reading out with a row for each alternative of each case, to judge its variables."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from hlogit.arrays import Bools, Floats, Ints
from hlogit.drafting.columns import Column, Sample, dense_codes, is_constant_within
from hlogit.drafting.long_layout import places_in_case
from hlogit.drafting.reading import Reading
from hlogit.frozen import frozen


@frozen(eq=False)
class Variable:
    """An attribute has a value for each stacked row, and a characteristic for each of the table."""

    name: str
    columns: Mapping[int, Column]  # by alternative in a wide table; else its one column
    values: Floats

    @cached_property
    def is_text(self) -> bool:
        """Whether it would become dummies."""
        return any(column.is_text for column in self.columns.values())

    @property
    def slips(self) -> int:
        """How many of its cells should be numbers, and are not."""
        return sum(column.slips for column in self.columns.values())

    @property
    def is_flag(self) -> bool:
        """Whether it holds only 0 and 1, or no and yes."""
        return all(column.flags is not None for column in self.columns.values())


@frozen(eq=False)
class Stack:
    """Only the rows with an answer. The arrays have an element for each stacked row."""

    case: Ints
    alternative: Ints
    is_chosen: Bools
    attributes: list[Variable]
    characteristics: list[Variable]  # with a value for each case

    @cached_property
    def shares(self) -> Floats:
        """How often each alternative is chosen, of the cases that have it."""
        return np.bincount(self.alternative, self.is_chosen) / np.bincount(self.alternative).clip(1)

    @cached_property
    def cases(self) -> int:
        """How many there are."""
        return int(self.case.max(initial=-1)) + 1


def _long(reading: Reading, columns: list[Column]) -> Stack:
    cases, which = reading.cases, reading.alternative
    assert cases is not None
    attributes, characteristics = [], []
    for column in columns:
        values = column.flags_or_values
        if is_constant_within(cases, values):
            own = np.full(cases.max() + 1, np.nan)
            np.fmax.at(own, cases, values)
            characteristics.append(Variable(column.name, {0: column}, own))
        else:
            attributes.append(Variable(column.name, {0: column}, values))
    alternative = places_in_case(cases) if which is None else which.codes
    return Stack(cases, alternative, reading.chosen == 1, attributes, characteristics)


def _spread_values(columns: Mapping[int, Column], rows: Bools, count: int) -> Floats:
    """(cases, alternatives), with 0 for those that have no column. Text is numbered across them."""
    values = np.zeros((np.count_nonzero(rows), count))
    levels = list({level: None for column in columns.values() for level in column.levels})
    for j, column in columns.items():
        if column.is_text and column.flags is None and column.levels:
            values[:, j] = np.where(column.missing, np.nan, column.positions(levels))[rows]
        else:
            values[:, j] = column.flags_or_values[rows]
    return values


def _wide(reading: Reading, columns: list[Column]) -> Stack:
    rows, count = reading.answered, len(reading.alternatives)
    case, alternative = np.divmod(np.arange(np.count_nonzero(rows) * count), count)
    attributes = [
        Variable(name, own, _spread_values(own, rows, count).ravel())
        for name, own in reading.spread.items()
        if name != reading.choice
    ]
    characteristics = [Variable(c.name, {0: c}, c.flags_or_values[rows]) for c in columns]
    is_chosen = reading.chosen[rows][case] == alternative
    return Stack(case, alternative, is_chosen, attributes, characteristics)


def stacked(sample: Sample, reading: Reading) -> Stack:
    """Every column that the reading has given no role becomes a variable."""
    taken = {*reading.case, reading.alternative}
    taken.update(column for own in reading.spread.values() for column in own.values())
    columns = [c for c in sample.distinct if c not in taken and c.name != reading.choice]
    return _long(reading, columns) if reading.layout == "long" else _wide(reading, columns)


def dummies(values: Floats) -> Floats:
    """(rows, levels but the first)"""
    codes = dense_codes(values)
    return (codes[:, None] == np.arange(1, codes.max(initial=0) + 1)).astype(float)
