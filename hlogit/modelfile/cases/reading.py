"""Reads a table's cases, for a design, into the blocks that the kernels work on."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from hlogit.arrays import Array, Bools, Floats, Ints
from hlogit.data.blocks import Data
from hlogit.data.labels import CaseLabels
from hlogit.data.recipes import Undefined, complete
from hlogit.errors import InputError, quoted
from hlogit.formats.block_file import gather
from hlogit.frozen import frozen
from hlogit.model.model import Model
from hlogit.modelfile.cases.answers import answer_reader
from hlogit.modelfile.cases.cells import ColumnReader, ReadAs
from hlogit.modelfile.cases.checks import GUARD
from hlogit.modelfile.cases.faults import Faults
from hlogit.modelfile.cases.layouts import (
    Cases,
    LongCases,
    Readers,
    each_reader,
    flag_readers,
    readers_for,
)
from hlogit.modelfile.cases.roles import Roles, weights_of
from hlogit.modelfile.cases.sampling_weights import check_weights
from hlogit.modelfile.columns import Source, columns_of
from hlogit.modelfile.design import Design, Input
from hlogit.modelfile.linked.table import links_of
from hlogit.observer import Observer
from hlogit.tables.numbering import Numbering


@frozen(eq=False)
class Observations:
    model: Model  # whose places suit this data, if it has a roster
    data: Data
    labels: CaseLabels


class CaseReader:
    """`model` is the design's own, or one with the same utilities at other values."""

    def __init__(
        self, design: Design, model: Model, roles: Roles, has_choice: bool, observer: Observer
    ) -> None:
        self.design, self.model, self.observer = design, model, observer
        self.specification, self.rows, self.index = design.specification, roles.rows, roles.index
        self.roles = roles
        self.readers = {own: self._readers(own) for own in design.inputs}
        self.sets = roles.choice_sets(design.coding.means)
        self.weight = roles.weight_formula(design.coding.means)
        self.answers = answer_reader(roles, has_choice, design.coding.means)
        self.panel = self.index.identifiers.columns.panel if self.index.identifiers else None
        self.cluster = None
        if (cluster := self.specification.data.cluster) and not self.rows.new_data:
            self.cluster = self.rows.variables.column(cluster, "data", "cluster")
        starts, cells = self.index.starts, self.index.count * len(model.alternatives)
        self.sets_differ = bool(self.sets.available) or (starts is not None and starts[-1] != cells)
        self.numbers_each = design.columns  # that a case takes up while it is read
        self.links = [link for link in links_of(self.index.table) if link.keys]
        self.persons, self.clusters = Numbering(), Numbering()
        self.total_weight, self.has_fractions = 0.0, False
        self._last: dict[str, tuple[int, float]] = {}  # the last person so far, and their value

    def _source(self, own: Input) -> Source:
        variables, columns = self.rows.variables, self.design.inputs[own]
        found = own.variable if own.variable in variables.sources else None
        found = found or variables.find_again(own.variable, per_case=isinstance(columns, int))
        if found is None:
            raise self.rows.scope.not_found(own.variable)
        source, everyone = variables.sources[found], range(len(self.model.alternatives))
        needed = everyone if isinstance(columns, int) else np.flatnonzero(columns >= 0).tolist()
        variables.check_complete(own.variable, source, needed)
        return source if isinstance(source, int) else {j: source[j] for j in needed}

    def _readers(self, own: Input) -> Readers:
        source, coding = self._source(own), self.design.coding
        if own.kind == "number":
            return readers_for(source, lambda c: ColumnReader(c, scale=self.rows.scale_of(c)))
        if own.kind == "missing":
            return readers_for(source, partial(ColumnReader, read_as=ReadAs.EMPTINESS))
        if own.variable in coding.levels:
            codes, other = {text: n for n, text in enumerate(coding.levels[own.variable])}, None
        else:
            compared, spelt = enumerate(coding.compared[own.variable], 1), self.rows.spellings.of
            codes = {text: n for n, level in compared for text in spelt(columns_of(source), level)}
            other = 0
        return readers_for(source, lambda c: ColumnReader(c, ReadAs.TEXT, 1.0, codes, other))

    def _values(self, cases: Cases, choices: Ints) -> Floats:
        """(cases, columns)"""
        values = np.empty((self.design.columns, cases.count))
        for own, columns in self.design.inputs.items():
            if isinstance(columns, int):
                values[columns] = cases.characteristic(self.readers[own])
            else:
                cases.put_attribute(self.readers[own], values, columns)
            if own.variable in self.design.within_missing:
                for reader, rows in cases.cells(self.readers[own], cases.available):
                    cases.report_unreadable(reader, rows)
        if self.model.roster:
            assert isinstance(cases, LongCases) and cases.batch.occupants is not None
            values[self.model.roster.columns] = cases.scattered(cases.batch.occupants.codes)
        if undefined := complete(self.model, values.T, cases.available.T):
            self._report(cases, undefined)
        if self.model.sampling and not self.rows.new_data:
            check_weights(cases, self.model.sampling, values.T, choices)
        return values.T

    def _input_at(self, column: int | None) -> tuple[Input, int | None]:
        """The input that fills a column, and the alternative whose it is."""
        own = next(own for own, columns in self.design.inputs.items() if np.any(columns == column))
        columns = self.design.inputs[own]
        return own, None if isinstance(columns, int) else int(np.argmax(columns == column))

    def _report(self, cases: Cases, undefined: list[Undefined]) -> None:
        gaps: dict[Input, tuple[Bools, str]] = {}
        made: dict[tuple[str, bool], list[Ints]] = {}
        for fault in undefined:
            if not fault.is_empty_cell:
                rows = cases.rows_of(fault.cases, fault.alternatives)
                made.setdefault((fault.text, fault.column is None), []).append(rows)
                continue
            own, j = self._input_at(fault.column)
            wanted, _ = gaps.setdefault(own, (np.zeros(cases.available.shape, bool), fault.text))
            if j is None:
                wanted[:, fault.cases] = cases.available[:, fault.cases]
            else:
                wanted[j, fault.cases] = True
        for own, (wanted, formula) in gaps.items():
            for reader, needed in cases.cells(self.readers[own], wanted):
                cases.report_gaps(reader, needed, formula if own.kind == "number" else "")
        for (formula, has_parameters), parts in made.items():
            remedy = f"{GUARD} Or start its parameters elsewhere." if has_parameters else GUARD
            cases.report_undefined(formula, np.concatenate(parts), remedy)

    def _check_per_person(self, key: str, values: Array, persons: Ints, cases: Cases) -> None:
        person, value = self._last.get(key, (-1, 0.0))
        self._last[key] = persons[-1], values[-1]
        varies = (np.diff(persons, prepend=person) == 0) & (np.diff(values, prepend=value) != 0)

        def explain(row: int) -> tuple[str, str]:
            who = f"{cases.title(self.panel or 0)} {cases.rows.labels[self.panel or 0][row][:60]}"
            return (
                f"The {key} {getattr(self.specification.data, key)} varies within a person "
                f"({who}), but with random coefficients a {key} belongs to the person.",
                f"Give all of a person's choices the same {key}, or remove data.panel.",
            )

        cases.report((key, "of a person"), cases.rows_of(np.flatnonzero(varies)), explain)

    def _data(self, cases: Cases) -> Data:
        optional: dict[str, Array] = {}
        for link in self.links:
            cases.report_unlinked(link, cases.rows_with(cases.available))
        if self.panel is not None:
            persons = self.persons.add(cases.identifier(self.panel))
            optional |= {"panel": persons, "cluster": persons}
        if self.cluster is not None and self.cluster != self.panel:
            optional["cluster"] = self.clusters.add(cases.identifier(self.cluster))
        optional |= self.answers.read(cases)
        choices = optional.pop("choice")
        if self.sets_differ or (self.index.edit and self.index.edit.drops_rows):
            optional["available"] = cases.available.T
        weights = weights_of(cases, self.weight) if self.weight else np.ones(cases.count)
        self.total_weight += weights.sum()
        if self.weight:
            self.has_fractions |= bool((weights % 1).any())
            weights = weights * self.design.coding.weight_factor
        if self.panel is not None and self.specification.family.random:
            self._check_per_person("weight", weights, persons, cases)
            self._check_per_person("cluster", optional["cluster"], persons, cases)
        values, count = self._values(cases, choices), len(self.model.alternatives)
        return Data.from_rows(values, choices, count, weight=weights, **optional)

    def column_readers(self) -> list[ColumnReader]:
        return [reader for own in self.readers.values() for reader in each_reader(own)]

    def batches(self, faults: Faults) -> Iterator[Data]:
        """Each is numbered from 0. After a fault they end, and the other faults are counted."""
        readers = [
            *self.column_readers(),
            *(ColumnReader(link.records_column) for link in self.links),
        ]
        readers += [*self.answers.readers, *flag_readers(self.weight)]
        labels = self.panel, self.cluster, *self.answers.labels
        for cases in self.sets.batches(readers, labels, faults, self.numbers_each):
            data, done = self._data(cases), cases.batch.first + cases.count
            self.observer.progress("Reading the data", done / max(done, self.index.count))
            if not faults or not cases.batch.first:  # after a fault we only count
                yield data

    def read(self, faults: Faults) -> Observations:
        """If `faults` holds anything afterwards, the result is of no use."""
        index = self.index
        data = gather(self.batches(faults), index.count, index.table.path, self.observer)
        if not faults:
            self._check_weights()
            self.answers.finish()
        return Observations(
            self.model, data, CaseLabels(index.numbers, index.ids, self.persons.texts)
        )

    def _check_weights(self) -> None:
        data = self.specification.data
        if not self.total_weight:
            raise InputError("All weights are zero.", "Check data.weight.", self.index.table.whole)
        if self.has_fractions and data.weight_kind is None and not self.rows.new_data:
            self.observer.warn(
                f"The weight {quoted(data.weight or '')} is not whole, yet is taken as how "
                "often a case was seen, on which the standard errors depend.",
                'For a survey\'s weights set weight_kind = "sampling"; to keep this, "frequency".',
                self.specification.places.of("data", "weight"),
            )
