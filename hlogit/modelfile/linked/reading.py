"""Reads a table with a row for each case, whose alternatives have their data in other files."""

from dataclasses import replace

import numpy as np

from hlogit.arrays import Bools, Floats, Ints
from hlogit.data.blocks import Data
from hlogit.data.linked.blocks import Linkage, linked_data
from hlogit.data.linked.forms import Summand, added_up
from hlogit.data.linked.sources import Cells, Source, Stored, Varies, how_it_varies
from hlogit.data.linked.zero_sizes import both, either, without_size
from hlogit.errors import counted, listed
from hlogit.formulas.algebra import ONE, ZERO, where
from hlogit.formulas.expression import Expression, apply
from hlogit.model.model import Model
from hlogit.modelfile.cases.cells import ColumnReader
from hlogit.modelfile.cases.faults import Faults
from hlogit.modelfile.cases.layouts import Cases, Readers, each_reader
from hlogit.modelfile.cases.reading import Observations
from hlogit.modelfile.cases.roles import Roles
from hlogit.modelfile.cases.sampling_weights import report_never_drawn
from hlogit.modelfile.design import Design
from hlogit.modelfile.linked.gaps import GapReporter
from hlogit.modelfile.linked.sizes import LinkedReader, chosen_without_size
from hlogit.modelfile.linked.spread import SpreadColumns, stored_values
from hlogit.observer import Observer


class SpreadReader(LinkedReader):
    """A case stores its own values and its zones. Nothing is kept for each of its alternatives."""

    def __init__(
        self, design: Design, model: Model, roles: Roles, has_choice: bool, observer: Observer
    ) -> None:
        super().__init__(design, model, roles, has_choice, observer)
        self.spread, self.count = SpreadColumns(self.table, design.coding), len(model.alternatives)
        if self.rows.new_data:
            self.spread.warn_of_other_rows(observer)
        self.stored: list[ColumnReader] = []
        self.sources = [self._as_source(own) for own in self.readers.values()]
        self.numbers_each, forms = len(self.stored), self.forms()
        summands = forms.of_utilities(model.utilities)
        declared = [] if design.available is None else forms.of_columns(design.available)
        weights = model.sampling.weights if model.sampling else None
        weighting = [] if weights is None or self.rows.new_data else forms.of_columns(weights)
        self.has_size = self._has_size(summands)
        self.is_offered = added_up(declared, self.sources, self.count) if declared else ONE
        self.drawn_by = added_up(weighting, self.sources, self.count) if weighting else ONE

        read = np.zeros(design.columns, bool)
        read[np.union1d(model.utilities.uses[0], model.membership_columns)] = True
        available = both(self.has_size, self.is_offered)
        self.linkage = Linkage(self.count, tuple(self.sources), forms, read, available)
        self.gaps = GapReporter(self.spread, list(self.readers.values()), model.constraints.start)
        self.gaps.ask_for_flags(replace(self.linkage, available=self.has_size), declared)
        for column in model.membership_columns:
            summands += forms.of_columns(np.full(self.count, column))
        self.gaps.ask_for_values(self.linkage, summands)
        if model.sampling:
            self.gaps.ask_for_weights(self.linkage, weighting, model.sampling.text)

    def _as_source(self, readers: Readers) -> Source:
        if isinstance(readers, ColumnReader) and self.table.is_spread(readers.column):
            if new := self.index.edit and self.index.edit.new_spread(readers.column):
                return self.spread.edited(readers, self.stored, *new)
            return self.spread.shared(readers, self.stored)
        first = len(self.stored)
        self.stored += each_reader(readers)
        if isinstance(readers, ColumnReader):
            return Stored(first)
        columns = np.full(self.count, -1)
        columns[list(readers)] = np.arange(first, len(self.stored))
        return Stored(columns)

    def _for_all_cases(self, condition: Expression) -> Bools:
        """By alternative, whether a condition holds that is the same for all cases."""
        holds = Cells(self.sources, np.zeros((1, 0))).evaluate(condition) == 1
        return np.broadcast_to(holds, (1, self.count))[0]

    def _is_zero(self, part: Expression) -> Expression:
        condition = apply("==", part, ZERO)
        return condition if self._for_all_cases(condition).any() else ZERO

    def _has_size(self, summands: list[Summand]) -> Expression:
        """A size that cannot be computed is no reason to be unavailable: it is a fault."""
        closed, sizes = ZERO, self.of_alternatives()
        for summand in summands:
            condition = without_size(summand.expression, sizes, self._is_zero)
            if condition is not ZERO:
                own = added_up([replace(summand, expression=condition)], self.sources, self.count)
                closed = either(closed, own)
        if closed is ZERO:
            return ONE
        if Varies.BY_CASE in how_it_varies(closed, self.sources):
            self._note_sizes("Alternatives are unavailable in the cases in which their size is 0.")
        elif len(which := np.flatnonzero(self._for_all_cases(closed))):
            names = listed(self.model.alternatives[j] for j in which)
            self._note_sizes(
                f"Unavailable for a size of 0: {counted(len(which), 'alternative')}, {names}."
            )
        else:
            return ONE
        return where(apply("missing", closed), ONE, apply("not", closed))

    def _note_sizes(self, text: str) -> None:
        self.observer.note(text, self.specification.places.of("alternative_table"))

    def column_readers(self) -> list[ColumnReader]:
        return list(self.stored)

    def _values(self, cases: Cases, choices: Ints) -> Floats:
        for own, readers in self.readers.items():
            for reader in (
                each_reader(readers) if own.variable in self.design.within_missing else ()
            ):
                if reader in self.stored:
                    cases.report_unreadable(reader, np.ones(cases.count, bool))
        return stored_values(self.stored, cases.rows)

    def _check_choices(self, cases: Cases, cells: Cells, choices: Ints) -> None:
        chosen, is_known = cells.at(choices.clip(0)), choices >= 0

        def has_no_size(row: int) -> tuple[str, str]:
            place = self.spread.keyed.place(int(self.spread.records[choices[row]]))
            return chosen_without_size(cases.subject(row), cases.names[choices[row]], place)

        cases.report("no size", is_known & (chosen.by_case(self.has_size) == 0), has_no_size)
        cases.report_chosen_unavailable(choices, is_known & (chosen.by_case(self.is_offered) == 0))
        if self.model.sampling:
            never = is_known & (chosen.by_case(self.drawn_by) == 0)
            report_never_drawn(cases, self.model.sampling, choices, never)

    def _with_empty_sets(self, cells: Cells) -> Bools:
        if (fixed := self.linkage.fixed_set) is not None:
            return np.full(len(cells), not fixed.any())
        parts = (self.linkage.availability(part) for _, part in cells.in_parts(self.count))
        return ~np.concatenate([sets.any(axis=1) for sets in parts])

    def _data(self, cases: Cases) -> Data:
        data = super()._data(cases)
        cells = Cells(self.linkage.sources, data.values(), self.model.constraints.start)
        linked = self.table.are_linked(cases.rows)
        self.gaps.report(cases, cells, linked)
        if self.answers.choice is None:
            cases.report_none_available(linked & self._with_empty_sets(cells))
        else:
            self._check_choices(cases, cells, np.where(linked, data.choices(), -1))
        return data

    def read(self, faults: Faults) -> Observations:
        observations = super().read(faults)
        return replace(observations, data=linked_data(observations.data, self.linkage))
