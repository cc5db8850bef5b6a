"""Whose row each row of a table is: its case, its person and its alternative."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from hlogit.arrays import Array, Ints
from hlogit.frozen import frozen
from hlogit.tables.numbering import Numbering
from hlogit.tables.table import Labels, Request, Rows, Table, no_rows
from hlogit.tables.texts import Texts

MANY_ALTERNATIVES = 10_000  # in one batch


@frozen
class IdColumns:
    """A table without `case` is wide."""

    case: tuple[int, ...] = ()
    alternative: int | None = None
    panel: int | None = None


@frozen(eq=False)
class Groups:
    """The rows of a table as runs that each belong to one case, or to one person."""

    starts: Ints  # of the runs, and lastly the number of rows
    numbers: Ints | None  # of each run's group, by first appearance; None if no group has two runs
    ids: Texts  # by group

    def by_row(self) -> Ints:
        numbers = np.arange(len(self.starts) - 1) if self.numbers is None else self.numbers
        return np.repeat(numbers, np.diff(self.starts))


class _Runs:
    """Keeps one id for each run, so that a table in order costs nothing for each row."""

    def __init__(self, columns: Sequence[int]) -> None:
        self.columns = columns
        self.starts: list[Ints] = []
        self.ids: list[Labels] = []
        self.hashes: list[Array] = []

    def add(self, rows: Rows, before: int) -> None:
        own = [rows.labels[column] for column in self.columns]
        starts = np.flatnonzero(reduce(np.logical_or, (labels.changes() for labels in own)))
        ids = reduce(Labels.paired, (labels.take(starts) for labels in own))
        if self.ids and ids[0] == self.ids[-1][-1]:
            starts, ids = starts[1:], ids.take(slice(1, None))
        if len(starts):
            self.starts.append(starts + before)
            self.ids.append(ids)
            self.hashes.append(ids.levels.hashes()[ids.codes])

    def groups(self, rows: int) -> Groups:
        starts, hashes = np.concatenate([*self.starts, [rows]]), np.concatenate(self.hashes)
        hashes.sort()
        if (hashes[1:] != hashes[:-1]).all():
            return Groups(starts, None, Texts.joined([ids.per_row() for ids in self.ids]))
        ids = Labels.joined(self.ids).in_order()
        return Groups(starts, ids.codes, ids.levels)


class _Alternatives:
    """Few are numbered as they come, in a byte for each row; very many are merged at the end."""

    def __init__(self) -> None:
        self.numbering = Numbering()
        self.codes: list[Array] = []
        self.later: list[Labels] = []

    def add(self, labels: Labels) -> None:
        if self.later or len(labels.levels) > MANY_ALTERNATIVES:
            self.later.append(labels)
        else:
            numbers = self.numbering.add(labels)
            self.codes.append(numbers.astype(np.min_scalar_type(len(self.numbering))))

    def labels(self) -> Labels:
        first = Labels(np.concatenate([np.zeros(0, np.uint8), *self.codes]), self.numbering.texts)
        if not self.later:
            return first
        first.codes = first.codes.astype(np.int64)
        return Labels.joined([first, *self.later]).in_order()


@frozen(eq=False)
class Identifiers:
    """Of all rows of a table, which are counted from 0."""

    columns: IdColumns
    rows: int
    cases: Groups | None
    persons: Groups | None
    alternatives: Labels | None  # their levels in the order of appearance
    without_case: dict[int, Ints]  # by column, the rows in which it is empty


def read_identifiers(table: Table, columns: IdColumns, threads: int | None) -> Identifiers:
    """One pass through the table."""
    cases = _Runs(columns.case) if columns.case else None
    persons = None if columns.panel is None else _Runs([columns.panel])
    wanted = {*columns.case, columns.alternative, columns.panel}
    request = Request(labels=tuple(c for c in wanted if c is not None) or (0,))
    alternatives, count = _Alternatives(), 0
    gaps: dict[int, list[Ints]] = {column: [] for column in columns.case}
    for rows in table.batches(request, threads):
        for runs in filter(None, (cases, persons)):
            runs.add(rows, count)
        for column, found in gaps.items():
            found.append(np.flatnonzero(rows.labels[column].missing()) + count)
        if columns.alternative is not None:
            alternatives.add(rows.labels[columns.alternative])
        count += len(rows)
    if not count:
        raise no_rows(table)
    return Identifiers(
        columns,
        count,
        cases.groups(count) if cases else None,
        persons.groups(count) if persons else None,
        None if columns.alternative is None else alternatives.labels(),
        {column: np.concatenate(found) for column, found in gaps.items()},
    )


def lines_at(table: Table, rows: Ints) -> Ints:
    """The lines of these rows, which ascend. For messages: the table is read again."""
    found, count = [], 0
    for batch in table.batches(Request(labels=(0,))):
        found.append(batch.lines[rows[(rows >= count) & (rows < count + len(batch))] - count])
        count += len(batch)
        if count > rows[-1]:
            break
    return np.concatenate(found)
