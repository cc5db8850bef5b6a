from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hlogit.estimation import starts
from hlogit.estimation.estimate import estimate
from hlogit.estimation.findings import Cause
from hlogit.estimation.settings import ReturnCode, Settings
from hlogit.likelihood import nested
from hlogit.likelihood.nested import NestedLogit
from hlogit.likelihood.total import Likelihood
from hlogit.observer import Observer
from support.models import TIGHT, build, changed, fit, fit_sample, sample, with_drawn_choices

NESTED = "travel/nested.pro"


def errors(result):
    return np.array([p.std_error for p in result.covariance.parameters], float)


@pytest.mark.parametrize("algorithm", range(1, 8))
def test_the_manuals_example_by_every_algorithm(algorithm):
    result = fit_sample("manual/nested.pro", Settings(algorithm, 1e-10, 5000))
    assert result.converged
    assert result.loglik == pytest.approx(-48.05730, abs=5e-6)
    # Three shares determine both parameters: 28 / 7 = exp(beta / theta), 35 / 15 = 5 ^ theta.
    theta = np.log(35 / 15) / np.log(5)
    assert_allclose(result.values, [theta * np.log(4), theta], rtol=1e-4)
    assert_allclose(errors(result), [0.2747, 0.2213], atol=1e-4)
    assert_allclose([p.t for p in result.covariance.parameters], [2.657, -2.140], atol=1e-3)


def test_the_manuals_multinomial_logit():
    result = fit_sample("manual/mnl.pro")
    assert result.loglik == pytest.approx(-49.54573, abs=5e-6)
    assert result.values[0] == pytest.approx(np.log(28 / 11))


def test_the_published_travel_models():
    assert fit_sample("travel/mnl.pro").loglik == pytest.approx(-199.128369, abs=1e-6)
    result = fit_sample(NESTED)
    assert result.loglik == pytest.approx(-194.943939, abs=1e-6)
    assert result.values[-1] == pytest.approx(0.517081, abs=1e-6)
    assert result.totals.loglik_zero == pytest.approx(-210 * np.log(4))


def test_true_parameters_are_recovered_on_three_levels():
    result = fit_sample("thirteen/thirteen.pro")
    truth = [-0.8, 0.5, 0.4, -0.3, 0.3, -0.2, 0.8, 0.6, 0.5, 0.4]
    assert result.converged
    assert (np.abs(result.values - truth) < 3 * errors(result)).all()
    assert errors(result).max() < 0.15


@pytest.mark.parametrize("algorithm", range(2, 8))
@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_units_do_not_matter(algorithm, factor):
    study, settings = sample(NESTED), Settings(algorithm, 1e-10, 500)
    x = study.data.values().copy()
    x[:, :4] *= factor
    result = fit(study.model, study.data.with_rows(values=x), settings)
    assert result.converged
    assert result.loglik == pytest.approx(-194.943939, abs=1e-6)
    assert_allclose(
        result.values * [factor, 1, 1, 1, 1, 1, 1], fit_sample(NESTED).values, rtol=1e-4
    )


@pytest.mark.parametrize("algorithm", [2, 3, 5, 6, 7])
@pytest.mark.parametrize("start", [(3, 3, 0, 0, 0, 0, 0.5), (-5, 2, 1, 9, -9, 0, 2)])
def test_far_starts(algorithm, start):
    result = fit_sample(NESTED, Settings(algorithm, 1e-10, 500), start)
    assert result.loglik == pytest.approx(-194.943939, abs=1e-6)
    assert min(step.values[-1] for step in result.log) > 0
    assert (np.diff([step.loglik for step in result.log]) > -1e-9).all()


def test_each_stopping_rule_has_its_code():
    def last_two(code, *settings):
        result = fit_sample(NESTED, Settings(*settings))
        assert result.code == code
        return result.log[-2:]

    before, now = last_two(ReturnCode.ITERATION_LIMIT, 5, 1e-9, 2)
    assert now.number == 2
    before, now = last_two(ReturnCode.GRADIENT_TIMES_DIRECTION, 3, 0.01, 99)
    assert now.gradient_times_direction < 1e-4 <= before.gradient_times_direction
    result = fit_sample(NESTED, Settings(1, 0.01, 99))
    assert result.code == ReturnCode.FUNCTION
    assert result.loglik - result.log[-5].loglik < 0.01 * -result.loglik
    result = fit_sample("manual/mnl.pro", Settings(1, 1e-3, 99))
    assert (result.code, result.log[-1].gradient_norm < 1e-3) == (ReturnCode.GRADIENT, True)
    near = fit_sample(NESTED).values * 1.0001
    assert fit_sample(NESTED, Settings(1, 0.01, 99), near).code == ReturnCode.STEP


