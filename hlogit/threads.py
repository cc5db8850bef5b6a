"""An ordered map over threads, for work that releases the GIL.

concurrent.futures would do, but on two cores its waiting main thread and its bookkeeping take a
tenth of a likelihood pass. Here the caller works too.
"""

import itertools
import os
import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, TypeVar

from hlogit import resources

Item = TypeVar("Item")
Result = TypeVar("Result")

_jobs: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
_helpers: list[threading.Thread] = []
_hiring = threading.Lock()


def _forget_helpers() -> None:
    global _jobs, _hiring
    _jobs, _hiring = queue.SimpleQueue(), threading.Lock()
    _helpers.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_helpers)


def _serve(jobs: queue.SimpleQueue[Callable[[], None]]) -> None:
    while True:
        jobs.get()()


def _hire(count: int) -> int:
    """Have up to `count` helper threads ready, and return how many there are."""
    with _hiring:
        try:
            while len(_helpers) < count:
                helper = threading.Thread(target=_serve, args=(_jobs,), daemon=True)
                helper.start()
                _helpers.append(helper)
        except RuntimeError:  # the system allows no more threads: go on with those we have
            pass
        return min(count, len(_helpers))


class _Wave(Generic[Item, Result]):
    """Items that any thread may take, and their results."""

    def __init__(self, function: Callable[[Item], Result], items: list[Item]) -> None:
        self.function, self.items = function, items
        self.tickets = itertools.count()
        self.finished: queue.SimpleQueue[int] = queue.SimpleQueue()
        self.results: dict[int, Result] = {}
        self.errors: dict[int, Exception] = {}
        self.abandoned = False

    def work(self) -> None:
        while not self.abandoned and (index := next(self.tickets)) < len(self.items):
            try:
                self.results[index] = self.function(self.items[index])
            except Exception as error:
                self.errors[index] = error
            self.finished.put(index)

    def run(self, helpers: int) -> Iterator[Result]:
        try:
            for _ in range(helpers):
                _jobs.put(self.work)
            self.work()
            for _ in self.items:
                self.finished.get()
        finally:
            self.abandoned = True
        for index in range(len(self.items)):
            if index in self.errors:
                raise self.errors[index]
            yield self.results.pop(index)


def ordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int | None, ahead: int = 1
) -> Iterator[Result]:
    """Yield `function(item)` in order, holding at most `ahead` items for each thread.

    `threads` of None means every core that we may use.
    """
    count = threads or resources.cores()
    if count == 1:
        yield from map(function, items)
        return
    remaining = iter(items)
    while wave := list(itertools.islice(remaining, count * ahead)):
        if len(wave) == 1:
            yield function(wave[0])
        else:
            yield from _Wave(function, wave).run(_hire(min(count, len(wave)) - 1))
