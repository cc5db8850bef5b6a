"""Finds the cases in which a formula has no value for some available alternative."""

import numpy as np

from hlogit.arrays import Bools, Floats, Ints
from hlogit.data.linked.blocks import Linkage
from hlogit.data.linked.sources import Cells, TableFormula, Varies, how_it_varies
from hlogit.formulas.algebra import in_primitives
from hlogit.formulas.expression import CONDITIONS, Expression, walk

ALWAYS_DEFINED = ("+", "*", "negate", "where", "logistic", *CONDITIONS)  # if their operands are


class GapFinder:
    """Looks at all cells only of the cases that the tables and their own values make suspect."""

    def __init__(self, linkage: Linkage, expression: Expression, parameters: Floats) -> None:
        self.linkage, self.expression = linkage, expression
        self._by_case: list[Expression] = []
        self._tables: list[tuple[TableFormula, Bools]] = []  # with the rows that have gaps
        self._suspects_all = False
        fixed, count = linkage.fixed_set, linkage.alternatives
        needed = np.ones(count, bool) if fixed is None else fixed
        for part in walk(in_primitives(expression), into=self._is_opened):
            if self._is_opened(part):
                continue
            if table := TableFormula.of(part, linkage.sources, parameters):
                gaps = [(np.isnan(own) & needed).any(axis=1) for _, own in table.parts(count)]
                self._tables.append((table, np.concatenate(gaps)))
            elif how_it_varies(part, linkage.sources) is Varies.BY_CASE:
                self._by_case.append(part)
            else:
                self._suspects_all = True

    def _is_opened(self, part: Expression) -> bool:
        sources = self.linkage.sources
        is_mixed = how_it_varies(part, sources) is Varies.BY_BOTH
        return part.op in ALWAYS_DEFINED and is_mixed and not TableFormula.of(part, sources)

    def _suspects(self, cells: Cells) -> Ints:
        suspect = np.full(len(cells), self._suspects_all)
        for table, gaps in self._tables:
            suspect |= gaps[table.rows(cells)]
        for part in self._by_case:
            suspect |= np.isnan(cells.by_case(part))
        return np.flatnonzero(suspect)

    def find(self, cells: Cells) -> tuple[Ints, Ints]:
        """Those cases, and for each the first such alternative."""
        suspects = self._suspects(cells)
        first = np.full(len(suspects), -1)
        for cases, part in cells.take(suspects).in_parts(self.linkage.alternatives):
            if (lacking := np.isnan(part.evaluate(self.expression))).any():
                lacking = lacking & self.linkage.availability(part)
                first[cases] = np.where(lacking.any(axis=1), lacking.argmax(axis=1), -1)
        return suspects[first >= 0], first[first >= 0]
