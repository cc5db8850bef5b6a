"""Every result says what was estimated, and a comparison keeps unlike things apart."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import hlogit
from hlogit.provenance import Provenance
from hlogit.reports.specification import printed_name, specification_lines
from support import copy_sample, run_batch, run_hlogit
from support.tables import LONG, long_frame

CATEGORIES = ["poor", "fair", "good"]


def squeezed(text):
    return " ".join(text.split())


@pytest.fixture(scope="module")
def panel():
    """40 people with 3 ratings each. The last two people have no weight."""
    random = np.random.default_rng(3)
    x, person = random.normal(size=120), np.repeat(np.arange(40), 3)
    index = x * (1 + random.normal(size=40))[person] + random.normal(size=120)
    frame = pd.DataFrame({"person": person, "x": x, "w": 2.0 * (person < 38)})
    frame["rating"] = np.array(CATEGORIES)[np.digitize(index, [-0.5, 0.5])]
    return hlogit.estimate(
        frame, choice="rating", alternatives=CATEGORIES, family="ordered-probit", panel="person",
        weight="w", characteristics=["x"], random={"x": "uniform"}, draws=50, draw_kind="sobol",
    )  # fmt: skip


@pytest.fixture(scope="module")
def plain():
    return hlogit.estimate(long_frame(), **LONG)


@pytest.fixture(scope="module")
def lognormal():
    return hlogit.estimate(long_frame(), **LONG, random={"gc": "-lognormal"}, draws=40)


def test_the_record_counts_only_the_cases_and_people_with_a_weight(panel):
    expected = {
        "cases": 114,
        "people": 38,
        "categories": CATEGORIES,
        "distributions": {"x": "uniform"},
        "draws": 50,
        "draw_kind": "sobol",
    }
    assert expected.items() <= panel.to_dict()["specification"].items()


@pytest.mark.parametrize("suffix", ["html", "tex", "md", "csv", "txt"])
def test_every_report_of_a_saved_fit_says_what_was_estimated(panel, tmp_path, suffix):
    panel.save(tmp_path / "fit.json")
    hlogit.load_fit(tmp_path / "fit.json").report(tmp_path / f"r.{suffix}")
    text = (tmp_path / f"r.{suffix}").read_text(encoding="utf-8")
    for words in ("114, from 38 people", "50 Sobol", "Random, uniform"):
        assert words in text


def test_so_do_the_summary_and_a_comparison(panel):
    for text in (repr(panel), repr(hlogit.compare([panel]))):
        assert "Categories poor < fair < good" in squeezed(text)


@pytest.mark.parametrize(
    ("sample", "study", "data", "reference"),
    [
        ("travel", "nested.pro", "travel.dat", "4"),
        ("alogit", "estimate.alo", "travel.csv", "car"),
        ("table", "model.toml", "travelmode.csv", "car"),
    ],
)
def test_each_front_door_names_its_data(tmp_path, sample, study, data, reference):
    folder = copy_sample(sample, tmp_path)
    assert f"Data {data}" in squeezed(run_hlogit(folder, "check", study).out)
    outcome = run_batch(folder, study)
    record = next(r for r in outcome.commands if r["command"] == "ESTIM")["specification"]
    assert (record["data"], record["cases"], record["reference"]) == ([data], 210, reference)
    assert f"Data {data}" in squeezed(outcome.out)


def test_keywords_bring_their_title_labels_filter_and_formulas(tmp_path):
    fit = hlogit.estimate(
        long_frame(), choice="choice", case="individual", alternative="mode", title="Modes",
        keep="individual <= 200", utility="b * log(gc)", coefficients=["b"], labels={"b": "Cost"},
    )  # fmt: skip
    fit.save(tmp_path / "fit.json")
    hlogit.load_fit(tmp_path / "fit.json").report(tmp_path / "r.txt")
    report = squeezed((tmp_path / "r.txt").read_text(encoding="utf-8"))
    for text in (report, squeezed(repr(fit)), squeezed(repr(hlogit.compare([fit])))):
        for words in ("individual <= 200", "200; 10 more were left out", "b * log(gc)", "Cost -"):
            assert words in text
    assert report.startswith("Modes")
    assert [p["name"] for p in fit.to_dict()["parameters"]] == ["b"]


def test_a_coefficients_spread_and_moments_follow_its_label():
    record = Provenance(labels={"gc": "Cost", "mean:gc": "Mean cost"}, log_scale=("gc", "sd:gc"))
    names = [printed_name(name, record) for name in ("gc", "sd:gc", "mean:gc", "hinc:gc")]
    assert names == ["Cost (log)", "Cost, sd (log)", "Mean cost", "hinc:gc"]


def test_a_binary_probit_claims_no_draws():
    frame = long_frame()
    frame = frame[frame["mode"].isin(["air", "car"])]
    frame = frame[frame.groupby("individual")["choice"].transform("sum") == 1]
    assert "Draws" not in repr(hlogit.estimate(frame, **LONG, family="probit"))


def test_the_record_survives_json_and_keys_from_later_versions():
    record = Provenance("T", ("a.csv",), codes={"none": "0"}, left_out=3, cases=9, keep="age > 17")
    stored = json.loads(json.dumps(record.to_json())) | {"unknown": [1]}
    assert Provenance.from_json(stored) == record
    assert dict(specification_lines(record)) == {
        "Data": "a.csv",
        "Rows kept": "age > 17",
        "Cases": "9; 3 more were left out",
        "Codes": "0 = none",
    }


def assert_logarithm_stands_apart(text):
    assert re.search(r"(?m)^  gc +-0\.0155\*\*\*$", text)  # Greene's logit, and nothing beside it
    assert re.search(r"(?m)^  gc \(log\) +-\d\.\d+$", text)
    assert "sd:gc (log)" in text
    assert "-lognormal" in text


def test_a_logarithms_mean_has_its_own_row_and_no_stars(plain, lognormal):
    assert_logarithm_stands_apart(repr(hlogit.compare([plain, lognormal])))
    assert "test a median of size 1" in squeezed(repr(lognormal))


def test_also_in_results_that_have_no_specification(plain, lognormal, tmp_path):
    for name, fit in (("a", plain), ("b", lognormal)):
        record = {key: value for key, value in fit.to_dict().items() if key != "specification"}
        (tmp_path / f"{name}.json").write_text(json.dumps({"format": 1, "commands": [record]}))
    plain.save(tmp_path / "new.json")
    for first in ("a.json", "new.json"):
        out = run_hlogit(tmp_path, "compare", first, "b.json").out
        assert_logarithm_stands_apart(out)
        assert "different data" not in out


def test_a_comparison_notices_other_choices_among_as_many_cases(plain):
    frame = long_frame()
    frame.loc[:3, "choice"] = np.roll(frame["choice"][:4].to_numpy(), 2)
    text = squeezed(repr(hlogit.compare([plain, hlogit.estimate(frame, **LONG)])))
    assert "different data" in text
    assert "how often each alternative was chosen" in text


def test_but_not_another_order_of_the_same_rows(plain):
    turned = hlogit.estimate(long_frame()[::-1], **LONG)
    assert "different data" not in squeezed(repr(hlogit.compare([plain, turned])))


@pytest.mark.parametrize("stored", [[1], {"codes": 3}, {"cases": "many"}, {"data": 5}], ids=str)
def test_a_damaged_specification_is_refused(plain, tmp_path, stored):
    plain.save(tmp_path / "fit.json")
    content = json.loads((tmp_path / "fit.json").read_text())
    content["commands"][0]["specification"] = stored
    (tmp_path / "fit.json").write_text(json.dumps(content))
    with pytest.raises(hlogit.InputError, match="damaged"):
        hlogit.load_fit(tmp_path / "fit.json")
