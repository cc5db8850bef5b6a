"""What a model or its data may have that not every family can deal with."""

from enum import Enum


class Feature(Enum):
    """The values complete the sentence "This model has ..."."""

    NESTS = "nests"
    OFFSETS = "a term without a parameter"
    SIZES = "size functions"
    FORMULAS = "utilities that are not linear in their parameters"
    RANDOM_IN_FORMULAS = "random parameters that do not enter the utilities linearly"
    SHARES = "shares or counts in place of single choices"


ANY_UTILITIES = frozenset(
    {Feature.OFFSETS, Feature.SIZES, Feature.FORMULAS, Feature.RANDOM_IN_FORMULAS}
)
