"""Cuts a stream of text into records, and has the compiled scanner read their numbers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from enum import IntFlag

import numpy as np

from hlogit._ext import scanner
from hlogit.arrays import Array, Floats, Ints
from hlogit.data.blocks import BATCH_BYTES, LANES, block_count
from hlogit.formats.fortran import Field
from hlogit.frozen import frozen


class Flag(IntFlag):
    """What the scanner noticed about a value. One that it cannot read is NaN."""

    CUT = 1  # the field's edge runs through a number
    SPLIT = 2  # blanks stand between its digits
    ABSENT = 4  # it is blank, or the line ends before it
    SURPLUS = 8  # free format: values are left over after it
    POINT = 16  # it is a lone point, which elsewhere marks a missing value


@frozen(eq=False)
class Records:
    """Whole records. All but the last of a file's come in whole blocks."""

    text: bytes
    starts: Ints  # where each begins, and then where the text goes on
    lines: Ints  # likewise, as line numbers in the file
    first: int  # how many came before

    def __len__(self) -> int:
        return len(self.starts) - 1


@frozen
class Spot:
    """Where a value stands, for a message."""

    line: int
    text: str
    columns: str = ""


class Scanner(ABC):
    """Reads each record's values into the rows `targets` of a block."""

    def __init__(self, targets: Sequence[int]) -> None:
        self.targets = list(targets)
        self.rest, self.rest_line = b"", 0  # what followed the last whole record

    @abstractmethod
    def _find(self, text: bytes, starts: Ints, lines: Ints) -> int: ...

    @abstractmethod
    def _scan(self, records: Records, values: Floats, flags: Array) -> None: ...

    @abstractmethod
    def spot(self, records: Records, record: int, target: int) -> Spot: ...

    def _buffers(self, count: int) -> tuple[Floats, Array]:
        shape = (block_count(count), max(self.targets) + 1, LANES)
        return np.zeros(shape), np.zeros(shape, np.uint8)

    def scan(self, records: Records) -> tuple[Floats, Array]:
        """Values and flags, each of (blocks, targets, LANES). Threads may do this side by side."""
        values, flags = self._buffers(len(records))
        self._scan(records, values, flags)
        return values, flags

    def records(self, pieces: Iterable[bytes], line: int, most: int = 0) -> Iterator[Records]:
        """Group whole lines, the first of them number `line`, into up to `most` records."""
        at_once = max(1, BATCH_BYTES // (8 * LANES * len(self.targets))) * LANES
        text, done, remaining, ended = b"", 0, iter(pieces), False
        while not (most and done >= most):
            wanted = min(at_once, most - done) if most else at_once
            starts, lines = np.zeros((2, wanted + 1), np.int64)
            count = self._find(text, starts, lines)
            if count < wanted and not ended:
                count -= count % LANES
            if count:
                yield Records(text, starts[: count + 1], lines[: count + 1] + line, done)
            rest = memoryview(text)[starts[count] :]
            line, done = line + int(lines[count]), done + count
            piece = b"" if count == wanted else next(remaining, None)
            text = b"".join((rest, piece or b""))
            if piece is None and ended:
                self.rest, self.rest_line = text, line
                return
            ended = ended or piece is None


class FixedScanner(Scanner):
    """Records of `lines_each` lines. `fields` are in the order of their lines."""

    def __init__(
        self, fields: Sequence[Field], targets: Sequence[int], lines_each: int, skip_blank: bool
    ) -> None:
        super().__init__(targets)
        self.fields, self.lines_each, self._skip_blank = list(fields), lines_each, skip_blank
        self._table = np.array(
            [
                (
                    f.line,
                    f.start,
                    f.width,
                    f.decimals,
                    f.scale,
                    f.blank_is_zero,
                    f.is_integer,
                    target,
                )
                for f, target in zip(fields, targets, strict=True)
            ],
            np.int64,
        )
        end_of = {(f.line, f.start): f.start + f.width for f in fields}
        ends = {(f.line, f.start + f.width) for f in fields}
        self._edges = np.array(
            [
                (
                    f.start > 0 and (f.line, f.start) not in ends,
                    end_of.get((f.line, f.start + f.width), 0),
                )
                for f in fields
            ],
            np.int64,
        )

    def _find(self, text: bytes, starts: Ints, lines: Ints) -> int:
        return scanner.find_records(text, self.lines_each, self._skip_blank, starts, lines)

    def _scan(self, records: Records, values: Floats, flags: Array) -> None:
        scanner.scan_fixed(
            records.text, records.starts[:-1], self._table, self._edges, values, flags
        )

    def spot(self, records: Records, record: int, target: int) -> Spot:
        field = self.fields[self.targets.index(target)]
        lines = records.text[records.starts[record] : records.starts[record + 1]].split(b"\n")
        text = lines[field.line].rstrip(b"\r")[field.start : field.start + field.width]
        columns = f"columns {field.start + 1}-{field.start + field.width}"
        return Spot(int(records.lines[record]) + field.line, text.decode("latin-1"), columns)


class FreeScanner(Scanner):
    """List-directed records, each of several READs.

    READ r begins on a new line and takes `counts[r]` values from as many lines as that needs,
    then up to `optional[r]` more from the line that it is on.
    """

    def __init__(
        self, counts: Sequence[int], optional: Sequence[int], targets: Sequence[int]
    ) -> None:
        super().__init__(targets)
        self._plan = (
            np.array(counts, np.int64),
            np.array(optional, np.int64),
            np.array(targets, np.int64),
        )

    def _find(self, text: bytes, starts: Ints, lines: Ints) -> int:
        return scanner.find_free_records(text, self._plan[0], starts, lines)

    def _scan(self, records: Records, values: Floats, flags: Array) -> None:
        scanner.scan_free(records.text, records.starts[:-1], *self._plan, values, flags)

    def spot(self, records: Records, record: int, target: int) -> Spot:
        places = np.zeros((max(self.targets) + 1, 3), np.int64)
        start = records.starts[record : record + 1]
        scanner.scan_free(records.text, start, *self._plan, *self._buffers(1), places)
        line, first, stop = places[target].tolist()
        return Spot(int(records.lines[record]) + line, records.text[first:stop].decode("latin-1"))
