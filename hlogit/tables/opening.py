"""Opens a table of any kind. Each reader is imported only when it is needed."""

import re
from collections.abc import Collection
from pathlib import Path

from hlogit.errors import InputError, Location
from hlogit.observer import SILENT, Observer
from hlogit.tables import limits
from hlogit.tables.files import TableFile
from hlogit.tables.headers import are_numbers
from hlogit.tables.table import FileOptions, Table

# What a file holds counts for more than its name: many an .xls is text.
BEGINNINGS = {
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1",
    "arrow": rb"ARROW1\x00|FEA1\x00|\xff\xff\xff\xff",
    "statistical": rb"<stata_dta>|\$FL[23]@",
    "r": rb"RD[XAB][23]\r?\n[XAB]\r?\n|X\n\x00\x00\x00[\x02\x03]",
}
SUFFIXES = {
    "parquet": (".parquet",),
    "arrow": (".feather", ".arrow", ".arrows", ".ipc"),
    "statistical": (".dta", ".sav", ".zsav", ".por"),
    "r": (".rda", ".rdata", ".rds"),
}
WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


class NoHeaderError(InputError):
    """The table begins with its data, and the user has not said so."""


def _kind(file: TableFile) -> str:
    by_content = [kind for kind, magic in BEGINNINGS.items() if re.match(magic, file.head)]
    by_name = [kind for kind, suffixes in SUFFIXES.items() if file.suffix in suffixes]
    return [*by_content, *by_name, "text"][0]


def _open_typed(
    file: TableFile, kind: str, options: FileOptions, wanted: Collection[str], observer: Observer
) -> Table:
    if kind == "parquet":
        from hlogit.tables.parquet import ParquetTable

        return ParquetTable(file, options)
    if kind == "arrow":
        from hlogit.tables.arrow_files import ArrowTable

        return ArrowTable(file, options)
    if kind == "r":
        from hlogit.tables.r_data import open_r_data

        return open_r_data(file, options, wanted, observer)
    from hlogit.tables.statistical import open_statistical

    return open_statistical(file, options, observer)


def _open(path: Path, options: FileOptions, wanted: Collection[str], observer: Observer) -> Table:
    from hlogit.tables.typed import named_as_given

    if path.is_dir():
        from hlogit.tables.parquet import ParquetFolder

        return named_as_given(ParquetFolder(path, options), options, observer)
    if not path.is_file():
        raise InputError("A table is read more than once, so it must be a file.", "Save it as one.")
    file = TableFile(path)
    kind = _kind(file)
    if kind == "workbook":
        from hlogit.tables.workbooks import open_workbook

        return open_workbook(file, options, wanted)
    if options.sheet is not None and kind != "r" and file.suffix not in WORKBOOKS:
        raise InputError("A sheet is named, but this file is no workbook.", "Remove `sheet`.")
    if kind == "text":
        from hlogit.tables.delimited import DelimitedTable

        return DelimitedTable(file, options, wanted, observer)
    return named_as_given(_open_typed(file, kind, options, wanted, observer), options, observer)


def _check_header(table: Table, options: FileOptions, wanted: Collection[str]) -> None:
    names = table.header.names
    if len(names) > limits.TABLE_COLUMNS:
        raise InputError(
            f"The table has more columns than the limit of {limits.TABLE_COLUMNS:,}.",
            "Use the long layout.",
        )
    if not names:
        raise InputError("The table has no columns.", "Check that it is the right file.")
    is_stated = options.header is not None or options.names
    if not is_stated and are_numbers(names) and not any(map(table.header.all, wanted)):
        raise NoHeaderError(
            "The table begins with numbers, and has no row of column names.",
            'Set header = false, and name the columns: names = ["choice", "cost", ...].',
        )


def open_table(
    path: Path, options: FileOptions, wanted: Collection[str] = (), observer: Observer = SILENT
) -> Table:
    """`wanted` are names that may stand in the header, which help to find it."""
    try:
        table = _open(path, options, wanted, observer)
        _check_header(table, options, wanted)
    except InputError as error:
        raise error.at(Location(path)) from None
    return table
