"""Long and wide tables, their variables, and the faults in their cases."""

import numpy as np
import pandas as pd
import pytest

import hlogit
from support.tables import (
    GROUND,
    LONG,
    MNL_LOGLIK,
    MODES,
    NESTED_LOGLIK,
    NESTED_THETA,
    WIDE,
    long_frame,
    matrix,
    plain_prediction,
    wide_frame,
)


def loglik(data, keys, **more):
    return hlogit.estimate(data, **keys | more).loglik


def renamed(pattern):
    pairs = ((v, mode) for v in ("gc", "ttme") for mode in MODES)
    return wide_frame().rename(columns={f"{v}_{a}": pattern.format(v=v, a=a) for v, a in pairs})


def repeated_income():
    frame = wide_frame()
    income = frame.pop("hinc")
    return frame.assign(**{f"hinc_{mode}": income for mode in MODES})


def coded(first):
    return wide_frame().assign(choice=lambda f: f["choice"].map(MODES.index) + first)


@pytest.mark.parametrize(
    ("make", "keys"),
    [
        (wide_frame, {}),
        (wide_frame, {"alternatives": None}),
        (lambda: renamed("{v}.{a}"), {}),
        (lambda: renamed("{a}_{v}"), {}),
        (lambda: renamed("{v}"), {}),
        (repeated_income, {}),
        (lambda: coded(0), {}),
        (lambda: coded(1.0), {}),
        (lambda: coded(11), {"first_code": 11}),
        (lambda: pd.get_dummies(wide_frame(), columns=["choice"]), {}),
        (lambda: pd.get_dummies(wide_frame(), prefix="", prefix_sep=""), {"choice": MODES}),
        (
            lambda: wide_frame().drop(columns="ttme_car"),
            {"columns": {"ttme": {mode: f"ttme_{mode}" for mode in MODES[:3]}}},
        ),
    ],
)
def test_wide_tables(make, keys):
    assert loglik(make(), WIDE | keys) == pytest.approx(MNL_LOGLIK, abs=1e-6)


def test_the_count_of_positions_is_settled_by_any_row(monkeypatch):
    monkeypatch.setattr("hlogit.tables.table.BATCH_BYTES", 1)
    assert loglik(coded(1).sort_values("choice"), WIDE) == pytest.approx(MNL_LOGLIK, abs=1e-6)


def test_long_rows_in_any_order_and_with_two_keys(monkeypatch):
    monkeypatch.setattr("hlogit.tables.table.BATCH_BYTES", 1)
    frame = long_frame().sample(frac=1, random_state=1)
    frame["person"], frame["task"] = divmod(frame["individual"], 7)
    found = loglik(frame, LONG, case=["person", "task"], panel="person")
    assert found == pytest.approx(MNL_LOGLIK, abs=1e-6)


def test_three_ways_to_be_unavailable_agree_with_a_plain_likelihood():
    frame = long_frame()
    frame["offered"] = (frame["choice"] == 1) | (frame.index % 7 != 0)
    fit = hlogit.estimate(frame[frame["offered"]], **LONG, alternatives=MODES)
    odds = plain_prediction(frame, fit.values)[0] * matrix(frame, "offered")
    expected = np.log((odds * matrix(frame, "choice")).sum(axis=1) / odds.sum(axis=1)).sum()
    wide = wide_frame()
    for mode, offered in zip(MODES, matrix(frame, "offered").T, strict=True):
        wide[f"offered_{mode}"], wide[f"gc_{mode}"] = offered, wide[f"gc_{mode}"].where(offered > 0)
    frame.loc[~frame["offered"], ["gc", "hinc"]] = np.nan
    others = loglik(frame, LONG, available="offered"), loglik(wide, WIDE, available="offered")
    assert [fit.loglik, *others] == pytest.approx([expected] * 3, abs=1e-8)


def test_a_weight_repeats_a_case():
    wide = wide_frame().assign(times=lambda f: f.index % 3)
    repeated = wide.loc[wide.index.repeat(wide["times"])]
    assert loglik(wide, WIDE, weight="times") == pytest.approx(loglik(repeated, WIDE), abs=1e-8)


def test_copies_of_a_case_in_one_cluster_add_no_information():
    once = hlogit.estimate(wide_frame(), **WIDE, covariance="robust")
    thrice = pd.concat([wide_frame().assign(who=lambda f: f.index)] * 3)
    for keys in ({"cluster": "who"}, {"panel": "who", "covariance": "robust"}):
        clustered = hlogit.estimate(thrice, **WIDE, **keys)
        np.testing.assert_allclose(clustered.covariance.values, once.covariance.values, rtol=1e-5)


