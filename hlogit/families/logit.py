"""The multinomial and nested logit, with or without random parameters."""

import numpy as np

from hlogit.arrays import Floats
from hlogit.errors import InputError
from hlogit.families.family import Family
from hlogit.frozen import frozen
from hlogit.likelihood.kernel import Kernel
from hlogit.likelihood.multinomial import MultinomialLogit
from hlogit.likelihood.nested import NestedLogit
from hlogit.model.features import ANY_ANSWERS, ANY_UTILITIES, Feature
from hlogit.model.model import Model

GUMBEL_VARIANCE = np.pi**2 / 6


def refuse_mixed_correlations(model: Model) -> None:
    if model.mixing:
        raise InputError(
            "ICORR does not apply to a mixed logit: the correlations of its utilities depend "
            "on each observation's data.",
            "ESTIM reports those of correlated coefficients, and ELAST shows the substitution.",
        )


@frozen
class Logit(Family):
    name = "logit"
    features = mixed_features = ANY_UTILITIES | ANY_ANSWERS | {Feature.NESTS}
    is_logit = True

    def kernel(self, model: Model) -> Kernel:
        if not model.mixing:
            return NestedLogit(model) if model.tree.nests else MultinomialLogit(model)
        from hlogit.likelihood.mixed import mixed_logit

        return mixed_logit(model)

    def with_alternative_like(self, model: Model, lender: int, name: str) -> Family:
        return (
            super().with_alternative_like(model, lender, name) if model.mixing.components else self
        )

    def describe(self, model: Model) -> str:
        if model.mixing.components:
            return "Mixed logit with error components"
        if (levels := int(model.tree.depths.max())) == 1:
            return super().describe(model)
        return f"{'Mixed nested' if model.mixing else 'Nested'} logit with {levels} levels"

    def error_covariance(self, model: Model, values: Floats) -> Floats:
        """The correlation is 1 - theta^2, with the theta of the lowest nest that holds both."""
        refuse_mixed_correlations(model)
        tree = model.tree
        correlation, overall = np.zeros((len(tree.alternatives),) * 2), np.ones(tree.root + 1)
        for node in reversed(tree.nests_bottom_up[:-1]):
            index = tree.dissimilarity(node)
            overall[node] = 1.0 if index is None else values[index]
            if not tree.scaled:  # there each parameter is relative to the nest above
                overall[node] *= overall[tree.parents[node]]
            correlation[np.ix_(tree.leaves[node], tree.leaves[node])] = 1 - overall[node] ** 2
        np.fill_diagonal(correlation, 1)
        return GUMBEL_VARIANCE * correlation


LOGIT = Logit()
