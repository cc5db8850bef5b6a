import itertools
import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hlogit import _ext
from hlogit.data.blocks import Data
from hlogit.data.utility_layer import UtilityLayer
from hlogit.families.logit import LOGIT
from hlogit.likelihood import nested, wide_plan
from hlogit.likelihood.engine import Threads
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.nested_plan import make_plan
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.model.parameters import Kind, Parameter
from hlogit.model.tree import Nest, Tree
from hlogit.model.utilities import ONE, Sizes, Terms, Utilities
from support import plain
from support.models import build, random_case, sample, theta

EVERYTHING = Need.HESSIAN | Need.OUTER


@pytest.mark.parametrize("seed", range(42))
def test_kernel_equals_the_plain_version_on_random_trees(seed, monkeypatch):
    model, values, data = random_case(seed)
    weights, scores = data.weights(), plain.scores(model, values, data)
    logliks, hessian = (
        weights * plain.logliks(model, values, data),
        plain.hessian(model, values, data),
    )
    probabilities, logsums = plain.probabilities(model, values, data.values(), data.availability())
    for name in _ext.instruction_sets():
        monkeypatch.setenv("HLOGIT_KERNEL", name)
        likelihood = Likelihood(model, data)
        sums = likelihood(values, EVERYTHING)
        assert_allclose(sums.loglik, logliks.sum(), rtol=1e-13, atol=1e-12)
        assert_allclose(sums.gradient, weights @ scores, rtol=1e-10, atol=1e-10)
        assert_allclose(sums.outer, (weights * scores.T) @ scores, rtol=1e-10, atol=1e-10)
        assert_allclose(sums.hessian, hessian, rtol=1e-6, atol=1e-6)
        (rows,) = likelihood.scores(values)
        assert_allclose(rows.weighted, weights[:, None] * scores, atol=1e-10)
        assert_allclose(rows.logliks, logliks, atol=1e-11)
        prediction = likelihood.kernel.predict(data, values)
        assert_allclose(
            prediction.probabilities, probabilities[:, : len(model.alternatives)], atol=1e-13
        )
        assert_allclose(prediction.logsums, logsums, atol=1e-12)


def with_characteristics(seed, generic):
    """A random case in which alternatives have own coefficients on shared columns."""
    model, values, data = random_case(seed)
    rng, count, first = np.random.default_rng(seed), len(model.alternatives), len(values)
    columns = [ONE, *range(min(data.layout.columns, 8))]
    own = [(node, column) for node in range(1, count) for column in columns]
    added = [(first + index, column, node) for index, (node, column) in enumerate(own)]
    old = model.utilities.terms
    if generic:
        added += zip(old.parameter, old.column, old.node, strict=True)
    parameters = [p if generic else replace(p, fixed=True) for p in model.parameters]
    parameters += [Parameter(f"own{index}") for index in range(len(own))]
    utilities = replace(model.utilities, terms=Terms.of(added))
    if not generic and seed % 2:
        model = replace(model, tree=Tree(model.alternatives))
        utilities = Utilities(utilities.terms)
    model = replace(model, parameters=tuple(parameters), utilities=utilities)
    return model, np.append(values, rng.normal(0, 0.1, len(own))), data


@pytest.mark.parametrize("generic", [False, True])
def test_products_by_panels_and_pairs_equal_those_of_the_triangle(generic, monkeypatch):
    by_pairs = 0
    for seed, name in itertools.product(range(21), _ext.instruction_sets()):
        monkeypatch.setenv("HLOGIT_KERNEL", name)
        model, values, data = with_characteristics(seed, generic)
        found = []
        for least in (10**6, 1):
            monkeypatch.setattr(wide_plan, "LEAST_PARAMETERS", least)
            found.append(Likelihood(model, data)(values, EVERYTHING))
        by_pairs += len(make_plan(model).wide.leaf) > 0
        assert_allclose(found[1].hessian, found[0].hessian, rtol=1e-11, atol=1e-10)
        assert_allclose(found[1].outer, found[0].outer, rtol=1e-11, atol=1e-10)
    assert by_pairs >= 5


@pytest.mark.parametrize("common", [False, True])
def test_sizes_that_alternatives_or_observations_share(common, instruction_set):
    rng, terms = np.random.default_rng(0), [(ONE, 0), (1, 1), (2, 2)]
    functions = [terms, [(ONE, 1), (1, 0), (1, 2)], terms, terms[:1]]
    sizes = Terms.of((*term, node) for node, own in enumerate(functions) for term in own)
    parameters = (
        Parameter("b"),
        *(Parameter(name, kind=Kind.SIZE) for name in "gh"),
        Parameter("m", 1.0, Kind.SIZE_MULTIPLIER),
    )
    utilities = Utilities(Terms.of([(0, 3, 0)]), Sizes(sizes, 3))
    model = Model(Tree(tuple("abcd")), parameters, utilities, LOGIT)
    values, columns = np.array([0.3, -0.4, 0.2, 0.7]), rng.uniform(1, 3, (140, 4))
    if common:
        columns[:, :3] = columns[0, :3]
    data = Data.from_rows(columns, rng.integers(4, size=140), 4)
    assert make_plan(model).size_index.tolist() == [0, 1, 0, 2, -1]
    sums, scores = Likelihood(model, data)(values, EVERYTHING), plain.scores(model, values, data)
    assert_allclose(sums.loglik, plain.logliks(model, values, data).sum(), rtol=1e-13)
    assert_allclose(sums.gradient, scores.sum(axis=0), rtol=1e-10)
    assert_allclose(sums.outer, scores.T @ scores, rtol=1e-10)
    assert_allclose(sums.hessian, plain.hessian(model, values, data), rtol=1e-6, atol=1e-7)


