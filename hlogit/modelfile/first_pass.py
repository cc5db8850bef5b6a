"""A first look through a table's labels: its alternatives and levels, and its rows' order."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce

import numpy as np

from hlogit import limits as engine_limits
from hlogit.arrays import Floats, Ints
from hlogit.errors import InputError, listed, nearest, quoted
from hlogit.modelfile.specification import Specification
from hlogit.names import Names, fold
from hlogit.observer import Observer
from hlogit.tables import limits
from hlogit.tables.cells import ANSWERS, MISSING, as_label, as_number
from hlogit.tables.table import Labels, Request, Rows, Table, no_rows

Seen = dict[str, int]  # labels in the order of their first lines, with those
FEW_LEVELS = 10  # more of the kind "35 min" or "1:09" are probably a quantity


def labels_in(rows: Rows, columns: Sequence[int]) -> Labels:
    return reduce(Labels.paired, (rows.labels[column] for column in columns))


def flags_in(table: Table, rows: Rows, column: int) -> Floats:
    """Labels as 0 and 1. A value label that says neither yes nor no stands for its code."""
    labels = rows.labels[column]
    codes = {as_label(name): code for code, name in table.value_labels.get(column, {}).items()}
    cells = (
        level if level.lower() in ANSWERS else codes.get(level, level) for level in labels.levels
    )
    return np.array([as_number(cell, table.decimal, is_flag=True) for cell in cells])[labels.codes]


class Runs:
    """Whether the rows of each case or person are adjacent.

    Only a hash of each run is kept. Should two collide, the table is sorted without need.
    """

    def __init__(self, columns: Sequence[int]) -> None:
        self.columns = tuple(columns)
        self._hashes: list[Ints] = []
        self._last: str | None = None

    def add(self, rows: Rows) -> None:
        labels = labels_in(rows, self.columns)
        starts = labels.changes()
        starts[0] = labels[0] != self._last
        self._last = labels[-1]
        hashes = np.array([hash(level) for level in labels.levels], np.int64)
        self._hashes.append(hashes[labels.codes[starts]])

    def finish(self) -> tuple[int, bool]:
        """How many there are, and whether each is in one run."""
        hashes = np.concatenate(self._hashes)
        self._hashes.clear()
        hashes.sort()
        repeats = int(np.count_nonzero(hashes[1:] == hashes[:-1]))
        return len(hashes) - repeats, repeats == 0


class Tally:
    """How often each alternative of a long table occurs."""

    def __init__(self, column: int) -> None:
        self.columns = (column,)
        self.times: Counter[str] = Counter()

    def add(self, rows: Rows) -> None:
        labels = rows.labels[self.columns[0]]
        if len(self.times) <= engine_limits.ALTERNATIVES:
            counts = np.bincount(labels.codes, minlength=len(labels.levels)).tolist()
            for level, count in zip(labels.levels, counts, strict=True):
                self.times[fold(level)] += count

    def strays(self, alternatives: Sequence[str]) -> list[str]:
        """Those so much rarer than the others that they may be typing errors."""
        times = [self.times[fold(name)] for name in alternatives]
        usual = sorted(times)[len(times) // 2]
        return [a for a, n in zip(alternatives, times, strict=True) if n <= 2 and usual >= 20 * n]


def survey(
    table: Table, columns: Iterable[int], runs: Sequence[Runs | Tally], threads: int | None
) -> tuple[dict[int, Seen], int]:
    """The labels in each of the columns, and the number of rows."""
    seen: dict[int, Seen] = {column: {} for column in columns}
    wanted = {*seen, *(column for run in runs for column in run.columns)}
    count = 0
    for rows in table.batches(Request(labels=tuple(wanted)), threads):
        count += len(rows)
        for column, labels in seen.items():
            if len(labels) <= engine_limits.ALTERNATIVES:  # more will be refused anyway
                for label, row in rows.labels[column].appearances().items():
                    labels.setdefault(label, int(rows.lines[row]))
        for run in runs:
            run.add(rows)
    if not count:
        raise no_rows(table)
    return seen, count


def levels_of(
    name: str, seen: Iterable[Seen], declared: bool, observer: Observer
) -> tuple[str, ...]:
    """A text variable's levels, in the order in which they appear in its columns."""
    lines = sorted((line, n, label) for n, s in enumerate(seen) for label, line in s.items())
    levels = tuple(dict.fromkeys(label for _, _, label in lines if label not in MISSING))
    if len(levels) > limits.LEVELS:
        raise InputError(
            f"{name} is text, such as {quoted(levels[0])}, with more levels than the limit of "
            f"{limits.LEVELS}.",
            "If it is meant as numbers, remove the units or signs around them.",
        )
    if len(levels) < 2:
        raise InputError(
            f"{name} is text with the one level {quoted(''.join(levels))}, so it makes no dummies.",
            "Remove it from the model.",
        )
    numerals = all(level.lstrip("-$€£")[:1].isdigit() for level in levels)
    if numerals and len(levels) > FEW_LEVELS and not declared:
        observer.warn(
            f"{name} is text, such as {quoted(levels[0])}, and becomes {len(levels) - 1} dummies.",
            "If it is meant as a quantity, write plain numbers; if not, list it in "
            "data.categorical.",
        )
    if len(set(map(fold, levels))) < len(levels):
        known = Names(levels)
        alike = listed(quoted(level) for level in levels if len(known.alike(level)) > 1)
        observer.warn(
            f"The levels {alike} of {name} differ only in letter case, and are kept apart.",
            "If they mean the same, spell them alike.",
        )
    return levels


