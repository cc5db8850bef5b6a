"""Changes a table's rows on their way to the reader, so that all that is made of them follows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hlogit.arrays import Bools, Floats
from hlogit.errors import InputError
from hlogit.formulas.evaluation import evaluate
from hlogit.frozen import frozen
from hlogit.modelfile.cases.cells import request_for
from hlogit.modelfile.cases.index import Batch, CaseIndex, RowEdit
from hlogit.modelfile.cases.row_formulas import RowFormula
from hlogit.names import Names, fold
from hlogit.tables.table import Labels, Request, Rows


@frozen(eq=False)
class NewCells:
    """What a column becomes: the values of a formula over its scale, or one text."""

    formula: RowFormula | str
    scale: float = 1.0
    is_spread: bool = False  # a linked file has it for each alternative, so that no row holds it

    def numbers(self, rows: Rows) -> Floats:
        if isinstance(self.formula, str):
            return np.full(len(rows), np.inf)
        raw = [reader.read(rows) for reader in self.formula.readers]
        inputs = [np.where(np.isinf(own), np.nan, own) for own in raw]
        found = evaluate(self.formula.expression, lambda leaf: inputs[leaf.value])
        return np.broadcast_to(found, len(rows)) / self.scale

    def labels(self, rows: Rows) -> Labels:
        if isinstance(self.formula, str):
            return Labels(np.zeros(len(rows), np.int64), [self.formula])
        values, codes = np.unique(self.numbers(rows), return_inverse=True)
        return Labels.of(codes, ["" if np.isnan(v) else f"{v:.15g}" for v in values.tolist()])


def own_columns(header: Names, lender: str, new: str) -> dict[int, int]:
    """For each column that is named after the lender, that named after the new alternative."""
    found = {}
    for column, name in enumerate(header.names):
        for match in re.finditer(re.escape(lender), name, re.IGNORECASE):
            if (own := header.get(name[: match.start()] + new + name[match.end() :])) is not None:
                found[column] = own
    return found


def _rows_of(labels: Labels, names: Sequence[str]) -> Bools:
    wanted = set(map(fold, names))
    return np.array([fold(level) in wanted for level in labels.levels], bool)[labels.codes]


@dataclass(eq=False)
class ScenarioRows(RowEdit):
    """Sets columns, all from their old values, and takes out the rows of the alternatives `new`.

    With `standing_in`, that new alternative's rows or columns take the place of its lender's.
    """

    index: CaseIndex
    cells: Mapping[int, NewCells]  # by column
    new: tuple[str, ...] = ()
    standing_in: str | None = None
    lender: tuple[str, ...] = ()  # its name, and then any code by which the table writes it
    asked: set[int] = field(default_factory=set)  # the columns that the reader has asked for
    offered: list[Bools] = field(default_factory=list)  # by batch: cases with the stand-in's row

    def __post_init__(self) -> None:
        self.stand_ins: dict[int, int] = {}
        if self.standing_in and self.index.starts is None:
            self.stand_ins = own_columns(self.index.table.header, self.lender[0], self.standing_in)
        self.drops_rows = bool(self.new) and self.index.starts is not None

    def new_spread(self, column: int) -> tuple[RowFormula, float] | None:
        self.asked.add(column)
        own = self.cells.get(column)
        return (own.formula, own.scale) if own and isinstance(own.formula, RowFormula) else None

    def widened(self, request: Request) -> Request:
        self.asked |= set(request.columns)
        formulas = (own.formula for own in self.cells.values() if not own.is_spread)
        more = request_for(r for f in formulas if isinstance(f, RowFormula) for r in f.readers)

        def joined(own: tuple[int, ...], others: tuple[int, ...]) -> tuple[int, ...]:
            return tuple({*own, *others, *(self.stand_ins.get(column, column) for column in own)})

        return Request(
            joined(request.numbers, more.numbers),
            joined(request.flags, more.flags),
            joined(request.labels, more.labels),
        )

    def __call__(self, batch: Batch) -> Batch:
        old, cells = batch.rows, self.cells
        numbers = {c: cells[c].numbers(old) if c in cells else v for c, v in old.numbers.items()}
        labels = {c: cells[c].labels(old) if c in cells else v for c, v in old.labels.items()}
        numbers |= {c: numbers[own] for c, own in self.stand_ins.items() if own in numbers}
        labels |= {c: labels[own] for c, own in self.stand_ins.items() if own in labels}
        batch = replace(batch, rows=Rows(old.lines, numbers, labels))
        return self._without_new_rows(batch) if self.drops_rows else batch

    def _without_new_rows(self, batch: Batch) -> Batch:
        labels, starts, rows = batch.alternatives, batch.starts, batch.rows
        assert labels is not None
        assert starts is not None
        kept = ~_rows_of(labels, self.new)
        if self.standing_in:
            own, lent = _rows_of(labels, [self.standing_in]), _rows_of(labels, self.lender)
            self.offered.append(np.logical_or.reduceat(own, starts[:-1]))
            kept = own | (kept & ~(lent & self.offered[-1].repeat(np.diff(starts))))
            rename = re.compile(rf"^{re.escape(self.standing_in)}$", re.IGNORECASE).fullmatch
            levels = [self.lender[-1] if rename(level) else level for level in labels.levels]
            labels = Labels.of(labels.codes, levels)
        identifiers = self.index.identifiers
        column = identifiers.columns.alternative if identifiers else None
        if column is not None and column in rows.labels:
            rows = replace(rows, labels={**rows.labels, column: labels})
        counts = np.add.reduceat(kept.astype(np.int64), starts[:-1])
        if len(empty := np.flatnonzero(counts == 0)):
            raise InputError(
                f"Case {self.index.id_of(batch.first + int(empty[0]))} has only new alternatives.",
                "Give it a row for one that the model knows, which may be unavailable.",
                self.index.table.where(int(rows.lines[starts[empty[0]]])),
            )
        starts = np.concatenate([[0], np.cumsum(counts)])
        return replace(batch, rows=rows.take(kept), starts=starts, alternatives=labels.take(kept))
