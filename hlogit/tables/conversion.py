"""Turns columns, of Arrow or of Python values, into numbers and labels.

Arrow's own ways to NumPy import pandas where it is installed, which takes longer than most
estimations. So we read its buffers.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from hlogit.arrays import Array, Bools, Floats, Ints
from hlogit.tables.cells import ANSWERS, as_label, as_number, is_text
from hlogit.tables.table import Labels, Request, Rows

Column = Any  # an Arrow array, chunked or not, or a list
SAMPLE_ROWS = 2_000


def _whole(column: Column) -> Any:
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _buffer(array: Any, dtype: type, empty: float) -> Array:
    """The values of a primitive array, with `empty` for its nulls."""
    validity, data = array.buffers()[:2]
    stop = array.offset + len(array)
    values: Array = np.frombuffer(data or b"", dtype, stop)[array.offset :]
    if not array.null_count:
        return values
    valid = np.unpackbits(np.frombuffer(validity, np.uint8), count=stop, bitorder="little")
    return np.where(valid[array.offset :], values, empty).astype(dtype, copy=False)


def _is_numeric(kind: Any) -> bool:
    types = pa.types
    return any(test(kind) for test in (types.is_floating, types.is_integer, types.is_boolean))


def _distinct(column: Column) -> tuple[Array, list[Any]]:
    """Codes, and the Python values that they stand for."""
    if isinstance(column, list):
        numbers: dict[Any, int] = {}
        plain = (c if isinstance(c, str | int | float | None) else str(c) for c in column)
        codes = [numbers.setdefault(cell, len(numbers)) for cell in plain]
        return np.array(codes, np.int32), list(numbers)
    array = _whole(column)
    if not pa.types.is_dictionary(array.type):
        try:
            array = array.dictionary_encode()
        except pa.ArrowNotImplementedError:
            return _distinct(array.to_pylist())
    indices, values = array.indices, array.dictionary.to_pylist()
    if indices.type != pa.int32():
        indices = indices.cast(pa.int32())
    return _buffer(indices, np.int32, len(values)), [*values, None]


def labels_of(column: Column, names: Mapping[Any, str] | None = None) -> Labels:
    """`names` are the value labels of Stata and SPSS."""
    codes, values = _distinct(column)
    if names:
        values = [names.get(value, value) for value in values]
    return Labels.of(codes, [as_label(value) for value in values])


def _flags_of(column: Column, decimal: str, names: Mapping[Any, str]) -> Floats:
    """A value label that says yes or no goes before its code, which is often 1 or 2."""
    answers = {code: name for code, name in names.items() if as_label(name).lower() in ANSWERS}
    cells = [answers.get(cell, cell) for cell in column] if answers else column
    return numbers_of(cells, decimal, is_flag=True)


def numbers_of(column: Column, decimal: str, is_flag: bool = False) -> Floats:
    if not isinstance(column, list) and _is_numeric(column.type):
        array = _whole(column)
        if array.type != pa.float64():
            array = array.cast(pa.float64(), safe=False)
        return _buffer(array, np.float64, np.nan)
    if not isinstance(column, list) and pa.types.is_decimal(column.type):
        decimal = "."
    codes, values = _distinct(column)
    return np.array([as_number(value, decimal, is_flag) for value in values], float)[codes]


def holds_text(column: Column) -> bool:
    """A column that is declared categorical does, even if its categories are numbers."""
    if isinstance(column, list):
        return is_text(column[:SAMPLE_ROWS])
    if pa.types.is_dictionary(column.type):
        return True
    return not _is_numeric(column.type) and is_text(column[:SAMPLE_ROWS].to_pylist())


def rows_of(
    columns: Mapping[int, Column] | Sequence[Column],
    lines: Ints,
    request: Request,
    decimal: str,
    names: Mapping[int, Mapping[Any, str]] | None = None,
) -> Rows:
    names = names or {}
    numbers = {c: numbers_of(columns[c], decimal) for c in request.numbers}
    numbers |= {c: _flags_of(columns[c], decimal, names.get(c, {})) for c in request.flags}
    labels = {c: labels_of(columns[c], names.get(c)) for c in request.labels}
    return Rows(lines, numbers, labels)


def seem_empty(rows: Rows) -> Bools:
    """The rows that have nothing in the columns that were read."""
    empty = np.ones(len(rows), bool)
    for labels in rows.labels.values():
        empty &= np.array([not level for level in labels.levels])[labels.codes]
    for numbers in rows.numbers.values():
        if not empty.any():
            break
        empty &= np.isnan(numbers)
    return empty
