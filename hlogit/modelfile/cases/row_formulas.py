"""Formulas that are evaluated on a table's rows: the filter, availability, weights and means."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from hlogit.errors import InputError, nearest, quoted
from hlogit.formulas.algebra import ZERO
from hlogit.formulas.expression import Expression, column, leaves, name, number, substitute
from hlogit.frozen import frozen
from hlogit.modelfile.cases.cells import ColumnReader, ReadAs
from hlogit.modelfile.columns import TableVariables, columns_of
from hlogit.modelfile.scope import CellTest, Formula, Scope
from hlogit.names import Names, fold
from hlogit.tables.cells import MISSING, as_label
from hlogit.tables.table import Request, Table

MOST_COMPARED = 20_000  # levels, in the search for another spelling


@frozen(eq=False)
class RowFormula:
    """Its `column(i)` is what the i-th reader gives."""

    text: str
    expression: Expression
    readers: tuple[ColumnReader, ...]

    @property
    def is_column(self) -> bool:
        return self.expression.op == "column"


class Spellings:
    """How a table writes the texts that formulas mention. All its rows count, kept or not."""

    def __init__(self, table: Table, alternative: int | None, codes: Mapping[str, str]) -> None:
        """In the column `alternative` letter case never counts, and `codes` may stand."""
        self.table, self.alternative, self.codes = table, alternative, codes
        self._levels: dict[int, list[str]] = {}

    def levels(self, column: int) -> list[str]:
        """Those of a column; of very many, the first."""
        if column not in self._levels:
            found: dict[str, int] = {}
            for rows in self.table.batches(Request(labels=(column,))):
                found |= rows.labels[column].appearances()
                if len(found) > MOST_COMPARED:
                    break
            self._levels[column] = [level for level in found if level not in MISSING]
        return self._levels[column]

    def _occurs(self, column: int, level: str) -> bool:
        batches = (rows.labels[column] for rows in self.table.batches(Request(labels=(column,))))
        return any(labels.levels.among([level])[labels.codes].any() for labels in batches)

    def of(self, columns: Sequence[int], text: str) -> list[str]:
        """The text itself if it occurs, and else the levels that differ only in letter case."""
        level = as_label(text)
        if level in MISSING:
            return []
        if self.alternative not in columns and any(self._occurs(c, level) for c in columns):
            return [level]
        known = dict.fromkeys(own for c in columns for own in self.levels(c))
        alike = {fold(level)}
        if self.alternative in columns:
            alike |= {fold(code) for own, code in self.codes.items() if fold(own) == fold(level)}
        return [own for own in known if fold(own) in alike]


class RowScope:
    """Binds formulas to the columns of one table. In `new_data` a level need not occur."""

    def __init__(self, scope: Scope, variables: TableVariables, new_data: bool) -> None:
        self.scope, self.variables, self.new_data = scope, variables, new_data
        self.table, self.specification = variables.table, variables.specification

    @cached_property
    def spellings(self) -> Spellings:
        data = self.specification.data
        alternative = self.table.header.get(data.alternative) if data.alternative else None
        codes = data.codes
        if data.first_code is not None:
            codes = tuple(str(data.first_code + j) for j in range(len(data.alternatives)))
        return Spellings(self.table, alternative, dict(zip(data.alternatives, codes, strict=False)))

    def spelt(self, test: CellTest) -> list[str]:
        """The levels for which a comparison with a text holds."""
        text, columns = test.text or "", columns_of(self.variables.sources[test.variable])
        found = self.spellings.of(columns, text)
        if found or (self.new_data and as_label(text) not in MISSING):
            return found
        remedy = nearest(text, (level for c in columns for level in self.spellings.levels(c)))
        if as_label(text) in MISSING:
            remedy = f"Ask for an empty cell with missing({test.variable})."
        fault = test.formula.fault(test.part, f"{test.variable} is nowhere {quoted(text)}.", remedy)
        raise fault.at(self.specification.places.of(*test.key))

    def scale_of(self, column: int) -> float:
        """The factor that data.scale gives a column."""
        data = self.specification.data
        own = [word for word in data.scale if column in self._scaled_columns(word)]
        if len({data.scale[word] for word in own}) > 1:
            raise InputError(
                f"The column {self.table.header.names[column]} has another scale already.",
                "Remove it from data.scale.",
                self.specification.places.of("data", "scale", own[-1]),
            )
        return data.scale[own[0]] if own else 1.0

    def _scaled_columns(self, word: str) -> list[int]:
        is_listed = self.variables.is_listed(word)
        if word in self.specification.variables or (is_listed and not self.variables.source(word)):
            return []  # the scale is part of its formula
        return self.variables.named_columns(word)

    def _reader(self, word: str, alternative: int, is_flag: bool) -> ColumnReader | None:
        """None for an alternative that data.columns leaves out."""
        test = self.scope.tests.get(word)
        variable = test.variable if test else word
        source = self.variables.sources[variable]
        if not self.variables.is_listed(variable):
            self.variables.check_complete(variable, source, [alternative])
        if (own := source if isinstance(source, int) else source.get(alternative)) is None:
            return None
        if test is None and is_flag:
            return ColumnReader(own, ReadAs.FLAG)
        if test is None:
            return ColumnReader(own, ReadAs.NUMBER, self.scale_of(own))
        if test.text is None:
            return ColumnReader(own, ReadAs.EMPTINESS)
        return ColumnReader(own, ReadAs.TEXT, codes=dict.fromkeys(self.spelt(test), 1), other=0)

    def is_spread(self, expression: Expression) -> bool:
        """Whether it uses a variable that a linked file has for each alternative."""
        return any(map(self.variables.is_spread, self.scope.table_variables(expression)))

    def varies(self, expression: Expression, with_spread: bool = True) -> bool:
        """Whether, in a wide table, each alternative has its own value of it."""
        names = self.scope.reach([(expression, range(len(self.variables.alternatives)))])
        made = [self.scope.made[word] for word in names if word in self.scope.made]
        sources = [self.variables.sources[v] for v in self.scope.table_variables(expression)]
        return (
            not all(isinstance(own, Formula) for own in made)
            or not all(isinstance(source, int) for source in sources)
            or (with_spread and self.is_spread(expression))
            or any(
                self.varies(self.scope.means[w].expression, with_spread=False)
                for w in names
                if w in self.scope.means
            )
        )

    def means_in(self, formula: Formula) -> list[str]:
        everyone = range(max(1, len(self.variables.alternatives)))
        return [
            w for w in self.scope.reach([(formula.expression, everyone)]) if w in self.scope.means
        ]

    def compiled(
        self,
        formula: Formula,
        alternative: int = 0,
        means: Mapping[str, Sequence[float]] | None = None,
        is_flag: bool = False,
    ) -> RowFormula:
        """With `is_flag`, a formula that is just a column may hold yes and no."""
        expression, known = self.scope.expanded(formula.expression, alternative), Names(means or {})
        readers: list[ColumnReader] = []
        meanings = {}
        with self.specification.places.blame(*formula.key):
            for word in leaves(expression, "name"):
                if word in self.scope.means:
                    own = (means or {})[known.names[known.index(word, "stored mean")]]
                    meanings[name(word)] = number(own[alternative % len(own)])
                elif reader := self._reader(word, alternative, is_flag and expression.op == "name"):
                    meanings[name(word)] = column(len(readers))
                    readers.append(reader)
                else:
                    meanings[name(word)] = ZERO
        return RowFormula(formula.text, substitute(expression, meanings), tuple(readers))

    def per_row(self, text: str, key: str) -> Formula:
        """The formula of a key under [data] that has one value on each row."""
        formula = self.scope.bind(text, ("data", key), as_column=True)
        if self.varies(formula.expression):
            raise InputError(
                f"data.{key} needs one value for each case, but {quoted(text)} differs between "
                "alternatives.",
                "Name the columns themselves.",
                self.specification.places.of("data", key),
            )
        return formula
