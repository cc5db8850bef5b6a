from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hlogit.analysis.overview import check_data
from hlogit.data.blocks import Data
from hlogit.estimation.findings import Cause
from hlogit.estimation.settings import Settings
from hlogit.families.logit import LOGIT
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.model.parameters import Kind, Parameter
from hlogit.model.tree import Tree
from hlogit.model.utilities import ONE, Sizes, Terms, Utilities
from support.models import build, changed, fit, fit_sample, sample, with_drawn_choices

N = 400
WAYS = [
    Settings(5, 1e-10, 200),
    Settings(3, 1e-3, 50),
    Settings(2, 1e-8, 300),
    Settings(4, 1e-8, 300),
]
every_way = pytest.mark.parametrize("settings", WAYS, ids=lambda s: f"algorithm {s.algorithm}")
any_unit = pytest.mark.parametrize("unit", [1e-7, 1, 1e7])


@pytest.fixture
def random():
    return np.random.default_rng(5)


def choices(x, random):
    return (x + random.gumbel(size=x.shape)).argmax(axis=1)


def faults(findings, model):
    return [(f.cause, {model.names[i] for i in f.parameters}) for f in findings if f.fatal]


def assert_found(model, data, settings, *expected, without_estimating=True):
    result = fit(model, data, settings)
    assert not result.converged
    assert faults(result.findings, model) == list(expected)
    named = set().union(*(names for _, names in expected))
    assert all(p.std_error is None for p in result.covariance.parameters if p.name in named)
    if without_estimating:
        assert faults(check_data(Likelihood(model, data)), model) == list(expected)
    return result


@every_way
@any_unit
def test_no_variation_leaves_the_other_estimates_as_they_are(settings, unit, random):
    x, income = random.normal(size=(2, N, 4))
    choice = choices(x, random)
    model, data = build("12,34", {"X": x}, {"INCOME": (unit * income[:, 0], range(4))})
    result = assert_found(model, data(choice), settings, (Cause.NO_VARIATION, {"INCOME"}))
    model, data = build("12,34", {"X": x})
    expected = fit(model, data(choice), settings).covariance.parameters[0]
    found = result.covariance.parameters[0]
    assert_allclose([found.value, found.std_error], [expected.value, expected.std_error], rtol=1e-6)


def test_no_variation_among_the_available_alternatives(random):
    x, available = random.normal(size=(N, 4)), np.tile([True, True, True, False], (N, 1))
    z = {"Z": (random.normal(size=N) + 0.1, range(3))}
    model, data = build("1234", {"X": x}, z, [3], available)
    expected = (Cause.NO_VARIATION, {"Z"}), (Cause.NO_VARIATION, {"ASC4"})
    result = assert_found(model, data(choices(x[:, :3], random)), WAYS[0], *expected)
    assert "nobody has alternative 4" in result.findings[1].text


@every_way
@any_unit
def test_collinearity_names_only_those_involved(settings, unit, random):
    a, b, c = random.normal(size=(3, N, 3))
    shift = random.normal(size=(N, 1))
    model, data = build("1,23", {"A": a, "B": b, "C": c, "SUM": unit * (a - 2 * c + shift)})
    assert_found(model, data(choices(b, random)), settings, (Cause.COLLINEARITY, {"A", "C", "SUM"}))


@every_way
def test_too_many_constants(settings, random):
    x = random.normal(size=(N, 3))
    model, data = build("123", {"X": x}, constants=range(3))
    expected = (Cause.TOO_MANY_CONSTANTS, {"ASC1", "ASC2", "ASC3"})
    assert_found(model, data(choices(x, random)), settings, expected)
    assert fit(changed(model, "ASC2", fixed=True), data(choices(x, random)), settings).converged


@every_way
@pytest.mark.parametrize(("absent", "names"), [(1, {"ASC2"}), (3, {"ASC1", "ASC2", "ASC3"})])
def test_an_alternative_that_is_never_chosen(settings, absent, names, random):
    x = random.normal(size=(N, 4))
    model, data = build("1234", {"X": x}, constants=range(3))
    choice = choices(x - 99 * (np.arange(4) == absent), random)
    result = assert_found(model, data(choice), settings, (Cause.NEVER_CHOSEN, names))
    assert f"alternative {absent + 1} is never chosen" in result.findings[0].text


