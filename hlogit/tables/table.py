"""What every source of rows provides, be it a file or a data frame."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hlogit.arrays import Array, Bools, Floats, Ints
from hlogit.data.blocks import BATCH_BYTES, LANES
from hlogit.errors import InputError, Location
from hlogit.frozen import frozen
from hlogit.names import Names
from hlogit.tables.cells import MISSING
from hlogit.tables.texts import Texts

UNREADABLE = np.inf  # such as $12: a slip must not be taken for a missing value, and dropped


@frozen
class FileOptions:
    """What the user says about a file. The rest is found out from the file itself."""

    sheet: str | int | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None  # whether there is a row of names
    names: tuple[str, ...] = ()  # of all columns, in place of that row


@frozen
class Request:
    """The columns to read. Flags are numbers that may also be written as yes and no."""

    numbers: tuple[int, ...] = ()
    flags: tuple[int, ...] = ()
    labels: tuple[int, ...] = ()

    @property
    def columns(self) -> list[int]:
        return sorted({*self.numbers, *self.flags, *self.labels})

    def covers(self, other: "Request") -> bool:
        """Whether rows that were read for this request serve the other too."""
        return (
            set(other.numbers) <= {*self.numbers, *self.flags}
            and set(other.flags) <= set(self.flags)
            and set(other.labels) <= set(self.labels)
        )


class Labels:
    """A column as text: row r holds `levels[codes[r]]`. An empty cell is the empty string.

    The levels are all different, and some may not occur. Go through them in Python only where
    they are few.
    """

    def __init__(self, codes: Array, levels: Sequence[str]) -> None:
        self.codes, self.levels = codes, Texts.of(levels)

    @classmethod
    def of(cls, codes: Array, texts: Sequence[str]) -> "Labels":
        """From texts that may repeat."""
        merged, levels = Texts.of(texts).distinct()
        return cls(codes if len(levels) == len(texts) else merged[codes], levels)

    @classmethod
    def joined(cls, parts: Sequence["Labels"]) -> "Labels":
        """The rows of one part after those of the other."""
        offsets = np.cumsum([0, *(len(part.levels) for part in parts[:-1])]).tolist()
        codes = [part.codes + offset for part, offset in zip(parts, offsets, strict=True)]
        return cls.of(np.concatenate(codes), Texts.joined([part.levels for part in parts]))

    def __getitem__(self, row: int) -> str:
        return self.levels[int(self.codes[row])]

    def take(self, rows: Array | slice) -> "Labels":
        """These rows. Unused levels are dropped where they would outnumber them."""
        codes = self.codes[rows]
        if len(self.levels) <= 2 * len(codes):
            return Labels(codes, self.levels)
        used, codes = np.unique(codes, return_inverse=True)
        return Labels(codes, self.levels.take(used))

    def per_row(self) -> Texts:
        """Each row's label."""
        return self.levels.take(self.codes)

    def texts(self) -> list[str]:
        """Each row's label, as Python's strings."""
        return list(self.per_row())

    def blank(self) -> Bools:
        """The rows whose cell is empty."""
        return self._rows_of(self.levels.lengths == 0)

    def missing(self) -> Bools:
        """The rows whose cell is empty, or says NA or the like."""
        return self._rows_of(self.levels.among(MISSING))

    def _rows_of(self, levels: Bools) -> Bools:
        return levels[self.codes] if levels.any() else np.zeros(len(self.codes), bool)

    def first_rows(self) -> Ints:
        """Where each level first occurs; past the end if it does not."""
        first = np.full(len(self.levels), len(self.codes), np.int64)
        np.minimum.at(first, self.codes, np.arange(len(self.codes)))
        return first

    def in_order(self) -> "Labels":
        """The same rows with only the levels that occur, coded by their first appearance."""
        first = self.first_rows()
        used = np.argsort(first, kind="stable")[: np.count_nonzero(first < len(self.codes))]
        if np.array_equal(used, np.arange(len(first))):
            return self
        codes = np.zeros(len(first), np.int32)
        codes[used] = np.arange(len(used))
        return Labels(codes[self.codes], self.levels.take(used))

    def appearances(self) -> dict[str, int]:
        """The levels that occur, each with its first row, in that order."""
        ordered = self.in_order()
        return dict(zip(ordered.levels, ordered.first_rows().tolist(), strict=True))

    def changes(self) -> Bools:
        """The rows that differ from the one before; the first does."""
        return np.concatenate([[True], self.codes[1:] != self.codes[:-1]])

    def paired(self, other: "Labels") -> "Labels":
        """One label for each combination of the two, such as `'7', '2'`."""
        width = len(other.levels)
        used, codes = np.unique(self.codes * np.int64(width) + other.codes, return_inverse=True)
        quote, comma = (Texts.of([mark]).take(np.zeros_like(used)) for mark in ("'", "', '"))
        left, right = self.levels.take(used // width), other.levels.take(used % width)
        return Labels(codes, Texts.glued([quote, left, comma, right, quote]))


@frozen(eq=False)
class Rows:
    """Some rows of the requested columns. A number that is missing is NaN."""

    lines: Ints  # as `Table.where` takes them
    numbers: Mapping[int, Floats]
    labels: Mapping[int, Labels]

    def __len__(self) -> int:
        return len(self.lines)

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        first = parts[0]
        if len(parts) == 1:
            return first
        return cls(
            np.concatenate([part.lines for part in parts]),
            {c: np.concatenate([part.numbers[c] for part in parts]) for c in first.numbers},
            {c: Labels.joined([part.labels[c] for part in parts]) for c in first.labels},
        )

    def take(self, rows: Array | slice) -> "Rows":
        return Rows(
            self.lines[rows],
            {column: numbers[rows] for column, numbers in self.numbers.items()},
            {column: labels.take(rows) for column, labels in self.labels.items()},
        )


class Table(ABC):
    """Can be read any number of times. Rows that are empty throughout are left out."""

    path: Path | None = None
    header: Names
    decimal = "."  # in cells of text
    expected_rows = 0  # a guess
    value_labels: Mapping[int, Mapping[Any, str]] = {}  # of Stata and SPSS, by column and code

    @abstractmethod
    def batches(self, request: Request, threads: int | None = None) -> Iterator[Rows]:
        """The rows in order, in batches that are not empty."""

    @abstractmethod
    def is_text(self, column: int) -> bool: ...

    def expect(self, request: Request) -> None:  # noqa: B027
        """A hint that these columns will be asked for after the next pass."""

    def cell_decimal(self, column: int) -> str:
        """The decimal mark in a column's labels."""
        return self.decimal

    def level_order(self, column: int) -> Sequence[str]:
        """The order of a column's categories, where the table records one."""
        return ()

    @property
    def whole(self) -> Location | None:
        """The place of a fault that is in no one row."""
        return Location(self.path) if self.path else None

    def where(self, line: int) -> Location:
        return Location(self.path, line) if self.path else Location(f"row {line} (from 0)")

    def written(self, line: int, column: int) -> str:
        """A cell's text, for a message. It is read again, so that batches need not keep it."""
        for rows in self.batches(Request(labels=(column,))):
            for row in np.flatnonzero(rows.lines == line).tolist():
                return rows.labels[column][row]
        return ""


def rows_at_once(columns: int) -> int:
    """Each column of a batch has its overhead, so wide tables get batches of more bytes."""
    fitting = BATCH_BYTES // (8 * max(columns, 1))
    return max(fitting, min(1024, 8 * fitting), LANES) // LANES * LANES


def no_rows(table: Table) -> InputError:
    return InputError(
        "The table has column names, but no rows of data.",
        "Check that it is the right file and sheet.",
        table.whole,
    )
