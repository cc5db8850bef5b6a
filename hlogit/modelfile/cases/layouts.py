"""A batch of rows as cases: what each chose, could choose and faced, in either layout.

Arrays of cases are (alternatives, cases). Where a variable has no value, it is NaN.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property

import numpy as np

from hlogit.arrays import Array, Bools, Floats, Ints
from hlogit.data.blocks import NO_CHOICE
from hlogit.errors import listed, quoted
from hlogit.frozen import frozen
from hlogit.modelfile.alternatives import AlternativeCodes
from hlogit.modelfile.cases.cells import ColumnReader, request_for
from hlogit.modelfile.cases.checks import CheckedRows
from hlogit.modelfile.cases.faults import Faults
from hlogit.modelfile.cases.index import Batch, CaseIndex
from hlogit.modelfile.cases.row_formulas import RowFormula
from hlogit.modelfile.columns import ONE_VALUE, Source
from hlogit.tables.table import Labels

# One for all rows; or, in a wide table, one for each of some alternatives.
Readers = ColumnReader | Mapping[int, ColumnReader]
Flags = RowFormula | Mapping[int, RowFormula]
Choice = int | Flags  # the column that names the chosen alternative, or flags that mark it


@frozen(eq=False)
class ChoiceSets:
    """The cases of a table, and which alternatives each has."""

    index: CaseIndex
    alternatives: AlternativeCodes
    available: Flags | None = None

    def cases(self, batch: Batch, faults: Faults) -> "Cases":
        return (WideCases if batch.starts is None else LongCases)(self, batch, faults)

    def batches(
        self,
        readers: Iterable[ColumnReader],
        labels: Iterable[int | None] = (),
        faults: Faults | None = None,
        numbers_each: int = 0,
    ) -> Iterator["Cases"]:
        """With these columns read. Without `faults`, those are left for a later pass to find."""
        request = request_for([*readers, *flag_readers(self.available)], labels)
        faults = Faults(self.index.table) if faults is None else faults
        for batch in self.index.batches(request, numbers_each + len(self.alternatives.names.names)):
            yield self.cases(batch, faults)


def flag_readers(flags: Choice | None) -> list[ColumnReader]:
    if flags is None or isinstance(flags, int):
        return []
    formulas = [flags] if isinstance(flags, RowFormula) else flags.values()
    return [reader for formula in formulas for reader in formula.readers]


def each_reader(readers: Readers) -> list[ColumnReader]:
    return [readers] if isinstance(readers, ColumnReader) else list(readers.values())


def readers_for(source: Source, make: Callable[[int], ColumnReader]) -> Readers:
    return make(source) if isinstance(source, int) else {j: make(c) for j, c in source.items()}


class Cases(CheckedRows, ABC):
    available: Bools

    def __init__(self, sets: ChoiceSets, batch: Batch, faults: Faults) -> None:
        super().__init__(sets.index, batch, faults)
        self.codes, self.names = sets.alternatives, sets.alternatives.names.names

    @abstractmethod
    def put_attribute(self, readers: Readers, target: Floats, columns: Ints) -> None:
        """Write each alternative's values into its row of `target`, unless that is negative."""

    @abstractmethod
    def characteristic(self, readers: Readers) -> Floats:
        """A value for each case, which must be the same for all its available alternatives."""

    @abstractmethod
    def rows_with(self, wanted: Bools) -> Bools:
        """The rows that hold any of the values that are `wanted`."""

    @abstractmethod
    def per_case(self, values: Array, title: str, remedy: str) -> Array:
        """From a value for each row, which must be the same throughout a case."""

    @abstractmethod
    def rows_of(self, cases: Ints, alternatives: Ints | None = None) -> Ints:
        """The row of an alternative in each of these cases; by default the first."""

    @abstractmethod
    def choices(self, choice: Choice, role: str) -> Ints: ...

    def name_of(self, alternative: int, case: int) -> str:
        """Where the alternatives are places, that of the one who stands there."""
        if self.batch.occupants is None:
            return self.names[alternative]
        return self.batch.occupants[self.rows_of(np.array([case]), np.array([alternative]))[0]]

    def wanted(self, alternatives: Iterable[int]) -> Bools:
        """Where these alternatives are available."""
        among = np.zeros((len(self.names), 1), bool)
        among[list(alternatives)] = True
        return self.available & among

    def cells(self, readers: Readers, wanted: Bools) -> Iterator[tuple[ColumnReader, Bools]]:
        """Each column, and its rows that hold the values that are `wanted`."""
        if isinstance(readers, ColumnReader):
            yield readers, self.rows_with(wanted)
        else:
            yield from ((reader, wanted[j]) for j, reader in readers.items())

    def identifier(self, column: int) -> Labels:
        """Who or what each case belongs to."""
        labels = self.rows.labels[column]
        self.report_missing(column, labels.missing(), remedy="Fill it in on every row.")
        remedy = (
            "A case belongs to one person and one cluster. If cases are numbered anew for each "
            'person, give both columns: case = ["person", "task"].'
        )
        return Labels(self.per_case(labels.codes, self.title(column), remedy), labels.levels)

    def _named(self, labels: Labels, column: int) -> Ints:
        """The alternative that each label stands for; negative where there is none."""
        found = self.codes.of(labels)
        if found.min() < 0:
            empty, has_codes = (found < 0) & labels.missing(), column in self.table.value_labels
            self.report_missing(column, empty, remedy="Fill it in, or leave the row out.")

            def explain(row: int) -> tuple[str, str]:
                text = f"is {quoted(labels[row])}, which is not one of the alternatives."
                return f"{self.title(column)} {text}", self.codes.remedy(labels[row], has_codes)

            self.report(("alternative", column), (found < 0) & ~empty, explain)
        return found

    def _one_of(self, chosen: Bools, role: str) -> Ints:
        counts = np.count_nonzero(chosen, axis=0)

        def explain(row: int) -> tuple[str, str]:
            case = self.case[row]
            which = [self.name_of(j, case) for j in np.flatnonzero(chosen[:, case]).tolist()]
            what = f"{len(which)} alternatives are" if which else "no alternative is"
            text = f"In {self.subject(row)}, {what} {role}{': ' * bool(which)}{listed(which)}."
            return text, "Mark exactly one, or remove the case."

        if (counts != 1).any():
            several = np.flatnonzero(counts > 1)
            second = (chosen[:, several].cumsum(axis=0) == 2).argmax(axis=0)
            self.report(("several", role), self.rows_of(several, second), explain)
            self.report(("none", role), self.rows_of(np.flatnonzero(counts == 0)), explain)
        return chosen.argmax(axis=0)

    def checked_choices(self, choice: Choice | None, role: str = "chosen") -> Ints:
        """The chosen alternatives, which must be available. Without a choice, something must be."""
        choices = np.full(self.count, NO_CHOICE) if choice is None else self.choices(choice, role)
        if not self.available.all():
            if choice is not None:
                self.report_chosen_unavailable(
                    choices, ~self.available[choices, np.arange(self.count)], role
                )
            self.report_none_available(~np.logical_or.reduce(self.available))
        return choices

    def report_chosen_unavailable(self, choices: Ints, cases: Bools, role: str = "chosen") -> None:
        def explain(row: int) -> tuple[str, str]:
            name = self.name_of(choices[self.case[row]], self.case[row])
            text = f"In {self.subject(row)}, the {role} alternative {name} is not available."
            return text, "Make it available, correct the choice, or leave the case out."

        found = np.flatnonzero(cases)
        self.report(("unavailable", role), self.rows_of(found, choices[found]), explain)

    def report_none_available(self, cases: Bools) -> None:
        self.report(
            "none available",
            self.rows_of(np.flatnonzero(cases)),
            lambda row: (f"In {self.subject(row)}, no alternative is available.", "Leave it out."),
        )


