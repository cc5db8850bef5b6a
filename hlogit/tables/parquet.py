"""A Parquet file, or a folder of them. Only a batch of the columns in use is in memory."""

import base64
import bisect
import os
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as parquet

from hlogit.errors import InputError, Location, listed, quoted
from hlogit.names import Names
from hlogit.tables.conversion import from_numpy
from hlogit.tables.files import TableFile, read_as
from hlogit.tables.table import FileOptions
from hlogit.tables.texts import Texts
from hlogit.tables.typed import Slice, TypedTable, as_declared, period_clock

MAGIC = b"PAR1"
MANY_ROWS = 1 << 17
NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def _declared_fields(file: Any) -> list[Any]:
    """As the writer had them: Arrow gives back categories of numbers as plain numbers."""
    fields = list(file.schema_arrow)
    stored = (file.metadata.metadata or {}).get(b"ARROW:schema")
    if stored is None:
        return fields
    declared = list(pa.ipc.read_schema(pa.py_buffer(base64.b64decode(stored))))
    return declared if [f.name for f in declared] == [f.name for f in fields] else fields


class ParquetTable(TypedTable):
    path: Path
    kind = "Parquet"

    def __init__(self, file: TableFile, options: FileOptions) -> None:
        self.path, self.decimal, self._file = file.path, options.decimal or ".", file
        self._unpacked = file.content() if file.compression else None
        with read_as(self.kind, self.path), self._open() as source:
            reader = parquet.ParquetFile(source)
            self._metadata, self._fields = reader.metadata, _declared_fields(reader)
            self.header = Names(field.name for field in self._fields)
        self.expected_rows = self._metadata.num_rows

    def _open(self) -> Any:
        self._file.check_unchanged()
        if self._unpacked is None:
            return pa.OSFile(os.fspath(self.path))
        return pa.BufferReader(self._unpacked)

    def declared_type(self, column: int) -> Any:
        return pa.date32() if period_clock(self._fields[column]) else self._fields[column].type

    @cached_property
    def _repetitive_texts(self) -> set[str]:
        """The columns of text that take under a byte a row: these are best read as their codes."""
        if self.expected_rows < MANY_ROWS:
            return set()
        group = self._metadata.row_group(0)
        chunks = map(group.column, range(group.num_columns))
        small = {c.path_in_schema for c in chunks if c.total_uncompressed_size < c.num_values}
        return small & {f.name for f in self._fields if f.type in (pa.string(), pa.large_string())}

    def slices(self, columns: Sequence[int], rows: int) -> Iterator[Slice]:
        names = [field.name for field in self._fields]
        wanted = list(dict.fromkeys(names[column] for column in columns))
        same: dict[str, list[int]] = {}  # a name may repeat, and then brings all its columns
        for column, name in enumerate(names):
            same.setdefault(name, []).append(column)
        with self._open() as source:
            reader = parquet.ParquetFile(
                source,
                metadata=self._metadata,
                read_dictionary=[name for name in wanted if name in self._repetitive_texts],
                buffer_size=1 << 16,
                pre_buffer=False,
            )
            for group in range(reader.num_row_groups):
                for batch in reader.iter_batches(rows, [group], wanted, use_threads=False):
                    batch.validate(full=True)
                    find = batch.schema.get_all_field_indices
                    found = {c: batch[find(names[c])[same[names[c]].index(c)]] for c in columns}
                    yield {c: as_declared(found[c], self._fields[c]) for c in columns}
        self._file.check_unchanged()


def _by_numbers(path: Path) -> list[str | int]:
    """A key that sorts part.2 before part.10."""
    pieces = re.split(r"([0-9]+)", path.as_posix())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def _parts(folder: Path) -> list[TableFile]:
    """Names that begin with _ or . are the notes of Spark, Dask and the like."""
    paths: list[Path] = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".") and _is_data(name)]
        paths += [Path(parent, name) for name in names if not name.startswith(("_", "."))]
    files = []
    for path in sorted(paths, key=_by_numbers):
        if not path.is_file() or (file := TableFile(path)).head[:4] != MAGIC:
            raise InputError(
                f"This is a folder, and {path.relative_to(folder)} in it is no Parquet file.",
                "Name a file, or a folder that holds only the parts of one table.",
            )
        files.append(file)
    if not files:
        raise InputError("This is a folder without Parquet files.", "Name a file.")
    return files


def _is_data(folder: str) -> bool:
    return "=" in folder or not folder.startswith("_")


def _partition(path: Path) -> dict[str, str]:
    """The columns that folders such as year=2020 stand for."""
    pairs = (name.split("=", 1) for name in path.parts[:-1] if "=" in name)
    return {unquote(key): "" if value == NO_VALUE else unquote(value) for key, value in pairs}


class ParquetFolder(TypedTable):
    """The files' rows follow each other in the order of their names."""

    path: Path
    kind = "Parquet"

    def __init__(self, folder: Path, options: FileOptions) -> None:
        self.path, self.decimal = folder, options.decimal or "."
        self._parts = [ParquetTable(file, options) for file in _parts(folder)]
        self._keys = [_partition(part.path.relative_to(folder)) for part in self._parts]
        self._starts = [0, *accumulate(part.expected_rows for part in self._parts)]
        self.expected_rows = self._starts[-1]
        names = [
            dict.fromkeys([*part.header.names, *keys])
            for part, keys in zip(self._parts, self._keys, strict=True)
        ]
        self._names = list(names[0])
        self.header = Names(self._names)
        for part, own in zip(self._parts, names, strict=True):
            if odd := sorted(own.keys() ^ names[0].keys()):
                raise InputError(
                    f"This file and {self._parts[0].path.name} differ in the columns "
                    f"{listed(map(quoted, odd), 5)}.",
                    "Keep only the parts of one table in the folder.",
                    Location(part.path),
                )

    def where(self, line: int) -> Location:
        part = min(bisect.bisect_left(self._starts, line), len(self._parts)) - 1
        return self._parts[part].where(line - self._starts[part])

    def declared_type(self, column: int) -> Any:
        name = self._names[column]
        for part in self._parts:
            if name in part.header.names and part.expected_rows:
                kind = part.declared_type(part.header.index(name, "column"))
                if not pa.types.is_null(kind):
                    return kind
        return None

    def slices(self, columns: Sequence[int], rows: int) -> Iterator[Slice]:
        names = {column: self._names[column] for column in columns}
        for part, keys in zip(self._parts, self._keys, strict=True):
            header, stored = part.header, set(part.header.names)
            own = {c: header.index(name, "column") for c, name in names.items() if name in stored}
            with read_as(self.kind, part.path):
                for found in part.slices(list(own.values()) or [0], rows):
                    count = len(next(iter(found.values())))
                    yield {
                        c: found[own[c]] if c in own else _repeated(keys[name], count)
                        for c, name in names.items()
                    }


def _repeated(text: str, count: int) -> Any:
    codes = from_numpy(np.zeros(count, np.int32))
    return pa.DictionaryArray.from_arrays(codes, Texts.of([text]).to_arrow())
