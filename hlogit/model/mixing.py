"""Random parameters: their distributions, their spreads, and the draws that simulate them."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.frozen import frozen
from hlogit.model.error_components import ErrorComponents

DISTRIBUTIONS = ("normal", "lognormal", "-lognormal", "uniform", "triangular")
DRAW_KINDS = ("halton", "sobol", "random", "quadrature")
MOST_DRAWS = 100_000
MOST_RANDOM = 100
FIRST_SPREAD = 0.1  # at zero the likelihood is level in every spread


@frozen
class Draws:
    count: int = 500
    kind: str = "halton"
    seed: int = 0
    edition: int = 0  # each further one has none of the earlier ones' draws


@frozen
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


@frozen
class Element:
    """A parameter's place in a factor F of a covariance F F'."""

    parameter: int
    row: int
    column: int


def filled(matrix: Floats, elements: Iterable[Element], values: Floats) -> Floats:
    """The matrix, with the parameters' values put into their places."""
    for element in elements:
        matrix[element.row, element.column] = values[element.parameter]
    return matrix


def renumbered_elements(elements: Iterable[Element], numbers: Ints) -> tuple[Element, ...]:
    """With parameter i as `numbers[i]`."""
    return tuple(replace(e, parameter=int(numbers[e.parameter])) for e in elements)


@frozen
class Mixing:
    """The random coefficients are `mean + spread_factor @ draws`, or ± the exponential of that.

    It is false if nothing is random. A probit has `draws` even then, for its errors.
    """

    random: tuple[RandomCoefficient, ...] = ()
    spreads: tuple[Element, ...] = ()  # rows and columns count the random coefficients
    draws: Draws = Draws()
    components: ErrorComponents | None = None

    def __bool__(self) -> bool:
        return bool(self.random or self.components)

    @property
    def means(self) -> list[int]:
        return [coefficient.parameter for coefficient in self.random]

    @property
    def lognormal(self) -> list[RandomCoefficient]:
        return [coefficient for coefficient in self.random if coefficient.sign]

    def spread_factor(self, values: Floats) -> Floats:
        return filled(np.zeros((len(self.random),) * 2), self.spreads, values)

    def renumbered(self, numbers: Ints) -> "Mixing":
        """With parameter i as `numbers[i]`."""
        return replace(
            self,
            random=tuple(replace(r, parameter=int(numbers[r.parameter])) for r in self.random),
            spreads=renumbered_elements(self.spreads, numbers),
        )
