"""The memory and the instructions that ext/machine.pyx runs."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from hlogit._ext.machine import Op
from hlogit.alogit.language import limits
from hlogit.alogit.language.faults import Source
from hlogit.arrays import Array, Floats, Ints
from hlogit.errors import InputError
from hlogit.frozen import frozen

# The machine's channels. Those of the files follow, and then those of the DUMP calls.
REJECTIONS, OBSERVATIONS, APPLIED, FIRST_FILE = range(4)
FIRST_DUMP = FIRST_FILE + limits.FILES


@frozen(eq=False)
class Image:
    code: Array  # (instructions, 4)
    lists: Ints  # the arguments of functions that take many
    arrays: Ints  # (arrays, 3): first slot, length, and whether alternatives' numbers index it
    positions: Ints  # by an alternative's number
    memory: Floats  # as it is at the start
    resets: Ints  # (runs, 2): the slots that go back to that for each record
    count: int
    id: int
    exclude: int
    exclusions: int


class Assembly:
    """A *slot* is a place in the memory."""

    def __init__(self) -> None:
        self.code: list[tuple[int, int, int, int]] = []
        self.lists: list[int] = []
        self.arrays: list[tuple[int, int, int]] = []
        self.size = 0
        self._resets: list[tuple[range, bool]] = []
        self._initial: list[tuple[int, Sequence[float] | Floats]] = []
        self._constants: dict[float, int] = {}
        self._scratch: list[int] = []
        self._scratch_used = 0
        self.starts: list[int] = []  # of each statement, in the code
        self.sources: list[Source] = []

    def allocate(self, length: int = 1, reset: bool = False) -> int:
        first = self.size
        if first + length > limits.NUMBERS:
            raise InputError(
                f"The items and arrays hold more than the limit of {limits.NUMBERS:,} numbers.",
                "Use shorter arrays, or fewer draws.",
            )
        self.size += length
        if reset:
            self.set_reset(range(first, self.size), True)
        return first

    def set_reset(self, slots: range, reset: bool) -> None:
        """Whether these slots go back to their first values for each record."""
        self._resets.append((slots, reset))

    def _reset_runs(self) -> Ints:
        reset = np.zeros(self.size, bool)
        for slots, wanted in self._resets:
            reset[slots.start : slots.stop] = wanted
        edges = np.flatnonzero(np.diff(reset, prepend=False, append=False))
        return edges.astype(np.int64).reshape(-1, 2)

    def preset(self, first: int, values: Sequence[float] | Floats) -> None:
        self._initial.append((first, values))

    def constant(self, value: float) -> int:
        slot = self._constants.get(value)
        if slot is None:
            slot = self._constants[value] = self.allocate()
        return slot

    def scratch(self) -> int:
        """A slot that is free until the next statement."""
        if self._scratch_used == len(self._scratch):
            self._scratch.append(self.allocate())
        self._scratch_used += 1
        return self._scratch[self._scratch_used - 1]

    def begin(self, source: Source) -> None:
        self._scratch_used = 0
        self.starts.append(len(self.code))
        self.sources.append(source)

    def emit(self, op: Op, a: int = 0, b: int = 0, c: int = 0) -> int:
        self.code.append((op, a, b, c))
        return len(self.code) - 1

    def land(self, jump: int) -> None:
        """Let an earlier jump lead to the next instruction."""
        op, _, b, c = self.code[jump]
        self.code[jump] = (op, len(self.code), b, c)

    def image(self, positions: Ints, count: int, identifier: int, exclude: range) -> Image:
        memory = np.zeros(self.size)
        memory[list(self._constants.values())] = list(self._constants)
        for first, values in self._initial:
            memory[first : first + len(values)] = values
        return Image(
            np.fromiter(chain.from_iterable(self.code), np.int32).reshape(-1, 4),
            np.array(self.lists, np.int64),
            np.array(self.arrays, np.int64).reshape(-1, 3),
            positions,
            memory,
            self._reset_runs(),
            count,
            identifier,
            exclude.start,
            len(exclude),
        )
