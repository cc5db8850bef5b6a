"""A report, before it has a format. All strings in it are plain text, never markup."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import singledispatch
from typing import Literal, TypeAlias

from hlogit.arrays import Floats

Tone: TypeAlias = Literal["plain", "good", "bad", "faint"]


@dataclass(frozen=True)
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


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Facts:
    items: Sequence[tuple[str, Cell]]


@dataclass(frozen=True)
class Table:
    """The first column names the rows."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""


@dataclass(frozen=True)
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
) -> Table:
    cells: list[list[Cell]] = [
        [name, *(Number(value, form) for value in row)]
        for name, row in zip(rows, matrix.tolist(), strict=True)
    ]
    return Table(title, ["", *columns], cells, note)
