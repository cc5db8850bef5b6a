"""Which variables have a value for each alternative, and which one for the whole case."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from hlogit.arrays import Bools, Floats
from hlogit.errors import InputError, listed, quoted
from hlogit.formulas.expression import leaves
from hlogit.modelfile.cases.cells import ColumnReader
from hlogit.modelfile.cases.layouts import ChoiceSets, LongCases
from hlogit.modelfile.cases.row_formulas import RowScope
from hlogit.modelfile.coding import Shape
from hlogit.modelfile.columns import ONE_VALUE
from hlogit.modelfile.scope import Formula
from hlogit.modelfile.utilities import BoundUtilities
from hlogit.observer import Observer

OPT_OUT_SHARE = 0.1  # of the cases: in a rarer alternative, empty cells are more likely gaps


class _Profile:
    """A long table's variable: its range by alternative, and whether it varies within a case."""

    def __init__(self, column: int, is_text: bool, alternatives: int) -> None:
        self.column, self.is_text, self.varies = column, is_text, False
        self.low, self.high = np.full(alternatives, np.nan), np.full(alternatives, np.nan)

    def _values(self, cases: LongCases) -> Floats:
        if not self.is_text:
            return cases.rows.numbers[self.column]
        labels = cases.rows.labels[self.column]
        return np.where(labels.missing(), np.nan, labels.levels.hashes()[labels.codes])

    def add(self, cases: LongCases) -> None:
        values = self._values(cases)
        self.varies |= not np.array_equal(values, values[cases.first_rows][cases.case], True)
        offered = np.where(cases.available, cases.scattered(values), np.nan)
        self.low = np.fmin(self.low, np.fmin.reduce(offered, axis=1))
        self.high = np.fmax(self.high, np.fmax.reduce(offered, axis=1))


