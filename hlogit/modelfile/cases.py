"""Rows as cases: what each chose, could choose and faced. Every cell that is used is checked."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hlogit.arrays import Array, Bools, Floats, Ints
from hlogit.data.blocks import NO_CHOICE
from hlogit.errors import InputError, listed, nearest, quoted
from hlogit.limits import LARGEST
from hlogit.modelfile.binding import ONE_VALUE, Identifiers, Source
from hlogit.modelfile.first_pass import AlternativeCodes, labels_in
from hlogit.tables.cells import MISSING, is_ambiguous
from hlogit.tables.table import Labels, Rows, Table


@dataclass(frozen=True, eq=False)
class Context:
    """What stays the same from batch to batch."""

    table: Table
    identifiers: Identifiers
    alternatives: AlternativeCodes
    available: Source | None
    scales: Mapping[int, float]  # by column


class Cases(ABC):
    """Arrays have a column for each case. A text variable is given as the number of its level."""

    count: int
    available: Bools | None  # (alternatives, cases); None where all are

    def __init__(self, context: Context, rows: Rows) -> None:
        self.context, self.rows, self.table = context, rows, context.table
        self.names = context.alternatives.names.names

    @abstractmethod
    def attribute(self, source: Source, levels: Sequence[str], needed: Sequence[int]) -> Floats:
        """(alternatives, cases); zero where an alternative is unavailable or not `needed`."""

    @abstractmethod
    def characteristic(self, source: Source, levels: Sequence[str]) -> Floats: ...

    @abstractmethod
    def per_case(self, values: Array, column: int, remedy: str) -> Array:
        """From a value for each row."""

    @abstractmethod
    def choices(self, source: Source) -> Ints: ...

    @abstractmethod
    def row_of(self, case: int, alternative: int | None = None) -> int: ...

    def lines(self) -> Ints:
        """(cases, rows that each may have)"""
        return self.rows.lines[:, None]

    def fault(self, row: int, text: str, remedy: str) -> InputError:
        return InputError(text, remedy, self.table.where(int(self.rows.lines[row])))

    def _subject(self, row: int) -> str:
        columns = self.context.identifiers.case
        return f"case {labels_in(self.rows, columns)[row][:60]}" if columns else "this row"

    def _title(self, column: int) -> str:
        name = self.table.header.names[column]
        return f"{name} (column {column + 1})" if len(self.table.header.all(name)) > 1 else name

    def _bad_cell(self, row: int, column: int, wanted: str, remedy: str = "") -> InputError:
        text = self.table.written(int(self.rows.lines[row]), column)
        start = f"In {self._subject(row)}, {self._title(column)} is"
        if text in MISSING:
            return self.fault(
                row,
                f"{start} {f'missing ({text})' if text else 'empty'}.",
                "An empty cell is not taken as zero: fill it in, or remove the case. Only the "
                "attributes of an unavailable alternative may be empty.",
            )
        if is_ambiguous(text) and not self.table.decimal and not remedy:
            return self.fault(
                row,
                f"{start} {quoted(text)}, in which {text[-4]!r} could mark decimals or thousands.",
                'Set data.decimal to "." or ",".',
            )
        return self.fault(
            row,
            f"{start} {quoted(text)}, which is not {wanted}.",
            remedy
            or f"Write a plain number with {self.table.decimal or '.'!r} before its decimals; "
            "or, if the column holds categories, list it in data.categorical.",
        )

    def numbers(self, column: int, levels: Sequence[str] = (), used: Bools | None = None) -> Floats:
        """A value for each row; zero where it is not `used`."""
        if levels:
            labels, known = self.rows.labels[column], {v: n for n, v in enumerate(levels)}
            values = np.array([known.get(level, np.nan) for level in labels.levels])[labels.codes]
        else:
            values = self.rows.numbers[column]
            if column in self.context.scales:
                with np.errstate(over="ignore"):
                    values = values * self.context.scales[column]
        if used is not None:
            values = np.where(used, values, 0.0)
        if not -LARGEST < values.min() <= values.max() < LARGEST:
            row = int(np.argmin(np.abs(values) < LARGEST))
            if levels:
                advice = nearest(self.rows.labels[column][row], levels)
                raise self._bad_cell(row, column, "a level that the model knows", advice)
            if not np.isfinite(values[row]):
                raise self._bad_cell(row, column, "a number")
            raise self._bad_cell(row, column, f"below {LARGEST:g} in size", "Correct it.")
        return values

    def flags(self, column: int, remedy: str = "") -> Bools:
        values = self.rows.numbers[column]
        for row in np.flatnonzero((values != 0) & (values != 1))[:1]:
            advice = f"Write 0 and 1, no and yes, or false and true. {remedy}".strip()
            raise self._bad_cell(row, column, "0 or 1", advice)
        return values == 1

    def weights(self, column: int) -> Floats:
        values = self.numbers(column)
        for row in np.flatnonzero(values < 0)[:1]:
            raise self._bad_cell(row, column, "a weight", "A weight is 0 or more.")
        return self.per_case(values, column, "Give all rows of a case the same weight.")

    def identifier(self, column: int) -> Labels:
        """Who or what each case belongs to."""
        labels = self._filled(column)
        remedy = (
            "A case belongs to one person and one cluster. If cases are numbered anew for each "
            'person, give both columns: case = ["person", "task"].'
        )
        return Labels(self.per_case(labels.codes, column, remedy), labels.levels)

    def _filled(self, column: int) -> Labels:
        labels = self.rows.labels[column]
        missing = np.array([level in MISSING for level in labels.levels])[labels.codes]
        for row in np.flatnonzero(missing)[:1]:
            name = self.table.header.names[column]
            raise self.fault(row, f"{name} is empty or missing.", "Fill it in on every row.")
        return labels

    def _one_of(self, chosen: Bools) -> Ints:
        """From (alternatives, cases)."""
        for case in np.flatnonzero(chosen.sum(axis=0) != 1)[:1]:
            which = np.flatnonzero(chosen[:, case]).tolist()
            row = self.row_of(case, which[1] if which else None)
            names = listed(self.names[j] for j in which)
            what = f"{len(which)} alternatives are" if which else "no alternative is"
            raise self.fault(
                row,
                f"In {self._subject(row)}, {what} chosen{': ' * bool(which)}{names}.",
                "Mark exactly one, or remove the case.",
            )
        return chosen.argmax(axis=0)

    def checked_choices(self, source: Source | None) -> Ints:
        choices = np.full(self.count, NO_CHOICE) if source is None else self.choices(source)
        if self.available is None:
            return choices
        if source is not None:
            for case in np.flatnonzero(~self.available[choices, np.arange(self.count)])[:1]:
                row = self.row_of(case, choices[case])
                raise self.fault(
                    row,
                    f"In {self._subject(row)}, the chosen alternative "
                    f"{self.names[choices[case]]} is not available.",
                    "Make it available, correct the choice, or remove the case.",
                )
        for case in np.flatnonzero(~self.available.any(axis=0))[:1]:
            row = self.row_of(case)
            text = f"In {self._subject(row)}, no alternative is available."
            raise self.fault(row, text, "Remove the case.")
        return choices


class WideCases(Cases):
    def __init__(self, context: Context, rows: Rows) -> None:
        super().__init__(context, rows)
        self.count, self.available = len(rows), None
        if isinstance(context.available, Mapping):
            self.available = np.ones((len(self.names), self.count), bool)
            for j, column in context.available.items():
                self.available[j] = self.flags(column)

    def attribute(self, source: Source, levels: Sequence[str], needed: Sequence[int]) -> Floats:
        values = np.zeros((len(self.names), self.count))
        for j in needed:
            column = source if isinstance(source, int) else source[j]
            used = None if self.available is None else self.available[j]
            values[j] = self.numbers(column, levels, used)
        return values

    def characteristic(self, source: Source, levels: Sequence[str]) -> Floats:
        """It may be repeated for each alternative."""
        if isinstance(source, int):
            return self.numbers(source, levels)
        values = self.attribute(source, levels, range(len(self.names)))
        available = np.ones(values.shape, bool) if self.available is None else self.available
        first = available.argmax(axis=0)
        common: Floats = values[first, np.arange(self.count)]
        for row, j in np.argwhere((available & (values != common)).T)[:1]:
            pair = (self._title(source[k]) for k in (first[row], j))
            raise self.fault(row, f"In this row, {listed(pair)} differ.", ONE_VALUE)
        return common

    def per_case(self, values: Array, column: int, remedy: str) -> Array:
        return values

    def choices(self, source: Source) -> Ints:
        if isinstance(source, int):
            return self.context.alternatives.of(self.table, self.rows, source)
        return self._one_of(np.array([self.flags(source[j]) for j in range(len(self.names))]))

    def row_of(self, case: int, alternative: int | None = None) -> int:
        return case


class LongCases(Cases):
    """The rows of each case are adjacent."""

    available: Bools

    def __init__(self, context: Context, rows: Rows) -> None:
        super().__init__(context, rows)
        identifiers = context.identifiers
        assert identifiers.alternative is not None
        for column in identifiers.case:
            self._filled(column)
        starts = labels_in(rows, identifiers.case).changes()
        self.first_rows, self.case = np.flatnonzero(starts), np.cumsum(starts) - 1
        self.count = len(self.first_rows)
        self.alternative = context.alternatives.of(self.table, rows, identifiers.alternative)
        self.cell = self.alternative * self.count + self.case
        self.available = self._scattered(np.ones(len(rows), bool))
        if np.count_nonzero(self.available) < len(rows):
            raise self._repeated_row()
        self.in_use = None
        if isinstance(context.available, int):
            self.in_use = self.flags(context.available)
            self.available = self._scattered(self.in_use)

    def _scattered(self, values: Array) -> Array:
        matrix = np.zeros(len(self.names) * self.count, values.dtype)
        matrix[self.cell] = values
        return matrix.reshape(-1, self.count)

    def lines(self) -> Ints:
        return self._scattered(self.rows.lines + 1).T - 1

    def _repeated_row(self) -> InputError:
        again = np.ones(len(self.rows), bool)
        again[np.unique(self.cell, return_index=True)[1]] = False
        row = int(again.argmax())
        first = self.table.where(int(self.rows.lines[np.argmax(self.cell == self.cell[row])]))
        return self.fault(
            row,
            f"In {self._subject(row)}, alternative {self.names[self.alternative[row]]} has a "
            f"second row; the first is at {first}.",
            "Remove one. If a person makes several choices, `case` must tell them apart, as in "
            'case = ["person", "task"].',
        )

    def attribute(self, source: Source, levels: Sequence[str], needed: Sequence[int]) -> Floats:
        assert isinstance(source, int)
        used = self.in_use
        if len(needed) < len(self.names):
            wanted = np.isin(self.alternative, needed)
            used = wanted if used is None else used & wanted
        return self._scattered(self.numbers(source, levels, used))

    def characteristic(self, source: Source, levels: Sequence[str]) -> Floats:
        """An unavailable alternative's row may leave it empty."""
        assert isinstance(source, int)
        values = self.numbers(source, levels, self.in_use)
        if self.in_use is not None:
            known = np.zeros(self.count)
            known[self.case[self.in_use]] = values[self.in_use]
            values = np.where(self.in_use, values, known[self.case])
        return self.per_case(values, source, ONE_VALUE)

    def per_case(self, values: Array, column: int, remedy: str) -> Array:
        first = values[self.first_rows]
        for row in np.flatnonzero(values != first[self.case])[:1]:
            name = self.table.header.names[column]
            raise self.fault(row, f"{name} varies within {self._subject(row)}.", remedy)
        return first

    def choices(self, source: Source) -> Ints:
        assert isinstance(source, int)
        advice = "In the long layout the choice marks the chosen alternative's row."
        return self._one_of(self._scattered(self.flags(source, advice)))

    def row_of(self, case: int, alternative: int | None = None) -> int:
        if alternative is None:
            return int(self.first_rows[case])
        return int(np.argmax(self.cell == alternative * self.count + case))
