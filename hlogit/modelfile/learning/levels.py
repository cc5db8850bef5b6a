"""The levels of the variables that become dummies, and of those that are compared with a text."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hlogit.arrays import Array, Bools, Ints
from hlogit.errors import InputError, listed, quoted
from hlogit.formulas.expression import name
from hlogit.modelfile.cases.cells import ColumnReader, ReadAs
from hlogit.modelfile.cases.layouts import Cases, ChoiceSets, each_reader, readers_for
from hlogit.modelfile.cases.roles import Means
from hlogit.modelfile.cases.row_formulas import RowFormula, RowScope
from hlogit.modelfile.coding import Coding, Shape
from hlogit.modelfile.columns import columns_of
from hlogit.modelfile.scope import Formula
from hlogit.modelfile.utilities import BoundUtilities
from hlogit.names import Names, fold
from hlogit.observer import Observer
from hlogit.tables import limits
from hlogit.tables.cells import MISSING, as_label
from hlogit.tables.table import Request

FEW_LEVELS = 10  # more of the kind "35 min" or "1:09" are probably a quantity


class _Sightings:
    """Where each level first stands, and whether an alternative that is available ever has it."""

    def __init__(self) -> None:
        self.first: dict[str, tuple[int, int]] = {}  # the line, and the column's place
        self.used: set[str] = set()

    def add(
        self, codes: Array, values: Array | Sequence[str], lines: Ints, used: Bools, place: int
    ) -> None:
        if len(self.used) > limits.LEVELS + len(MISSING):  # it will be refused
            return
        first = np.full(int(codes.max()) + 1, np.iinfo(np.int64).max)
        np.minimum.at(first, codes, lines)
        is_used = np.bincount(codes[used], minlength=len(first)) > 0
        occurring = np.flatnonzero(first <= lines.max())
        for code in occurring[np.argsort(~is_used[occurring])][: 4 * limits.LEVELS].tolist():
            level, seen = as_label(values[code]), (int(first[code]), place)
            self.first[level] = min(self.first.get(level, seen), seen)
            if is_used[code]:
                self.used.add(level)

    @property
    def levels(self) -> tuple[str, ...]:
        return tuple(sorted(self.used - MISSING, key=self.first.__getitem__))


class LevelFinder:
    """The first level to appear is the base, unless data.base names another."""

    def __init__(
        self, bound: BoundUtilities, rows: RowScope, shapes: Mapping[str, Shape], observer: Observer
    ) -> None:
        self.bound, self.rows, self.shapes, self.observer = bound, rows, shapes, observer
        self.specification, self.places = bound.specification, bound.places

    def _users(self, variable: str) -> set[int]:
        """The alternatives that need a variable, and have it."""
        shape, reach = self.shapes.get(variable), self.bound.reach[variable]
        if self.specification.family.is_ordered:
            return set(range(len(self.bound.tree.alternatives)))
        return reach if not shape or shape.alternatives is None else reach & set(shape.alternatives)

    def _formulas(self, variable: str, means: Means) -> Iterator[tuple[RowFormula, set[int]]]:
        """Of a made variable, each with the alternatives that it serves."""
        formula, users = (
            Formula(variable, self.bound.categories[variable], name(variable)),
            self._users(variable),
        )
        if self.rows.is_spread(formula.expression):
            raise InputError(
                f"{variable} is made from a linked file's values for each alternative, and so "
                "cannot become dummies.",
                "Write a condition for each level, or put the variable into the table of "
                "alternatives.",
                self.places.of("data", "categorical", variable),
            )
        if self.rows.varies(formula.expression):
            yield from ((self.rows.compiled(formula, j, means), {j}) for j in sorted(users))
        else:
            yield self.rows.compiled(formula, means=means), users

    def _in_linked_table(
        self, variable: str, sets: ChoiceSets
    ) -> tuple[Array, Sequence[str], Ints, Bools]:
        """A column of the table of alternatives: its codes, levels and lines, and which count."""
        from hlogit.modelfile.linked.spread import SpreadColumns

        coding = Coding(sets.alternatives.names.names, sets.alternatives.codes.names)
        (column,) = columns_of(self.rows.variables.sources[variable])
        (rows,) = self.rows.table.batches(Request(labels=(column,)))
        rows = rows.take(SpreadColumns(self.rows.table, coding).records)
        used = np.isin(np.arange(len(rows)), list(self._users(variable)))
        return rows.labels[column].codes, rows.labels[column].levels, rows.lines, used

    def _sightings(self, sets: ChoiceSets, means: Means) -> dict[str, _Sightings]:
        categories, sources = self.bound.categories, self.rows.variables.sources
        made = {v: list(self._formulas(v, means)) for v in categories if v in self.bound.scope.made}
        texts = {
            v: readers_for(sources[v], lambda column: ColumnReader(column, ReadAs.TEXT))
            for v in categories
            if v not in made and not self.rows.variables.is_spread(v)
        }
        readers = [reader for own in texts.values() for reader in each_reader(own)]
        readers += [reader for own in made.values() for f, _ in own for reader in f.readers]
        found = {variable: _Sightings() for variable in categories}

        for variable in filter(self.rows.variables.is_spread, categories):
            found[variable].add(*self._in_linked_table(variable, sets), 0)

        def add_made(cases: Cases, variable: str) -> None:
            for place, (formula, users) in enumerate(made[variable]):
                values, codes = np.unique(cases.evaluate(formula), return_inverse=True)
                used = cases.rows_with(cases.wanted(users))
                found[variable].add(codes, values, cases.rows.lines, used, place)

        for cases in sets.batches(readers) if categories else ():
            for variable in made:
                add_made(cases, variable)
            for variable, own in texts.items():
                cells = cases.cells(own, cases.wanted(self._users(variable)))
                for place, (reader, used) in enumerate(cells):
                    labels = cases.rows.labels[reader.column]
                    found[variable].add(labels.codes, labels.levels, cases.rows.lines, used, place)
        return found

    def _check(self, variable: str, levels: tuple[str, ...]) -> None:
        if len(levels) > limits.LEVELS:
            raise InputError(
                f"{variable} is text, such as {quoted(levels[0])}, with more levels than the limit "
                f"of {limits.LEVELS}.",
                "If it is meant as numbers, remove the units or signs around them.",
            )
        if len(levels) < 2:
            raise InputError(
                f"{variable} is text with the one level {quoted(''.join(levels))}, so it makes no "
                "dummies.",
                "Remove it from the model.",
            )
        variables = self.rows.variables
        is_declared = variable not in variables.sources or variables.is_declared_category(variable)
        numerals = all(level.lstrip("-$€£")[:1].isdigit() for level in levels)
        if numerals and len(levels) > FEW_LEVELS and not is_declared:
            self.observer.warn(
                f"{variable} is text, such as {quoted(levels[0])}, and becomes {len(levels) - 1} "
                "dummies.",
                "If it is meant as a quantity, write plain numbers; if not, list it in "
                "data.categorical.",
            )
        if len(set(map(fold, levels))) < len(levels):
            known = Names(levels)
            alike = listed(quoted(level) for level in levels if len(known.alike(level)) > 1)
            self.observer.warn(
                f"The levels {alike} of {variable} differ only in letter case or spacing, and are "
                "kept apart.",
                "If they mean the same, spell them alike.",
            )

    def levels(self, sets: ChoiceSets, means: Means) -> dict[str, tuple[str, ...]]:
        """Of each variable that becomes dummies, with the base first."""
        found = {v: own.levels for v, own in self._sightings(sets, means).items()}
        for variable, levels in found.items():
            with self.places.blame(*self.bound.categories[variable]):
                self._check(variable, levels)
        variables, chosen = Names(found), set()
        for word, base in self.specification.data.base.items():
            with self.places.blame("data", "base", word):
                original = self.bound.scope.original(word)
                own = variables.names[variables.index(original, "variable with dummies")]
                at = Names(found[own]).index(as_label(base), f"level of {own} called")
            found[own] = (found[own][at], *found[own][:at], *found[own][at + 1 :])
            chosen.add(own)
        self._warn_of_bases({v: levels[0] for v, levels in found.items() if v not in chosen})
        return found

    def _warn_of_bases(self, bases: Mapping[str, str]) -> None:
        """Without constants, nothing makes up for a base level in some alternatives alone."""
        specification = self.specification
        if specification.constants or self.bound.written or specification.family.is_ordered:
            return
        for own in self.bound.entries:
            is_alone = own.formula.expression.op == "name" and own.nodes != (self.bound.tree.root,)
            if is_alone and own.categories and (variable := own.categories[0].variable) in bases:
                self.observer.warn(
                    f"The level {quoted(bases[variable])} of {variable} comes first and gets no "
                    "coefficient. Without constants, the fit depends on which level that is.",
                    "Add constants, or choose the level in data.base.",
                    self.places.of(*own.entry.key),
                )

    def compared(self) -> dict[str, tuple[str, ...]]:
        """The levels that conditions mention, of the variables that have no dummies."""
        found: dict[str, dict[str, None]] = {}
        for word, test in self.bound.scope.tests.items():
            if test.text is not None:
                spellings, level = self.rows.spelt(test), as_label(test.text)
                if word in self.bound.reach and test.variable not in self.bound.categories:
                    is_named = (
                        self.rows.variables.sources[test.variable]
                        == self.rows.spellings.alternative
                    )
                    own = found.setdefault(test.variable, {})
                    own[level if level in spellings and not is_named else fold(level)] = None
        return {variable: tuple(levels) for variable, levels in found.items()}
