"""Keeps once what many observations take from the same record of a linked file."""

from collections.abc import Mapping

import numpy as np

from hlogit import resources
from hlogit.alogit.compiler.compilation import Compiled
from hlogit.alogit.compiler.dependence import NOTHING, RECORD
from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import Data
from hlogit.data.lookups import Lookup, with_lookups

LEAST_COLUMNS = 64  # fewer are not worth a table
MEMORY_SHARE = 0.25  # for all tables; what is stored for each observation can go to disk


class _Table:
    """The columns that depend on one file, for those of its records that have been met."""

    def __init__(self, columns: Ints, records: int) -> None:
        self.columns, self.used = columns, 0
        self.cells = np.zeros((records, len(columns)))  # takes memory only as it is filled
        self._row_by_record = np.full(records, -1)

    def add(self, records: Ints, values: Floats) -> Ints:
        """The table's row for each observation."""
        met, first = np.unique(records, return_index=True)
        first = first[self._row_by_record[met] < 0]
        self._row_by_record[records[first]] = self.used + np.arange(len(first))
        self.cells[self.used : self.used + len(first)] = values[first]
        self.used += len(first)
        rows = self._row_by_record[records]
        if not np.array_equal(self.cells[rows], values):
            raise RuntimeError("a column depends on more than its linked file")
        return rows


class SharedColumns:
    """`records` says how many each keyed file has, by its number."""

    def __init__(self, compiled: Compiled, records: Mapping[int, int]) -> None:
        self._row, sources = compiled.observed, np.array(compiled.column_sources, np.int64)
        self._tables: dict[int, _Table] = {}
        room = MEMORY_SHARE * resources.memory()
        for source, count in {NOTHING: 1, **records}.items():
            columns = np.flatnonzero(sources == source)
            if len(columns) >= LEAST_COLUMNS and 8 * count * len(columns) <= room:
                self._tables[source] = _Table(columns, count)
                room -= 8 * count * len(columns)
        self._own = np.flatnonzero((sources == RECORD) | ~np.isin(sources, list(self._tables)))

    def stored_values(self, rows: Floats) -> Floats:
        """For rows of the machine: the columns that no table takes, then their tables' rows."""
        values = self._row.part(rows, "columns")
        if not self._tables:
            return values
        parts = [values[:, self._own]]
        for source, table in self._tables.items():
            shared = rows.take(self._row.parts["columns"].start + table.columns, axis=1)
            if source == NOTHING:
                table.add(np.zeros(len(rows), np.int64), shared)
            else:
                records = self._row.single(rows, f"record {source}").astype(np.int64)
                parts.append(table.add(records, shared)[:, None].astype(float))
        return np.hstack(parts)

    def whole(self, stored: Data) -> Data:
        """Observations of `stored_values`, with all their columns."""
        if not self._tables:
            return stored
        keyed = [source for source in self._tables if source != NOTHING]
        row_columns = {source: len(self._own) + n for n, source in enumerate(keyed)}
        lookups = [
            Lookup(table.cells[: table.used], table.columns, row_columns.get(source))
            for source, table in self._tables.items()
        ]
        return with_lookups(stored, self._own, lookups)
