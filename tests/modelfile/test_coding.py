"""What is guessed or learnt from a table: codes, dummies, opt-outs and kinds of weight."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hlogit
from support.tables import LONG, MNL_LOGLIK, MODES, WIDE, long_frame, plain_logit, wide_frame

ROWS = {"choice": "choice", "case": "case", "alternative": "alt", "constants": False}
BRANDS = ["red", "green", "blue"]


@pytest.fixture
def shelves():
    random, cases = np.random.default_rng(1), 150
    frame = pd.DataFrame({"case": np.arange(cases).repeat(3), "alt": ["a", "b", "c"] * cases})
    frame["price"] = random.integers(1, 6, len(frame)).astype(float)
    frame["brand"] = BRANDS + list(random.choice(BRANDS, len(frame) - 3))
    frame["size"] = random.choice(["small", "large"], len(frame))
    frame["income"] = random.normal(size=cases).repeat(3)
    felt = (random.gumbel(size=len(frame)) - 0.5 * frame.price.to_numpy()).reshape(-1, 3)
    return frame.assign(choice=(felt == felt.max(axis=1, keepdims=True)).ravel() * 1)


def test_a_product_without_its_other_factor_has_a_slope_for_each_level(shelves):
    columns = [(shelves.brand == brand) * shelves.price for brand in BRANDS]
    values, _ = plain_logit(columns, shelves.choice, 3)
    expected = {f"brand={brand}*price": value for brand, value in zip(BRANDS, values, strict=True)}
    for frame in (shelves, shelves.sort_values("brand")):
        fit = hlogit.estimate(frame, **ROWS, attributes=["brand*price"])
        assert fit.values == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("attributes", "count"),
    [
        (["brand*price", "price"], 3),
        (["brand*price", "size*price"], 4),
        (["brand*income"], 2),
        (["brand*size"], 5),
        (["brand", "brand*size"], 5),
        (["brand*size*price"], 6),
        ({"price": ["a"], "brand*price": ["a", "b"]}, 6),
    ],
)
def test_dummies_are_identified_and_no_fit_depends_on_the_base(shelves, attributes, count):
    fits = [
        hlogit.estimate(frame, **ROWS, attributes=attributes)
        for frame in (shelves, shelves.sort_values(["brand", "size"]))
    ]
    assert [(len(fit.values), fit.converged) for fit in fits] == [(count, True)] * 2
    assert fits[0].loglik == pytest.approx(fits[1].loglik)


def test_a_written_term_makes_up_for_the_base_too(shelves):
    keys = {"attributes": ["brand*price"], "utility": "b * price / 10", "coefficients": ["b"]}
    names = hlogit.define(shelves, **ROWS, **keys).parameter_names
    assert names == ("brand=green*price", "brand=blue*price", "b")


def test_a_base_that_nothing_makes_up_for_is_pointed_out(shelves):
    study = hlogit.define(shelves, **ROWS, attributes={"brand": ["a"]})
    assert "the fit depends on which level" in study.check()[0]


def test_the_base_level_can_be_chosen(shelves):
    values, _ = plain_logit([shelves.brand == "red", shelves.brand == "green"], shelves.choice, 3)
    fit = hlogit.estimate(shelves, **ROWS, attributes=["brand"], base={"Brand": "Blue"})
    assert fit.values == pytest.approx({"brand=red": values[0], "brand=green": values[1]}, rel=1e-5)
    assert fit.to_dict()["specification"]["base_levels"] == {"brand": "blue"}
    with pytest.raises(hlogit.InputError, match="Did you mean 'blue'"):
        hlogit.define(shelves, **ROWS, attributes=["brand"], base={"brand": "bleu"})


def test_a_level_of_unavailable_alternatives_gets_no_dummy(shelves):
    shelves["offered"] = (shelves.choice == 1) | (shelves.index % 5 > 0)
    shelves.loc[~shelves.offered, "brand"] = "sold out"
    study = hlogit.define(shelves, **ROWS, attributes=["brand"], available="offered")
    assert len(study.parameter_names) == 2
    assert "sold out" not in "".join(study.parameter_names)


def test_an_opt_out_may_leave_its_attributes_empty(shelves):
    is_out = shelves.alt == "c"
    frame = shelves.assign(price=shelves.price.mask(is_out), brand=shelves.brand.mask(is_out))
    keys = ROWS | {"attributes": ["log(price)", "brand*price"], "constants": ["c"]}
    columns = [np.log(frame.price), *((frame.brand == b) * frame.price for b in BRANDS), is_out]
    values, _ = plain_logit([column.fillna(0) for column in columns], frame.choice, 3)
    fit = hlogit.estimate(frame.sort_values("alt"), **keys)
    assert sorted(fit.values.values()) == pytest.approx(sorted(values), rel=1e-5)
    assert "c is taken to have no price or brand" in fit.messages[0]
    with pytest.raises(hlogit.InputError, match="price is empty"):  # it has a size, so it is real
        hlogit.define(frame, **ROWS, attributes=["price", "size"])


def test_guessed_codes_are_shown_and_can_be_given():
    wide = wide_frame()
    wide["choice"] = wide.choice.map(dict(zip(MODES, [1, 2, 3, 0], strict=True)))
    assert (
        "read as 0 = air, 1 = train, 2 = bus and 3 = car" in hlogit.define(wide, **WIDE).check()[0]
    )
    fit = hlogit.estimate(wide, **WIDE, codes=[1, 2, 3, 0])
    assert (fit.loglik, fit.messages) == (pytest.approx(MNL_LOGLIK, abs=1e-6), ())
    long = long_frame().assign(mode=lambda f: f["mode"].str[0].str.upper())
    fit = hlogit.estimate(long, **LONG, alternatives=MODES, codes=list("ATBC"))
    assert fit.loglik == pytest.approx(MNL_LOGLIK, abs=1e-6)
    with pytest.raises(hlogit.InputError, match="3 codes for 4 alternatives"):
        hlogit.define(wide, **WIDE, codes=[1, 2, 3])


def test_one_column_does_not_hide_those_of_some_alternatives():
    wide = wide_frame().rename(columns={"ttme_car": "ttme"})
    with pytest.raises(hlogit.InputError, match="could mean the column of that name, or ttme_air"):
        hlogit.define(wide, **WIDE | {"attributes": {"gc": [], "ttme": MODES[:3]}})


@pytest.mark.parametrize("scale", [800, 1e-3])
def test_sampling_weights_give_the_sandwich_at_any_scale(scale):
    frame, weights = long_frame(), np.random.default_rng(0).uniform(0.2, 2, 210)
    keys = LONG | {"attributes": ["gc"], "characteristics": None, "constants": False, "weight": "w"}
    frame["w"] = scale * weights.repeat(4)
    assert "is not whole" in hlogit.define(frame, **keys).check()[0]
    assert not hlogit.define(frame, **keys, weight_kind="frequency").check()
    fit = hlogit.estimate(frame, **keys, weight_kind="sampling")
    (slope,), loglik = plain_logit([frame.gc], frame.choice, 4, weights=weights / weights.mean())
    x, chosen = frame.gc.to_numpy().reshape(-1, 4), frame.choice.to_numpy().reshape(-1, 4)
    shares = np.exp(slope * x) / np.exp(slope * x).sum(axis=1, keepdims=True)
    centred = x - (shares * x).sum(axis=1, keepdims=True)
    scores, information = (chosen * centred).sum(axis=1), (shares * centred**2).sum(axis=1)
    error = np.linalg.norm(weights * scores) / (weights @ information)
    assert_allclose([fit.loglik, fit.parameters["gc"].std_error], [loglik, error], rtol=1e-5)
