"""What must hold for any data, in every family and through every front door."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import hlogit
from support import SAMPLES, copy_sample, run_batch, run_hlogit

N, NAMES = 300, ["a", "b", "c", "d"]
CHOICES = {"choice": "y", "alternatives": NAMES, "attributes": ["x", "v"], "reference": "a"}
ORDERED = {"choice": "y", "alternatives": NAMES, "characteristics": ["x_a", "v_a"]}
CLOSED_FORM = {
    "logit": CHOICES | {"characteristics": ["z"]},
    "nested": CHOICES | {"characteristics": ["z"], "nests": {"in": ["b", "c"], "out": ["in", "d"]}},
    "ordered logit": ORDERED | {"family": "ordered-logit"},
    "ordered probit": ORDERED | {"family": "ordered-probit"},
}
SIMULATED = {
    "mixed": CHOICES | {"random": {"x": "normal", "v": "triangular"}, "draws": 30, "panel": "who"},
    "lognormal": CHOICES | {"random": {"x": "lognormal"}, "draws": 30, "panel": "who"},
    "mixed nested": CHOICES
    | {"random": {"x": "normal"}, "nests": {"in": ["b", "c"]}, "draws": 20, "panel": "who"},
    "probit": CHOICES | {"family": "probit", "draws": 20},
    "mixed probit": CHOICES
    | {"family": "probit", "random": {"x": "normal"}, "draws": 20, "panel": "who"},
    "mixed ordered": ORDERED
    | {"family": "ordered-probit", "random": {"x_a": "normal"}, "draws": 20, "panel": "who"},
}
EVERY = CLOSED_FORM | SIMULATED
seeds = given(seed=st.integers(0, 1000))
few = settings(max_examples=3)


def table(seed):
    pandas = pytest.importorskip("pandas")
    random = np.random.default_rng(seed)
    x, v = random.normal(size=(2, N, 4))
    who = np.arange(N) // 6
    tastes = random.normal([1, -0.7], 0.6, (who.max() + 1, 2))[who]
    utility = tastes[:, :1] * x + tastes[:, 1:] * v + random.gumbel(size=(N, 4))
    columns = {f"{n}_{a}": m[:, j] for n, m in (("x", x), ("v", v)) for j, a in enumerate(NAMES)}
    chosen = np.array(NAMES)[utility.argmax(axis=1)]
    return pandas.DataFrame(columns | {"y": chosen, "z": random.normal(size=N), "who": who})


def numbers(fit, names=None):
    assert fit.converged
    rows = [fit.parameters[name] for name in names or sorted(fit.parameters)]
    return np.array([(row.value, row.std_error) for row in rows])


def assert_same(one, other):
    assert one.loglik == pytest.approx(other.loglik, abs=1e-7)
    assert_allclose(numbers(one), numbers(other), rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("family", CLOSED_FORM)
@few
@seeds
def test_a_weight_of_two_repeats_a_row(family, seed):
    frame = table(seed).assign(w=1 + (np.arange(N) % 3 == 0))
    repeated = frame.loc[frame.index.repeat(frame.w)]
    weighted = hlogit.estimate(frame, weight="w", **EVERY[family])
    assert_same(weighted, hlogit.estimate(repeated, **EVERY[family]))


@pytest.mark.parametrize("family", CLOSED_FORM)
@few
@seeds
def test_the_order_of_rows_and_alternatives_does_not_matter(family, seed):
    keywords, frame = EVERY[family], table(seed)
    other = keywords if "ordered" in family else keywords | {"alternatives": ["c", "a", "d", "b"]}
    shuffled = frame.sample(frac=1, random_state=seed)[frame.columns[::-1]]
    assert_same(hlogit.estimate(frame, **keywords), hlogit.estimate(shuffled, **other))


@pytest.mark.parametrize("family", EVERY)
@pytest.mark.parametrize("factor", [1e-4, 1e4])
def test_rescaling_a_variable_changes_only_its_own_parameters(family, factor):
    frame = table(1)
    rescaled = frame.assign(
        **{name: factor * frame[name] for name in frame if name.startswith("x_")}
    )
    before, after = (hlogit.estimate(data, **EVERY[family]) for data in (frame, rescaled))
    names = list(before.parameters)
    expected, own = numbers(before, names), [name.removeprefix("sd:")[0] == "x" for name in names]
    if family == "lognormal":
        expected[names.index("x"), 0] -= np.log(factor)
    else:
        expected[own] /= factor
    found = numbers(after, names)
    assert after.loglik == pytest.approx(before.loglik, abs=1e-4)
    assert_allclose((found - expected) / expected[:, 1:], 0, atol=0.01)


@pytest.mark.parametrize("family", EVERY)
def test_probabilities_sum_to_one_at_any_utility(family):
    frame = table(2)
    fit = hlogit.estimate(frame, **EVERY[family])
    for size in (1, 1e3, 1e12):
        extreme = frame.assign(**{n: size * frame[n] for n in frame if n[:2] in ("x_", "v_")})
        probabilities = fit.predict(extreme).probabilities
        assert probabilities.min() >= 0
        assert_allclose(probabilities.sum(axis=1), 1, atol=1e-12)


CONTROL_FILE = """\
$estimate
$algor maxit=50 con.level=0.000001
$coeff gc ttme hinc_air k_air k_train k_bus
$array c(4) t(4)
$nest ground (theta) 2 3 4
$nest fly (theta) 1
file (name=wide.dat) choice income c t
u(1) = gc*c(1) + ttme*t(1) + hinc_air*income + k_air
u(2) = gc*c(2) + ttme*t(2) + k_train
u(3) = gc*c(3) + ttme*t(3) + k_bus
u(4) = gc*c(4) + ttme*t(4)
"""


def test_one_study_gives_one_answer_through_every_front_door(travel):
    copy_sample("table", travel)
    rows = np.array((SAMPLES / "travel/travel.dat").read_text().split()[1:], int).reshape(210, 10)
    np.savetxt(travel / "wide.dat", rows[:, [2, 3, 0, 4, 6, 8, 1, 5, 7, 9]], "%d")
    (travel / "travel.alo").write_text(CONTROL_FILE)
    assert run_hlogit(travel, "export", "model.toml", "exported").status == 0

    studies = ("nested.pro", "model.toml", "exported/HLOGIT.PRO", "travel.alo")
    records = [run_batch(travel, study).commands[0] for study in studies]
    records += [hlogit.load(travel / study).estimate().to_dict() for study in studies]
    records.append(
        run_hlogit(travel, "model.toml", "--json", "results.json", answers="es\n").commands[0]
    )
    keywords = {
        "attributes": ["gc", "ttme"],
        "characteristics": {"hinc": ["air"]},
        "reference": "car",
    }
    fit = hlogit.estimate(
        travel / "travelmode.csv", choice="choice", case="individual", alternative="mode",
        nests={"ground": ["train", "bus", "car"]}, **keywords,
    )  # fmt: skip
    published = [-0.015064, -0.059789, 0.014669, 2.671792, 2.621666, 2.143070]
    for record in (*records, fit.to_dict()):
        *coefficients, theta = (parameter["value"] for parameter in record["parameters"])
        # ALOGIT's coefficients are in the units of the nests.
        scale = theta if record["parameters"][-1]["name"] == "theta" else 1
        assert (record["loglik"], theta) == pytest.approx((-194.943939, 0.517081), abs=2e-6)
        assert_allclose(scale * np.array(coefficients), published, rtol=5e-5)


def test_a_ratio_takes_a_lognormal_coefficients_median():
    fit = hlogit.estimate(table(1), **EVERY["lognormal"])
    v, x, covariance = fit.values["v"], fit.values["x"], fit.covariance
    variance = covariance["v", "v"] - 2 * v * covariance["v", "x"] + v**2 * covariance["x", "x"]
    ratio = fit.ratio("v", "x")
    assert_allclose([ratio.value, ratio.std_error], np.array([v, variance**0.5]) / np.exp(x))


@pytest.mark.parametrize("family", ["nested", "mixed"])
def test_a_fit_survives_pickling(family):
    fit = hlogit.estimate(table(1), **EVERY[family])
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.parameters["X"] == fit.parameters["x"]
    assert_allclose(copy.predict(table(2)).probabilities, fit.predict(table(2)).probabilities)


def test_robust_errors_warn_of_weights_that_look_like_counts():
    frame = table(1).assign(counts=1 + np.arange(N) % 3, sampling=np.linspace(1, 2, N))
    for weight, warned in (("counts", True), ("sampling", False)):
        fit = hlogit.estimate(frame, weight=weight, covariance="robust", **EVERY["logit"])
        assert any("whole numbers" in message for message in fit.messages) == warned
