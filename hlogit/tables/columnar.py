"""Tables whose columns have types: Parquet, Arrow, data frames, and columns held in memory."""

import contextlib
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa

from hlogit.errors import InputError, Location
from hlogit.names import Names
from hlogit.tables.cells import as_label, decimal_mark
from hlogit.tables.conversion import (
    SAMPLE_ROWS,
    Column,
    holds_text,
    labels_of,
    rows_of,
    seem_empty,
)
from hlogit.tables.table import FileOptions, Request, Rows, Table, rows_at_once


def _batch_rows(columns: int) -> int:
    return min(rows_at_once(columns), 1 << 17)


class TypedTable(Table):
    first_line = 1  # the number by which messages call the first row

    @abstractmethod
    def _slices(self, columns: Sequence[int], rows: int) -> Iterator[dict[int, Column]]: ...

    def _is_empty(self, rows: Sequence[int]) -> Sequence[bool]:
        """Whether these rows, counted from 0, have nothing in any column."""
        return [False] * len(rows)

    def batches(self, request: Request, threads: int | None = None) -> Iterator[Rows]:
        done = 0
        for columns in self._slices(request.columns, _batch_rows(len(request.columns))):
            numbers = np.arange(done, done + len(next(iter(columns.values()))))
            done += len(numbers)
            lines = numbers + self.first_line
            rows = rows_of(columns, lines, request, self.decimal, self.value_labels)
            if (empty := seem_empty(rows)).any():
                empty[empty] = self._is_empty(numbers[empty].tolist())
                rows = rows.take(~empty)
            if len(rows):
                yield rows

    def _head(self, column: int) -> Column:
        return next(self._slices([column], SAMPLE_ROWS), {column: []})[column]

    def is_text(self, column: int) -> bool:
        head = self._head(column)
        if names := self.value_labels.get(column):
            return all(cell in names for cell in head if as_label(cell))
        return holds_text(head)

    def cell_decimal(self, column: int) -> str:
        head = self._head(column)
        cells = head if isinstance(head, list) else head.to_pylist()
        return self.decimal if any(isinstance(cell, str) for cell in cells) else "."

    def level_order(self, column: int) -> Sequence[str]:
        if names := self.value_labels.get(column):
            return [as_label(names[code]) for code in sorted(names, key=_code_order)]
        head = self._head(column)
        if isinstance(head, list) or not getattr(head.type, "ordered", False):
            return ()
        return labels_of(head).levels


def _code_order(code: object) -> tuple[bool, object]:
    return isinstance(code, str), code


class MemoryTable(TypedTable):
    """`load` gives a whole column, and is asked only for those that are used."""

    def __init__(
        self, names: Sequence[str], count: int, load: Callable[[int], Column], decimal: str = "."
    ) -> None:
        self.header, self.expected_rows, self.decimal = Names(names), count, decimal
        self._load = cache(load)

    def _slices(self, columns: Sequence[int], rows: int) -> Iterator[dict[int, Column]]:
        for start in range(0, self.expected_rows, rows):
            yield {column: self._load(column)[start : start + rows] for column in columns}

    def _is_empty(self, rows: Sequence[int]) -> Sequence[bool]:
        empty = np.ones(len(rows), bool)
        for column in map(self._load, range(len(self.header.names))):
            is_list = isinstance(column, list)
            cells = (column[row] if is_list else column[row].as_py() for row in rows)
            empty &= np.array([not as_label(cell) for cell in cells])
        return empty.tolist()


def text_decimal(columns: Sequence[Sequence[object]], options: FileOptions) -> str:
    """The decimal mark of numbers that are stored as text."""
    texts = {cell for cells in columns for cell in cells[:SAMPLE_ROWS] if isinstance(cell, str)}
    return options.decimal or decimal_mark(texts, ".")


@contextlib.contextmanager
def _intact(path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        raise InputError(
            f"The file cannot be read: {str(error).strip().rstrip('.')[:200]}.",
            "Check that it is complete, and of the kind that its name says.",
            Location(path),
        ) from None


class ParquetTable(TypedTable):
    """Only a batch of the columns in use is in memory at a time."""

    path: Path

    def __init__(self, path: Path, options: FileOptions) -> None:
        import pyarrow.parquet as parquet

        self.path, self.decimal = path, options.decimal or "."
        self._file = parquet.ParquetFile(path, buffer_size=1 << 16, pre_buffer=False)
        self.header = Names(self._file.schema_arrow.names)
        self.expected_rows = self._file.metadata.num_rows

    def _slices(self, columns: Sequence[int], rows: int) -> Iterator[dict[int, Column]]:
        names = self.header.names
        wanted = list(dict.fromkeys(names[column] for column in columns))
        same: dict[str, list[int]] = {}  # a name may repeat, and then brings all its columns
        for column, name in enumerate(names):
            same.setdefault(name, []).append(column)
        with _intact(self.path):
            for group in range(self._file.num_row_groups):
                for batch in self._file.iter_batches(rows, [group], wanted, use_threads=False):
                    find = batch.schema.get_all_field_indices
                    yield {c: batch[find(names[c])[same[names[c]].index(c)]] for c in columns}


def open_columnar(path: Path, is_parquet: bool, options: FileOptions) -> Table:
    with _intact(path):
        if is_parquet:
            return ParquetTable(path, options)
        whole = pa.ipc.open_file(pa.memory_map(str(path))).read_all()
    table = MemoryTable(whole.column_names, whole.num_rows, whole.column, options.decimal or ".")
    table.path = path
    return table
