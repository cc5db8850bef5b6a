"""The multinomial probit, whose errors are normal and may be correlated."""

import math
from dataclasses import replace

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import Data
from hlogit.data.utility_layer import UtilityLayer
from hlogit.errors import InputError, listed
from hlogit.estimation.findings import Cause, Finding
from hlogit.families.extension import Place, refuse_nests, with_elements, with_mixing
from hlogit.families.family import Family
from hlogit.families.logit import LOGIT
from hlogit.families.options import FamilyOptions, find_name, one_of
from hlogit.frozen import frozen
from hlogit.likelihood.folded_probit import FoldedProbit
from hlogit.likelihood.kernel import Kernel
from hlogit.likelihood.probit import DrawnProbit
from hlogit.model.features import ANY_UTILITIES, Feature
from hlogit.model.mixing import Element, renumbered_elements
from hlogit.model.model import Model
from hlogit.model.parameters import Kind

ERRORS = ("iid", "heteroscedastic", "unrestricted", "differenced")
MOST_ALTERNATIVES = 50
MOST_QUADRATURE_ALTERNATIVES = 4
NEARLY_ZERO = 0.01  # beside the scale alternative's error, which is 1


@frozen
class MultinomialProbit(Family):
    errors: tuple[Element, ...] = ()  # rows and columns count the alternatives
    reference: int | None = None  # if the errors are differences from this alternative's
    spread: float = 1.0  # of independent errors, in the units of this normalisation

    name = "probit"
    features = mixed_features = ANY_UTILITIES
    has_normal_errors = True

    def kernel(self, model: Model) -> Kernel:
        if Feature.RANDOM_IN_FORMULAS in model.features:
            return DrawnProbit(model)
        return FoldedProbit(model)

    @classmethod
    def build(cls, model: Model, options: FamilyOptions) -> Model:
        refuse_nests(model, cls.name, 'Remove the nests, and use model.errors = "unrestricted".')
        count = len(model.alternatives)
        if count > MOST_ALTERNATIVES:
            raise InputError(
                f"model.family is probit, with {count:,} alternatives, and the limit is "
                f"{MOST_ALTERNATIVES}.",
                "Use a mixed logit with error components.",
            )
        model = replace(model, family=cls())
        model = with_mixing(model, options, has_quadrature=count <= MOST_QUADRATURE_ALTERNATIVES)
        for coefficient in model.mixing.random:
            if coefficient.distribution != "normal":
                raise InputError(
                    f"random.{model.names[coefficient.parameter]} is {coefficient.distribution}, "
                    "but a probit allows only normal coefficients.",
                    'Make it "normal", or use the logit family.',
                )
        structure, reference, scale = _normalisation(model, options)
        places = _error_places(model, structure, reference, scale)
        model, errors = with_elements(model, places, 1.0, Kind.ERROR)
        if structure != "differenced":
            return replace(model, family=cls(errors))
        # The start is the same as for the others: independent errors of equal variance.
        others = np.delete(np.arange(count), reference)
        factor = np.zeros((count, count))
        factor[np.ix_(others, others)] = np.linalg.cholesky(np.eye(count - 1) + 1)
        spread = float(1 / factor[scale, scale])
        starts = np.array([parameter.value for parameter in model.parameters])
        for element in errors:
            starts[element.parameter] = spread * factor[element.row, element.column]
        return replace(model.starting_at(starts), family=cls(errors, reference, spread))

    def with_alternative_like(self, model: Model, lender: int, name: str) -> Family:
        is_exact = model.mixing.draws.kind == "quadrature"
        most = MOST_QUADRATURE_ALTERNATIVES if is_exact else MOST_ALTERNATIVES
        if self.errors or self.reference is not None or len(model.alternatives) >= most:
            return super().with_alternative_like(model, lender, name)
        return self

    def renumbered(self, numbers: Ints) -> Family:
        return replace(self, errors=renumbered_elements(self.errors, numbers))

    @property
    def closed_form(self) -> Family:
        return LOGIT

    @property
    def utility_scale(self) -> float:
        return self.spread * math.sqrt(6) / math.pi  # a normal error beside a Gumbel one

    def draws_tastes(self, model: Model, data: Data) -> bool:
        in_formulas = Feature.RANDOM_IN_FORMULAS in model.features
        return in_formulas or bool(model.mixing and data.layout.panel)

    def uses_draws(self, model: Model, data: Data) -> bool:
        exact = model.mixing.draws.kind == "quadrature" or len(model.alternatives) == 2
        return not exact or self.draws_tastes(model, data)

    def error_factor(self, values: Floats, alternatives: int) -> Floats:
        factor = super().error_factor(values, alternatives)
        if self.reference is not None:
            factor[self.reference, self.reference] = 0
        return factor

    def warnings(self, model: Model, values: Floats) -> list[Finding]:
        edge = ", at the edge of what this normalisation allows,"
        remedy = 'Set model.errors = "differenced", which can express any covariance.'
        if self.reference is not None:
            edge, remedy = (
                ",",
                "Try simpler errors, or add variables that differ between alternatives.",
            )
        return [
            Finding(
                Cause.AT_BOUND,
                (element.parameter,),
                f"{model.names[element.parameter]} is all but zero: the covariance of the errors "
                f"is singular{edge} and t and p do not hold.",
                remedy,
                fatal=False,
            )
            for element in self.errors
            if element.row == element.column
            and model.constraints.slots[element.parameter] >= 0
            and abs(values[element.parameter]) < NEARLY_ZERO
        ]

    def error_covariance(self, model: Model, values: Floats) -> Floats:
        factor = self.error_factor(values, len(model.alternatives))
        return factor @ factor.T

    def draw_choices(
        self,
        model: Model,
        batch: Data,
        values: Floats,
        tastes: Floats,
        random: "np.random.Generator",
    ) -> Ints:
        utilities = UtilityLayer.of(model, batch).values(tastes)
        factor = self.error_factor(values, len(model.alternatives))
        utilities += random.normal(size=utilities.shape) @ factor.T
        return np.where(batch.availability(), utilities, -np.inf).argmax(axis=1)


def _normalisation(model: Model, options: FamilyOptions) -> tuple[str, int, int]:
    """The structure of the errors, the reference, and the scale alternative."""
    names = model.alternatives

    def alternative(key: str, given: str | None, default: int) -> int:
        if given is None:
            return default
        return names.index(find_name(key, given, names, "an alternative"))

    reference = alternative("model.reference", options.reference, 0)
    structure = one_of("model.errors", "iid" if options.errors is None else options.errors, ERRORS)
    others = [index for index in range(len(names)) if index != reference]
    scale = alternative("model.scale_alternative", options.scale_alternative, others[0])
    if scale == reference:
        raise InputError(
            f"model.scale_alternative is {names[scale]}, which is also the reference: the "
            "covariance of the errors would not be identified.",
            f"Choose {listed((names[index] for index in others), last='or')}.",
        )
    return structure, reference, scale


def _error_places(model: Model, structure: str, reference: int, scale: int) -> list[Place]:
    """The name, row and column of each free element in the factor of the errors' covariance."""
    names = model.alternatives
    others = [index for index in range(len(names)) if index != reference]
    return [
        (f"error:{names[row]}:{names[column]}", row, column)
        for count, row in enumerate(others, 1)
        for column in ([row] if structure == "heteroscedastic" else others[:count])
        if structure != "iid" and (row, column) != (scale, scale)
    ]
