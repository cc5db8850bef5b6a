"""Utilities as lists of terms, and the variables that give data columns their meaning."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hlogit.arrays import Array, Ints

ONE = -1  # as a term's parameter or column: the number 1


@dataclass(frozen=True, eq=False)
class Terms:
    """Term t adds `parameter[t] * column[t]` to the utility of `node[t]`."""

    parameter: Ints
    column: Ints
    node: Ints

    @classmethod
    def of(cls, triples: Iterable[tuple[int, int, int]]) -> "Terms":
        """From (parameter, column, node) triples."""
        return cls(*np.array(list(triples), np.int64).reshape(-1, 3).T.copy())

    def __len__(self) -> int:
        return len(self.node)

    def select(self, which: Array) -> "Terms":
        return Terms(self.parameter[which], self.column[which], self.node[which])


@dataclass(frozen=True, eq=False)
class Sizes:
    """Adds `multiplier * log(sum(exp(parameter) * column))` to each node that has such terms.

    A node whose size is zero must be unavailable in the data.
    """

    terms: Terms
    multiplier: int | None = None


@dataclass(frozen=True)
class Attribute:
    """A variable that differs between alternatives."""

    name: str
    columns: tuple[int | None, ...]  # one for each alternative; None where it is zero


@dataclass(frozen=True)
class Characteristic:
    """A variable of the chooser."""

    name: str
    column: int


@dataclass(frozen=True)
class Product:
    """A column that is the product of others, and must follow when one of them is changed."""

    column: int
    factors: tuple[int, ...]
