"""Leaves out the rows that data.keep refuses, and the cases that lack a value."""

from functools import reduce

import numpy as np

from hlogit.arrays import Bools, distinct
from hlogit.errors import InputError, counted, listed, quoted
from hlogit.formulas.expression import Expression, apply, leaves, walk
from hlogit.formulas.parsing import parse
from hlogit.formulas.writing import written
from hlogit.modelfile.alternatives import alternatives_in_header
from hlogit.modelfile.cases.cells import ColumnReader, ReadAs, request_for
from hlogit.modelfile.cases.checks import CheckedRows
from hlogit.modelfile.cases.faults import Faults
from hlogit.modelfile.cases.identifiers import IdColumns, read_identifiers
from hlogit.modelfile.cases.index import Batch, CaseIndex
from hlogit.modelfile.cases.row_formulas import RowFormula, RowScope
from hlogit.modelfile.columns import TableVariables
from hlogit.modelfile.scope import Scope
from hlogit.modelfile.specification import Specification
from hlogit.names import Names
from hlogit.observer import Observer
from hlogit.tables.table import Table

MANY_ROWS = 100_000  # with fewer, a second pass costs less than preparing to save it


def without_choice(specification: Specification) -> str | None:
    """data.keep without those of its conditions that ask what was chosen."""
    keep, asking = (
        specification.data.keep,
        [specification.data.choice, specification.data.worst or ""],
    )
    for variable, text in specification.variables.items():
        if _mentions(text, Names(asking)):
            asking.append(variable)
    if keep is None or not _mentions(keep, Names(asking)):
        return keep
    parts = walk(parse(keep).expression, into=lambda part: part.op == "and")
    others = [part for part in parts if part.op != "and" and not _has(part, Names(asking))]
    return written(reduce(lambda one, other: apply("and", one, other), others)) if others else None


def _has(expression: Expression, names: Names) -> bool:
    return any(map(names.all, leaves(expression, "name")))


def _mentions(text: str, names: Names) -> bool:
    try:
        return _has(parse(text).expression, names)
    except InputError:  # the name of a column, or a fault that is reported when it is bound
        return False


