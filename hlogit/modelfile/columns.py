"""Finds a table's columns for the names of variables."""

import contextlib
from collections import defaultdict
from collections.abc import Collection, Mapping
from functools import cache, cached_property

from hlogit.errors import InputError, listed, quoted
from hlogit.modelfile.coding import AS_COLUMN
from hlogit.modelfile.data_keys import BY_ALTERNATIVE
from hlogit.modelfile.linked.table import LinkedTable
from hlogit.modelfile.specification import Specification, words_in
from hlogit.names import Names, fold
from hlogit.tables.table import Request, Table

PATTERNS = ("{v}_{a}", "{v}.{a}", "{a}_{v}", "{a}.{v}", "{v}{a}", "{v} {a}", "{v}:{a}")
ONE_VALUE = (
    "A characteristic has one value for each case. List a variable that differs between "
    "alternatives under attributes, where a table gives it a coefficient for each."
)

# One column; or, in a wide table, a column for each of some alternatives.
Source = int | Mapping[int, int]


def columns_of(source: Source | None) -> list[int]:
    if source is None:
        return []
    return [source] if isinstance(source, int) else list(source.values())


def listed_columns(
    specification: Specification, variable: str, alternatives: tuple[str, ...]
) -> dict[int, str] | None:
    """The columns or formulas that data.columns gives a variable, by alternative."""
    variables = Names(specification.data.columns)
    if (index := variables.get(variable)) is None:
        return None
    key = variables.names[index]
    columns = specification.data.columns[key]
    with specification.places.blame(*key_of_listed(specification, key)):
        if not isinstance(columns, tuple):
            known = Names(alternatives)
            return {known.index(name, "alternative"): column for name, column in columns.items()}
        if len(columns) != len(alternatives):
            raise InputError(
                f"{key} lists {len(columns)} columns for {len(alternatives)} alternatives.",
                'List one for each, or say whose they are: { car = "CAR_TT" }.',
            )
    return dict(enumerate(columns))


def key_of_listed(specification: Specification, variable: str) -> tuple[str, ...]:
    """Where a variable's columns are listed: the answers and availability have their own keys."""
    is_own = isinstance(specification.keys["data"].get(variable), list | dict)
    own_key = is_own and variable in BY_ALTERNATIVE
    return ("data", variable) if own_key else ("data", "columns", variable)


