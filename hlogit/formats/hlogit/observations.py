"""Checks the numbers of HLOGIT's observations, from text or binary, and makes blocks of them."""

import contextlib
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from hlogit.arrays import Array, Bools, Floats
from hlogit.data.blocks import LANES, Data, Layout, allocate
from hlogit.errors import InputError, Location, Message
from hlogit.formats.hlogit.parameter_file import Dimensions
from hlogit.frozen import frozen
from hlogit.limits import LARGEST
from hlogit.repeats import SHOWN, Repeats


class RecordLayout:
    """Where each number of an observation is put: first the data columns, then the rest."""

    def __init__(self, dimensions: Dimensions) -> None:
        self.dimensions = dimensions
        self.choice = dimensions.columns
        self.weight = self.choice + 1
        self.available = self.weight + dimensions.weighted
        self.count = self.available + dimensions.choice_sets * dimensions.alternatives
        self.characteristics = list(range(self.choice - dimensions.characteristics, self.choice))
        self.layout = Layout(dimensions.columns, dimensions.alternatives, dimensions.choice_sets)

    def of_alternative(self, alternative: int) -> list[int]:
        """Its choice set variable, if there is one, and its attributes."""
        step = self.dimensions.alternatives
        attributes = [k * step + alternative for k in range(self.dimensions.attributes)]
        return [self.available + alternative] * self.dimensions.choice_sets + attributes

    def of_chooser(self) -> list[int]:
        return [self.choice] + [self.weight] * self.dimensions.weighted + self.characteristics

    def describe(self, row: int) -> str:
        if row >= self.available:
            return f"the choice set variable of alternative {row - self.available + 1}"
        if row >= self.choice:
            return "the choice" if row == self.choice else "the weight"
        if row in self.characteristics:
            return f"characteristic {self.characteristics.index(row) + 1}"
        attribute, alternative = divmod(row, self.dimensions.alternatives)
        return f"attribute {attribute + 1} of alternative {alternative + 1}"

    def clear_unavailable(self, numbers: Array, values: Floats) -> None:
        """Zero, in `numbers`, the attributes of alternatives that `values` marks unavailable."""
        if self.dimensions.choice_sets:
            absent, step = values[:, self.available : self.count] == 0, self.dimensions.alternatives
            for first in range(0, self.dimensions.attributes * step, step):
                numbers[:, first : first + step][absent] = 0


@frozen
class Place:
    """Where a number stands, and how it is written there."""

    where: Location
    observation: int  # counted from 1
    written: str


@frozen(eq=False)
class Fault:
    """One kind of fault in one batch."""

    first: Message  # about the first observation that has it
    count: int
    places: list[Place]  # in the first few


def find_fault(
    marks: Bools,
    count: int,
    place: Callable[[int, int], Place],
    describe: Callable[[int, Place], str],
    remedy: str,
) -> Fault | None:
    """The fault that is marked in (blocks, rows, LANES). `describe` takes a row and its place."""
    if not marks.any():
        return None
    observations = np.flatnonzero(marks.any(axis=1).ravel()[:count])
    if not len(observations):
        return None
    shown = [(int(o), int(marks[o // LANES, :, o % LANES].argmax())) for o in observations[:SHOWN]]
    places = [place(*at) for at in shown]
    text = f"In observation {places[0].observation}, {describe(shown[0][1], places[0])}"
    return Fault(Message(text, remedy, places[0].where), len(observations), places)


def in_all(faults: list[Fault]) -> Message:
    """One message for the same kind of fault in several batches."""
    repeats, first = Repeats(), faults[0].first
    for fault in faults:
        repeats.add(fault.count, (p.where.line or p.observation for p in fault.places))
    if repeats.count == 1:
        return first
    places = "on lines" if first.where and first.where.line else "numbers"
    more = f"{repeats.count:,} observations are like this, {places} {repeats}."
    return Message(f"{first.text} {more}", first.remedy, first.where)


def without_faults(batches: Iterable[Data | dict[str, Fault]]) -> Iterator[Data]:
    """The batches. At the first fault, the rest are read to count its kind, which is raised."""
    remaining = iter(batches)
    for batch in remaining:
        if isinstance(batch, Data):
            yield batch
            continue
        kind = min(batch, key=lambda kind: batch[kind].places[0].observation)
        faults = [batch[kind]]
        with contextlib.suppress(InputError):  # the earlier fault is the one to mend first
            for later in remaining:
                if isinstance(later, dict) and kind in later:
                    faults.append(later[kind])
        message = in_all(faults)
        raise InputError(message.text, message.remedy, message.where)


def to_data(
    rows: RecordLayout, values: Floats, count: int, place: Callable[[int, int], Place], advice: str
) -> Data | dict[str, Fault]:
    """The observations in (blocks, rows, LANES), or else their faults by kind.

    `advice` is the remedy where the numbers seem out of step.
    """
    dimensions, alternatives = rows.dimensions, rows.dimensions.alternatives
    rows.clear_unavailable(values, values)
    values = values[:, : rows.count]
    choice, available = values[:, [rows.choice]], values[:, rows.available :]
    valid = np.isin(choice, np.arange(1, alternatives + 1))
    chosen = np.where(valid, choice - 1, 0).astype(np.int64)

    faults: dict[str, Fault] = {}

    def check(marks: Bools, first_row: int, kind: str, remedy: str) -> None:
        found = find_fault(
            marks,
            count,
            lambda observation, row: place(observation, first_row + row),
            lambda row, at: f"{rows.describe(first_row + row)} ({at.written}) {kind}.",
            remedy,
        )
        if found:
            faults[kind] = found

    if not -LARGEST < values.min() <= values.max() < LARGEST:
        check(np.isnan(values), 0, "is not a number", f"Correct it. {advice}")
        check(np.abs(values) >= LARGEST, 0, "is too large", f"Keep values below {LARGEST:g}.")
    check(~valid, rows.choice, f"is not a whole number from 1 to {alternatives}", advice)
    if dimensions.weighted:
        check(values[:, [rows.weight]] < 0, rows.weight, "is negative", "A weight is 0 or more.")
    if dimensions.choice_sets:
        check((available != 0) & (available != 1), rows.available, "is neither 0 nor 1", advice)
        check(
            (available == 0) & (chosen == np.arange(alternatives)[:, None]) & valid,
            rows.available,
            "says that the chosen alternative is not available",
            "Put it into the choice set, correct the choice, or remove the observation.",
        )
    if faults:
        return faults

    blocks = allocate(rows.layout, len(values))
    blocks["values"] = values[:, : rows.choice]
    blocks["choice"] = chosen[:, 0]
    in_use = (np.arange(len(values) * LANES) < count).reshape(-1, LANES)
    blocks["weight"] = values[:, rows.weight] * in_use if dimensions.weighted else in_use
    if dimensions.choice_sets:
        blocks["available"] = available
    return Data(rows.layout, count, blocks)
