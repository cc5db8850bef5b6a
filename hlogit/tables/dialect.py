"""Finds the header, the separator and the decimal mark of a table as a spreadsheet saved it."""

import csv
import io
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import islice

from hlogit.frozen import frozen
from hlogit.tables import limits
from hlogit.tables.cells import UNKNOWN_MARK, decimal_mark
from hlogit.tables.headers import column_names, find_header
from hlogit.tables.table import FileOptions

SEPARATORS = "\t;|, "  # where two fit equally, the earlier is taken
SAMPLE_CELLS = 20_000
Record = tuple[int, list[str]]  # the last line that it takes, counted from 1, and its cells


@frozen
class Dialect:
    separator: str
    decimal: str
    names: tuple[str, ...]
    header_line: int  # 0 if there is none
    sample: Sequence[Sequence[str]]  # the first rows below the header


def records(text: str, separator: str, strict: bool = False) -> Iterator[Record]:
    """A blank as the separator stands for any number of blanks and tabs."""
    lines: Iterator[str] = io.StringIO(text, newline="\n")
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    return ((reader.line_num, cells) for cells in reader)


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
    first = [cells for _, cells in islice(found, _header_rows(found))]
    above, given = column_names(first, options, wanted)
    line, names = found[above - 1][0] if above else 0, list(map(str, given))
    sample = [cells for _, cells in found[above:]]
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
