"""A report, before it has a format. All strings in it are plain text, never markup."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import singledispatch
from typing import Any, Literal, TypeAlias

from hlogit.arrays import Floats
from hlogit.frozen import frozen
from hlogit.reports.excerpt import Excerpt

Tone: TypeAlias = Literal["plain", "good", "bad", "faint"]


@frozen
class Number:
    value: float | None
    form: str = "#.6g"  # as for format()

    @property
    def defined(self) -> bool:
        return self.value is not None and math.isfinite(self.value)

    def __str__(self) -> str:
        if self.value is None or not self.defined:
            return "-"
        form = ".4e" if self.form.endswith("f") and abs(self.value) >= 1e15 else self.form
        text = format(self.value, form).rstrip(".")
        return text.removeprefix("-") if not text.strip("-0.%") else text


Cell: TypeAlias = str | Number


@frozen
class Heading:
    text: str


@frozen
class Paragraph:
    text: str
    tone: Tone = "plain"


@frozen
class Facts:
    items: Sequence[tuple[str, Cell]]


@frozen
class Table:
    """The first column names the rows. A spreadsheet gets all, other formats those `shown`."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    shown: Excerpt | None = None
    principal: bool = False  # the one for a paper, whose caption is the report's title

    def abridged(self) -> "Table":
        """With the rows that are shown, and a note that says what is left out."""
        if self.shown is None or self.shown.complete:
            return replace(self, rows=list(self.rows))
        note = f"{self.note} {self.shown.note()}".strip()
        return replace(self, rows=self.shown.of(self.rows), note=note, shown=None)


class RowsOnDemand(Sequence[Sequence[Cell]]):
    """A table's rows, each made by `row(number)` when it is read: of thousands, few may be."""

    def __init__(self, length: int, row: Callable[[int], Sequence[Cell]]) -> None:
        self._numbers, self._row = range(length), row

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, index: Any) -> Any:
        found = self._numbers[index]
        return [self._row(n) for n in found] if isinstance(found, range) else self._row(found)


@frozen
class Branch:
    """A node of a drawn tree."""

    label: str
    detail: str = ""
    members: Sequence["Branch"] = ()


Block: TypeAlias = Heading | Paragraph | Facts | Table | Branch
Document: TypeAlias = list[Block]


@singledispatch
def lay_out(record: object) -> Document:
    """A record's report. Layouts register themselves here; reports/layouts imports them."""
    raise NotImplementedError(f"no layout for {type(record).__name__}")


def matrix_table(
    title: str,
    rows: Sequence[str],
    columns: Sequence[str],
    matrix: Floats,
    form: str = ".4f",
    note: str = "",
    shown: Excerpt | None = None,
) -> Table:
    def row(number: int) -> list[Cell]:
        return [rows[number], *(Number(value, form) for value in matrix[number].tolist())]

    return Table(title, ["", *columns], RowsOnDemand(len(rows), row), note, shown)
