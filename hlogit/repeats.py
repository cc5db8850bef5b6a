"""Counts a fault that recurs in the data, so that one message can cover all its places."""

from collections.abc import Iterable
from itertools import islice

from hlogit.errors import listed

SHOWN = 5


class Repeats:
    """How often a fault occurs, and its first few places. As text: `3, 7, 9 and 34 more`."""

    def __init__(self) -> None:
        self.count = 0
        self.places: list[str] = []

    def add(self, count: int, places: Iterable[object]) -> None:
        """Note `count` more. Only the first few of `places` are looked at: pass a generator."""
        self.count += count
        self.places += map(str, islice(places, SHOWN - len(self.places)))

    def __bool__(self) -> bool:
        return self.count > 0

    def __str__(self) -> str:
        rest = self.count - len(self.places)
        return listed([*self.places, f"{rest:,} more"] if rest else self.places)
