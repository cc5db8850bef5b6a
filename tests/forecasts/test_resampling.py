"""Validation, the jackknife and the bootstrap, against plain refits of copied data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hlogit
from hlogit import InputError
from hlogit.analysis.resampling import replications
from support import SAMPLES
from support.tables import GROUND, LONG, long_frame, matrix, plain_logit, plain_prediction

SIMPLE = LONG | {"characteristics": [], "constants": False, "ratios": {"value": ["ttme", "gc"]}}


def plain_fit(frame, weights):
    return plain_logit([frame["gc"], frame["ttme"]], frame["choice"], 4, weights=weights)[0]


def test_the_jackknife_leaves_out_whole_clusters_in_their_order_of_appearance():
    frame = long_frame().assign(town=lambda f: f.individual * 37 % 31)
    units = np.arange(210) % 31
    fit = hlogit.estimate(frame, **SIMPLE, cluster="town")
    found = fit.jackknife(7)
    plain = np.array([plain_fit(frame, 1.0 * (units % 7 != group)) for group in range(7)])
    plain = np.column_stack([plain, plain[:, 1] / plain[:, 0]])
    estimates = [*found.parameters.values(), found.derived["value"]]
    assert_allclose([own.std_error for own in estimates], np.sqrt(6 * plain.var(axis=0)), rtol=1e-4)
    bias = 6 * (plain.mean(axis=0) - [own.value for own in estimates])
    assert_allclose([own.bias for own in estimates], bias, rtol=1e-2)
    assert found.fit.parameters["gc"].std_error == pytest.approx(estimates[0].std_error)
    kept = fit.run("JACKKNIFE(7)", "COVAR(0,0,1,0)")["COVAR"]
    assert "jackknife over 7 groups of 31 clusters" in kept["covariance_method"]


def test_the_bootstrap_draws_units_and_is_the_same_on_any_number_of_threads():
    frame = long_frame()
    one, two = (hlogit.estimate(frame, **SIMPLE, threads=n).bootstrap(20, 5) for n in (1, 2))
    assert np.array_equal(one.replicates, two.replicates)
    drawn = [np.random.default_rng([5, n]).integers(210, size=210) for n in range(20)]
    plain = np.array([plain_fit(frame, np.bincount(own, minlength=210)) for own in drawn])
    assert_allclose(one.replicates, plain, rtol=1e-4)
    own = one.parameters["gc"]
    expected = [plain[:, 0].std(ddof=1), *np.percentile(plain[:, 0], [2.5, 97.5])]
    assert_allclose([own.std_error, own.lower, own.upper], expected, rtol=1e-4)


def test_the_bootstrap_takes_a_count_for_so_many_cases():
    fit = hlogit.estimate(long_frame().assign(seen=9), **SIMPLE, weight="seen")
    once = hlogit.estimate(long_frame(), **SIMPLE, covariance="robust").parameters["gc"].std_error
    assert fit.bootstrap(200).parameters["gc"].std_error == pytest.approx(once / 3, rel=0.15)
    with pytest.warns(UserWarning, match="look like counts"):
        fit.jackknife(4)


def test_validation_predicts_each_fold_from_the_others():
    frame = long_frame()
    found, loglik, hits = hlogit.estimate(frame, **LONG, nests=GROUND).validate(3), 0.0, 0
    for fold in range(3):
        held = (frame["individual"] - 1) % 3 == fold
        values = hlogit.estimate(frame[~held], **LONG, nests=GROUND).values
        probabilities, chosen = (
            plain_prediction(frame[held], values)[0],
            matrix(frame[held], "choice"),
        )
        loglik += np.log(probabilities[chosen == 1]).sum()
        hits += (probabilities.argmax(axis=1) == chosen.argmax(axis=1)).sum()
    assert found.loglik == pytest.approx(loglik, abs=1e-3)
    assert found.loglik_zero == pytest.approx(210 * np.log(1 / 4))
    assert found.hit_rate == pytest.approx(hits / 210)
    assert sum(own["weight"] * own["observed"] for own in found.calibration) == pytest.approx(210)


def test_a_refit_that_the_data_does_not_identify_is_counted_and_named():
    frame = long_frame()
    rare = (frame["individual"] - 1) % 5 == 2
    frame["rare"] = np.where(rare, frame["invc"] / 50, 0)
    fit = hlogit.estimate(frame, **SIMPLE | {"attributes": ["gc", "ttme", "rare"]})
    with pytest.warns(UserWarning, match="1 group failed .* no variation in group 2"):
        found = fit.jackknife(5)
    assert found.failures == [{"number": 2, "cause": "no variation"}]
    assert len(found.replicates) == 4


def test_ctrl_c_keeps_the_replications_so_far(monkeypatch):
    refit = replications._refit

    def stopped(*arguments):
        if arguments[-2] == 6:
            raise KeyboardInterrupt
        return refit(*arguments)

    monkeypatch.setattr(replications, "_refit", stopped)
    with pytest.warns(UserWarning, match="interrupted"):
        found = hlogit.estimate(long_frame(), **SIMPLE, threads=1).bootstrap(50)
    assert found.interrupted
    assert len(found.replicates) == 6


def test_more_folds_than_units_are_refused_before_the_estimation():
    with pytest.raises(InputError, match="more folds than units: 211 folds for 210 cases"):
        hlogit.define(long_frame(), **SIMPLE).run("ESTIM", "VALIDATE(211)")


def test_a_profile_and_a_control_file_are_resampled_as_the_table_is():
    expected = hlogit.estimate(long_frame(), **LONG, nests=GROUND).validate(3).loglik
    for study in ("travel/nested.pro", "alogit/estimate.alo"):
        found = hlogit.load(SAMPLES / study).estimate().validate(3)
        assert found.loglik == pytest.approx(expected, abs=0.01)
