"""Rankings, best-worst answers and counts, against plain NumPy and true values."""

import warnings
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hlogit
from hlogit.api.keywords import as_table, specify_keywords
from hlogit.data import stages
from hlogit.likelihood import nested
from hlogit.likelihood.draws import coefficient_draws
from hlogit.likelihood.engine import Threads
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood
from hlogit.modelfile.loading import make_study
from support.cross_nested import probabilities
from support.simulated import differences

NAMES, CASES, DRAWS = list("abcd"), 90, 8
ANSWERS = {
    "ranking": {"rank": "rank"},
    "best-worst": {"choice": "best", "worst": "worst"},
    "maxdiff": {"choice": "best", "worst": "worst", "best_worst": "maxdiff"},
    "counts": {"counts": "sold"},
}
LONG = {"case": "case", "alternative": "item"}
MODEL = {
    "utility": "b * x + z / 2",
    "utilities": {"b": "k", "c": "exp(g * z)"},
    "coefficients": ["b", "k", "g"],
}
STRUCTURES = {
    "plain": {},
    "nested": {"nests": {"n": ["a", "b"]}},
    "crossed": {"nests": {"n": ["a", "b"], "m": ["a", "c"]}},
    "mixed": {"random": {"b": "normal"}, "draws": DRAWS},
    "mixed panel": {"random": {"b": "normal"}, "draws": DRAWS, "panel": "person"},
    "classes": {"classes": {"count": 2, "varying": ["b"]}},
    "classes panel": {"classes": {"count": 2, "varying": ["b"]}, "panel": "person"},
}


