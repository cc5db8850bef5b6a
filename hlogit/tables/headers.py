"""Finds the row of column names below any titles, or names the columns of a table without one."""

import math
from collections.abc import Collection, Sequence

from hlogit.errors import InputError, counted
from hlogit.names import fold
from hlogit.tables import limits
from hlogit.tables.cells import UNKNOWN_MARK, as_label, as_number
from hlogit.tables.table import FileOptions

Cells = Sequence[object]


def _filled(cells: Cells) -> list[str]:
    return [label for label in map(as_label, cells) if label]


def _is_word(label: str) -> bool:
    return math.isnan(as_number(label, UNKNOWN_MARK))


def _all_words(labels: Sequence[str]) -> bool:
    return all(map(_is_word, labels))


def are_numbers(names: Cells) -> bool:
    """Whether what was taken for names is mostly numbers, and so a row of data."""
    labels = _filled(names)
    return 2 * sum(map(_is_word, labels)) < len(labels)


def find_header(rows: Sequence[Cells], wanted: Collection[str]) -> tuple[int, int]:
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


def given_names(options: FileOptions, width: int, filled: int) -> list[str]:
    """The user's names, or column1 and so on. Columns past the `filled` ones need none."""
    names = list(options.names) or [f"column{number + 1}" for number in range(filled)]
    if not filled <= len(names) <= width:
        raise InputError(
            f"data.names lists {counted(len(names), 'name')}, but the table has "
            f"{counted(filled, 'column')}.",
            "Give one name for each column, from left to right.",
        )
    return names + [""] * (width - len(names))


def _used_width(cells: Cells) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if as_label(cell)), default=0)


def column_names(
    rows: Sequence[Cells], options: FileOptions, wanted: Collection[str]
) -> tuple[int, Cells]:
    """How many of the first rows stand above the data, and the names of the columns."""
    if options.header is not False and not options.names:
        index = find_header(rows, wanted)[0]
        return index + 1, rows[index]
    index, hits = find_header(rows, options.names)
    if options.header is not True and 2 * hits > len(set(options.names)) > 0:
        return index + 1, rows[index]  # such as new data for a model whose table had no header
    if options.header is None and not are_numbers(rows[index]):
        raise InputError(
            "data.names is given, but the first row may hold names too.",
            "Add header = true to replace them, or header = false if that row is data.",
        )
    if options.header:
        return index + 1, given_names(options, len(rows[index]), _used_width(rows[index]))
    sample = [cells for cells in rows[: limits.TITLE_ROWS] if _filled(cells)]
    filled = min(len(sample[0]), max(map(_used_width, sample)))
    return 0, given_names(options, len(sample[0]), filled)
