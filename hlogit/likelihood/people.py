"""Chunks of whole people. They hold no draws but those kept to save time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from hlogit._ext import runs
from hlogit.arrays import Array, Floats, Ints
from hlogit.data.blocks import LANES, Data, block_count
from hlogit.frozen import frozen

CHUNK_WORK = 10_000_000  # multiplications: long beside the cost of a call from Python
LARGER = 4  # times as much in each chunk, if that leaves ENOUGH_CHUNKS to share out
ENOUGH_CHUNKS = 20
CHUNK_BYTES = 4 << 20
KEPT_BYTES = 128 << 20  # draws and designs past this are made anew in every pass


@frozen
class Cost:
    work: int  # for an observation
    observation_bytes: int
    unit_bytes: int
    passing_bytes: int = 0  # for an observation, held only during a pass


@dataclass(eq=False)
class Part:
    """Consecutive observations, which need not begin or end with a block."""

    blocks: Data
    skip: int
    count: int
    keeps: bool = False
    kept: Any = None  # what a kernel made of the observations, whatever their weights
    origin: "Part | None" = None  # the one that this is a reweighting of, and that does the keeping

    @classmethod
    def of(cls, data: Data, start: int, stop: int, keeps: bool = False) -> "Part":
        return cls(data.slice(start, stop), start % LANES, stop - start, keeps)

    def __reduce__(self) -> tuple[Any, ...]:
        return Part, (self.blocks, self.skip, self.count, self.keeps)

    @property
    def numbers(self) -> range:
        """Of its observations in the whole data."""
        first = self.blocks.first + self.skip
        return range(first, first + self.count)

    def rows(self, field: str) -> Array:
        return self.blocks.rows(field)[self.skip : self.skip + self.count]

    def availability(self) -> Array:
        return self.blocks.availability()[self.skip : self.skip + self.count]

    def lane_weights(self) -> Floats | None:
        """(blocks, LANES), with zeros for its neighbours; None if the stored weights will do."""
        if self.count == self.blocks.count:
            return self.blocks.other_weights
        return self._in_lanes(self.rows("weight"))

    def reweighted(self, factors: Floats) -> "Part":
        """With each observation's weight multiplied by its factor. The data is not copied."""
        blocks = replace(self.blocks, other_weights=self._in_lanes(self.rows("weight") * factors))
        return Part(blocks, self.skip, self.count, origin=self.origin or self)

    def _in_lanes(self, weights: Floats) -> Floats:
        lanes = np.zeros((block_count(self.blocks.count), LANES))
        lanes.reshape(-1)[self.skip : self.skip + self.count] = weights
        return lanes

    def clusters(self) -> Ints | None:
        """What each observation belongs to for robust errors, if anything."""
        layout = self.blocks.layout
        group = "cluster" if layout.cluster else "panel" if layout.panel else None
        return self.rows(group) if group else None


def person_starts(people: Ints) -> Ints:
    """Where each person's observations begin, and then where the last one's end."""
    return np.concatenate([[0], np.flatnonzero(np.diff(people)) + 1, [len(people)]])


def person_sums(blocked: Floats, part: Part, first: Ints) -> Floats:
    """(blocks, rows, LANES) as (rows, people). `first` has each person's first observation."""

    bounds = np.append(first, part.count) + part.skip
    if not (blocked.shape[2] == LANES and bounds[0] >= 0 and bounds[-1] <= len(blocked) * LANES):
        raise ValueError("the people are not those of these blocks")
    sums = np.empty((blocked.shape[1], len(first)))
    runs.add_up(blocked, blocked.shape[1], bounds, len(first), sums)
    return sums


def next_person(data: Data, start: int) -> int:
    """The first observation from `start` on with which a person begins, or else the end."""
    reach = LANES
    while start < data.count:
        people = Part.of(data, start - 1, min(start + reach, data.count)).rows("panel")
        if len(changes := np.flatnonzero(np.diff(people))):
            return start + int(changes[0])
        start, reach = start + reach, 2 * reach
    return data.count


def split_blocks(data: Data, blocks: int) -> list[Part]:
    """Chunks of about so many blocks, for kernels whose lanes run across observations."""
    inner = list(range(blocks * LANES, data.count, blocks * LANES))
    if data.layout.panel:
        inner = [next_person(data, start) for start in inner]
    bounds = dict.fromkeys([0, *inner, data.count])
    return [Part.of(data, start, stop) for start, stop in pairwise(bounds)]


def _each(data: Data, cost: Cost, unit_bytes: int) -> int:
    """The most observations in a chunk."""
    least = max(LANES, CHUNK_WORK // max(cost.work, 1))
    by_work = min(max(least, data.count // ENOUGH_CHUNKS), LARGER * least)
    each = cost.observation_bytes + unit_bytes + cost.passing_bytes // 4
    return max(1, min(by_work, CHUNK_BYTES // each))


def _person_bounds(data: Data, cost: Cost) -> Iterator[tuple[int, int]]:
    """Where each chunk ends, and the people in it."""
    most_observations = _each(data, cost, 0)
    most_people = max(1, CHUNK_BYTES // max(cost.unit_bytes, 1))
    start = 0
    while start < data.count:
        reach, ends = most_observations, np.zeros(0, np.int64)
        while not len(ends):  # one person may be longer than a chunk
            stop = min(start + reach + 1, data.count)
            ends = person_starts(Part.of(data, start, stop).rows("panel"))[1:]
            ends = ends if stop == data.count else ends[:-1]
            reach *= 2
        people = min(max(1, int((ends <= most_observations).sum())), most_people)
        start += int(ends[people - 1])
        yield start, people


def split_people(data: Data, cost: Cost, by_person: bool, keep: bool = True) -> list[Part]:
    if by_person:
        ends, units = zip(*_person_bounds(data, cost), strict=True)
        bounds = [0, *ends]
    else:
        bounds = [*range(0, data.count, _each(data, cost, cost.unit_bytes)), data.count]
        units = tuple(np.diff(bounds).tolist())
    sizes = np.cumsum(np.diff(bounds) * cost.observation_bytes + np.array(units) * cost.unit_bytes)
    return [
        Part.of(data, start, stop, keep and size <= KEPT_BYTES)
        for (start, stop), size in zip(pairwise(bounds), sizes.tolist(), strict=True)
    ]
