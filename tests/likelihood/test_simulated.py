"""The mixed, probit and ordered kernels against plain versions, and against differences."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special, stats

from hlogit.data.utility_layer import UtilityLayer
from hlogit.likelihood import people
from hlogit.likelihood.engine import Threads
from hlogit.likelihood.kernel import Need
from support import simulated as plain
from support.simulated import make_problem, some_values

ALL_KINDS = {"z": "-lognormal", "x": "triangular", "u": "uniform", "y": "normal", "v": "lognormal"}
LINEAR = {
    "normal": {"random": {"y": "normal"}},
    "cross-section": {"random": {"y": "normal", "x": "uniform"}, "periods": None},
    "all kinds": {"random": ALL_KINDS, "variables": 6},
    "correlated": {
        "random": {"x": "normal", "y": "lognormal", "z": "normal"},
        "correlated": (("z", "x", "y"),),
    },
    "many correlated": {"random": dict.fromkeys("xyzuvw", "normal"), "variables": 6,
                        "correlated": (tuple("xyzuvw"),), "people": 5},
    "long panel": {"random": {"x": "normal"}, "periods": (30, 70), "people": 5},
    "nested": {"random": {"x": "normal", "z": "lognormal"}, "alternatives": 6,
               "nests": ((1, 2), (6, 4))},
    "mostly fixed, nested": {"random": {"y": "normal"}, "alternatives": 6, "variables": 6,
                             "nests": ((1, 2), (6, 4), (0, 3))},
    "ordered probit": {"family": "ordered-probit"},
    "ordered logit": {"family": "ordered-logit", "alternatives": 2},
    "mixed ordered probit": {"family": "ordered-probit",
                             "random": {"z": "normal", "x": "lognormal"}},
    "mixed ordered logit": {"family": "ordered-logit", "random": {"y": "uniform"},
                            "periods": (20, 40)},
}  # fmt: skip
PROBITS = {
    "iid": {},
    "binary": {"alternatives": 2, "random": {"x": "normal"}, "periods": None},
    "heteroscedastic": {"errors": "heteroscedastic", "reference": "c", "alternatives": 5},
    "differenced": {"errors": "differenced", "reference": "b"},
    "folded": {"errors": "unrestricted", "random": {"z": "normal", "x": "normal"},
               "correlated": (("x", "z"),), "periods": None, "scale_alternative": "c"},
    "panel": {"errors": "unrestricted", "random": {"y": "normal", "x": "normal"},
              "correlated": (("x", "y"),)},
}  # fmt: skip
EVERY = LINEAR | {f"probit, {name}": {"family": "probit", **keys} for name, keys in PROBITS.items()}


@pytest.mark.parametrize("name", EVERY)
def test_likelihood_and_derivatives(name, instruction_set):
    problem = make_problem(draws=45, **EVERY[name])
    likelihood, model = problem.likelihood(), problem.model
    values = some_values(model)

    def by_unit(at):
        logs, _ = plain.by_unit(problem, plain.plain_logs(problem, at))
        return special.logsumexp(logs, axis=1) - np.log(45)

    weights = plain.by_unit(problem, problem.weight)[1]
    scores = plain.differences(by_unit, model, values).T
    sums = likelihood(values, Need.HESSIAN | Need.OUTER)
    assert sums.loglik == pytest.approx(weights @ by_unit(values), rel=1e-12)
    assert problem.likelihood()(values).loglik == pytest.approx(sums.loglik, rel=1e-13)
    np.testing.assert_allclose(sums.gradient, weights @ scores, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(sums.outer, (scores.T * weights) @ scores, rtol=1e-6, atol=1e-6)
    found = np.concatenate([part.weighted for part in likelihood.scores(values)])
    np.testing.assert_allclose(found, weights[:, None] * scores, rtol=1e-6, atol=1e-6)
    hessian = plain.differences(lambda at: likelihood(at, Need.GRADIENT).gradient, model, values)
    np.testing.assert_allclose(sums.hessian, hessian, rtol=1e-5, atol=1e-5)


def test_tied_and_fixed_parameters():
    problem = make_problem(draws=20, random={"x": "lognormal", "y": "normal", "z": "normal"})
    problem = problem.setting("sd:x", tie=1).setting("sd:y", tie=1).setting("z", fixed=True)
    likelihood, values = problem.likelihood(), some_values(problem.model)
    sums = likelihood(values, Need.HESSIAN)
    gradient = plain.differences(
        lambda at: plain.loglik(problem, plain.chosen_logs(problem, at)), problem.model, values
    )
    hessian = plain.differences(
        lambda at: likelihood(at, Need.GRADIENT).gradient, problem.model, values
    )
    np.testing.assert_allclose(sums.gradient, gradient, rtol=1e-6)
    np.testing.assert_allclose(sums.hessian, hessian, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("name", ["long panel", "nested"])
def test_likelihoods_too_small_for_a_double(name, instruction_set):
    problem = make_problem(draws=70, **LINEAR[name])
    problem.x *= 2000
    values = some_values(problem.model)
    expected = plain.loglik(problem, plain.chosen_logs(problem, values))
    sums = problem.likelihood()(values, Need.OUTER)
    assert expected < -5000
    assert sums.loglik == pytest.approx(expected, rel=1e-12)
    assert np.isfinite(sums.outer).all()


@pytest.mark.parametrize("index", [-300, -40, -8, -0.3, 0, 2, 9, 40, 300])
@pytest.mark.parametrize(("family", "law"), [("probit", stats.norm), ("logit", stats.logistic)])
def test_ordered_tails(index, family, law, instruction_set):
    problem = make_problem(3, None, 3, 1, untidy=False, family=f"ordered-{family}")
    problem.x[:], problem.choice[:] = index, range(3)
    values = problem.values(x=1, cut_1=-0.5, cut_2=0.5)
    near, far = law.logcdf([0.5 - abs(index), -0.5 - abs(index)])
    expected = (
        law.logcdf(-0.5 - index),
        near + np.log1p(-np.exp(far - near)),
        law.logsf(0.5 - index),
    )
    (scores,) = problem.likelihood().scores(values)
    np.testing.assert_allclose(scores.logliks, expected, rtol=1e-13, atol=1e-15)
    assert np.isfinite(scores.weighted).all()


def test_thresholds_out_of_order_have_no_likelihood():
    problem = make_problem(40, family="ordered-probit")
    assert np.isnan(problem.likelihood()(problem.values(cut_1=0.5, cut_2=0.4)).loglik)


def test_probit_far_in_the_tails_stays_finite(instruction_set):
    problem = make_problem(draws=20, family="probit", errors="unrestricted")
    problem.x *= 500
    sums = problem.likelihood()(some_values(problem.model), Need.GRADIENT)
    assert -np.inf < sums.loglik < -1e4
    assert np.isfinite(sums.gradient).all()


def test_a_singular_probit_has_no_likelihood():
    problem = make_problem(family="probit", errors="heteroscedastic", untidy=False)
    values = problem.values(error_c_c=0, error_d_d=0)
    assert not np.isfinite(problem.likelihood()(values, Need.GRADIENT).loglik)


def independent_probit(utilities, chosen):
    """By conditioning on the chosen alternative's error."""
    rivals = np.delete(utilities, chosen)
    return integrate.quad(
        lambda e: np.exp(-e * e / 2) * special.ndtr(utilities[chosen] + e - rivals).prod(), -9, 9
    )[0] / np.sqrt(2 * np.pi)


