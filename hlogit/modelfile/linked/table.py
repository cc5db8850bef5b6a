"""The main table with the columns of the files that are linked to it, looked up batch by batch."""

from collections.abc import Collection, Iterator, Sequence
from functools import reduce
from pathlib import Path

import numpy as np

from hlogit.arrays import Bools
from hlogit.errors import InputError, Location, listed, quoted
from hlogit.modelfile.linked.keyed import KeyedTable
from hlogit.modelfile.linked.link import Link
from hlogit.names import Names
from hlogit.tables.table import Request, Rows, Table

MAIN = "the main table"


class LinkedTable(Table):
    """Of columns with the same name, the header has the first, and a formula may use none.

    A batch also has the keys and the records of each link that it has needed.
    """

    def __init__(self, main: Table) -> None:
        self.main, self.path, self.header = main, main.path, main.header
        self.decimal, self.expected_rows = main.decimal, main.expected_rows
        self.value_labels = main.value_labels
        self.links: list[Link] = []
        self.alternatives: KeyedTable | None = None  # the table of them
        self.origins: dict[int, tuple[int, int]] = {}  # by column: its link, and its place there
        self._rivals: dict[int, list[str]] = {}  # by column: the other files with that name

    def add(self, link: Link, prefix: str, hidden: Collection[int] = ()) -> None:
        """`hidden` are its columns that only repeat a key."""
        names = list(self.header.names)
        earlier = {name.strip(): column for column, name in enumerate(names)}
        for own, name in enumerate(link.names):
            if own in hidden or not name.strip():
                continue
            if (name := prefix + name.strip()) in earlier:
                self._rivals.setdefault(earlier[name], []).append(link.title)
            else:
                self.origins[len(names)] = len(self.links), own
                names.append(name)
        self.header = Names(names)
        link.records_column = -1 - len(self.links)
        self.links.append(link)

    def link_of(self, column: int) -> Link | None:
        return self.links[self.origins[column][0]] if column in self.origins else None

    def is_spread(self, column: int) -> bool:
        link = self.link_of(column)
        return link is not None and link.is_spread

    def refuse_rivals(self, name: str, columns: Sequence[int]) -> None:
        """A formula uses this name, for these columns."""
        for alike in (self.header.all(name), *([column] for column in columns)):
            main = self.path.name if self.path else MAIN
            files = [link.title if (link := self.link_of(c)) else main for c in alike]
            files += [file for column in alike for file in self._rivals.get(column, ())]
            if len(set(files)) > 1:
                raise InputError(
                    f"{quoted(self.header.names[alike[0]])} is a column of "
                    f"{listed(dict.fromkeys(files))}, so it is unclear which is meant.",
                    'Keep their names apart with a prefix for one of them, as in prefix = "hh_".',
                )

    def _needed(self, columns: Collection[int]) -> list[int]:
        """The links that these columns need, each after those that hold its keys."""
        needed = {-1 - c if c < 0 else self.origins[c][0] for c in columns if self._is_linked(c)}
        for number in reversed(range(len(self.links))):
            if number in needed:
                needed |= {self.origins[c][0] for c in self.links[number].keys if c in self.origins}
        return sorted(needed)

    def _is_linked(self, column: int) -> bool:
        return column < 0 or column in self.origins

    def _own_rows(self, column: int) -> Iterator[Rows]:
        """The labels of a variable that has one for each alternative."""
        link, own = self.link_of(column), self.origins[column][1]
        if not isinstance(link, KeyedTable):
            raise InputError(
                f"{self.header.names[column]} is a matrix, and so neither a text nor a category.",
                "Compare it with numbers, as in (distance > 5) * b.",
            )
        rows = link.whole(Request(labels=(own,)))
        yield Rows(rows.lines, {}, {column: rows.labels[own]})

    def batches(self, request: Request, threads: int | None = None) -> Iterator[Rows]:
        """The labels of a spread column, asked for alone, come in the rows of its own table."""
        if spread := [column for column in request.columns if self.is_spread(column)]:
            assert request == Request(labels=(spread[0],))
            yield from self._own_rows(spread[0])
            return
        needed = self._needed(request.columns)
        labels = {*request.labels, *(key for n in needed for key in self.links[n].keys)}
        own = [
            tuple(column for column in columns if not self._is_linked(column))
            for columns in (request.numbers, request.flags, labels)
        ]
        for rows in self.main.batches(Request(*own), threads):
            numbers, texts = dict(rows.numbers), dict(rows.labels)
            for number in needed:
                link = self.links[number]
                records = link.records([texts[key] for key in link.keys])
                numbers[link.records_column] = records.astype(float)
                for column, place in self._columns_of(number, labels):
                    texts[column] = link.labels(place, records)
                for column, place in self._columns_of(number, (*request.numbers, *request.flags)):
                    numbers[column] = link.numbers(place, records, column in request.flags)
            yield Rows(rows.lines, numbers, texts)

    def are_linked(self, rows: Rows) -> Bools:
        """The rows that have found all their records."""
        found = (records >= 0 for column, records in rows.numbers.items() if column < 0)
        return reduce(np.logical_and, found, np.ones(len(rows), bool))

    def _columns_of(self, link: int, columns: Collection[int]) -> list[tuple[int, int]]:
        return [(c, self.origins[c][1]) for c in columns if self.origins.get(c, (-1,))[0] == link]

    def is_text(self, column: int) -> bool:
        link = self.link_of(column)
        return link.is_text(self.origins[column][1]) if link else self.main.is_text(column)

    def cell_decimal(self, column: int) -> str:
        link = self.link_of(column)
        if isinstance(link, KeyedTable):
            return link.table.cell_decimal(self.origins[column][1])
        return "." if link else self.main.cell_decimal(column)

    def level_order(self, column: int) -> Sequence[str]:
        link = self.link_of(column)
        if isinstance(link, KeyedTable):
            return link.table.level_order(self.origins[column][1])
        return () if link else self.main.level_order(column)

    @property
    def whole(self) -> Location | None:
        return self.main.whole

    def where(self, line: int) -> Location:
        return self.main.where(line)

    def written(self, line: int, column: int) -> str:
        if column in self.origins:
            return super().written(line, column)
        return self.main.written(line, column)


def links_of(table: Table) -> list[Link]:
    return table.links if isinstance(table, LinkedTable) else []


def paths_of(table: Table) -> tuple[Path, ...]:
    """Its own file, and those that are linked to it."""
    return tuple(filter(None, [table.path, *(link.path for link in links_of(table))]))
