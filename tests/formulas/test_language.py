"""The parser, and the values and derivatives of formulas."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hlogit import limits
from hlogit.errors import InputError
from hlogit.formulas.derivatives import derivative
from hlogit.formulas.evaluation import evaluate
from hlogit.formulas.expression import leaves, name
from hlogit.formulas.parsing import parse
from hlogit.formulas.splitting import separate
from hlogit.formulas.writing import written
from support.formulas import formulas

RANDOM = np.random.default_rng(0)
KNOWN = {"x": RANDOM.normal(size=30), "y": RANDOM.normal(size=30), "a": 0.37, "b": -0.81}
FORMULAS = formulas(["x", "y"], ["a", "b"])


def value(formula, **known):
    expression = parse(formula).expression if isinstance(formula, str) else formula
    return evaluate(expression, lambda leaf: known[leaf.value])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -9), ("2^3^2", 512), ("2**-1", 0.5), ("10 - x - 2", 5), ("12 / x / 2", 2),
        ("1 < x <= 3", 1), ("1 < x < 3", 0), ("x in (1, 3)", 1), ("x not in [1, 3]", 0),
        ("x in (3)", 1), ("not x == 2 and x", 1), ("0 or x", 1), ("(x > 1) + (x > 2)", 2),
        ("min(5, x, 4)", 3), ("clip(x, 0, 2)", 2), ("where(x, 7, log(0))", 7), ("007 + 1e1", 17),
        ("boxcox(x, 0)", np.log(3)), ("boxcox(x, 2)", 4), ("boxcox(0, 2)", -0.5), ("LOG(1)", 0),
        ("missing(log(0))", 1), ("x < 0 and log(-x) > 1", 0), ("logistic(-800)", 0), ("x\n+ 1", 4),
    ],
)  # fmt: skip
def test_values(text, expected):
    assert value(text, x=3.0) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(
    "text",
    ["log(0)", "1/0", "1/(1/0)", "exp(log(0))", "0 * gap", "gap == 1", "gap^0", "1^gap",
     "where(gap, 1, 2)", "min(gap, 1)", "not gap", "boxcox(0, 0)", "boxcox(-1, 1)", "9^9^9^9"],
)  # fmt: skip
def test_what_is_undefined_stays_so(text):
    assert np.isnan(value(text, gap=np.nan))


def test_names():
    found = parse("lambda * price.car + `Travel time` / `sd:cost` + größe").names
    assert found == ["lambda", "price.car", "Travel time", "sd:cost", "größe"]


@pytest.mark.parametrize(
    ("text", "says", "marked"),
    [
        ("b * gc.__class__.count(1)", "no function", "gc.__class__.count"),
        ("ln(x)", "Did you mean 'log'", "ln"),
        ("a + * b", "cannot be read", "*"),
        ("a +", "cannot be read", "+"),
        ("2 x", "operator is missing", "x"),
        ("x[0]", "operator is missing", "["),
        ("(a + b", "never closed", "("),
        ("a + b)", "closes nothing", ")"),
        ("a = 1", "Compare with ==", "="),
        ("0,5 * x", "decimals with a point", "0,5 * x"),
        ("b * 'air'", "no value by itself", "'air'"),
        ("x < 'air'", "equal or unequal", "'air'"),
        ("boxcox(x)", "takes 2 arguments", "boxcox(x)"),
        ("log(*x)", "not part of the language", "*x"),
        ("1e999", "too large", "1e999"),
    ],
)
def test_a_mistake_is_marked(text, says, marked):
    with pytest.raises(InputError, match=says) as caught:
        parse(text)
    *_, shown, mark = str(caught.value).split("\n")
    assert shown[mark.index("^") : len(mark)] == marked


def test_a_parameter_in_a_condition_is_refused():
    parse("where(x > 1, b, 0) + min(b, x)").check_parameters({"b"})
    for text in ("(x > b) * x", "where(b, x, 0)", "mean(b * x)"):
        with pytest.raises(InputError, match="The parameter b stands in"):
            parse(text).check_parameters({"b"})


@pytest.mark.parametrize(
    "text",
    ["(" * 150 + "x" + ")" * 150, "-" * 9000 + "x", "x^" * 5000 + "x", "x*" * 5000 + "x",
     "not " * 4000 + "x", "x" * (limits.FORMULA_CHARACTERS + 1)],
    ids=range(6),
)  # fmt: skip
def test_limits(text):
    with pytest.raises(InputError, match="limit"):
        parse(text)


def test_a_long_sum_is_not_deep():
    expression = parse(" + ".join(["b * x"] * 1500)).expression
    assert value(derivative(expression, name("b")), x=2.0) == 3000
    assert pickle.loads(pickle.dumps(expression)) is expression


@given(st.lists(st.sampled_from([*"x1.e+-*/^()[],<=!'`\\ \n\0", "log", " in ", " not ", "**"])))
def test_any_text_is_read_or_refused(pieces):
    try:
        expression = parse("".join(pieces)).expression
    except InputError as error:
        assert error.text
    else:
        assert parse(written(expression)).names == leaves(expression, "name")


@given(FORMULAS)
def test_values_are_numpys(formula):
    text, function = formula
    again = written(parse(text).expression)
    for form in (text, again):
        np.testing.assert_allclose(value(form, **KNOWN), function(KNOWN), rtol=1e-11, atol=1e-12)


@given(FORMULAS, st.sampled_from("abx"), st.sampled_from("abx"))
def test_derivatives_are_the_limits_of_differences(formula, one, other):
    text, function = formula
    first = derivative(parse(text).expression, name(one))

    def difference(of, by):
        return (of(KNOWN | {by: KNOWN[by] + 1e-6}) - of(KNOWN | {by: KNOWN[by] - 1e-6})) / 2e-6

    np.testing.assert_allclose(value(first, **KNOWN), difference(function, one), atol=1e-6)
    second = value(derivative(first, name(other)), **KNOWN)
    np.testing.assert_allclose(second, difference(lambda k: value(first, **k), other), atol=1e-6)


def test_box_cox_is_smooth_through_zero():
    slope = derivative(parse("boxcox(x, p)").expression, name("p"))
    for p in (0, 1e-12, -1e-9):
        assert value(slope, x=5.0, p=p) == pytest.approx(np.log(5) ** 2 / 2, rel=1e-8)
        bend = value(derivative(slope, name("p")), x=5.0, p=p)
        assert bend == pytest.approx(np.log(5) ** 3 / 3, rel=1e-8)


def is_parameter(leaf):
    return leaf.value in "ab"


@given(FORMULAS)
def test_a_separated_formula_is_the_same_function(formula):
    text, function = formula
    products = separate(parse(text).expression, is_parameter)
    if products is not None:
        total = sum(value(c, a=0.37, b=-0.81) * value(d, **KNOWN) for c, d in products.items())
        np.testing.assert_allclose(total - function(KNOWN), 0, atol=1e-11)
        assert not any({"a", "b"} & set(leaves(data, "name")) for data in products.values())


@pytest.mark.parametrize(
    ("text", "coefficients"),
    [
        ("a * (b * x - y)", {"a * b", "a"}),
        ("where(x > 0, a, b) * y / 2 + x", {"a", "b", "1"}),
        ("exp(a + x) * y / b", {"exp(a) / b"}),
        ("exp(a * x)", None),
    ],
)
def test_separation(text, coefficients):
    products = separate(parse(text).expression, is_parameter)
    assert (products and set(map(written, products))) == coefficients
