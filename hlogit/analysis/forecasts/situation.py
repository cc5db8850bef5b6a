"""The cases of one scenario. They are changed batch by batch, so that no copy is kept."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from hlogit.analysis.changed_data import ColumnChange
from hlogit.arrays import Bools, Floats, Ints
from hlogit.data.blocks import NO_CHOICE, Data
from hlogit.data.rosters import occupants
from hlogit.errors import InputError, listed
from hlogit.frozen import frozen
from hlogit.model.borrowing import with_borrowed_alternative
from hlogit.model.model import Model

MOST_SEGMENTS = 200


@frozen(eq=False)
class Segments:
    names: tuple[str, ...]
    codes: Ints  # each observation's place among the names

    @classmethod
    def of_numbers(cls, by: str, numbers: Floats, levels: Sequence[str] = ()) -> "Segments":
        """One for each value, ascending. With `levels`, the numbers are places among those."""
        values, codes = np.unique(numbers, return_inverse=True)
        check_segments(by, len(values))
        names = [
            "missing" if np.isnan(value) else levels[int(value)] if levels else f"{value:.12g}"
            for value in values.tolist()
        ]
        return cls(tuple(names), codes)


def check_segments(by: str, count: int) -> None:
    if count > MOST_SEGMENTS:
        raise InputError(
            f"{by} has {count:,} values, and the limit is {MOST_SEGMENTS} segments.",
            "Group them with a condition, such as income > 50.",
        )


@frozen(eq=False)
class NewAlternative:
    """In `data`, which has the scenario's cases, it stands in the place of its lender."""

    name: str
    lender: int
    data: Data
    change: ColumnChange | None = None
    offered: Bools | None = None  # by observation; by default wherever `data` has it available

    def in_cases_of(self, batch: Data) -> tuple[Data, Bools]:
        """Its data for these cases, and which of them have it."""
        own = self.data.part_like(batch)
        own = self.change(own) if self.change else own
        available = own.availability()[:, self.lender]
        if self.offered is not None:
            available &= self.offered[batch.first : batch.first + batch.count]
        return own, available


@frozen(eq=False)
class Situation:
    model: Model  # as estimated
    data: Data
    change: Callable[[Data], Data] | None = None
    without: tuple[int, ...] = ()
    added: tuple[NewAlternative, ...] = ()
    has_own_cases: bool = False  # they are not the study's
    segments: Segments | None = None

    @cached_property
    def whole_model(self) -> Model:
        """With the new alternatives, each of which reads its own copy of the columns."""
        model = self.model
        for number, new in enumerate(self.added, 1):
            first = number * self.data.layout.columns
            model = with_borrowed_alternative(model, new.name, new.lender, first)
        return model

    def changed(self, batch: Data) -> Data:
        """A batch of `data` as the scenario has it, for `whole_model`."""
        if self.change:
            batch = self.change(batch)
        if not (self.without or self.added):
            return batch
        available = batch.availability()
        available &= ~np.isin(occupants(self.model, batch), self.without)
        if self.added:
            parts, own = zip(*(new.in_cases_of(batch) for new in self.added), strict=True)
            available = np.column_stack([available, *own])
            batch = _side_by_side([batch, *parts], available.shape[1])
        if len(empty := np.flatnonzero(~available.any(axis=1) & (batch.weights() > 0))):
            gone = listed(self.model.all_alternatives[j] for j in self.without)
            case = batch.first + empty[0] + 1
            raise InputError(
                f"{'Without ' + gone if gone else 'Here'}, observation {case:,} has nothing to "
                "choose: no alternative is available.",
                "Leave it one, or take such cases out of the data.",
            )
        available[~available.any(axis=1)] = True  # these have no weight
        return batch.with_availability(available)


def _side_by_side(parts: Sequence[Data], alternatives: int) -> Data:
    """The columns of all, with the weights and the people of the first."""
    first = parts[0]
    data = Data.from_rows(
        np.hstack([part.values() for part in parts]),
        np.full(first.count, NO_CHOICE),
        alternatives,
        weight=first.weights(),
        panel=first.rows("panel") if first.layout.panel else None,
    )
    return replace(data, first=first.first)
