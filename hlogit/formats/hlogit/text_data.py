"""Reads text data: a Fortran format, then a line for each alternative of each observation."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from hlogit.arrays import Array, Bools, Floats
from hlogit.data.blocks import Data
from hlogit.errors import InputError, Location, counted, quoted
from hlogit.formats.block_file import gather
from hlogit.formats.fortran import Format, is_free_format, parse_format
from hlogit.formats.hlogit.observations import (
    Fault,
    Place,
    RecordLayout,
    find_fault,
    in_all,
    to_data,
    without_faults,
)
from hlogit.formats.hlogit.parameter_file import Dimensions
from hlogit.formats.scanning import FixedScanner, Flag, FreeScanner, Records, Scanner
from hlogit.formats.text import data_pieces
from hlogit.observer import SILENT, Observer
from hlogit.threads import ordered_map

ADVICE = "Check that the format and NX, NXD, NWT and NCS fit the data, and that no line is lost."
COMMA_ADVICE = "Write decimals with a point. For values between commas, make the first line (*)."
SAMPLE_BYTES = 1 << 16


def _reads(rows: RecordLayout) -> list[list[int]]:
    """The rows that each READ of an observation fills."""
    first = rows.of_alternative(0) + rows.of_chooser()
    later = [rows.of_alternative(j) for j in range(1, rows.dimensions.alternatives)]
    return [first, *filter(None, later)]


def _fixed_scanner(fortran: Format, rows: RecordLayout) -> FixedScanner:
    """A later line's own copy of the choice goes to a row after the others, to be compared."""
    first, *later = _reads(rows)
    fields, lines = fortran.fields(len(first))
    targets, choice_field = list(first), fields[first.index(rows.choice)]
    if later:
        short, short_lines = fortran.fields(len(later[0]))
        repeats_choice = choice_field.line == short[-1].line
        for number, read in enumerate(later):
            own = short + [choice_field] * repeats_choice
            fields += [replace(field, line=field.line + lines) for field in own]
            targets += read + [rows.count + number] * repeats_choice
            lines += short_lines
    # No observation can begin with a blank line if its choice stands there.
    return FixedScanner(fields, targets, lines, skip_blank=choice_field.line == 0)


def _free_scanner(rows: RecordLayout) -> FreeScanner:
    first, *later = _reads(rows)
    targets = first + [row for n, read in enumerate(later) for row in (*read, rows.count + n)]
    return FreeScanner([len(first), *map(len, later)], [0] + [1] * len(later), targets)


def _has_decimal_commas(sample: bytes) -> bool:
    """Commas between digits, where something else separates the values and no point occurs."""
    lines = [line for line in sample.splitlines() if re.search(rb"\d,\d", line)]
    return (
        bool(lines)
        and b"." not in sample
        and all(re.search(rb"\d([ \t]+|\s*;\s*)[-+]?\d", line) for line in lines)
        and not re.search(rb",\d+,|,\s", sample)
    )


