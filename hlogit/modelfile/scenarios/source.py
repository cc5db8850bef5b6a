"""Makes the cases of a scenario from the study's table, or from another.

A column that is only rescaled or shifted is changed where it is stored. Anything else needs the
table to be read again.
"""

from collections.abc import Callable, Hashable
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from hlogit.analysis.changed_data import ColumnChange
from hlogit.analysis.forecasts.scenario import Scenario, ScenarioSource
from hlogit.analysis.forecasts.situation import NewAlternative, Segments, Situation
from hlogit.analysis.forecasts.stored_variables import (
    VariableNames,
    lenders,
    removed,
    stored_change,
)
from hlogit.arrays import Ints
from hlogit.data.blocks import Data
from hlogit.data.recipes import downstream
from hlogit.errors import InputError, listed
from hlogit.frozen import frozen
from hlogit.modelfile.cases.faults import Faults
from hlogit.modelfile.cases.index import CaseIndex
from hlogit.modelfile.cases.reading import CaseReader
from hlogit.modelfile.design import Design
from hlogit.modelfile.new_data import open_new_table, read_new_cases, reader_of, select_new_cases
from hlogit.modelfile.scenarios.binding import TableNames
from hlogit.modelfile.scenarios.row_edits import ScenarioRows
from hlogit.observer import SILENT, Observer


class _FaultsOfAPart(Faults):
    """Some alternatives are read apart, so a case may have none of those that are read here."""

    def add(self, kind: Hashable, lines: Ints, explain: Callable[[], tuple[str, str]]) -> None:
        if kind != "none available":
            super().add(kind, lines, explain)


def _edited(index: CaseIndex, edit: ScenarioRows) -> CaseIndex:
    edited = copy(index)
    edited.edit = edit
    return edited


