"""The files of Stata and SPSS. Their library is an extra."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from hlogit.errors import Location, import_extra
from hlogit.formats.text import guessed_code_page
from hlogit.observer import Observer
from hlogit.tables.conversion import Column, from_numpy
from hlogit.tables.dates import Clock
from hlogit.tables.files import TableFile, read_as
from hlogit.tables.table import FileOptions, Table
from hlogit.tables.typed import MemoryTable, text_decimal

CLOCKS = {  # by a column's display format. Stata's %ty is the year itself, and stays a number
    r"%-?t[cC]": Clock("ms", 1, "1960"),
    r"%-?(td|d|tb)": Clock("D", 1, "1960"),
    r"%-?tw": Clock("D", 365.25 / 52, "1960"),
    r"%-?tm": Clock("M", 1, "1960"),
    r"%-?tq": Clock("M", 3, "1960"),
    r"%-?th": Clock("M", 6, "1960"),
    r"DATETIME|YMDHMS": Clock("ms", 1000, "1582-10-14"),
    r"[AEJS]?DATE|QYR|MOYR|WKYR": Clock("D", 1 / 86_400, "1582-10-14"),
    r"[DM]?TIME": Clock("ms", 1000, None),
}
UNICODE_STATA = re.compile(rb"<stata_dta><header><release>(?!117)")


def _kind(file: TableFile) -> str:
    """The usual suffix for the content."""
    if file.head.startswith(b"$FL"):
        return ".sav"
    return ".dta" if file.head.startswith(b"<stata_dta>") else file.suffix


def _read(file: TableFile, options: FileOptions, title: str) -> tuple[Any, Any]:
    library = import_extra("pyreadstat", "stata", f"Reading {title}")
    kind = _kind(file)
    read = {".dta": library.read_dta, ".por": library.read_por}.get(kind, library.read_sav)
    how: dict[str, object] = {"output_format": "dict", "disable_datetime_conversion": True}
    if options.encoding and kind != ".por":
        how["encoding"] = options.encoding
    with read_as(title, file.path):
        if not file.compression:
            return read(str(file.path), **how)
        with tempfile.TemporaryDirectory() as folder:
            unpacked = Path(folder, "table")
            unpacked.write_bytes(file.content())
            return read(str(unpacked), **how)


def _column(cells: Any, storage: str, display: str) -> Column:
    if storage == "string":
        return list(cells)
    numbers = np.array(cells, float)
    for pattern, clock in CLOCKS.items():
        if re.match(pattern, display):
            return clock.read(numbers)
    return from_numpy(
        numbers.astype(np.float32 if storage == "float" else float), np.isnan(numbers)
    )


def _note_code_page(texts: list[Any], path: Path, observer: Observer) -> None:
    """Before its version 14, Stata did not record the code page."""
    for cells in texts:
        text = "\n".join(filter(None, cells))
        if not text.isascii():
            observer.message(guessed_code_page("cp1252", text, Location(path), "data.encoding"))
            return


def open_statistical(file: TableFile, options: FileOptions, observer: Observer) -> Table:
    """All of the file is read into memory."""
    is_stata = _kind(file) == ".dta"
    title = "a Stata file" if is_stata else "an SPSS file"
    columns, about = _read(file, options, title)
    names, storage = list(columns), about.readstat_variable_types
    labels = about.variable_value_labels

    def load(index: int) -> Column:
        name = names[index]
        return _column(columns[name], storage[name], about.original_variable_types.get(name) or "")

    texts = [columns[name] for name in names if storage[name] == "string"]
    if is_stata and not options.encoding and not UNICODE_STATA.match(next(file.chunks(64))):
        named = [list(map(str, own.values())) for own in labels.values()]
        _note_code_page([names, *named, *texts], file.path, observer)
    count = len(columns[names[0]]) if names else 0
    table = MemoryTable(names, count, load, text_decimal(texts, options))
    table.path, table.kind = file.path, title
    table.value_labels = {n: labels[name] for n, name in enumerate(names) if name in labels}
    return table
