"""Observations in blocks of 64, column by column, so that vector lanes run across observations."""

import contextlib
import mmap
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from hlogit.arrays import Array, Bools, Floats, Ints
from hlogit.frozen import frozen

LANES = 64  # ext/lanes.h has the same number
BATCH_BYTES = 4 << 20
NO_CHOICE = -1


@frozen
class Layout:
    """What is stored for each observation."""

    columns: int
    alternatives: int
    available: bool = False  # choice sets differ
    panel: bool = False  # the person, numbered from 0; a person's observations are adjacent
    cluster: bool = False  # the cluster, numbered from 0
    shares: bool = False  # each alternative's part in the choice, in place of a single choice
    exposure: bool = False  # how often the choice set counts, if not as often as the shares add to
    total: bool = False  # how many people the case stands for; any `shares` are their counts
    ranks: bool = False  # each alternative's, from 1 for the best; 0 if it has none
    worst: bool = False  # the alternative that was liked least
    case: bool = False  # the case that it is a part of, and whose draws it has; they ascend

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """One block. Each field's size is a multiple of 64 bytes, which keeps vectors aligned."""
        fields = [
            (True, "values", "<f8", (self.columns, LANES)),
            (True, "weight", "<f8", (LANES,)),
            (True, "choice", "<i4", (LANES,)),
            (self.available, "available", "u1", (self.alternatives, LANES)),
            (self.panel, "panel", "<i8", (LANES,)),
            (self.cluster, "cluster", "<i8", (LANES,)),
            (self.shares, "shares", "<f8", (self.alternatives, LANES)),
            (self.exposure, "exposure", "<f8", (LANES,)),
            (self.total, "total", "<f8", (LANES,)),
            (self.ranks, "ranks", "<i4", (self.alternatives, LANES)),
            (self.worst, "worst", "<i4", (LANES,)),
            (self.case, "case", "<i8", (LANES,)),
        ]
        return np.dtype([(name, kind, shape) for present, name, kind, shape in fields if present])

    def offset(self, field: str) -> int:
        """Where a field begins within a block, in bytes; -1 if it is not stored."""
        fields = self.dtype.fields
        return fields[field][1] if fields and field in fields else -1


@frozen
class BlockRange:
    """Blocks in a file. Pickled, this is a reference: a worker maps the file itself."""

    path: Path
    offset: int  # bytes


class BlockMaker(ABC):
    """Observations whose blocks are put together each time that they are asked for."""

    @abstractmethod
    def blocks(self, layout: Layout) -> Array: ...

    @abstractmethod
    def slice(self, start: int, stop: int) -> "BlockMaker": ...

    @abstractmethod
    def field(self, name: str) -> Array:
        """The blocks' field other than the values, for which no block need be made."""


