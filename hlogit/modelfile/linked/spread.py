"""The variables with a value for each alternative, where the table has a row for each case."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from hlogit import limits
from hlogit.arrays import Array, Bools, Floats, Ints
from hlogit.data.blocks import Data
from hlogit.data.linked.blocks import Linkage
from hlogit.data.linked.forms import ColumnForms
from hlogit.data.linked.sources import Shared, Source, Stored, TableFormula
from hlogit.data.linked.sums import weighted_sums
from hlogit.errors import InputError, counted, listed, quoted
from hlogit.modelfile.alternatives import AlternativeCodes, counted_from
from hlogit.modelfile.cases.cells import ColumnReader, ReadAs, as_missing, request_for
from hlogit.modelfile.cases.checks import CheckedRows
from hlogit.modelfile.cases.faults import Faults
from hlogit.modelfile.cases.index import Batch, CaseIndex
from hlogit.modelfile.cases.row_formulas import RowFormula
from hlogit.modelfile.coding import Coding
from hlogit.modelfile.linked.keyed import KeyedTable
from hlogit.modelfile.linked.matrices import ZoneMatrices
from hlogit.modelfile.linked.table import LinkedTable
from hlogit.modelfile.specification import Specification
from hlogit.observer import Observer
from hlogit.tables.table import Labels, Request, Rows, Table


def _alternatives(table: LinkedTable) -> tuple[str, ...]:
    """The rows of the table of alternatives, or else the zones of the matrices."""
    if (own := table.alternatives) is None:
        link = next(m for m in table.links if isinstance(m, ZoneMatrices) and m.is_spread)
        return tuple(link.zones[link.spread_axis or 0])
    faults, empty = Faults(own.table, noun="row"), own.ids[0].missing()
    if empty.any():
        text = f"The id {own.names[own.own_keys[0]]} is empty."
        faults.add("id", own.lines[empty], lambda: (text, "Fill it in, or remove the row."))
    faults.raise_first()
    return tuple(own.ids[0].per_row())


def linked_coding(specification: Specification, table: Table) -> Coding:
    """With the alternatives. Labels are their names, unless codes are given."""
    assert isinstance(table, LinkedTable)
    data, where = specification.data, specification.places.of(specification.links.files[-1].key[0])
    names = data.alternatives or _alternatives(table)
    if not 2 <= len(names) <= limits.ALTERNATIVES:
        raise InputError(
            f"The linked files have {counted(len(names), 'alternative')}, and a model has from 2 "
            f"to {limits.ALTERNATIVES:,}.",
            "Check that they are the right files.",
            where,
        )
    return Coding(names, data.codes or counted_from(data.first_code, names))


class SpreadColumns:
    """Reads them in the order of a model's alternatives."""

    def __init__(self, table: Table, coding: Coding) -> None:
        assert isinstance(table, LinkedTable)
        self.table, self.names = table, coding.alternatives
        self.codes = AlternativeCodes(coding.alternatives, coding.codes or coding.alternatives)

    def _places(self, labels: Labels) -> Ints:
        """For each alternative, the row that has its code or name; -1 if none has."""
        which, places = self.codes.of(labels), np.full(len(self.names) + 1, -1)
        places[which] = np.arange(len(which))
        return places[:-1]

    def _lacking(self, places: Ints) -> str:
        names = [self.names[j] for j in np.flatnonzero(places < 0)]
        return f"{counted(len(names), 'alternative')}: {listed(names, 5)}"

    @property
    def keyed(self) -> KeyedTable:
        assert self.table.alternatives
        return self.table.alternatives

    @cached_property
    def records(self) -> Ints:
        """Each alternative's, in the table of them."""
        if (places := self._places(self.keyed.ids[0])).min() < 0:
            raise InputError(
                f"There is no row in {self.keyed.title} for {self._lacking(places)}.",
                "Give it a row for each alternative, with the ids that the choices use.",
                self.keyed.table.whole,
            )
        return places

    def warn_of_other_rows(self, observer: Observer) -> None:
        if self.table.alternatives and (more := len(self.keyed.keyed) - len(self.records)):
            observer.warn(
                f"Left out of {self.keyed.title}: {counted(more, 'row')} for alternatives that the "
                "model does not have.",
                "A fit predicts among the alternatives that it was estimated with.",
                self.keyed.table.whole,
            )

    def own_rows(self, reader: ColumnReader) -> tuple[CheckedRows, ColumnReader]:
        """A column of the table of alternatives, with a row for each."""
        own = replace(reader, column=self.table.origins[reader.column][1])
        rows = self.keyed.whole(request_for([own])).take(self.records)
        faults = Faults(self.keyed.table, noun="row")
        return CheckedRows(CaseIndex(self.keyed.table), Batch(rows, 0), faults), own

    def _vector(self, reader: ColumnReader) -> Floats:
        checked, own = self.own_rows(reader)
        checked.report_unreadable(own, np.ones(len(self.names), bool))
        checked.faults.raise_first()
        return own.read(checked.rows)

    def refuse_gaps(self, reader: ColumnReader, needed: Bools, formula: str) -> None:
        """Raise for a column of the table of alternatives that is empty in some of these."""
        checked, own = self.own_rows(reader)
        need = f", and {quoted(formula, 200)} needs it" if formula else ""
        remedy = "An empty cell is not taken as zero. Fill it in, or write where(missing(x), 0, x)."
        gaps = needed & np.isnan(own.read(checked.rows))
        checked.report_cells(
            "empty", own.column, gaps, lambda t: (f"{as_missing(t)}{need}.", remedy)
        )
        checked.faults.raise_first()

    def zones(self, link: ZoneMatrices) -> Ints:
        """Each alternative's place on its side of the matrices."""
        axis = link.spread_axis or 0
        side, (outside, remedy) = link.sides[axis], link.outside(axis)
        if self.table.alternatives is None:
            places = self._places(Labels(np.arange(len(link.zones[axis])), link.zones[axis]))
            if places.min() < 0:
                text = f"Of the model's zones, {self._lacking(places)} are {outside}"
                raise InputError(text, remedy, link.store.where)
            return places
        own = self.keyed.own_keys[0] if side is None else self.table.origins[side][1]
        rows = self.keyed.whole(Request(labels=(own,))).take(self.records)
        places, faults = link.codes[axis].of(rows.labels[own]), Faults(self.keyed.table, noun="row")
        name, labels = self.keyed.names[own], rows.labels[own]
        CheckedRows(CaseIndex(self.keyed.table), Batch(rows, 0), faults).report(
            "zone",
            places < 0,
            lambda j: (f"The zone {name} = {quoted(labels[j])} is {outside}", remedy),
        )
        faults.raise_first()
        return places

    def _matrix(self, reader: ColumnReader, link: ZoneMatrices) -> Array:
        cells, places = link.matrix(self.table.origins[reader.column][1]), self.zones(link)
        cells = cells.T if link.spread_axis == 0 else cells
        if not np.array_equal(places, np.arange(cells.shape[1])):
            cells = cells[:, places]
        if reader.read_as is ReadAs.EMPTINESS:
            cells = np.isnan(cells).astype(np.float32)
        return np.ascontiguousarray(
            cells if reader.scale == 1 else cells * np.float64(reader.scale)
        )

    def shared(self, reader: ColumnReader, stored: list[ColumnReader]) -> Shared:
        """`stored` has a reader for each column that cases store; one for a zone may be added."""
        link = self.table.link_of(reader.column)
        if not isinstance(link, ZoneMatrices):
            return Shared(np.ascontiguousarray(self._vector(reader)[None]))
        columns, wanted = [own.column for own in stored], link.records_column
        if wanted not in columns:
            stored.append(ColumnReader(wanted))
        return Shared(self._matrix(reader, link), [*columns, wanted].index(wanted))

    def edited(
        self, reader: ColumnReader, stored: list[ColumnReader], formula: RowFormula, scale: float
    ) -> Shared:
        """As `shared`, of a column that is set to a formula, which holds its scale."""
        title, count = self.table.header.names[reader.column], len(self.names)
        if reader.read_as is ReadAs.TEXT:
            raise InputError(f"{title} has levels, and cannot be set.", "Change it in its file.")
        old = self.shared(ColumnReader(reader.column), stored)
        new = TableFormula.of(formula.expression, [self.shared(r, stored) for r in formula.readers])
        assert new
        values = np.broadcast_to(np.vstack([own for _, own in new.parts(count)]), old.table.shape)
        if lost := int(np.count_nonzero(np.isnan(values) & ~np.isnan(old.table))):
            text = (
                f"{quoted(formula.text, 200)} has no value in {counted(lost, 'cell')} of {title}."
            )
            raise InputError(text, "Choose a change that leaves it defined.")
        values = np.isnan(values) if reader.read_as is ReadAs.EMPTINESS else values / scale
        return replace(old, table=np.ascontiguousarray(values * reader.scale, float))

    def mean(self, formula: RowFormula, index: CaseIndex) -> float:
        """Over all alternatives of all cases, where it has a value; infinity if it has none."""
        stored: list[ColumnReader] = []
        sources: list[Source] = []
        for reader in formula.readers:
            if self.table.is_spread(reader.column):
                sources.append(self.shared(reader, stored))
            else:
                sources.append(Stored(len(stored)))
                stored.append(reader)
        values = np.vstack([stored_values(stored, r) for r in index.kept_rows(request_for(stored))])
        data = Data.from_rows(values, np.zeros(len(values)), len(self.names))
        linkage = Linkage(
            len(self.names), tuple(sources), ColumnForms([], [], 0), np.zeros(0, bool)
        )
        sums, weights = weighted_sums(data, linkage, formula.expression)
        return float(sums.sum() / weights.sum()) if weights.any() else np.inf


def stored_values(readers: Sequence[ColumnReader], rows: Rows) -> Floats:
    """(rows, readers). A row without a record, which is reported elsewhere, takes the first."""
    values = np.empty((len(rows), len(readers)))
    for place, reader in enumerate(readers):
        own = reader.read(rows)
        values[:, place] = (
            own.clip(min=0) if reader.column < 0 else np.where(np.isinf(own), np.nan, own)
        )
    return values
