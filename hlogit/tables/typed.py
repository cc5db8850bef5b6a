"""Tables whose columns have types: what the readers of all but text files share."""

import contextlib
import json
import re
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from hlogit.arrays import Bools
from hlogit.names import Names
from hlogit.observer import Observer
from hlogit.tables.cells import as_label, decimal_mark
from hlogit.tables.conversion import (
    SAMPLE_ROWS,
    Column,
    blank_cells,
    from_numpy,
    holds_text,
    is_numeric,
    labels_of,
    numbers_of,
    rows_of,
    seem_empty,
    whole,
)
from hlogit.tables.dates import Clock
from hlogit.tables.files import read_as
from hlogit.tables.headers import given_names
from hlogit.tables.table import FileOptions, Request, Rows, Table, rows_at_once
from hlogit.threads import read_ahead

Slice = dict[int, Column]  # the same rows of some columns, by their numbers
PERIODS = {  # of pandas, by the letters that begin their frequency
    "Y": Clock("Y"), "A": Clock("Y"), "Q": Clock("M", 3), "M": Clock("M"),
    "W": Clock("D", 7, "1969-12-22"), "D": Clock("D"), "B": Clock("D", 1.4),
    "h": Clock("s", 3600), "H": Clock("s", 3600), "min": Clock("s", 60), "T": Clock("s", 60),
}  # fmt: skip


def _batch_rows(columns: int) -> int:
    return min(rows_at_once(columns), 1 << 17)


def period_clock(field: Any) -> Clock | None:
    """How to read a field that holds pandas' periods, which Arrow stores as whole numbers."""
    about = field.metadata or {}
    if getattr(field.type, "extension_name", None) == "pandas.period":
        frequency = field.type.freq
    elif about.get(b"ARROW:extension:name") == b"pandas.period":  # pandas is not imported
        frequency = json.loads(about[b"ARROW:extension:metadata"])["freq"]
    else:
        return None
    return PERIODS.get(re.sub(r"^\d+|-.*", "", frequency), Clock("s"))


def as_declared(column: Any, field: Any) -> Column:
    """An Arrow column, with periods as dates."""
    if clock := period_clock(field):
        array = whole(column)
        return clock.read(numbers_of(getattr(array, "storage", array), "."))
    return column


class TypedTable(Table):
    """A reader gives slices of columns, and this class makes rows of them."""

    first_line = 1  # the number by which messages call the first row
    kind = "a table"  # of file, for a message

    @abstractmethod
    def slices(self, columns: Sequence[int], rows: int) -> Iterator[Slice]:
        """These columns from top to bottom, at most so many rows at a time."""

    @abstractmethod
    def declared_type(self, column: int) -> Any:
        """The column's Arrow type; None for one of Python's values."""

    def _intact(self) -> contextlib.AbstractContextManager[None]:
        return read_as(self.kind, self.path) if self.path else contextlib.nullcontext()

    def batches(self, request: Request, threads: int | None = None) -> Iterator[Rows]:
        done = 0
        with self._intact():
            slices = self.slices(request.columns, _batch_rows(len(request.columns)))
            for columns in read_ahead((own for own in slices), threads):
                start, done = done, done + len(next(iter(columns.values())))
                lines = np.arange(start + self.first_line, done + self.first_line)
                rows = rows_of(columns, lines, request, self.decimal, self.value_labels)
                if seem_empty(rows).any() and (empty := self._empty_rows[start:done]).any():
                    rows = rows.take(~empty)
                if len(rows):
                    yield rows

    @cached_property
    def _empty_rows(self) -> Bools:
        """Those with nothing in any column. The first column mostly shows that there are none."""
        empty = None
        for column in range(len(self.header.names)):
            parts = self.slices([column], _batch_rows(1))
            blank = np.concatenate([blank_cells(part[column]) for part in parts])
            empty = blank if empty is None else empty & blank
            if not empty.any():
                break
        assert empty is not None
        return empty

    def _filled_cells(self, column: int) -> Column:
        """The first cells that are not empty, however far down they begin."""
        with self._intact():
            for part in self.slices([column], SAMPLE_ROWS):
                cells, filled = part[column], np.flatnonzero(~blank_cells(part[column]))
                if len(filled) == len(cells):
                    return cells
                if len(filled) and isinstance(cells, list):
                    return [cells[row] for row in filled.tolist()]
                if len(filled):
                    return cells.take(from_numpy(filled))
        return []

    def is_text(self, column: int) -> bool:
        if names := self.value_labels.get(column):
            known = {as_label(code) for code in names}
            return known.issuperset(labels_of(self._filled_cells(column)).levels)
        kind = self.declared_type(column)
        if kind is not None and pa.types.is_dictionary(kind):
            return True  # even if its categories are numbers
        if kind is not None and (is_numeric(kind) or pa.types.is_temporal(kind)):
            return False
        return holds_text(self._filled_cells(column))

    def cell_decimal(self, column: int) -> str:
        if self.decimal == ".":
            return "."
        cells = self._filled_cells(column)
        cells = cells if isinstance(cells, list) else cells.to_pylist()
        return self.decimal if any(isinstance(cell, str) for cell in cells) else "."

    def level_order(self, column: int) -> Sequence[str]:
        if names := self.value_labels.get(column):
            return [as_label(names[code]) for code in sorted(names, key=_code_order)]
        if not getattr(self.declared_type(column), "ordered", False):
            return ()
        cells = self._filled_cells(column)
        if isinstance(cells, list) or not pa.types.is_dictionary(cells.type):
            return ()  # Parquet keeps the order of text only
        return list(labels_of(cells).levels)


def _code_order(code: object) -> tuple[bool, object]:
    return isinstance(code, str), code


class MemoryTable(TypedTable):
    """`load` gives a whole column, and is asked only for those that are used."""

    def __init__(
        self, names: Sequence[str], count: int, load: Callable[[int], Column], decimal: str = "."
    ) -> None:
        self.header, self.expected_rows, self.decimal = Names(names), count, decimal
        self._load = cache(load)

    def slices(self, columns: Sequence[int], rows: int) -> Iterator[Slice]:
        for start in range(0, self.expected_rows, rows):
            yield {column: self._load(column)[start : start + rows] for column in columns}

    def declared_type(self, column: int) -> Any:
        with self._intact():
            return getattr(self._load(column), "type", None)


def text_decimal(columns: Sequence[Sequence[object]], options: FileOptions) -> str:
    """The decimal mark of numbers that are stored as text."""
    texts = {cell for cells in columns for cell in cells[:SAMPLE_ROWS] if isinstance(cell, str)}
    return options.decimal or decimal_mark(texts, ".")


def named_as_given(table: Table, options: FileOptions, observer: Observer) -> Table:
    """Applies `names` to a table that has no header row: only if its own are mere numbers."""
    if options.header is not False and not options.names:
        return table
    own = table.header.names
    if options.header or all(re.fullmatch(r"(?i)(v|x|f|column_?)?\d*", name) for name in own):
        table.header = Names(given_names(options, len(own), len(own)))
    elif not all(map(table.header.all, options.names or [""])):
        observer.note(
            "This table records its columns' names, and those are used. To replace them with "
            "data.names, set header = true.",
            table.whole,
        )
    return table
