"""CSV and TSV of any size, perhaps compressed, read in pieces that threads share."""

import codecs
import csv
import importlib
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from hlogit.errors import InputError, Location, counted
from hlogit.formats.text import END_OF_FILE, detect_encoding, open_input
from hlogit.limits import LINE_BYTES
from hlogit.names import Names
from hlogit.tables.cells import is_text
from hlogit.tables.conversion import rows_of, seem_empty
from hlogit.tables.dialect import find_dialect, records
from hlogit.tables.table import FileOptions, Request, Rows, Table
from hlogit.threads import ordered_map

PIECE_BYTES = 2 << 20
COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh91AY": "bz2", b"\xfd7zXZ\x00": "lzma"}
TEXT = pa.dictionary(pa.int32(), pa.string())
Piece = tuple[int, int, bytes]  # its first line, the number of its lines, and those in UTF-8


def _chunks(path: Path, size: int) -> Iterator[bytes]:
    with open_input(path) as raw:
        head = raw.read(8)
        raw.seek(0)
        module = next((m for magic, m in COMPRESSIONS.items() if head.startswith(magic)), None)
        library: Any = importlib.import_module(module) if module else None
        file: BinaryIO = library.open(raw) if library else raw
        try:
            while chunk := file.read(size):
                yield chunk
        except (OSError, EOFError, zlib.error, getattr(library, "LZMAError", OSError)) as error:
            raise InputError(
                f"The file cannot be read to its end: {error}.",
                "Copy or compress it again.",
                Location(path),
            ) from None


def _with_plain_lines(path: Path, encoding: str | None, size: int) -> Iterator[bytes]:
    """Lines end in LF or CR LF. A given or wide encoding has become UTF-8."""
    decoder, lone_returns = None, None
    for chunk in _chunks(path, size):
        if lone_returns is None:
            found = detect_encoding(chunk[:400])
            encoding = found if found.startswith(("utf-16", "utf-32", "utf-8-")) else encoding
            if encoding and not encoding.startswith("utf-8"):
                decoder = codecs.getincrementaldecoder(encoding)("replace")
            chunk = chunk.removeprefix(codecs.BOM_UTF8)
        chunk = decoder.decode(chunk).encode(errors="replace") if decoder else chunk
        if lone_returns is None:
            head = chunk[:100_000]
            lone_returns = head.count(b"\r") > 2 * head.count(b"\n") + 1
        yield chunk.replace(b"\r", b"\n") if lone_returns else chunk


def _last_record_end(text: bytes) -> int:
    """After the last line end that is not inside quotation marks."""
    cut = end = text.rfind(b"\n") + 1
    inside = b'"' in text and text.count(b'"', 0, cut) % 2
    while inside and cut:
        before = text.rfind(b"\n", 0, cut - 1) + 1
        inside, cut = (inside + text.count(b'"', before, cut)) % 2, before
    return cut or (end if len(text) > 2 * PIECE_BYTES else 0)


class DelimitedTable(Table):
    path: Path

    def __init__(self, path: Path, options: FileOptions, wanted: Collection[str]) -> None:
        self.path, self._encoding, self._code_page = path, options.encoding, ""
        self._piece_bytes = PIECE_BYTES
        csv.field_size_limit(max(csv.field_size_limit(), LINE_BYTES))
        _, lines, first = next(self._pieces(), (1, 0, b""))
        if first[:4096].count(b"\0") > 8:
            raise InputError(
                "This is not a table of text.",
                "Save it as CSV, or give it the extension of its kind, such as .parquet or .xlsx.",
                Location(path),
            )
        self.dialect = find_dialect(first.decode(), options, wanted)
        self.header, self.decimal = Names(self.dialect.names), self.dialect.decimal
        # Each piece costs a little for each column, so a wide one must have enough rows.
        self._piece_bytes *= min(1 + len(self.dialect.names) // 1_000, 16)
        self.expected_rows = int(lines * max(1.0, 1.1 * path.stat().st_size / len(first)))

    def _as_utf8(self, text: bytes) -> bytes:
        if b"\r" in text and b"\r\r\n" in text:
            text = text.replace(b"\r\r\n", b"\n")
        if not text.isascii():
            try:
                text.decode()
            except UnicodeDecodeError:
                self._code_page = self._code_page or detect_encoding(text)
                return text.decode(self._code_page, "replace").encode()
        return text

    def _pieces(self) -> Iterator[Piece]:
        line, rest = 1, b""
        for chunk in _with_plain_lines(self.path, self._encoding, self._piece_bytes):
            text = rest + chunk
            cut = _last_record_end(text)
            rest = text[cut:]
            if cut:
                count = int(np.count_nonzero(np.frombuffer(text, np.uint8, cut) == ord("\n")))
                yield line, count, self._as_utf8(text[:cut])
                line += count
            if len(rest) > LINE_BYTES:
                raise InputError(
                    f"This line is longer than the limit of {LINE_BYTES >> 20} MB.",
                    "Check that this is a table of text.",
                    self.where(line),
                )
        if rest := rest.rstrip(END_OF_FILE.encode()):
            yield line, rest.count(b"\n") + 1, self._as_utf8(rest + b"\n")

    def _body(self) -> Iterator[Piece]:
        for line, count, text in self._pieces():
            skip = min(max(0, self.dialect.header_line + 1 - line), count)
            if skip < count:
                yield line + skip, count - skip, text.split(b"\n", skip)[-1]

    def is_text(self, column: int) -> bool:
        return is_text({row[column] for row in self.dialect.sample if column < len(row)})

    def batches(self, request: Request, threads: int | None = None) -> Iterator[Rows]:
        def read(piece: Piece) -> Rows:
            rows = self._read_regular(piece, request)
            return self._read_carefully(piece, request) if rows is None else rows

        return filter(len, ordered_map(read, self._body(), threads))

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
                    null_values=["", "NA", "."],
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
        if separator == " " or (b'"' in text and f'{separator} "'.encode() in text):
            return None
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

    def _read_carefully(self, piece: Piece, request: Request) -> Rows:
        """With Python's reader, which is slower but knows the line that it is on."""
        first, _, text = piece
        names, line = self.dialect.names, first
        needed = max(index for index, name in enumerate(names) if name) + 1
        kept: list[list[str]] = []
        lines: list[int] = []
        try:
            for last, cells in records(text.decode(), self.dialect.separator, strict=True):
                if "".join(cells).strip():
                    if len(cells) < needed or "".join(cells[len(names) :]).strip():
                        raise self._wrong_width(line, len(cells))
                    if first + last > line + 1:
                        self._check_quotes(line, cells)
                    kept.append(cells)
                    lines.append(line)
                line = first + last
        except csv.Error as error:
            raise InputError(
                f"This row cannot be split into cells: {str(error).partition(' - ')[0]}.",
                'Close each quotation mark, and double one that is part of a cell ("").',
                self.where(line),
            ) from None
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
        return InputError(
            f"This row has {counted(width, 'cell')}, but the header in line "
            f"{self.dialect.header_line} has {expected}.",
            remedy,
            self.where(line),
        )
