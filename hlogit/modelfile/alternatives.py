"""What a table's alternatives are, and how it writes them."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from hlogit import limits
from hlogit.arrays import Ints
from hlogit.errors import InputError, listed, nearest, quoted
from hlogit.frozen import frozen
from hlogit.modelfile.cases.identifiers import lines_at
from hlogit.modelfile.cases.index import CaseIndex
from hlogit.modelfile.coding import Coding
from hlogit.modelfile.specification import Specification, words_in
from hlogit.modelfile.toml_text import toml_value
from hlogit.names import Names, fold
from hlogit.observer import Observer
from hlogit.tables.cells import MISSING, as_number
from hlogit.tables.table import Labels, Request, Table


def _whole_number(label: str) -> int | None:
    digits = label.removeprefix("-")
    return int(label) if len(label) < 19 and digits.isascii() and digits.isdigit() else None


class AlternativeCodes:
    """Turns labels into alternatives: by their codes, if they have any, or by name."""

    def __init__(self, alternatives: Sequence[str], codes: Sequence[str] = ()) -> None:
        self.names, self.codes = Names(alternatives), Names(codes)
        self._known: dict[str, int] = {}
        self._last: tuple[object, Ints] = (None, np.zeros(0, np.int64))

    def _find(self, label: str) -> int:
        if label not in self._known:
            index, number = self.codes.get(label), _whole_number(label)
            if index is None and self.codes.names and number is not None:
                index = self.codes.get(str(number))
            elif index is None:
                index = self.names.get(label)
            self._known[label] = -1 if index is None else index
        return self._known[label]

    def of(self, labels: Labels) -> Ints:
        """-1 for a label that is no alternative."""
        if self._last[0] is not labels.levels:
            self._last = labels.levels, np.array(list(map(self._find, labels.levels)), np.int64)
        return self._last[1][labels.codes]

    def remedy(self, label: str, has_value_labels: bool) -> str:
        if self.codes.names:
            pairs = describe_codes(self.names.names, self.codes.names)
            return f"The codes are {pairs}. Leave other rows out with data.keep."
        remedy = nearest(label, self.names.names)
        if has_value_labels or _whole_number(label) is not None:
            return f"{remedy} If the column holds codes, give data.codes, or set first_code."
        return remedy


def describe_codes(alternatives: Sequence[str], codes: Sequence[str]) -> str:
    return listed(f"{code} = {name}" for code, name in zip(codes, alternatives, strict=True))


def distinct_names(labels: Iterable[str]) -> tuple[str, ...]:
    """In the order of appearance, each in its first spelling."""
    spellings: dict[str, str] = {}
    for label in filter(None, labels):
        spellings.setdefault(fold(label), label)
    return tuple(spellings.values())


def counted_from(first: int | None, alternatives: Sequence[str]) -> tuple[str, ...]:
    return () if first is None else tuple(str(first + j) for j in range(len(alternatives)))


def guess_first_code(alternatives: Sequence[str], seen: Iterable[Iterable[str]]) -> int | None:
    """0 or 1 if labels are positions, and None if names. `seen` grows until that is settled."""
    count = len(alternatives)
    for so_far in seen:
        labels = [label for label in so_far if label not in MISSING]
        numbers = [n for n in map(_whole_number, labels) if n is not None]
        named = not set(map(_whole_number, alternatives)).isdisjoint(numbers)
        if labels and (named or 2 * len(numbers) <= len(labels)):
            return None
        if 0 in numbers and count in numbers:
            raise InputError(
                f"Both 0 and {count} occur as an alternative's number, but there are only {count} "
                "alternatives.",
                "Leave out the rows without a valid choice with data.keep, or list every "
                "alternative, with data.codes.",
            )
        if 0 in numbers or count in numbers:
            return 0 if 0 in numbers else 1
    if not labels:
        return None
    raise InputError(
        f"The alternatives are given by number, but neither 0 nor {count} occurs, so it is unclear "
        "where the count begins.",
        f"Give each one's number in data.codes, or set first_code to that of {alternatives[0]}.",
    )


def alternatives_in_header(specification: Specification, header: Names) -> tuple[str, ...]:
    """Those that a wide table's columns name, as in time_train and time_car."""
    named = [c for c in specification.data.columns.values() if isinstance(c, Mapping)]
    if named:
        return tuple(dict.fromkeys(name for columns in named for name in columns))
    attributes = [entry.name for entry in specification.entries if entry.is_attribute]
    stems = [factor.strip() for text in attributes for factor in text.split("*")]
    for text in (*attributes, specification.utility or "", *specification.variables.values()):
        stems += [word for word in words_in(text) if not header.all(word)]
    if not specification.data.names_one:
        stems = [specification.data.choice]  # it has a column for every alternative
    found: dict[str, None] = {}
    for stem in dict.fromkeys(stems):
        size, start = len(stem) + 1, fold(stem)
        own = [n[size:] for n in header.names if fold(n[:size]) in (f"{start}_", f"{start}.")]
        own = own or [n[:-size] for n in header.names if fold(n[-size:]) == f"_{start}"]
        found |= dict.fromkeys(own)
    return tuple(found)


