"""The choice of a model family, and what it adds to a logit's parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, field

FAMILIES = ("logit", "probit", "ordered-probit", "ordered-logit")


@dataclass(frozen=True)
class FamilyOptions:
    """As the user gave them: `model.extension.extend` checks them against a model."""

    family: str = "logit"
    random: Mapping[str, str] = field(default_factory=dict)  # coefficient: distribution
    correlated: tuple[tuple[str, ...], ...] = ()
    draws: int | None = None
    draw_kind: str | None = None
    seed: int | None = None
    errors: str | None = None
    scale_alternative: str | None = None

    @property
    def is_ordered(self) -> bool:
        return self.family.startswith("ordered-")
