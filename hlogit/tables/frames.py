"""Data frames of pandas, polars and Arrow, and dicts of columns, as tables; and the way back."""

from collections.abc import Mapping, Sequence, Set
from typing import Any

import numpy as np
import pyarrow as pa

from hlogit.errors import InputError, quoted
from hlogit.observer import SILENT, Observer
from hlogit.tables.conversion import Column
from hlogit.tables.table import FileOptions, Table
from hlogit.tables.typed import MemoryTable, as_declared, named_as_given


def _library(frame: object) -> str:
    """Subclasses count too, as GeoPandas' frames do for pandas."""
    packages = [kind.__module__.partition(".")[0] for kind in type(frame).__mro__]
    return next((name for name in ("pandas", "polars", "pyarrow") if name in packages), "")


def _column(values: Any) -> Column:
    categories = getattr(getattr(values, "dtype", None), "categories", None)
    if categories is not None and categories.dtype.name.startswith(("interval", "period")):
        values = getattr(values, "cat", values).rename_categories(str)  # Arrow loses their names
    try:
        column = pa.array(values, from_pandas=True)
    except (pa.ArrowException, TypeError, OverflowError):  # of mixed types
        return list(values.where(values.notna(), None) if hasattr(values, "notna") else values)
    return as_declared(column, pa.field("", column.type))


def _from_series(series: Any) -> Column:
    try:
        return series.to_arrow()
    except pa.ArrowException:  # a type that Arrow lacks, such as polars' Int128
        return series.to_list()


def _from_pandas(frame: Any, decimal: str) -> MemoryTable:
    """Not through narwhals, which knows neither an index nor repeated names."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    width = len(frame.columns)

    def load(index: int) -> Column:
        if index < width:
            return _column(frame.iloc[:, index])
        return _column(frame.index.get_level_values(levels[index - width]))

    names = ["_".join(filter(None, map(str, n))) if isinstance(n, tuple) else str(n) for n in frame]
    return MemoryTable([*names, *map(str, levels)], len(frame), load, decimal)


def _from_mapping(columns: Mapping[Any, Any], decimal: str) -> MemoryTable:
    values = list(columns.values())
    for name, column in columns.items():
        if isinstance(column, str | Mapping | Set) or not hasattr(column, "__len__"):
            raise InputError(f"{quoted(str(name))} is not a column.", "Give a list or an array.")
        if len(column) != len(values[0]):
            raise InputError(
                f"The column {quoted(str(name))} has {len(column):,} rows, and the first has "
                f"{len(values[0]):,}.",
                "Make them equally long.",
            )
    count = len(values[0]) if values else 0
    return MemoryTable(list(map(str, columns)), count, lambda i: _column(values[i]), decimal)


def _from_arrow(frame: Any, decimal: str) -> MemoryTable:
    def load(index: int) -> Column:
        return as_declared(frame.column(index), frame.field(index))

    return MemoryTable(frame.column_names, frame.num_rows, load, decimal)


def _from_other(frame: Any, decimal: str) -> MemoryTable:
    import narwhals

    try:
        found = narwhals.from_native(frame)
        found = found.collect() if isinstance(found, narwhals.LazyFrame) else found
        names = found.columns
    except (TypeError, AttributeError):
        raise InputError(
            f"The data is of the type {type(frame).__name__}, which is no table.",
            "Give a data frame of pandas, polars or Arrow, a dict of columns, or a file's name.",
        ) from None
    return MemoryTable(names, len(found), lambda i: _from_series(found[names[i]]), decimal)


def open_frame(frame: Any, options: FileOptions, observer: Observer = SILENT) -> Table:
    """A table that shares the frame's memory wherever it can."""
    decimal = options.decimal or "."
    if isinstance(frame, pa.RecordBatchReader):
        frame = frame.read_all()
    if _library(frame) == "pandas" and hasattr(frame, "columns"):
        table = _from_pandas(frame, decimal)
    elif isinstance(frame, pa.Table | pa.RecordBatch):
        table = _from_arrow(frame, decimal)
    elif isinstance(frame, Mapping):
        table = _from_mapping(frame, decimal)
    elif isinstance(frame, np.ndarray) and frame.dtype.names:
        table = _from_mapping({name: frame[name] for name in frame.dtype.names}, decimal)
    elif isinstance(frame, np.ndarray) and frame.ndim == 2 and options.names:
        table = _from_mapping(dict(enumerate(np.asarray(frame).T)), decimal)
    else:
        table = _from_other(frame, decimal)
    table.first_line = 0
    return named_as_given(table, options, observer)


def frame_like(model: object, columns: Mapping[str, Sequence[Any]]) -> Any:
    """The columns as the kind of frame that `model` is; for anything else, an Arrow table."""
    if isinstance(model, Mapping):
        return dict(columns)
    table = pa.table(dict(columns))
    if _library(model) == "polars":
        import polars

        return polars.from_arrow(table)
    return table.to_pandas() if _library(model) == "pandas" else table
