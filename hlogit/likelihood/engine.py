"""Where chunks are computed: on this machine's threads, or on a cluster."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

from hlogit.likelihood.kernel import Kernel
from hlogit.threads import ordered_map

RESULT_BYTES = 32 << 20  # held by one thread before they are added up


class Engine(ABC):
    threads: int | None = None  # for work that stays on this machine; None means all cores

    @abstractmethod
    def map(
        self, kernel: Kernel[Any], chunks: Sequence[Any], method: str, *arguments: Any
    ) -> Iterator[Any]:
        """Yield `kernel.method(chunk, *arguments)` for each chunk, in the chunks' order."""

    def close(self) -> None:  # noqa: B027
        """Give back what the engine holds."""


class Threads(Engine):
    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads

    def map(
        self, kernel: Kernel[Any], chunks: Sequence[Any], method: str, *arguments: Any
    ) -> Iterator[Any]:
        function = getattr(kernel, method)
        matrices = 16 * (kernel.model.constraints.count + 1) ** 2
        ahead = min(max(1, RESULT_BYTES // matrices), 128) if method == "sums" else 1
        return ordered_map(lambda chunk: function(chunk, *arguments), chunks, self.threads, ahead)
