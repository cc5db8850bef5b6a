"""The multinomial probit, whose errors are normal and may be correlated."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import Data
from hlogit.data.utility_layer import UtilityLayer
from hlogit.errors import InputError, listed
from hlogit.estimation.findings import Cause, Finding
from hlogit.families.extension import refuse_nests, with_elements, with_mixing
from hlogit.families.family import Family
from hlogit.families.logit import LOGIT
from hlogit.families.options import FamilyOptions, find_name, one_of
from hlogit.likelihood.kernel import Kernel
from hlogit.likelihood.probit import Probit
from hlogit.model.mixing import Element, renumbered_elements
from hlogit.model.model import Model
from hlogit.model.parameters import Kind

ERRORS = ("iid", "heteroscedastic", "unrestricted")
MOST_ALTERNATIVES = 50
MOST_QUADRATURE_ALTERNATIVES = 4
NEARLY_ZERO = 0.01  # beside the reference's error, which is 1


@dataclass(frozen=True)
class MultinomialProbit(Family):
    errors: tuple[Element, ...] = ()  # rows and columns count the alternatives

    name = "probit"
    features = mixed_features = frozenset()
    has_normal_errors = True
    utility_scale = math.sqrt(6) / math.pi  # a standard normal error beside a Gumbel one

    def kernel(self, model: Model) -> Kernel[Any]:
        return Probit(model)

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
        model, errors = with_elements(model, _error_places(model, options), 1.0, Kind.ERROR)
        return replace(model, family=cls(errors))

    def renumbered(self, numbers: Ints) -> Family:
        return replace(self, errors=renumbered_elements(self.errors, numbers))

    @property
    def closed_form(self) -> Family:
        return LOGIT

    def uses_draws(self, model: Model, data: Data) -> bool:
        exact = model.mixing.draws.kind == "quadrature" or len(model.alternatives) == 2
        return not exact or bool(model.mixing and data.layout.panel)

    def warnings(self, model: Model, values: Floats) -> list[Finding]:
        return [
            Finding(
                Cause.AT_BOUND,
                (element.parameter,),
                f"{model.names[element.parameter]} is all but zero: the covariance of the errors "
                "is singular, at the edge of what this normalisation allows, and t and p do not "
                "hold.",
                "Try another reference or scale alternative, or simpler errors.",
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
        self, model: Model, batch: Data, values: Floats, tastes: Floats, random: np.random.Generator
    ) -> Ints:
        utilities = UtilityLayer.of(model, batch).values(tastes)
        factor = self.error_factor(values, len(model.alternatives))
        utilities += random.normal(size=utilities.shape) @ factor.T
        return np.where(batch.availability(), utilities, -np.inf).argmax(axis=1)


def _error_places(model: Model, options: FamilyOptions) -> list[tuple[str, int, int]]:
    """The name, row and column of each free element in the factor of the errors' covariance."""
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
    return [
        (f"error:{names[row]}:{names[column]}", row, column)
        for count, row in enumerate(others, 1)
        for column in (others[:count] if structure == "unrestricted" else [row])
        if structure != "iid" and (row, column) != (scale, scale)
    ]
