"""Long tables in which each case has a few of very many alternatives."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hlogit
from hlogit import limits
from hlogit.commands.registry import parse_call
from hlogit.commands.session import Session
from hlogit.modelfile import packing
from hlogit.opening import open_study
from hlogit.reports.json_results import plain
from hlogit.reports.layouts import lay_out, to_json

CASES, ZONES = 300, 150
KEYS = {"choice": "choice", "case": "case", "alternative": "zone", "constants": False}


def ragged(seed=1, zones=ZONES, most=12):
    """Sets of 2 to `most` zones, with rows in no order. Everybody may stay at home."""
    random, parts = np.random.default_rng(seed), []
    for case in range(CASES):
        names = ["home", *(f"z{n}" for n in random.choice(zones, random.integers(1, most), False))]
        x, cost = random.normal(size=len(names)), random.uniform(1, 3, len(names))
        best = (0.8 * x - np.log(cost) + random.gumbel(size=len(names))).argmax()
        own = {"zone": names, "x": x, "cost": cost, "choice": np.arange(len(names)) == best}
        parts.append(pd.DataFrame(own).assign(case=case, person=case // 3, age=random.random()))
    return pd.concat(parts).sample(frac=1, random_state=0, ignore_index=True)


FRAME = ragged()
NESTS = {"north": [f"z{n}" for n in range(60)], "south": [f"z{n}" for n in range(60, 100)]}
MODELS = {
    "linear": {"attributes": ["x", "log(cost)"]},
    "some of their own": {
        "attributes": ["x", "cost"], "constants": ["home"], "characteristics": {"age": ["home"]}},
    "nests": {"attributes": ["x", "cost"], "nests": NESTS, "constants": ["north"]},
    "nonlinear": {
        "utility": "b * x * exp(g * age) + c * boxcox(cost / 2, 0.5)",
        "utilities": {"home": "k * (age > 0.5)"}, "coefficients": ["b", "g", "c", "k"]},
    "mixed": {
        "attributes": ["x", "cost"], "random": {"x": "normal"}, "panel": "person", "draws": 32},
}  # fmt: skip


def both(monkeypatch, keys, frame=FRAME):
    packed = hlogit.estimate(frame, **KEYS | keys)
    with monkeypatch.context() as patch:
        patch.setattr(packing, "LEAST_ALTERNATIVES", 10**9)
        return packed, hlogit.estimate(frame, **KEYS | keys)


def values(fit):
    return [parameter.value for parameter in fit.parameters.values()]


def test_the_likelihood_is_that_of_the_rows():
    fit = hlogit.estimate(FRAME, **KEYS | MODELS["linear"])
    powers = np.exp(values(fit)[0] * FRAME["x"] + values(fit)[1] * np.log(FRAME["cost"]))
    shares = powers / powers.groupby(FRAME["case"]).transform("sum")
    assert fit.loglik == pytest.approx(np.log(shares[FRAME["choice"]]).sum())
    predicted = fit.predict().to_pandas().stack()
    assert_allclose(
        predicted[list(zip(FRAME["case"].astype(str), FRAME["zone"], strict=True))], shares
    )


@pytest.mark.parametrize("kind", MODELS)
def test_packed_and_unpacked_agree(kind, monkeypatch):
    packed, full = both(monkeypatch, MODELS[kind])
    assert packed.alternatives == full.alternatives
    assert packed.loglik == pytest.approx(full.loglik, abs=1e-8)
    assert_allclose(values(packed), values(full), atol=1e-6)
    assert_allclose(packed.predict().probabilities, full.predict().probabilities, atol=1e-6)
    if kind != "mixed":
        for average in ("plain", "means"):
            one, other = (fit.elasticities("cost", average=average) for fit in (packed, full))
            assert_allclose(np.array(one), np.array(other), atol=1e-5)


def study(folder, commands, frame=FRAME):
    frame.to_csv(folder / "zones.csv", index=False)
    (folder / "model.toml").write_text(
        f"commands = {json.dumps(commands)}\n"
        '[data]\nfile = "zones.csv"\nchoice = "choice"\ncase = "case"\nalternative = "zone"\n'
        '[model]\nattributes = ["x", "cost", "cost*age"]\nconstants = false\n'
        'characteristics = { age = ["home"] }\n'
    )
    session = Session(open_study(folder / "model.toml"))
    records = [parse_call(line, session.study).run(session) for line in session.study.commands]
    return "".join(str(lay_out(r)) for r in records), [plain(to_json(r)) for r in records]


def test_of_very_many_only_own_elasticities_are_made(tmp_path, monkeypatch):
    commands = ["ESTIM", "PREDI", "ELAST(2)", "SIMUL(1,3,1,2)"]
    _, (_, prediction, elasticities, simulation) = study(tmp_path, commands)
    monkeypatch.setattr(limits, "MATRIX_ALTERNATIVES", 100)
    shown, (_, short, own, changed) = study(tmp_path, commands)
    assert "#1" not in shown
    assert short["success_table"] is None
    assert short["share_correct"] == pytest.approx(np.trace(prediction["success_table"]) / CASES)
    assert_allclose(short["shares_mean_probability"], prediction["shares_mean_probability"])
    assert_allclose(changed["difference"], simulation["difference"], atol=1e-12)
    assert own["columns"] == ["own"]
    for key in ("averaged_totals", "at_means_totals"):
        for few, full in zip(own[key], elasticities[key], strict=True):
            matrix = np.array(full["matrix"])
            expected = matrix.sum(axis=1) if full["name"] == "age" else matrix.diagonal()
            assert_allclose(np.array(few["matrix"])[:, 0], expected, atol=1e-12)


def test_new_data_may_have_larger_sets_and_new_alternatives(tmp_path):
    fit, new = hlogit.estimate(FRAME, **KEYS | MODELS["linear"]), ragged(2, zones=200, most=30)
    fit.save(tmp_path / "fit.json")
    powers = np.exp(values(fit)[0] * new["x"] + values(fit)[1] * np.log(new["cost"]))
    shares = powers / powers.groupby(new["case"]).transform("sum")
    for own in (fit, hlogit.load_fit(tmp_path / "fit.json")):
        predicted = own.predict(new).to_pandas().stack()
        assert_allclose(
            predicted[list(zip(new["case"].astype(str), new["zone"], strict=True))], shares
        )


def test_more_ids_than_a_tree_may_have(monkeypatch):
    monkeypatch.setattr(limits, "ALTERNATIVES", 200)
    monkeypatch.setattr(packing, "MOST_SPELT", 100)
    unique = FRAME.assign(zone=np.arange(len(FRAME)))
    fit, expected = (hlogit.estimate(f, **KEYS | MODELS["linear"]) for f in (unique, FRAME))
    assert len(fit.alternatives) == len(FRAME)
    assert fit.loglik == pytest.approx(expected.loglik)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f, n: pd.concat([f, f.iloc[[n]]]), "alternative {zone} has a second row"),
        (lambda f, n: f.assign(choice=f["choice"] | (f.index == n)), "2 alternatives are .*{zone}"),
        (lambda f, n: f.assign(zone=f["zone"].mask(f.index == n, "")), "zone is empty"),
    ],
)
def test_faults_name_the_alternative_and_not_its_place(change, message):
    row = FRAME.index[(FRAME["zone"] != "home") & ~FRAME["choice"]][5]
    with pytest.raises(hlogit.InputError, match=message.format(zone=FRAME["zone"][row])):
        hlogit.estimate(change(FRAME, row), **KEYS | MODELS["linear"])
