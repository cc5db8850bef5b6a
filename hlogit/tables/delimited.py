"""CSV and TSV of any size, perhaps compressed, read in pieces that threads share."""

import contextlib
import csv
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from hlogit.errors import InputError, counted
from hlogit.limits import LINE_BYTES
from hlogit.names import Names
from hlogit.observer import Observer
from hlogit.repeats import Repeats
from hlogit.tables.cells import MISSING, is_text
from hlogit.tables.conversion import SAMPLE_ROWS, rows_of, seem_empty
from hlogit.tables.dialect import find_dialect, records
from hlogit.tables.files import TableFile
from hlogit.tables.kept_columns import KeptColumns
from hlogit.tables.table import FileOptions, Request, Rows, Table
from hlogit.tables.text_pieces import Piece, TextPieces
from hlogit.threads import ordered_map

PIECE_BYTES = 2 << 20
TEXT = pa.dictionary(pa.int32(), pa.string())


class _WidthError(InputError):
    """A row has too few cells, or too many."""


def _with_single_blanks(text: bytes) -> bytes:
    """Lines whose cells are parted by one blank each, and by nothing else."""
    raw = np.frombuffer(text.translate(bytes.maketrans(b"\t\r", b"  ")), np.uint8)
    after_gap = np.concatenate([[True], (raw[:-1] == ord(" ")) | (raw[:-1] == ord("\n"))])
    return raw[~(after_gap & (raw == ord(" ")))].tobytes().replace(b" \n", b"\n")