class _Reader:
    def __init__(self, path: Path, dimensions: Dimensions, observer: Observer) -> None:
        self.path, self.rows, self.observer = path, RecordLayout(dimensions), observer
        self.doubts: dict[str, list[Fault]] = {}
        self.count = 0

    def open(self) -> tuple[Iterable[bytes], int, float]:
        """Set up the scanner. Return the lines, the first's number, and a guess at the count."""
        pieces = data_pieces(self.path)
        head = next(pieces, b"")
        blank = head[: len(head) - len(head.lstrip())].count(b"\n")
        first_line, _, head = head.lstrip().partition(b"\n")
        text, sample = (
            first_line.decode("latin-1"),
            head[:SAMPLE_BYTES].rpartition(b"\n")[0] + b"\n",
        )
        lines: Iterable[bytes] = chain([head], pieces)
        self.scanner: Scanner = _free_scanner(self.rows)
        if not is_free_format(text):
            self.scanner = self._under_format(text, sample, Location(self.path, blank + 1))
        if isinstance(self.scanner, FixedScanner):
            lines = (piece.expandtabs() if b"\t" in piece else piece for piece in lines)
        if _has_decimal_commas(sample):
            self.observer.note("Commas are read as decimal points.", Location(self.path))
            lines = (piece.replace(b",", b".") for piece in lines)
        found = sum(map(len, self.scanner.records([sample], 0)))
        return lines, blank + 2, (found + 1) * self.path.stat().st_size / len(sample)

    def _under_format(self, text: str, sample: bytes, where: Location) -> Scanner:
        if b"\0" in sample or "\0" in text:
            raise InputError(
                "This is not text, and has no Fortran format on its first line.",
                "For a binary data file, set data_mode=1 in the profile.",
                where,
            )
        try:
            scanner = _fixed_scanner(parse_format(text), self.rows)
        except InputError as error:
            raise error.at(where) from None
        rows = [line.split() for line in sample.splitlines() if line.strip()]
        if b"\t" not in sample or len(rows[0] if rows else ()) != len(_reads(self.rows)[0]):
            return scanner
        # An editor may have turned runs of blanks into tabs, or a spreadsheet put them in.
        for records in scanner.records([sample.expandtabs()], 0):
            values, flags = scanner.scan(records)
            choices = values[:, self.rows.choice].ravel()[: len(records)]
            if (
                (flags & (Flag.CUT | Flag.SPLIT)).any()
                or np.isnan(values).all(axis=2).any()
                or (choices % 1 != 0).any()
                or (choices < 1).any()
            ):
                self.observer.warn(
                    "The values stand between tabs and not in the format's columns, so they are "
                    "read as typed, without implied decimals.",
                    "Make the first line (*) to say so.",
                    where,
                )
                return _free_scanner(self.rows)
        return scanner

    def _place(self, records: Records, observation: int, row: int) -> Place:
        spot = self.scanner.spot(records, observation, row)
        written = quoted(spot.text.strip()) if spot.text.strip() else "blank"
        written += f" in {spot.columns}" if spot.columns else ""
        return Place(Location(self.path, spot.line), records.first + observation + 1, written)

    def _doubts(self, records: Records, values: Floats, flags: Array) -> dict[str, Fault]:
        """Signs that the format or a line is off, by kind."""
        rows, doubts = self.rows, {}

        def doubt(marks: Bools, first_row: int, text: str) -> None:
            def place(observation: int, row: int) -> Place:
                return self._place(records, observation, first_row + row)

            def describe(row: int, at: Place) -> str:
                name = rows.describe(row) if first_row + row < rows.count else "the choice"
                return text.format(name=name, written=at.written)

            if found := find_fault(marks, len(records), place, describe, ADVICE):
                doubts[text] = found

        rows.clear_unavailable(flags, values)
        if (flags & ~np.uint8(Flag.ABSENT)).any():
            for flag, text in (
                (Flag.CUT, "the field of {name} ({written}) cuts through a number."),
                (Flag.SPLIT, "the field of {name} ({written}) has blanks between its digits."),
                (Flag.POINT, "{name} ({written}) is read as zero, but may be a missing value."),
                (Flag.SURPLUS, "more values follow on the line than are read."),
            ):
                last = None if flag is Flag.SURPLUS else rows.count
                doubt(flags[:, :last] & flag > 0, 0, text)
        repeated = values[:, rows.count :]
        differs = (repeated != values[:, [rows.choice]]) & (repeated != 0) & ~np.isnan(repeated)
        doubt(
            differs, rows.count, "a later line repeats the choice with another value ({written})."
        )
        return doubts

    def convert(self, records: Records) -> tuple[Data | dict[str, Fault], dict[str, Fault]]:
        values, flags = self.scanner.scan(records)
        doubts = self._doubts(records, values, flags)
        place = partial(self._place, records)
        return to_data(self.rows, values, len(records), place, ADVICE), doubts

    def _converted(
        self, records: Iterable[Records], threads: int | None
    ) -> Iterator[Data | dict[str, Fault]]:
        for batch, doubts in ordered_map(self.convert, records, threads):
            for kind, doubt in doubts.items():
                self.doubts.setdefault(kind, []).append(doubt)
            yield batch

    def batches(
        self, records: Iterable[Records], expected: float, threads: int | None
    ) -> Iterator[Data]:
        try:
            for data in without_faults(self._converted(records, threads)):
                self.count += data.count
                self.observer.progress(f"Reading {self.path.name}", min(1.0, self.count / expected))
                yield data
        except InputError as error:
            if re.search(r"\('[^']*,[^']*'", error.text):
                error.remedy = COMMA_ADVICE
            raise
        finally:
            for doubts in self.doubts.values():
                self.observer.message(in_all(doubts))
        self._check_end()

    def _check_end(self) -> None:
        scanner = self.scanner
        if scanner.rest.strip():
            lines = scanner.rest.rstrip().count(b"\n") + 1
            if isinstance(scanner, FixedScanner):
                expected = counted(scanner.lines_each, "line")
                found = str(lines)
            else:
                expected = counted(sum(map(len, _reads(self.rows))), "value")
                found = f"only {counted(lines, 'line')} with too few"
            raise InputError(
                f"The file ends within observation {self.count + 1}: expected {expected}, found "
                f"{found}.",
                "A line is missing or extra, here or further up; or the tree has another number "
                "of alternatives than the data.",
                Location(self.path, scanner.rest_line + lines - 1),
            )
        if not self.count:
            raise InputError(
                "There are no observations after the format.",
                "Add the data.",
                Location(self.path, 1),
            )


def read_text_data(
    path: Path,
    dimensions: Dimensions,
    most: int = 0,
    observer: Observer = SILENT,
    threads: int | None = None,
) -> Data:
    """Up to `most` observations; 0 means all."""
    reader = _Reader(path, dimensions, observer)
    lines, first_line, expected = reader.open()
    expected = max(1.0, min(expected, most or expected))
    reader.scanner.rest = b""
    batches = reader.batches(reader.scanner.records(lines, first_line, most), expected, threads)
    return gather(batches, int(1.1 * expected) + 64, path, observer)