class Selection:
    """The cases of a table that count. `notes` say what has gone, and why."""

    def __init__(
        self,
        specification: Specification,
        table: Table,
        alternatives: tuple[str, ...],
        has_choice: bool,
        observer: Observer,
        threads: int | None,
    ) -> None:
        """`alternatives` are those of a fitted model, to which the table is new; or else none."""
        self.specification, self.table, self.data = specification, table, specification.data
        self.is_new, self.has_choice = bool(alternatives), has_choice
        self.observer, self.threads = observer, threads
        alternatives = alternatives or self.data.alternatives
        self.variables = TableVariables(
            specification,
            table,
            alternatives or alternatives_in_header(specification, table.header),
        )
        self.left_out = 0  # cases
        keep, columns = self._filter(), self._id_columns()
        self.index = CaseIndex(table, threads=threads)
        if keep or columns != IdColumns() or self.data.drops_incomplete:
            observer.progress("Looking through the data", None)
            if table.expected_rows > MANY_ROWS:
                table.expect(self.variables.likely_request())
            self.identifiers = read_identifiers(table, columns, threads)
            kept = self._kept(keep) if keep else None
            self.index = CaseIndex(table, self.identifiers, kept, threads)

    def _id_columns(self) -> IdColumns:
        data, column = self.data, self.variables.column
        panel = None
        # New data needs its people only so that they get the draws that they had in the fit.
        has_draws = self.specification.family.random and self.table.header.all(data.panel or "")
        if data.panel and (has_draws or not self.is_new):
            panel = column(data.panel, "data", "panel")
        needed = data.case if data.is_long or not self.is_new else ()
        case = tuple(column(name, "data", "case") for name in needed)
        if not data.is_long:
            return IdColumns(panel=panel)
        if self.has_choice and data.names_one:
            column(data.choice, "data", "choice")  # a slip is reported before a long pass
        alternative = column(data.alternative, "data", "alternative") if data.alternative else None
        return IdColumns(case, alternative, panel)

    def _filter(self) -> RowFormula | None:
        text = self.data.keep
        if not self.has_choice and not self.table.header.all(self.data.choice):
            text = without_choice(self.specification)
        if text is None:
            return None
        scope = Scope(self.specification, self.variables.alternatives, self.variables)
        rows = RowScope(scope, self.variables, self.is_new)
        formula = rows.per_row(text, "keep")
        if means := rows.means_in(formula):
            raise InputError(
                f"data.keep uses {means[0]}, but a mean is taken over the rows that are kept.",
                "Write the number in its place.",
                self.specification.places.of("data", "keep"),
            )
        return rows.compiled(formula, is_flag=True)

    def _kept(self, keep: RowFormula) -> Bools | None:
        cases, all_rows = self.identifiers.cases, CaseIndex(self.table, threads=self.threads)
        marks = (self.data.choice, self.data.worst) if cases and self.data.names_one else ()
        # New data loses the same cases as the fit's own, so that the two can be compared.
        choice = [
            ColumnReader(self.variables.column(name), ReadAs.FLAG)
            for name in filter(None, marks)
            if self.has_choice or (self.is_new and self.table.header.get(name) is not None)
        ]
        faults = Faults(self.table, self.data.drops_incomplete, "row")
        passed, chosen, count = [], [], 0
        for rows in all_rows.kept_rows(request_for([*keep.readers, *choice])):
            passed.append(CheckedRows(all_rows, Batch(rows, count), faults).evaluate(keep) != 0)
            if choice:
                chosen.append(np.any([reader.read(rows) == 1 for reader in choice], axis=0))
            count += len(rows)
        faults.raise_first()
        kept, case = np.concatenate(passed), cases.by_row() if cases else np.arange(count)
        refused, total = count - int(kept.sum()), int(case.max()) + 1
        stays = np.bincount(case[kept], minlength=total) > 0
        if chosen:
            stays[case[np.concatenate(chosen) & ~kept]] = False
        self._note_filter(refused, count, total - int(stays.sum()), total)
        undecided = distinct(case[faults.incomplete])
        self._note_incomplete(int(stays[undecided].sum()), faults)
        stays[undecided] = False
        kept &= stays[case]
        return None if kept.all() else self._some(kept, "keep")

    def _some(self, kept: Bools, key: str) -> Bools:
        if not kept.any():
            formula = f" {quoted(self.data.keep or '', 200)}" if key == "keep" else ""
            raise InputError(
                f"data.{key}{formula} leaves no case.",
                "Check it against the table.",
                self.specification.places.of("data", key),
            )
        return kept

    def _note_filter(self, refused: int, rows: int, gone: int, cases: int) -> None:
        self.left_out += gone
        text = f"data.keep leaves out {refused:,} of {counted(rows, 'row')}"
        if self.data.is_long and gone:
            text += f", and so {gone:,} of {counted(cases, 'case')}"
            text += (
                ", which lose their chosen row" if self.has_choice and self.data.names_one else ""
            )
        elif self.data.is_long:
            text += ", and no whole case"
        self.observer.note(f"{text}.", self.specification.places.of("data", "keep"))

    def _note_incomplete(self, count: int, faults: Faults) -> None:
        if count:
            self.left_out += count
            lacking = (f"{name} ({times:,})" for name, times in faults.lacking.most_common())
            self.observer.note(
                f"Left out for lack of a value: {counted(count, 'case')}. The empty cells are in "
                f"{listed(lacking)}.",
                self.specification.places.of("data", "missing"),
            )

    def drop_incomplete(self, faults: Faults) -> None:
        """Go on without the cases of `index` that were set aside."""
        cases, index = np.zeros(self.index.count, bool), self.index
        cases[faults.incomplete] = True
        kept = np.ones(self.identifiers.rows, bool) if index.kept is None else index.kept.copy()
        kept[index.rows_of(cases)] = False
        self._note_incomplete(int(cases.sum()), faults)
        self.index = CaseIndex(
            self.table, self.identifiers, self._some(kept, "missing"), self.threads
        )
