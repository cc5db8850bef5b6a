"""The units that are left out or drawn whole: clusters, else people, else cases."""

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import Data
from hlogit.errors import InputError, counted
from hlogit.frozen import frozen

MOST_REFITS = 100_000
PLURALS = {"cluster": "clusters", "person": "people", "case": "cases"}


@frozen(eq=False)
class Units:
    numbers: Ints  # of each observation's unit, from 0 in the order of first appearance
    count: int
    noun: str

    @classmethod
    def of(cls, data: Data) -> "Units":
        layout = data.layout
        if not (layout.cluster or layout.panel):
            return cls(np.arange(data.count), data.count, "case")

        def column(field: str) -> Ints:
            return np.concatenate([batch.rows(field) for batch in data.batches()])

        ids = column("cluster" if layout.cluster else "panel")
        _, first, own = np.unique(ids, return_index=True, return_inverse=True)
        noun = "case" if len(first) == data.count else "cluster"
        if layout.panel and np.array_equal(ids, column("panel")):
            noun = "person"
        return cls(np.argsort(np.argsort(first))[own], len(first), noun)

    def __str__(self) -> str:
        return counted(self.count, self.noun, self.plural)

    @property
    def plural(self) -> str:
        return PLURALS[self.noun]

    def check_groups(self, groups: int, what: str) -> None:
        """Raise unless each of so many folds or groups gets a unit."""
        if groups > self.count:
            raise InputError(
                f"There are more {what} than units: {groups:,} {what} for {self}.",
                f"Ask for at most {self.count:,}." if self.count > 1 else "Use more data.",
            )

    def outside(self, group: int, groups: int) -> Floats:
        """1 for the observations of the units that are not in this group, and 0 for the rest."""
        return (self.numbers % groups != group).astype(float)


def check_refits(count: int) -> None:
    if count > MOST_REFITS:
        raise InputError(
            f"{count:,} refits were asked for, and the limit is {MOST_REFITS:,}.", "Ask for fewer."
        )


def repeat_counts(data: Data) -> Floats | None:
    """The weights, if they are whole numbers that can say how often each case was seen."""
    weights = np.concatenate([batch.rows("weight") for batch in data.batches()])
    return weights if 1 < weights.max() < 1e12 and not (weights % 1).any() else None
