"""What a model family is. One that has a name and a kernel works with every command."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import Data
from hlogit.data.utility_layer import UtilityLayer
from hlogit.errors import InputError
from hlogit.estimation.findings import Finding
from hlogit.estimation.identification import Identification, check_identification
from hlogit.estimation.separation import SeparationSearch
from hlogit.likelihood.kernel import Kernel
from hlogit.likelihood.total import Likelihood
from hlogit.model.answers import Answer
from hlogit.model.features import REASONS, Feature
from hlogit.model.mixing import Element, Mixing, filled
from hlogit.model.model import Model
from hlogit.model.network import Network
from hlogit.model.utilities import ONE, Terms, Utilities

if TYPE_CHECKING:
    from hlogit.families.options import FamilyOptions


class Family(ABC):
    """The rule that turns utilities into probabilities, with the parameters that it adds.

    The defaults suit a closed-form choice in which only differences between utilities count.
    """

    name: ClassVar[str]
    features: ClassVar[frozenset[Feature]] = frozenset()  # whatever is not declared is refused
    mixed_features: ClassVar[frozenset[Feature] | None] = None  # None if nothing may be random
    is_logit: ClassVar[bool] = False  # the multinomial or nested logit, whose tree may be changed
    has_one_index: ClassVar[bool] = False  # one utility, the first alternative's, serves them all
    has_normal_errors: ClassVar[bool] = False  # thin tails, and a scale that a spread can mimic
    errors: tuple[Element, ...] = ()  # the parameters in a factor of the errors' covariance
    network: Network | None = None  # nests that overlap; the model's tree then has none

    @abstractmethod
    def kernel(self, model: Model) -> Kernel:
        """The likelihood of a model of this family."""

    @classmethod
    def build(cls, model: Model, options: "FamilyOptions") -> Model:
        """A model of this family with the same utilities, and with what the options ask for."""
        from hlogit.families.extension import refuse_error_keys, refuse_nests, with_mixing

        refuse_error_keys(options, cls.name)
        family = model.family if cls.is_logit and model.family.network else cls()
        if model.family.network and not family.network:
            refuse_nests(model, cls.name, "Remove the nests.")
        return with_mixing(replace(model, family=family), options)

    def renumbered(self, numbers: Ints) -> "Family":
        """For a model in which parameter i has become `numbers[i]`."""
        return self

    def with_alternative_like(self, model: Model, lender: int, name: str) -> "Family":
        """For the model with one more alternative, the last, which borrows all from `lender`."""
        raise InputError(
            f"This model ({model.description.lower()}) cannot take a new alternative: nothing "
            "says how it would stand to the others.",
            "Estimate a logit for that question.",
        )

    def describe(self, model: Model) -> str:
        """Such as "Mixed probit"."""
        kind = self.name.replace("-", " ")
        if model.mixing:
            return f"Mixed {kind}"
        return kind.capitalize() if self.has_one_index else f"Multinomial {kind}"

    @property
    def closed_form(self) -> "Family":
        """A family without simulation that is like enough to give starts and to check the data."""
        return self

    @property
    def utility_scale(self) -> float:
        """Of its coefficients, beside those of its closed form."""
        return 1.0

    def refuse_undeclared(self, model: Model, data: Data | None = None) -> None:
        """Raise if the model or its data has something that the kernel would ignore."""
        declared, present = self.mixed_features if model.mixing else self.features, model.features
        if model.sampling and (not model.is_closed_logit or model.tree.nests):
            raise InputError(
                f"Alternatives cannot be sampled in a {model.description.lower()}: only in the "
                "multinomial logit do the odds of two alternatives not depend on the others, so "
                "that a sample gives consistent estimates.",
                "Remove model.sample, or estimate a multinomial logit.",
            )
        if declared is None:
            raise InputError(
                f"The {self.name} family cannot have random parameters.", "Remove [random]."
            )
        if data and (data.layout.shares or data.layout.exposure):
            present.add(Feature.SHARES)
            if model.mixing and model.answer is not Answer.COUNTS:  # nothing says whose they are
                declared -= {Feature.SHARES}
        for feature in Feature:
            if feature in present - declared:
                kind = self.describe(model).lower()
                raise InputError(
                    f"This model has {feature.value}, which a {kind} cannot.",
                    REASONS.get(feature, "Choose another family, or do without them."),
                )

    def check(self, model: Model, data: Data) -> None:
        """Raise if the family cannot be estimated on this data."""
        self.refuse_undeclared(model, data)

    def check_values(self, model: Model, values: Floats) -> None:  # noqa: B027
        """Raise if there are no probabilities at these values."""

    def failure_on(self, likelihood: Likelihood) -> str | None:
        """In a few words, why this generated or resampled data cannot be estimated on."""
        return None

    def uses_draws(self, model: Model, data: Data) -> bool:
        """Whether the likelihood would change with other draws."""
        return bool(model.mixing)

    def draws_tastes(self, model: Model, data: Data) -> bool:
        """Whether the random parameters are simulated, and not integrated out exactly."""
        return bool(model.mixing)

    def identify(self, likelihood: Likelihood) -> Identification:
        """What the data cannot identify in a closed-form model, seen without estimating."""
        return check_identification(likelihood)

    def separation_search(
        self, likelihood: Likelihood, identification: Identification
    ) -> SeparationSearch:
        """What looks for directions in which the likelihood rises for ever."""
        return SeparationSearch(likelihood, identification)

    def first_values(self, likelihood: Likelihood, values: Floats) -> Floats:
        """`values`, with starts for the family's own parameters where the user gave none."""
        return values

    def warnings(self, model: Model, values: Floats) -> list[Finding]:
        """What is doubtful about a maximum in this family alone."""
        return []

    def error_factor(self, values: Floats, alternatives: int) -> Floats:
        """F, for errors with the covariance F F'."""
        return filled(np.eye(alternatives), self.errors, values)

    def error_covariance(self, model: Model, values: Floats) -> Floats:
        """(alternatives, alternatives), of the errors without any random coefficients."""
        raise InputError(
            f"ICORR does not apply: the {self.name} family states no covariance of its errors.",
            "Leave the command out.",
        )

    def probabilities(self, model: Model, batch: Data, values: Floats, tastes: Floats) -> Floats:
        """(observations, alternatives). `tastes` is `values`, or a row of them for each."""
        if model.mixing.random:
            utilities = UtilityLayer.of(model, batch).values(tastes)
            given = Utilities(Terms.of((ONE, j, j) for j in range(utilities.shape[1])))
            model = replace(model, utilities=given, mixing=Mixing())
            batch = batch.with_rows(values=utilities)
        return self.kernel(model).predict(batch, values).probabilities

    def draw_choices(
        self,
        model: Model,
        batch: Data,
        values: Floats,
        tastes: Floats,
        random: "np.random.Generator",
    ) -> Ints:
        """A choice for each observation, with the tastes as in `probabilities`."""
        below = self.probabilities(model, batch, values, tastes).cumsum(axis=1)
        return (below <= random.random((batch.count, 1)) * below[:, -1:]).sum(axis=1)
