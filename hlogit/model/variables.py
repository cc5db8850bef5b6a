"""The variables that give the data's columns their meaning, and how columns are made of others."""

from typing import TypeAlias

import numpy as np

from hlogit.arrays import Ints, distinct
from hlogit.formulas.expression import Expression, walk
from hlogit.frozen import frozen


@frozen
class Attribute:
    """A variable that differs between alternatives."""

    name: str
    columns: tuple[int | None, ...]  # one for each alternative; None where it is zero
    levels: tuple[str, ...] = ()  # of a text, which is stored as its place here; the base is first
    in_formula: bool = False  # some formula of the user's names it


@frozen
class Characteristic:
    """A variable with one value for each observation. The last two fields are as an Attribute's."""

    name: str
    column: int
    levels: tuple[str, ...] = ()
    in_formula: bool = False

    @property
    def columns(self) -> tuple[int]:
        return (self.column,)


Variable: TypeAlias = Attribute | Characteristic


def stored_in(variable: Variable) -> Ints:
    """The variable's columns, each once."""
    return distinct(np.array([c for c in variable.columns if c is not None], np.int64))


@frozen(eq=False)
class Recipe:
    """Makes each of the columns `outputs`, which must follow when its inputs are changed.

    For the i-th of them, the expression's `column(s)` is the data's column `inputs[i, s]`.
    """

    expression: Expression
    outputs: Ints
    inputs: Ints  # (outputs, slots)
    text: str = ""  # as the user would write it
    origin: tuple[str, ...] = ()  # the key under which it was given
    # At the means, a condition is a share, and an interaction with a name of its own is a variable
    # like any other. All else, such as a logarithm, is computed from the means of its inputs.
    keeps_its_mean: bool = False


def is_interaction(expression: Expression) -> bool:
    """Whether it is nothing but a product of variables."""
    return all(part.op in ("*", "name", "column") for part in walk(expression))
