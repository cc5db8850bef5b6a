"""Turns columns, of Arrow or of Python values, into numbers and labels.

Arrow's own ways to and from NumPy import pandas where it is installed, which takes longer than
most estimations. So we work on its buffers.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from hlogit.arrays import Array, Bools, Floats, Ints
from hlogit.tables.cells import ANSWERS, MISSING, as_label, as_number, is_text
from hlogit.tables.table import UNREADABLE, Labels, Request, Rows
from hlogit.tables.texts import Texts

Column = Any  # an Arrow array, chunked or not, or a list
SAMPLE_ROWS = 2_000
MANY = 5_000  # different values in a batch, which repay the import of Arrow's kernels


def whole(column: Column) -> Any:
    """An Arrow column in one piece."""
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def from_numpy(values: Array, missing: Bools | None = None, kind: Any = None) -> Any:
    """Numbers as an Arrow array; `kind` is a type that is stored like them."""
    valid = None if missing is None else pa.py_buffer(np.packbits(~missing, bitorder="little"))
    buffers = [valid, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(kind or pa.from_numpy_dtype(values.dtype), len(values), buffers)


def _to_numpy(array: Any, dtype: type, empty: float) -> Array:
    """The values of a primitive array, with `empty` for its nulls."""
    validity, data = array.buffers()[:2]
    stop = array.offset + len(array)
    values: Array = np.frombuffer(data or b"", dtype, stop)[array.offset :]
    if not array.null_count:
        return values
    valid = np.unpackbits(np.frombuffer(validity, np.uint8), count=stop, bitorder="little")
    return np.where(valid[array.offset :], values, empty).astype(dtype, copy=False)


def is_numeric(kind: Any) -> bool:
    """Whether an Arrow type holds numbers, or true and false."""
    types = pa.types
    return any(test(kind) for test in (types.is_floating, types.is_integer, types.is_boolean))


def _is_string(values: Column) -> bool:
    """Whether this is an Arrow array that `Texts` can take."""
    if isinstance(values, list) or values.null_count:
        return False
    return values.type in (pa.string(), pa.large_string())


def _distinct_cells(cells: list[Any]) -> tuple[Array, list[Any]]:
    try:
        values = list(dict.fromkeys(cells))
    except TypeError:  # cells that are lists themselves
        return _distinct_cells([cell if cell is None else str(cell) for cell in cells])
    numbers = dict(zip(values, range(len(values)), strict=True))
    return np.fromiter(map(numbers.__getitem__, cells), np.int32, len(cells)), values


def _distinct(column: Column) -> tuple[Array, Column]:
    """Codes, and the values that they stand for. The code after the last is for a null."""
    if isinstance(column, list):
        return _distinct_cells(column)
    array = whole(column)
    if array.type == pa.int64() and len(array) and not array.null_count:
        numbers = _to_numpy(array, np.int64, 0)
        if (numbers[1:] >= numbers[:-1]).all():  # ids mostly ascend, and then need no hashing
            starts = np.flatnonzero(np.concatenate([[True], numbers[1:] != numbers[:-1]]))
            lengths = np.diff(starts, append=len(array))
            runs = np.arange(len(starts), dtype=np.int32).repeat(lengths)
            return runs, from_numpy(numbers[starts])
    if not pa.types.is_dictionary(array.type):
        try:
            array = array.dictionary_encode()
        except pa.ArrowNotImplementedError:
            return _distinct_cells(_cells(array))
    indices, values = array.indices, array.dictionary
    if indices.type != pa.int32():
        indices = indices.cast(pa.int32())
    if pa.types.is_string_view(values.type):
        values = values.cast(pa.large_string())
    codes = _to_numpy(indices, np.int32, len(values))
    if len(values) > max(MANY, len(codes)):  # a slice brings the dictionary of the whole column
        used, codes = np.unique(codes, return_inverse=True)
        values = values.take(from_numpy(used[used < len(values)]))
    return codes, values


def _cells(values: Column) -> list[Any]:
    if isinstance(values, list):
        return values
    try:
        return values.to_pylist()
    except (OverflowError, ValueError):  # times that Python cannot hold
        return values.cast(pa.string()).to_pylist()


def _as_texts(values: Column) -> Texts:
    """Different values as text, before blanks are trimmed."""
    if isinstance(values, list):
        return Texts.of(map(as_label, values))
    if pa.types.is_floating(values.type) and not values.null_count:
        numbers = numbers_of(values, ".")
        if (np.abs(numbers) < 2**63).all() and (numbers == np.rint(numbers)).all():
            values = from_numpy(numbers.astype(np.int64))
        elif values.type == pa.float32():  # its 0.1 is a double's 0.10000000149
            return Texts.of(map(as_label, numbers.astype(np.float32).astype(str).astype(float)))
    if pa.types.is_integer(values.type) and len(values) > 100:
        values = values.cast(pa.large_string())
    return Texts.from_arrow(values) if _is_string(values) else _as_texts(_cells(values))


def labels_of(column: Column, names: Mapping[Any, str] | None = None) -> Labels:
    """`names` are the value labels of Stata and SPSS."""
    codes, values = _distinct(column)
    if names:
        values = [names.get(value, value) for value in _cells(values)]
    written = _as_texts(values)
    texts = written.as_labels()
    if codes.max(initial=-1) == len(values):
        texts = texts.extended(Texts.of([""]))
    is_exact = not isinstance(values, list) and (
        _is_string(values) or pa.types.is_integer(values.type)
    )
    return Labels(codes, texts) if is_exact and texts is written else Labels.of(codes, texts)


def _flags_of(column: Column, decimal: str, names: Mapping[Any, str]) -> Floats:
    """A value label that says yes or no goes before its code, which is often 1 or 2."""
    answers = {code: name for code, name in names.items() if as_label(name).lower() in ANSWERS}
    if not answers:
        return numbers_of(column, decimal, is_flag=True)
    codes, values = _distinct(column)
    cells = [answers.get(value, value) for value in _cells(values)]
    return np.append(_parsed(cells, decimal, is_flag=True), np.nan)[codes]


def _number(cell: object, decimal: str, is_flag: bool) -> float:
    number = as_number(cell, decimal, is_flag)
    return UNREADABLE if math.isnan(number) and as_label(cell) not in MISSING else number


def _parsed(values: Column, decimal: str, is_flag: bool) -> Floats:
    """Of many texts, Arrow reads those that are plain numbers, and Python only the rest."""
    if len(values) < MANY or not decimal or not _is_string(values):
        return np.array([_number(value, decimal, is_flag) for value in _cells(values)], float)
    import pyarrow.compute as kernels

    pattern = rf"^ *-?[0-9]+([{decimal}][0-9]+)?([eE][-+]?[0-9]{{1,2}})? *$"
    is_plain = kernels.match_substring_regex(values, pattern)
    texts = kernels.replace_substring(kernels.ascii_trim(values.filter(is_plain), " "), ",", ".")
    plain, numbers = numbers_of(is_plain, ".") == 1, np.empty(len(values))
    numbers[plain] = numbers_of(texts.cast(pa.float64()), ".")
    numbers[~plain] = _parsed(_cells(values.filter(kernels.invert(is_plain))), decimal, is_flag)
    return numbers


def numbers_of(column: Column, decimal: str, is_flag: bool = False) -> Floats:
    """NaN where a cell is missing, and UNREADABLE where it holds something else than a number."""
    if not isinstance(column, list) and is_numeric(column.type):
        array = whole(column)
        if array.type != pa.float64():
            array = array.cast(pa.float64(), safe=False)
        return _to_numpy(array, np.float64, np.nan)
    if not isinstance(column, list) and pa.types.is_decimal(column.type):
        return numbers_of(column.cast(pa.string()).cast(pa.float64()), ".")  # rounds correctly
    codes, values = _distinct(column)
    return np.append(_parsed(values, decimal, is_flag), np.nan)[codes]


def blank_cells(column: Column) -> Bools:
    """The cells that hold nothing at all."""
    if not isinstance(column, list) and is_numeric(column.type):
        return np.isnan(numbers_of(column, "."))
    return labels_of(column).blank()


def holds_text(column: Column) -> bool:
    """Whether cells, of a column that is not declared categorical, are categories."""
    return is_text(_cells(column[:SAMPLE_ROWS]))


def rows_of(
    columns: Mapping[int, Column] | Sequence[Column],
    lines: Ints,
    request: Request,
    decimal: str,
    names: Mapping[int, Mapping[Any, str]] | None = None,
) -> Rows:
    """The requested columns, converted. `names` are value labels, by column."""
    names = names or {}
    numbers = {c: numbers_of(columns[c], decimal) for c in request.numbers}
    numbers |= {c: _flags_of(columns[c], decimal, names.get(c, {})) for c in request.flags}
    labels = {c: labels_of(columns[c], names.get(c)) for c in request.labels}
    return Rows(lines, numbers, labels)


def seem_empty(rows: Rows) -> Bools:
    """The rows that have nothing in the columns that were read."""
    empty = np.ones(len(rows), bool)
    for labels in rows.labels.values():
        empty &= labels.blank()
        if not empty.any():
            return empty
    for numbers in rows.numbers.values():
        empty &= np.isnan(numbers)
        if not empty.any():
            return empty
    return empty
