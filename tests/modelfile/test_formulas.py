"""Formulas in the keys, against columns that pandas made and against plain likelihoods."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hlogit
from support import copy_sample, edit, run_hlogit
from support.tables import (
    LONG,
    MNL_COST,
    MNL_LOGLIK,
    MODES,
    WIDE,
    long_frame,
    matrix,
    plain_logit,
    wide_frame,
)

ROWS = {"choice": "choice", "case": "individual", "alternative": "mode"}
COLUMNS = {"choice": "choice", "alternatives": MODES}
WRITTEN = {
    "coefficients": ["cost", "wait", "rich", "a", "t", "b"],
    "utility": "cost * gc + wait * ttme",
    "utilities": {"air": "a + rich * hinc", "train": "t", "bus": "b"},
}


@pytest.mark.parametrize(("make", "keys"), [(long_frame, ROWS), (wide_frame, COLUMNS)])
def test_written_utilities_give_the_published_fit(make, keys):
    fit = hlogit.estimate(make(), **keys, **WRITTEN, derived={"ratio": "60 * wait / cost"})
    assert list(fit.values) == WRITTEN["coefficients"]
    assert (fit.loglik, fit.values["cost"]) == pytest.approx((MNL_LOGLIK, MNL_COST), abs=1e-6)
    ratio, derived = fit.ratio("wait", "cost"), fit.derived["ratio"]
    assert (derived.value, derived.std_error) == pytest.approx(
        (60 * ratio.value, 60 * ratio.std_error)
    )


def test_the_alternatives_of_a_wide_table_follow_from_the_utility():
    assert hlogit.define(wide_frame(), choice="choice", **WRITTEN).alternatives == tuple(MODES)


def test_formulas_as_attributes_and_characteristics():
    frame = long_frame()
    fit = hlogit.estimate(
        frame, **ROWS, constants=False, scale={"hinc": 0.1},
        variables={"Relative": "hinc / mean(hinc)", "public": 'mode in ("TRAIN", "bus")'},
        attributes=["log(gc)", "ttme / relative", "public*psize"],
        characteristics={"hinc > 3": ["air"]},
    )  # fmt: skip
    columns = {
        "log(gc)": np.log(frame.gc),
        "ttme / relative": frame.ttme * frame.hinc.mean() / frame.hinc,
        "public*psize": frame["mode"].isin(["train", "bus"]) * frame.psize,
        "hinc > 3:air": (frame.hinc > 30) & (frame["mode"] == "air"),
    }
    values, loglik = plain_logit(columns.values(), frame.choice, 4)
    assert fit.values == pytest.approx(dict(zip(columns, values, strict=True)), rel=1e-5)
    assert fit.loglik == pytest.approx(loglik)


def test_a_nests_utility_an_offset_and_entries_beside_them():
    frame = long_frame()
    fit = hlogit.estimate(
        frame, **ROWS, attributes=["gc"], utility="-0.1 * ttme", utilities={"public": "p"},
        nests={"public": ["train", "bus"]},
        parameters={"p": 1, "gc": -0.01, "theta:public": {"fixed": True}},
    )  # fmt: skip
    columns = [frame.gc, frame["mode"].isin(["train", "bus"])]
    values, _ = plain_logit(columns, frame.choice, 4, offset=-0.1 * frame.ttme)
    assert_allclose([fit.values["gc"], fit.values["p"]], values, rtol=1e-5)


def test_formulas_for_columns_availability_and_weights():
    wide, frame = wide_frame(), long_frame()
    time = {mode: f"ttme_{mode} / 60" for mode in MODES[:3]}
    fit = hlogit.estimate(
        wide, **COLUMNS, columns={"wait": time}, attributes=["gc", "wait"], constants=False,
        available={"bus": 'hinc < mean(hinc) or choice == "bus"'}, weight="1 + (hinc > 30)",
    )  # fmt: skip
    offered = (frame["mode"] != "bus") | (frame.hinc < frame.hinc.mean()) | (frame.choice == 1)
    values, loglik = plain_logit(
        [frame.gc, frame.ttme / 60],
        frame.choice,
        4,
        np.where(offered, 0, -1e3),
        1 + (wide.hinc > 30),
    )
    assert [*fit.values.values(), fit.loglik] == pytest.approx([*values, loglik], rel=1e-5)


def test_a_name_that_is_a_column_is_no_formula():
    frame = long_frame().rename(columns={"gc": "cost (EUR)", "ttme": "Waiting time", "hinc": "a-b"})
    keys = {"attributes": ["cost (EUR)", "Waiting time"], "characteristics": {"a-b": ["air"]}}
    assert hlogit.estimate(frame, **LONG | keys).loglik == pytest.approx(MNL_LOGLIK, abs=1e-6)
    keys = {"attributes": ["`cost (EUR)` / 10", "Waiting time * a-b"], "characteristics": None}
    names = hlogit.define(frame, **LONG | keys).parameter_names
    assert names[:2] == ("`cost (EUR)` / 10", "Waiting time*a-b")


def test_a_gap_is_filled_by_a_formula_but_a_typing_error_is_not():
    frame = long_frame().astype({"hinc": object})
    frame.loc[frame.individual < 6, "hinc"] = None
    keys = LONG | {"characteristics": {"income": ["air"]}}
    filled = frame.assign(income=frame.hinc.astype(float).fillna(frame.hinc.mean()))
    for test in ("hinc", "2 * hinc"):
        variables = {"income": f"where(missing({test}), mean(hinc), hinc)"}
        fit = hlogit.estimate(frame, **keys, variables=variables)
        assert fit.loglik == pytest.approx(hlogit.estimate(filled, **keys).loglik)
        variables = {"income": f"where(missing({test}), 0, hinc)"}
        with pytest.raises(hlogit.InputError, match=r"hinc is '\$35', which is not a number"):
            hlogit.define(frame.replace({"hinc": {35: "$35"}}), **keys, variables=variables)


def test_a_column_with_a_word_among_its_numbers():
    frame = long_frame()
    worded = frame.assign(hinc=frame.hinc.astype(str).replace("35", "refused"))
    keys = LONG | {"characteristics": {'where(hinc == "refused", 35, hinc)': ["air"]}}
    assert hlogit.estimate(worded, **keys).loglik == pytest.approx(MNL_LOGLIK, abs=1e-6)


def test_dummies_of_a_made_variable_and_beside_a_formula():
    frame = long_frame()
    frame["party"] = np.where(frame.psize > 1, "more", "one")
    keys = ROWS | {"constants": False, "variables": {"band": "(ttme > 30) + (ttme > 50)"}}
    fit = hlogit.estimate(
        frame,
        **keys,
        attributes=["band", "party * log(gc)"],
        categorical=["band"],
        base={"band": 0},
    )
    band, cost = 1 * (frame.ttme > 30) + (frame.ttme > 50), np.log(frame.gc)
    columns = {"band=2": band == 2, "band=1": band == 1}
    columns |= {f"party={p} * log(gc)": (frame.party == p) * cost for p in ("one", "more")}
    expected = dict(zip(columns, plain_logit(columns.values(), frame.choice, 4)[0], strict=True))
    assert fit.values == pytest.approx(expected, rel=1e-5)


def test_an_ordered_index_is_written_as_the_utility():
    frame = long_frame().query("choice == 1").assign(y=lambda f: f.psize.clip(upper=3))
    keys = {"choice": "y", "family": "ordered-logit"}
    fit = hlogit.estimate(frame, **keys, utility="b * log(hinc)", coefficients=["b"])
    made = hlogit.estimate(frame.assign(x=np.log(frame.hinc)), **keys, characteristics=["x"])
    assert list(fit.values.values()) == pytest.approx(list(made.values.values()))


def test_a_variable_and_one_of_its_columns_move_together():
    wide = wide_frame()
    keys = {
        "utility": "b * gc",
        "utilities": {"car": "c * log(gc_car)"},
        "coefficients": ["b", "c"],
    }
    fit = hlogit.estimate(wide, **COLUMNS, **keys)
    dearer = fit.predict(wide.assign(gc_car=wide.gc_car * (1 + 1e-6))).probabilities
    expected = np.log(dearer / fit.predict().probabilities).mean(axis=0) / 1e-6
    assert_allclose(fit.elasticities("gc").values[:, 3], expected, rtol=1e-4)


def test_a_saved_fit_keeps_its_formulas_levels_and_means(tmp_path):
    frame = long_frame()
    fit = hlogit.estimate(
        frame, **ROWS, keep="individual > 5 and (choice == 1 or gc < 250)", coefficients=["b", "a"],
        utility='b * boxcox(gc, power) * mean(hinc) / hinc + a * (mode == "air")',
        parameters={"power": {"value": 1, "upper": np.inf}}, derived={"d": "a / b"},
    )  # fmt: skip
    fit.save(tmp_path / "fit.json")
    saved, new = hlogit.load_fit(tmp_path / "fit.json"), frame[20:60].drop(columns="choice")
    b, a, power = fit.values.values()
    mean = frame.query("individual > 5 and (choice == 1 or gc < 250)").hinc.mean()
    expected = b * (matrix(new, "gc") ** power - 1) / power * mean / matrix(new, "hinc")
    assert_allclose(saved.predict(new).utilities, expected + [a, 0, 0, 0])
    assert saved.derived["d"] == fit.derived["d"]


def test_choices_are_generated_for_the_rows_that_are_kept():
    frame = long_frame().sample(frac=1, random_state=1).drop(columns="choice")
    keys = ROWS | {"keep": 'mode != "bus"', "utility": "b * log(gc)", "coefficients": ["b"]}
    made = hlogit.generate(frame, {"b": -1e4}, **keys)
    kept = frame[frame["mode"] != "bus"].reset_index(drop=True)
    pd.testing.assert_frame_equal(made.drop(columns="choice"), kept, check_dtype=False)
    cheapest = made.groupby("individual").gc.min()
    assert (made[made.choice == 1].set_index("individual").gc.sort_index() == cheapest).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"utility": "b * tmte"}, r"'tmte' is neither.*'ttme'.*\n    b \* tmte\n        \^\^\^\^$"),
        ({"utility": "b * log(ttme)"}, r"row 3 .*'log\(ttme\)' has no value.*210 cases: rows 3, 7"),
        ({"utility": 'b * (mode == "plane")'}, "mode is nowhere 'plane'"),
        ({"utility": 'b * (mode == "")'}, r"missing\(mode\)"),
        ({"utility": "b * mode"}, "mode is 'air', which is not a number"),
        ({"utility": "gc * (b > 0)"}, "parameter b stands in a condition"),
        ({"utility": "gc"}, "b is declared, but no utility uses it"),
        ({"utility": "b * gc", "parameters": {"c": 1}}, "no parameter 'c'"),
        ({"utility": "b * gc", "parameters": {"gc": 1}}, "'gc' is both a parameter and a variable"),
        ({"utility": "b * x", "variables": {"x": "y", "y": "gc"}}, "y is defined only after x"),
        ({"utility": "b * x", "variables": {"x": "2 * x"}}, "x is made from itself"),
        ({"utility": "b * x", "variables": {"x": "b * gc"}}, "'b' is a parameter"),
        ({"utility": "b * gc", "variables": {"gc": "gc / 2"}}, "'gc' is both a new variable"),
        ({"utility": "b * gc", "variables": {"unused": "cg"}}, "no column 'cg'"),
        ({"utility": "b * gc", "utilities": {"boat": "b"}}, "no alternative or nest 'boat'"),
        ({"utility": "b * gc", "derived": {"d": "b / c"}}, "no parameter 'c'"),
        ({"utility": "b * gc", "derived": {"b": "2 * b"}}, "name of a parameter"),
        ({"utility": "b * gc", "labels": {"c": "Cost"}}, "no parameter 'c'"),
        ({"utility": "b * gc", "keep": "gc < mean(gc)"}, "a mean is taken over the rows"),
        ({"utility": "b * gc", "keep": "gc < 0"}, "leaves no case"),
        ({"utility": "b * gc", "keep": "1 / ttme > 0"}, "has no value.*210 rows"),
        ({"utility": "b * gc / mean(log(ttme))"}, "has no value.*210 cases"),
        ({"utility": "b * gc", "available": "psize"}, "'2', which is not 0 or 1"),
        ({"utility": "b * gc", "weight": "hinc - 30"}, "'hinc - 30' is -.*not a weight"),
    ],
)
def test_faults(keys, message):
    with pytest.raises(hlogit.InputError, match=message):
        hlogit.define(long_frame(), **ROWS, coefficients=["b"], **keys)


def test_a_long_chain_of_variables_is_refused():
    variables = {f"v{n}": f"v{n - 1} * v{n - 1}" if n else "gc" for n in range(500)}
    with pytest.raises(hlogit.InputError, match="more variables than the limit"):
        hlogit.define(wide_frame(), **WIDE, variables=variables)


def test_export_writes_what_is_linear_and_names_the_rest(tmp_path):
    folder = copy_sample("table", tmp_path)
    assert "hour_of_waiting is left out" in run_hlogit(folder, "export", "written.toml", "old").err
    exported = hlogit.load(folder / "old" / "HLOGIT.PRO").estimate()
    assert exported.loglik == pytest.approx(hlogit.load(folder / "written.toml").estimate().loglik)
    edit(folder / "written.toml", "b_cost * gc", "gc^b_cost")
    refusal = run_hlogit(folder, "export", "written.toml", "other")
    assert (refusal.status, "gc^b_cost" in refusal.err) == (2, True)
