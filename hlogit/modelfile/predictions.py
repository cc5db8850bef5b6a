"""Writes a fitted model's predictions for a table, a batch at a time."""

import gzip
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import Data
from hlogit.data.rosters import occupants
from hlogit.formats.output import replacing
from hlogit.likelihood.total import predicting_kernel
from hlogit.model.model import Model
from hlogit.modelfile.cases.faults import Faults
from hlogit.modelfile.cases.index import CaseIndex
from hlogit.modelfile.cases.reading import CaseReader
from hlogit.modelfile.design import Design
from hlogit.modelfile.new_data import new_reader, read_new_cases, select_new_cases
from hlogit.observer import Observer
from hlogit.tables.table import Request, Table
from hlogit.tables.texts import Texts
from hlogit.tables.writing import by_name
from hlogit.threads import ordered_map

ROW = "row"  # the id where the table has none: the case's place in it, from 1
LOGSUM, PROBABILITY, ALTERNATIVE = "logsum", "probability", "alternative"


def _streamed(reader: CaseReader) -> Iterator[Data]:
    faults, done = Faults(reader.index.table), 0
    for batch in reader.batches(faults):
        if not faults:
            yield replace(batch, first=done)
        done += batch.count
    faults.raise_first()


def _as_written(texts: Texts) -> Any:
    """Whole numbers as such, unless that would change any, as it would 007."""
    strings = texts.to_arrow()
    try:
        numbers = strings.cast(pa.int64())
    except pa.ArrowInvalid:
        return strings
    return numbers if numbers.cast(strings.type).equals(strings) else strings


def _id_columns(design: Design, index: CaseIndex) -> dict[str, Any]:
    """Each of the table's columns that name the case, with a value for each of our cases."""
    header = index.table.header
    columns = [
        own for name in design.specification.data.case if (own := header.get(name)) is not None
    ]
    if len(columns) == 1 and len(index.ids):
        ids = Texts.of(index.ids)
        ids = ids if index.numbers is None else ids.take(index.numbers)
        return {header.names[columns[0]]: _as_written(ids)}
    parts: dict[int, list[Texts]] = {column: [] for column in columns}
    for batch in index.batches(Request(labels=tuple(columns)), 0) if columns else ():
        for column, found in parts.items():
            labels = batch.rows.labels[column]
            found.append(
                (labels if batch.starts is None else labels.take(batch.starts[:-1])).per_row()
            )
    return {header.names[column]: _as_written(Texts.joined(own)) for column, own in parts.items()}


class _Rows:
    """The output: a row for a case or, if they are very many, for each of its alternatives."""

    def __init__(self, design: Design, reader: CaseReader) -> None:
        self.model, self.numbers = reader.model, reader.index.numbers
        self.kernel = predicting_kernel(self.model)
        self.ids = _id_columns(design, reader.index)
        self.names = Texts.of(self.model.all_alternatives).to_arrow()
        self.alternative = design.specification.data.alternative or ALTERNATIVE

    def of(self, batch: Data) -> tuple[Ints, Any]:
        """Beside the rows, each one's place among the table's cases."""
        found = self.kernel.predict(batch, self.model.constraints.start)
        rows = np.arange(batch.count)
        names, numbers = list(self.model.alternatives), list[Floats | Any](found.probabilities.T)
        if self.model.roster:
            rows, places = np.nonzero(batch.availability())
            names = [self.alternative, PROBABILITY]
            who = self.names.take(occupants(self.model, batch)[rows, places])
            numbers = [who, found.probabilities[rows, places]]
        cases = batch.first + rows
        in_table = cases if self.numbers is None else self.numbers[cases]
        ids = {name: own.take(cases) for name, own in self.ids.items()} or {ROW: in_table + 1}
        logsums = pa.array(found.logsums[rows], from_pandas=True)  # NaN becomes an empty cell
        columns = by_name([*ids, *names, LOGSUM], [*ids.values(), *numbers, logsums])
        return in_table, pa.table(columns)


def _write(file: BinaryIO, name: str, tables: Iterator[Any]) -> int:
    first, rows = next(tables), 0
    with ExitStack() as stack:
        if name.endswith(".parquet"):
            from pyarrow.parquet import ParquetWriter

            writer = ParquetWriter(file, first.schema, use_dictionary=False)
        else:
            from pyarrow.csv import CSVWriter, WriteOptions

            target: Any = file
            if name.endswith(".gz"):
                target = stack.enter_context(gzip.GzipFile("", "wb", 6, file, mtime=0))
            separator = "\t" if name.removesuffix(".gz").endswith(".tsv") else ","
            writer = CSVWriter(
                target, first.schema, write_options=WriteOptions(delimiter=separator)
            )
        stack.enter_context(writer)
        for table in chain([first], tables):
            writer.write_table(table)
            rows += len(table)
    return rows


def write_predictions(
    design: Design, model: Model, table: Table, path: Path, observer: Observer, threads: int | None
) -> int:
    """At the model's starting values, and in the table's order. Returns the number of rows.

    After a fault in the table, the file is as it was before.
    """
    selection = select_new_cases(design, model, table, observer, threads)
    specification = design.specification
    # Only reading all shows which cases stay. Linked cases take little room until they are used.
    if specification.data.drops_incomplete or specification.links.spread:
        reader, found = read_new_cases(design, model, selection)
        batches = found.data.batches(4 * len(reader.model.alternatives))
    else:
        reader = new_reader(design, model, selection.index, observer)
        batches = _streamed(reader)
    rows = _Rows(design, reader)
    parts = ordered_map(rows.of, batches, threads)
    tables = (own for _, own in parts)
    if (
        rows.numbers is not None and (np.diff(rows.numbers) < 0).any()
    ):  # people were brought together
        places, all_tables = zip(*parts, strict=True)
        order = np.argsort(np.concatenate(places), kind="stable")
        tables = (own for own in [pa.concat_tables(all_tables).take(order)])
    with replacing(path) as file:
        return _write(file, path.name.lower(), tables)
