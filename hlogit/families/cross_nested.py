"""The cross-nested logit, whose nests overlap, and the paired combinatorial logit."""

from dataclasses import field, replace
from itertools import combinations

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.errors import InputError, listed
from hlogit.estimation.allocations import with_idle_structure
from hlogit.estimation.identification import Identification
from hlogit.estimation.starts import given_starts
from hlogit.families.extension import refuse_error_keys, refuse_nests, with_mixing, with_parameters
from hlogit.families.family import Family
from hlogit.families.logit import GUMBEL_VARIANCE, LOGIT, refuse_mixed_correlations
from hlogit.families.options import FamilyOptions
from hlogit.frozen import frozen
from hlogit.likelihood.cross_nested import CrossNestedLogit
from hlogit.likelihood.kernel import Kernel
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.model.network import Network, Split
from hlogit.model.parameters import Kind, Parameter
from hlogit.model.tree import Nest

FIRST_DISSIMILARITY = 0.8  # at 1 the likelihood is level in every allocation
MOST_PAIRED = 40  # alternatives
REACH = 40.0  # of the integral for a correlation; what lies beyond is below 1e-17


@frozen
class CrossNested(Family):
    """The model's tree is flat, and the nests are in `network`."""

    network: Network = field()

    name = "cross-nested logit"
    features = mixed_features = LOGIT.features

    def kernel(self, model: Model) -> Kernel:
        if model.mixing:
            from hlogit.likelihood.mixture import Mixture

            return Mixture(model)
        return CrossNestedLogit(model)

    def renumbered(self, numbers: Ints) -> Family:
        return replace(self, network=self.network.renumbered(numbers))

    def with_alternative_like(self, model: Model, lender: int, name: str) -> Family:
        return replace(self, network=self.network.with_alternative_like(lender, name))

    def describe(self, model: Model) -> str:
        return f"Mixed {self.name}" if model.mixing else self.name.capitalize()

    def check_values(self, model: Model, values: Floats) -> None:
        for split in self.network.splits:
            if (split.allocations(values) < 0).any():
                given = (f"{model.names[i]} = {values[i]:g}" for i in split.parameters)
                raise InputError(
                    f"{listed(given)} cannot be: the allocations of "
                    f"{model.alternatives[split.alternative]} are 0 or more, and add up to 1.",
                    "Give values that leave 0 or more for its last nest.",
                )

    def identify(self, likelihood: Likelihood) -> Identification:
        plain = likelihood.for_model(replace(likelihood.model, family=LOGIT))
        return with_idle_structure(likelihood, self.network, LOGIT.identify(plain))

    def first_values(self, likelihood: Likelihood, values: Floats) -> Floats:
        model, values = likelihood.model, values.copy()
        constraints, given = model.constraints, given_starts(model)
        for node in self.network.nests_bottom_up:
            index = self.network.dissimilarity(node)
            if index is not None and (slot := constraints.slots[index]) >= 0 and not given[slot]:
                start = FIRST_DISSIMILARITY ** self.network.depth(node)
                bounds = constraints.lower[slot], constraints.upper[slot]
                values[constraints.members[slot]] = np.clip(start, *bounds)
        return values

    def error_covariance(self, model: Model, values: Floats) -> Floats:
        refuse_mixed_correlations(model)
        self.check_values(model, values)
        network, correlation = self.network, np.eye(len(model.alternatives))
        groups = (network.leaves[node] for node in network.members[network.root])
        for one, other in {pair for group in groups for pair in combinations(sorted(group), 2)}:
            correlation[one, other] = _correlation(network, values, one, other)
        return GUMBEL_VARIANCE * (correlation + np.triu(correlation, 1).T)


def _correlation(network: Network, values: Floats, one: int, other: int) -> float:
    """Of two errors, by Tiago de Oliveira's integral of the logsum of these two alone.

    The integrand is analytic, so that the trapezoid rule is exact but for rounding once its step
    is well below the least dissimilarity.
    """
    nests = [n for n in network.nests_bottom_up if not {one, other}.isdisjoint(network.leaves[n])]
    thetas = [1.0 if (index := network.dissimilarity(n)) is None else values[index] for n in nests]
    step, allocations = min(thetas) / 3, network.allocations(values)
    reach = REACH * min(max(thetas), 100)
    lead = np.linspace(-reach, reach, min(int(2 * reach / step), 10**6))
    value = {one: -np.logaddexp(0, -lead), other: -np.logaddexp(0, lead)}
    for nest, theta in zip(nests, thetas, strict=True):
        with np.errstate(divide="ignore"):
            parts = [
                value[member] + np.log(allocations.get((member, nest), 1.0))
                for member in network.members[nest]
                if member in value
            ]
        value[nest] = theta * np.logaddexp.reduce(np.array(parts) / theta)
    return float(-value[network.root].sum() * (lead[1] - lead[0]) / GUMBEL_VARIANCE)


@frozen
class PairedCombinatorial(CrossNested):
    """Every pair of alternatives is a nest, and each alternative is spread equally over its own."""

    name = "paired combinatorial logit"

    def with_alternative_like(self, model: Model, lender: int, name: str) -> Family:
        return Family.with_alternative_like(self, model, lender, name)  # it would need new pairs

    @classmethod
    def build(cls, model: Model, options: FamilyOptions) -> Model:
        refuse_nests(model, "paired-logit", "Remove them: it makes a nest of every pair itself.")
        refuse_error_keys(options, cls.name)
        names, first = model.alternatives, len(model.parameters)
        if not 3 <= len(names) <= MOST_PAIRED:
            raise InputError(
                f"model.family is paired-logit, which needs from 3 to {MOST_PAIRED} alternatives, "
                f"but there are {len(names):,}.",
                "Use the logit family, with the nests that you want under [nests].",
            )
        nests = tuple(
            Nest("+".join(names[j] for j in pair), pair, first + place)
            for place, pair in enumerate(combinations(range(len(names)), 2))
        )
        homes = Network(names, nests).homes
        network = Network(names, nests, tuple(Split(j, own, ()) for j, own in homes.items()))
        thetas = [
            Parameter(f"theta:{n.name}", 1.0, Kind.DISSIMILARITY, positive=True) for n in nests
        ]
        return with_mixing(replace(with_parameters(model, thetas), family=cls(network)), options)
