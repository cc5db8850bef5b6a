"""Gathers the faults of a table's cases, so that a message can say how many there are."""

from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

import numpy as np

from hlogit.arrays import Ints, distinct
from hlogit.errors import InputError
from hlogit.repeats import Repeats
from hlogit.tables.table import Table

Explanation = Callable[[], tuple[str, str]]  # what is wrong, and the remedy


@dataclass
class _Fault:
    line: int  # the first
    explain: Explanation
    repeats: Repeats = field(default_factory=Repeats)


class Faults:
    """With `drops_incomplete`, a case that lacks a value is set aside, and is no fault."""

    def __init__(self, table: Table, drops_incomplete: bool = False, noun: str = "case") -> None:
        self.table, self.drops_incomplete, self.noun = table, drops_incomplete, noun
        self.lacking: Counter[str] = Counter()  # how many cases lack each column
        self._incomplete: list[Ints] = []
        self._faults: dict[Hashable, _Fault] = {}

    def __bool__(self) -> bool:
        return bool(self._faults or self._incomplete)

    def add(self, kind: Hashable, lines: Ints, explain: Explanation) -> None:
        """`lines` ascend, one for each case; `explain` speaks of the first."""
        fault = self._faults.setdefault(kind, _Fault(int(lines[0]), explain))
        if lines[0] < fault.line:
            fault.line, fault.explain = int(lines[0]), explain
        fault.repeats.add(len(lines), lines)

    def set_aside(self, cases: Ints, column: str) -> None:
        self._incomplete.append(cases)
        self.lacking[column] += len(cases)

    @property
    def incomplete(self) -> Ints:
        return distinct(np.concatenate([np.zeros(0, np.int64), *self._incomplete]))

    def raise_first(self) -> None:
        """Raise the fault that stands first in the table, if there is any."""
        if self._faults:
            fault = min(self._faults.values(), key=lambda fault: fault.line)
            text, remedy = fault.explain()
            if fault.repeats.count > 1:
                places = f"{'lines' if self.table.path else 'rows'} {fault.repeats}"
                text += f" That is so in {fault.repeats.count:,} {self.noun}s: {places}."
            raise InputError(text, remedy, self.table.where(fault.line))
