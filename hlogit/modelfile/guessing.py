"""Guesses a table's layout. A guess is only ever shown to the user, never estimated unseen."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from hlogit.arrays import Floats
from hlogit.errors import counted
from hlogit.modelfile.alternatives import distinct_names
from hlogit.modelfile.reshaping import split_name
from hlogit.names import Names, fold
from hlogit.tables.cells import ANSWERS, MISSING, as_label, as_number
from hlogit.tables.table import Labels, Request, Rows, Table, no_rows

SAMPLE_CELLS = 2_000_000
MOST_CANDIDATES = 12  # for each role
HINTS = {
    "choice": r"choice|chos|chose|select|picked|^y$|^mode$|wahl|^outcome",
    "case": r"case|chid|obs|task|situation|indiv|trip|id$",
    "alternative": r"alt|mode|option|brand|product",
    "panel": r"^(id|pid|.*person.*|.*respondent.*|resp_?id|.*individual.*|subject|hhid)$",
    "weight": r"^(w|wt|wgt|.*weight.*|freq.*|count)$",
    "available": r"^(av|avail.*)([_.].*)?$",
}


@dataclass
class Guess:
    """The variables are in the order of the table."""

    choice: str | None = None
    case: tuple[str, ...] = ()
    alternative: str | None = None
    alternatives: tuple[str, ...] = ()
    by_position: bool = False  # the choice counts the alternatives
    first_code_unclear: bool = False
    columns: dict[str, dict[str, str]] = field(default_factory=dict)  # where some have none
    attributes: list[str] = field(default_factory=list)
    characteristics: list[str] = field(default_factory=list)
    roles: dict[str, str] = field(default_factory=dict)  # available, panel, weight
    doubts: dict[str, str] = field(default_factory=dict)  # why a variable is not to be used as is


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


def position(label: str) -> int | None:
    return int(label) if len(label) < 19 and label.isascii() and label.isdigit() else None


def _hints(role: str, name: str) -> bool:
    return re.search(HINTS[role], fold(name)) is not None


def _sample(table: Table) -> Rows:
    width, parts = len(table.header.names), []
    for rows in table.batches(Request(labels=tuple(range(width)))):
        parts.append(rows)
        if sum(map(len, parts)) * width > SAMPLE_CELLS:
            break
    if not parts:
        raise no_rows(table)
    return Rows.joined(parts)


def _distinct(labels: Labels) -> int:
    return int(np.count_nonzero(np.bincount(labels.codes)))


def _is_constant_within(groups: Labels, labels: Labels) -> bool:
    return bool((labels.codes == labels.codes[groups.first_rows()[groups.codes]]).all())


class Guesser:
    def __init__(self, table: Table) -> None:
        self.table, self.names, self.rows = table, table.header.names, _sample(table)
        self.counts = {c: _distinct(self.rows.labels[c]) for c, n in enumerate(self.names) if n}

    def _levels(self, column: int) -> tuple[str, ...]:
        return distinct_names(self.rows.labels[column].appearances())

    def _ranked(self, role: str, columns: Sequence[int]) -> list[int]:
        ranked = sorted(columns, key=lambda column: not _hints(role, self.names[column]))
        return ranked[:MOST_CANDIDATES]

    def _flags(self) -> Iterator[tuple[int, Floats]]:
        for column in self._ranked("choice", [c for c, n in self.counts.items() if n == 2]):
            values = flags_in(self.table, self.rows, column)
            if np.isin(values, (0, 1)).all():
                yield column, values

    def _case_keys(self, cases: float) -> list[tuple[int, ...]]:
        """Columns, or pairs of them, that might have this many values."""
        alone = [c for c, n in self.counts.items() if abs(n - cases) <= 1 + 0.05 * cases]
        few = self._ranked("case", [c for c, n in self.counts.items() if 1 < n < cases])[:5]
        pairs = [(a, b) for a in few for b in few if a < b]
        enough = [(a, b) for a, b in pairs if self.counts[a] * self.counts[b] >= 0.95 * cases]
        return [*((column,) for column in self._ranked("case", alone)), *enough]

    def _alternative(self, cases: Labels, choice: int) -> int | None:
        """The column with the fewest values that tells a case's rows apart."""
        largest = np.bincount(cases.codes).max()
        columns = sorted(
            (c for c, n in self.counts.items() if n >= largest), key=self.counts.__getitem__
        )
        fitting = [
            column
            for column in self._ranked("alternative", columns)
            if column != choice
            and len(cases.paired(self.rows.labels[column]).levels) >= 0.99 * len(self.rows)
        ]
        return min(fitting, key=self.counts.__getitem__, default=None)

    def long(self) -> Guess | None:
        for choice, values in self._flags():
            if 2 * values.sum() > len(values) + 1:
                continue
            for key in self._case_keys(values.sum()):
                cases = labels_in(self.rows, key)
                chosen = np.bincount(cases.codes, values)[np.bincount(cases.codes) > 0]
                if np.count_nonzero(chosen != 1) > 1 + 0.05 * len(chosen) or len(chosen) < 3:
                    continue
                which = self._alternative(cases, choice)
                if which is not None and not _is_constant_within(
                    self.rows.labels[which], self.rows.labels[choice]
                ):
                    return self._long(choice, key, which)
        return None

    def _long(self, choice: int, key: tuple[int, ...], which: int) -> Guess:
        names, labels, cases = self.names, self.rows.labels, labels_in(self.rows, key)
        guess = Guess(
            names[choice], tuple(names[c] for c in key), names[which], self._levels(which)
        )
        for column in (c for c in self.counts if c not in (choice, which, *key)):
            varies = not _is_constant_within(cases, labels[column])
            self._add(guess, names[column], [column], varies)
            if varies and _is_constant_within(labels[which], labels[column]):
                guess.doubts[names[column]] = "follows from the alternative, as the constants do"
        return guess

    def _add(self, guess: Guess, name: str, columns: Sequence[int], varies: bool) -> None:
        for role in ("available",) if varies else ("panel", "weight"):
            fits = role != "available" or all(self.counts[column] <= 2 for column in columns)
            if _hints(role, name) and fits and role not in guess.roles:
                guess.roles[role] = name
                return
        (guess.attributes if varies else guess.characteristics).append(name)
        levels = {level for c in columns for level in self.rows.labels[c].appearances()}
        if any(map(self.table.is_text, columns)):
            guess.doubts[name] = (
                f"is text, and would become {counted(len(levels) - 1, 'dummy', 'dummies')}"
            )
        elif len(levels) == 1:
            guess.doubts[name] = "never varies"
        elif levels & MISSING and "available" not in guess.roles:
            guess.doubts[name] = "has empty cells"
        elif "*" in name:
            guess.doubts[name] = "needs a name without *"

    def _header_sets(self) -> list[tuple[str, ...]]:
        """Sets of alternatives that the column names suggest, the best supported first."""
        support: Counter[tuple[str, ...]] = Counter()
        for pattern in (r"(?P<v>.+)[_.](?P<a>[^_.]+)", r"(?P<a>[^_.]+)[_.](?P<v>.+)"):
            stems: dict[str, list[str]] = {}
            for match in filter(None, (re.fullmatch(pattern, name) for name in self.names)):
                stems.setdefault(match["v"], []).append(match["a"])
            for own in (own for own in stems.values() if len(own) > 1):
                support[tuple(own)] += len(own)
        return [found for found, _ in support.most_common(MOST_CANDIDATES)]

    def _wide_options(self) -> Iterator[tuple[int, int, tuple[str, ...]]]:
        """The merit, the choice column and the alternatives of each way to read the table."""
        repeats = max(Counter(filter(None, self.names)).values())
        sets = self._header_sets()
        few = [c for c, n in self.counts.items() if 1 < n <= max([50, *map(len, sets)])]
        few.sort(key=lambda column: not self.table.is_text(column))
        for column in self._ranked("choice", few):
            levels, hint = self._levels(column), _hints("choice", self.names[column])
            numbers = [position(level) for level in levels]
            own = tuple(sorted(levels, key=lambda level: (len(level), level)))
            for names in (*sets, own):
                known = Names(names)
                splits = [split for name in self.names if (split := split_name(name, known))]
                if all(map(known.all, levels)) and len(splits) > 1:
                    order = dict.fromkeys([j for _, j in splits] + list(range(len(names))))
                    by_name = 4 if None in numbers else 0
                    yield by_name + 2 * hint + 1, column, tuple(names[j] for j in order)
                elif splits and all(n is not None and n <= len(names) for n in numbers):
                    yield 2 * hint + (len(levels) == len(names)), column, names
            if repeats > 1 and len(levels) == repeats:
                yield 2 * hint + 1, column, own

    def wide(self) -> Guess | None:
        best = max(self._wide_options(), key=lambda option: option[0], default=None)
        if best is None or best[0] < 1:
            return None
        _, choice, alternatives = best
        known, levels = Names(alternatives), self._levels(choice)
        guess = Guess(self.names[choice], alternatives=alternatives)
        guess.by_position = not all(map(known.all, levels))
        ends = {"0", str(len(alternatives))}
        guess.first_code_unclear = guess.by_position and not ends & set(levels)
        spread: dict[str, dict[int, int]] = {}
        for column in (c for c in self.counts if c != choice):
            same = self.table.header.all(name := self.names[column])
            split = (name, same.index(column)) if len(same) == len(alternatives) else None
            if split := split or split_name(name, known):
                spread.setdefault(split[0], {})[split[1]] = column
            else:
                self._add(guess, name, [column], varies=False)
        for name in sorted(spread, key=lambda name: not _hints("available", name)):
            own = spread[name]
            self._add(guess, name, list(own.values()), varies=True)
            if len(own) < len(alternatives):
                guess.columns[name] = {alternatives[j]: self.names[c] for j, c in own.items()}
        return guess

    def plain(self) -> Guess:
        """A row for each case, and nothing that differs between alternatives."""
        few = [column for column, count in self.counts.items() if 1 < count <= 50]
        if not few:
            return Guess()
        choice = self._ranked("choice", few)[0]
        levels = [level for level in self._levels(choice) if level not in MISSING]
        numbers = {level: as_number(level, self.table.cell_decimal(choice)) for level in levels}
        if not any(map(math.isnan, numbers.values())):
            levels.sort(key=numbers.__getitem__)
        guess = Guess(self.names[choice], alternatives=tuple(levels))
        for column in (c for c in self.counts if c != choice):
            self._add(guess, self.names[column], [column], varies=False)
        return guess


def guess_layout(table: Table) -> Guess:
    guesser = Guesser(table)
    return guesser.long() or guesser.wide() or guesser.plain()
