"""Where the values of cases and alternatives come from. In a formula, `column(i)` is source i."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import Flag
from functools import reduce
from operator import or_

import numpy as np

from hlogit.arrays import Array, Bools, Floats, Ints
from hlogit.formulas.evaluation import evaluate
from hlogit.formulas.expression import Expression, leaves
from hlogit.frozen import frozen

CELLS_AT_ONCE = 1 << 17  # a few arrays of this size stay in the processor's cache


class Varies(Flag):
    NEVER = 0
    BY_CASE = 1
    BY_ALTERNATIVE = 2
    BY_BOTH = 3


@frozen(eq=False)
class Stored:
    """Columns that each case stores: one, or one for each alternative, with -1 for zero."""

    columns: int | Ints

    @property
    def varies(self) -> Varies:
        return Varies.BY_CASE if isinstance(self.columns, int) else Varies.BY_BOTH


@frozen(eq=False)
class Shared:
    """A table of which each case takes one row."""

    table: Array  # (rows, alternatives), in C order: float64 or float32, with NaN where empty
    row_column: int | None = None  # the stored column with the rows; None if there is only one

    @property
    def varies(self) -> Varies:
        return Varies.BY_ALTERNATIVE if self.row_column is None else Varies.BY_BOTH


Source = Stored | Shared


def how_it_varies(expression: Expression, sources: Sequence[Source]) -> Varies:
    return reduce(or_, (sources[i].varies for i in leaves(expression, "column")), Varies.NEVER)


@frozen(eq=False)
class Cells:
    """The sources for some cases. Results broadcast to (cases, alternatives).

    So what is the same for all cases, or for all alternatives, is computed once.
    """

    sources: Sequence[Source]
    stored: Floats  # (cases, stored columns)
    parameters: Floats | None = None
    only: Ints | None = None  # one alternative for each case, in place of all

    def __len__(self) -> int:
        return len(self.stored)

    def take(self, cases: Bools | Ints | slice) -> "Cells":
        only = None if self.only is None else self.only[cases]
        return replace(self, stored=self.stored[cases], only=only)

    def at(self, alternatives: Ints) -> "Cells":
        """With results of (cases, 1), for one alternative of each case."""
        return replace(self, only=alternatives)

    def in_parts(self, alternatives: int) -> Iterator[tuple[slice, "Cells"]]:
        """Few enough cases at a time for a value of each of their alternatives."""
        step = max(1, CELLS_AT_ONCE // alternatives)
        for start in range(0, len(self), step):
            yield slice(start, start + step), self.take(slice(start, start + step))

    def rows(self, source: Shared) -> Ints:
        if source.row_column is None:
            return np.zeros(1, np.int64)
        return self.stored[:, source.row_column].astype(np.int64)

    def _stored(self, columns: int | Ints) -> Floats:
        if isinstance(columns, int):
            return self.stored[:, columns, None]
        if self.only is None:
            return np.where(columns < 0, 0.0, self.stored[:, columns])
        own = columns[self.only, None]
        return np.where(own < 0, 0.0, np.take_along_axis(self.stored, own, axis=1))

    def lookup(self, leaf: Expression) -> Array:
        if leaf.op == "parameter":
            assert self.parameters is not None
            return self.parameters[leaf.value, None]
        source = self.sources[leaf.value]
        if isinstance(source, Stored):
            return self._stored(source.columns)
        if self.only is None:
            return source.table[self.rows(source)]
        return source.table[self.rows(source), self.only][:, None]

    def evaluate(self, expression: Expression) -> Floats:
        return np.atleast_2d(evaluate(expression, self.lookup))

    def by_case(self, expression: Expression) -> Floats:
        """(cases,), of a formula that has one value for each case."""
        return np.broadcast_to(self.evaluate(expression), (len(self), 1))[:, 0]


@frozen(eq=False)
class TableFormula:
    """A formula of shared tables that all take the same row: it has a table of its own."""

    expression: Expression
    row_column: int | None
    cells: Cells  # in which case r takes row r

    @classmethod
    def of(
        cls, expression: Expression, sources: Sequence[Source], parameters: Floats | None = None
    ) -> "TableFormula | None":
        """None if the formula needs more than that."""
        heights = {}
        for source in (sources[i] for i in leaves(expression, "column")):
            if isinstance(source, Stored):
                return None
            if source.row_column is not None:
                heights[source.row_column] = len(source.table)
        if len(heights) > 1:
            return None
        row_column, height = next(iter(heights.items()), (None, 1))
        rows = np.broadcast_to(np.arange(float(height))[:, None], (height, (row_column or 0) + 1))
        return cls(expression, row_column, Cells(sources, rows, parameters))

    def rows(self, cells: Cells) -> Ints:
        """The row that each of these cases takes."""
        if self.row_column is None:
            return np.zeros(len(cells), np.int64)
        return cells.stored[:, self.row_column].astype(np.int64)

    def parts(self, alternatives: int) -> Iterator[tuple[slice, Floats]]:
        """Its table, a few rows at a time."""
        for rows, cells in self.cells.in_parts(alternatives):
            yield rows, np.broadcast_to(cells.evaluate(self.expression), (len(cells), alternatives))
