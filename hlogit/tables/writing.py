"""Whole tables in memory, for the tools that rearrange one and write it out again."""

import csv
import gzip
import io
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np

from hlogit.arrays import Ints
from hlogit.errors import InputError, Location, listed
from hlogit.formats.output import replacing
from hlogit.frozen import frozen
from hlogit.names import Names
from hlogit.tables.cells import MISSING, TRUTH, as_number
from hlogit.tables.table import Request, Rows, Table, no_rows

Cell = str | int | float | None
Column = TypeVar("Column")
SUFFIXES = (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".parquet")
_CODE = re.compile(r"0\d+")  # such as a postcode, whose zeros a number would lose


@frozen(eq=False)
class LoadedTable:
    names: list[str]
    columns: list[list[Cell]]
    lines: Ints  # of each row, as `Table.where` takes them

    def put(self, name: str, cells: list[Cell]) -> None:
        """Replace the column of this name, or add one."""
        if (index := Names(self.names).get(name)) is None:
            self.names.append(name)
            self.columns.append(cells)
        else:
            self.columns[index] = cells


def _number(level: str, decimal: str) -> Cell:
    if level in MISSING:
        return None
    if re.fullmatch(r"-?\d{1,18}", level, re.ASCII):
        return int(level)
    number = as_number(level, decimal)
    return int(number) if level.lower() in TRUTH else number


def cells_of(table: Table, rows: Rows, column: int) -> list[Cell]:
    """Numbers if the whole column is, and else text."""
    labels, decimal = rows.labels[column], table.cell_decimal(column)
    levels = [_number(level, decimal) for level in labels.levels]
    if any(isinstance(level, float) and math.isnan(level) for level in levels) or any(
        _CODE.fullmatch(level) or (len(level) > 18 and level.isdigit()) for level in labels.levels
    ):
        levels = [level or None for level in labels.levels]
    return [levels[code] for code in labels.codes.tolist()]


def read_labels(table: Table) -> Rows:
    """Every cell as text."""
    batches = list(table.batches(Request(labels=tuple(range(len(table.header.names))))))
    if not batches:
        raise no_rows(table)
    return Rows.joined(batches)


def filled_columns(table: Table, rows: Rows) -> list[int]:
    """Those with a name or with contents."""
    return [c for c, name in enumerate(table.header.names) if name or any(rows.labels[c].levels)]


def read_whole(table: Table) -> LoadedTable:
    rows = read_labels(table)
    kept = filled_columns(table, rows)
    columns = [cells_of(table, rows, column) for column in kept]
    return LoadedTable([table.header.names[column] for column in kept], columns, rows.lines)


def rows_at(whole: LoadedTable, lines: Ints) -> Ints:
    """The rows that stand at these lines."""
    return np.searchsorted(whole.lines, lines)


def check_table_name(path: Path) -> None:
    if not path.name.lower().endswith(SUFFIXES):
        raise InputError(
            "A table cannot be written under this extension.",
            f"End the name in {listed(SUFFIXES, last='or')}.",
            Location(path),
        )


def by_name(names: Sequence[str], columns: Sequence[Column]) -> Mapping[str, Column]:
    """Repeated names are numbered as pandas and R do it."""
    found: dict[str, Column] = {}
    for name, column in zip(names, columns, strict=True):
        unique, number = name, 0
        while unique in found:
            number += 1
            unique = f"{name}.{number}"
        found[unique] = column
    return found


def write_table(path: Path, names: Sequence[str], columns: Sequence[list[Cell]]) -> None:
    check_table_name(path)
    name = path.name.lower()
    with replacing(path) as file:
        if name.endswith(".parquet"):
            import pyarrow as pa
            import pyarrow.parquet as parquet

            parquet.write_table(pa.table(by_name(names, columns)), file)
            return
        text = io.StringIO()
        separator = "\t" if name.removesuffix(".gz").endswith(".tsv") else ","
        writer = csv.writer(text, delimiter=separator, lineterminator="\n")
        writer.writerow(names)
        writer.writerows(zip(*columns, strict=True))
        content = text.getvalue().encode(errors="replace")
        file.write(gzip.compress(content, 6, mtime=0) if name.endswith(".gz") else content)