class WideCases(Cases):
    def __init__(self, sets: ChoiceSets, batch: Batch, faults: Faults) -> None:
        super().__init__(sets, batch, faults)
        self.available = np.ones((len(self.names), self.count), bool)
        if isinstance(sets.available, Mapping):
            for j, formula in sets.available.items():
                self.available[j] = self.flags(formula)

    def put_attribute(self, readers: Readers, target: Floats, columns: Ints) -> None:
        if isinstance(readers, ColumnReader):
            target[columns[columns >= 0]] = readers.defined(self.rows)
            return
        for j in np.flatnonzero(columns >= 0).tolist():
            target[columns[j]] = readers[j].defined(self.rows)

    def characteristic(self, readers: Readers) -> Floats:
        if isinstance(readers, ColumnReader):
            return readers.defined(self.rows)
        values = np.array([readers[j].defined(self.rows) for j in range(len(self.names))])
        first = self.available.argmax(axis=0)
        common = values[first, np.arange(self.count)]
        lacking = (self.available & np.isnan(values)).any(axis=0)
        differs = self.available & (values != common) & ~lacking

        def explain(row: int) -> tuple[str, str]:
            pair = (self.title(readers[j].column) for j in (first[row], differs[:, row].argmax()))
            return f"In this row, {listed(pair)} differ.", ONE_VALUE

        self.report(("differ", readers[0].column), differs.any(axis=0), explain)
        return np.where(lacking, np.nan, common)

    def rows_with(self, wanted: Bools) -> Bools:
        return np.logical_or.reduce(wanted)

    def per_case(self, values: Array, title: str, remedy: str) -> Array:
        return values

    def rows_of(self, cases: Ints, alternatives: Ints | None = None) -> Ints:
        return cases

    def choices(self, choice: Choice, role: str) -> Ints:
        if isinstance(choice, int):
            return self._named(self.rows.labels[choice], choice)
        assert isinstance(choice, Mapping)
        return self._one_of(np.array([self.flags(choice[j]) for j in range(len(self.names))]), role)


