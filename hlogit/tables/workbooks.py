"""Workbooks. Their library is an extra."""

import io
import zipfile
from collections.abc import Callable, Collection, Sequence
from functools import cache
from typing import Any

from hlogit.errors import InputError, import_extra, listed
from hlogit.names import Names
from hlogit.tables import limits
from hlogit.tables.cells import as_label
from hlogit.tables.files import TableFile, read_as
from hlogit.tables.headers import column_names, find_header
from hlogit.tables.table import FileOptions, Table
from hlogit.tables.typed import MemoryTable, text_decimal

EMPTY = -1  # the hits of a sheet with nothing on it


def choose_sheet(
    names: Sequence[str], options: FileOptions, hits: Callable[[int], int], noun: str
) -> int:
    """The sheet that is named; or else the only one with the most `hits`, or wanted columns."""
    known, sheet = Names(names), options.sheet
    if isinstance(sheet, int) and not known.all(str(sheet)) and sheet <= len(names):
        return sheet - 1
    if sheet is not None:
        return known.index(str(sheet), noun)
    counts = list(map(hits, range(len(names))))
    best = [index for index, count in enumerate(counts) if count == max(counts)]
    if len(best) > 1 and max(counts) != EMPTY:
        raise InputError(
            f"The data could be the {noun} {listed((names[i] for i in best), last='or')}.",
            "Say which with `sheet`.",
        )
    return best[0]


def _check_size(content: io.BytesIO) -> None:
    if zipfile.is_zipfile(content):
        with zipfile.ZipFile(content) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > limits.UNPACKED_BYTES:
            raise InputError(
                f"Unpacked, the workbook exceeds the limit of {limits.UNPACKED_BYTES >> 30} GB.",
                "Save the sheet as CSV.",
            )
    content.seek(0)


def _sheet_rows(file: TableFile, options: FileOptions, wanted: Collection[str]) -> list[list[Any]]:
    calamine = import_extra("python_calamine", "excel", "Reading a workbook")
    content = io.BytesIO(file.content())
    _check_size(content)
    book = calamine.CalamineWorkbook.from_filelike(content)

    @cache
    def rows(sheet: int) -> list[list[Any]]:
        return book.get_sheet_by_index(sheet).to_python(skip_empty_area=False)

    def hits(sheet: int) -> int:
        try:
            return find_header(rows(sheet), wanted)[1]
        except InputError:
            return EMPTY

    return rows(choose_sheet(book.sheet_names, options, hits, "sheet"))


def open_workbook(file: TableFile, options: FileOptions, wanted: Collection[str]) -> Table:
    """One sheet, read into memory."""
    with read_as("a workbook", file.path):
        rows = _sheet_rows(file, options, wanted)
    above, names = column_names(rows, options, wanted)
    body = rows[above:]
    table = MemoryTable(
        [as_label(name) for name in names],
        len(body),
        lambda column: [row[column] for row in body],
        text_decimal(body[:200], options),
    )
    table.path, table.first_line = file.path, above + 1
    return table
