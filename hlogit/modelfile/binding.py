"""Finds the table's columns for the names in a specification."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from hlogit.errors import InputError, listed, nearest, quoted
from hlogit.model.tree import Tree
from hlogit.modelfile.design import listed_columns, reach
from hlogit.modelfile.specification import Specification
from hlogit.names import Names, fold
from hlogit.tables.table import Table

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


@dataclass(frozen=True)
class Identifiers:
    """The columns that say whose row this is."""

    case: tuple[int, ...]
    alternative: int | None
    panel: int | None
    cluster: int | None

    @property
    def columns(self) -> tuple[int, ...]:
        others = (self.alternative, self.panel, self.cluster)
        return (*self.case, *(column for column in others if column is not None))


class Binder:
    """For `new_data`, to which a fitted model is applied, only the variables must be there."""

    def __init__(self, specification: Specification, table: Table, new_data: bool) -> None:
        self.specification, self.table, self.new_data = specification, table, new_data
        self.data, self.places, self.header = specification.data, specification.places, table.header

    def column(self, name: str, *key: str) -> int:
        with self.places.blame(*key):
            return self.header.index(name, "column")

    def optional(self, key: str) -> int | None:
        name = getattr(self.data, key)
        if name is None or (self.new_data and not self.header.all(name)):
            return None
        return self.column(name, "data", key)

    def identifiers(self) -> Identifiers:
        data = self.data
        case = data.case if data.is_long or not self.new_data else ()
        # New data needs its people only so that they get the draws that they had in the fit.
        by_person = not self.new_data or self.specification.family.random
        return Identifiers(
            tuple(self.column(name, "data", "case") for name in case),
            self.column(data.alternative, "data", "alternative") if data.alternative else None,
            self.optional("panel") if by_person else None,
            None if self.new_data else self.optional("cluster"),
        )

    def _by_pattern(self, name: str, alternatives: tuple[str, ...]) -> dict[int, int]:
        found = {}
        for j, alternative in enumerate(alternatives):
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

    def _repeated(self, name: str, count: int) -> list[int]:
        """The columns of one name; pandas and R number the repeats as name.1, name.2 and so on."""
        found = self.header.all(name)
        if len(found) == 1 and not self.header.all(f"{name}.{count}"):
            numbered = [self.header.all(f"{name}.{number}") for number in range(1, count)]
            if all(len(columns) == 1 for columns in numbered):
                return found + [columns[0] for columns in numbered]
        return found

    def spread(self, name: str, alternatives: tuple[str, ...], *key: str) -> Source:
        """A variable's columns in a wide table."""
        if (given := listed_columns(self.specification, name, alternatives)) is not None:
            return {j: self.column(c, "data", "columns", name, c) for j, c in given.items()}
        with self.places.blame(*key):
            repeated = self._repeated(name, len(alternatives))
            if len(repeated) == len(alternatives):
                return dict(enumerate(repeated))
            found = self._by_pattern(name, alternatives)
            if len(found) == len(alternatives) or (found and not repeated):
                return found
            if len(repeated) > 1:
                raise InputError(
                    f"{len(repeated)} columns are named {quoted(name)}, but there are "
                    f"{len(alternatives)} alternatives.",
                    "Repeat it once for each alternative, or name the columns as in "
                    f"{name}_{alternatives[0]}.",
                )
            if not repeated:
                raise self._not_found(name, alternatives)
        return repeated[0]

    def _not_found(self, name: str, alternatives: tuple[str, ...]) -> InputError:
        ends = tuple(f"{mark}{fold(a)}" for a in alternatives[:100] for mark in "_.")
        stems = [
            next((column[: -len(end)] for end in ends if fold(column).endswith(end)), column)
            for column in self.header.names[:5_000]
        ]
        return InputError(
            f"There is no column {quoted(name)}, nor {quoted(f'{name}_{alternatives[0]}')} or "
            "the like.",
            f"{nearest(name, filter(None, stems))} Columns named in other ways can be listed in "
            "data.columns.",
        )

    def choice(self, alternatives: tuple[str, ...]) -> Source | None:
        name = self.data.choice
        alone = self.header.get(name) is not None and name not in self.data.columns
        if self.data.is_long or self.specification.family.is_ordered or alone:
            return self.column(name, "data", "choice")
        source = self.spread(name, alternatives, "data", "choice")
        self._check_complete(name, source, set(range(len(alternatives))), alternatives)
        return source

    def available(self, alternatives: tuple[str, ...]) -> Source | None:
        name = self.data.available
        if name is None or self.data.is_long:
            return None if name is None else self.column(name, "data", "available")
        source = self.spread(name, alternatives, "data", "available")
        if isinstance(source, int):
            raise InputError(
                f"{quoted(name)} is one column, but availability needs one for each alternative.",
                f'Say whose it is: available = {{ {alternatives[-1]} = "{name}" }}.',
                self.places.of("data", "available"),
            )
        return source

    def _check_complete(
        self, name: str, source: Source, needed: set[int], alternatives: tuple[str, ...]
    ) -> None:
        if not isinstance(source, int) and (absent := sorted(needed - set(source))):
            is_choice = name == self.data.choice
            raise InputError(
                f"There is no column of {name} for {listed(alternatives[j] for j in absent)}.",
                f"Add one, such as {name}_{alternatives[absent[0]]}"
                + ("." if is_choice else "; or, if it is 0 there, list the rest in data.columns."),
                self.places.of(
                    *(("data", "choice") if is_choice else self.specification.key_of(name))
                ),
            )

    def variables(self, tree: Tree) -> dict[str, Source]:
        specification, alternatives = self.specification, tree.alternatives
        per_case = set(specification.case_factors)
        nodes = Names(tree.names[:-1])
        sources: dict[str, Source] = {}
        needed: dict[str, set[int]] = {}
        for entry in specification.attributes:
            for factor in entry.factors:
                needed.setdefault(factor, set()).update(reach(specification, entry, tree, nodes))
        for factor in specification.factors:
            key = specification.key_of(factor)
            is_listed = listed_columns(specification, factor, alternatives) is not None
            alone = not is_listed and len(self._repeated(factor, len(alternatives))) == 1
            if self.data.is_long or (factor in per_case and alone):
                source: Source = self.column(factor, *key)
            else:
                source = self.spread(factor, alternatives, *key)
            if isinstance(source, Mapping) and factor in per_case:
                if len(source) < len(alternatives):
                    raise InputError(
                        f"The characteristic {factor} has columns for only some alternatives.",
                        ONE_VALUE,
                        self.places.of(*key),
                    )
            elif isinstance(source, Mapping):
                if not is_listed:
                    self._check_complete(factor, source, needed[factor], alternatives)
                source = {j: column for j, column in source.items() if j in needed[factor]}
            sources[factor] = source
        self._check_common_coefficients(sources)
        return sources

    def _check_common_coefficients(self, sources: Mapping[str, Source]) -> None:
        for entry in () if self.data.is_long else self.specification.attributes:
            if not entry.listed and all(isinstance(sources[f], int) for f in entry.factors):
                raise InputError(
                    f"{entry.name} is one column, the same for all alternatives, so a common "
                    "coefficient would cancel.",
                    "List it under characteristics. If the table has a row for each alternative, "
                    "give `case` and `alternative`.",
                    self.places.of("model", "attributes", entry.factors[0]),
                )

    def named_by(self, key: str, name: str, sources: Mapping[str, Source]) -> Iterator[int]:
        """The columns that an entry of data.scale or data.categorical stands for."""
        variables = Names(sources)
        if (index := variables.get(name)) is not None:
            yield from columns_of(sources[variables.names[index]])
        elif found := self.header.all(name):
            yield from found
        elif not (self.new_data or Names(self.data.columns).all(name)):
            raise InputError(
                f"{key} names {quoted(name)}, which is neither a variable nor a column.",
                nearest(name, [*sources, *filter(None, self.header.names)]),
                self.places.of("data", key, name),
            )
