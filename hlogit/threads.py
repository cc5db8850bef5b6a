"""An ordered map over threads, for work that releases the GIL.

concurrent.futures would do, but its caller only waits, and wakes for each result, which on few
cores takes time from the workers. Here the caller works too.
"""

import contextlib
import os
import queue
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import Generic, TypeVar

from hlogit import resources

Item = TypeVar("Item")
Result = TypeVar("Result")

Jobs = queue.SimpleQueue[Callable[[], None]]

_teams: dict[int, Jobs] = {}  # by size, so that a smaller --threads is kept to
_hiring = threading.Lock()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_teams.clear)


def _serve(jobs: Jobs) -> None:
    while True:
        jobs.get()()


def _hire(count: int) -> Jobs | None:
    """The queue of a team of helper threads; None if the system allows us none."""
    with _hiring:
        if count not in _teams:
            jobs = Jobs()
            with contextlib.suppress(RuntimeError):
                for _ in range(count):
                    threading.Thread(target=_serve, args=(jobs,), daemon=True).start()
                    _teams[count] = jobs
        return _teams.get(count)


class _Task(Generic[Item, Result]):
    """Done by whichever thread claims it first."""

    def __init__(self, function: Callable[[Item], Result], item: Item) -> None:
        self._work = [partial(function, item)]
        self._outcome: queue.SimpleQueue[Result | Exception] = queue.SimpleQueue()

    @property
    def done(self) -> bool:
        return not self._outcome.empty()

    def attempt(self) -> None:
        try:
            work = self._work.pop()
        except IndexError:
            return
        try:
            self._outcome.put(work())
        except Exception as error:
            self._outcome.put(error)

    def cancel(self) -> None:
        self._work.clear()

    def result(self) -> Result:
        outcome = self._outcome.get()
        if isinstance(outcome, Exception):
            raise outcome
        return outcome


def ordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int | None, ahead: int = 2
) -> Iterator[Result]:
    """Yield `function(item)` in order, holding at most `ahead` items for each thread.

    `threads` of None means every core that we may use.
    """
    count = threads or resources.cores()
    remaining = iter(items)
    first = list(islice(remaining, 2))
    remaining = chain(first, remaining)
    jobs = _hire(count - 1) if count > 1 and len(first) > 1 else None
    del first
    if jobs is None:
        yield from map(function, remaining)
        return
    window: deque[_Task[Item, Result]] = deque()
    try:
        while True:
            for item in islice(remaining, count * ahead - len(window)):
                window.append(_Task(function, item))
                jobs.put(window[-1].attempt)
            if not window:
                return
            for task in window:
                if window[0].done:
                    break
                task.attempt()
            yield window.popleft().result()
    finally:
        for task in window:
            task.cancel()
