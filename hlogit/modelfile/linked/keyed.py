"""A table whose rows are found by their keys. Only the columns that are asked for are kept."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.data.lookups import KeyIndex
from hlogit.errors import listed, quoted
from hlogit.modelfile.cases.faults import Faults
from hlogit.modelfile.linked.link import NO_KEY, Link
from hlogit.tables.numbering import Numbering
from hlogit.tables.table import Labels, Request, Rows, Table, no_rows


class KeyedTable(Link):
    """`own_keys` are its key columns. A row in which one of them is empty is never found."""

    def __init__(self, table: Table, title: str, own_keys: Sequence[int]) -> None:
        self.table, self.title, self.path, self.own_keys = table, title, table.path, own_keys
        self.names, self.whole = table.header.names, cache(self._read)
        rows = self.whole(Request(labels=tuple(dict.fromkeys(own_keys))))
        self.lines, self.ids = rows.lines, [rows.labels[column] for column in own_keys]
        self.keyed = np.flatnonzero(~np.any([labels.missing() for labels in self.ids], axis=0))
        self._numberings = [Numbering() for _ in own_keys]
        pairs = zip(self._numberings, self.ids, strict=True)
        codes = [numbering.add(labels)[self.keyed] for numbering, labels in pairs]
        self._index = KeyIndex(codes)
        if self._index.repeated:
            self._refuse_repeats(self.keyed[self._index.rows(codes)])

    def _read(self, request: Request) -> Rows:
        if not (batches := list(self.table.batches(request))):
            raise no_rows(self.table)
        return Rows.joined(batches)

    def _refuse_repeats(self, firsts: Ints) -> None:
        again = firsts != self.keyed
        row, first = int(self.keyed[again][0]), int(firsts[again][0])
        key = _written([self.names[c] for c in self.own_keys], [own[row] for own in self.ids])
        text = (
            f"The key {key} is repeated in {self.title}; its first row is at {self.place(first)}."
        )
        remedy = (
            "Keep one row for each key. If it takes more columns to tell them apart, join on all."
        )
        faults = Faults(self.table, noun="row")
        faults.add("repeated", self.lines[self.keyed[again]], lambda: (text, remedy))
        faults.raise_first()

    def records(self, keys: Sequence[Labels]) -> Ints:
        pairs = zip(self._numberings, keys, strict=True)
        found = self._index.rows([numbering.find(labels) for numbering, labels in pairs])
        found[found >= 0] = self.keyed[found[found >= 0]]
        return np.where(np.any([labels.missing() for labels in keys], axis=0), NO_KEY, found)

    def numbers(self, column: int, records: Ints, is_flag: bool) -> Floats:
        request = Request(flags=(column,)) if is_flag else Request(numbers=(column,))
        return np.where(records < 0, np.nan, self.whole(request).numbers[column][records.clip(0)])

    def labels(self, column: int, records: Ints) -> Labels:
        labels = self.whole(Request(labels=(column,))).labels[column].take(records.clip(0))
        if records.min() >= 0:
            return labels
        padded = Labels.joined([labels, Labels(np.zeros(1, np.int64), [""])])
        return padded.take(np.where(records < 0, len(records), np.arange(len(records))))

    def is_text(self, column: int) -> bool:
        return self.table.is_text(column)

    def place(self, record: int) -> str:
        where = self.table.where(int(self.lines[record]))
        return str(where) if self.path else f"{where} of {self.title}"

    def absence(self, names: Sequence[str], keys: Sequence[str]) -> tuple[str, str]:
        return (
            f"The key {_written(names, keys)} is absent from {self.title}.",
            "Add a row for it there, or leave such cases out with data.keep.",
        )


def _written(names: Sequence[str], keys: Sequence[str]) -> str:
    return listed(f"{name} = {quoted(key)}" for name, key in zip(names, keys, strict=True))
