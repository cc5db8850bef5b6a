"""Estimation of the mixed, probit and ordered models: recovery, signs, starts and diagnosis."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from hlogit.analysis.generation import generate_choices
from hlogit.analysis.overview import check_data
from hlogit.errors import InputError
from hlogit.estimation import head_start
from hlogit.estimation.derived import derived_quantities
from hlogit.estimation.estimate import estimate, identify, starting_values
from hlogit.estimation.findings import Cause
from hlogit.estimation.settings import ReturnCode
from hlogit.estimation.starts import default_settings
from hlogit.likelihood.kernel import Need
from hlogit.observer import Collector, Observer
from support import simulated as plain
from support.simulated import make_problem, some_values

PANEL = {"people": 400, "periods": (3, 8), "draws": 150}
SINGLE = {"people": 2500, "periods": None, "draws": 64}
TRUTHS = {
    "mixed logit": (
        PANEL | {"variables": 4, "random": {
            "x": "normal", "y": "-lognormal", "z": "uniform", "u": "triangular"}},
        {"x": 1, "y": -0.3, "z": 0.5, "u": -0.5, "sd_x": 0.8, "sd_y": 0.6, "spread_z": 1.5,
         "spread_u": 2},
    ),
    "correlated": (
        PANEL | {"random": {"x": "normal", "y": "lognormal"}, "correlated": (("x", "y"),),
                 "draw_kind": "sobol"},
        {"x": -1, "y": 0, "z": 0.5, "chol_x_x": 1, "chol_y_x": -0.5, "chol_y_y": 0.5},
    ),
    "mixed nested logit": (
        PANEL | {"random": {"x": "normal"}, "nests": ((1, 2),), "draw_kind": "random"},
        {"x": 1, "y": -1, "z": 0.5, "theta_0": 0.5, "sd_x": 0.8},
    ),
    "unrestricted probit": (
        SINGLE | {"family": "probit", "errors": "unrestricted", "alternatives": 3,
                  "draw_kind": "quadrature"},
        {"x": 1, "y": -1, "z": 0.5, "error_c_b": 0.8, "error_c_c": 1.5},
    ),
    "heteroscedastic mixed probit": (
        SINGLE | {"family": "probit", "errors": "heteroscedastic", "random": {"x": "normal"}},
        {"x": 1, "y": -1, "z": 0.5, "sd_x": 0.8, "error_c_c": 2, "error_d_d": 1.5},
    ),
    "panel probit": (
        PANEL | {"family": "probit", "alternatives": 3, "random": {"y": "normal"}},
        {"x": 1, "y": -1, "z": 0.5, "sd_y": 0.8},
    ),
    "ordered logit": (
        SINGLE | {"family": "ordered-logit"},
        {"x": 1, "y": -1, "z": 0.5, "cut_1": -2, "cut_2": 0.3, "cut_3": 1},
    ),
    "mixed ordered probit": (
        PANEL | {"family": "ordered-probit", "random": {"x": "normal"}},
        {"x": 1, "y": 1, "z": 0, "cut_1": -1, "cut_2": 0, "cut_3": 1, "sd_x": 0.5},
    ),
}  # fmt: skip


def generated(problem, seed=3, **true):
    values = problem.values(**true)
    problem.choice = generate_choices(problem.model, problem.data, values, seed).choices()
    return problem


def example(name, **keys):
    own, true = TRUTHS[name]
    return generated(make_problem(**own | {"untidy": False} | keys), **true)


def fatal(findings):
    return [(finding.cause, finding.text) for finding in findings if finding.fatal]


@pytest.mark.parametrize("name", TRUTHS)
def test_true_parameters_are_recovered(name):
    keys, true = TRUTHS[name]
    problem = make_problem(**keys)
    problem.weight[:] = 1
    result = generated(problem, **true).fit()
    distance, covariance = result.values - problem.values(**true), result.covariance.matrix
    assert result.converged
    assert result.remaining < 1e-6
    assert special.chdtrc(len(true), distance @ np.linalg.solve(covariance, distance)) > 0.001
    assert np.sqrt(covariance.diagonal()).max() < 0.3


@pytest.mark.parametrize("algorithm", [3, 4, 5, 6, 7])
def test_every_algorithm_and_sign_leads_to_one_maximum(algorithm):
    problem = example("correlated", people=120, draws=40)
    expected = problem.fit(algorithm=5)
    turned = problem.setting("chol:x:x", value=-1.0, start_given=True)
    result = turned.fit(algorithm=algorithm, accuracy=1e-9)
    assert result.log[0].values[3] == -1
    assert [step.number for step in result.log] == list(range(len(result.log)))
    np.testing.assert_allclose(result.values, expected.values, atol=1e-3)


def test_a_sign_that_will_not_stay_turned_is_reported_by_its_size():
    keys = {"draws": 20, "random": dict.fromkeys("xyz", "normal")}
    problem = make_problem(25, (12, 12), 3, untidy=False, seed=2, **keys)
    generated(problem, x=0.4, sd_x=0.4, sd_y=2.5, sd_z=2.5)
    likelihood, said = problem.likelihood(), Collector()
    result = estimate(likelihood, problem.values(), default_settings(problem.model), said)
    (warning,) = result.findings
    assert (warning.cause, warning.fatal) == (Cause.FEW_DRAWS, False)
    assert 1 <= sum("turned round" in message.text for message in said.messages) <= 2
    assert (result.values[3:] > 0).all()
    signs = np.where(np.isin(range(6), warning.parameters), -1, 1)
    negative = signs * result.values
    assert result.loglik == pytest.approx(
        plain.loglik(problem, plain.chosen_logs(problem, negative))
    )
    expected = np.linalg.inv(-likelihood(negative, Need.HESSIAN).hessian) * np.outer(signs, signs)
    np.testing.assert_allclose(result.covariance.matrix, expected, rtol=1e-8)


def test_beginning_with_gradients_alone_leads_to_the_same_maximum(monkeypatch):
    problem = example("correlated", people=120, draws=40)
    expected = problem.fit()
    monkeypatch.setattr(head_start, "WORTHWHILE", 0)
    result = problem.fit()
    algorithms = [step.algorithm for step in result.log]
    assert algorithms == sorted(algorithms, reverse=True)
    assert 0 < algorithms.count(5) <= 4 < algorithms.count(7)
    assert [step.number for step in result.log] == list(range(len(algorithms)))
    np.testing.assert_allclose(result.values, expected.values, atol=1e-6)
    assert problem.fit(iteration_limit=2).code is ReturnCode.ITERATION_LIMIT

    class Impatient(Observer):
        def iteration(self, step):
            if step.number == 2:
                raise KeyboardInterrupt

    settings = default_settings(problem.model)
    stopped = estimate(problem.likelihood(), problem.values(), settings, Impatient())
    assert (stopped.code, stopped.loglik) == (ReturnCode.INTERRUPTED, result.log[2].loglik)


@pytest.mark.parametrize(("spread", "is_used"), [(0.8, True), (0.0, False)])
def test_few_draws_give_the_start_only_if_every_spread_is_clear(spread, is_used, monkeypatch):
    keys = {"random": {"x": "normal", "y": "normal"}, "draws": 256, "untidy": False}
    problem = generated(make_problem(150, (6, 8), **keys), x=1, y=-1, sd_x=1, sd_y=spread)
    expected = problem.fit()
    monkeypatch.setattr(head_start, "WORTHWHILE", 0)
    result = problem.fit()
    assert (result.log[0].loglik > expected.log[0].loglik + 10) == is_used
    np.testing.assert_allclose(result.values, expected.values, atol=1e-5)


def test_differenced_errors_are_unrestricted_ones_in_other_units():
    unrestricted = example("unrestricted probit", people=600)
    keys = TRUTHS["unrestricted probit"][0] | {"people": 600, "errors": "differenced"}
    differenced = replace(unrestricted, model=make_problem(**keys).model)
    one, other = unrestricted.fit(), differenced.fit()
    *coefficients, lower, last = one.values
    # With the reference's error in both differences, the first has a variance of 2.
    factor = np.linalg.cholesky(np.array([[1, lower], [lower, lower**2 + last**2]]) + 1) / 2**0.5
    assert other.loglik == pytest.approx(one.loglik, abs=1e-8)
    np.testing.assert_allclose(other.values, [*np.divide(coefficients, 2**0.5), *factor[1]], 1e-5)
    assert other.log[0].loglik == pytest.approx(one.log[0].loglik)


def test_differenced_errors_reach_beyond_the_edge_of_unrestricted_ones():
    keys = {"untidy": False, "family": "probit", "draw_kind": "quadrature"}
    problem = make_problem(1500, None, 3, errors="differenced", **keys)
    generated(problem, x=1, y=-1, z=0.5, error_c_b=-0.6, error_c_c=0.3)
    edge = replace(
        problem, model=make_problem(9, None, 3, errors="unrestricted", **keys).model
    ).fit()
    result = problem.fit()
    assert 'model.errors = "differenced"' in edge.findings[0].remedy
    assert not result.findings
    assert result.loglik > edge.loglik + 2
    np.testing.assert_allclose(result.values, [1, -1, 0.5, -0.6, 0.3], atol=0.15)


def test_a_bound_keeps_a_negative_spread():
    problem = example("mixed ordered probit", people=100)
    result = problem.setting("sd:x", value=-0.5, upper=0.0).fit()
    assert result.converged
    assert result.values[-1] < -0.2


def test_the_errors_diagonal_is_reported_positive():
    problem = example("unrestricted probit", people=600)
    result = problem.setting("error:c:c", value=-1.0, start_given=True).fit()
    np.testing.assert_allclose(result.values, problem.fit().values, atol=1e-4)
    assert result.values[-1] > 0


def test_starts_come_from_the_model_without_mixing():
    problem = example("mixed logit", people=100).setting("z", value=0.25, start_given=True)
    core = replace(problem, model=problem.model.core.fixing([2, 4, 5, 6, 7])).fit().values
    likelihood = problem.likelihood()
    start = starting_values(likelihood, problem.values(), identify(likelihood))
    np.testing.assert_allclose(start, [core[0], np.log(-core[1]), 0.25, core[3]] + [0.1] * 4, 1e-3)


def test_a_threshold_fixed_beyond_the_default_starts():
    problem = example("ordered logit", people=300)
    problem.x[:, :, 2] = 1
    fixed = problem.setting("cut:1", value=5.0, fixed=True).fit()
    free = problem.setting("z", fixed=True).fit()
    assert fixed.converged
    assert fixed.loglik == pytest.approx(free.loglik, abs=1e-8)


def test_a_lognormal_of_the_wrong_sign():
    problem = example("mixed logit", people=100)
    problem.x[:, :, 1] *= -1
    for attempt in (problem.fit, lambda: check_data(problem.likelihood())):
        with pytest.raises(InputError, match="y is -lognormal.*other sign"):
            attempt()
    result = problem.setting("y", value=-1.0, start_given=True).fit()
    assert "y is not identified" in fatal(result.findings)[0][1]


def test_tastes_that_explain_everything():
    problem = generated(
        make_problem(40, (8, 8), 2, 1, untidy=False, random={"x": "normal"}), x=100, sd_x=1e4
    )
    ((cause, text),) = fatal(problem.fit().findings)
    assert cause is Cause.SEPARATION
    assert "grow in proportion" in text


def with_dummies(problem, *alternatives):
    """The first variables become constants of these alternatives."""
    for variable, alternative in enumerate(alternatives):
        problem.x[:, :, variable] = np.arange(problem.x.shape[1]) == alternative
    return generated(problem, z=1)


@pytest.mark.parametrize(
    ("keys", "dummies", "named"),
    [
        ({"family": "probit", "errors": "heteroscedastic"}, [2], "error:c:c and sd:x can change"),
        ({"family": "probit", "alternatives": 2}, [1], "sd:x can rescale"),
        ({"family": "ordered-probit"}, [0], "sd:x can rescale"),
    ],
)
def test_unidentified_covariances(keys, dummies, named):
    def findings(periods):
        problem = make_problem(200, periods, untidy=False, random={"x": "normal"}, draws=32, **keys)
        problem = with_dummies(problem, *dummies).setting("x", fixed=True)
        return problem, fatal(check_data(problem.likelihood()))

    problem, ((cause, text),) = findings(None)
    assert cause is Cause.COVARIANCE
    assert named in text
    assert (cause, text) in fatal(problem.fit().findings)
    assert not findings((2, 2))[1]


def test_error_components_on_both_sides_of_a_split():
    problem = make_problem(100, alternatives=2, untidy=False, random={"x": "normal", "y": "normal"})
    problem = with_dummies(problem, 0, 1).setting("x", fixed=True)
    assert "sd:x and sd:y can change together" in fatal(check_data(problem.likelihood()))[0][1]


def test_constants_alone_cannot_identify_a_covariance():
    problem = make_problem(200, None, untidy=False, family="probit", errors="heteroscedastic")
    ((cause, text),) = fatal(with_dummies(problem, 1, 2, 3).fit().findings)
    assert cause is Cause.COVARIANCE
    assert "3 independent shares, for 5 parameters" in text


def test_a_singular_covariance_of_the_errors_gets_a_warning():
    problem = make_problem(
        2000, None, 3, untidy=False, family="probit", errors="heteroscedastic", draws=64
    )
    errors = np.random.default_rng(5).normal(size=(2000, 2))
    # c shares part of the reference's error, which no variance of its own can imitate.
    problem.choice = (problem.x.sum(axis=2) + errors[:, [0, 1, 0]] * [1, 1, 0.7]).argmax(axis=1)
    result = problem.fit()
    assert result.converged
    assert [finding.text[:26] for finding in result.findings] == ["error:c:c is all but zero:"]


def test_variables_in_very_different_units_are_no_fault():
    random = dict.fromkeys("xyz", "normal")
    keys = {"random": random, "correlated": (tuple(random),), "errors": "unrestricted"}
    problem = make_problem(200, None, family="probit", **keys)
    problem.x *= [1e-5, 1, 1e7]
    assert not fatal(check_data(problem.likelihood()))


@pytest.mark.parametrize("name", ["correlated", "panel probit", "mixed ordered probit"])
def test_faults_in_the_data_are_named_for_every_family(name):
    def causes(change):
        problem = example(name, people=60, draws=20)
        problem.x[:, :, 2] = change(problem)
        found = fatal(problem.fit().findings)
        assert found == fatal(check_data(problem.likelihood()))
        assert all(" z " in f" {text}" for _, text in found)
        return [cause for cause, _ in found]

    def telling(problem):
        last = problem.choice == problem.choice.max()
        rare = (last & (np.arange(len(last)) % 5 == 0))[:, None]
        return rare * (np.arange(problem.x.shape[1]) == problem.x.shape[1] - 1)

    assert causes(lambda problem: 3.0) == [Cause.NO_VARIATION]
    assert causes(lambda problem: 2 * problem.x[:, :, 0] + 1) == [Cause.COLLINEARITY]
    assert causes(telling) == [Cause.SEPARATION]


def test_an_ordered_variable_that_splits_the_categories():
    problem = example("ordered logit", people=200)
    problem.x[:, 0, 2] = problem.choice >= 2
    ((cause, text),) = fatal(problem.fit().findings)
    assert cause is Cause.SEPARATION
    assert text.startswith("z")
    assert "cut:3 are not identified" in text  # cut:2 may move too, but need not


def test_what_a_family_demands_of_its_data():
    problem = make_problem(40, family="ordered-probit")
    wrong = problem.setting("cut:1", value=1.0, fixed=True).setting("cut:3", value=0.0, fixed=True)
    with pytest.raises(InputError, match="do not rise"):
        wrong.model.family.check(wrong.model, problem.data)
    problem.weight[problem.choice == 1] = 0
    with pytest.raises(InputError, match="category b is empty"):
        problem.model.family.check(problem.model, problem.data)


def test_derived_covariances_and_moments():
    random = {"x": "normal", "y": "-lognormal", "z": "normal"}
    problem = make_problem(random=random, correlated=(("y", "x"),))
    model, values = problem.model, problem.values(y=0.5, chol_y_y=0.5, chol_x_y=-3, chol_x_x=4)
    assert {name: value for name, value, _ in derived_quantities(model, values)} == pytest.approx(
        {
            "median:y": -np.exp(0.5), "mean:y": -np.exp(0.625),
            "deviation:y": np.sqrt(np.exp(1.5) - np.exp(1.25)), "cov:y:y": 0.25, "cov:x:y": -1.5,
            "cov:x:x": 25, "sd:y": 0.5, "sd:x": 5, "corr:x:y": -0.6,
        }
    )  # fmt: skip
    values = some_values(model)
    slopes = plain.differences(
        lambda at: np.array([value for _, value, _ in derived_quantities(model, at)]), model, values
    )
    gradients = [gradient for *_, gradient in derived_quantities(model, values)]
    np.testing.assert_allclose(gradients, slopes.T, atol=1e-7)