class LongCases(Cases):
    def __init__(self, sets: ChoiceSets, batch: Batch, faults: Faults) -> None:
        super().__init__(sets, batch, faults)
        assert batch.starts is not None
        self.first_rows = batch.starts[:-1]
        self.alternative = np.maximum(self._alternatives(), 0)
        count = len(self.names)
        self._is_regular = len(self.rows) == count * self.count and bool(
            (self.alternative.reshape(-1, count) == np.arange(count)).all()
            and (self.first_rows % count == 0).all()
        )
        self.in_use = np.ones(len(self.rows), bool)
        self.available = self.scattered(self.in_use)
        if np.count_nonzero(self.available) < len(self.rows):
            self._report_repeated_rows()
        if isinstance(sets.available, RowFormula):
            self.in_use = self.flags(sets.available)
            self.available = self.scattered(self.in_use)

    def _alternatives(self) -> Ints:
        identifiers, labels = self.index.identifiers, self.batch.alternatives
        if identifiers and labels is not None:
            return self._named(labels, identifiers.columns.alternative or 0)
        places = np.arange(len(self.rows)) - self.first_rows[self.case]
        text = f"has more rows than the model's {len(self.names):,} alternatives."
        self.report(
            "too many rows",
            places >= len(self.names),
            lambda row: (f"The {self.subject(row)} {text}", "Check data.case."),
        )
        return np.minimum(places, len(self.names) - 1)

    @cached_property
    def _cell(self) -> Ints:
        return self.alternative * self.count + self.case

    def scattered(self, values: Array) -> Array:
        """From a value for each row; 0 where there is no row."""
        if self._is_regular:
            return values.reshape(self.count, -1).T
        matrix = np.zeros(len(self.names) * self.count, values.dtype)
        matrix[self._cell] = values
        return matrix.reshape(-1, self.count)

    def _report_repeated_rows(self) -> None:
        again = np.ones(len(self.rows), bool)
        again[np.unique(self._cell, return_index=True)[1]] = False

        def explain(row: int) -> tuple[str, str]:
            first = self.table.where(int(self.rows.lines[np.argmax(self._cell == self._cell[row])]))
            name = self.name_of(self.alternative[row], self.case[row])
            return (
                f"In {self.subject(row)}, alternative {name} has a second row; the first is at "
                f"{first}.",
                "Remove one. If a person makes several choices, `case` must tell them apart, as "
                'in case = ["person", "task"].',
            )

        self.report("second row", again, explain)

    def put_attribute(self, readers: Readers, target: Floats, columns: Ints) -> None:
        assert isinstance(readers, ColumnReader)
        values, stored = self.scattered(readers.defined(self.rows)), columns >= 0
        target[columns[stored]] = values if stored.all() else values[stored]

    def characteristic(self, readers: Readers) -> Floats:
        assert isinstance(readers, ColumnReader)
        values = readers.defined(self.rows)
        gaps = np.isnan(values)
        if not (counting := self.in_use & ~gaps).all():
            known = np.zeros(self.count)
            known[self.case[counting]] = values[counting]
            values = np.where(counting, values, known[self.case])
        common = self.per_case(values, self.title(readers.column), ONE_VALUE)
        common[self.case[self.in_use & gaps]] = np.nan
        return common

    def rows_with(self, wanted: Bools) -> Bools:
        return wanted[self.alternative, self.case]

    def per_case(self, values: Array, title: str, remedy: str) -> Array:
        first = values[self.first_rows]
        self.report(
            ("varies", title),
            values != first[self.case],
            lambda row: (f"{title} varies within {self.subject(row)}.", remedy),
        )
        return first

    def rows_of(self, cases: Ints, alternatives: Ints | None = None) -> Ints:
        if alternatives is None or not len(cases):
            return self.first_rows[cases]
        rows = self.scattered(np.arange(len(self.rows)))[alternatives, cases]
        return np.maximum(rows, self.first_rows[cases])

    def choices(self, choice: Choice, role: str) -> Ints:
        assert isinstance(choice, RowFormula)
        advice = f"In the long layout this column marks the {role} alternative's row."
        return self._one_of(self.scattered(self.flags(choice, advice)), role)
