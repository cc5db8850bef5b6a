"""The records of a control file's data files, as tables with a row for each."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from hlogit.alogit.language.file_commands import FileCommand, Role
from hlogit.arrays import Array, Bools, Floats
from hlogit.data.blocks import BATCH_BYTES, LANES, as_rows
from hlogit.data.lookups import KeyIndex
from hlogit.errors import InputError, Location, Message, counted, quoted
from hlogit.formats.scanning import FixedScanner, Flag, FreeScanner, Records, Scanner
from hlogit.formats.text import data_pieces, open_input
from hlogit.observer import Observer
from hlogit.repeats import Repeats

DUMMY_BATCH = 1 << 16
MARKER_BYTES = 4
COMMA_IN_NUMBER = re.compile(rb"\d,\d")
OTHER_SEPARATOR = re.compile(rb"\d(?: *[;\t] *| +)[-+.\d]")
QUOTED_NUMBER = re.compile(rb'"([-+]?[\d.][-+.\deE]*)"')
EMPTY_ROW = re.compile(rb"^[,;]+(?=\r?$)", re.MULTILINE)


def _plain(text: bytes) -> bytes:
    """Without the quotes and the empty rows that spreadsheets write."""
    if b'"' in text:
        text = QUOTED_NUMBER.sub(rb"\1", text)
    return EMPTY_ROW.sub(b"", text) if b"\n," in text or b"\n;" in text else text


def _joined(pieces: Iterable[bytes], size: int) -> Iterator[bytes]:
    """The scanner looks for a whole block of records again with each piece that it gets."""
    held: list[bytes] = []
    for piece in pieces:
        held.append(piece)
        if sum(map(len, held)) >= size:
            yield b"".join(held)
            held.clear()
    yield b"".join(held)


def _in_all(text: str, lines: Repeats) -> str:
    more = f" {lines.count:,} records are like this, on lines {lines}."
    return text + more if lines.count > 1 else text


class _TextFile:
    def __init__(self, file: FileCommand, path: Path, observer: Observer) -> None:
        self.file, self.path, self.observer = file, path, observer
        self.fixed, self.width = file.has("format"), len(file.slots)
        self.scanner: Scanner = FreeScanner([self.width], [0], range(self.width))
        if self.fixed:
            fields, lines = file.fields()
            self.scanner = FixedScanner(fields, range(self.width), lines, skip_blank=lines == 1)
        self._unreadable, self._doubtful = Repeats(), Repeats()  # of lines
        self._fault: InputError | None = None
        self._doubt: Message | None = None

    def tables(self, most: int) -> Iterator[Floats]:
        pieces, line = data_pieces(self.path), 1
        first = next(pieces, b"")
        if self.file.has("skip1"):
            first, line = first.partition(b"\n")[2], 2
        if not self.fixed:
            self._check_commas(first, line)
        whole = _joined(chain([first], pieces), 4 * min(most or LANES, LANES) * self.width)
        for records in self.scanner.records(
            whole if self.fixed else map(_plain, whole), line, most
        ):
            values, flags = (as_rows(part, len(records)) for part in self.scanner.scan(records))
            self._check_values(records, values)
            if not self._fault:  # after one, we read on only to count its like
                self._check_flags(records, flags)
                yield np.ascontiguousarray(values)
        if doubt := self._doubt:
            self.observer.warn(_in_all(doubt.text, self._doubtful), doubt.remedy, doubt.where)
        if fault := self._fault:
            raise InputError(_in_all(fault.text, self._unreadable), fault.remedy, fault.where)
        if self.scanner.rest.strip():
            raise InputError(
                f"The last record is not whole: the list has {counted(self.width, 'number')}.",
                "Check the list of variables, and that the file is not cut short.",
                Location(self.path, self.scanner.rest_line),
            )

    def _check_commas(self, text: bytes, first: int) -> None:
        for number, line in enumerate(text[: 1 << 20].split(b"\n")[:1000], first):
            mixed = COMMA_IN_NUMBER.search(line) and OTHER_SEPARATOR.search(line)
            if mixed and b"." not in line and len(line.replace(b",", b" ").split()) != self.width:
                raise InputError(
                    "This line seems to have decimal commas, which would part each number in two.",
                    "Save the file with decimal points and one kind of separator.",
                    Location(self.path, number),
                )

    def _count(self, lines: Repeats, records: Records, marks: Bools) -> None:
        """Add the records that have a mark among their numbers."""
        marked = np.flatnonzero(marks.any(axis=1))
        spots = (self.scanner.spot(records, int(r), int(marks[r].argmax())) for r in marked)
        lines.add(len(marked), (spot.line for spot in spots))

    def _check_values(self, records: Records, values: Floats) -> None:
        bad = ~np.isfinite(values)
        if self.file.has("integer"):
            bad |= values != np.rint(values)
        if not bad.any():
            return
        self._count(self._unreadable, records, bad)
        if self._fault:
            return
        record, index = divmod(int(bad.argmax()), self.width)
        spot, remedy = self.scanner.spot(records, record, index), "Correct it, or the FILE command."
        if records.first + record == 0 and not self.file.has("skip1"):
            remedy = "If the first line is a header, add SKIP1 to the FILE command."
        kind = "whole number" if self.file.has("integer") else "number"
        self._fault = InputError(
            f"{self.file.variable_at(index)} of record {records.first + record + 1:,} is "
            f"{quoted(spot.text)}{spot.columns and f' ({spot.columns})'}, which is no {kind}.",
            remedy,
            Location(self.path, spot.line),
        )

    def _warn(self, text: str, remedy: str, line: int) -> None:
        self._doubt = self._doubt or Message(text, remedy, Location(self.path, line))

    def _check_flags(self, records: Records, flags: Array) -> None:
        if self.fixed:
            suspect = flags & np.uint8(Flag.CUT | Flag.SPLIT) != 0
            if suspect.any():
                record, index = divmod(int(suspect.argmax()), self.width)
                spot = self.scanner.spot(records, record, index)
                name = self.file.variable_at(index)
                text = f"The field of {name} ({spot.columns}) does not match the numbers here."
                self._warn(text, "Check the format.", spot.line)
                self._count(self._doubtful, records, suspect)
            return
        surplus = flags[:, -1] & np.uint8(Flag.SURPLUS) != 0
        for record in np.flatnonzero(surplus & (np.diff(records.lines) > 1))[:100].tolist():
            if self.scanner.spot(records, record, self.width - 1).line > records.lines[record]:
                raise InputError(
                    f"This line has fewer than the {self.width:,} numbers of the FILE command, and "
                    "the record would end in the middle of a later one.",
                    "Complete the line, or list exactly the variables of a record.",
                    Location(self.path, int(records.lines[record])),
                )
        if surplus.any():
            text = (
                f"The line has more than the {counted(self.width, 'number')} of the FILE command."
            )
            line = int(records.lines[surplus.argmax()])
            self._warn(text, "The rest of such lines is not read.", line)
            self._doubtful.add(int(surplus.sum()), records.lines[np.flatnonzero(surplus)])


def _binary_tables(file: FileCommand, path: Path, most: int) -> Iterator[Floats]:
    """Fortran's unformatted records, each between two copies of its length."""
    number, width = np.dtype("<i4" if file.has("integer") else "<f8"), len(file.slots)
    fault = InputError(
        f"This is not a Fortran unformatted file whose records have one length and hold {width:,} "
        f"finite numbers of {number.itemsize} bytes.",
        "Check BINARY, INTEGER and the list of variables.",
        Location(path),
    )
    with open_input(path) as stream:
        length, size = int.from_bytes(stream.read(MARKER_BYTES), "little"), path.stat().st_size
        each = length + 2 * MARKER_BYTES
        if size and (length < width * number.itemsize or size % each):
            raise fault
        stream.seek(0)
        left = min(size // each, most or size)
        while count := min(left, max(1, BATCH_BYTES // each)):
            raw = np.frombuffer(stream.read(count * each), np.uint8).reshape(count, each)
            markers = np.hstack([raw[:, :MARKER_BYTES], raw[:, -MARKER_BYTES:]]).view("<u4")
            table = raw[:, MARKER_BYTES:][:, : width * number.itemsize].copy().view(number)
            if (markers != length).any() or not np.isfinite(table).all():
                raise fault
            left -= count
            yield table.astype(float)


def read_tables(file: FileCommand, observer: Observer) -> Iterator[Floats]:
    """A main matrix file's rows begin with their origin, and so do a linked one's."""
    most = 1 if file.role is Role.COMMON and file.most != 0 else file.most
    if most == 0:
        return
    if file.path is None:
        for done in range(0, most or 0, DUMMY_BATCH):
            yield np.zeros((min(DUMMY_BATCH, (most or 0) - done), 0))
    elif file.has("matrix"):
        from hlogit.alogit.files.matrices import read_matrices

        yield read_matrices(file, observer)
    elif file.has("binary"):
        yield from _binary_tables(file, file.path, most or 0)
    else:
        yield from _TextFile(file, file.path, observer).tables(most or 0)


def _whole(tables: Iterable[Floats]) -> Floats | None:
    """The tables as one. It grows in place, so that the file is not held twice."""
    whole, used = None, 0
    for table in tables:
        if whole is None:
            whole = table if table.flags.owndata else table.copy()
        else:
            whole.resize((used + len(table), table.shape[1]), refcheck=False)
            whole[used:] = table
        used += len(table)
    return whole


def read_linked(file: FileCommand, observer: Observer) -> tuple[Floats, list[int]]:
    """A whole keyed or common file, sorted and with its keys in front, and each column's slot."""
    table, where = _whole(read_tables(file, observer)), Location(file.path or "")
    if table is None and file.most == 0:
        return np.zeros((0, 0)), []
    if table is None:
        raise InputError("The file holds no record.", "Check it and its FILE command.", where)
    if file.has("matrix"):
        return table, file.key_slots + file.slots
    if not file.key_slots:
        return table, file.slots
    keys = [file.slots.index(slot) for slot in file.key_slots]
    index = KeyIndex([table[:, key] for key in keys])
    if index.repeated:
        text = (
            f"The key ({', '.join(file.keys)}) is repeated in {index.repeated.count:,} of the "
            f"records: {index.repeated}."
        )
        observer.warn(text, "The first is used.", where)
    if not np.array_equal(index.in_order, np.arange(len(table))):
        table = table[index.in_order]
    columns = keys + [column for column in range(table.shape[1]) if column not in keys]
    last = max(keys) + 1  # the columns after it stay where they are
    table[:, :last] = table[:, columns[:last]]
    return table, [file.slots[column] for column in columns]
