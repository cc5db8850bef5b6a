"""The whole specification of what is estimated."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hlogit import limits
from hlogit.arrays import Floats, Ints
from hlogit.errors import InputError, counted
from hlogit.formulas.expression import Expression, leaves
from hlogit.frozen import frozen
from hlogit.model.answers import Answer
from hlogit.model.classes import Classes
from hlogit.model.features import Feature
from hlogit.model.mixing import Mixing
from hlogit.model.parameters import Constraints, Kind, Parameter
from hlogit.model.roster import Roster
from hlogit.model.sampling import Sampling
from hlogit.model.tree import Nest, Tree
from hlogit.model.utilities import ONE, Utilities
from hlogit.model.variables import Attribute, Characteristic, Recipe, Variable

if TYPE_CHECKING:
    from hlogit.families.family import Family


@frozen
class Ratio:
    """A quotient of two parameters to report, such as a value of time."""

    name: str
    numerator: str
    denominator: str


@frozen
class Derived:
    """A formula to report. Its names are those of parameters."""

    name: str
    expression: Expression


@frozen(eq=False)
class Model:
    tree: Tree
    parameters: tuple[Parameter, ...]
    utilities: Utilities
    family: "Family"
    attributes: tuple[Attribute, ...] = ()
    characteristics: tuple[Characteristic, ...] = ()
    recipes: tuple[Recipe, ...] = ()  # each after those that make its inputs
    mixing: Mixing = field(default_factory=Mixing)
    roster: Roster | None = None  # if there is one, the tree's alternatives are places
    sampling: Sampling | None = None  # of alternatives, for the estimation alone
    ratios: tuple[Ratio, ...] = ()
    derived: tuple[Derived, ...] = ()
    labels: Mapping[str, str] = field(default_factory=dict)  # how reports print some parameters
    classes: Classes | None = None
    answer: Answer = Answer.CHOICE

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
    def all_alternatives(self) -> Sequence[str]:
        """Those that results speak of: the roster's, or else the tree's."""
        return self.roster.names if self.roster else self.alternatives

    @property
    def nesting(self) -> Tree:
        """The tree or, where nests overlap, the one in which each has copies of its members."""
        return self.family.network.unfolded if self.family.network else self.tree

    @property
    def variables(self) -> tuple[Variable, ...]:
        return (*self.attributes, *self.characteristics)

    @property
    def is_closed_logit(self) -> bool:
        """A multinomial or nested logit, without random coefficients or classes."""
        return self.family.is_logit and not (self.mixing or self.classes)

    @property
    def description(self) -> str:
        text = self.family.describe(self)
        if self.classes:
            text += f" in {counted(self.classes.count, 'latent class', 'latent classes')}"
        return text if self.answer is Answer.CHOICE else f"{text}, on {self.answer.value}"

    @cached_property
    def one_class(self) -> "Model":
        """The model that holds within any one class; without classes, this one."""
        if not self.classes:
            return self
        return replace(self, parameters=self.classes.in_common(self.parameters), classes=None)

    def of_class(self, number: int) -> "Model":
        """One class, counted from 0, as a model of its own, with its names and what it fixes."""
        slots, start = self.constraints.slots, self.constraints.start
        parameters = (
            replace(self.parameters[i], value=float(start[i]), fixed=bool(slots[i] < 0))
            for i in self.places[number].tolist()
        )
        return replace(self, parameters=tuple(parameters), classes=None)

    @property
    def tastes(self) -> list[int]:
        """The parameters of `one_class` that differ between people, by draws or by classes."""
        varying = set(self.classes.varying if self.classes else ()) - set(self.of_kind(Kind.SPREAD))
        return [*self.mixing.means, *sorted(varying - set(self.mixing.means))]

    @property
    def membership_columns(self) -> Ints:
        """The data's columns that decide people's classes."""
        return np.array(self.classes.columns if self.classes else [], np.int64)

    @cached_property
    def places(self) -> Ints:
        """(classes, parameters of `one_class`): their numbers here. One row without classes."""
        return self.classes.places if self.classes else np.arange(len(self.parameters))[None]

    def by_class(self, values: Floats) -> Floats:
        """A row for each class, with the values of the parameters of `one_class`."""
        return values[self.places]

    @property
    def features(self) -> set[Feature]:
        utilities = self.utilities
        present = {
            Feature.NESTS: self.tree.nests or self.family.network,
            Feature.SHARES: self.answer is Answer.COUNTS,
            Feature.RANKS: self.answer is Answer.RANKING,
            Feature.WORST: self.answer.has_worst,
            Feature.NESTED_WORST: self.answer.has_worst and self.nesting.nests,
            Feature.OFFSETS: utilities.has_offsets,
            Feature.SIZES: utilities.sizes,
            Feature.FORMULAS: utilities.formulas,
            Feature.RANDOM_IN_FORMULAS: utilities.in_formulas.intersection(self.mixing.means),
        }
        return {feature for feature, is_present in present.items() if is_present}

    @cached_property
    def core(self) -> "Model":
        """The closed form with the same parameters: no mixing, and a logit in place of a probit.

        Spreads and errors do nothing in it, and a lognormal coefficient is an ordinary one.
        With classes, it is that of one class, and so has fewer parameters.
        """
        if self.classes:
            return self.one_class.core
        family, parameters = self.family.closed_form, list(self.parameters)
        if family is self.family and not self.mixing:
            return self
        for index in (coefficient.parameter for coefficient in self.mixing.lognormal):
            parameters[index] = replace(parameters[index], lower=-np.inf, upper=np.inf)
        return replace(self, parameters=tuple(parameters), family=family, mixing=Mixing())

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @cached_property
    def constraints(self) -> Constraints:
        return Constraints(self.parameters)

    @cached_property
    def neutral_values(self) -> Floats:
        return np.array([parameter.neutral for parameter in self.parameters], float)

    @property
    def coefficients(self) -> tuple[int, ...]:
        """The parameters of the utilities, but for those of size functions."""
        return self.utilities.coefficients

    def of_kind(self, *kinds: Kind) -> list[int]:
        """The parameters of these kinds."""
        return [index for index, own in enumerate(self.parameters) if own.kind in kinds]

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
        if self.classes:
            raise InputError(
                "The tree cannot be changed here, because the model has latent classes.",
                "Put its nests into the model file.",
            )
        if self.utilities.last_node >= len(self.alternatives):
            raise InputError(
                "The tree cannot be changed here, because its nests have utilities of their own.",
                "Move those terms to the alternatives, or edit the study's file.",
            )
        kept = [i for i, p in enumerate(self.parameters) if p.kind is not Kind.DISSIMILARITY]
        numbers = np.full(len(self.parameters), ONE, np.int64)
        numbers[kept] = np.arange(len(kept))
        nests = tuple(
            Nest(n.name, n.members, None if n.parameter is None else n.parameter + len(kept))
            for n in tree.nests
        )
        names = {self.names[index] for index in kept}
        return replace(
            self,
            tree=replace(tree, nests=nests),
            parameters=(*(self.parameters[index] for index in kept), *dissimilarities),
            utilities=self.utilities.renumbered(numbers),
            family=self.family.renumbered(numbers),
            mixing=self.mixing.renumbered(numbers),
            ratios=tuple(r for r in self.ratios if {r.numerator, r.denominator} <= names),
            derived=tuple(d for d in self.derived if set(leaves(d.expression, "name")) <= names),
        )
