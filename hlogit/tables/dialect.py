"""Finds the header, the separator and the decimal mark of a table as a spreadsheet saved it."""

import csv
import io
import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from hlogit.errors import InputError
from hlogit.names import fold
from hlogit.tables import limits
from hlogit.tables.cells import UNKNOWN_MARK, as_label, as_number, decimal_mark
from hlogit.tables.table import FileOptions

SEPARATORS = "\t;|, "  # where two fit equally, the earlier is taken
SAMPLE_CELLS = 20_000
Record = tuple[int, list[str]]  # the last line that it takes, counted from 1, and its cells


@dataclass(frozen=True)
class Dialect:
    separator: str
    decimal: str
    names: tuple[str, ...]
    header_line: int
    sample: Sequence[Sequence[str]]  # the first rows below the header


def records(text: str, separator: str, strict: bool = False) -> Iterator[Record]:
    """A blank as the separator stands for any number of blanks and tabs."""
    lines: Iterator[str] = io.StringIO(text, newline="\n")
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    return ((reader.line_num, cells) for cells in reader)


def _filled(cells: Sequence[object]) -> list[str]:
    return [label for label in map(as_label, cells) if label]


def find_header(rows: Sequence[Sequence[object]], wanted: Collection[str]) -> tuple[int, int]:
    """The header's index among the first rows, and how many of the wanted names it holds."""
    folded = set(map(fold, wanted))
    filled = [_filled(cells) for cells in rows[: limits.TITLE_ROWS + 1]]
    widest = max(map(len, filled), default=0)
    if not widest:
        raise InputError("The table is empty.", "It needs a row of column names, and data below.")
    best = (-1, 0)
    for index, labels in enumerate(filled):
        hits = len(folded.intersection(map(fold, labels))) if folded else 0
        if hits and 2 * len(labels) > widest:
            best = max(best, (hits, -index))
    if best[0] > 0:
        return -best[1], best[0]
    for index, labels in enumerate(filled):
        if 2 * len(labels) > widest and len(labels) >= min(widest, 2):
            below = filled[index + 1] if index + 1 < len(filled) else []
            if not (len(below) > len(labels) and _all_words(below) and not _all_words(filled[-1])):
                return index, 0
    return 0, 0


def _all_words(labels: Sequence[str]) -> bool:
    return all(math.isnan(as_number(label, UNKNOWN_MARK)) for label in labels)


def _first_records(text: str, separator: str, cells_wanted: int) -> list[Record]:
    found: list[Record] = []
    try:
        for record in records(text, separator):
            found.append(record)
            cells_wanted -= len(record[1]) or 1
            if cells_wanted < 0 and len(found) > 20:
                break
    except csv.Error:
        pass  # reading proper will name the line
    return found


def _fit(text: str, separator: str, wanted: Collection[str]) -> tuple[int, float]:
    """How well a separator does: the wanted names that it finds, and how even the rows are."""
    rows = [cells for _, cells in _first_records(text, separator, 1_000) if "".join(cells).strip()]
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    if not widths:
        return 0, 0.0
    header, hits = find_header(rows, wanted)
    even = widths[len(rows[header])] / (len(rows) - header) - header / 1_000
    return hits, min(even, 1.0) * (0.5 if separator == " " else 1.0)


def find_dialect(text: str, options: FileOptions, wanted: Collection[str]) -> Dialect:
    """From the first part of a file, in whole lines."""
    present = [separator for separator in SEPARATORS if separator in text] or [","]
    separator = options.separator or present[0]
    if not options.separator and len(present) > 1:
        separator = max(present, key=lambda separator: _fit(text, separator, wanted))
    found = _first_records(text, separator, SAMPLE_CELLS)
    header, _ = find_header([cells for _, cells in islice(found, _header_rows(found))], wanted)
    line, names = found[header]
    sample = [cells for _, cells in found[header + 1 :]]
    decimal = options.decimal
    if decimal is None and separator == "," and '"' not in text:
        decimal = "."
    if decimal is None:
        cells = {cell for row in sample for cell in row}
        decimal = decimal_mark(cells, UNKNOWN_MARK if separator == ";" else ".")
    names[0] = names[0].removeprefix("#") if names[0].startswith("# ") else names[0]
    return Dialect(separator, decimal, tuple(name.strip() for name in names), line, sample)


def _header_rows(found: Sequence[Record]) -> int:
    """Enough rows to find the header among: up to ten past the first of the greatest width."""
    widths = [sum(map(bool, cells)) for _, cells in found[: limits.TITLE_ROWS + 1]]
    return widths.index(max(widths)) + 10 if widths else 0
