"""A study's own table, with other choices in it."""

import numpy as np

from hlogit.arrays import Ints
from hlogit.modelfile.design import listed_columns
from hlogit.modelfile.loading import TableStudy
from hlogit.tables.writing import Cell, LoadedTable, read_whole, rows_at


def _choice_columns(source: TableStudy, chosen: Ints) -> dict[str, list[Cell]]:
    """For a table with a row for each case, written as its specification reads them."""
    design, header = source.plan.design, source.plan.table.header
    data, alternatives = design.specification.data, design.coding.alternatives
    flags = listed_columns(design.specification, data.choice, alternatives)
    spread = {j: f"{data.choice}_{name}" for j, name in enumerate(alternatives)}
    if not header.all(data.choice) and all(map(header.all, spread.values())):
        flags = flags or spread
    if flags:
        return {name: (chosen == j).astype(int).tolist() for j, name in flags.items()}
    if data.first_code is not None:
        return {data.choice: (chosen + data.first_code).tolist()}
    return {data.choice: [alternatives[j] for j in chosen.tolist()]}


def with_choices(source: TableStudy, choices: Ints) -> LoadedTable:
    """`choices` are in the order of the study's data, which must have been read with labels."""
    whole, lines = read_whole(source.plan.table), source.observations.lines
    marks = np.zeros(len(whole.lines), np.int64)
    new: dict[str, list[Cell]]
    if source.plan.is_long:
        marks[rows_at(whole, lines[np.arange(len(lines)), choices])] = 1
        new = {source.plan.design.specification.data.choice: list(marks.tolist())}
    else:
        marks[rows_at(whole, lines[:, 0])] = choices
        new = _choice_columns(source, marks)
    for name, cells in new.items():
        whole.put(name, cells)
    return whole
