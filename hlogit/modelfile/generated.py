"""A study's own table, with other choices in it."""

import numpy as np

from hlogit.arrays import Array
from hlogit.data.blocks import Data
from hlogit.modelfile.alternatives import AlternativeCodes
from hlogit.modelfile.columns import TableVariables, listed_columns
from hlogit.modelfile.linked.table import LinkedTable
from hlogit.modelfile.loading import TableStudy
from hlogit.tables.writing import Cell, LoadedTable, read_whole


def _cells(numbers: Array) -> list[Cell]:
    return (numbers if (numbers % 1).any() else numbers.astype(np.int64)).tolist()


def _answers(source: TableStudy, generated: Data) -> dict[str, Array]:
    """By its column's name: an alternative for each case, or a number for each of them."""
    data, layout = source.design.specification.data, generated.layout
    if not data.names_one:
        return {data.choice: generated.rows("ranks" if layout.ranks else "shares")}
    worst = {data.worst: generated.rows("worst")} if data.worst else {}
    return {data.choice: generated.choices(), **worst}


def _wide_columns(source: TableStudy, name: str, answers: Array) -> dict[str, list[Cell]]:
    """For a table with a row for each case, written as its specification reads them."""
    specification, coding = source.design.specification, source.design.coding
    table = source.index.table
    names, is_one = coding.alternatives, answers.ndim == 1
    columns = listed_columns(specification, name, names)
    found = TableVariables(specification, table, names).by_pattern(name)
    if not columns and not (is_one and (table.header.all(name) or len(found) < len(names))):
        present = {j: table.header.names[column] for j, column in found.items()}
        columns = {j: f"{name}_{own}" for j, own in enumerate(names)} | present
    if columns:
        return {
            own: _cells(answers == j if is_one else answers[:, j]) for j, own in columns.items()
        }
    codes = [int(code) if code.removeprefix("-").isdecimal() else code for code in coding.codes]
    return {name: np.array(codes or names, object)[answers].tolist()}


def with_choices(source: TableStudy, generated: Data) -> LoadedTable:
    """The rows that the study keeps, in the table's order. `generated` has the answers."""
    index, coding = source.index, source.design.coding
    whole = read_whole(index.table.main if isinstance(index.table, LinkedTable) else index.table)
    order = slice(None) if index.positions is None else np.argsort(index.positions)
    if index.positions is not None:
        kept = index.positions[order]
        columns = [np.array(cells, object)[kept].tolist() for cells in whole.columns]
        whole = LoadedTable(whole.names, columns, whole.lines[kept])
    for name, answers in _answers(source, generated).items():
        if index.starts is None:
            new = _wide_columns(source, name, answers[order])
        else:
            case = np.arange(index.count).repeat(np.diff(index.starts))
            own = np.arange(len(case)) - index.starts[case]
            if index.alternatives is not None:
                own = AlternativeCodes(coding.alternatives, coding.codes).of(index.alternatives)
            by_row = answers[case] == own if answers.ndim == 1 else answers[case, own]
            new = {name: _cells(by_row[order])}
        for column, cells in new.items():
            whole.put(column, cells)
    return whole
