import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hlogit
from hlogit.analysis import elasticity_errors
from support.tables import LONG, long_frame, matrix, plain_errors, plain_prediction


@pytest.fixture(scope="module")
def fit():
    return hlogit.estimate(long_frame(), **LONG)


@pytest.mark.parametrize(
    ("average", "mode", "key"), [("plain", 1, "averaged"), ("probability", 3, "weighted")]
)
def test_the_errors_are_those_of_the_logits_formula(fit, average, mode, key):
    frame = long_frame()

    def plain(values):
        shares = plain_prediction(frame, values)[0]
        each = values["gc"] * matrix(frame, "gc")[:, None] * (np.eye(4) - shares[:, None])
        weights = shares if average == "probability" else np.ones_like(shares)
        return np.einsum("ni,nij->ij", weights / weights.sum(axis=0), each)

    found, expected = (
        fit.elasticities("gc", average=average),
        plain_errors(plain, fit).reshape(4, 4),
    )
    assert_allclose(found.std_errors.values, expected, rtol=1e-4)
    assert_allclose(pickle.loads(pickle.dumps(found)).std_errors.values, expected, rtol=1e-4)
    assert_allclose(fit.run(f"ELAST({mode})")["ELAST"][key][0]["std_errors"], expected, rtol=1e-4)
    (named,) = fit.run(f"ELAST({mode}, GC)")["ELAST"][f"{key}_totals"]
    assert_allclose(named["std_errors"], expected, rtol=1e-4)


def test_a_characteristic_has_the_error_of_its_total_effect():
    frame = long_frame()
    fit = hlogit.estimate(frame, **LONG | {"characteristics": ["hinc"], "attributes": []})

    def plain(values):
        slopes, constants = ([*own, 0] for own in np.reshape(list(values.values()), (2, 3)))
        odds = np.exp(matrix(frame, "hinc") * slopes + constants)
        shares = odds / odds.sum(axis=1, keepdims=True)
        return (shares * (slopes - (shares @ slopes)[:, None])).mean(axis=0)

    errors = fit.marginal_effects("hinc").std_errors.values[:, 0]
    assert_allclose(errors, plain_errors(plain, fit), rtol=1e-4)


def test_a_sample_of_many_cases_gives_nearly_the_same_errors(monkeypatch):
    frame = long_frame()
    copies = pd.concat([frame.assign(individual=frame.individual + 1000 * n) for n in range(12)])
    fit = hlogit.estimate(copies, **LONG)
    monkeypatch.setattr(elasticity_errors, "MOST_WORK", 1)
    report = fit.run("ELAST(1)")
    assert "from 1,024 of the cases" in " ".join(repr(report).split())
    exact = fit.elasticities("gc").std_errors.values
    assert_allclose(report["ELAST"]["averaged"][0]["std_errors"], exact, rtol=0.05)


def test_names_stand_for_numbers(fit):
    assert fit.run("SIMUL(HINC, 3, 1, 2)").records == fit.run("SIMUL(1, 3, 1, 2)").records
    assert fit.run("TESTS(2, ttme, `hinc:air`)").records == fit.run("TESTS(2, 2, 3)").records
    doubled = plain_prediction(long_frame().assign(gc=lambda f: 2 * f.gc), fit.values)[0]
    assert_allclose(fit.simulate("gc", 1, 2, multiply=True).second, doubled.mean(axis=0))
