"""Fitting latent classes, and using the fit, through the Python interface."""

import numpy as np
import pytest

import hlogit
from support.classes import (
    KEYS,
    MEMBERSHIP,
    TASTES,
    panel,
    plain_joint,
    plain_probabilities,
    two_priors,
)

TABLE = panel(people=400)
TRUTH = np.concatenate([TASTES.ravel(), MEMBERSHIP])
NAMES = ["class1:x", "class1:y", "class2:x", "class2:y", "member:2", "member:2:z"]
TWO = {"count": 2, "membership": ["z"], "starts": 1}


def fit_of(table=TABLE, classes=TWO, **keys):
    return hlogit.estimate(table, **KEYS | {"classes": classes} | keys)


@pytest.fixture(scope="module")
def fit():
    derived = {"total": "x + y", "gap": "`class1:x` - `class2:x`"}
    return fit_of(classes=TWO | {"starts": 4}, ratios={"r": ["x", "y"]}, derived=derived)


@pytest.fixture(scope="module")
def values(fit):
    return np.array([fit.values[name] for name in NAMES])


def slopes_of(function, at, step=1e-5):
    steps = step * np.eye(len(at))
    return np.array([(function(at + own) - function(at - own)) / (2 * step) for own in steps])


def test_the_true_parameters_are_recovered(fit, values):
    assert fit.converged and list(fit.parameters) == NAMES
    errors = np.array([fit.parameters[name].std_error for name in NAMES])
    assert (np.abs(values - TRUTH) < 3 * errors).all() and errors.max() < 0.2


def test_it_is_the_maximum_of_the_plain_likelihood(fit, values):
    def loglik(at):
        return np.log(plain_joint(TABLE, at).sum(axis=1)).sum()

    assert fit.loglik == pytest.approx(loglik(values), rel=1e-12)
    assert np.abs(slopes_of(loglik, values)).max() < 1e-4


def test_shares_have_errors_by_the_delta_method(fit, values):
    def share(at):
        return two_priors(TABLE, *at[4:])[:, 1].mean()

    slopes, found = slopes_of(share, values), fit.derived["share:2"]
    assert found.value == pytest.approx(share(values)) and found.value < 0.5
    assert found.std_error == pytest.approx((slopes @ fit.covariance.values @ slopes) ** 0.5)


def test_ratios_and_formulas_come_for_each_class(fit, values):
    found = {name: own.value for name, own in fit.derived.items() if "share" not in name}
    assert found == pytest.approx(
        {
            "class1:r": values[0] / values[1],
            "class2:r": values[2] / values[3],
            "class1:total": values[0] + values[1],
            "class2:total": values[2] + values[3],
            "gap": values[0] - values[2],
        }
    )
    assert fit.ratio("class2:x", "class2:y").std_error == fit.derived["class2:r"].std_error


def test_posteriors_follow_bayes_rule(fit, values):
    expected = plain_joint(TABLE, values)
    expected /= expected.sum(axis=1, keepdims=True)
    found = fit.conditional_means()
    np.testing.assert_allclose(found.posteriors.values, expected, atol=1e-12)
    np.testing.assert_allclose(found.means.values, expected @ values[:4].reshape(2, 2))
    profile = fit.to_dict()["classes"]
    assert profile["people"] == np.bincount(expected.argmax(axis=1)).tolist()
    z = TABLE["z"][::6]
    np.testing.assert_allclose(np.ravel(profile["variables"]), z @ expected / expected.sum(axis=0))
    doubt = -(expected * np.log(expected)).sum(axis=1).mean()
    assert profile["entropy"] == pytest.approx(1 - doubt / np.log(2))


def test_predictions_use_the_priors(fit, values):
    np.testing.assert_allclose(fit.predict().probabilities, plain_probabilities(TABLE, values))


@pytest.mark.parametrize(("variable", "column", "place"), [("x", "x_b", 1), ("z", "z", 0)])
def test_marginal_effects_agree_with_differences(fit, values, variable, column, place):
    def demand(change):
        return plain_probabilities(TABLE | {column: TABLE[column] + change}, values)

    (expected,) = slopes_of(demand, np.zeros(1))
    each = fit.marginal_effects_by_observation(variable)[:, :, place]
    np.testing.assert_allclose(each, expected, atol=1e-8)
    mean = fit.marginal_effects(variable).values[:, place]
    np.testing.assert_allclose(mean, expected.mean(axis=0), atol=1e-8)


def test_the_jackknife_covers_the_shares(fit):
    errors = {
        own["name"]: own["std_error"] for own in fit.run("JACKKNIFE(20)")["JACKKNIFE"]["derived"]
    }
    assert errors["share:2"] == pytest.approx(fit.derived["share:2"].std_error, rel=0.5)


