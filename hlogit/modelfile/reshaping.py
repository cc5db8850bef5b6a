"""Turns a long table into a wide one, and back."""

from collections.abc import Sequence

import numpy as np

from hlogit.arrays import Array, Bools, Ints
from hlogit.errors import InputError, quoted
from hlogit.frozen import frozen
from hlogit.modelfile.alternatives import (
    AlternativeCodes,
    counted_from,
    distinct_names,
    guess_first_code,
)
from hlogit.modelfile.cases.faults import Faults
from hlogit.modelfile.cases.identifiers import IdColumns, read_identifiers
from hlogit.modelfile.cases.index import CaseIndex
from hlogit.modelfile.cases.layouts import Choice, ChoiceSets, LongCases, WideCases
from hlogit.modelfile.cases.roles import flag_column
from hlogit.names import Names, fold
from hlogit.tables import limits
from hlogit.tables.table import Request, Rows, Table
from hlogit.tables.writing import Cell, cells_of, filled_columns, read_labels

Columns = tuple[list[str], list[list[Cell]]]
AVAILABLE = "available"


@frozen
class LongNames:
    case: str
    alternative: str
    choice: str | None
    available: str | None


def _cells(table: Table, rows: Rows, column: int) -> Array:
    return np.array(cells_of(table, rows, column), object)


def _finished(columns: Sequence[tuple[str, Array]], table: Table) -> Columns:
    names = Names(name for name, _ in columns)
    for name in names.names:
        if len(names.all(name)) > max(1, len(table.header.all(name))):
            raise InputError(
                f"The new table would have two columns {quoted(name)}.",
                "Rename one of them first.",
                table.whole,
            )
    return list(names.names), [cells.tolist() for _, cells in columns]


def _check_size(columns: int, cells: int, table: Table) -> None:
    if columns > limits.TABLE_COLUMNS or cells > limits.RESHAPED_CELLS:
        raise InputError(
            f"The new table would have {columns:,} columns and {cells:,} cells, and the limits "
            f"are {limits.TABLE_COLUMNS:,} and {limits.RESHAPED_CELLS:,}.",
            "Check which columns are the case and the alternative. Models can use either layout.",
            table.whole,
        )


def to_wide(table: Table, case: Sequence[str], alternative: str, choice: str | None) -> Columns:
    keys = tuple(table.header.index(name, "column") for name in case)
    which = table.header.index(alternative, "column")
    chosen = None if choice is None else table.header.index(choice, "column")
    index = CaseIndex(table, read_identifiers(table, IdColumns(keys, which), None))
    names = distinct_names(index.alternatives.levels if index.alternatives else ())
    width = len(names) * len(table.header.names)
    _check_size(width, width * index.count, table)
    everything = tuple(range(len(table.header.names)))
    batch = index.whole(Request(flags=() if chosen is None else (chosen,), labels=everything))
    rows, faults = batch.rows, Faults(table)
    cases = LongCases(ChoiceSets(index, AlternativeCodes(names)), batch, faults)
    choices = cases.checked_choices(None if chosen is None else flag_column(chosen))
    faults.raise_first()

    columns: list[tuple[str, Array]] = []
    for column in filled_columns(table, rows):
        name, codes = table.header.names[column], rows.labels[column].codes
        if column == chosen:
            columns.append((name, np.array(names, object)[choices]))
        elif column != which and (codes == codes[cases.first_rows][cases.case]).all():
            columns.append((name, _cells(table, rows, column)[cases.first_rows]))
        elif column != which:
            spread = np.full((len(names), cases.count), None, object)
            spread[cases.alternative, cases.case] = _cells(table, rows, column)
            if fold(name) == AVAILABLE:
                spread[~cases.available] = 0
            columns += [(f"{name}_{a}", own) for a, own in zip(names, spread, strict=True)]
    flags = [f"{AVAILABLE}_{name}" for name in names]
    if not cases.available.all() and not Names(name for name, _ in columns).all(flags[0]):
        columns += zip(flags, cases.available.astype(int), strict=True)
    return _finished(columns, table)


