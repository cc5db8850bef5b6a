"""Follows what is undefined in linked data back to the cell or the formula where it began."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hlogit.arrays import Bools, Floats, Ints
from hlogit.data.linked.blocks import Linkage
from hlogit.data.linked.forms import Summand, added_up
from hlogit.data.linked.gaps import GapFinder
from hlogit.data.linked.sources import Cells, Shared
from hlogit.data.recipes import undefined_inputs
from hlogit.errors import quoted
from hlogit.formulas.algebra import ONE, UNDEFINED, ZERO
from hlogit.formulas.expression import Expression, apply
from hlogit.frozen import frozen
from hlogit.modelfile.cases.cells import ColumnReader
from hlogit.modelfile.cases.checks import GUARD
from hlogit.modelfile.cases.layouts import Cases, Readers
from hlogit.modelfile.cases.sampling_weights import NO_WEIGHT
from hlogit.modelfile.linked.matrices import ZoneMatrices
from hlogit.modelfile.linked.spread import SpreadColumns

FILL_IN = (
    'Fill it in, make such alternatives unavailable, as in available = "not missing(x)", or say '
    "what it stands for, as in where(missing(x), 0, x)."
)


@frozen(eq=False)
class _Demand:
    """Formulas that must have a value, and what to say of one that has none of its own fault."""

    finder: GapFinder
    summands: Sequence[Summand]
    complaint: str
    remedy: str


def _only_if(condition: Expression, summand: Summand) -> Summand:
    return replace(summand, expression=apply("where", condition, ZERO, UNDEFINED))


class GapReporter:
    """`readers` are by source. Formulas are tried at `parameters`."""

    def __init__(self, spread: SpreadColumns, readers: list[Readers], parameters: Floats) -> None:
        self.spread, self.readers, self.parameters = spread, readers, parameters
        self._demands: list[_Demand] = []

    def _ask(self, linkage: Linkage, summands: Sequence[Summand], *words: str) -> None:
        if summands:
            sources = list(linkage.sources)
            total = added_up(summands, sources, linkage.alternatives)
            finder = GapFinder(replace(linkage, sources=tuple(sources)), total, self.parameters)
            self._demands.append(_Demand(finder, summands, *words))

    def ask_for_values(self, linkage: Linkage, summands: Sequence[Summand]) -> None:
        self._ask(linkage, summands, "has no value", GUARD)

    def ask_for_flags(self, linkage: Linkage, summands: Sequence[Summand]) -> None:
        def as_flag(summand: Summand) -> Summand:
            either = apply("or", *(apply("==", summand.expression, own) for own in (ZERO, ONE)))
            summand = replace(summand, text=summand.text or "data.available")
            return summand if summand.expression.is_condition else _only_if(either, summand)

        remedy = "Write availability as a condition, such as x > 0."
        self._ask(linkage, list(map(as_flag, summands)), "is not 0 or 1", remedy)

    def ask_for_weights(self, linkage: Linkage, summands: Sequence[Summand], text: str) -> None:
        checked = [
            _only_if(apply(">=", s.expression, ZERO), replace(s, text=text)) for s in summands
        ]
        self._ask(linkage, checked, *NO_WEIGHT)

    def report(self, cases: Cases, cells: Cells, among: Bools) -> None:
        """Of the cases `among` these."""
        rows = np.flatnonzero(among)
        for demand in self._demands:
            own = replace(cells, sources=demand.finder.linkage.sources).take(rows)
            found, alternatives = demand.finder.find(own)
            for summand in demand.summands if len(found) else ():
                lacking = np.isnan(own.take(found).at(alternatives).by_case(summand.expression))
                if (lacking := lacking & np.isin(alternatives, summand.alternatives)).any():
                    victims = np.full(cases.count, -1)
                    victims[rows[found[lacking]]] = alternatives[lacking]
                    self._blame(cases, cells, demand, summand, victims)

    def _blame(
        self, cases: Cases, cells: Cells, demand: _Demand, summand: Summand, victims: Ints
    ) -> None:
        """`victims` has, for each case, an alternative in which the summand is undefined, or -1."""
        lookup, unexplained = cells.at(victims.clip(0)).lookup, victims >= 0
        for source, guilty in undefined_inputs(summand.expression, lookup, cases.count):
            if not (guilty := guilty & (victims >= 0)).any():
                continue
            unexplained &= ~guilty
            readers, shared = self.readers[source], cells.sources[source]
            if not isinstance(shared, Shared):
                wanted = guilty & (victims == np.arange(len(cases.names))[:, None])
                for reader, needed in cases.cells(readers, wanted):
                    cases.report_gaps(reader, needed, summand.text)
                continue
            assert isinstance(readers, ColumnReader)
            if shared.row_column is None:
                needed = np.zeros(len(cases.names), bool)
                fixed = demand.finder.linkage.fixed_set
                needed[summand.alternatives if fixed is not None else victims[guilty]] = True
                self.spread.refuse_gaps(
                    readers, needed if fixed is None else needed & fixed, summand.text
                )
            else:
                self._report_matrix(
                    cases, readers, cells.rows(shared), np.where(guilty, victims, -1)
                )

        def explain(row: int) -> tuple[str, str]:
            what = f"{quoted(summand.text, 200)} {demand.complaint}"
            return (
                f"In this row, {what} for alternative {cases.names[victims[row]]}.",
                demand.remedy,
            )

        cases.report((demand.complaint, summand.text), unexplained, explain)

    def _report_matrix(
        self, cases: Cases, reader: ColumnReader, zones: Ints, victims: Ints
    ) -> None:
        link, name = self.spread.table.link_of(reader.column), cases.title(reader.column)
        assert isinstance(link, ZoneMatrices)
        if cases.faults.drops_incomplete:
            cases.faults.set_aside(np.flatnonzero(victims >= 0) + cases.batch.first, name)
            return

        def explain(row: int) -> tuple[str, str]:
            pair = int(zones[row]), int(self.spread.zones(link)[victims[row]])
            place = link.cell(*(pair if link.spread_axis else pair[::-1]))
            return f"In this row, {name} ({place}) is missing.", FILL_IN

        cases.report(("empty", reader.column), victims >= 0, explain)