@every_way
@any_unit
@pytest.mark.parametrize("holders", [1, 30])
def test_separation_by_a_dummy(settings, unit, holders, random):
    x, holds = random.normal(size=(N, 4)), np.arange(N) < holders
    model, data = build("1,234", {"X": x}, {"PASS": (unit * holds, [0])}, range(3))
    choice = np.where(holds, 0, choices(x, random))
    result = assert_found(model, data(choice), settings, (Cause.SEPARATION, {"PASS"}))
    assert f"of {holders} observation" in result.findings[0].text


@every_way
def test_separation_by_a_combination(settings, random):
    a, b, c = random.normal(size=(3, N, 3))
    model, data = build("123", {"A": a, "B": b})
    assert_found(model, data((a - b).argmax(axis=1)), settings, (Cause.SEPARATION, {"A", "B"}))
    age = random.uniform(20, 80, N)
    model, data = build("123", {"C": c}, {"AGE": (age, [0])}, [0, 1])
    choice = np.where(age > 60, 0, 1 + choices(c[:, 1:], random))
    assert_found(model, data(choice), settings, (Cause.SEPARATION, {"AGE", "ASC1"}))


def test_a_bound_ends_a_separation(random):
    x, holds = random.normal(size=(N, 3)), np.arange(N) < 9
    model, data = build("123", {"X": x}, {"PASS": (holds, [0])})
    assert fit(
        changed(model, "PASS", upper=3), data(np.where(holds, 0, choices(x, random)))
    ).converged


@every_way
def test_the_tree_that_the_manual_prints_is_not_identified(settings):
    model, data = build("12,3", {"BETA": np.tile([0.0, 0, 1], (50, 1))})
    choice = np.repeat([0, 1, 2], [15, 7, 28])
    expected = (Cause.DISSIMILARITY, {"BETA", "THETA1"})
    assert_found(model, data(choice), settings, expected, without_estimating=False)


@every_way
def test_constants_alone_do_not_identify_a_dissimilarity(settings, random):
    model, data = build("1,234", {}, {"ZERO": (np.zeros(N), [])}, [1, 2, 3])
    result = fit(
        changed(model, "ZERO", fixed=True),
        data(random.choice(4, N, p=[0.1, 0.2, 0.3, 0.4])),
        settings,
    )
    ((cause, names),) = faults(result.findings, model)
    assert (cause, "THETA1" in names) == (Cause.DISSIMILARITY, True)


def test_a_nest_whose_members_never_meet(random):
    x, first = random.normal(size=(N, 3)), random.random(N) < 0.5
    available = np.column_stack([np.ones(N, bool), first, ~first])
    model, data = build("1,23", {"X": x}, available=available)
    choice = choices(np.where(available, x, -99), random)
    assert_found(model, data(choice), WAYS[0], (Cause.DISSIMILARITY, {"THETA1"}))


def test_choice_sets_that_never_leave_a_nest(random):
    x, first = random.normal(size=(N, 4)), random.random(N) < 0.5
    available = np.column_stack([first, first, ~first, ~first])
    model, data = build("12,34", {"X": x}, available=available)
    choice = choices(np.where(available, x, -99), random)
    assert_found(model, data(choice), WAYS[0], (Cause.DISSIMILARITY, {"X", "THETA1", "THETA2"}))
    assert fit(changed(model, "THETA1", fixed=True), data(choice)).converged


@every_way
@pytest.mark.parametrize(("pick", "words"), [(np.argmax, "falls to zero"), (np.argmin, "grows")])
def test_a_dissimilarity_that_runs_away(settings, pick, words, random):
    x = random.normal(size=(N, 4))
    model, data = build("1,2,34", {"X": x}, constants=[0, 1])
    choice = choices(2 * x, random)
    choice = np.where(
        choice < 2,
        choice,
        2 + pick(x[:, 2:] + (pick is np.argmin) * random.normal(size=(N, 2)), axis=1),
    )
    result = fit(model, data(choice), settings)
    assert not result.converged
    if settings is WAYS[0]:
        assert faults(result.findings, model) == [(Cause.DISSIMILARITY, {"THETA1"})]
        assert words in result.findings[0].text


@every_way
@any_unit
def test_no_alarm_for_weak_but_valid_models(settings, unit, random):
    x, noise = random.normal(size=(2, N, 3))
    year = random.integers(1980, 2020, N).astype(float)
    rare = np.arange(N) < 2
    own = {"YEAR": (year, [0]), "YEAR2": (unit * year**2, [0]), "RARE": (unit * rare, [1])}
    model, data = build("123", {"X": x, "ALMOST": unit * (x + 1e-4 * noise)}, own, [0, 1])
    choice = choices(x, random)
    choice[:2] = 0, 1
    result = fit(model, data(choice), settings)
    assert {finding.cause for finding in result.findings} <= {Cause.NOT_CONVERGED}
    assert result.converged or settings.algorithm == 2
    assert not check_data(Likelihood(model, data(choice)))


