"""The ordered probit and logit: one index, and thresholds between the categories."""

from abc import abstractmethod
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import Data
from hlogit.data.totals import count_totals
from hlogit.data.utility_layer import UtilityLayer
from hlogit.errors import InputError, listed
from hlogit.estimation.identification import Identification
from hlogit.estimation.ordered import OrderedSeparationSearch, identify_ordered, threshold_starts
from hlogit.estimation.separation import SeparationSearch
from hlogit.families.extension import refuse_error_keys, refuse_nests, with_mixing, with_parameters
from hlogit.families.family import Family
from hlogit.families.options import FamilyOptions
from hlogit.frozen import frozen
from hlogit.likelihood.closed_ordered import ClosedOrdered
from hlogit.likelihood.kernel import Kernel
from hlogit.likelihood.ordered import Ordered
from hlogit.likelihood.total import Likelihood
from hlogit.model.features import ANY_UTILITIES
from hlogit.model.model import Model
from hlogit.model.parameters import Kind, Parameter

MOST_CATEGORIES = 200


@frozen
class OrderedFamily(Family):
    """The thresholds are the model's parameters of that kind, in their order."""

    features = mixed_features = ANY_UTILITIES
    has_one_index = True

    @abstractmethod
    def quantiles(self, shares: Floats) -> Floats:
        """Of the error's distribution."""

    @abstractmethod
    def draw_errors(self, random: "np.random.Generator", count: int) -> Floats: ...

    def kernel(self, model: Model) -> Kernel:
        return Ordered(model) if model.mixing else ClosedOrdered(model)

    @classmethod
    def build(cls, model: Model, options: FamilyOptions) -> Model:
        refuse_nests(model, cls.name, "Remove the nests.")
        refuse_error_keys(options, cls.name)
        if not 2 <= (count := len(model.alternatives)) <= MOST_CATEGORIES:
            raise InputError(
                f"model.family is {cls.name}, which needs from 2 to {MOST_CATEGORIES} categories, "
                f"but the choice has {count:,}.",
                "Check data.choice, or merge categories.",
            )
        starts = np.linspace(-2, 2, count + 1)[1:-1].tolist()
        cuts = [Parameter(f"cut:{n}", start, Kind.THRESHOLD) for n, start in enumerate(starts, 1)]
        return with_mixing(replace(with_parameters(model, cuts), family=cls()), options)

    def check(self, model: Model, data: Data) -> None:
        super().check(model, data)
        if data.layout.available and not all(b.availability().all() for b in data.batches()):
            raise InputError(
                "data.available does not apply to an ordered model: every category is open to "
                "everybody.",
                "Remove the key.",
            )
        counts = count_totals(model.tree, data).times_chosen
        if empty := [name for name, n in zip(model.alternatives, counts, strict=True) if not n]:
            raise InputError(
                f"The ordered category {listed(empty)} is empty: it is never chosen, so its "
                "thresholds cannot be estimated.",
                "Take it out of data.alternatives.",
            )
        parameters = [model.parameters[index] for index in model.of_kind(Kind.THRESHOLD)]
        ties = [p.tie for p in parameters if p.tie is not None]
        given = [p for p in parameters if p.fixed or p.start_given]
        if len(set(ties)) < len(ties) or (np.diff([p.value for p in given]) <= 0).any():
            raise InputError(
                "The thresholds under parameters do not rise from one to the next, so a category "
                "would have no probability.",
                "Give each cut a higher value than the one before it.",
            )

    def check_values(self, model: Model, values: Floats) -> None:
        if (np.diff(values[model.of_kind(Kind.THRESHOLD)]) <= 0).any():
            raise InputError(
                "The thresholds do not rise from one to the next.", "Give each cut a value."
            )

    def failure_on(self, likelihood: Likelihood) -> str | None:
        return None if likelihood.totals.times_chosen.all() else "an empty category"

    def _thresholds_at_shares(self, likelihood: Likelihood) -> Floats:
        """The estimates of a model without coefficients."""
        shares = np.maximum(likelihood.totals.shares, 1e-12)
        return self.quantiles(np.cumsum(shares)[:-1] / shares.sum())

    def identify(self, likelihood: Likelihood) -> Identification:
        return identify_ordered(likelihood, self._thresholds_at_shares(likelihood))

    def separation_search(
        self, likelihood: Likelihood, identification: Identification
    ) -> SeparationSearch:
        return OrderedSeparationSearch(likelihood, identification)

    def first_values(self, likelihood: Likelihood, values: Floats) -> Floats:
        return threshold_starts(likelihood.model, values, self._thresholds_at_shares(likelihood))

    def error_covariance(self, model: Model, values: Floats) -> Floats:
        raise InputError(
            "ICORR does not apply to an ordered model: it has a single error, and so no "
            "correlations between alternatives.",
            "Leave the command out.",
        )

    def draw_choices(
        self,
        model: Model,
        batch: Data,
        values: Floats,
        tastes: Floats,
        random: "np.random.Generator",
    ) -> Ints:
        index = UtilityLayer.of(model, batch, 1).values(tastes)[:, 0]
        cuts = values[model.of_kind(Kind.THRESHOLD)]
        return np.searchsorted(cuts, index + self.draw_errors(random, batch.count)).astype(np.int64)


@frozen
class OrderedProbit(OrderedFamily):
    name = "ordered-probit"
    has_normal_errors = True

    def quantiles(self, shares: Floats) -> Floats:
        return np.array([NormalDist().inv_cdf(share) for share in shares.tolist()])

    def draw_errors(self, random: "np.random.Generator", count: int) -> Floats:
        return random.normal(size=count)


@frozen
class OrderedLogit(OrderedFamily):
    name = "ordered-logit"

    def quantiles(self, shares: Floats) -> Floats:
        return np.log(shares / (1 - shares))

    def draw_errors(self, random: "np.random.Generator", count: int) -> Floats:
        return random.logistic(size=count)