def test_a_saved_fit_keeps_its_classes(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    loaded = hlogit.load_fit(tmp_path / "fit.json")
    assert loaded.to_dict() == fit.to_dict() and "side by side" in repr(loaded)
    np.testing.assert_array_equal(loaded.predict(TABLE).probabilities, fit.predict().probabilities)


def test_bic_finds_the_number_of_classes(tmp_path):
    table = panel()
    plain = hlogit.estimate(table, **KEYS, starts=3)
    counts = plain.compare_classes(1, 3)
    assert list(counts) == [1, 2, 3] and counts.best == 2
    assert counts[1].loglik == pytest.approx(plain.loglik)
    with pytest.raises(hlogit.InputError, match="not chi-squared"):
        plain.likelihood_ratio(counts[2])
    record = counts.to_dict()["fits"][1]
    assert record["bic"] == pytest.approx(5 * np.log(900) - 2 * record["loglik"])
    assert record["smallest_share"] == counts[2].derived["share:2"].value
    counts[2].save(tmp_path / "two.json")
    found = hlogit.load_fit(tmp_path / "two.json").predict(table).probabilities
    np.testing.assert_array_equal(found, counts[2].predict().probabilities)


@pytest.mark.parametrize("starts", [1, 5])
def test_classes_with_given_starts_stay_as_given(values, starts):
    found = fit_of(classes=TWO | {"starts": starts}, parameters={"class1:x": -1, "class2:x": 1})
    expected = [*values[2:4], *values[:2], *-values[4:]]
    np.testing.assert_allclose(list(found.values.values()), expected, atol=1e-5)


def test_a_setting_without_a_class_is_for_all():
    fixed = {"value": -1, "fixed": True}
    found = fit_of(parameters={"y": fixed, "class2:y": {"fixed": False}}).parameters
    assert found["class1:y"].fixed and found["class1:y"].value == -1
    assert not found["class2:y"].fixed


def test_a_text_in_the_membership_becomes_dummies():
    table = TABLE | {"region": np.array(["north", "south", "west"])[TABLE["person"] % 3]}
    by_text = fit_of(table, TWO | {"membership": ["region", "z > 0"]})
    tests = ["region == 'south'", "region == 'west'", "z > 0"]
    by_tests = fit_of(table, TWO | {"membership": tests})
    assert list(by_text.values)[5:] == [
        f"member:2:{n}" for n in ("region=south", "region=west", "z > 0")
    ]
    assert by_text.loglik == pytest.approx(by_tests.loglik)


GENERATED = {
    "logit": ({}, {}),
    "nests": ({"nests": {"n": ["a", "b"]}}, {"theta:n": 0.5}),
    "mixed": ({"random": {"y": "normal"}, "draws": 60}, {"class1:sd:y": 0.5, "class2:sd:y": 1.0}),
    "ordered": (
        {"family": "ordered-probit", "attributes": None, "characteristics": ["x", "y"]},
        {"cut:1": -0.5, "cut:2": 0.5},
    ),
}


@pytest.mark.parametrize("kind", GENERATED)
def test_generated_choices_give_back_their_parameters(kind):
    keys, truth = GENERATED[kind][0], dict(zip(NAMES, TRUTH, strict=True)) | GENERATED[kind][1]
    table = {"x": TABLE["x_a"], "y": TABLE["y_a"]} if kind == "ordered" else {}
    table = hlogit.generate(TABLE | table, truth, **KEYS | {"classes": TWO} | keys)
    found = fit_of(table, **keys)
    assert found.converged
    for name, value in truth.items():
        assert abs(found.values[name] - value) < 3.5 * found.parameters[name].std_error < 0.7


def test_monte_carlo_keeps_the_true_order():
    truth = dict(zip(NAMES, [*TASTES.ravel(), 0.8, 1.0], strict=True))
    keys = KEYS | {"classes": {"count": 2, "membership": ["z"]}}
    found = hlogit.monte_carlo(TABLE, truth, replications=4, **keys)
    assert not found.failures
    np.testing.assert_allclose(found.estimates.values.mean(axis=0), list(truth.values()), atol=0.2)


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        ("TREES", "multinomial or nested"),
        ("TESTS(2)", "latent classes"),
        ("DRAWS", "without draws"),
        ("CLASSES(3,2)", "lower first"),
        ("CLASSES(1,51)", "from 1 to 50"),
    ],
)
def test_what_does_not_apply_says_why(fit, command, reason):
    with pytest.raises(hlogit.InputError, match=reason):
        fit.run(command)


def test_the_other_commands_and_reports_run(fit, values, tmp_path):
    report = fit.run("PREDI", "ELAST(2)", "SIMUL(1,4,0,1)", "ICORR", "PRINT", "MEANS", "DERIV(3)")
    expected = plain_probabilities(TABLE | {"z": np.ones(2400)}, values).mean(axis=0)
    np.testing.assert_allclose(report["SIMUL"]["second"], expected)
    assert [own["name"] for own in report["ELAST"]["averaged"]] == ["x", "y"]
    assert report["DERIV"]["agrees"]
    for kind in ("html", "tex", "md", "csv"):
        fit.report(path := tmp_path / f"classes.{kind}")
        assert "Who is in them" in path.read_text(encoding="utf-8")
