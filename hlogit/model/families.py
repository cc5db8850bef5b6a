"""The choice of a model family, and what it adds to a logit's parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from hlogit.arrays import Floats, Ints

FAMILIES = ("logit", "probit", "ordered-probit", "ordered-logit")
DISTRIBUTIONS = ("normal", "lognormal", "-lognormal", "uniform", "triangular")
DRAW_KINDS = ("halton", "sobol", "random", "quadrature")
ERRORS = ("iid", "heteroscedastic", "unrestricted")

MOST_DRAWS = 100_000
MOST_RANDOM = 100
MOST_PROBIT_ALTERNATIVES = 50
MOST_QUADRATURE_ALTERNATIVES = 4
MOST_CATEGORIES = 200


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
    reference: str | None = None  # by default the first alternative

    @property
    def is_ordered(self) -> bool:
        return self.family.strip().lower().startswith("ordered")


@dataclass(frozen=True)
class Draws:
    count: int = 500
    kind: str = "halton"
    seed: int = 0
    edition: int = 0  # each further one has none of the earlier ones' draws


@dataclass(frozen=True)
class RandomCoefficient:
    parameter: int  # its mean; for a lognormal, that of the logarithm
    distribution: str

    @property
    def sign(self) -> float:
        """Of a lognormal; 0 for any other."""
        return {"lognormal": 1.0, "-lognormal": -1.0}.get(self.distribution, 0.0)

    @property
    def from_normal(self) -> bool:
        return self.distribution.endswith("normal")


@dataclass(frozen=True)
class Element:
    """A parameter's place in a factor F of a covariance F F'."""

    parameter: int
    row: int
    column: int


@dataclass(frozen=True)
class Family:
    """The random coefficients are `mean + spread_factor @ draws`, or ± the exponential of that."""

    name: str = "logit"
    random: tuple[RandomCoefficient, ...] = ()
    spreads: tuple[Element, ...] = ()  # rows and columns count the random coefficients
    errors: tuple[Element, ...] = ()  # rows and columns count the alternatives
    thresholds: tuple[int, ...] = ()
    draws: Draws = Draws()

    @property
    def is_ordered(self) -> bool:
        return bool(self.thresholds)

    @property
    def is_probit(self) -> bool:
        return self.name == "probit"

    @property
    def means(self) -> list[int]:
        return [coefficient.parameter for coefficient in self.random]

    def spread_factor(self, values: Floats) -> Floats:
        return _filled(np.zeros((len(self.random),) * 2), self.spreads, values)

    def error_factor(self, values: Floats, alternatives: int) -> Floats:
        return _filled(np.eye(alternatives), self.errors, values)

    def renumbered(self, numbers: Ints) -> "Family":
        """For a model in which parameter i has become `numbers[i]`."""
        new = numbers.tolist()
        return replace(
            self,
            random=tuple(replace(r, parameter=new[r.parameter]) for r in self.random),
            spreads=tuple(replace(e, parameter=new[e.parameter]) for e in self.spreads),
            errors=tuple(replace(e, parameter=new[e.parameter]) for e in self.errors),
            thresholds=tuple(new[index] for index in self.thresholds),
        )


def _filled(matrix: Floats, elements: tuple[Element, ...], values: Floats) -> Floats:
    for element in elements:
        matrix[element.row, element.column] = values[element.parameter]
    return matrix
