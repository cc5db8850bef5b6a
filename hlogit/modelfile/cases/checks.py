"""Values from a batch of rows. Whatever is wrong with them is reported, and reading goes on."""

from collections.abc import Callable, Hashable
from functools import cached_property

import numpy as np

from hlogit.arrays import Bools, Floats, Ints
from hlogit.data.recipes import undefined_inputs
from hlogit.errors import quoted
from hlogit.formulas.evaluation import evaluate
from hlogit.limits import LARGEST
from hlogit.modelfile.cases.cells import ColumnReader, as_missing, not_a_flag
from hlogit.modelfile.cases.faults import Faults
from hlogit.modelfile.cases.index import Batch, CaseIndex
from hlogit.modelfile.cases.row_formulas import RowFormula
from hlogit.modelfile.linked.link import ABSENT, Link
from hlogit.modelfile.linked.table import LinkedTable

FILL_IN = (
    'An empty cell is not taken as zero. Fill it in, leave such cases out with missing = "drop", '
    "or say what it stands for, as in where(missing(x), 0, x)."
)
GUARD = "Guard it, as in where(x > 0, log(x), 0), or leave those rows out with data.keep."


class CheckedRows:
    """A case is reported once, for the first fault that is found in it."""

    def __init__(self, index: CaseIndex, batch: Batch, faults: Faults) -> None:
        self.index, self.batch, self.faults = index, batch, faults
        self.table, self.rows = index.table, batch.rows
        self.count = len(self.rows) if batch.starts is None else len(batch.starts) - 1
        self._faulty = np.zeros(self.count, bool)

    @cached_property
    def case(self) -> Ints:
        """Of each row."""
        cases, starts = np.arange(self.count), self.batch.starts
        return cases if starts is None else cases.repeat(np.diff(starts))

    def subject(self, row: int) -> str:
        if self.batch.starts is None:
            return "this row"
        return f"case {self.index.id_of(self.batch.first + int(self.case[row]))[:60]}"

    def title(self, column: int) -> str:
        name = self.table.header.names[column]
        return f"{name} (column {column + 1})" if len(self.table.header.all(name)) > 1 else name

    def _link_of(self, column: int) -> Link | None:
        return self.table.link_of(column) if isinstance(self.table, LinkedTable) else None

    def _records(self, link: Link) -> Floats:
        return self.rows.numbers[link.records_column]

    def _origin(self, row: int, column: int) -> str:
        """Where a cell of a linked file stands."""
        link = self._link_of(column)
        return f" ({link.place(int(self._records(link)[row]))})" if link else ""

    def report_unlinked(self, link: Link, rows: Bools) -> None:
        """Those of these rows whose keys find nothing in a linked file."""
        records, keys = self._records(link), [self.rows.labels[key] for key in link.keys]
        if not (rows := rows & (records < 0)).any():
            return
        for column, labels in zip(link.keys, keys, strict=True):
            remedy = f'It is the key to {link.title}. Fill it in, or set missing = "drop".'
            self.report_missing(column, rows & labels.missing(), remedy=remedy)
        self.report(
            link,
            rows & (records == ABSENT),
            lambda row: link.absence(list(map(self.title, link.keys)), [own[row] for own in keys]),
        )

    def written(self, row: int, column: int) -> str:
        return self.table.written(int(self.rows.lines[row]), column)

    def report(
        self, kind: Hashable, rows: Bools | Ints, explain: Callable[[int], tuple[str, str]]
    ) -> None:
        """`explain` gives the text and the remedy for one of these rows."""
        found = np.flatnonzero(rows) if rows.dtype == bool else rows
        if not len(found) or not len(found := found[~self._faulty[self.case[found]]]):
            return
        found = found[np.argsort(self.rows.lines[found])]
        found = found[np.sort(np.unique(self.case[found], return_index=True)[1])]
        self._faulty[self.case[found]] = True
        self.faults.add(kind, self.rows.lines[found], lambda: explain(int(found[0])))

    def report_cells(
        self, kind: str, column: int, rows: Bools, complaint: Callable[[str], tuple[str, str]]
    ) -> None:
        """`complaint` takes the cell's text, and gives what follows "x is", and the remedy."""

        def explain(row: int) -> tuple[str, str]:
            text, remedy = complaint(self.written(row, column))
            what = self.title(column) + self._origin(row, column)
            return f"In {self.subject(row)}, {what} is {text}", remedy

        self.report((kind, column), rows, explain)

    def report_missing(self, column: int, rows: Bools, formula: str = "", remedy: str = "") -> None:
        """These cells are empty, and are needed: by a formula, if one is given."""
        if link := self._link_of(column):
            self.report_unlinked(link, rows)
            rows = rows & (self._records(link) >= 0)
        if not self.faults.drops_incomplete:
            need = f", and {quoted(formula, 200)} needs it" if formula else ""
            advice = remedy or FILL_IN
            self.report_cells("empty", column, rows, lambda t: (f"{as_missing(t)}{need}.", advice))
        elif rows.any():
            cases = np.unique(self.case[rows])
            self.faults.set_aside(cases + self.batch.first, self.table.header.names[column])

    def report_gaps(self, reader: ColumnReader, needed: Bools, formula: str = "") -> None:
        """The cells among these that have no value."""
        values = reader.read(self.rows)
        self.report_unreadable(reader, needed)
        self.report_missing(reader.column, needed & np.isnan(values), formula)

    def report_unreadable(self, reader: ColumnReader, used: Bools) -> None:
        rows = used & np.isinf(reader.read(self.rows))
        self.report_cells("bad", reader.column, rows, lambda t: reader.complaint(self.table, t))

    def report_undefined(self, formula: str, rows: Bools | Ints, remedy: str = GUARD) -> None:
        def explain(row: int) -> tuple[str, str]:
            return f"In {self.subject(row)}, {quoted(formula, 200)} has no value.", remedy

        self.report(("undefined", formula), rows, explain)

    def evaluate(
        self, formula: RowFormula, used: Bools | None = None, skips_empty: bool = False
    ) -> Floats:
        """A value for each row, or NaN. Where it is `used`, NaN is a fault."""
        inputs = [reader.defined(self.rows)[:, None] for reader in formula.readers]
        found = evaluate(formula.expression, lambda leaf: inputs[leaf.value])
        values = np.broadcast_to(found, (len(self.rows), 1))[:, 0]
        values = np.where(np.abs(values) < LARGEST, values, np.nan)
        lacking = np.isnan(values) if used is None else np.isnan(values) & used
        if lacking.any():
            text, unexplained = "" if formula.is_column else formula.text, lacking.copy()
            blamed = undefined_inputs(formula.expression, lambda x: inputs[x.value], len(values))
            for slot, guilty in blamed:
                if skips_empty:
                    self.report_unreadable(formula.readers[slot], guilty & lacking)
                else:
                    self.report_gaps(formula.readers[slot], guilty & lacking, text)
                unexplained &= ~guilty
            self.report_undefined(formula.text, unexplained)
        return values

    def refuse_values(
        self, formula: RowFormula, values: Floats, rows: Bools, wanted: str, remedy: str
    ) -> None:
        """On these rows the formula has a value, but not one that is `wanted`."""

        def explain(row: int) -> tuple[str, str]:
            what, value = quoted(formula.text, 200), f"{values[row]:g}"
            if formula.is_column:
                column = formula.readers[0].column
                what, value = self.title(column), quoted(self.written(row, column))
            return f"In {self.subject(row)}, {what} is {value}, which is not {wanted}.", remedy

        self.report((wanted, formula.text), rows, explain)

    def flags(self, formula: RowFormula, remedy: str = "") -> Bools:
        """Where a formula, which must be 0 or 1, is 1."""
        if formula.is_column:
            cells = formula.readers[0].read(self.rows)
            if ((is_set := cells == 1) | (cells == 0)).all():
                return is_set
        values = self.evaluate(formula)
        is_set, advice = values == 1, f"{not_a_flag('')[1]} {remedy}".strip()
        odd = ~is_set & (values != 0) & ~np.isnan(values)
        self.refuse_values(formula, values, odd, "0 or 1", advice)
        return is_set