def alternatives_in(seen: Seen) -> tuple[str, ...]:
    """In the order of appearance, each in its first spelling."""
    spellings: dict[str, str] = {}
    for label in filter(None, seen):
        spellings.setdefault(fold(label), label)
    return tuple(spellings.values())


def categories_in(seen: Seen, table: Table, column: int, observer: Observer) -> tuple[str, ...]:
    """The outcomes of an ordered model, from the lowest."""
    labels = [label for label in alternatives_in(seen) if label not in MISSING]
    recorded = [level for level in table.level_order(column) if level in seen]
    if len(recorded) == len(labels):
        return tuple(recorded)
    decimal = table.cell_decimal(column)
    numbers = {label: as_number(label, decimal) for label in labels}
    if not any(map(math.isnan, numbers.values())):
        return tuple(sorted(labels, key=numbers.__getitem__))
    observer.warn(
        f"The outcomes are taken in the order of the alphabet: {listed(sorted(labels))}.",
        "If that is not their order from low to high, give it in data.alternatives.",
        table.whole,
    )
    return tuple(sorted(labels))


def position(label: str) -> int | None:
    return int(label) if len(label) < 19 and label.isascii() and label.isdigit() else None


def find_first_code(
    given: int | None, alternatives: Sequence[str], seen: Seen, is_all: bool
) -> tuple[bool, int | None]:
    """Whether these labels settle how alternatives are written; and their first number, if any."""
    if given is not None:
        return True, given
    labels = [label for label in seen if label not in MISSING]
    numbers = [number for number in map(position, labels) if number is not None]
    named = not set(map(position, alternatives)).isdisjoint(numbers)
    if named or 2 * len(numbers) <= len(labels):
        return True, None
    if 0 in numbers and len(alternatives) in numbers:
        raise InputError(
            f"Both 0 and {len(alternatives)} occur as an alternative's number, but there are only "
            f"{len(alternatives)} alternatives.",
            "Remove the rows without a valid choice, or list every alternative.",
        )
    if 0 in numbers or len(alternatives) in numbers:
        return True, 0 if 0 in numbers else 1
    if is_all:
        raise InputError(
            f"The alternatives are given by number, but neither 0 nor {len(alternatives)} occurs, "
            "so it is unclear where the count begins.",
            f"Set first_code to the number of {alternatives[0]}: 0 or 1.",
        )
    return False, None


class AlternativeCodes:
    """Turns labels into alternatives: by name, or by position from `first_code` on."""

    def __init__(self, alternatives: Sequence[str], first_code: int | None) -> None:
        self.names, self.first_code = Names(alternatives), first_code
        self._known: dict[str, int] = {}

    def _find(self, label: str) -> int:
        if label not in self._known:
            index = self.names.get(label)
            number = position(label.removeprefix("-"))
            if self.first_code is not None and number is not None:
                index = (-number if label.startswith("-") else number) - self.first_code
            valid = index is not None and 0 <= index < len(self.names.names)
            self._known[label] = index if valid and index is not None else -1
        return self._known[label]

    def _remedy(self, label: str, has_codes: bool) -> str:
        if self.first_code is not None:
            last = self.first_code + len(self.names.names) - 1
            return f"They are numbered from {self.first_code} to {last}."
        remedy = nearest(label, self.names.names)
        if has_codes or position(label) is not None:
            return f"{remedy} If the column's numbers are positions, set first_code."
        return remedy

    def of(self, table: Table, rows: Rows, column: int) -> Ints:
        labels = rows.labels[column]
        codes = np.array([self._find(level) for level in labels.levels], np.int64)[labels.codes]
        for row in np.flatnonzero(codes < 0)[:1]:
            label, name = labels[row], table.header.names[column]
            if not label:
                text, remedy = f"{name} is empty.", "Fill it in, or remove the row."
            else:
                text = f"{name} is {quoted(label)}, which is not one of the alternatives."
                remedy = self._remedy(label, column in table.value_labels)
            raise InputError(text, remedy, table.where(int(rows.lines[row])))
        return codes


def alternatives_from_header(specification: Specification, header: Names) -> tuple[str, ...]:
    """Those that a wide table's columns name, as in time_train and time_car."""
    named = [c for c in specification.data.columns.values() if isinstance(c, Mapping)]
    if named:
        return tuple(dict.fromkeys(name for columns in named for name in columns))
    found: dict[str, None] | None = None
    for factor in (f for entry in specification.attributes for f in entry.factors):
        size, stem = len(factor) + 1, fold(factor)
        own = [n[size:] for n in header.names if fold(n[:size]) in (f"{stem}_", f"{stem}.")]
        own = own or [n[:-size] for n in header.names if fold(n[-size:]) == f"_{stem}"]
        if own:
            found = dict.fromkeys([*(found or ()), *own])
    return tuple(found or ())
