"""A study's own table, with other choices in it."""

import numpy as np

from hlogit.arrays import Ints
from hlogit.modelfile.alternatives import AlternativeCodes
from hlogit.modelfile.columns import listed_columns
from hlogit.modelfile.linked.table import LinkedTable
from hlogit.modelfile.loading import TableStudy
from hlogit.tables.writing import Cell, LoadedTable, read_whole


def _choice_columns(source: TableStudy, chosen: Ints) -> dict[str, list[Cell]]:
    """For a table with a row for each case, written as its specification reads them."""
    specification, coding = source.design.specification, source.design.coding
    choice, header = specification.data.choice, source.index.table.header
    flags = listed_columns(specification, choice, coding.alternatives)
    spread = {j: f"{choice}_{name}" for j, name in enumerate(coding.alternatives)}
    if not header.all(choice) and all(map(header.all, spread.values())):
        flags = flags or spread
    if flags:
        return {name: (chosen == j).astype(int).tolist() for j, name in flags.items()}
    codes = [int(code) if code.removeprefix("-").isdecimal() else code for code in coding.codes]
    return {choice: np.array(codes or coding.alternatives, object)[chosen].tolist()}


def with_choices(source: TableStudy, choices: Ints) -> LoadedTable:
    """The rows that the study keeps, in the table's order. `choices` are in that of its data."""
    index, coding = source.index, source.design.coding
    whole = read_whole(index.table.main if isinstance(index.table, LinkedTable) else index.table)
    order = slice(None) if index.positions is None else np.argsort(index.positions)
    if index.positions is not None:
        kept = index.positions[order]
        columns = [np.array(cells, object)[kept].tolist() for cells in whole.columns]
        whole = LoadedTable(whole.names, columns, whole.lines[kept])
    if index.starts is None:
        new = _choice_columns(source, choices[order])
    else:
        sizes = np.diff(index.starts)
        own = np.arange(index.starts[-1]) - index.starts[:-1].repeat(sizes)
        if index.alternatives is not None:
            own = AlternativeCodes(coding.alternatives, coding.codes).of(index.alternatives)
        marks = (own == choices.repeat(sizes))[order].astype(int)
        new = {source.design.specification.data.choice: marks.tolist()}
    for name, cells in new.items():
        whole.put(name, cells)
    return whole