@pytest.mark.parametrize("alternatives", [2, 3, 4])
def test_quadrature_is_exact(alternatives, instruction_set):
    problem = make_problem(
        8, None, alternatives, untidy=False, family="probit", draw_kind="quadrature"
    )
    values = problem.values(x=1, y=-0.7, z=0.5)
    pairs = zip(problem.x @ values, problem.choice, strict=True)
    expected = np.log([independent_probit(*pair) for pair in pairs]).sum()
    assert problem.likelihood()(values).loglik == pytest.approx(expected, abs=1e-7)


def test_quadrature_with_correlated_errors_and_tastes():
    problem = make_problem(10, family="probit", draw_kind="quadrature", **PROBITS["folded"])
    values, expected = some_values(problem.model), 0.0
    for n, chosen in enumerate(problem.choice):
        contrasts, covariance = plain.leads(problem, values, n, chosen, folded=True)
        if len(contrasts):
            law = stats.multivariate_normal(cov=covariance, seed=1)
            expected += problem.weight[n] * np.log(law.cdf(contrasts @ problem.x[n] @ values[:3]))
    assert problem.likelihood()(values).loglik == pytest.approx(expected, abs=2e-3)


def given_tastes(problem, tastes):
    """(observations, tastes): exact probabilities of the choices, with a single variable."""
    rows = zip(problem.x[:, :, 0], problem.choice, tastes, strict=True)
    return np.array([[independent_probit(b * x, chosen) for b in own] for x, chosen, own in rows])


@pytest.mark.parametrize("kind", ["halton", "sobol"])
def test_panel_probit_approaches_its_integral(kind):
    keys = {"family": "probit", "random": {"x": "normal"}, "draws": 4096, "draw_kind": kind}
    problem = make_problem(3, (6, 6), 4, 1, untidy=False, **keys)
    nodes, weights = special.roots_hermitenorm(20)
    given = given_tastes(problem, np.tile(0.3 + 0.4 * nodes, (18, 1)))
    expected = np.log(given.reshape(3, 6, -1).prod(axis=1) @ weights / weights.sum()).sum()
    found = problem.likelihood()(problem.values(x=0.3, sd_x=0.4)).loglik
    assert found == pytest.approx(expected, abs=0.05)


