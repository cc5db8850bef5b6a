"""Arrow's own files: Feather in both versions, and streams."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from hlogit.names import Names
from hlogit.tables.files import TableFile, read_as
from hlogit.tables.table import FileOptions
from hlogit.tables.typed import Slice, TypedTable, as_declared, period_clock

KIND = "an Arrow file"
AS_STREAM = """
import sys, pyarrow, pyarrow.feather
table = pyarrow.feather.read_table(pyarrow.BufferReader(sys.stdin.buffer.read()))
table.validate(full=True)
with pyarrow.ipc.new_stream(sys.stdout.buffer, table.schema) as writer:
    writer.write_table(table)
"""


def _from_first_feather(content: bytes) -> bytes:
    """As an Arrow stream. Arrow's reader crashes on a damaged file, so it gets its own process."""
    command = [sys.executable, "-P", "-W", "ignore", "-c", AS_STREAM]
    done = subprocess.run(command, input=content, capture_output=True, check=False)
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ValueError(reason.partition(": ")[2] or "it is damaged")
    return done.stdout


class ArrowTable(TypedTable):
    """Only the columns in use are read, a record batch at a time."""

    path: Path
    kind = KIND

    def __init__(self, file: TableFile, options: FileOptions) -> None:
        self.path, self.decimal, self._file = file.path, options.decimal or ".", file
        self._unpacked = file.content() if file.compression else None
        with read_as(KIND, self.path):
            if file.head.startswith(b"FEA1"):
                self._unpacked = _from_first_feather(file.content())
            with self._reader([]) as reader:
                self._fields = list(reader.schema)
                self.header = Names(field.name for field in self._fields)
            self.expected_rows = sum(map(len, self._record_batches([0]))) if self._fields else 0

    @contextlib.contextmanager
    def _reader(self, columns: list[int]) -> Iterator[Any]:
        """Of these columns, or of all if there are none."""
        self._file.check_unchanged()
        begin = pa.ipc.open_file if self._file.head.startswith(b"ARROW1") else pa.ipc.open_stream
        options = pa.ipc.IpcReadOptions(included_fields=columns, use_threads=False)
        in_memory = self._unpacked is not None
        with pa.BufferReader(self._unpacked) if in_memory else pa.OSFile(os.fspath(self.path)) as f:
            yield begin(f, options=options)
        self._file.check_unchanged()

    def _record_batches(self, columns: list[int]) -> Iterator[Any]:
        with self._reader(columns) as reader:
            is_stream = isinstance(reader, pa.RecordBatchReader)
            batches = (
                reader if is_stream else map(reader.get_batch, range(reader.num_record_batches))
            )
            for batch in batches:
                batch.validate(full=True)
                yield batch

    def _tables(self, columns: list[int], rows: int) -> Iterator[Any]:
        """Record batches, joined until they have so many rows: a stream's may be tiny."""
        batches, count = [], 0
        for batch in self._record_batches(columns):
            batches.append(batch)
            count += len(batch)
            if count >= rows // 4:
                yield pa.Table.from_batches(batches)
                batches, count = [], 0
        if batches:
            yield pa.Table.from_batches(batches)

    def declared_type(self, column: int) -> Any:
        return pa.date32() if period_clock(self._fields[column]) else self._fields[column].type

    def slices(self, columns: Sequence[int], rows: int) -> Iterator[Slice]:
        wanted = sorted(columns)
        for table in self._tables(wanted, rows):
            for start in range(0, len(table), rows):
                found = zip(wanted, table.slice(start, rows).columns, strict=True)
                yield {c: as_declared(cells, self._fields[c]) for c, cells in found}
