"""Finds what a scenario's formulas mean in one table."""

import re
from collections.abc import Mapping

import numpy as np

from hlogit.analysis.forecasts.situation import Segments, check_segments
from hlogit.analysis.forecasts.stored_variables import ALTERNATIVE, VariableNames
from hlogit.errors import InputError, quoted
from hlogit.formulas.expression import Expression, name, number, substitute, walk
from hlogit.formulas.parsing import parse
from hlogit.formulas.writing import written
from hlogit.modelfile.cases.faults import Faults
from hlogit.modelfile.cases.layouts import each_reader, flag_readers
from hlogit.modelfile.cases.reading import CaseReader
from hlogit.modelfile.cases.row_formulas import RowScope
from hlogit.modelfile.columns import TableVariables, columns_of
from hlogit.modelfile.linked.table import LinkedTable, links_of
from hlogit.modelfile.scenarios.row_edits import NewCells
from hlogit.modelfile.scope import Scope
from hlogit.names import Names
from hlogit.tables.cells import as_label
from hlogit.tables.numbering import Numbering

NO_KEY = ("forecast", "")  # of a formula: faults are placed by whoever asks


class TableNames:
    """For the table of `reader`, which may also have columns or rows of the alternatives `new`."""

    def __init__(self, reader: CaseReader, new: tuple[str, ...] = ()) -> None:
        self.reader, self.table, self.data = reader, reader.index.table, reader.specification.data
        self.alternatives = (*reader.design.coding.alternatives, *new)
        specification = reader.specification.without_places()
        self.variables = TableVariables(specification, self.table, self.alternatives)
        self.scope = Scope(specification, self.alternatives, self.variables)
        self.rows = RowScope(self.scope, self.variables, new_data=False)
        self.aliases = (self.data.alternative,) if self.data.alternative else ()

    def columns(self, word: str) -> list[int]:
        """Those of the table that a name stands for; none for a made variable."""
        if word in self.reader.specification.variables:
            return []
        return columns_of(self.variables.source(word))

    def is_made(self, word: str) -> bool:
        return self.scope.find(word, NO_KEY) in self.scope.made

    def makes_a_role(self, word: str) -> bool:
        """Whether availability or the weight is computed from this made variable."""
        everyone, scope = range(len(self.alternatives)), self.reader.rows.scope
        uses = [(formula.expression, everyone) for formula in self.reader.roles.formulas]
        return bool(Names(scope.reach(uses)).all(word))

    def needs_no_table(self, word: str, text: str, stored: VariableNames) -> bool:
        """Whether only the stored copy of these columns need change, and from its own values."""
        reader, own, named = self.reader, set(self.columns(word)), stored.find(word)
        roles = [*flag_readers(reader.sets.available), *flag_readers(reader.weight)]
        if named is None or named.variable.levels or own & {role.column for role in roles}:
            return False
        if any(map(self._is_spread, own)) and ALTERNATIVE not in parse(text).names:
            return False  # set in its table, so that sizes and availability follow
        copies: set[int] = set()
        for source, readers in reader.readers.items():
            columns = np.array(reader.design.inputs[source])
            if not own & {one.column for one in each_reader(readers)}:
                continue
            if source.kind != "number":
                return False
            if isinstance(readers, Mapping) and columns.ndim:
                columns = columns[[j for j, one in readers.items() if one.column in own]]
            copies |= set(columns.ravel().tolist())
        allowed = Names((word, ALTERNATIVE, *self.aliases) if len(named.columns) > 1 else (word,))
        parsed = parse(text)
        return (
            copies - {-1} == {column for column in named.columns.tolist() if column >= 0}
            and all(map(allowed.all, parsed.names))
            and not any(part.op in ("mean", "missing") for part in walk(parsed.expression))
        )

    def _for_alternative(self, text: str, j: int) -> str:
        """With the word `alternative` in the table's own terms."""
        if self.table.header.all(ALTERNATIVE) or ALTERNATIVE not in text:
            return text
        expression, word = parse(text).expression, name(ALTERNATIVE)
        if self.aliases:
            return written(substitute(expression, {word: name(self.aliases[0])}))
        known, answers = Names(self.alternatives), dict[Expression, Expression]()
        for part in walk(expression):
            if part.op in ("==", "!=") and part.operands[0] is word:
                other = part.operands[1].value
                own = known.index(f"{other:g}" if isinstance(other, float) else other, ALTERNATIVE)
                answers[part] = number((own == j) == (part.op == "=="))
        return written(substitute(expression, answers))

    def _is_spread(self, column: int) -> bool:
        return isinstance(self.table, LinkedTable) and self.table.is_spread(column)

    def _refuse_spread(self, columns: list[int]) -> None:
        for column in filter(self._is_spread, columns):
            raise InputError(
                f"{self.table.header.names[column]} has a value for each alternative in a linked "
                "file, and cannot be used here.",
                "Use columns of the cases.",
            )

    def _spread_cells(self, column: int, text: str) -> NewCells:
        """A matrix or a column of the table of alternatives stays a table of the same shape."""
        table, means = self.table, self.reader.design.coding.means
        assert isinstance(table, LinkedTable)
        title, own = table.header.names[column], table.link_of(column)
        if table.is_text(column):
            raise InputError(f"{title} is a text, and cannot be set.", "Change it in its file.")
        compiled = self.rows.compiled(self.scope.bind(text, NO_KEY), 0, means)
        for used in (reader.column for reader in compiled.readers):
            if not table.is_spread(used) or table.link_of(used) not in (own, table.alternatives):
                raise InputError(
                    f"{title} is shared by many cases, and cannot be made from "
                    f"{table.header.names[used]}.",
                    "Use only its own file and the table of alternatives.",
                )
        return NewCells(compiled, self.rows.scale_of(column), is_spread=True)

    def _cells(self, column: int, text: str, j: int | None) -> NewCells:
        title = self.table.header.names[column]
        if any(column in link.keys for link in links_of(self.table)):
            raise InputError(
                f"{title} is the key to another file, and cannot be set.",
                "Change it in a copy of the table, and give that as the scenario's file.",
            )
        if self._is_spread(column):
            return self._spread_cells(column, text)
        if quotation := re.fullmatch(r"""\s*(["'])([^"']*)\1\s*""", text):
            return NewCells(as_label(quotation[2]))
        if self.table.is_text(column) and self.rows.spellings.of([column], text):
            return NewCells(self.rows.spellings.of([column], text)[0])
        formula = self.scope.bind(text if j is None else self._for_alternative(text, j), NO_KEY)
        if j is None and self.rows.varies(formula.expression):
            raise InputError(
                f"{title} is one column, but {quoted(text)} differs between alternatives.",
                "Name the columns themselves.",
            )
        compiled = self.rows.compiled(formula, j or 0, self.reader.design.coding.means)
        self._refuse_spread([reader.column for reader in compiled.readers])
        return NewCells(compiled, self.rows.scale_of(column))

    def new_cells(self, changes: Mapping[str, str]) -> dict[int, NewCells]:
        """By column."""
        data, found = self.data, {}
        for word, text in changes.items():
            if Names(filter(None, (*data.case, data.alternative, data.panel))).all(word):
                raise InputError(f"{word} says whose a row is, and cannot be set.", "Remove it.")
            source = self.variables.source(word)
            places: dict[int, int | None] = dict.fromkeys(columns_of(source), None)
            if isinstance(source, Mapping):
                places = {column: j for j, column in source.items()}
            elif data.is_long:
                places = dict.fromkeys(places, 0)
            for column, j in places.items():
                if column in found:
                    title = self.table.header.names[column]
                    raise InputError(f"The column {title} is set twice.", "Write one formula.")
                found[column] = self._cells(column, text, j)
        return found

    def segments(self, by: str) -> Segments:
        """Of the reader's cases: by the levels of a text, or by the values of a formula."""
        sets, faults = self.reader.sets, Faults(self.table)
        remedy = "Use variables that have one value for each case."
        column = self.table.header.get(by)
        if column is not None and (self.table.is_text(column) or column in self.table.value_labels):
            levels, parts = Numbering(), []
            for cases in sets.batches([], [column], faults):
                labels = cases.rows.labels[column]
                parts.append(cases.per_case(levels.add(labels), by, remedy))
                check_segments(by, len(levels))
            faults.raise_first()
            names = [level or "missing" for level in levels.texts]
            ranks = np.argsort(np.argsort(names)).astype(float)
            return Segments.of_numbers(by, ranks[np.concatenate(parts)], sorted(names))
        formula = self.scope.bind(by, NO_KEY, as_column=True)
        if self.rows.varies(formula.expression):
            raise InputError(f"{quoted(by)} differs between alternatives.", remedy)
        compiled = self.rows.compiled(formula, means=self.reader.design.coding.means)
        self._refuse_spread([reader.column for reader in compiled.readers])
        numbers = []
        for cases in sets.batches(compiled.readers, (), faults):
            values = np.nan_to_num(NewCells(compiled).numbers(cases.rows), nan=np.inf)
            numbers.append(cases.per_case(values, quoted(by), remedy))
        faults.raise_first()
        values = np.concatenate(numbers)
        levels_of_condition = ("no", "yes") if formula.expression.is_condition else ()
        return Segments.of_numbers(
            by, np.where(np.isinf(values), np.nan, values), levels_of_condition
        )