def test_products_dummies_and_scales_equal_columns_made_by_hand():
    frame = long_frame()
    frame["party"] = np.select([frame.psize == 1, frame.psize == 2], ["one", "two"], "many")
    keys = {
        "attributes": {"gc": [], "gc*hinc": [], "ttme": ["air", "public"]},
        "characteristics": {"party": ["car"]},
        "scale": {"HINC": 0.01},
        "nests": {"public": ["train", "bus"]},
        "parameters": {"theta:public": {"fixed": True}},
    }
    found = hlogit.estimate(frame, **LONG | keys).values
    by_hand = {
        "gc*hinc": frame.gc * frame.hinc * 0.01,
        "ttme:air": frame.ttme * (frame["mode"] == "air"),
        "ttme:public": frame.ttme * frame["mode"].isin(["train", "bus"]),
        "party=two:car": (frame.party == "two") & (frame["mode"] == "car"),
        "party=many:car": (frame.party == "many") & (frame["mode"] == "car"),
    }
    frame = frame.assign(**{f"x{n}": column for n, column in enumerate(by_hand.values())})
    plain = {"attributes": ["gc", "x0", "x1", "x2", "x3", "x4"], "characteristics": None}
    expected = hlogit.estimate(frame, **LONG | plain).values
    assert list(found)[1:6] == list(by_hand)
    assert list(found.values())[:-1] == pytest.approx(list(expected.values()), rel=1e-6)


def test_numbers_can_be_declared_categories():
    keys = {"characteristics": {"psize": ["car"]}, "categorical": ["psize"]}
    assert "psize=2:car" in hlogit.define(long_frame(), **LONG | keys).parameter_names


def test_ordered_outcomes_are_sorted_as_numbers_or_as_recorded():
    keys = {"choice": "y", "family": "ordered-logit"}
    fit = hlogit.estimate({"y": ["10"] * 2 + ["9"] * 5 + ["-1"] * 3}, **keys)
    assert fit.alternatives == ("-1", "9", "10")
    assert list(fit.values.values()) == pytest.approx(np.log([3 / 7, 8 / 2]), abs=1e-4)
    levels = ["low", "middle", "high"]
    frame = pd.DataFrame({"y": pd.Categorical(levels[::-1], levels, ordered=True)})
    assert hlogit.define(frame, **keys).alternatives == tuple(levels)
    assert "alphabet" in hlogit.define({"y": levels}, **keys).check()[0]


def changed(frame, row, column, value):
    frame = frame.astype({column: object})
    frame.loc[row, column] = value
    return frame


def test_a_stray_spelling_of_an_alternative_is_pointed_out():
    frame = changed(changed(long_frame(), 9, "mode", "trian"), 13, "mode", " TRAIN")
    study = hlogit.define(frame, **LONG)
    assert study.alternatives == (*MODES, "trian")
    assert "row 9 (from 0): warning: 'trian'" in study.check()[0]


@pytest.mark.parametrize(
    ("row", "column", "value", "keys", "message"),
    [
        (8, "choice", 1, {}, "case 3, 2 alternatives are chosen: air and car"),
        (11, "choice", 0, {}, "case 3, no alternative is chosen"),
        (8, "choice", 2, {}, "'2', which is not 0 or 1"),
        (9, "mode", "air", {}, "case 3, alternative air has a second"),
        (9, "mode", "boat", {"alternatives": MODES}, "'boat', which is not one of"),
        (9, "individual", None, {}, "individual is empty"),
        (9, "hinc", 1, {}, "hinc varies within case 3"),
        (9, "one", 2, {"weight": "one"}, "one varies within case 3"),
        (9, "one", 2, {"panel": "one"}, "one varies within case 3"),
        (9, "one", -1, {"weight": "one"}, "'-1', which is not a weight"),
        (11, "one", 0, {"available": "one"}, "chosen alternative car is not available"),
        (9, "gc", "$12", {}, r"'\$12', which is not a number"),
    ],
)
def test_faults_of_long_tables(row, column, value, keys, message):
    with pytest.raises(hlogit.InputError, match=message):
        hlogit.define(changed(long_frame().assign(one=1), row, column, value), **LONG | keys)


@pytest.mark.parametrize(
    ("make", "keys", "message"),
    [
        (lambda: coded(1).query("choice < 4"), {}, "neither 0 nor 4 occurs"),
        (lambda: changed(coded(1), 5, "choice", 0), {}, "Both 0 and 4"),
        (lambda: changed(coded(1), 5, "choice", 9), {}, "'9'.*1 = air, 2 = train"),
        (lambda: coded(1), {"alternatives": None}, "unclear what the alternatives are"),
        (lambda: wide_frame().drop(columns="gc_bus"), {}, "no column of gc for bus"),
        (lambda: wide_frame().assign(bus_gc=1), {}, "gc_bus or bus_gc"),
        (lambda: renamed("{v}").iloc[:, 1:], {}, "3 columns are named 'gc'"),
        (wide_frame, {"attributes": ["tmte"]}, "Did you mean 'ttme'"),
        (wide_frame, {"attributes": ["hinc"]}, "would cancel"),
        (wide_frame, {"characteristics": ["gc"]}, "gc_air and gc_train differ"),
        (lambda: changed(repeated_income(), 5, "hinc_bus", 0), {}, "hinc_air and hinc_bus differ"),
        (lambda: repeated_income().drop(columns="hinc_car"), {}, "only some alternatives"),
        (
            lambda: wide_frame().assign(**{"x": 1, "x.1": 1, "x.2": 2, "x.3": 1}),
            {"characteristics": ["x"]},
            "x and x.2 differ",
        ),
        (wide_frame, {"scale": {"hnic": 2}}, "Did you mean 'hinc'"),
        (lambda: wide_frame().assign(w=0), {"weight": "w"}, "All weights are zero"),
    ],
)
def test_faults_of_wide_tables(make, keys, message):
    with pytest.raises(hlogit.InputError, match=message):
        hlogit.define(make(), **WIDE | keys)