@every_way
def test_no_alarm_for_a_model_that_predicts_almost_perfectly(settings, random):
    x = random.normal(size=(3000, 3))
    model, data = build("1,23", {"X": x})
    drawn = with_drawn_choices(model, data(np.zeros(3000, int)), [30, 0.5], random)
    assert {f.cause for f in fit(model, drawn, settings).findings} <= {Cause.NOT_CONVERGED}
    assert fit(model, drawn).converged


def test_estimates_against_utility_maximisation_get_a_warning():
    result = fit_sample("travel/three-level.pro")
    (finding,) = result.findings
    assert (result.converged, finding.cause) == (True, Cause.INCONSISTENT)
    assert "PUBLIC" in finding.text
    assert "above GROUND" in finding.text
    assert not fit_sample("travel/nested.pro").findings
    study = sample("travel/nested.pro")
    assert (
        "outside (0, 1]"
        in fit(changed(study.model, "GROUND", fixed=True, value=1.5), study.data).findings[0].text
    )


def test_a_large_offset_hides_no_variation(random):
    x = random.normal(size=(N, 3))
    model, data = build("123", {"X": x}, {"K": (np.ones(N), [0])})
    chosen = data(choices(x, random))
    terms = Terms.of(
        [*zip(*vars(model.utilities.terms).values(), strict=True), *[(ONE, 3, 0)] * 900]
    )
    offset = changed(replace(model, utilities=Utilities(terms)), "K", value=-900)
    result = fit(offset, chosen)
    assert result.converged
    assert_allclose(result.values + [0, 900], fit(model, chosen).values, atol=1e-7)


def test_a_size_term_whose_weight_vanishes_gets_a_warning(random):
    base, other = random.uniform(0.1, 1, (2, N, 3))
    terms = [term for j in range(3) for term in ((ONE, j, j), (0, 3 + j, j))]
    size = Parameter("OTHER", kind=Kind.SIZE)
    model = Model(Tree(tuple("abc")), (size,), Utilities(sizes=Sizes(Terms.of(terms))), LOGIT)
    for weight, warned in ((1, False), (-0.09, True)):
        choice = choices((1 + warned) * np.log(base + weight * other), random)
        result = fit(model, Data.from_rows(np.hstack([base, other]), choice, 3), Settings(5, 1e-6))
        assert [finding.cause for finding in result.findings] == [Cause.AT_BOUND] * warned


@pytest.mark.parametrize(
    "settings", [*WAYS, Settings(5, 1e-6, 200), Settings(6, 1e-6, 200)], ids=str
)
@pytest.mark.parametrize("code", [99999, 999999999])
@pytest.mark.parametrize("columns", [[1], [1, 5]])
@pytest.mark.parametrize("name", ["travel/mnl.pro", "travel/nested.pro"])
def test_an_extreme_value_acts_as_if_its_alternative_were_unavailable(
    settings, code, columns, name
):
    model, data = sample(name).model, sample(name).data
    x, available = data.values().copy(), data.availability()
    x[0, columns], available[0, 1] = code, False
    expected = fit(model, data.with_rows(available=available))
    result = fit(model, data.with_rows(values=x), replace(settings, iteration_limit=300))
    assert {finding.cause for finding in result.findings} <= {Cause.NOT_CONVERGED}
    assert result.converged or settings.algorithm != 5
    assert not result.converged or result.loglik == pytest.approx(expected.loglik, abs=0.006)


def test_tiny_weights_change_nothing_but_the_errors():
    study = sample("travel/nested.pro")
    result = fit(study.model, study.data.with_rows(weight=np.full(210, 1e-6)), Settings(5, 1e-3))
    assert result.converged
    assert result.values[-1] == pytest.approx(0.517081, abs=1e-3)


def test_a_nest_that_nobody_chooses(random):
    x = random.normal(size=(N, 4))
    model, data = build("1,2,34", {"X": x})
    findings = check_data(Likelihood(model, data(choices(x[:, :2], random))))
    assert faults(findings, model) == [(Cause.DISSIMILARITY, {"THETA1"})]


def test_a_dead_end_is_not_blamed_on_the_model():
    result = fit_sample("travel/nested.pro", Settings(2, 1e-6, 9), [0, 0, 0, -1, 0, 0, 1e-9])
    assert [finding.cause for finding in result.findings] == [Cause.NOT_CONVERGED]
    assert "-199.1284" in result.findings[0].text
