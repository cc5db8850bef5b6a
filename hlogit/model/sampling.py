"""Estimation on a sample of the alternatives."""

from hlogit.arrays import Ints
from hlogit.frozen import frozen


@frozen(eq=False)
class Sampling:
    """Each case draws `size` of its available alternatives, with replacement."""

    size: int
    seed: int
    weights: Ints | None = None  # each alternative's column, or a negative number for 0
    text: str = ""  # the weights' formula, as it was written