class ShapeFinder:
    """A characteristic has one value for a case; what a formula uses, if the table shows that."""

    def __init__(
        self, bound: BoundUtilities, rows: RowScope, sets: ChoiceSets, observer: Observer
    ) -> None:
        self.bound, self.rows, self.sets, self.observer = bound, rows, sets, observer
        self.scope, self.variables, self.places = bound.scope, rows.variables, bound.places
        self.names = bound.tree.alternatives
        self.everyone = tuple(range(len(self.names)))
        self.used = [variable for variable in self.scope.first_use if variable in bound.reach]
        self.per_case: set[str] = set()
        self.factors: set[str] = set()  # of attributes that are plain products
        self.beside_dummies: set[str] = set()
        for own in bound.all_entries:
            expression = own.formula.expression
            if not own.entry.is_attribute:
                self.per_case.update(self.scope.table_variables(expression))
            elif own.is_plain:
                self.factors.update(leaves(expression, "name"))
            if own.categories and expression.op != "name":
                self.beside_dummies.update(self.scope.table_variables(expression))
        if bound.specification.family.is_ordered:
            self.per_case.update(self.used)

    def shapes(self) -> dict[str, Shape]:
        """Also of variables that only a mean or an unused formula names, which are never read."""
        found = self._long() if self.bound.specification.data.is_long else self._wide()
        return dict.fromkeys(self.scope.first_use, Shape(None)) | dict(found)

    def _shape(self, variable: str, alternatives: tuple[int, ...], is_constant: bool) -> Shape:
        is_one = variable in self.per_case or (is_constant and variable not in self.factors)
        return Shape(None) if is_one else Shape(alternatives, is_constant)

    def _wide(self) -> Iterator[tuple[str, Shape]]:
        self._check_entries()
        owners = {
            column: (variable, j)
            for variable in self.used
            if isinstance(source := self.variables.sources[variable], Mapping)
            and variable in self.bound.used_as_numbers
            and variable not in self.per_case
            and not self.bound.specification.links.spread  # whose columns have one owner each
            for j, column in source.items()
        }
        for variable in self.used:
            source = self.variables.sources[variable]
            with self.places.blame(*self.scope.first_use[variable]):
                if self.variables.is_spread(variable):
                    if variable in self.per_case:
                        raise InputError(f"{variable} differs between alternatives.", ONE_VALUE)
                    yield variable, Shape(self.everyone)
                    continue
                if isinstance(source, int):
                    self._check_rivals(variable)
                    shape = self._shape(variable, self.everyone, True)
                    yield (
                        variable,
                        shape if shape.alternatives else Shape(None, True, owners.get(source)),
                    )
                    continue
                if variable in self.per_case and len(source) < len(self.names):
                    text = f"The characteristic {variable} has columns for only some alternatives."
                    raise InputError(text, ONE_VALUE)
                if not self.variables.is_listed(variable):
                    self.variables.check_complete(variable, source, self.bound.reach[variable])
            yield variable, self._shape(variable, tuple(sorted(source)), False)

    def _check_rivals(self, variable: str) -> None:
        """One column `time` must not hide the columns time_car and time_bus."""
        if variable in self.per_case or not (rivals := self.variables.by_pattern(variable)):
            return
        others = listed(self.variables.header.names[column] for column in rivals.values())
        if len(rivals) > 1 or self.bound.reach[variable] <= set(rivals):
            raise InputError(
                f"{quoted(variable)} could mean the column of that name, or {others}.",
                "Say under data.columns which column each alternative has.",
            )
        where = self.places.of(*self.scope.first_use[variable])
        self.observer.note(f"{variable} is read as the column of that name, not {others}.", where)

    def _check_entries(self) -> None:
        for own in self.bound.all_entries:
            expression, entry = own.formula.expression, own.entry
            if entry.is_attribute and not entry.listed and not self.rows.varies(expression):
                raise InputError(
                    f"{entry.name} is the same for all alternatives, so a common coefficient would "
                    "cancel.",
                    "List it under characteristics. If the table has a row for each alternative, "
                    "give `case` and `alternative`.",
                    self.places.of(*entry.key),
                )
            made = (self.scope.made.get(w) for w in self.scope.reach([(expression, self.everyone)]))
            if not entry.is_attribute and not all(isinstance(m, Formula | None) for m in made):
                text = f"The characteristic {entry.name} has a formula for each alternative."
                raise InputError(text, ONE_VALUE, self.places.of(*entry.key))

    def _batches(self, profiles: list[_Profile]) -> Iterator[LongCases]:
        readers = [ColumnReader(own.column) for own in profiles if not own.is_text]
        labels = [own.column for own in profiles if own.is_text]
        for cases in self.sets.batches(readers, labels, numbers_each=len(self.names)):
            assert isinstance(cases, LongCases)
            yield cases

    @cached_property
    def _is_common(self) -> Bools:
        """The alternatives that have a row in a good share of the cases."""
        index, count = self.sets.index, len(self.names)
        assert index.starts is not None
        if index.alternatives is None:
            rows = np.bincount(np.diff(index.starts), minlength=count + 1)[::-1].cumsum()[::-1][1:]
        else:
            rows = np.bincount(self.sets.alternatives.of(index.alternatives) + 1, None, count + 1)[
                1:
            ]
        return rows[:count] >= OPT_OUT_SHARE * index.count

    def _is_unfilled(self, variable: str, profile: _Profile) -> Bools:
        """The common alternatives that need a variable, and have had no value of it so far."""
        unfilled = np.isnan(profile.low) & np.isin(self.everyone, list(self.bound.reach[variable]))
        return unfilled & self._is_common if unfilled.any() else unfilled

    def _profiles(self) -> dict[str, _Profile]:
        """Mostly the first batch settles all that we ask."""
        profiles = {}
        for variable in (variable for variable in self.used if variable not in self.per_case):
            column, is_text = self.variables.sources[variable], self.variables.is_category(variable)
            assert isinstance(column, int)
            profiles[variable] = _Profile(column, is_text, len(self.names))
        for cases in self._batches(list(profiles.values())) if profiles else ():
            for profile in profiles.values():
                profile.add(cases)
            if not any(self._is_unfilled(*pair).any() for pair in profiles.items()):
                break
        asked = [own for word, own in profiles.items() if self._is_asked(word) and not own.varies]
        for cases in self._batches(asked) if asked else ():
            for profile in asked:
                profile.add(cases)
            if all(profile.varies for profile in asked):
                break
        return profiles

    def _is_asked(self, variable: str) -> bool:
        """Whether it matters that a variable is the same throughout each case."""
        return variable not in self.factors or variable in self.beside_dummies

    def _long(self) -> Iterator[tuple[str, Shape]]:
        """An opt-out has nothing that varies, and lacks what is empty on all its rows."""
        profiles = self._profiles()
        tested = {test.variable for test in self.scope.tests.values() if test.text is None}
        is_opt_out = np.ones(len(self.names), bool)
        for profile in (own for own in profiles.values() if own.varies):
            is_opt_out &= ~(profile.low < profile.high)
        lacking: dict[int, list[str]] = {}
        for variable, profile in profiles.items():
            absent = is_opt_out & self._is_unfilled(variable, profile)
            if variable in tested | self.scope.within_missing or np.isnan(profile.low).all():
                absent[:] = False
            for j in np.flatnonzero(absent).tolist():
                lacking.setdefault(j, []).append(variable)
            is_constant = self._is_asked(variable) and not profile.varies
            yield (
                variable,
                self._shape(variable, tuple(np.flatnonzero(~absent).tolist()), is_constant),
            )
        for j, variables in lacking.items():
            self.observer.note(
                f"{self.names[j]} is taken to have no {listed(variables, last='or')}: the cells "
                "are empty on all its rows.",
                self.sets.index.table.whole,
            )
