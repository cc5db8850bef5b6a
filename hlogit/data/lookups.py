"""Data that many observations share, such as a zone's row of distances.

A `KeyIndex` turns keys into the rows of a table. Observations store only those row numbers, and
`with_lookups` gives them the table's columns, which are gathered whenever blocks are asked for.
So memory follows the tables and the observations, not their product.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from hlogit._ext.gather import gather_columns
from hlogit.arrays import Array, Ints
from hlogit.data.blocks import BlockMaker, Data, Layout, allocate
from hlogit.frozen import frozen
from hlogit.repeats import Repeats

ABSENT = -1


def _places(known: Array, wanted: Array) -> Ints:
    """Where each of `wanted` is in the sorted `known`, or ABSENT."""
    if not len(known):
        return np.full(len(wanted), ABSENT, np.int64)
    places = np.searchsorted(known, wanted).clip(max=len(known) - 1)
    return np.where(known[places] == wanted, places, ABSENT)


def _written(keys: Sequence[Array], rows: Ints, lines: Ints | None) -> Iterator[str]:
    for row in rows:
        parts = [f"{k[row]:.15g}" if k.dtype.kind == "f" else str(k[row]) for k in keys]
        text = parts[0] if len(parts) == 1 else f"({', '.join(parts)})"
        yield text if lines is None else f"{text} on line {lines[row]}"


class KeyIndex:
    """Finds a table's rows by their keys. Of rows with one key, the first counts.

    Keys are given as one array for each key column, of numbers or of text. `lines` are the rows'
    lines in their file, for messages.
    """

    def __init__(self, keys: Sequence[Array], lines: Ints | None = None) -> None:
        self._steps: list[tuple[Array, Ints]] = []
        codes = np.zeros(len(keys[0]), np.int64)
        for column in keys:
            levels, own = np.unique(column, return_inverse=True)
            pairs, first, codes = np.unique(
                codes * len(levels) + own, return_index=True, return_inverse=True
            )
            self._steps.append((levels, pairs))
        self.in_order: Ints = first  # the row of each distinct key, by ascending key
        later = np.flatnonzero(first[codes] != np.arange(len(codes)))
        self.repeated = Repeats()  # rows whose key an earlier row has
        self.repeated.add(len(later), _written(keys, later, lines))
        self.absent = Repeats()  # keys that `rows` has not found so far

    def rows(self, keys: Sequence[Array], lines: Ints | None = None) -> Ints:
        """The row of each key, or ABSENT; those are added to `absent`."""
        codes = np.zeros(len(keys[0]), np.int64)
        for column, (levels, pairs) in zip(keys, self._steps, strict=True):
            own = _places(levels, column)
            known = (codes != ABSENT) & (own != ABSENT)
            codes = _places(pairs, np.where(known, codes * len(levels) + own, ABSENT))
        found = codes != ABSENT
        lacking = np.flatnonzero(~found)
        self.absent.add(len(lacking), _written(keys, lacking, lines))
        codes[found] = self.in_order[codes[found]]
        return codes


@frozen(eq=False)
class Lookup:
    """Data columns that are one row of a table for each observation."""

    table: Array  # (rows, len(columns)), in C order: finite float64 or float32
    columns: Ints  # the data column that each of the table's columns becomes
    row_column: int | None = None  # the stored column with the rows; None if all take row 0


@frozen(eq=False)
class StoredInPart(BlockMaker):
    """Makes blocks from what the observations store themselves, and from what they share."""

    stored: Data

    def slice(self, start: int, stop: int) -> Self:
        return replace(self, stored=self.stored.slice(start, stop))

    def field(self, name: str) -> Array:
        return self.stored.blocks[name]


@frozen(eq=False)
class LookedUpBlocks(StoredInPart):
    """The source of observations that have some of their columns in tables."""

    own: Ints  # the data column that each of the first stored columns becomes
    lookups: tuple[Lookup, ...]

    def blocks(self, layout: Layout) -> Array:
        stored = self.stored.blocks
        blocks = allocate(layout, len(stored), zeroed=False)
        for field in set(layout.dtype.names or ()) - {"values"}:
            blocks[field] = stored[field]
        values = blocks["values"]
        values[:, self.own] = stored["values"][:, : len(self.own)]
        for lookup in self.lookups:
            rows = np.zeros(stored["choice"].shape, np.int64)
            if lookup.row_column is not None:
                rows[:] = stored["values"][:, lookup.row_column]
            if rows.size and not 0 <= rows.min() <= rows.max() < len(lookup.table):
                raise ValueError("a row is outside its table")
            gather_columns(lookup.table, rows.ravel()[: self.stored.count], lookup.columns, values)
        return blocks


def stored_part(data: Data) -> Data:
    """Without what the observations share: quicker to read for weights, choices and people."""
    if not isinstance(data.source, StoredInPart):
        return data
    return replace(data.source.stored, other_weights=data.other_weights)


def with_lookups(stored: Data, own: Ints, lookups: Sequence[Lookup]) -> Data:
    """Observations with their own columns and those of the tables, like any other `Data`.

    The first stored columns become the data columns `own`; the rest hold row numbers. `own` and
    the lookups' columns together must name each data column once.
    """
    columns = np.concatenate([own, *(lookup.columns for lookup in lookups)])
    fits = np.array_equal(np.sort(columns), np.arange(len(columns)))
    for lookup in lookups:
        fits &= lookup.table.shape[1:] == lookup.columns.shape
        fits &= lookup.row_column in (None, *range(len(own), stored.layout.columns))
    if not fits or len(own) > stored.layout.columns:
        raise ValueError("the lookups do not fit the stored columns")
    source = LookedUpBlocks(stored, own, tuple(lookups))
    return Data(replace(stored.layout, columns=len(columns)), stored.count, source, stored.first)