def split_name(name: str, alternatives: Names) -> tuple[str, int] | None:
    """The variable and the alternative in time_car, car.time or time2; the longest that fits."""
    cuts = [at for at, character in enumerate(name[:200]) if character in "_."]
    pairs = [(name[:at], name[at + 1 :]) for at in cuts]
    pairs += [(name[at + 1 :], name[:at]) for at in reversed(cuts)]
    pairs.append((stem := name.rstrip("0123456789"), name[len(stem) :]))
    found = ((own, alternatives.get(rest)) for own, rest in pairs if own)
    return next(((stem, j) for stem, j in found if j is not None), None)


def _variables(table: Table, rows: Rows, alternatives: Names) -> dict[str, int | dict[int, int]]:
    """Each one's column, or its columns by alternative."""
    header, count = table.header, len(alternatives.names)
    variables: dict[str, int | dict[int, int]] = {}
    spellings: dict[str, str] = {}
    for column in filled_columns(table, rows):
        name = header.names[column]
        same = header.all(name)
        split = (name, same.index(column)) if len(same) == count else split_name(name, alternatives)
        if split:
            name = spellings.setdefault(fold(split[0]), split[0])
        own = variables.setdefault(name, {} if split else column)
        if split and isinstance(own, dict):
            own = own.setdefault(split[1], column)
        if own != column:
            raise InputError(
                f"{quoted(header.names[column])} (column {column + 1}) and another column would "
                f"both become {quoted(name)}.",
                "Rename one of them first.",
                table.whole,
            )
    return variables


def _choices_and_sets(
    table: Table, codes: AlternativeCodes, source: int | dict[int, int] | None, sets: dict[int, int]
) -> tuple[Ints, Bools]:
    if isinstance(source, dict) and len(source) < len(codes.names.names):
        raise InputError("The choice lacks a column for some alternative.", "Add it.")
    marks = source if isinstance(source, dict) else {}
    choice: Choice | None = {j: flag_column(column) for j, column in marks.items()} or None
    labels = (source,) if isinstance(source, int) else ()
    index, faults = CaseIndex(table), Faults(table)
    batch = index.whole(Request(flags=(*marks.values(), *sets.values()), labels=labels or (0,)))
    available = {j: flag_column(column) for j, column in sets.items()}
    cases = WideCases(ChoiceSets(index, codes, available), batch, faults)
    choices = cases.checked_choices(source if isinstance(source, int) else choice)
    faults.raise_first()
    return choices, cases.available


def to_long(
    table: Table, alternatives: tuple[str, ...], names: LongNames, first_code: int | None
) -> Columns:
    if len(set(alternatives)) < max(2, len(alternatives)):
        raise InputError("The alternatives must be two or more different names.", "List them.")
    rows = read_labels(table)
    variables = _variables(table, rows, Names(alternatives))
    _check_size(len(variables), len(variables) * len(alternatives) * len(rows), table)
    known = Names(variables)
    choice, available = (
        None if name is None else known.names[known.index(name, "variable")]
        for name in (names.choice, names.available)
    )
    source, sets = variables.get(choice or ""), variables.get(available or "")
    if isinstance(sets, int):
        raise InputError(f"{available} needs a column for each alternative.", "Name another.")
    if isinstance(source, int) and first_code is None:
        first_code = guess_first_code(alternatives, [rows.labels[source].appearances()])
    codes = AlternativeCodes(alternatives, counted_from(first_code, alternatives))
    choices, kept = _choices_and_sets(table, codes, source, sets or {})

    case, alternative = np.nonzero(kept.T)
    columns: list[tuple[str, Array]] = [(names.alternative, np.array(alternatives)[alternative])]
    if known.get(names.case) is None:
        columns.insert(0, (names.case, case + 1))
    for name, own in variables.items():
        if name == choice:
            columns.append((name, (choices[case] == alternative).astype(int)))
        elif isinstance(own, int):
            at = 0 if fold(name) == fold(names.case) else len(columns)
            columns.insert(at, (name, _cells(table, rows, own)[case]))
        elif name != available:
            stacked = np.full((len(alternatives), len(rows)), None, object)
            for j, column in own.items():
                stacked[j] = _cells(table, rows, column)
            columns.append((name, stacked[alternative, case]))
    return _finished(columns, table)
