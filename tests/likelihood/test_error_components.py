import numpy as np
import pytest
from scipy.stats import qmc

from hlogit.alogit.reading.loading import read_control_file
from hlogit.data.utility_layer import UtilityLayer
from hlogit.formats.f12 import read_f12
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood
from support.alogit import assert_maximum, log_of, logit, record, run, save, values

COUNT, DRAWS = 600, 20
MODEL = f"""
$estimate
$algor ndraws={DRAWS}
$coeff b mu sigma#0.5 shared#1 s_job=0.3
$l_s_m phi
$gen.stats error_comp correl
$keep draw=0
$array x(3) cost(3) job(3)
file (name=data.dat) choice weight x cost job avail
error_comp(1) = 0
draw = draw + 1
error_comp(1) = 4*halton(2, draw) - 2
error_comp(3) = 4*halton(3, draw) - 2
u(1) = b*x(1) + (-cost(1))*exp(mu + sigma*error_comp(1)) + shared*error_comp(3)
u(2) = b*x(2) - cost(2)*exp(mu + sigma*error_comp(1)) + shared*error_comp(3)
u(3) = b*x(3) - cost(3)*exp(mu + sigma*error_comp(1))
s(1) = 1 + s_job*job(1)
s(2) = 1 + s_job*job(2)
s(3) = 1 + s_job*job(3)
""".lstrip()
TRUE = {"b": 1.0, "mu": 0.2, "sigma": 0.7, "shared": 1.5, "s_job": 0.3, "phi": 0.8}

random = np.random.default_rng(5)
X, (COST, JOB) = random.normal(size=(COUNT, 3)), random.lognormal(size=(2, COUNT, 3))
WEIGHTS, AVAILABLE = random.uniform(0.5, 2, COUNT), random.random((COUNT, 3)) > [0.2, 0, 0]
HALTON = (
    4 * qmc.Halton(2, scramble=False).random(COUNT * DRAWS + 1)[1:].reshape(COUNT, DRAWS, 2) - 2
)


def probabilities(b, x=X):
    fixed = np.where(AVAILABLE, b["b"] * x + b["phi"] * np.log1p(np.exp(b["s_job"]) * JOB), -np.inf)
    price = np.exp(b["mu"] + b["sigma"] * HALTON[:, :, :1])
    utilities = fixed[:, None] - price * COST[:, None] + b["shared"] * HALTON[:, :, 1:] * [1, 1, 0]
    return logit(utilities).mean(axis=1)


CHOICE = (probabilities(TRUE).cumsum(axis=1) < random.random((COUNT, 1))).sum(axis=1)


def loglik(b):
    return WEIGHTS @ np.log(probabilities(b)[np.arange(COUNT), CHOICE])


@pytest.fixture
def folder(tmp_path):
    save(tmp_path, data=np.column_stack([CHOICE + 1, WEIGHTS, X, COST, JOB, AVAILABLE]))
    return tmp_path


@pytest.fixture
def likelihood(folder):
    (folder / "run.alo").write_text(MODEL)
    study = read_control_file(folder / "run.alo")
    assert study.model.names == tuple(TRUE)
    return Likelihood(study.model, study.data)


def test_derivatives_agree_with_differences_of_a_plain_likelihood(likelihood):
    point = np.array(list(TRUE.values()))
    steps = 1e-4 * likelihood.model.constraints.matrix().T

    def f(step):
        return loglik(dict(zip(TRUE, point + step, strict=True)))

    sums = likelihood(point, Need.HESSIAN | Need.OUTER)
    assert sums.loglik == pytest.approx(f(0), rel=1e-12)
    assert sums.gradient == pytest.approx([(f(s) - f(-s)) / 2e-4 for s in steps], abs=1e-5)
    hessian = [[(f(s + t) - f(s - t) - f(t - s) + f(-s - t)) / 4e-8 for s in steps] for t in steps]
    assert sums.hessian == pytest.approx(np.array(hessian), abs=1e-3)
    scores = np.concatenate([part.weighted for part in likelihood.scores(point)])
    assert sums.outer == pytest.approx((scores.T / WEIGHTS) @ scores)


def test_predictions_and_their_slopes(likelihood):
    point, step = np.array(list(TRUE.values())), np.array([0, 1e-6, 0])
    response = likelihood.kernel.respond(likelihood.data, point)
    assert response.probabilities == pytest.approx(probabilities(TRUE))
    above, below = (probabilities(TRUE, X + sign * step)[:, 1:] for sign in (1, -1))
    rates = UtilityLayer.of(likelihood.model, likelihood.data).through(0, relative=False)
    assert response.slopes(rates)[:, 1:, 1] == pytest.approx(np.log(above / below) / 2e-6, abs=1e-6)


@pytest.mark.parametrize("starts", ["sigma#0.5 shared#1", "sigma shared"])
def test_estimation_and_application(folder, starts):
    found = record(folder, MODEL.replace("sigma#0.5 shared#1", starts), name="fit")
    assert_maximum(found, loglik)
    mean = np.average(HALTON[:, :, 1].mean(axis=1), weights=WEIGHTS)
    assert f"3 {mean:.6g} " in log_of(folder, "fit")
    text = MODEL.replace("$estimate", "$estimate model=fit done").replace("$coeff", "-")
    applied = record(folder, text)
    assert applied["demand"] == pytest.approx(WEIGHTS @ probabilities(values(found)))
    assert applied["reproduces_estimation"]


def test_a_jack_knife_run_writes_positive_spreads(folder):
    text = MODEL.replace("mu sigma#0.5 shared#1", "b#1 mu sigma#0.7 shared#-1.5")
    found = record(folder, text + "$keep jack_knife=1")
    written = {entry.label: entry.value for entry in read_f12(folder / "run.F12").entries}
    assert written["shared"] == pytest.approx(-values(found)["shared"])
    assert written["shared"] > 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("s_job=0.3", "s_job", "free size coefficients"),
        ("$keep", "$nest a (t) 1 2\n$keep", "cannot go with nests"),
        ("shared*error_comp(3)", "shared*x(1)*error_comp(3)", "no form of random term"),
        ("shared*error_comp(3)", "shared*error_comp(2)", "is not set"),
        ("shared*error_comp(3)", "b*error_comp(3)", "Use two coefficients"),
        ("error_comp(1) = 0", "if(1) then\nerror_comp(1) = 0\nend", "partly inside"),
    ],
)
def test_what_cannot_be_estimated_is_refused(folder, old, new, message):
    outcome = run(folder, MODEL.replace(old, new))
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err
