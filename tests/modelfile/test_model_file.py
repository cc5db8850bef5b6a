"""The keys of a model file, and where their faults are placed."""

import re

import pytest

import hlogit
from hlogit.api.keywords import Keywords
from hlogit.modelfile.data_keys import DATA_KEYS
from hlogit.modelfile.specification import MODEL_KEYS, TOP_KEYS
from support import ROOT, copy_sample, edit, run_batch
from support.tables import GROUND, LONG, MNL_LOGLIK, NESTED_LOGLIK, NESTED_THETA, long_frame


@pytest.fixture
def model(tmp_path):
    return copy_sample("table", tmp_path) / "model.toml"


def test_the_sample(model):
    estimate = run_batch(model.parent, model.name).commands[0]
    assert estimate["loglik"] == pytest.approx(NESTED_LOGLIK, abs=1e-6)
    assert estimate["parameters"][-1]["value"] == pytest.approx(NESTED_THETA, abs=1e-6)


def test_the_stored_file_of_format_1():
    fit = hlogit.load(ROOT / "tests" / "stored" / "model-1.toml").estimate()
    assert fit.loglik == pytest.approx(NESTED_LOGLIK, abs=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ('reference = "car"', "constant = true", 12, "model.constant is not a known.*'constants'"),
        ('reference = "car"', 'weight = "psize"', 12, r"belongs under \[data\]"),
        ("[nests]", "[nest]", 14, "Did you mean 'nests'"),
        ("[ratios]", '[ratios]\ncommands = ["ESTIM"]', 18, "at the top of the file"),
        ('"car"\n', "car\n", 12, "not valid TOML"),
        ('"car"\n', "“car”\n", 12, "straight quotation marks"),
        ('"car"\n', '"boat"\n', 12, "no alternative 'boat'"),
        ('"car"\n', '"car"\nconstants = "no"\n', 13, "must be true or false"),
        ('["gc", "ttme"]', '[\n"gc",\n"tmte",\n]', 12, "no column 'tmte'.*'ttme'"),
        ('["gc", "ttme"]', '["gc", "gc"]', 10, "lists 'gc' twice"),
        ('["gc", "ttme"]', '["gc*"]', 10, "cannot be read at '.'"),
        ('case = "individual"\n', "", 5, "without data.case"),
        ("travelmode.csv", "travelmod.csv", 4, "Did you mean 'travelmode.csv'"),
        ('"bus", "car"]', '"bus", "cart"]', 15, "Did you mean 'car'"),
        ("ground =", "air =", 15, "has the name of an alternative"),
        ('"bus", "car"]', '"road"]\nroad = ["bus", "ground"]', 14, "contain one another"),
        ('["ttme", "gc"]', '["ttme"]', 18, "a numerator and a denominator"),
        ("[ratios]", "[parameters]\ngc = { start = 1 }\n[ratios]", 18, "gc.start is not"),
        ("[ratios]", "[parameters]\ngc = nan\n[ratios]", 18, "finite number"),
        ("[ratios]", "[parameters]\ngc = { value = 1, upper = 0 }\n[ratios]", 18, "outside"),
        ("[ratios]", '[parameters]\n"theta:ground" = 0\n[ratios]', 18, "above zero"),
        ("[ratios]", "[parameters]\ntheta:ground = 1\n[ratios]", 18, "between quotation marks"),
        ("commands", "format = 2\ncommands", 1, "reads format 1"),
        ("commands", "a." * 50 + "a = 1\ncommands", 1, "more parts than the limit"),
        ("commands", "a = " + "[" * 9_999 + "\ncommands", None, "nested too deeply"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_faults(model, old, new, line, message):
    edit(model, old, new)
    with pytest.raises(hlogit.InputError, match=message) as caught:
        hlogit.load(model)
    assert (caught.value.where.file, caught.value.where.line) == (model, line)


def test_a_windows_path_whose_backslash_toml_takes_for_a_tab(model):
    (model.parent / "data").mkdir()
    (model.parent / "travelmode.csv").rename(model.parent / "data" / "travelmode.csv")
    edit(model, "travelmode.csv", r"data\travelmode.csv")
    assert hlogit.load(model).observations == 210


def test_a_cluster_without_covar_is_pointed_out(model):
    edit(model, "[model]", 'cluster = "psize"\n[model]')
    assert "model.toml:9: warning: The standard errors" in run_batch(model.parent, model.name).err


def fitted(**parameters):
    return hlogit.estimate(long_frame(), **LONG, nests=GROUND, parameters=parameters)


def test_constraints():
    assert fitted(**{"theta:ground": {"fixed": True}}).loglik == pytest.approx(MNL_LOGLIK)
    bounded = fitted(**{"theta:ground": {"lower": 0.7}})
    assert bounded.values["theta:ground"] == 0.7
    held = fitted(**{"theta:ground": {"value": 0.7, "fixed": True}})
    assert bounded.loglik == pytest.approx(held.loglik)
    tied = fitted(**{"asc:bus": {"equal": "asc:train"}})
    shared = LONG | {"constants": ["air", "public"], "nests": {"public": ["train", "bus"]}}
    shared["nests"] |= {"ground": ["public", "car"]}
    same = hlogit.estimate(
        long_frame(), **shared, parameters={"theta:public": {"equal": "theta:ground"}}
    )
    assert tied.values["asc:bus"] == pytest.approx(same.values["asc:public"], rel=1e-5)


def test_a_value_given_to_the_later_of_two_equal_parameters_counts():
    fit = fitted(**{"asc:bus": {"equal": "asc:train", "value": 2.5, "fixed": True}})
    assert fit.values["asc:train"] == 2.5


def test_outer_nests_come_first_and_a_nest_of_one_has_no_parameter():
    nests = {"fly": ["air"], "public": ["train", "bus"], "ground": ["public", "car"]}
    names = hlogit.define(long_frame(), **LONG, nests=nests).parameter_names
    assert names[6:] == ("theta:ground", "theta:public")


def test_every_key_is_a_keyword_and_is_documented():
    keys = {*TOP_KEYS, *DATA_KEYS, *MODEL_KEYS}
    assert keys - {"format", "data", "model", "file", "covariance"} == set(Keywords.__annotations__)
    page = (ROOT / "docs" / "model-file.md").read_text(encoding="utf-8")
    assert [key for key in keys if not re.search(rf"`\[*{key}", page)] == []