def test_a_rule_that_stops_short_is_not_convergence():
    result = fit_sample(NESTED, Settings(4, 0.01, 99))
    assert result.code > 0
    assert not result.converged
    assert result.remaining / 2 == pytest.approx(-194.943939 - result.loglik, rel=0.3)
    assert "left to gain" in result.findings[0].text


def test_a_start_outside_the_model_is_not_admissible():
    assert fit_sample(NESTED, start=[0, 0, 0, 0, 0, 0, -1]).code == ReturnCode.BAD_START
    assert fit_sample(NESTED, start=[1e308, 0, 0, 0, 0, 0, 1]).code == ReturnCode.BAD_START


def test_fixing_the_dissimilarity_at_one_gives_the_multinomial_logit():
    study = sample(NESTED)
    result = fit(changed(study.model, "GROUND", fixed=True), study.data)
    assert result.loglik == pytest.approx(-199.128369, abs=1e-6)
    assert result.covariance.parameters[-1].std_error is None
    assert not result.covariance.matrix[-1].any()


def test_tying_a_branch_to_its_limb_dissolves_it():
    study = sample("travel/three-level.pro")
    model = changed(changed(study.model, "GROUND", tie=3, value=0.7), "PUBLIC", tie=3, value=9.0)
    result = fit(model, study.data)
    assert result.log[0].values[-1] == 0.7
    assert result.loglik == pytest.approx(-194.943939, abs=1e-6)
    assert_allclose(errors(result)[-2:], errors(fit_sample(NESTED))[-1])


@pytest.mark.parametrize("algorithm", range(2, 8))
def test_a_bound_that_binds_equals_fixing(algorithm):
    study = sample(NESTED)
    bounded = changed(changed(study.model, "GROUND", lower=0.8), "GC", upper=-0.02, lower=-1)
    fixed = changed(study.model, "GROUND", fixed=True, value=0.8)
    expected = fit(changed(fixed, "GC", fixed=True, value=-0.02), study.data)
    result = fit(bounded, study.data, Settings(algorithm, 1e-10, 500))
    assert result.converged
    assert_allclose(result.values, expected.values, rtol=1e-4)
    assert [finding.cause for finding in result.findings] == [Cause.AT_BOUND] * 2
    assert np.isnan(errors(result)[[0, -1]]).all()


def test_a_model_without_free_parameters():
    study = sample(NESTED)
    result = fit(study.model.fixing(range(7)), study.data)
    assert result.converged
    assert result.loglik == pytest.approx(-210 * np.log(4))


def test_an_interruption_keeps_the_best_point():
    class Impatient(Observer):
        def iteration(self, step):
            if step.number == 3:
                raise KeyboardInterrupt

    study = sample(NESTED)
    likelihood = Likelihood(study.model, study.data)
    result = estimate(likelihood, study.model.constraints.start, TIGHT, Impatient())
    assert (result.code, result.converged) == (ReturnCode.INTERRUPTED, False)
    assert_allclose(result.values, fit_sample(NESTED).log[3].values)


def test_a_differenced_hessian_gives_the_exact_errors(monkeypatch):
    exact = fit_sample(NESTED)
    monkeypatch.setattr(NestedLogit, "analytic_hessian", False)
    assert_allclose(
        errors(fit_sample(NESTED, replace(TIGHT, algorithm=3))), errors(exact), rtol=1e-6
    )


@pytest.mark.parametrize("sorted_by_choice", [False, True])
def test_a_pilot_on_part_of_large_data_leads_to_the_same_maximum(monkeypatch, sorted_by_choice):
    monkeypatch.setattr(nested, "CHUNK_WORK", 1)
    monkeypatch.setattr(starts, "PILOT_FROM", 0)
    random = np.random.default_rng(4)
    model, data = build("12,345", {"X": random.normal(size=(6000, 5))}, constants=range(4))
    data = with_drawn_choices(model, data(np.zeros(6000)), [1, 0, 0, 0, -2, 0.5, 0.7], random)
    if sorted_by_choice:
        order = np.argsort(data.choices())
        data = data.with_rows(values=data.values()[order], choice=data.choices()[order])
        monkeypatch.setattr(nested, "CHUNK_WORK", 150_000)
    result = fit(model, data, replace(TIGHT, warm_start=True))
    assert_allclose(result.values, fit(model, data).values, atol=1e-7)
    assert (result.log[0].values[-1] == 1) == sorted_by_choice


@pytest.mark.parametrize("algorithm", [1, 2, 5])
def test_the_iteration_limit_is_no_failure_with_nothing_left_to_gain(algorithm):
    best = fit_sample("travel/nested.pro")
    again = fit_sample("travel/nested.pro", Settings(algorithm, 0, 0), best.values)
    assert again.converged
    assert again.code > 0
    assert not fit_sample(
        "travel/nested.pro", Settings(algorithm, 0, 0), 1.001 * best.values
    ).converged
