"""Finds the data that depends on nothing but a linked file's record, such as a zone's distances.

The order of the statements is ignored: an item depends on all that any statement may put into it.
That errs only towards the record, and then a column is merely stored for each observation.
"""

from collections import defaultdict
from collections.abc import Sequence

from hlogit.alogit.compiler.items import Items
from hlogit.alogit.language.expressions import Expression, names_in
from hlogit.alogit.language.file_commands import FileCommand
from hlogit.alogit.language.functions import FUNCTIONS, SEEDED

# What a value depends on. A keyed file's record is the file's number, which is never 0.
NOTHING, RECORD = 0, -1
RANDOM = [name for name, function in FUNCTIONS.items() if function.op in SEEDED]


def _both(one: int, other: int) -> int:
    return one or other if one == other or NOTHING in (one, other) else RECORD


class Dependence:
    """Is told of the statements as they are compiled."""

    def __init__(self, items: Items) -> None:
        self._items = items
        self._read: dict[str, int] = {}
        self._assigned: list[tuple[str, Sequence[Expression]]] = []

    def assigned(self, name: str, inputs: Sequence[Expression]) -> None:
        """`inputs` are the value, any index, and the tests and loops around the statement."""
        self._assigned.append((name, inputs))

    def read(self, name: str, file: FileCommand, afresh: bool) -> None:
        """`afresh` if it is a linked file that sets the item for each record, before any use."""
        source = (file.number if file.keys else NOTHING) if afresh else RECORD
        self._read[name] = RECORD if name in self._read else source

    def _by_name(self, seeds: set[str]) -> dict[str, int]:
        found = self._read | dict.fromkeys([*RANDOM, *seeds], RECORD)
        for name, item in self._items.by_name.items():
            if item.system or (item.kept and item.writes):
                found[name] = RECORD
        users: defaultdict[str, set[str]] = defaultdict(set)
        for target, inputs in self._assigned:
            for tree in inputs:
                for name in names_in(tree):
                    users[name].add(target)
        changed = list(found)
        while changed:
            name = changed.pop()
            for user in users[name]:
                before = found.get(user, NOTHING)
                if (after := _both(before, found[name])) != before:
                    found[user] = after
                    changed.append(user)
        return found

    def of(self, expressions: Sequence[Expression], seeds: set[str]) -> list[int]:
        """For each: NOTHING, RECORD, or the one keyed file that it depends on."""
        found, sources = self._by_name(seeds), []
        for tree in expressions:
            source = NOTHING
            for name in names_in(tree):
                source = _both(source, found.get(name, NOTHING))
            sources.append(source)
        return sources
