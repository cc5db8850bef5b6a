"""The keys by which a user chooses a family and its mixing, and the families by name."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import field
from importlib import import_module

from hlogit.errors import InputError, listed, nearest, quoted
from hlogit.families.family import Family
from hlogit.frozen import frozen

# The module and class of each. A family's code is imported only when a model has it.
FAMILIES = {
    "logit": ("hlogit.families.logit", "Logit"),
    "paired-logit": ("hlogit.families.cross_nested", "PairedCombinatorial"),
    "probit": ("hlogit.families.probit", "MultinomialProbit"),
    "ordered-probit": ("hlogit.families.ordered", "OrderedProbit"),
    "ordered-logit": ("hlogit.families.ordered", "OrderedLogit"),
}


@frozen
class FamilyOptions:
    """As the user gave them: `families.extension.extend` checks them against a model."""

    family: str = "logit"
    random: Mapping[str, str] = field(default_factory=dict)  # coefficient: distribution
    correlated: tuple[tuple[str, ...], ...] = ()
    draws: int | None = None
    draw_kind: str | None = None
    seed: int | None = None
    errors: str | None = None
    scale_alternative: str | None = None
    reference: str | None = None  # by default the first alternative

    @property
    def is_ordered(self) -> bool:
        """Whether the table is to be read as an ordered outcome, even if the name is misspelt."""
        return self.family.strip().lower().startswith("ordered")

    @property
    def family_class(self) -> type[Family]:
        module, name = FAMILIES[one_of("model.family", self.family, list(FAMILIES))]
        return getattr(import_module(module), name)


def one_of(key: str, given: str, known: Sequence[str]) -> str:
    """The known word that was given, in any letter case."""
    word = given.strip().lower()
    if word not in known:
        guess = nearest(word, known)
        remedy = guess if guess.startswith("Did") else ""
        if "mixed" in word:
            remedy = "A model is mixed once it lists coefficients under [random]."
        raise InputError(
            f"{key} is {quoted(given)}, but must be {listed(known, last='or')}.", remedy
        )
    return word


def find_name(key: str, given: str, known: Iterable[str], what: str) -> str:
    """The known name, in any letter case where that is unique."""
    names = list(known)
    alike = [name for name in names if name.casefold() == given.strip().casefold()]
    if given in names or len(alike) == 1:
        return given if given in names else alike[0]
    raise InputError(f"{key} names {quoted(given)}, which is not {what}.", nearest(given, names))
