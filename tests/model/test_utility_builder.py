"""How written utilities become terms, formulas and columns, and what is found undefined."""

import numpy as np
import pytest

from hlogit.data.recipes import complete
from hlogit.data.utility_layer import UtilityLayer
from hlogit.errors import InputError
from hlogit.families.logit import LOGIT
from hlogit.formulas.expression import apply, name, parameter
from hlogit.formulas.parsing import parse
from hlogit.model.model import Model
from hlogit.model.parameters import Kind, Parameter
from hlogit.model.tree import Tree
from hlogit.model.utility_builder import UtilityBuilder
from support.written import written_model

X = np.array([[1.0, 2, 4], [2, 0, 1], [np.nan, 3, 5], [1, 1, 1]])
Z = np.array([1.0, 0, 2, np.nan])
STARTS = {"a": 0.5, "b": None}


@pytest.mark.parametrize(
    "text",
    ["a * x + b * z", "(a + b * z) * x / 100", "where(z > 1, a, b) * log(x) - 2 * (x - a * z)"],
)
def test_what_is_linear_becomes_terms(text):
    model, _ = written_model(text, STARTS, {"x": X, "z": Z})
    assert not model.utilities.formulas
    assert {own.kind for own in model.parameters} == {Kind.COEFFICIENT}


def test_only_the_nonlinear_summands_stay_a_formula_and_one_serves_all_alternatives():
    model, _ = written_model("a * x + exp(b * z) * x", STARTS, {"x": X, "z": Z})
    (formula,) = model.utilities.formulas
    assert (formula.text, formula.nodes.tolist()) == ("exp(b * z) * x", [0, 1, 2])
    assert [own.kind for own in model.parameters] == [Kind.COEFFICIENT, Kind.NONLINEAR]


@pytest.mark.parametrize("text", ["x / b", "log(b * x)", "b^z * x"])
def test_a_coefficient_that_cannot_be_zero_starts_at_one(text):
    assert written_model(text, {"b": None}, {"x": X, "z": Z})[0].parameters[0].value == 1


def test_an_alternative_without_a_column_has_zero():
    builder = UtilityBuilder(3)
    builder.attribute("x", ["first", None, "third"])
    builder.add(parse("x + 1").expression, range(3))
    builder.define("double", parse("2 * x").expression)
    builder.add(parse("double").expression, range(3))
    built = builder.build([])
    columns = np.zeros((1, built.columns))
    columns[0, [built.sources["first"], built.sources["third"]]] = 5, 7
    model = Model(Tree(tuple("abc")), (), built.utilities, LOGIT, recipes=built.recipes)
    assert not complete(model, columns, None)
    assert UtilityLayer(built.utilities, columns, 3).values(np.zeros(0)).tolist() == [[16, 1, 22]]


def test_variables_are_listed_as_used_then_their_factors_then_texts():
    builder = UtilityBuilder(2)
    builder.characteristic("kind", "kind", ["old", "new"])
    for variable in ("age", "size", "unused"):
        builder.characteristic(variable, variable)
    builder.define("kind=new", parse("kind == 1").expression)
    builder.define("age*size", parse("age * size").expression)
    for index, variable in enumerate(["kind=new", "age*size"]):
        builder.add(apply("*", parameter(index), name(variable)), [1], written=False)
    built = builder.build([Parameter("one"), Parameter("two")])
    assert [c.name for c in built.characteristics] == [
        "kind=new",
        "age*size",
        "age",
        "size",
        "kind",
    ]


def test_a_chain_of_variables_has_a_limit():
    builder = UtilityBuilder(2)
    builder.characteristic("v0", 0)
    with pytest.raises(InputError, match="longer chain"):
        for n in range(200):
            builder.define(f"v{n + 1}", parse(f"v{n} + 1").expression)


def faults(text, available=None):
    model, columns = written_model(text, STARTS, {"x": X, "z": Z})
    found = complete(model, columns, None if available is None else np.array(available, bool))
    assert np.isfinite(columns[:, model.utilities.uses[0]]).all()
    return [(f.cases.tolist(), f.alternatives.tolist(), f.is_empty_cell, f.text) for f in found]


def test_what_is_undefined_is_traced_to_the_cell_or_the_formula():
    assert faults("b * log(x)") == [([1], [1], False, "log(x)"), ([2], [0], True, "log(x)")]
    assert faults("b * z") == [([3], [0], True, "")]
    assert faults("log(a * x)")[0] == ([1], [1], False, "log(a * x)")


def test_what_is_not_needed_may_be_undefined():
    assert not faults("b * log(x)", [[1, 1, 1], [1, 0, 1], [0, 1, 1], [1, 1, 1]])
    assert not faults("where(missing(z), a, b * z)")
    assert not faults("where(missing(z), a, exp(b * z))")
    assert faults("where(z > 0, b * log(z), a)") == [([3], [0], True, "z > 0")]