def table(cases=CASES):
    """Long, with two to four rows open in each case, and rankings of any depth."""
    random, case = np.random.default_rng(3), np.arange(cases).repeat(4)
    order = random.random((cases, 4)).argsort(axis=1) + 1
    size, depth = random.integers(2, 5, (cases, 1)), random.integers(1, 5, (cases, 1))
    columns = {
        "open": order <= size,
        "rank": order * (order <= np.minimum(size, depth)),
        "best": order == 1,
        "worst": order == size,
        "sold": random.integers(3, size=(cases, 4)) * (order <= size),
    }
    frame = pd.DataFrame({name: own.ravel().astype(int) for name, own in columns.items()})
    frame[["x", "z"]] = random.normal(size=(4 * cases, 2))
    return frame.assign(case=case, person=case // 3, item=NAMES * cases, w=1 + case // 3 % 2)


def likelihood_of(frame, **keys):
    specification = specify_keywords(keys)
    study = make_study(specification, as_table(frame, specification.data.options)).study
    return Likelihood(study.model, study.data)


def case_logliks(answer, wide, utilities, nests, named):
    left, everyone = wide["open"] == 1, np.arange(len(utilities))
    best, worst = wide["best"].argmax(axis=1), wide["worst"].argmax(axis=1)

    def logs(utilities, available):
        return np.log(
            np.where(available, probabilities(utilities, available, NAMES, nests, named), 1)
        )

    if answer == "counts":
        return (wide["sold"] * logs(utilities, left)).sum(axis=1)
    if answer == "best-worst":
        rest = left & (wide["best"] == 0)
        return logs(utilities, left)[everyone, best] + logs(-utilities, rest)[everyone, worst]
    if answer == "maxdiff":
        pairs = sum(
            left[:, i] * left[:, j] * np.exp(utilities[:, i] - utilities[:, j])
            for i, j in permutations(range(4), 2)
        )
        return utilities[everyone, best] - utilities[everyone, worst] - np.log(pairs)
    total = 0
    for rank in range(1, 5):
        total += (logs(utilities, left) * (wide["rank"] == rank)).sum(axis=1)
        left = left & (wide["rank"] != rank)
    return total


def plain_logliks(answer, frame, keys, model, values):
    """For each person or, without a panel, each case. Each taste is a draw or a class."""
    named = dict(zip(model.names, values, strict=True))
    wide = {name: frame[name].to_numpy().reshape(-1, 4) for name in frame}
    each = 3 if "panel" in keys else 1
    tastes, shares = [named.get("b")], np.ones(1)
    if "random" in keys:
        draws = coefficient_draws(model.mixing.draws, range(CASES // each), model.mixing.random)
        tastes = named["b"] + named["sd:b"] * draws[:, 0, :DRAWS].repeat(each, axis=0).T[:, :, None]
        shares = np.full(DRAWS, 1 / DRAWS)
    if "classes" in keys:
        tastes, odds = [named["class1:b"], named["class2:b"]], np.exp([0, named["member:2"]])
        shares = odds / odds.sum()
    rest = wide["z"] / 2 + [0, named["k"], 0, 0] + np.exp(named["g"] * wide["z"]) * [0, 0, 1, 0]
    utilities, nests = [taste * wide["x"] + rest for taste in tastes], keys.get("nests", {})
    if answer == "counts" and each == 1:
        found = [probabilities(own, wide["open"], NAMES, nests, named) for own in utilities]
        mean = np.tensordot(shares, found, 1)
        return (wide["sold"] * np.log(np.where(wide["open"], mean, 1))).sum(axis=1)
    logs = np.array([case_logliks(answer, wide, own, nests, named) for own in utilities])
    return np.log(shares @ np.exp(logs.reshape(len(shares), -1, each).sum(axis=2)))


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("answer", ANSWERS)
def test_it_agrees_with_numpy(answer, structure):
    frame, keys = table(), LONG | MODEL | ANSWERS[answer] | STRUCTURES[structure]
    if "nests" in keys and "worst" in keys:
        with pytest.raises(hlogit.InputError, match="both nests and a worst"):
            likelihood_of(frame, **keys)
        return
    likelihood = likelihood_of(frame, available="open", weight="w", **keys)
    model = likelihood.model
    values = model.constraints.expand(np.linspace(0.3, 0.8, model.constraints.count))
    weights = frame.w.to_numpy()[:: 12 if "panel" in keys else 4]
    sums = likelihood(values, Need.HESSIAN | Need.OUTER)
    assert_allclose(sums.loglik, weights @ plain_logliks(answer, frame, keys, model, values))
    scores = differences(lambda v: plain_logliks(answer, frame, keys, model, v), model, values)
    assert_allclose(sums.gradient, scores @ weights, atol=1e-6)
    assert_allclose(sums.outer, (scores * weights) @ scores.T, atol=1e-6)
    found = np.concatenate([own.weighted for own in likelihood.scores(values)])
    assert_allclose(found, (scores * weights).T, atol=1e-6)
    hessian = differences(lambda v: likelihood(v, Need.GRADIENT).gradient, model, values)
    assert_allclose(sums.hessian, hessian, atol=1e-5)


@pytest.mark.parametrize("answer", ANSWERS)
def test_a_case_is_one_case(answer):
    frame = table()
    keys = LONG | ANSWERS[answer] | {"attributes": ["x"], "constants": False, "available": "open"}
    fit = hlogit.estimate(frame, **keys)
    wide = {name: frame[name].to_numpy().reshape(-1, 4) for name in frame}
    people = wide["sold"].sum(axis=1) if answer == "counts" else np.ones(CASES)
    assert fit.observations == CASES
    assert_allclose(fit.loglik_zero, case_logliks(answer, wide, 0 * wide["x"], {}, {}).sum())
    assert_allclose(fit.bic, np.log(people.sum()) - 2 * fit.loglik)
    first = probabilities(fit.values["x"] * wide["x"], wide["open"], NAMES, {}, {})
    assert_allclose(np.asarray(fit.predict().probabilities), first)
    record = fit.run("PREDI")["PREDI"]
    assert_allclose(record["shares_mean_probability"], people @ first / people.sum())

    by_case = frame.pivot(index="case", columns="item")
    by_case.columns = [f"{name}_{item}" for name, item in by_case.columns]
    others = {key: value for key, value in keys.items() if key not in LONG}
    assert hlogit.estimate(by_case, **others).loglik == pytest.approx(fit.loglik)


@pytest.mark.parametrize("answer", ANSWERS)
def test_stages_that_do_not_fit_into_memory_give_the_same_bits(answer, monkeypatch):
    monkeypatch.setattr(nested, "CHUNK_WORK", 1)
    keys = LONG | MODEL | ANSWERS[answer] | STRUCTURES["classes"]
    kept = likelihood_of(table(1500), available="open", **keys)
    values = np.linspace(0.3, 0.8, len(kept.model.names))
    expected = kept(values, Need.OUTER).outer
    monkeypatch.setattr(stages, "MEMORY_SHARE", 0)
    made_anew = Likelihood(kept.model, kept.data, Threads(1))
    assert (made_anew(values, Need.OUTER).outer == expected).all()


@pytest.mark.parametrize(
    ("answer", "structure"),
    [
        ("ranking", "nested"),
        ("ranking", "mixed"),
        ("best-worst", "classes panel"),
        ("maxdiff", "plain"),
        ("maxdiff", "mixed panel"),
        ("counts", "crossed"),
        ("counts", "classes"),
        ("counts", "classes panel"),
    ],
)
def test_true_values_come_back(answer, structure):
    keys = LONG | MODEL | ANSWERS[answer] | STRUCTURES[structure] | {"available": "open"}
    keys |= {"draws": 64} if "random" in keys else {"starts": 2} if "classes" in keys else {}
    frame = table(2400).drop(columns=["rank", "best", "worst"]).eval("sold = 4 * sold")
    known = {"b": 1, "k": 0.5, "g": 0.4, "theta:n": 0.5, "theta:m": 0.4, "alpha:a:n": 0.6}
    known |= {"sd:b": 0.8, "class1:b": 1.5, "class2:b": -1, "member:2": -0.7}
    true = {name: known[name] for name in likelihood_of(table(), **keys).model.names}
    fit = hlogit.estimate(hlogit.generate(frame, true, **keys), **keys)
    assert fit.converged
    for name, value in true.items():
        assert abs(fit.values[name] - value) < 3.5 * fit.parameters[name].std_error < 0.5


def test_a_ranking_of_only_the_best_and_the_worst_is_warned_of():
    frame = table().eval("rank = best + 4 * worst")
    fit = hlogit.estimate(frame, rank="rank", attributes=["x"], available="open", **LONG)
    assert "skips a rank" in fit.messages[0]


def test_shares_get_robust_errors():
    keys, frame = LONG | MODEL | {"available": "open"}, table()
    whole = hlogit.estimate(frame, counts="sold", covariance="robust", **keys)
    parts = hlogit.estimate(frame, counts="sold / 7", **keys)
    assert_allclose(np.asarray(parts.covariance), np.asarray(whole.covariance), rtol=1e-4)


@pytest.mark.parametrize(
    ("answer", "cells", "message"),
    [
        ("ranking", {"rank": [1, 2, 2, 0]}, "b and c are tied: they share the rank 2"),
        ("ranking", {"rank": [1, 2.5, 2.5, 4]}, "2.5.*not a rank"),
        ("ranking", {"rank": [1, -1, 0, 0]}, "not a rank"),
        ("ranking", {"rank": [0, None, 0, 0]}, "no alternative is ranked"),
        ("ranking", {"rank": [1, 2, 3, 4], "open": [1, 1, 0, 1]}, "c is ranked, but is not av"),
        ("best-worst", {"best": [0, 1, 0, 0], "worst": [0, 1, 0, 0]}, "b is both the best and"),
        ("maxdiff", {"worst": [0, 0, 0, 0]}, "no alternative is worst"),
        ("maxdiff", {"worst": [0, 0, 1, 1]}, "2 alternatives are worst: c and d"),
        (
            "maxdiff",
            {"best": [1, 0, 0, 0], "worst": [0, 0, 0, 1], "open": [1, 1, 1, 0]},
            "worst al",
        ),
        ("counts", {"sold": [1, -2, 0, 0]}, "not a count"),
        ("counts", {"sold": [1, None, 0, 0]}, "sold is empty"),
        ("counts", {"sold": [1, 0, 3, 0], "open": [1, 1, 0, 1]}, "c has a count above 0"),
    ],
)
def test_faults_are_named(answer, cells, message):
    frame = table().astype({"rank": float, "sold": float})
    for name, values in ({"open": [1] * 4} | cells).items():
        frame.loc[frame.case == 5, name] = np.array(values, frame[name].dtype)
    with pytest.raises(hlogit.InputError, match=f"case 5, .*{message}"):
        likelihood_of(frame, available="open", **LONG | MODEL | ANSWERS[answer])


@pytest.mark.parametrize("answer", ANSWERS)
def test_a_probit_refuses_them(answer):
    with pytest.raises(hlogit.InputError, match="which a multinomial probit cannot"):
        likelihood_of(table(), family="probit", **LONG | MODEL | ANSWERS[answer])


@pytest.mark.parametrize("answer", ["best-worst", "maxdiff"])
def test_a_constant_for_every_item_is_one_too_many(answer):
    with pytest.warns(UserWarning, match="too many constants"):
        hlogit.estimate(table(), constants=NAMES, **LONG | ANSWERS[answer])


@pytest.mark.parametrize("answer", ANSWERS)
def test_a_saved_fit_predicts_without_answers_and_experiments_keep_their_size(answer, tmp_path):
    frame, keys = table(), LONG | ANSWERS[answer] | {"attributes": ["x"], "available": "open"}
    fit = hlogit.estimate(frame, **keys)
    fit.save(tmp_path / "fit.json")
    loaded = hlogit.load_fit(tmp_path / "fit.json")
    assert loaded.description == fit.description
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = loaded.predict(frame[["case", "item", "x", "open"]]).probabilities
    assert len(caught) == (answer == "counts")
    assert_allclose(np.asarray(found), np.asarray(fit.predict().probabilities))
    assert not fit.monte_carlo(2).failures

    wide = frame.pivot(index="case", columns="item").reset_index(drop=True)
    wide.columns = [f"{name}.{item}" for name, item in wide.columns]
    keys = {key: value for key, value in keys.items() if key not in LONG} | {"alternatives": NAMES}
    drawn = hlogit.generate(wide, fit.values, **keys)
    assert list(drawn) == list(wide)
    assert not np.array_equal(drawn, wide)
    assert hlogit.estimate(drawn, **keys).loglik_zero == pytest.approx(fit.loglik_zero)


@pytest.mark.parametrize("answer", ANSWERS)
def test_resampling_leaves_out_whole_cases(answer):
    frame, keys = table(), LONG | ANSWERS[answer] | {"attributes": ["x"], "available": "open"}
    folds = hlogit.estimate(frame, **keys).validate(2).to_dict()["folds"]
    training = hlogit.estimate(frame[frame.case % 2 == 1], **keys)
    held = likelihood_of(frame[frame.case % 2 == 0], **keys)
    expected = held(np.array(list(training.values.values()))).loglik
    assert folds[0]["loglik"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("answer", ANSWERS)
def test_four_of_very_many_alternatives_give_what_four_unlabelled_ones_do(answer):
    frame, keys = (
        table(),
        ANSWERS[answer] | {"case": "case", "attributes": ["x"], "constants": False},
    )
    frame["item"] = [f"item{row % 200}" for row in range(len(frame))]
    many = hlogit.estimate(frame, alternative="item", **keys)
    assert many.loglik == pytest.approx(hlogit.estimate(frame, **keys).loglik)
    assert np.asarray(many.elasticities("x")).shape == (200, 200)


def test_people_whose_alternative_a_scenario_closes_choose_another():
    frame = table().eval("open = 1")
    fit = hlogit.estimate(frame, counts="sold", attributes=["x"], available="open", **LONG)
    for change in ({"set": {"open": 'item != "a"'}}, {"without": "a"}):
        demand = fit.forecast(**change).to_dict()["scenarios"][1]["demand"]
        assert (demand[0], sum(demand)) == (0, pytest.approx(frame.sold.sum()))
