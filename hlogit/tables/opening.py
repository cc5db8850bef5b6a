"""Opens a table of any kind. Each reader is imported only when it is needed."""

import math
from collections.abc import Collection
from pathlib import Path

from hlogit.errors import InputError, Location
from hlogit.formats.text import open_input
from hlogit.tables import limits
from hlogit.tables.cells import UNKNOWN_MARK, as_number
from hlogit.tables.table import FileOptions, Table

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
STATISTICAL = (".dta", ".sav", ".zsav", ".por")


def _open(path: Path, options: FileOptions, wanted: Collection[str]) -> Table:
    if not path.is_file():
        raise InputError("A table is read more than once, so it must be a file.", "Save it as one.")
    with open_input(path) as file:
        head = file.read(8)
    suffix = path.suffix.lower()
    if suffix == ".zip":
        raise InputError("This is a ZIP archive.", "Unpack it, and name the table that it holds.")
    # What the file holds counts for more than its name: many an .xls is text.
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from hlogit.tables.workbooks import open_workbook

        return open_workbook(path, options, wanted)
    if options.sheet is not None and suffix not in WORKBOOKS:
        raise InputError("A sheet is named, but this file is no workbook.", "Remove `sheet`.")
    if head.startswith((b"PAR1", b"ARROW1")) or suffix in (".parquet", ".feather", ".arrow"):
        from hlogit.tables.columnar import open_columnar

        return open_columnar(path, is_parquet=not head.startswith(b"ARROW1"), options=options)
    if suffix in STATISTICAL:
        from hlogit.tables.workbooks import open_statistical

        return open_statistical(path, options)
    from hlogit.tables.delimited import DelimitedTable

    return DelimitedTable(path, options, wanted)


def _check_header(table: Table, wanted: Collection[str]) -> None:
    names = [name for name in table.header.names if name]
    numbers = sum(not math.isnan(as_number(name, UNKNOWN_MARK)) for name in names)
    if 2 * numbers > len(names) and not any(map(table.header.all, wanted)):
        raise InputError(
            "The table begins with numbers, and has no row of column names.",
            "Put the names above the data.",
        )


def open_table(path: Path, options: FileOptions, wanted: Collection[str] = ()) -> Table:
    """`wanted` are names that may stand in the header, which help to find it."""
    try:
        table = _open(path, options, wanted)
        if len(table.header.names) > limits.TABLE_COLUMNS:
            raise InputError(
                f"The table has more columns than the limit of {limits.TABLE_COLUMNS:,}.",
                "Use the long layout.",
            )
        _check_header(table, wanted)
    except InputError as error:
        raise error.at(Location(path)) from None
    return table
