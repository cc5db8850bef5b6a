"""Which rows make up each case, and reading them in batches of whole cases."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from hlogit.arrays import Bools, Ints
from hlogit.data.blocks import LANES
from hlogit.frozen import frozen
from hlogit.modelfile.cases.faults import Faults
from hlogit.modelfile.cases.identifiers import Identifiers, lines_at
from hlogit.tables.table import Labels, Request, Rows, Table, no_rows, rows_at_once

if TYPE_CHECKING:
    from hlogit.modelfile.cases.row_formulas import RowFormula


@frozen(eq=False)
class Batch:
    """The rows of some whole cases."""

    rows: Rows
    first: int  # how many cases come before
    starts: Ints | None = None  # in a long table each case's first row, and lastly their number
    alternatives: Labels | None = None  # of each row
    occupants: Labels | None = None  # where those are places: the alternatives in them


class RowEdit(ABC):
    """Changes each batch before a reader sees it."""

    drops_rows = False

    def new_spread(self, column: int) -> "tuple[RowFormula, float] | None":
        """What a linked file's values for each alternative become, and the scale in that."""
        return None

    @abstractmethod
    def widened(self, request: Request) -> Request:
        """With the columns that the changes need."""

    @abstractmethod
    def __call__(self, batch: Batch) -> Batch: ...


def _first_rows(groups: Ints) -> Ints:
    """For each row, the first of its group."""
    first = np.full(int(groups.max()) + 1, len(groups))
    np.minimum.at(first, groups, np.arange(len(groups)))
    return first[groups]


def _taken_from(queue: list[Rows], count: int) -> Rows:
    parts = []
    while count:
        rows = queue.pop(0)
        if len(rows) > count:
            queue.insert(0, rows.take(slice(count, None)))
            rows = rows.take(slice(count))
        parts.append(rows)
        count -= len(rows)
    return Rows.joined(parts)


class CaseIndex:
    """The rows that are `kept`, those of a case and of a person together, as they first appear.

    Without `identifiers`, each row of the table is a case, and their number is only a guess.
    """

    def __init__(
        self,
        table: Table,
        identifiers: Identifiers | None = None,
        kept: Bools | None = None,
        threads: int | None = None,
    ) -> None:
        self.table, self.identifiers, self.kept, self.threads = table, identifiers, kept, threads
        self.count = table.expected_rows  # of cases
        self.positions: Ints | None = None  # the rows in our order, if that is not the table's
        self.starts: Ints | None = None  # of a long table's cases, and lastly the number of rows
        self.numbers: Ints | None = None  # each case's place among all of the table
        self.alternatives: Labels | None = None  # of each of our rows
        self.occupants: Labels | None = None  # where those are places: the alternatives in them
        self.edit: RowEdit | None = None
        self._order: Ints | None = None  # of the kept rows
        if identifiers:
            self._check_ids(identifiers)
            self._arrange(identifiers)

    def _check_ids(self, identifiers: Identifiers) -> None:
        def explain(column: int) -> tuple[str, str]:
            name = self.table.header.names[column]
            return f"{name} is empty or missing.", "Fill it in on every row."

        faults = Faults(self.table, noun="row")
        for column, gaps in identifiers.without_case.items():
            if len(rows := gaps if self.kept is None else gaps[self.kept[gaps]]):
                faults.add(column, lines_at(self.table, rows), partial(explain, column))
        faults.raise_first()

    def _arrange(self, identifiers: Identifiers) -> None:
        cases, persons = identifiers.cases, identifiers.persons
        self.alternatives = identifiers.alternatives
        if self.kept is None and all(g is None or g.numbers is None for g in (cases, persons)):
            self.starts = cases.starts if cases else None
            self.count = len(cases.starts) - 1 if cases else identifiers.rows
            return
        rows = np.arange(identifiers.rows) if self.kept is None else np.flatnonzero(self.kept)
        case = cases.by_row()[rows] if cases else rows
        key = _first_rows(case)
        if persons:
            key = _first_rows(persons.by_row()[rows])[key] * len(rows) + key
        if (key[1:] < key[:-1]).any():
            self._order = np.argsort(key, kind="stable")
            rows, case = rows[self._order], case[self._order]
        starts = np.flatnonzero(np.diff(case, prepend=-1, append=-1))
        self.positions, self.numbers, self.count = rows, case[starts[:-1]], len(starts) - 1
        self.starts = starts if cases else None
        if self.alternatives is not None:
            self.alternatives = Labels(self.alternatives.codes[rows], self.alternatives.levels)

    @property
    def ids(self) -> Sequence[str]:
        """Of all cases of a long table."""
        return self.identifiers.cases.ids if self.identifiers and self.identifiers.cases else ()

    def id_of(self, case: int) -> str:
        return self.ids[case if self.numbers is None else int(self.numbers[case])]

    def rows_of(self, cases: Bools) -> Ints:
        """Where the rows of these cases stand in the table."""
        rows = np.flatnonzero(cases if self.starts is None else cases.repeat(np.diff(self.starts)))
        return rows if self.positions is None else self.positions[rows]

    def kept_rows(self, request: Request) -> Iterator[Rows]:
        """In the table's order."""
        count = 0
        for rows in self.table.batches(
            request if request.columns else Request(labels=(0,)), self.threads
        ):
            count += len(rows)
            if self.kept is not None:
                rows = rows.take(self.kept[count - len(rows) : count])
            if len(rows):
                yield rows
        if not count:
            raise no_rows(self.table)

    def _arranged(self, request: Request) -> Iterator[Rows]:
        if self._order is None:
            yield from self.kept_rows(request)
            return
        rows, step = Rows.joined(list(self.kept_rows(request))), rows_at_once(len(request.columns))
        for start in range(0, len(rows), step):
            yield rows.take(self._order[start : start + step])

    def _batch(self, queue: list[Rows], first: int, stop: int) -> Batch:
        if self.starts is None:
            return Batch(_taken_from(queue, stop - first), first)
        starts = self.starts[first : stop + 1]
        labels = (
            None if own is None else Labels(own.codes[starts[0] : starts[-1]], own.levels)
            for own in (self.alternatives, self.occupants)
        )
        return Batch(_taken_from(queue, starts[-1] - starts[0]), first, starts - starts[0], *labels)

    def _cases_within(self, rows: int) -> int:
        return rows if self.starts is None else int(self.starts.searchsorted(rows, "right")) - 1

    def batches(self, request: Request, numbers_each: int) -> Iterator[Batch]:
        """Each but the last fills whole blocks, and leaves room for `numbers_each` for a case."""
        if self.edit:
            return map(self.edit, self._batches(self.edit.widened(request), numbers_each))
        return self._batches(request, numbers_each)

    def _batches(self, request: Request, numbers_each: int) -> Iterator[Batch]:
        most, first, count = rows_at_once(numbers_each), 0, 0
        queue: list[Rows] = []
        for rows in self._arranged(request):
            queue.append(rows)
            # The block that began in earlier rows goes alone, so that the rest need not be copied.
            begun = self._cases_within(count - 1) + 1 if count else 0
            count += len(rows)
            whole = self._cases_within(count) // LANES * LANES
            for stop in (*range(-(-begun // LANES) * LANES, whole, most), whole):
                if stop > first:
                    yield self._batch(queue, first, stop)
                    first = stop
        if queue:
            yield self._batch(queue, first, self._cases_within(count))

    def whole(self, request: Request) -> Batch:
        """All cases at once."""
        queue = list(self._arranged(request))
        return self._batch(queue, 0, self._cases_within(sum(map(len, queue))))
