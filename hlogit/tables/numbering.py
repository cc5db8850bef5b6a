"""Numbers labels by their first appearance, over any number of batches."""

from collections.abc import Iterable

import numpy as np

from hlogit.arrays import Ints
from hlogit.tables.table import Labels
from hlogit.tables.texts import Texts

FEW = 1_000  # levels, which are looked up sooner than the rows are gone through


class Numbering:
    """`texts[n]` has the number n. It starts with `known`, which are all different."""

    def __init__(self, known: Iterable[str] = ()) -> None:
        self.texts, self._seed = Texts.of(known), 0
        self._index()

    def __len__(self) -> int:
        return len(self.texts)

    def _index(self) -> None:
        hashes = self.texts.hashes(self._seed)
        self._numbers = np.argsort(hashes)
        self._hashes = hashes[self._numbers]

    def _look_up(self, texts: Texts) -> Ints:
        """By hash, and then compared in full: should two texts collide, all are hashed anew."""
        numbers = np.full(len(texts), -1, np.int64)
        if not len(self):
            return numbers
        hashes = texts.hashes(self._seed)
        order = np.argsort(hashes)  # a search for sorted keys stays in the cache
        places = np.searchsorted(self._hashes, hashes[order]).clip(max=len(self) - 1)
        is_hit = self._hashes[places] == hashes[order]
        hits = order[is_hit]
        numbers[hits] = self._numbers[places[is_hit]]
        if self.texts.take(numbers[hits]).equals(texts.take(hits)):
            return numbers
        self._seed += 1
        self._index()
        return self._look_up(texts)

    def find(self, labels: Labels) -> Ints:
        """Each row's number; -1 where its label has none."""
        return self._look_up(labels.levels)[labels.codes]

    def add(self, labels: Labels) -> Ints:
        """Each row's number, after the new labels have been given the next ones."""
        if (
            len(labels.levels) <= FEW
            and (known := self._look_up(labels.levels)).min(initial=0) >= 0
        ):
            return known[labels.codes]
        labels = labels.in_order()
        numbers = self._look_up(labels.levels)
        new = np.flatnonzero(numbers < 0)
        if len(new):
            numbers[new] = np.arange(len(self), len(self) + len(new))
            texts = labels.levels.take(new)
            hashes = texts.hashes(self._seed)
            order = np.argsort(hashes)
            places = np.searchsorted(self._hashes, hashes[order])
            self._hashes = np.insert(self._hashes, places, hashes[order])
            self._numbers = np.insert(self._numbers, places, numbers[new][order])
            self.texts = self.texts.extended(texts)
        return numbers[labels.codes]
