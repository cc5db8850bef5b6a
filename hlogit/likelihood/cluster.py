"""Runs the chunks on dask.distributed.

Chunks are grouped into shards, each loaded by a worker once and kept. A shard is the result of a
task, so Dask loads it again elsewhere if its worker dies. After that only parameter values go out,
and one set of sums for each shard comes back.
"""

import io
import logging
import os
import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from hlogit._version import VERSION
from hlogit.arrays import Floats
from hlogit.data.blocks import BlockRange, Data
from hlogit.errors import ClusterError, import_extra, quoted
from hlogit.frozen import frozen
from hlogit.likelihood.engine import Engine, Worker, pairwise_sum
from hlogit.likelihood.kernel import Kernel, Need, Sums

CONNECT_SECONDS = 4
WAIT_FOR_WORKERS_SECONDS = 20
SHARDS_PER_THREAD = 2
THREADS_TO_GROW_TO = 32  # an adaptive cluster grows only if there are tasks to share out
MODELS_KEPT = 4


@frozen
class _Shard:
    chunks: Sequence[Any]

    def __sizeof__(self) -> int:
        """Heavy in Dask's eyes, so that tasks come to it: its data is in this worker's cache."""
        return len(self.chunks) << 20


def _patience() -> int:
    """The seconds to wait for a worker."""
    text = os.environ.get("HLOGIT_WORKER_WAIT") or str(WAIT_FOR_WORKERS_SECONDS)
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise ClusterError(f"HLOGIT_WORKER_WAIT is {quoted(text)}.", "Give whole seconds.")
    return int(text)


def _load(packed: bytes) -> Any:
    return pickle.loads(packed)


def _each(kernel: Worker, shard: _Shard, method: str, arguments: Sequence[Any]) -> list[Any]:
    return [getattr(kernel, method)(chunk, *arguments) for chunk in shard.chunks]


def _total(kernel: Kernel, shard: _Shard, values: Floats, need: Need) -> Sums:
    return pairwise_sum(kernel.sums(chunk, values, need) for chunk in shard.chunks)


def _version() -> str:
    return VERSION


def _sees(path: Path) -> bool:
    return path.is_file()


class _Packer(pickle.Pickler):
    """Data in a file travels as a reference, unless some worker cannot see the file."""

    def __init__(self, file: io.BytesIO, is_shared: Callable[[Path], bool]) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._is_shared = is_shared

    def reducer_override(self, item: Any) -> Any:
        on_disk = isinstance(item, Data) and isinstance(item.source, BlockRange)
        if on_disk and not self._is_shared(item.source.path):
            return Data, tuple((vars(item) | {"source": item.blocks.copy()}).values())
        return NotImplemented


class Cluster(Engine):
    """`client` is a distributed.Client; it stays open unless `owned`."""

    remote = True

    def __init__(self, client: Any, threads: int | None = None, owned: bool = False) -> None:
        self.client, self.threads, self._owned = client, threads, owned
        self._placed: list[tuple[Sequence[Any], Any, list[Any]]] = []
        self._shared: dict[Path, bool] = {}
        self._began_empty = False

    @classmethod
    def connect(cls, address: str, threads: int | None = None) -> "Cluster":
        distributed = import_extra("distributed", "cluster", "Running on a cluster")
        for name in ("distributed", "distributed.client"):  # Dask gives each a level of its own
            logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:  # what is raised differs with the kind of address
            reason = str(error).strip().partition("\n")[0] or type(error).__name__
            raise ClusterError(
                f"The scheduler at {quoted(address)} cannot be reached: {reason.rstrip('.')}.",
                "Check that `dask scheduler` runs there, or leave out --scheduler.",
            ) from None
        return cls(client, threads, owned=True)

    def close(self) -> None:
        self._placed.clear()
        if self._owned:
            self.client.close()

    def _workers(self) -> dict[str, int]:
        """Their addresses and threads. If there are none, some may be about to start."""
        if workers := self.client.nthreads():
            return workers
        self._began_empty |= not self._placed
        started = time.monotonic()
        # An adaptive cluster starts workers only once a task is waiting.
        request = self.client.submit(_version, pure=False)
        while not (workers := self.client.nthreads()):
            if time.monotonic() - started > _patience():
                request.cancel()
                raise ClusterError(
                    f"The cluster has had no worker for {_patience()} seconds.",
                    "Start some with `dask worker ADDRESS`, or if they are queueing, set "
                    "HLOGIT_WORKER_WAIT to more seconds.",
                )
            time.sleep(0.1)
        return workers

    def _is_shared(self, path: Path) -> bool:
        if path not in self._shared:
            self._shared[path] = all(self.client.run(_sees, path, on_error="ignore").values())
        return self._shared[path]

    def _send(self, item: object, **placement: Any) -> Any:
        file = io.BytesIO()
        _Packer(file, self._is_shared).dump(item)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(_load, file.getvalue(), pure=False, **placement)

    def _place(self, kernel: Worker, chunks: Sequence[Any]) -> tuple[Any, list[Any]]:
        for known, sent_kernel, shards in self._placed:
            if known is chunks:
                return sent_kernel, shards
        workers = self._workers()
        if not self._placed:
            self._check_versions()
        size, expected = 1, max(sum(workers.values()), THREADS_TO_GROW_TO * self._began_empty)
        while len(chunks) >= 2 * size * SHARDS_PER_THREAD * expected:
            size *= 2
        hosts = [address for address, threads in sorted(workers.items()) for _ in range(threads)]
        shards = [
            self._send(
                _Shard(chunks[start : start + size]),
                workers=[hosts[number % len(hosts)]],
                allow_other_workers=True,
            )
            for number, start in enumerate(range(0, len(chunks), size))
        ]
        self._placed = [(chunks, self._send(kernel), shards), *self._placed[: MODELS_KEPT - 1]]
        return self._placed[0][1:]

    def _check_versions(self) -> None:
        for address, found in self.client.run(_version, on_error="return").items():
            if found != VERSION and not isinstance(found, OSError):  # that one has just died
                raise ClusterError(
                    f"The worker at {address} lacks hlogit {VERSION}: it answers {found!r}.",
                    "Install the same version on the scheduler and on every worker.",
                )

    def _result(self, future: Any) -> Any:
        while True:
            try:
                return future.result(timeout=1)
            except TimeoutError:
                self._workers()

    def _run(
        self, kernel: Worker, chunks: Sequence[Any], task: Callable[..., Any], *arguments: Any
    ) -> Iterator[Any]:
        from concurrent.futures import CancelledError

        try:
            sent_kernel, shards = self._place(kernel, chunks)
            futures = [
                self.client.submit(task, sent_kernel, shard, *arguments, pure=False)
                for shard in shards
            ]
            while futures:
                yield self._result(futures.pop(0))
        except ClusterError:
            raise
        except (Exception, CancelledError) as error:
            raise ClusterError(
                f"The cluster could not do the work: {error!r}.",
                "Look at the logs of the scheduler and the workers; --resume goes on from the "
                "checkpoint of a long estimation.",
            ) from error

    def map(
        self, kernel: Worker, chunks: Sequence[Any], method: str, *arguments: Any
    ) -> Iterator[Any]:
        for results in self._run(kernel, chunks, _each, method, arguments):
            yield from results

    def total(self, kernel: Kernel, chunks: Sequence[Any], values: Floats, need: Need) -> Sums:
        return pairwise_sum(self._run(kernel, chunks, _total, values, need))