def test_probabilities_of_the_manuals_test_procedure():
    model, data = build("1,23", {"x": np.array([[0.0, 0.0, 1.0]])})
    prediction = Likelihood(model, data([0])).kernel.predict(data([0]), np.array([np.log(2), 0.5]))
    assert_allclose(prediction.probabilities[0], [0.30902, 0.13820, 0.55279], atol=5e-6)


@pytest.mark.parametrize("size", [1e3, 1e8, 1e100])
def test_probabilities_sum_to_one_at_any_utility(size, instruction_set):
    study = sample("thirteen/thirteen.pro")
    values = np.array([size, -size, size, 0, -size, 1, 0.9, 0.01, 0.5, 3])
    likelihood = Likelihood(study.model, study.data)
    probabilities = likelihood.kernel.predict(study.data, values).probabilities
    assert_allclose(probabilities.sum(axis=1), 1, atol=1e-14)
    assert not probabilities[~study.data.availability()].any()
    sums = likelihood(values, EVERYTHING)
    assert np.isfinite([sums.loglik, *sums.gradient, *sums.hessian.ravel()]).all()


def test_a_hopeless_choice_keeps_its_exact_log_probability():
    model, data = build("12", {"x": np.array([[0.0, 5000.0]])})
    assert Likelihood(model, data([0]))(np.ones(1)).loglik == -5000


def test_the_level_of_a_variable_costs_the_hessian_no_digits():
    random = np.random.default_rng(0)
    x, choice = random.integers(-5, 5, (200, 4)), random.integers(4, size=200)
    hessians = []
    for level in (0, 1e9):
        model, data = build("12,34", {"x": x + level})
        hessians.append(
            Likelihood(model, data(choice))(np.array([0.25, 0.5, 0.5]), EVERYTHING).hessian
        )
    assert_allclose(hessians[1], hessians[0], rtol=1e-5)


def test_a_tree_of_ninety_levels():
    count, random = 91, np.random.default_rng(1)
    nests = [Nest(f"n{k}", (k + 1, count + k - 1 if k else 0), 1) for k in range(count - 2)]
    terms = Terms.of((0, j, j) for j in range(count))
    model = Model(
        Tree(tuple(map(str, range(count))), tuple(nests)),
        (Parameter("b"), theta("t")),
        Utilities(terms),
        LOGIT,
    )
    data = Data.from_rows(random.normal(size=(9, count)), random.integers(count, size=9), count)
    values = np.array([0.3, 0.8])
    assert_allclose(
        Likelihood(model, data)(values, EVERYTHING).hessian,
        plain.hessian(model, values, data),
        rtol=1e-6,
    )


def test_any_number_of_threads_gives_the_same_bits(monkeypatch):
    monkeypatch.setattr(nested, "CHUNK_WORK", 1)
    model, values, data = random_case(11, observations=5000)
    assert len(Likelihood(model, data).chunks) > 10
    results = [Likelihood(model, data, Threads(n))(values, EVERYTHING) for n in (1, 2, 7)]
    assert len({pickle.dumps(sums) for sums in results}) == 1
    assert_allclose(results[0].loglik, data.weights() @ plain.logliks(model, values, data))


@pytest.mark.parametrize("seed", [2, 3, 4, 5, 9, 10])
def test_responses_equal_the_plain_versions_derivatives(seed):
    model, values, data = random_case(seed)
    kernel, available = Likelihood(model, data).kernel, data.availability()
    response, count = kernel.respond(data, values), len(model.alternatives)
    nodes = range(len(kernel.targets))
    unit = Utilities(Terms.of((0, -1, node) for node in nodes))
    slopes = response.slopes(UtilityLayer(unit, data.values(), len(nodes)))
    for node in range(len(kernel.targets)):
        terms = Terms.of(
            [*zip(*vars(model.utilities.terms).values(), strict=True), (len(values), -1, node)]
        )
        probe = Model(
            model.tree,
            (*model.parameters, Parameter("probe")),
            Utilities(terms, model.utilities.sizes),
            LOGIT,
        )
        found = plain.probabilities(probe, np.append(values, 1e-30j), data.values(), available)[0]
        expected = np.log(found[:, :count][available]).imag / 1e-30
        assert_allclose(slopes[:, :, node][available], values[0] * expected, atol=1e-11)
    random = np.random.default_rng(seed)
    rows, columns = random.random(slopes.shape[:2]), random.random(slopes.shape[::2])
    rates = UtilityLayer(Utilities(Terms.of((0, n, n) for n in nodes)), columns, len(nodes))
    assert_allclose(
        response.summed(rates, rows),
        np.einsum("ni,nij,nj->ij", rows, slopes, columns),
        atol=1e-11,
    )


def test_data_of_another_model_is_refused():
    model, values, _ = random_case(1)
    data = Data.from_rows(np.zeros((3, 1)), np.zeros(3), len(model.alternatives))
    with pytest.raises(ValueError, match="do not belong"):
        Likelihood(model, data)(values)


@pytest.mark.parametrize("seed", [2, 3, 4, 5])
def test_own_and_total_slopes_are_parts_of_the_whole_matrix(seed):
    model, values, data = random_case(seed)
    kernel = Likelihood(model, data).kernel
    response, rates = kernel.respond(data, values), UtilityLayer.of(model, data).through(0, True)
    slopes = response.slopes(rates)
    assert_allclose(response.own(rates), slopes.diagonal(axis1=1, axis2=2), atol=1e-12)
    assert_allclose(response.total(rates), slopes.sum(axis=2), atol=1e-12)