def test_many_alternatives_in_a_deep_tree():
    count, cases = 3_000, 40
    price = np.random.default_rng(1).normal(size=count * cases)
    zone = np.tile(np.arange(count), cases)
    frame = {"case": np.repeat(np.arange(cases), count), "zone": zone, "price": price}
    nests = {f"n{n}": [n, f"n{n + 1}"] for n in range(30)} | {"n30": [30, 31]}
    fixed = {f"theta:{name}": {"fixed": True} for name in nests}
    fit = hlogit.estimate(
        frame | {"y": zone == frame["case"]}, choice="y", case="case", alternative="zone",
        attributes=["price"], constants=False, nests=nests, parameters=fixed,
    )  # fmt: skip
    utilities = fit.values["price"] * price.reshape(cases, count)
    expected = utilities.trace() - np.log(np.exp(utilities).sum(axis=1)).sum()
    assert fit.loglik == pytest.approx(expected)


def test_positions_of_alternatives_whose_names_are_numbers():
    def numbered(*names):
        columns = {v: [f"{v}_{mode}" for mode in MODES] for v in ("gc", "ttme")}
        keys = {"alternatives": names, "columns": columns, "reference": names[3]}
        return WIDE | keys | {"characteristics": {"hinc": [names[0]]}}

    assert loglik(coded(1), numbered(10, 20, 30, 40)) == pytest.approx(MNL_LOGLIK, abs=1e-6)
    with pytest.raises(hlogit.InputError, match="set first_code"):
        loglik(coded(0), numbered(1, 2, 3, 4))
    found = loglik(coded(0), numbered(1, 2, 3, 4), first_code=0)
    assert found == pytest.approx(MNL_LOGLIK, abs=1e-6)


@pytest.mark.parametrize(
    ("nest", "parameters", "expected"),
    [
        ("air", {}, None),
        ("fly", {}, None),
        ("fly", {"theta:fly": {"value": 1, "fixed": True}}, 1.0),
        ("fly", {"theta:fly": 0.5}, 0.5),
        ("fly", {"theta:fly": {"equal": "theta:ground"}}, NESTED_THETA),
        ("fly", {"theta:ground": {"equal": "theta:fly"}}, NESTED_THETA),
    ],
)
def test_a_nest_of_one_member_changes_nothing(nest, parameters, expected):
    nests = {nest: ["air"], **GROUND}
    fit = hlogit.estimate(long_frame(), **LONG, nests=nests, parameters=parameters)
    assert fit.loglik == pytest.approx(NESTED_LOGLIK, abs=1e-6)
    assert fit.values.get(f"theta:{nest}") == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("key", ["weight", "cluster"])
@pytest.mark.parametrize("case", [2, 33, 65, 129, 209])
def test_what_belongs_to_a_person_may_not_vary(monkeypatch, key, case):
    monkeypatch.setattr("hlogit.tables.table.BATCH_BYTES", 1)  # so that people span batches
    frame = long_frame().assign(who=lambda f: 100 + (f["individual"] - 1) // 3, own=1)
    frame.loc[frame["individual"] == case, "own"] = 2
    keys = LONG | {"panel": "who", key: "own"}
    assert hlogit.define(frame, **keys).observations == 210
    message = (
        rf"row {4 * case - 4} .*{key} own varies within a person \(who {100 + (case - 1) // 3}"
    )
    with pytest.raises(hlogit.InputError, match=message):
        hlogit.define(frame, **keys, random={"gc": "normal"})


def test_times_and_quantities_with_units_do_not_pass_as_categories():
    frame = long_frame()
    durations = frame.assign(ttme=pd.to_timedelta(frame["ttme"], "min"))
    with pytest.raises(hlogit.InputError, match="ttme is '.*1:09:00', which is not"):
        hlogit.define(durations, **LONG)
    worded = frame.assign(ttme=frame["ttme"].map("{} min".format))
    assert "ttme is text, such as '69 min'" in hlogit.define(worded, **LONG).check()[0]
    assert "is text" not in "".join(hlogit.define(worded, **LONG, categorical=["ttme"]).check())