class TableVariables:
    """The variables that have been asked for so far, each under its first spelling."""

    def __init__(
        self, specification: Specification, table: Table, alternatives: tuple[str, ...]
    ) -> None:
        self.specification, self.table, self.header = specification, table, table.header
        self.alternatives = () if specification.data.is_long else alternatives
        self.is_text = cache(table.is_text)
        self.sources: dict[str, Source] = {}
        self._spellings: dict[tuple[str, tuple[int, ...]], str] = {}
        self._found: dict[str, Source | None] = {}

    def column(self, name: str, *key: str) -> int:
        """The one column of this name, which the key gives."""
        with self.specification.places.blame(*key):
            column = self.header.index(name, "column")
            if isinstance(self.table, LinkedTable) and self.table.is_spread(column):
                text = f"{quoted(name)} has a value for each alternative, and none for a case."
                raise InputError(text, "Name a column of the cases.")
        return column

    @cached_property
    def _with_stem(self) -> dict[str, set[int]]:
        """For what remains of a column's name without an alternative's, those alternatives."""
        known = Names(self.alternatives)
        lengths, found = {len(fold(name)) for name in self.alternatives}, defaultdict(set)
        for name in map(fold, self.header.names):
            for length in lengths:
                for stem in (name[:-length], name[: -length - 1]):
                    found[stem].update(known.alike(name[-length:]))
                found[name[length + 1 :]].update(known.alike(name[:length]))
        return found

    def by_pattern(self, name: str) -> dict[int, int]:
        """The columns named like time_car, by alternative."""
        found = {}
        for j in sorted(self._with_stem.get(fold(name), ())):
            alternative = self.alternatives[j]
            spellings = [pattern.format(v=name, a=alternative) for pattern in PATTERNS]
            present = [spelling for spelling in spellings[:3] if self.header.all(spelling)]
            present = present or [spelling for spelling in spellings if self.header.all(spelling)]
            if len(present) > 1:
                raise InputError(
                    f"{name} of {alternative} could be the column {listed(present, last='or')}.",
                    "Say which under data.columns.",
                )
            if present:
                found[j] = self.header.index(present[0], "column")
        return found

    def _repeated(self, name: str) -> list[int]:
        """The columns of one name; pandas and R number the repeats as name.1, name.2 and so on."""
        found, count = self.header.all(name), len(self.alternatives)
        if (
            len(found) == 1
            and self.header.all(f"{name}.1")
            and not self.header.all(f"{name}.{count}")
        ):
            numbered = [self.header.all(f"{name}.{number}") for number in range(1, count)]
            if all(len(columns) == 1 for columns in numbered):
                return found + [columns[0] for columns in numbered]
        return found

    def is_listed(self, name: str) -> bool:
        return Names(self.specification.data.columns).get(name) is not None

    def _search(self, name: str) -> Source | None:
        if not self.alternatives:
            return self.header.index(name, "column") if self.header.all(name) else None
        if (given := listed_columns(self.specification, name, self.alternatives)) is not None:
            if not all(map(self.header.all, given.values())):
                return None  # it is made by formulas
            return {j: self.header.index(column, "column") for j, column in given.items()}
        repeated, count = self._repeated(name), len(self.alternatives)
        if len(repeated) == count:
            return dict(enumerate(repeated))
        found = self.by_pattern(name)
        if len(found) == count or (found and not repeated):
            return found
        if len(repeated) > 1:
            raise InputError(
                f"{len(repeated)} columns are named {quoted(name)}, but there are {count} "
                "alternatives.",
                "Repeat it once for each alternative, or name the columns as in "
                f"{name}_{self.alternatives[0]}.",
            )
        return repeated[0] if repeated else None

    def source(self, name: str) -> Source | None:
        """A variable's columns. One for every alternative goes before one column of that name."""
        if name not in self._found:
            self._found[name] = self._search(name)
        return self._found[name]

    def find(self, name: str, as_column: bool = False) -> str | None:
        """The variable's name in `sources`. With `as_column`, a lone column goes first."""
        source: Source | None
        if as_column and len(alone := self._repeated(name)) == 1:
            source = alone[0]
            if not self._is_only(name, source):
                name += AS_COLUMN
        elif (source := self.source(name)) is None:
            return None
        if isinstance(self.table, LinkedTable):
            self.table.refuse_rivals(name.removesuffix(AS_COLUMN), columns_of(source))
        name = self._spellings.setdefault((fold(name), tuple(columns_of(source))), name)
        self.sources[name] = source
        return name

    def is_spread(self, variable: str) -> bool:
        """Whether it has a value for each alternative in a linked file, under a single name."""
        table, source = self.table, self.sources.get(variable)
        return (
            isinstance(table, LinkedTable) and isinstance(source, int) and table.is_spread(source)
        )

    def _is_only(self, name: str, column: int) -> bool:
        try:
            return self.source(name) == column
        except InputError:
            return False

    def find_again(self, variable: str, per_case: bool) -> str | None:
        """In new data, a variable that `find` has named before."""
        as_column = variable.endswith(AS_COLUMN) or (per_case and not self.is_listed(variable))
        return self.find(variable.removesuffix(AS_COLUMN), as_column)

    def named_columns(self, name: str) -> list[int]:
        """Those that a name under data.scale or data.categorical stands for."""
        spread = [] if self.header.get(name) is not None else columns_of(self.source(name))
        used = [s for known, s in self.sources.items() if fold(known) == fold(name)]
        return columns_of(used[0]) if used else spread or self.header.all(name)

    def is_declared_category(self, variable: str) -> bool:
        own, declared = set(columns_of(self.sources[variable])), self.specification.data.categorical
        return any(not own.isdisjoint(self.named_columns(name)) for name in declared)

    def is_category(self, variable: str) -> bool:
        """Whether a variable becomes dummies where it is an attribute or a characteristic."""
        is_text = any(map(self.is_text, columns_of(self.sources[variable])))
        return is_text or self.is_declared_category(variable)

    def has_exactly(self, name: str) -> bool:
        """Whether a variable has this name, in this letter case."""
        if name in self.specification.data.columns:
            return True
        if not (columns := columns_of(self.source(name))):
            return False
        spellings = {p.format(v=name, a=a) for a in self.alternatives for p in PATTERNS} | {name}
        return any(self.header.names[column].strip() in spellings for column in columns)

    def similar(self) -> list[str]:
        """The names that a slip may have meant: the columns, and their stems."""
        ends = tuple(f"{mark}{fold(a)}" for a in self.alternatives[:100] for mark in "_.")
        names = [name for name in self.header.names[:5_000] if name]
        stems = (name[: -len(end)] for name in names for end in ends if fold(name).endswith(end))
        return list(dict.fromkeys([*stems, *names]))

    def likely_request(self) -> Request:
        """A guess, from the words in the keys, at the columns that reading the cases will need."""
        data = self.specification.data

        def named(*words: str | None) -> set[int]:
            found: set[int] = set()
            for word in filter(None, words):
                with contextlib.suppress(InputError):
                    found.update(self.header.all(word), columns_of(self.source(word)))
            return found

        formulas = [data.keep, data.available, data.weight, *self.specification.column_names]
        used = named(*formulas, *(w for text in filter(None, formulas) for w in words_in(text)))
        chosen = (data.choice, data.worst) if data.names_one else ()
        flags = named(data.available, *(chosen if data.is_long else ()))
        labels = named(data.panel, data.cluster, *data.categorical) | named(*chosen) - flags
        used -= named(*data.case, data.alternative, data.panel) | flags
        texts = set(filter(self.is_text, used))
        return Request(tuple(used - texts), tuple(flags), tuple(labels | texts))

    def check_complete(self, variable: str, source: Source, needed: Collection[int]) -> None:
        """Refuse a variable that lacks a column for an alternative that needs it."""
        if isinstance(source, int) or not (absent := sorted(set(needed) - set(source))):
            return
        names = [self.alternatives[j] for j in absent]
        is_choice = variable in (self.specification.data.choice, self.specification.data.worst)
        raise InputError(
            f"There is no column of {variable} for {listed(names)}.",
            f"Add one, such as {variable}_{names[0]}"
            + ("." if is_choice else "; or, if it is 0 there, list the rest in data.columns."),
        )
