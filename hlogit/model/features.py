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
    RANKS = "rankings"
    WORST = "a worst alternative beside the best"
    NESTED_WORST = "both nests and a worst alternative"


ANY_UTILITIES = frozenset(
    {Feature.OFFSETS, Feature.SIZES, Feature.FORMULAS, Feature.RANDOM_IN_FORMULAS}
)
ANY_ANSWERS = frozenset({Feature.SHARES, Feature.RANKS, Feature.WORST})

# What to tell somebody whose family lacks a feature, where there is more to say than that.
REASONS = {
    Feature.RANKS: "Only a logit's ranking is a series of choices: use that family, or give the "
    "best alone as data.choice.",
    Feature.WORST: "Only a logit has this closed form: use that family, or remove data.worst.",
    Feature.NESTED_WORST: "Nests say which alternatives compete to be the best, and not the worst. "
    "Remove them, or correlate the alternatives by a random coefficient that they share.",
}
