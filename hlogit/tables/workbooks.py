"""Workbooks, and the files of Stata and SPSS. Their libraries are extras."""

import contextlib
import zipfile
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from hlogit.errors import InputError, import_extra, listed
from hlogit.names import Names
from hlogit.tables import limits
from hlogit.tables.cells import as_label
from hlogit.tables.columnar import MemoryTable, text_decimal
from hlogit.tables.dialect import find_header
from hlogit.tables.table import FileOptions, Table


@contextlib.contextmanager
def _read_as(kind: str) -> Iterator[None]:
    """These libraries raise all sorts of errors for a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"The file cannot be read as {kind}: {str(error).strip().rstrip('.')[:200]}.",
            "Check that it is complete and has no password, or save it as CSV.",
        ) from None


def _check_size(path: Path) -> None:
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > limits.WORKBOOK_BYTES:
            raise InputError(
                f"Unpacked, the workbook exceeds the limit of {limits.WORKBOOK_BYTES >> 30} GB.",
                "Save the sheet as CSV.",
            )


def _rows(book: Any, sheet: int) -> list[list[Any]]:
    return book.get_sheet_by_index(sheet).to_python(skip_empty_area=False)


def _choose_sheet(book: Any, sheet: str | int | None, wanted: Collection[str]) -> list[list[Any]]:
    """The one that is named; or else the only one that holds the wanted columns."""
    names = Names(book.sheet_names)
    if sheet is not None:
        by_position = isinstance(sheet, int) and not names.all(str(sheet))
        if isinstance(sheet, int) and by_position and sheet <= len(names.names):
            return _rows(book, sheet - 1)
        return _rows(book, names.index(str(sheet), "sheet"))
    sheets = {name: _rows(book, index) for index, name in enumerate(names.names)}
    hits = {}
    for name, rows in sheets.items():
        with contextlib.suppress(InputError):  # an empty sheet
            hits[name] = find_header(rows, wanted)[1]
    best = [name for name in hits if hits[name] == max(hits.values())]
    if len(best) > 1:
        raise InputError(
            f"The data could be on the sheet {listed(best, last='or')}.", "Say which with `sheet`."
        )
    return sheets[best[0]] if best else []


def open_workbook(path: Path, options: FileOptions, wanted: Collection[str]) -> Table:
    calamine = import_extra("python_calamine", "excel", "Reading a workbook")
    with _read_as("a workbook"), path.open("rb") as file:
        _check_size(path)
        file.seek(0)
        rows = _choose_sheet(calamine.CalamineWorkbook.from_filelike(file), options.sheet, wanted)
    header, _ = find_header(rows, wanted)
    body = rows[header + 1 :]
    table = MemoryTable(
        [as_label(cell) for cell in rows[header]],
        len(body),
        lambda column: [row[column] for row in body],
        text_decimal(body[:200], options),
    )
    table.path, table.first_line = path, header + 2
    return table


def open_statistical(path: Path, options: FileOptions) -> Table:
    suffix = path.suffix.lower()
    kind = "a Stata file" if suffix == ".dta" else "an SPSS file"
    library = import_extra("pyreadstat", "stata", f"Reading {kind}")
    read = {".dta": library.read_dta, ".por": library.read_por}.get(suffix, library.read_sav)
    encoding = {"encoding": options.encoding} if options.encoding and suffix != ".por" else {}
    with _read_as(kind):
        columns, about = read(
            str(path), output_format="dict", disable_datetime_conversion=True, **encoding
        )
    names = list(columns)
    values = [c if isinstance(c, list) else c.tolist() for c in columns.values()]
    count = len(values[0]) if values else 0
    table = MemoryTable(names, count, values.__getitem__, text_decimal(values, options))
    table.path = path
    labels = about.variable_value_labels
    table.value_labels = {n: labels[name] for n, name in enumerate(names) if name in labels}
    return table
