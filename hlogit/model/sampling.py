"""Estimation on a sample of the alternatives."""

from dataclasses import dataclass

from hlogit.arrays import Ints


@dataclass(frozen=True, eq=False)
class Sampling:
    """Each case draws `size` of its available alternatives, with replacement."""

    size: int
    seed: int
    weights: Ints | None = None  # each alternative's column, or a negative number for 0
    text: str = ""  # the weights' formula, as it was written
