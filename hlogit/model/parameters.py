"""Parameters, and the constraints that turn them into the fewer free ones of an optimizer."""

import math
from collections.abc import Sequence
from enum import Enum

import numpy as np

from hlogit.arrays import Floats
from hlogit.errors import InputError
from hlogit.frozen import frozen


class Kind(Enum):
    COEFFICIENT = "coefficient"  # multiplies data in a utility
    NONLINEAR = "nonlinear"  # stands in a utility that is not linear in it
    DISSIMILARITY = "dissimilarity"
    ALLOCATION = "allocation"  # an alternative's part in one of its nests
    SIZE = "size"  # the logarithm of a weight in a size function
    SIZE_MULTIPLIER = "size multiplier"
    SPREAD = "spread"  # of a random coefficient
    ERROR = "error"  # of a probit's error covariance
    THRESHOLD = "threshold"
    MEMBERSHIP = "membership"  # of a latent class


@frozen
class Parameter:
    name: str
    value: float = 0.0
    kind: Kind = Kind.COEFFICIENT
    fixed: bool = False
    tie: int | None = None  # parameters with the same number are equal
    lower: float = -math.inf
    upper: float = math.inf
    positive: bool = False  # the model is undefined at zero and below
    start_given: bool = False  # the user chose `value`: no simpler model's estimate replaces it

    @property
    def neutral(self) -> float:
        """The value at which the parameter does nothing; t is measured from here."""
        return 1.0 if self.kind in (Kind.DISSIMILARITY, Kind.SIZE_MULTIPLIER) else 0.0


class Constraints:
    """The map between all parameters and the free ones, a tied set counting once.

    A tied set takes its first member's value, and is fixed if any member is.
    """

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        sets: dict[tuple[bool, int], list[int]] = {}
        for index, parameter in enumerate(parameters):
            key = (False, index) if parameter.tie is None else (True, parameter.tie)
            sets.setdefault(key, []).append(index)

        self.start = np.zeros(len(parameters))
        self.slots = np.full(len(parameters), -1, np.int64)  # each one's place among the free
        self.members: list[list[int]] = []  # the parameters behind each free one
        for members in sets.values():
            fixed = [index for index in members if parameters[index].fixed]
            self.start[members] = parameters[(fixed or members)[0]].value
            if not fixed:
                self.slots[members] = len(self.members)
                self.members.append(members)

        free = [[parameters[index] for index in members] for members in self.members]
        self.count = len(free)
        self.names = tuple("=".join(p.name for p in tied) for tied in free)
        self.kinds = tuple(tied[0].kind for tied in free)
        self.lower = np.array([max(p.lower for p in tied) for tied in free], float)
        self.upper = np.array([min(p.upper for p in tied) for tied in free], float)
        self.positive = np.array([any(p.positive for p in tied) for tied in free], bool)
        self._first = np.array([members[0] for members in self.members], np.int64)
        self._free = np.flatnonzero(self.slots >= 0)
        for slot in np.flatnonzero(self.lower > self.upper):
            raise InputError(
                f"The bounds of {self.names[slot]} leave no room: {self.lower[slot]:g} is above "
                f"{self.upper[slot]:g}.",
                "Widen them.",
            )

    def free(self, values: Floats) -> Floats:
        """The free parameters among all `values`."""
        return values[self._first]

    def expand(self, free: Floats, others: Floats | None = None) -> Floats:
        """All parameters; the fixed ones come from `others`, by default the model's own."""
        values = (self.start if others is None else others).copy()
        values[self._free] = free[self.slots[self._free]]
        return values

    def matrix(self) -> Floats:
        """(all, free): `derivatives @ matrix` turns derivatives by all into those by the free."""
        return (self.slots[:, None] == np.arange(self.count)).astype(float)

    def expand_covariance(self, covariance: Floats) -> Floats:
        """The covariance of all parameters: zero for fixed ones."""
        slots = self.slots[self._free]
        full = np.zeros((len(self.slots), len(self.slots)))
        full[np.ix_(self._free, self._free)] = covariance[np.ix_(slots, slots)]
        return full

    def of_kind(self, *kinds: Kind) -> list[int]:
        return [slot for slot, kind in enumerate(self.kinds) if kind in kinds]
