"""What goes wrong with latent classes is named."""

import re

import numpy as np
import pytest

import hlogit
from support.classes import KEYS, attribute, panel

TABLE = panel()
pytestmark = pytest.mark.filterwarnings("ignore::hlogit.ConvergenceWarning")


def diagnosis(table, classes, **keys):
    fit = hlogit.estimate(table, **KEYS | {"classes": {"count": 2, "starts": 1} | classes} | keys)
    return fit, {own["cause"]: own for own in fit.to_dict()["diagnosis"]}


@pytest.mark.parametrize(
    ("classes", "keys", "message"),
    [
        ({"count": 0}, {}, "count is 0"),
        ({"count": 51}, {}, "the limit is 50"),
        ({"count": None, "starts": 2}, {}, "classes.count is missing"),
        ({"starts": 10_001}, {}, "the limit is 10,000"),
        ({"starts": 3}, {"starts": 4}, "repeats starts"),
        ({"member": ["z"]}, {}, "Did you mean 'membership'"),
        ({"varying": ["xx"]}, {}, "not a parameter"),
        ({"varying": []}, {}, "No parameter differs"),
        ({"membership": ["x_a"]}, {}, "x_a varies within a person"),
        ({"membership": ["gap"]}, {}, "gap is empty"),
        ({"membership": ["log(z)"]}, {}, "has no value"),
        ({}, {"weight": "exp(x_a)"}, "within"),
        ({}, {"ratios": {"r": ["class1:x", "y"]}}, "not that of y"),
        ({}, {"parameters": {"class3:x": 1}}, "class3:x"),
    ],
)
def test_keys_and_data_that_make_no_sense(classes, keys, message):
    table = TABLE | {"gap": np.where(TABLE["person"] == 7, np.nan, 1.0 + TABLE["z"])}
    with pytest.raises(hlogit.InputError, match=re.escape(message)):
        hlogit.estimate(table, **KEYS | {"classes": {"count": 2} | classes} | keys)


def test_a_class_that_fits_nobody_is_empty():
    absurd = {"value": 30, "fixed": True}
    fit, found = diagnosis(
        panel(periods=15), {}, parameters={"class2:x": absurd, "class2:y": absurd}
    )
    assert not fit.converged and "Class 2 is empty" in found["empty class"]["message"]
    assert fit.parameters["member:2"].std_error is None and fit.parameters["class1:x"].std_error


def test_two_classes_at_the_pooled_estimates_are_equal():
    pooled = hlogit.estimate(TABLE, **KEYS).values
    given = {f"class{c}:{name}": value for c in (1, 2) for name, value in pooled.items()}
    fit, found = diagnosis(TABLE, {}, parameters=given | {"member:2": 0})
    assert not fit.converged and "Classes 1 and 2" in found["equal classes"]["message"]


def with_strict_rule(share):
    """Some people always take the highest x."""
    table = panel(people=200, periods=8, seed=3)
    highest = np.array(["a", "b", "c"])[attribute(table, "x").argmax(axis=1)]
    is_strict = table["person"] < 200 * share
    return table | {"choice": np.where(is_strict, highest, table["choice"])}


def test_a_class_that_follows_a_strict_rule_separates():
    starts = {"class1:x": 1.5, "class1:y": -0.3, "class2:x": -0.5, "class2:y": -1.5}
    starts |= {"class3:x": 20, "class3:y": 0}
    fit, found = diagnosis(with_strict_rule(0.2), {"count": 3}, parameters=starts)
    assert not fit.converged and "class3:x" in found["separation"]["parameters"]
    assert "class 3" in found["separation"]["message"]


def test_a_point_that_runs_off_does_not_win_silently():
    fit, _ = diagnosis(with_strict_rule(0.2), {"count": 3, "starts": 16})
    highest = fit.to_dict()["search"]["maxima"][0]
    assert highest["fault"] == "separation"
    assert any("separates" in message for message in fit.messages)
    assert highest["chosen"] is not fit.converged


def test_a_membership_variable_that_tells_the_class_separates():
    table = panel(periods=20)
    fit, found = diagnosis(table, {"membership": ["truth"]})
    assert not fit.converged and "member:2:truth" in found["separation"]["parameters"]
    assert fit.parameters["class1:x"].std_error


@pytest.mark.parametrize(
    ("membership", "cause"), [(["z", "2 * z + 1"], "collinearity"), (["z < 99"], "no variation")]
)
def test_membership_variables_that_say_nothing_new(membership, cause):
    fit, found = diagnosis(TABLE, {"membership": membership})
    assert list(found) == [cause] and fit.parameters["class1:x"].std_error


def test_what_one_class_cannot_identify_is_named_in_all():
    _, found = diagnosis(TABLE, {}, attributes=["x", "y", "2 * y"])
    assert len(found["collinearity"]["parameters"]) == 4


def test_a_coefficient_fixed_in_each_class_identifies_the_others():
    fixed = {"value": 0, "fixed": True}
    keys = {
        "attributes": ["x", "y", "2 * y"],
        "parameters": {"class1:y": fixed, "class2:2 * y": fixed},
    }
    fit, found = diagnosis(TABLE, {}, **keys)
    assert not found and fit.loglik == pytest.approx(diagnosis(TABLE, {})[0].loglik)
