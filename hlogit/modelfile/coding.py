"""What is learnt from the table of an estimation, and stored with the fit."""

from collections.abc import Mapping, Sequence
from dataclasses import field

from hlogit.frozen import frozen
from hlogit.names import Names

AS_COLUMN = " (column)"  # tells the one column `time` from the variable of that name


@frozen
class Shape:
    """How a variable of the table enters the model."""

    alternatives: tuple[int, ...] | None  # that have a value; None if the case has one for all
    is_constant: bool = False  # it was found to be the same for all alternatives of each case
    part_of: tuple[str, int] | None = None  # time_car is the car's `time`, and stored only once


@frozen
class Packing:
    """How very many alternatives share a few places."""

    names: Sequence[str]  # of all alternatives
    codes: tuple[str, ...] = ()  # by which the table writes them, if not by name
    own: tuple[str, ...] = ()  # those that have a place of their own
    places: tuple[int, ...] = ()  # how many the others share: outside the nests, then in each


@frozen
class Coding:
    """With this and the keys, a model can be built without its table and applied to another."""

    alternatives: tuple[str, ...]
    codes: tuple[str, ...] = ()  # by which the table writes them, if not by name
    left_out: tuple[str, ...] = ()  # alternatives that lost all their rows
    shapes: Mapping[str, Shape] = field(default_factory=dict)
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # of dummies; base first
    compared: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # those in conditions
    means: Mapping[str, tuple[float, ...]] = field(default_factory=dict)  # or one per alternative
    sometimes_unavailable: tuple[int, ...] = ()  # alternatives with a column of availability
    weight_factor: float = 1.0  # which gives sampling weights a mean of 1
    packing: Packing | None = None  # if there is one, `alternatives` are the places
    always_omits_base: bool = False  # also from a product, as the first format of saved fits did


class StoredVariables:
    """Answers for a table that is no longer at hand."""

    def __init__(self, coding: Coding) -> None:
        self.coding, self.names = coding, Names(coding.shapes)

    def find(self, name: str, as_column: bool = False) -> str | None:
        index = self.names.get(name + AS_COLUMN) if as_column else None
        index = self.names.get(name) if index is None else index
        return None if index is None else self.names.names[index]

    def is_category(self, variable: str) -> bool:
        return variable in self.coding.levels

    def has_exactly(self, name: str) -> bool:
        return False

    def similar(self) -> list[str]:
        return list(self.coding.shapes)
