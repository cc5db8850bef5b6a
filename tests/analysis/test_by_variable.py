"""ELAST and SIMUL follow a variable through all that is made of it.

Expected values come from the utilities written again in NumPy.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from hlogit.commands.registry import parse_call
from hlogit.commands.session import Session
from hlogit.errors import InputError
from hlogit.reports.document import Paragraph, Table
from hlogit.reports.layouts import lay_out, to_json
from hlogit.study import CommandLine, Study
from support.written import written_likelihood

RANDOM, CASES = np.random.default_rng(11), 200
DATA = {
    "price": RANDOM.uniform(0.5, 3, (CASES, 3)),
    "income": RANDOM.uniform(1, 4, CASES),
    "age": RANDOM.integers(18, 80, CASES) * 1.0,
    "region": RANDOM.integers(3, size=CASES) * 1.0,
}
CHOICE, WEIGHT = RANDOM.integers(3, size=CASES), RANDOM.uniform(0.5, 2, CASES)
FIRST = np.array([1, 0, 0])


def session_of(utility, starts, **keys):
    likelihood = written_likelihood(utility, starts, DATA, CHOICE, {"weight": WEIGHT}, **keys)
    return Session(Study(likelihood.model, likelihood.data))


def run(session, text):
    return parse_call(CommandLine(text), session.study).run(session)


def shares(function, data=DATA, **changed):
    known = {name: x if x.ndim == 2 else x[:, None] for name, x in (data | changed).items()}
    return special.softmax(function(**known), axis=1)


def by_name(record, key):
    return {entry["name"]: entry for entry in to_json(record)[key]}


SMOOTH = {
    "a square": (
        "b * price + c * price * price", lambda price, **_: -1.2 * price + 0.2 * price**2),
    "an interaction": (
        "b * price + c * price * income", lambda price, income, **_: (-1.2 + 0.2 * income) * price),
    "a logarithm and a quotient": (
        "b * log(price) + c * price / income",
        lambda price, income, **_: -1.2 * np.log(price) + 0.2 * price / income),
    "nonlinear": (
        "b * income^c * boxcox(price / 2, c)",
        lambda price, income, **_: -1.2 * income**0.2 * special.boxcox(price / 2, 0.2)),
    "a branch": (
        "where(age > 40, b, c) * max(price - 1, 0)",
        lambda price, age, **_: np.where(age > 40, -1.2, 0.2) * np.maximum(price - 1, 0)),
}  # fmt: skip


@pytest.mark.parametrize("kind", SMOOTH)
def test_totals_are_the_slopes_by_the_variable(kind):
    text, function = SMOOTH[kind]
    session, step = session_of(text, {"b": -1.2, "c": 0.2}), 1e-6
    plain = by_name(run(session, "ELAST(1)"), "averaged_totals")["price"]
    of_demand = by_name(run(session, "ELAST(3)"), "weighted_totals")["price"]
    for j, own in enumerate(np.eye(3)):
        above, below = (
            shares(function, price=DATA["price"] * (1 + h * own)) for h in (step, -step)
        )
        expected = np.average(np.log(above / below), 0, WEIGHT) / (2 * step)
        assert_allclose(plain["matrix"][:, j], expected, atol=1e-7)
        expected = np.log(WEIGHT @ above / (WEIGHT @ below)) / (2 * step)
        assert_allclose(of_demand["matrix"][:, j], expected, atol=1e-7)
        above, below = (shares(function, price=DATA["price"] + h * own) for h in (step, -step))
        expected = np.average(above - below, 0, WEIGHT) / (2 * step)
        assert_allclose(plain["marginal_effects"][:, j], expected, atol=1e-7)


def test_the_screen_shows_totals_and_marginal_effects_but_no_misleading_part():
    document = lay_out(run(session_of(SMOOTH["a square"][0], {"b": -1.2, "c": 0.2}), "ELAST(1)"))
    titles = [block.title for block in document if isinstance(block, Table)]
    assert titles == ["price, in all its uses", "price, in all its uses: marginal effects"]


def test_a_variable_with_both_signs_is_pointed_out():
    session = session_of("b * centred", {"b": -1}, made={"centred": "price - 2"})
    notes = [b.text for b in lay_out(run(session, "ELAST(1)")) if isinstance(b, Paragraph)]
    assert "centred take both signs" in notes[0]


def test_at_the_means_a_logarithm_is_that_of_the_mean():
    expected = special.softmax(-1.2 * np.log(np.average(DATA["price"], 0, WEIGHT)))
    session = session_of(
        ["b * log(price) + c * income", *["b * log(price)"] * 2], {"b": -1.2, "c": 0}
    )
    assert_allclose(run(session, "SIMUL(1,2,1,2)").at_means, expected)


def test_conditions_give_discrete_changes():
    def function(age, **_):
        return (0.5 * (age >= 65) - 0.3 * (age < 30)) * FIRST

    session = session_of(["b * (age >= 65) + c * (age < 30)", "0", "0"], {"b": 0.5, "c": -0.3})
    record = to_json(run(session, "ELAST(2)"))
    assert not record["averaged_totals"]
    at = {age: shares(function, age=np.full(CASES, age))[0] for age in (18, 30, 65)}
    for key in ("averaged_changes", "at_means_changes"):
        young, old = record[key]
        assert (young["from"], young["to"], old["to"]) == ("30", "18", "65")
        assert_allclose(young["matrix"][:, 0], at[18] - at[30])
        assert_allclose(old["matrix"][:, 0], at[65] - at[30])


@pytest.fixture
def regions():
    made = {"region=east": "region == 1", "region=west": "region == 2"}
    text = ["b * `region=east` + c * `region=west` * income", "0", "0"]
    levels = {"region": ("north", "east", "west")}
    return session_of(text, {"b": 0.8, "c": -0.4}, made=made, levels=levels)


def in_region(code):
    def function(region, income, **_):
        return (0.8 * (region == 1) - 0.4 * (region == 2) * income) * FIRST

    return np.average(shares(function, region=np.full(CASES, code)), 0, WEIGHT)


def test_one_level_of_a_text_displaces_the_others(regions):
    found = run(regions, "SIMUL(1,4,0,1)")
    assert (found.change.variable.name, found.base_level) == ("region=east", "region=north")
    assert_allclose(found.first, in_region(0))
    assert_allclose(found.second, in_region(1))
    assert_allclose(run(regions, "SIMUL(1,2,0,1)").second, in_region(1))


def test_a_text_changes_from_its_base_level_and_is_no_number(regions):
    east, west = to_json(run(regions, "ELAST(1)"))["averaged_changes"]
    assert (west["name"], west["from"], west["to"]) == ("region", "north", "west")
    assert_allclose(east["matrix"][:, 0], in_region(1) - in_region(0))
    assert_allclose(west["matrix"][:, 0], in_region(2) - in_region(0))
    with pytest.raises(InputError, match="region is a text"):
        run(regions, "SIMUL(4,4,0,1)")


def test_simulation_goes_through_formulas_and_refuses_what_has_no_value():
    def function(price, income, **_):
        return -price / income**0.3 + 0.4 * np.log(income) * (income > 2) * FIRST

    common = "-price / income^b"
    text = [f"{common} + c * log(income) * (income > 2)", common, common]
    session = session_of(text, {"b": 0.3, "c": 0.4})
    expected = np.average(shares(function, income=1.5 * DATA["income"]), 0, WEIGHT)
    assert_allclose(run(session, "SIMUL(1,3,1,1.5)").second, expected)
    with pytest.raises(InputError, match="With income at 0, .* has no value for observation 1"):
        run(session, "SIMUL(1,4,0,1)")
