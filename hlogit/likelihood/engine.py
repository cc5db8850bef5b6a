"""Where chunks are computed: on this machine's threads, or on a cluster."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from hlogit.arrays import Floats
from hlogit.likelihood.kernel import Kernel, Need, Sums
from hlogit.model.model import Model
from hlogit.threads import ordered_map

RESULT_BYTES = 32 << 20  # held by one thread before they are added up


def pairwise_sum(parts: Iterable[Sums]) -> Sums:
    """Neighbours are added first, then pairs of them, and so on.

    So a worker may add up any aligned run of 2^k chunks by itself without changing a bit.
    """
    stack: list[Sums] = []
    with np.errstate(all="ignore"):  # a wild trial point may overflow; the caller checks
        for count, part in enumerate(parts, 1):
            stack.append(part)
            while count % 2 == 0:
                count //= 2
                stack[-2:] = [stack[-2] + stack[-1]]
        while len(stack) > 1:
            stack[-2:] = [stack[-2] + stack[-1]]
    return stack[0]


class Worker(Protocol):
    """A kernel, or anything else that has a method to call with each chunk."""

    @property
    def model(self) -> Model: ...


class Engine(ABC):
    remote = False  # other processes need the data, and would rather read it from a file
    threads: int | None = None  # for work that stays on this machine; None means all cores

    @abstractmethod
    def map(
        self, kernel: Worker, chunks: Sequence[Any], method: str, *arguments: Any
    ) -> Iterator[Any]:
        """Yield `kernel.method(chunk, *arguments)` for each chunk, in the chunks' order."""

    def total(self, kernel: Kernel, chunks: Sequence[Any], values: Floats, need: Need) -> Sums:
        return pairwise_sum(self.map(kernel, chunks, "sums", values, need))

    def close(self) -> None:  # noqa: B027
        """Give back what the engine holds."""


class Threads(Engine):
    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads

    def map(
        self, kernel: Worker, chunks: Sequence[Any], method: str, *arguments: Any
    ) -> Iterator[Any]:
        function = getattr(kernel, method)
        matrices = 16 * (kernel.model.constraints.count + 1) ** 2
        ahead = min(max(2, RESULT_BYTES // matrices), 32) if method == "sums" else 2
        return ordered_map(lambda chunk: function(chunk, *arguments), chunks, self.threads, ahead)
