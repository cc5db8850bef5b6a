"""An ordered map over threads, for work that releases the GIL.

concurrent.futures would do, but its caller only waits, and wakes for each result, which on few
cores takes time from the workers. Here the caller works too.
"""

import contextlib
import os
import queue
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import Generic, TypeVar

from hlogit import resources
from hlogit._ext import cpu

Item = TypeVar("Item")
Result = TypeVar("Result")


class _Team:
    """Helper threads, and the queue of their jobs."""

    def __init__(self, size: int) -> None:
        self.jobs: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self.members: list[threading.Thread] = []
        with contextlib.suppress(RuntimeError):  # the system allows no more: do with those we have
            for _ in range(size):
                member = threading.Thread(target=self._serve, daemon=True)
                member.start()
                self.members.append(member)

    def _serve(self) -> None:
        while True:
            self.jobs.get()()

    def keep_off_this_core(self) -> None:
        """Linux may leave a thread on the core that woke it for longer than a whole fit takes."""
        if not hasattr(os, "sched_setaffinity"):
            return
        allowed = os.sched_getaffinity(0)
        with contextlib.suppress(OSError):
            for member in self.members:
                os.sched_setaffinity(member.native_id or 0, allowed - {cpu.current()} or allowed)


_teams: dict[int, _Team] = {}  # by size, so that a smaller --threads is kept to

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_teams.clear)


def _hire(size: int) -> _Team | None:
    team = _teams.get(size) or _teams.setdefault(size, _Team(size))
    team.keep_off_this_core()
    return team if team.members else None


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
    team = _hire(count - 1) if count > 1 and len(first) > 1 else None
    del first
    if team is None:
        yield from map(function, remaining)
        return
    window: deque[_Task[Item, Result]] = deque()
    try:
        while True:
            for item in islice(remaining, count * ahead - len(window)):
                window.append(_Task(function, item))
                team.jobs.put(window[-1].attempt)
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


def read_ahead(items: Generator[Item, None, None], threads: int | None) -> Iterator[Item]:
    """Yield the items, each made in another thread while the caller works on the one before.

    The first two are made on demand: a caller often wants only a look at the beginning.
    """
    with contextlib.closing(items):
        yield from islice(items, 2)
        team = _hire(1) if (threads or resources.cores()) > 1 else None
        if team is None:
            yield from items
            return

        def start() -> _Task[int, list[Item]]:
            task = _Task(lambda count: list(islice(items, count)), 1)
            team.jobs.put(task.attempt)
            return task

        def finish(task: _Task[int, list[Item]]) -> list[Item]:
            task.attempt()
            return task.result()

        found = finish(start())
        while found:
            task = start()
            try:
                yield from found
            finally:  # a generator cannot be closed while it runs
                found = [] if sys.is_finalizing() else finish(task)