@frozen(eq=False)
class TableScenarios(ScenarioSource):
    design: Design
    index: CaseIndex  # the study's own cases

    def segments(self, base: Situation, by: str) -> Segments:
        return TableNames(reader_of(self.design, base.model, self.index, SILENT)).segments(by)

    def _read(self, like: CaseReader, edit: ScenarioRows) -> Data:
        index = _edited(edit.index, edit)
        faults = (_FaultsOfAPart if edit.new else Faults)(index.table)
        data = reader_of(like.design, like.model, index, SILENT).read(faults).data
        try:
            faults.raise_first()
        except InputError as error:
            advice = "Look at what the scenario's formulas give there. " * bool(edit.cells)
            raise InputError(error.text, advice + error.remedy, error.where) from None
        return data

    def _check_frame(self, base: Situation, reader: CaseReader) -> None:
        """A file says when it has changed, but a data frame is the user's own to change."""
        again = self._read(reader, ScenarioRows(self.index, {}))
        if again.count != base.data.count or not all(
            np.array_equal(new.by_column(), base.data.part_like(new).by_column(), equal_nan=True)
            for new in again.batches()
        ):
            raise InputError(
                "The data frame has changed since the estimation.",
                "Estimate again, or give the changed frame as the scenario's data.",
            )

    def _parted(
        self, names: TableNames, scenario: Scenario, observer: Observer
    ) -> tuple[dict[str, str], dict[str, str]]:
        """The changes that are made in the table, and those made in the stored columns."""
        model = names.reader.model
        stored = VariableNames(model, model.alternatives, tuple(scenario.like), names.aliases)
        columns, made = {}, {}
        for word, text in scenario.changes.items():
            if names.columns(word):
                columns[word] = text
            elif names.is_made(word) and names.makes_a_role(word):
                raise InputError(
                    f"{word} is a made variable on which availability or the weight depends.",
                    "Set the columns that it is made of.",
                )
            elif stored.find(word):
                made[word] = text
            elif names.is_made(word):
                _warn_of_unused([word], scenario, observer)
            else:
                raise names.scope.not_found(word)
        if all(names.needs_no_table(word, text, stored) for word, text in columns.items()):
            return {}, columns | made
        if made:
            raise InputError(
                f"{listed(made)} is not a column of the table, and cannot be set together with "
                f"{listed(columns)}.",
                "Set the columns that it is made of.",
            )
        return columns, {}

    def _new_alternative(
        self, reader: CaseReader, rows: ScenarioRows, name: str, lender: int, observer: Observer
    ) -> NewAlternative:
        coding, header = self.design.coding, rows.index.table.header
        spellings = (coding.alternatives[lender], *coding.codes[lender : lender + 1])
        edit = ScenarioRows(rows.index, rows.cells, rows.new, name, spellings)
        data = self._read(reader, edit)
        offered = np.concatenate(edit.offered) if any(own.any() for own in edit.offered) else None
        own = [header.names[new] for old, new in edit.stand_ins.items() if old in edit.asked]
        if own:
            observer.note(f"{name} has the columns {listed(own)}, and all else of {spellings[0]}.")
        elif offered is None:
            observer.note(f"The table has nothing of {name}, so it is a copy of {spellings[0]}.")
        return NewAlternative(name, lender, data, offered=offered)

    def situation(
        self, base: Situation, scenario: Scenario, by: str | None, observer: Observer
    ) -> Situation:
        model, new, has_own_cases = (
            base.model,
            tuple(scenario.like),
            scenario.population is not None,
        )
        with scenario.blamed("like"):
            borrowed = lenders(model, scenario)
            if new and self.design.specification.links.spread:
                raise InputError(
                    "A new alternative has no row in the table of alternatives.",
                    "Give it one before estimating, and let it be available only in the scenario.",
                )
            if new and self.index.starts is not None and self.index.alternatives is None:
                raise InputError("The alternatives have no names.", "Add rows in another file.")
        with scenario.blamed("file"):
            reader, data = self._population(base, scenario, observer)
        index, names = copy(reader.index), TableNames(reader, new)
        index.edit = None
        with scenario.blamed("set"):
            in_table, in_store = self._parted(names, scenario, observer)
            cells = names.new_cells(in_table)
            change = partial(stored_change, reader.model, scenario, in_store, names.aliases)
            _check_choice_sets(reader, change())
            rows = ScenarioRows(index, cells, new)
            if (cells or new) and not has_own_cases and index.table.path is None:
                self._check_frame(base, reader)
            if cells:
                data = self._read(reader, rows)
            unused = [word for word in in_table if rows.asked.isdisjoint(names.columns(word))]
            _warn_of_unused(unused, scenario, observer)
            added = tuple(
                replace(self._new_alternative(reader, rows, name, j, observer), change=change(name))
                for name, j in borrowed.items()
            )
            segments = TableNames(reader).segments(by) if by and has_own_cases else None
            return Situation(
                reader.model,
                data,
                change(),
                removed(reader.model, scenario),
                added,
                has_own_cases,
                segments,
            )

    def _population(
        self, base: Situation, scenario: Scenario, observer: Observer
    ) -> tuple[CaseReader, Data]:
        """The scenario's cases before any change, and their data."""
        if scenario.population is None:
            return reader_of(self.design, base.model, self.index, SILENT), base.data
        table = open_new_table(self.design, scenario.population, scenario.folder, observer)
        new, threads = tuple(scenario.like), self.index.threads

        def without_new(index: CaseIndex) -> CaseIndex:
            return _edited(index, ScenarioRows(index, {}, new))

        selection = select_new_cases(self.design, base.model, table, observer, threads)
        reader, found = read_new_cases(self.design, base.model, selection, without_new)
        return reader, found.data


def _check_choice_sets(reader: CaseReader, change: ColumnChange | None) -> None:
    """With linked alternatives, the choice sets are computed before the stored columns change."""
    if change is None or reader.design.available is None:
        return
    made = (recipe.outputs for recipe in downstream(reader.model.recipes, change.outputs))
    if np.isin(reader.design.available, np.concatenate([change.outputs, *made])).any():
        raise InputError(
            f"Availability depends on what {change.words} changes, and cannot follow it.",
            "Let data.available use a copy of that variable under another name.",
        )


def _warn_of_unused(words: list[str], scenario: Scenario, observer: Observer) -> None:
    if words:
        observer.warn(
            f"The scenario {scenario.name} sets {listed(words)}, which the model does not use.",
            "It has no effect: check the name.",
            scenario.where("set"),
        )