def prefer_codes(specification: Specification, table: Table) -> None:
    """Let Stata's and SPSS's codes stand for the alternatives, where the keys speak of numbers."""
    data = specification.data
    column = table.header.get(data.naming_column) if data.naming_column else None
    if column is None or column not in table.value_labels or not data.alternatives:
        return
    numbered = data.first_code is not None or all(map(str.isdigit, data.codes or data.alternatives))
    if numbered and not all(map(Names(data.alternatives).all, table.level_order(column))):
        table.value_labels = {c: v for c, v in table.value_labels.items() if c != column}


@frozen(eq=False)
class AlternativeFinder:
    """Looks only at the rows that are kept."""

    specification: Specification
    index: CaseIndex
    has_choice: bool
    observer: Observer

    def coding(self) -> Coding:
        """With the alternatives, their codes, and those that are left out."""
        data, index = self.specification.data, self.index
        if index.starts is not None and index.alternatives is None:
            most = int(np.diff(index.starts).max())
            return Coding(
                data.alternatives or self._two(counted_from(1, [""] * most), data.case[0])
            )
        column = index.table.header.get(data.naming_column) if data.naming_column else None
        if column is None and not self.has_choice and data.alternatives:
            return Coding(data.alternatives, self._codes(data.alternatives, None))
        if data.is_long or self.specification.family.is_ordered:
            with self.specification.places.blame("data", "choice"):
                column = index.table.header.index(data.alternative or data.choice, "column")
            return self._with_rows(column)
        names = data.alternatives or self._wide(column)
        return Coding(names, self._codes(names, column))

    def _seen(self, column: int) -> Iterator[dict[str, int]]:
        """The labels so far, in the order of their appearance."""
        seen: dict[str, int] = {}
        identifiers, kept = self.index.identifiers, self.index.kept
        if identifiers and (labels := identifiers.alternatives) is not None:
            in_order = dict.fromkeys(labels.levels, 0)
            yield in_order if kept is None else labels.take(kept).appearances()
            return
        for rows in self.index.kept_rows(Request(labels=(column,))):
            if len(seen) <= limits.ALTERNATIVES:  # more will be refused anyway
                seen |= rows.labels[column].appearances()
                yield seen

    def _labels(self, column: int) -> list[str]:
        *_, seen = self._seen(column)
        return list(seen)

    def _two(self, found: tuple[str, ...], title: str) -> tuple[str, ...]:
        if len(found) < 2:
            holds = f"has only the value {quoted(found[0])}" if found else "is empty throughout"
            if self.index.starts is not None and self.index.alternatives is None:
                holds = "is different on every row"
            raise InputError(
                f"{title} {holds}, and a choice needs two alternatives.",
                "Check that it is the right column. Only a long table has `case`.",
                self.index.table.whole,
            )
        return found

    def _codes(self, names: tuple[str, ...], column: int | None) -> tuple[str, ...]:
        data, places = self.specification.data, self.specification.places
        if data.codes or data.first_code is not None or column is None:
            return data.codes or counted_from(data.first_code, names)
        if not (self.has_choice or data.is_long or data.keep):
            return ()  # the choices are about to be replaced
        with places.blame("data", "alternatives"):
            codes = counted_from(guess_first_code(names, self._seen(column)), names)
        if codes:
            title = self.index.table.header.names[column]
            self.observer.note(
                f"{title} is read as {describe_codes(names, codes)}. "
                "If the codes are others, give them in data.codes.",
                places.of("data", "alternatives"),
            )
        return codes

    def _with_rows(self, column: int) -> Coding:
        """Of a long table or an ordered outcome, in which an alternative may lose all its rows."""
        data, index = self.specification.data, self.index
        title, names = index.table.header.names[column], data.alternatives
        if not names:
            labels = self._labels(column)
            names = distinct_names(labels) if data.is_long else self._categories(labels, column)
            self._warn_of_strays(self._two(names, title))
        codes = self._codes(names, column)
        if index.kept is None or not (self.has_choice or data.is_long):
            return Coding(names, codes)
        labels, known = self._labels(column), AlternativeCodes(names, codes)
        present = set(known.of(Labels.of(np.arange(len(labels)), labels)).tolist())
        staying = [j for j in range(len(names)) if j in present]
        gone = [name for j, name in enumerate(names) if j not in present]
        if index.alternatives is not None and not data.alternatives:
            gone += [n for n in distinct_names(index.alternatives.levels) if not known.names.all(n)]
        if gone:
            self.observer.note(
                f"No row is left of {listed(gone)}, which is therefore no part of the model."
            )
        names = self._two(tuple(names[j] for j in staying), title)
        return Coding(names, tuple(codes[j] for j in staying if codes), tuple(gone))

    def _warn_of_strays(self, names: tuple[str, ...]) -> None:
        """Alternatives that are so much rarer than the others that they may be typing errors."""
        labels, table = self.index.alternatives, self.index.table
        if labels is None:
            return
        which = AlternativeCodes(names).of(Labels(np.arange(len(labels.levels)), labels.levels))
        parts = np.array_split(labels.codes, 1 + (len(labels.codes) >> 17))  # each is widened
        counts = np.sum([np.bincount(part, minlength=len(which)) for part in parts], axis=0)
        times = np.bincount(which[which >= 0], counts[which >= 0])
        strays = np.flatnonzero((times <= 2) & (np.sort(times)[len(times) // 2] >= 20 * times))
        if len(strays):
            rows = np.flatnonzero((which == strays[0])[labels.codes])
            rows = rows if self.index.positions is None else np.sort(self.index.positions[rows])
            self.observer.warn(
                f"{listed(quoted(names[j]) for j in strays)}: so rare an alternative may be a "
                "typing error.",
                "Correct it; or, if it is meant, list all in data.alternatives.",
                table.where(int(lines_at(table, rows[:1])[0])),
            )

    def _categories(self, seen: list[str], column: int) -> tuple[str, ...]:
        """The outcomes of an ordered model, from the lowest."""
        table = self.index.table
        labels = [label for label in distinct_names(seen) if label not in MISSING]
        recorded = [level for level in table.level_order(column) if level in seen]
        if len(recorded) == len(labels):
            return tuple(recorded)
        decimal = table.cell_decimal(column)
        numbers = {label: as_number(label, decimal) for label in labels}
        if not any(map(math.isnan, numbers.values())):
            return tuple(sorted(labels, key=numbers.__getitem__))
        self.observer.warn(
            f"The outcomes are taken in the order of the alphabet: {listed(sorted(labels))}.",
            "If that is not their order from low to high, give it in data.alternatives.",
            table.whole,
        )
        return tuple(sorted(labels))

    def _wide(self, column: int | None) -> tuple[str, ...]:
        """Without data.alternatives, only names can be trusted: positions need an order."""
        specification = self.specification
        in_header = alternatives_in_header(specification, self.index.table.header)
        written = tuple(node for node in specification.utilities if node not in specification.nests)
        if column is None and len(in_header) > 1 and not specification.data.columns.get("choice"):
            return in_header
        if column is not None:
            chosen = tuple(n for n in distinct_names(self._labels(column)) if n not in MISSING)
            has_attributes = any(entry.is_attribute for entry in specification.entries)
            from_header = in_header if has_attributes or specification.utility or written else ()
            for names in (from_header, written, () if has_attributes else chosen):
                if len(names) > 1 and all(map(Names(names).all, (*chosen, *written))):
                    return names
        likely = max(in_header, written, key=len)
        example = toml_value(list(likely[:20]) if len(likely) > 1 else ["train", "bus", "car"])
        raise InputError(
            "It is unclear what the alternatives are.",
            f"If the table has a row for each case, list them in order: alternatives = {example}. "
            "If it has a row for each alternative, give `case` and `alternative`.",
            specification.places.of("data"),
        )
