"""A table's columns in memory, with the facts about each that a layout is judged by."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hlogit.arrays import Array, Bools, Floats, Ints
from hlogit.drafting.vocabulary import is_called
from hlogit.names import fold
from hlogit.tables.cells import MISSING
from hlogit.tables.table import UNREADABLE, Labels, Request, Rows, Table, no_rows

SAMPLE_CELLS = 20_000_000
FEW = 200  # values of a column that may be a choice
MANY = 5_000  # if it is named like one


def dense_codes(values: Array) -> Ints:
    """The same number, counted from 0, for the same value."""
    return np.unique(values, return_inverse=True)[1]


def count_distinct(values: Array) -> int:
    """How many different values there are. Sorting is much faster than `np.unique`."""
    ordered = np.sort(values)
    return int(np.count_nonzero(ordered[1:] != ordered[:-1])) + bool(len(ordered))


def is_constant_within(groups: Ints, values: Floats) -> bool:
    """Whether each group has one value, apart from missing ones."""
    known = ~np.isnan(values)
    one = np.zeros(groups.max(initial=0) + 1)
    one[groups[known]] = values[known]
    return bool((one[groups[known]] == values[known]).all())


@dataclass(eq=False)
class Column:
    """`numbers` are Stata's and SPSS's codes where the labels are text."""

    index: int
    name: str
    is_text: bool
    numbers: Floats | None
    labels: Labels | None  # unless it has many values, all of them numbers
    flags: Floats | None = None  # if it holds only 0 and 1, or no and yes

    @cached_property
    def is_numeric(self) -> bool:
        """Whether it is a quantity with no cell that is something else."""
        return not self.is_text and self.numbers is not None and UNREADABLE not in self.numbers

    @cached_property
    def values(self) -> Floats:
        """Its numbers, or a number for each label; NaN where it is missing."""
        if self.is_numeric and self.numbers is not None:
            return self.numbers
        assert self.labels is not None
        return np.where(self.labels.missing(), np.nan, self.labels.codes)

    @property
    def slips(self) -> int:
        """How many cells are neither numbers nor missing, in a column that is no text."""
        if self.is_text or self.numbers is None:
            return 0
        return int(np.count_nonzero(self.numbers == UNREADABLE))

    @property
    def flags_or_values(self) -> Floats:
        """0 and 1 for no and yes; else its `values`."""
        return self.values if self.flags is None else self.flags

    @cached_property
    def missing(self) -> Bools:
        """By row."""
        return np.isnan(self.values)

    @cached_property
    def count(self) -> int:
        """Of its different values."""
        return count_distinct(self.values[~self.missing])

    @property
    def has_few_values(self) -> bool:
        """Whether they are few enough to be alternatives."""
        return self.count <= (MANY if is_called("choice", self.name) else FEW)

    @cached_property
    def codes(self) -> Ints:
        """A number from 0 for each value, and one more for missing."""
        return dense_codes(self.values)

    @cached_property
    def is_discrete(self) -> bool:
        """Whether it holds text or whole numbers."""
        return bool(((self.values == np.rint(self.values)) | self.missing).all())

    @cached_property
    def levels(self) -> list[str]:
        """Its labels as they appear, each in its first spelling; none if it has many."""
        if self.labels is None or not self.has_few_values:
            return []
        spellings: dict[str, str] = {}
        for label in self.labels.appearances():
            if label not in MISSING:
                spellings.setdefault(fold(label), label)
        return list(spellings.values())

    def positions(self, levels: Sequence[str]) -> Ints:
        """Each row's place among these labels; -1 if it has another."""
        assert self.labels is not None
        places = {fold(level): place for place, level in enumerate(levels)}
        found = np.array([places.get(fold(label), -1) for label in self.labels.levels])
        return found[self.labels.codes]

    def by_number(self) -> list[str]:
        """Its levels in the order of their numbers or codes; none if it has neither."""
        if self.numbers is None or self.labels is None or UNREADABLE in self.numbers:
            return []
        numbers, rows = self.numbers, self.labels.appearances()
        return sorted(self.levels, key=lambda level: numbers[rows[level]])


def _first_rows(table: Table, request: Request, most: int) -> tuple[Rows, bool]:
    """At most so many rows, and whether they are all."""
    parts, count = [], 0
    for rows in table.batches(request):
        parts.append(rows)
        count += len(rows)
        if count > most:
            return Rows.joined(parts).take(slice(most)), False
    if not parts:
        raise no_rows(table)
    return Rows.joined(parts), True


class Sample:
    """The columns that have a name: whole, or as far down as memory comfortably holds."""

    def __init__(self, table: Table) -> None:
        self.table = table
        names = {c: name for c, name in enumerate(table.header.names) if name}
        text = {c for c in names if table.is_text(c)}
        numbers = tuple(c for c in names if c not in text or c in table.value_labels)
        request = Request(numbers, labels=tuple(text) if names else (0,))
        rows, self.is_whole = _first_rows(table, request, SAMPLE_CELLS // max(len(names), 1))
        self.rows = len(rows)
        self.columns = [
            Column(c, name, c in text, rows.numbers.get(c), rows.labels.get(c))
            for c, name in names.items()
        ]
        self._add_labels_and_flags()

    def _add_labels_and_flags(self) -> None:
        """In a second pass, since the text of a column of measurements is dear and of no use."""
        labelled = [
            c for c in self.columns if not c.is_text and (not c.is_numeric or c.has_few_values)
        ]
        binary = [c for c in self.columns if (c.is_text or c.is_numeric) and c.count <= 4]
        if not (labelled or binary):
            return
        flags, labels = (tuple(column.index for column in own) for own in (binary, labelled))
        rows, _ = _first_rows(self.table, Request(flags=flags, labels=labels), self.rows)
        for column in labelled:
            column.labels = rows.labels[column.index]
        for column in binary:
            values = rows.numbers[column.index]
            if ((values == 0) | (values == 1) | np.isnan(values)).all() and column.count:
                column.flags = values

    @cached_property
    def distinct(self) -> list[Column]:
        """The columns that a model file can name, because no other has their name."""
        return [column for column in self.columns if self.table.header.get(column.name) is not None]

    def named(self, name: str) -> Column:
        """The column that the user means."""
        index = self.table.header.index(name, "column")
        return next(column for column in self.columns if column.index == index)