def test_quadrature_within_draws(instruction_set):
    keys = {"family": "probit", "random": {"x": "normal"}, "draws": 10, "draw_kind": "quadrature"}
    problem = make_problem(3, (6, 6), 4, 1, untidy=False, **keys)
    likelihood, values = problem.likelihood(), problem.values(x=0.3, sd_x=0.4)
    given = given_tastes(problem, plain.coefficients(problem, values)[:, :, 0])
    assert likelihood(values).loglik == pytest.approx(
        plain.loglik(problem, np.log(given)), abs=1e-3
    )
    slopes = plain.differences(lambda at: likelihood(at).loglik, problem.model, values)
    np.testing.assert_allclose(likelihood(values, Need.GRADIENT).gradient, slopes, rtol=1e-6)


@pytest.mark.parametrize("name", LINEAR)
def test_predictions(name, instruction_set):
    problem = make_problem(draws=45, **LINEAR[name])
    values = some_values(problem.model)
    logs, logsums = plain.conditional_logs(problem, values)
    found = problem.likelihood().kernel.predict(problem.data, values)
    np.testing.assert_allclose(found.probabilities, np.exp(logs).mean(axis=1), atol=1e-13)
    expected = np.nan if logsums is None else logsums.mean(axis=1)
    np.testing.assert_allclose(found.logsums, expected, atol=1e-12)


def test_probit_predictions():
    problem = make_problem(6, None, family="probit", draw_kind="quadrature")
    values = some_values(problem.model)
    found = problem.likelihood().kernel.predict(problem.data, values).probabilities
    for own, utilities, available in zip(found, problem.x @ values, problem.available, strict=True):
        expected = [independent_probit(utilities[available], j) for j in range(available.sum())]
        np.testing.assert_allclose(own[available], expected, atol=1e-8)
        assert not own[~available].any()


@pytest.mark.parametrize("name", EVERY)
def test_responses_are_the_slopes_of_the_predictions(name):
    problem = make_problem(draws=45, **EVERY[name])
    kernel, values = problem.likelihood().kernel, some_values(problem.model)
    response, available = kernel.respond(problem.data, values), problem.available
    predicted = kernel.predict(problem.data, values).probabilities
    np.testing.assert_allclose(response.probabilities, predicted, atol=1e-13)
    for target, variable in np.ndindex(problem.x.shape[1:]):
        step = np.zeros(problem.x.shape)
        step[:, target, variable] = 1e-5
        above, below = (
            kernel.predict(replace(problem, x=problem.x + h).data, values).probabilities[available]
            for h in (step, -step)
        )
        layer = UtilityLayer.of(problem.model, problem.data, len(kernel.targets))
        found = response.slopes(layer.through(variable, relative=False))[:, :, target][available]
        np.testing.assert_allclose(found, np.log(above / below) / 2e-5, atol=1e-6)


@pytest.mark.parametrize("kind", ["halton", "sobol", "random"])
@pytest.mark.parametrize("name", ["all kinds", "cross-section", "probit, panel", "probit, folded"])
def test_chunks_and_threads_change_nothing(name, kind, monkeypatch):
    problem = make_problem(90, draws=33, draw_kind=kind, **EVERY[name])
    values, whole = some_values(problem.model), problem.likelihood()
    expected, predicted = whole(values, Need.OUTER), whole.kernel.predict(problem.data, values)
    monkeypatch.setattr(people, "CHUNK_BYTES", 3000)
    monkeypatch.setattr(people, "KEPT_BYTES", 20_000)
    one, three = problem.likelihood(Threads(1)), problem.likelihood(Threads(3))
    three.kernel, three.chunks = pickle.loads(pickle.dumps((three.kernel, three.chunks)))
    assert len(one.chunks) > 10 * len(whole.chunks)
    np.testing.assert_allclose(one(values, Need.OUTER).outer, expected.outer, rtol=1e-10)
    assert (three(values, Need.OUTER).outer == one(values, Need.OUTER).outer).all()
    assert 0 < sum(chunk.kept is not None for chunk in one.chunks) < len(one.chunks) / 2
    batches = [one.kernel.predict(b, values).probabilities for b in problem.data.split(1)]
    np.testing.assert_allclose(np.concatenate(batches), predicted.probabilities, atol=1e-13)


@pytest.mark.parametrize("name", ["normal", "ordered probit", "probit, panel", "probit, folded"])
def test_a_reweighted_chunk_is_that_of_reweighted_data(name):
    problem = make_problem(draws=20, **EVERY[name])
    likelihood, values = problem.likelihood(), some_values(problem.model)
    factors, (chunk,) = 1.0 + problem.units % 3, likelihood.chunks
    found = likelihood.kernel.sums(chunk.reweighted(factors), values, Need.GRADIENT | Need.HESSIAN)
    expected = replace(problem, weight=factors * problem.weight).likelihood()(values, Need.HESSIAN)
    np.testing.assert_allclose(found.hessian, expected.hessian, rtol=1e-12)
    assert likelihood(values).loglik == problem.likelihood()(values).loglik


def test_a_chunk_travels_without_its_draws():
    problem = make_problem(draws=5000, random={"x": "normal"})
    likelihood = problem.likelihood()
    size = len(pickle.dumps(likelihood.chunks))
    likelihood(some_values(problem.model))
    assert likelihood.chunks[0].kept
    assert len(pickle.dumps(likelihood.chunks)) == size < 50_000
