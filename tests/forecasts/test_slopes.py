"""The nested logit's analytic slopes of demand, against differences of its predictions."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hlogit.likelihood.nested import NestedLogit
from hlogit.model.utilities import Terms
from support.written import written_likelihood


@pytest.mark.parametrize("scaled", [True, False])
def test_in_a_deep_tree_with_formulas_closed_nests_and_terms_on_a_nest(scaled):
    random, cases = np.random.default_rng(1), 70
    variables = {"x": random.uniform(0.5, 2, (cases, 6)), "z": random.normal(size=cases)}
    available = random.random((cases, 6)) < 0.6
    available[:, 5] = True
    likelihood = written_likelihood(
        ["b * x^p + c * z", "b * x + k", "b * x + x / 2", "b * x", "c * x + k", "b * x"],
        {"b": -0.7, "p": 1.3, "c": 0.4, "k": 0.2},
        variables,
        np.full(cases, 5),
        {"available": available},
        alternatives=6,
        nests=[(0, 1), (2, 3), (6, 7, 4)],
    )
    model, data = likelihood.model, likelihood.data
    terms = Terms.joined([model.utilities.terms, Terms.of([(3, 0, 7), (2, -1, 8)])])
    utilities, tree = replace(model.utilities, terms=terms), replace(model.tree, scaled=scaled)
    kernel = NestedLogit(replace(model, utilities=utilities, tree=tree))
    values, weights = np.array([-0.7, 1.3, 0.4, 0.2, 0.5, 0.6, 0.8]), random.random((2, cases))
    found = kernel.demand_slopes(data, values, weights, weights)
    for index, step in enumerate(1e-6 * np.eye(len(values))):
        above, below = kernel.predict(data, values + step), kernel.predict(data, values - step)
        expected = weights @ (above.probabilities - below.probabilities) / 2e-6
        assert_allclose(found.of_demand[:, :, index], expected, atol=1e-7)
        assert_allclose(
            found.of_logsums[:, index], weights @ (above.logsums - below.logsums) / 2e-6, atol=1e-7
        )
