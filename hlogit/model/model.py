"""The whole specification of what is estimated."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hlogit import limits
from hlogit.arrays import Floats
from hlogit.errors import InputError
from hlogit.model.error_components import ErrorComponents
from hlogit.model.families import Family
from hlogit.model.parameters import Constraints, Kind, Parameter
from hlogit.model.tree import Nest, Tree
from hlogit.model.utilities import ONE, Attribute, Characteristic, Product, Sizes, Terms

LOGIT = Family()


@dataclass(frozen=True)
class Ratio:
    """A quotient of two parameters to report, such as a value of time."""

    name: str
    numerator: str
    denominator: str


@dataclass(frozen=True, eq=False)
class Model:
    tree: Tree
    parameters: tuple[Parameter, ...]
    terms: Terms
    attributes: tuple[Attribute, ...] = ()
    characteristics: tuple[Characteristic, ...] = ()
    products: tuple[Product, ...] = ()
    sizes: Sizes | None = None
    error_components: ErrorComponents | None = None
    ratios: tuple[Ratio, ...] = ()
    family: Family = LOGIT

    def __post_init__(self) -> None:
        if len(self.parameters) > limits.PARAMETERS:
            raise InputError(
                f"The model has {len(self.parameters):,} parameters, and the limit is "
                f"{limits.PARAMETERS:,}.",
                "Let alternatives share coefficients, or leave variables out.",
            )

    @property
    def alternatives(self) -> tuple[str, ...]:
        return self.tree.alternatives

    @property
    def is_closed_logit(self) -> bool:
        """A multinomial or nested logit, without random coefficients."""
        return (
            self.error_components is None and self.family.name == "logit" and not self.family.random
        )

    @property
    def description(self) -> str:
        if self.error_components:
            return "Mixed logit with error components"
        family, levels = self.family, int(self.tree.depths.max())
        kind = family.name.replace("-", " ")
        if levels > 1:
            kind = f"nested logit with {levels} levels"
        if family.random:
            return f"Mixed {kind}"
        return kind.capitalize() if levels > 1 or family.is_ordered else f"Multinomial {kind}"

    @cached_property
    def core(self) -> "Model":
        """The closed form with the same parameters: no mixing, and a logit in place of a probit.

        Spreads and errors do nothing in it, and a lognormal coefficient is an ordinary one.
        """
        family, parameters = self.family, list(self.parameters)
        if not (family.random or family.is_probit):
            return self
        for index in (coefficient.parameter for coefficient in family.random if coefficient.sign):
            parameters[index] = replace(parameters[index], lower=-np.inf, upper=np.inf)
        plain = Family(family.name, thresholds=family.thresholds) if family.is_ordered else LOGIT
        return replace(self, parameters=tuple(parameters), family=plain)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @cached_property
    def constraints(self) -> Constraints:
        return Constraints(self.parameters)

    @cached_property
    def neutral_values(self) -> Floats:
        return np.array([parameter.neutral for parameter in self.parameters], float)

    @cached_property
    def coefficients(self) -> tuple[int, ...]:
        """The parameters that occur in utility terms."""
        return tuple(sorted(set(self.terms.parameter.tolist()) - {ONE}))

    @cached_property
    def constants(self) -> frozenset[int]:
        """The coefficients that multiply no data."""
        with_data = self.terms.parameter[self.terms.column != ONE]
        return frozenset(self.coefficients) - set(with_data.tolist())

    def starting_at(self, values: Floats) -> "Model":
        parameters = zip(self.parameters, values.tolist(), strict=True)
        return replace(self, parameters=tuple(replace(p, value=v) for p, v in parameters))

    def fixing(self, indices: Iterable[int]) -> "Model":
        """The model with these parameters held at their starting values."""
        parameters = list(self.parameters)
        for index in indices:
            parameters[index] = replace(parameters[index], fixed=True)
        return replace(self, parameters=tuple(parameters))

    def renested(self, tree: Tree, dissimilarities: Iterable[Parameter]) -> "Model":
        """The same utilities under another tree, whose nests number `dissimilarities` from 0."""
        sizes = self.sizes
        for terms in (self.terms, *([sizes.terms] if sizes else [])):
            if (terms.node >= len(self.alternatives)).any():
                raise InputError(
                    "The tree cannot be changed here, because its nests have utilities of their "
                    "own.",
                    "Move those terms to the alternatives, or edit the study's file.",
                )
        kept = [i for i, p in enumerate(self.parameters) if p.kind is not Kind.DISSIMILARITY]
        renumbered = np.full(len(self.parameters) + 1, ONE, np.int64)  # the last serves ONE
        renumbered[kept] = np.arange(len(kept))

        def moved(terms: Terms) -> Terms:
            return replace(terms, parameter=renumbered[terms.parameter])

        if sizes:
            multiplier = None if sizes.multiplier is None else int(renumbered[sizes.multiplier])
            sizes = Sizes(moved(sizes.terms), multiplier)
        nests = tuple(
            Nest(n.name, n.members, None if n.parameter is None else n.parameter + len(kept))
            for n in tree.nests
        )
        names = {self.names[index] for index in kept}
        return replace(
            self,
            ratios=tuple(r for r in self.ratios if {r.numerator, r.denominator} <= names),
            tree=replace(tree, nests=nests),
            parameters=(*(self.parameters[index] for index in kept), *dissimilarities),
            terms=moved(self.terms),
            sizes=sizes,
            family=self.family.renumbered(renumbered),
        )