def block_count(observations: int) -> int:
    return -(-observations // LANES)


def allocate(layout: Layout, blocks: int, zeroed: bool = True) -> Array:
    """Aligned blocks. Large ones take memory only as they are filled."""
    size = blocks * layout.dtype.itemsize
    if size < 2 * BATCH_BYTES or not zeroed:
        raw = (np.zeros if zeroed else np.empty)(size + 64, np.uint8)
        first = -raw.ctypes.data % 64
        return raw[first : first + size].view(layout.dtype)
    try:
        if hasattr(mmap, "MAP_PRIVATE"):
            pages = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
        else:
            pages = mmap.mmap(-1, size)
    except OSError:
        raise MemoryError from None
    with contextlib.suppress(AttributeError, OSError):
        pages.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(pages, layout.dtype)


@frozen(eq=False)
class Data:
    """Observations. The lanes after the last one have weight zero.

    The columns that utilities read are finite; one that only goes into others may hold NaN.
    Methods that return a row for each observation copy: call them on `batches()`.
    """

    layout: Layout
    count: int
    source: Array | BlockRange | BlockMaker
    first: int = 0  # how many observations come before these in the whole data set
    other_weights: Floats | None = None  # (blocks, LANES), in place of the stored ones

    @classmethod
    def from_rows(
        cls, values: Floats, choice: Array, alternatives: int, **optional: Array | None
    ) -> "Data":
        """From arrays with a row for each observation.

        `choice` holds nodes, counted from 0. `optional` takes `weight` and Layout's other fields.
        """
        given = {name: rows for name, rows in optional.items() if rows is not None}
        layout = Layout(values.shape[1], alternatives, **{n: True for n in given if n != "weight"})
        blocks = allocate(layout, block_count(len(choice)))
        fields = {"values": values, "choice": choice, "weight": np.ones(len(choice)), **given}
        for name, rows in fields.items():
            put_rows(blocks[name], np.asarray(rows))
        return cls(layout, len(choice), blocks)

    @property
    def blocks(self) -> Array:
        """Mapped anew each time if on disk, so that only the part in use takes up memory."""
        if isinstance(self.source, BlockMaker):
            return self.source.blocks(self.layout)
        if not isinstance(self.source, BlockRange):
            return self.source
        shape = (block_count(self.count),)
        return np.asarray(
            np.memmap(self.source.path, self.layout.dtype, "r", self.source.offset, shape)
        )

    def slice(self, start: int, stop: int) -> "Data":
        """The whole blocks that hold observations start to stop - 1, without a copy."""
        first, last = start // LANES, block_count(min(stop, self.count))
        count = min(last * LANES, self.count) - first * LANES
        source: Array | BlockRange | BlockMaker
        if isinstance(self.source, BlockMaker):
            source = self.source.slice(start, stop)
        elif isinstance(self.source, BlockRange):
            offset = self.source.offset + first * self.layout.dtype.itemsize
            source = replace(self.source, offset=offset)
        else:
            source = self.source[first:last]
        weights = None if self.other_weights is None else self.other_weights[first:last]
        return Data(self.layout, count, source, self.first + first * LANES, weights)

    def part_like(self, batch: "Data") -> "Data":
        """The slice that has the same observations as a batch of other data."""
        return self.slice(batch.first, batch.first + batch.count)

    def reweighted(self, factors: Floats) -> "Data":
        """The same observations, not copied, with each one's weight multiplied by its factor."""
        weights = np.zeros((block_count(self.count), LANES))
        flat = weights.reshape(-1)
        for batch in self.batches():
            own = slice(batch.first - self.first, batch.first - self.first + batch.count)
            flat[own] = batch.rows("weight") * factors[own]
        return replace(self, other_weights=weights)

    def take(self, start: int, stop: int) -> "Data":
        """A copy of exactly the observations start to stop - 1."""
        part, skip = self.slice(start, stop), start % LANES
        count = min(stop, self.count) - start
        blocks = allocate(self.layout, block_count(count))
        for name in self.layout.dtype.names or ():
            put_rows(blocks[name], part.rows(name)[skip : skip + count])
        return Data(self.layout, count, blocks, self.first + start)

    def batches(self, numbers_each: int = 0, at_least: int = 1) -> Iterator["Data"]:
        """Slices of a few megabytes, allowing for `numbers_each` more for every observation."""
        blocks = BATCH_BYTES // (self.layout.dtype.itemsize + 8 * LANES * numbers_each)
        return self.split(max(blocks, block_count(at_least)))

    def split(self, blocks: int) -> Iterator["Data"]:
        step = blocks * LANES
        return (self.slice(start, start + step) for start in range(0, self.count, step))

    def lane_weights(self) -> Floats:
        """(blocks, LANES)"""
        if self.other_weights is not None:
            return self.other_weights
        return self._field("weight")

    def _field(self, name: str) -> Array:
        if isinstance(self.source, BlockMaker) and name != "values":
            return self.source.field(name)
        return self.blocks[name]

    def rows(self, field: str) -> Array:
        if field == "weight" and self.other_weights is not None:
            return as_rows(self.other_weights, self.count)
        return as_rows(self._field(field), self.count)

    def values(self) -> Floats:
        """(observations, columns)"""
        return self.rows("values")

    def by_column(self, columns: Ints | None = None) -> Floats:
        """(columns, observations): a copy of some or all, made faster than `values`."""
        values = self.blocks["values"].transpose(1, 0, 2)
        chosen = np.array(values, order="C") if columns is None else values[columns]
        return chosen.reshape(len(chosen), values.shape[1] * LANES)[:, : self.count]

    def weights(self) -> Floats:
        """What each observation counts for in an average: its weight, times any total."""
        weights = self.rows("weight")
        return weights * self.rows("total") if self.layout.total else weights

    def choices(self) -> Ints:
        return self.rows("choice").astype(np.int64)

    def availability(self) -> Bools:
        """(observations, alternatives)"""
        if self.layout.available:
            return self.rows("available").astype(bool)
        return np.ones((self.count, self.layout.alternatives), bool)

    def _copy(self, layout: Layout) -> "Data":
        given = self.blocks
        blocks = allocate(layout, len(given))
        for name in given.dtype.names or ():
            blocks[name] = given[name]
        return replace(self, layout=layout, source=blocks)

    def with_columns(self, columns: Ints, rows: Floats) -> "Data":
        """A copy in memory in which these columns have the values of `rows`, a row for each."""
        copy = self._copy(self.layout)
        padded = np.zeros((len(columns), block_count(self.count), LANES))
        padded.reshape(len(columns), block_count(self.count) * LANES)[:, : self.count] = rows
        copy.blocks["values"][:, columns] = padded.transpose(1, 0, 2)
        return copy

    def with_availability(self, available: Bools) -> "Data":
        """A copy in memory with other choice sets."""
        copy = self._copy(replace(self.layout, available=True))
        put_rows(copy.blocks["available"], available)
        return copy

    def with_rows(self, **fields: Array) -> "Data":
        """A copy in memory with some fields replaced or added."""
        kept = {name: self.rows(name) for name in self.layout.dtype.names or ()} | fields
        values, choice = kept.pop("values"), kept.pop("choice")
        copy = Data.from_rows(values, choice, self.layout.alternatives, **kept)
        return replace(copy, first=self.first)


def joined(batches: Iterator[Data], count: int) -> Data:
    """A copy in memory of so many observations. Only the last batch may end inside a block."""
    first = next(batches)
    blocks = allocate(first.layout, block_count(count))
    for batch in chain([first], batches):
        own = batch.blocks.view(np.uint8)
        blocks[(batch.first - first.first) // LANES :].view(np.uint8)[: len(own)] = own
    return Data(first.layout, count, blocks, first.first)


def as_rows(blocked: Array, count: int) -> Array:
    """(blocks, ..., LANES) as (count, ...)."""
    last = blocked.ndim - 1
    moved = blocked.transpose(0, last, *range(1, last))  # np.moveaxis takes ten times as long
    return moved.reshape(len(blocked) * LANES, *moved.shape[2:])[:count]


def put_rows(blocked: Array, rows: Array) -> None:
    """Store (count, ...) in (blocks, ..., LANES)."""
    target = np.moveaxis(blocked, -1, 1)
    whole, rest = divmod(len(rows), LANES)
    target[:whole] = rows[: whole * LANES].reshape(whole, LANES, *rows.shape[1:])
    if rest:
        target[whole, :rest] = rows[whole * LANES :]
