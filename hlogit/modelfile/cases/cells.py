"""The ways in which a column is read, and what to say of a cell that cannot be read so."""

from collections.abc import Iterable, Mapping
from dataclasses import field
from enum import Enum, auto
from functools import cached_property

import numpy as np

from hlogit.arrays import Floats
from hlogit.errors import nearest, quoted
from hlogit.frozen import frozen
from hlogit.limits import LARGEST
from hlogit.tables.cells import MISSING, is_ambiguous
from hlogit.tables.numbering import Numbering
from hlogit.tables.table import Request, Rows, Table


class ReadAs(Enum):
    NUMBER = auto()
    FLAG = auto()  # a number, which may be written as yes or no
    TEXT = auto()  # the code of its level
    EMPTINESS = auto()  # 1 where the cell is missing


@frozen(eq=False)
class ColumnReader:
    """Gives a value for each row: NaN for a missing cell, and infinity for one that is at fault."""

    column: int
    read_as: ReadAs = ReadAs.NUMBER
    scale: float = 1.0
    codes: Mapping[str, int] = field(default_factory=dict)  # of a text's levels
    other: int | None = None  # the code of any other level, if that is no fault

    @cached_property
    def _levels(self) -> Numbering:
        return Numbering(list(self.codes))

    def read(self, rows: Rows, at_fault: float = np.inf) -> Floats:
        if self.read_as is ReadAs.TEXT:
            labels, codes = (
                rows.labels[self.column],
                np.array([*self.codes.values(), at_fault if self.other is None else self.other]),
            )
            return np.where(labels.missing(), np.nan, codes[self._levels.find(labels)])
        values = rows.numbers[self.column]
        if self.read_as is ReadAs.EMPTINESS:
            return np.isnan(values).astype(float)
        with np.errstate(over="ignore"):
            values = values if self.scale == 1 else values * self.scale
        if -LARGEST < values.min() <= values.max() < LARGEST:
            return values
        return np.where(np.abs(values) >= LARGEST, at_fault, values)

    def defined(self, rows: Rows) -> Floats:
        """NaN for every cell that has no value, whatever the reason."""
        return self.read(rows, np.nan)

    def complaint(self, table: Table, text: str) -> tuple[str, str]:
        """What is wrong with a cell that reads as infinity, to follow "x is"; and the remedy."""
        if self.read_as is ReadAs.TEXT:
            fault = f"{quoted(text)}, which is not a level that the model knows."
            return fault, nearest(text, self.codes)
        if self.read_as is ReadAs.FLAG:
            return not_a_flag(text)
        if is_ambiguous(text) and not table.decimal:
            fault = f"{quoted(text)}, in which {text[-4]!r} could mark decimals or thousands."
            return fault, 'Set data.decimal to "." or ",".'
        if text.lstrip("+-")[:1].isdigit() and "e" in text.lower() and text[-1].isdigit():
            return f"{quoted(text)}, which is not below {LARGEST:g} in size.", "Correct it."
        return (
            f"{quoted(text)}, which is not a number.",
            f"Write a plain number with {table.decimal or '.'!r} before its decimals. If the "
            "column holds categories, list it in data.categorical, or compare it with a text.",
        )


def not_a_flag(text: str) -> tuple[str, str]:
    return f"{quoted(text)}, which is not 0 or 1.", "Write 0 and 1, no and yes, or false and true."


def as_missing(text: str) -> str:
    """To follow "x is"."""
    return f"missing ({text})" if text in MISSING - {""} else "empty"


def request_for(readers: Iterable[ColumnReader], labels: Iterable[int | None] = ()) -> Request:
    """The columns of these readers, and some more as labels."""
    wanted: dict[ReadAs, set[int]] = {read_as: set() for read_as in ReadAs}
    for reader in readers:
        wanted[reader.read_as].add(reader.column)
    return Request(
        tuple(wanted[ReadAs.NUMBER] | wanted[ReadAs.EMPTINESS]),
        tuple(wanted[ReadAs.FLAG]),
        tuple(wanted[ReadAs.TEXT].union(column for column in labels if column is not None)),
    )