class DelimitedTable(Table):
    path: Path

    def __init__(
        self, file: TableFile, options: FileOptions, wanted: Collection[str], observer: Observer
    ) -> None:
        self.path, self._pieces = (
            file.path,
            TextPieces(file, options.encoding, PIECE_BYTES, observer),
        )
        self._kept = KeptColumns()
        csv.field_size_limit(max(csv.field_size_limit(), LINE_BYTES))
        _, lines, first = next(iter(self._pieces), (1, 0, b""))
        self.dialect = find_dialect(first.decode(), options, wanted)
        self.header, self.decimal = Names(self.dialect.names), self.dialect.decimal
        self._least_width = max((c + 1 for c, n in enumerate(self.dialect.names) if n), default=1)
        # Each piece costs a little for each column, so a wide one must have enough rows.
        self._pieces.size *= min(1 + len(self.dialect.names) // 1_000, 16)
        self.expected_rows = int(lines * max(1.0, 1.1 * file.size / len(first)))

    def _body(self) -> Iterator[Piece]:
        for line, count, text in self._pieces:
            skip = min(max(0, self.dialect.header_line + 1 - line), count)
            if skip < count:
                yield line + skip, count - skip, text.split(b"\n", skip)[-1]

    def is_text(self, column: int) -> bool:
        cells = {row[column].strip() for row in self.dialect.sample if column < len(row)}
        if cells <= MISSING:  # its first value may stand anywhere further down
            for rows in self.batches(Request(labels=(column,))):
                if cells := set(rows.labels[column].levels[:SAMPLE_ROWS]) - MISSING:
                    break
        return is_text(cells)

    def expect(self, request: Request) -> None:
        self._kept.expect(request, self.expected_rows)

    def batches(self, request: Request, threads: int | None = None) -> Iterator[Rows]:
        return self._kept.batches(request, lambda wider: self._read(wider, threads))

    def _read(self, request: Request, threads: int | None) -> Iterator[Rows]:
        def read(piece: Piece) -> Rows:
            rows = self._read_regular(piece, request)
            return self._read_carefully(piece, request) if rows is None else rows

        try:
            yield from filter(len, ordered_map(read, self._body(), threads))
        except _WidthError as error:
            uneven, text = self._uneven_rows(), error.text
            if uneven.count > 1:
                text += f" {uneven.count:,} rows do not fit, in the lines {uneven}."
            raise InputError(text, error.remedy, error.where) from None

    def _uneven_rows(self) -> Repeats:
        """All rows of the wrong width, up to any other fault."""
        uneven = Repeats()
        with contextlib.suppress(InputError):
            for piece in self._body():
                if self._read_regular(piece, Request(labels=(0,))) is None:
                    lines = [n for n, cells in self._records(piece) if not self._fits(cells)]
                    uneven.add(len(lines), lines)
        return uneven

    def _parse(self, text: bytes, request: Request, numbers: Collection[int]) -> Any:
        """Arrow's table, or None where it finds fault."""
        types = {str(c): pa.float64() if c in numbers else TEXT for c in request.columns}
        try:
            return arrow_csv.read_csv(
                pa.BufferReader(text),
                arrow_csv.ReadOptions(
                    use_threads=False,
                    block_size=len(text) + 1,
                    column_names=list(map(str, range(len(self.dialect.names)))),
                ),
                arrow_csv.ParseOptions(delimiter=self.dialect.separator, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    decimal_point=self.decimal or ".",
                    null_values=sorted(MISSING),
                    check_utf8=False,
                ),
                memory_pool=pa.system_memory_pool(),
            )
        except pa.ArrowInvalid:
            return None

    def _read_regular(self, piece: Piece, request: Request) -> Rows | None:
        """A piece in which each line is a row of the right width."""
        line, count, text = piece
        separator = self.dialect.separator
        if b'"' in text and (separator == " " or f'{separator} "'.encode() in text):
            return None
        if separator == " ":
            text = _with_single_blanks(text)
        table = None
        if self.decimal or b"." not in text:
            numbers = set(request.numbers) - {*request.labels, *request.flags}
            table = self._parse(text, request, numbers)
        if table is None:
            table = self._parse(text, request, ())
        if table is None or table.num_rows != count:
            return None
        columns = dict(zip(request.columns, table.columns, strict=True))
        rows = rows_of(columns, np.arange(line, line + count), request, self.decimal)
        empty = seem_empty(rows)
        if not empty.any():
            return rows
        lines, filler = text.split(b"\n"), f' \t\r"{separator}'.encode()
        empty[empty] = [not lines[row].strip(filler) for row in np.flatnonzero(empty).tolist()]
        return rows.take(~empty)

    def _records(self, piece: Piece) -> Iterator[tuple[int, list[str]]]:
        """The rows that are not empty, each with its first line."""
        first, _, text = piece
        line = first
        try:
            for last, cells in records(text.decode(), self.dialect.separator, strict=True):
                if "".join(cells).strip():
                    if first + last > line + 1 and self._fits(cells):
                        self._check_quotes(line, cells)
                    yield line, cells
                line = first + last
        except csv.Error as error:
            raise InputError(
                f"This row cannot be split into cells: {str(error).partition(' - ')[0]}.",
                'Close each quotation mark, and double one that is part of a cell ("").',
                self.where(line),
            ) from None

    def _fits(self, cells: list[str]) -> bool:
        beyond = cells[len(self.dialect.names) :]
        return len(cells) >= self._least_width and not "".join(beyond).strip()

    def _read_carefully(self, piece: Piece, request: Request) -> Rows:
        """With Python's reader, which is slower but knows the line that it is on."""
        kept, lines = [], []
        for line, cells in self._records(piece):
            if not self._fits(cells):
                raise self._wrong_width(line, len(cells))
            kept.append(cells)
            lines.append(line)
        columns = {c: [row[c] if c < len(row) else "" for row in kept] for c in request.columns}
        return rows_of(columns, np.array(lines, np.int64), request, self.decimal)

    def _check_quotes(self, line: int, cells: list[str]) -> None:
        """Two stray quotation marks make one valid cell of all the rows between them."""
        separator = self.dialect.separator
        lines = separator.join(cells).split("\n")
        if len(cells) > 2 and all(text.count(separator) == len(cells) - 1 for text in lines):
            raise InputError(
                f"A quotation mark opens here and closes only in line {line + len(lines) - 1}, "
                "so the rows between would be lost.",
                'Remove it, or put its cell between quotation marks and double it ("").',
                self.where(line),
            )

    def _wrong_width(self, line: int, width: int) -> InputError:
        expected = len(self.dialect.names)
        remedy = f"Put a cell that holds {self.dialect.separator!r} between quotation marks."
        if width < expected:
            remedy = "Complete the row, or remove it if it is a note."
        elif width == expected + 1 and line == self.dialect.header_line + 1:
            remedy += " If each row begins with its own name, as R writes it, name that column."
        above = self.dialect.header_line
        model = f"the header in line {above}" if above else "the first"
        text = f"This row has {counted(width, 'cell')}, but {model} has {expected}."
        return _WidthError(text, remedy, self.where(line))
