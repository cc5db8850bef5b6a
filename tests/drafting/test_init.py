"""`hlogit init` is right, or plainly undecided. The truth is that of generated tables."""

import tomllib

import numpy as np
import pandas as pd
import pexpect
import pyreadstat
import pytest

import hlogit
from hlogit.console.main import main
from hlogit.drafting import columns
from hlogit.drafting.vocabulary import scale_order
from hlogit.modelfile.toml_text import UNFILLED
from support import ENVIRONMENT, PROGRAM
from support.layouts import MODES, TRUE, long_choices, outcomes, wide_choices
from support.table_files import saved


@pytest.fixture
def init(tmp_path):
    """Runs init on a frame or a file, and gives the keys of [data] and [model] in one dict."""

    def run(table, *options):
        if isinstance(table, pd.DataFrame):
            table.to_csv(tmp_path / "t.csv", index=False)
            table = tmp_path / "t.csv"
        assert main(["init", str(table), str(tmp_path / "m.toml"), "--force", *options]) == 0
        keys = tomllib.loads((tmp_path / "m.toml").read_text(encoding="utf-8"))
        return keys["data"] | keys["model"] | {"path": tmp_path / "m.toml"}

    return run


def assert_recovers(keys, truth=TRUE):
    fit = hlogit.load(keys["path"]).estimate()
    assert fit.converged
    for name, value in truth.items():
        assert fit.values[name] == pytest.approx(value, rel=0.3)


def assert_undecided(keys, key):
    assert keys[key] == UNFILLED
    with pytest.raises(hlogit.InputError, match=rf"m.toml:\d+: \w+.{key} is still to be filled in"):
        hlogit.load(keys["path"])


def test_a_long_table_with_tasks_numbered_for_each_person(init):
    frame = long_choices(closed=["car"]).sample(frac=1, random_state=0)
    keys = init(frame.assign(row=range(len(frame)), total=frame["price"] + frame["time"]))
    assert (keys["case"], keys["alternative"], keys["panel"]) == (["id", "task"], "alt", "id")
    assert (keys["available"], keys["attributes"]) == ("av", ["price", "time"])
    assert_recovers(keys)


def test_a_long_table_without_help_from_the_names(init):
    frame = long_choices().assign(id=lambda f: f.index // 3, flies=lambda f: f["alt"] == "bus")
    frame = frame[["flies", "income", "price", "time", "alt", "id", "choice"]]
    frame.columns = ["a", "b", 'c "#\\', "time", "d", "e", "f"]
    keys = init(frame)
    assert (keys["case"], keys["alternative"], keys["choice"]) == ("e", "d", "f")
    assert_recovers(keys, {'c "#\\': TRUE["price"]})


def test_a_long_table_of_unlabelled_alternatives_is_no_binary_logit(init):
    keys = init(long_choices().drop(columns="alt"))
    assert "alternative" not in keys
    assert keys["constants"] is False
    assert_recovers(keys)


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("price", "n.a.", "'n.a.', which is not a number"),
        ("choice", "x", "'x', which is not 0 or 1"),
    ],
)
def test_a_slip_changes_neither_the_layout_nor_the_variables(init, column, cell, message):
    frame = long_choices().astype(object)
    frame.loc[frame.index[frame["choice"] == 0][9], column] = cell
    keys = init(frame)
    assert (keys["alternative"], keys["attributes"]) == ("alt", ["price", "time"])
    with pytest.raises(hlogit.InputError, match=message):
        hlogit.load(keys["path"])


def test_counts_in_a_long_table_are_no_outcomes(init):
    assert_undecided(init(long_choices().assign(choice=lambda f: f["time"] // 20)), "case")


def test_a_dash_for_no_answer(init):
    frame = wide_choices("{v}{n}", [1, 2, 3]).astype(object)
    frame.loc[4, "choice"] = "-"
    assert_recovers(init(frame))


@pytest.mark.parametrize("labels", [{}, {1: "Train", 2: "Coach", 3: "Auto"}])
def test_a_value_label_for_no_answer(init, tmp_path, labels):
    frame = wide_choices("{v}_{a}", [1, 2, 3])
    frame.loc[3, "choice"] = 8
    named = {"choice": labels | {8: "Refused"}}
    pyreadstat.write_dta(frame, str(tmp_path / "t.dta"), variable_value_labels=named)
    assert_recovers(init(tmp_path / "t.dta"))


def test_only_the_top_of_a_large_table_is_needed(init, monkeypatch):
    monkeypatch.setattr(columns, "SAMPLE_CELLS", 8 * 1000)
    assert_recovers(init(long_choices()))
    assert_undecided(init(long_choices().sort_values("alt").drop(columns="task")), "case")


@pytest.mark.parametrize(
    ("change", "key"),
    [
        (lambda f: f.drop(columns=["id", "task", "income"]), "case"),
        (lambda f: f.assign(choice=f["choice"] + 1), "choice"),
        (lambda f: f.assign(choice=np.repeat(f["alt"][f["choice"] == 1].to_numpy(), 3)), "choice"),
        (lambda f: f.assign(chosen=long_choices(seed=1)["choice"]), "choice"),
    ],
)
def test_long_tables_that_cannot_be_settled(init, change, key):
    assert_undecided(init(change(long_choices())), key)


@pytest.mark.parametrize(
    ("pattern", "labels"),
    [
        ("{v}_{a}", None),
        ("{a}.{v}", None),
        ("{v}{a}", None),
        ("{a} {v}", ["Rail", "BUS", "car"]),
        ("{v}{n}", [1, 2, 3]),
        ("{v}{n}", [0, 1, 2]),
        ("{v}_{n}", ["choice1", "choice2", "choice3"]),
        ("alt{n}_{v}", [1, 2, 3]),
        ("{v}{n}", ["A", "B", "C"]),
        ("{a}_{v}", [1, 2, 3]),
        ("{v}_{a}", [10, 20, 30]),
    ],
)
def test_wide_tables(init, pattern, labels):
    keys = init(wide_choices(pattern, labels).assign(choiceid=lambda f: f["task"] % 3 + 1))
    assert (keys["choice"], keys["attributes"], keys["panel"]) == (
        "choice",
        ["price", "time"],
        "id",
    )
    assert_recovers(keys)


def test_hundreds_of_zones_of_which_many_are_never_chosen(init):
    zones = [str(number + 1) for number in range(300)]
    keys = init(wide_choices("{v}_{a}", modes=zones, cases=500))
    assert (keys["alternatives"], keys["constants"]) == (zones, False)
    assert_recovers(keys)


def test_names_that_repeat_for_each_alternative(init):
    frame = wide_choices("{v}_{a}", [1, 2, 3])
    assert_recovers(init(frame.rename(columns=lambda name: name.partition("_")[0])))


def test_a_lone_column_does_not_shadow_those_of_the_alternatives(init):
    assert_recovers(init(wide_choices("{v}_{a}").assign(time=lambda f: f.index % 24)))


def test_as_many_variables_as_codes_and_a_code_for_no_answer(init):
    frame = wide_choices("{a}_{v}", [1, 2, 3], ("av", "price", "time"), closed=["car"])
    frame.loc[[5, 50], "choice"] = 0
    keys = init(frame.rename(columns=str.upper))
    assert keys["alternatives"] == ["RAIL", "BUS", "CAR"]
    assert (keys["keep"], keys["available"]) == ("CHOICE != 0", "AV")
    assert_recovers(keys, {"PRICE": TRUE["price"]})


def test_availability_overrules_the_order_of_the_columns(init):
    keys = init(wide_choices("{v}_{a}", [3, 1, 2], ("av", "price", "time"), closed=["bus", "car"]))
    assert dict(zip(keys["alternatives"], keys["codes"], strict=True)) == {
        "rail": 3,
        "bus": 1,
        "car": 2,
    }
    assert_recovers(keys)


@pytest.mark.parametrize("codes", [[2, 1, 3], [2, 3, 1], [3, 2, 1], [1, 0]])
def test_codes_against_the_order_of_the_columns_are_asked_about(init, codes, capsys):
    modes = MODES[: len(codes)]
    frame = wide_choices("{v}_{a}", codes, modes=modes)
    assert_undecided(init(frame), "alternatives")
    right = [mode for _, mode in sorted(zip(codes, modes, strict=True))]
    assert f"and --alternatives {' '.join(right)}" in capsys.readouterr().err
    assert_recovers(init(frame, "--alternatives", *right))


def test_a_common_code_without_columns_may_be_an_opt_out(init):
    frame = wide_choices("{v}{n}", [1, 2], modes=MODES[:2])
    frame.loc[::5, "choice"] = 0
    assert_undecided(init(frame), "alternatives")
    assert init(frame, "--alternatives", "1", "2")["keep"] == "choice != 0"
    keys = init(frame, "--alternatives", "none,1,2")
    assert (keys["codes"], keys["constants"]) == ([0, 1, 2], True)
    assert hlogit.load(keys["path"]).estimate().converged


@pytest.mark.parametrize("gap", [np.nan, 0, 9999])
def test_gaps_stand_for_unavailable(init, gap):
    frame = wide_choices("{v}_{a}", variables=("price", "time", "av"), closed=["car"])
    frame.loc[frame["av_car"] == 0, ["price_car", "time_car"]] = gap
    keys = init(frame.drop(columns=[f"av_{mode}" for mode in MODES]))
    assert list(keys["available"]) == ["car"]
    assert_recovers(keys)


def test_a_few_empty_cells_cost_their_cases_and_not_the_variable(init):
    frame = wide_choices("{v}_{a}")
    frame.loc[3, "price_bus"] = frame.loc[7, "choice"] = None
    keys = init(frame)
    assert keys["missing"] == "drop"
    assert_recovers(keys)


def test_the_choice_in_a_column_for_each_alternative(init):
    frame = wide_choices("{v}_{a}", variables=("price", "time", "choice"))
    assert_recovers(init(frame.drop(columns="choice")))
    assert_recovers(init(frame))


def ranked():
    frame, chance = long_choices().drop(columns=["choice", "av"]), np.random.default_rng(1)
    utility = sum(TRUE[v] * frame[v] for v in TRUE) + chance.gumbel(size=len(frame))
    return frame.assign(rank=utility.groupby(frame.index // 3).rank(ascending=False).astype(int))


def test_rankings(init):
    assert init(ranked())["rank"] == "rank"
    wide = ranked().pivot(index=["id", "task"], columns="alt", values=["rank", "price", "time"])
    keys = init(wide.set_axis([f"{v}.{a}" for v, a in wide], axis=1))
    assert (keys["rank"], keys["attributes"]) == ("rank", ["price", "time"])


@pytest.mark.parametrize(
    "scale",
    [
        ["low", "medium", "high"],
        ["unlikely", "somewhat likely", "very likely"],
        ["Strongly disagree", "Disagree", "Neither agree nor disagree", "Agree", "Strongly agree"],
        ["poor", "fair", "good", "very good", "excellent"],
        ["not at all important", "not very important", "fairly important"],
    ],
)
def test_the_words_of_a_scale_give_its_order(init, scale):
    assert scale_order(sorted(scale)) == scale
    keys = init(outcomes(scale))
    assert (keys["family"], keys["characteristics"]) == ("ordered-logit", ["x"])
    assert_recovers(keys, {"x": 1})


def test_an_unknown_order_is_never_that_of_appearance(init):
    frame = outcomes(["pawn", "knight", "queen"])
    assert "alternatives" not in init(frame)
    assert_undecided(init(frame, "--family", "ordered-logit"), "alternatives")
    order = ("--alternatives", "pawn", "knight", "queen")
    assert_recovers(init(frame, "--family", "ordered-logit", *order), {"x": 1})


@pytest.mark.parametrize("name", ["t.dta", "t.feather", "t.parquet"])
def test_the_order_that_a_file_records_is_used(init, tmp_path, name):
    order = ["pawn", "knight", "queen"]
    frame = outcomes(order).astype({"outcome": pd.CategoricalDtype(order, ordered=True)})
    assert_recovers(init(saved(frame, tmp_path, name), "--family", "ordered-logit"), {"x": 1})


def test_numbers_as_outcomes_leave_the_family_open(init):
    frame = outcomes([1, 2, 3, 4])
    frame.loc[:4, "outcome"] = -9
    assert_undecided(init(frame), "family")
    assert_recovers(init(frame, "--family", "ordered-logit"), {"x": 1})


def test_an_outcome_without_a_telling_name_is_asked_for(init):
    frame = outcomes(["no", "yes"]).rename(columns={"outcome": "works"}).assign(kids=[0, 1] * 300)
    assert_undecided(init(frame), "choice")
    assert_recovers(init(frame, "--choice", "works"), {"x:yes": 1})


def test_counts_are_used_and_other_weights_only_offered(init):
    frame = outcomes(["low", "medium", "high"]).assign(x=lambda f: f["x"].round())
    keys = init(frame.groupby(["x", "outcome"]).size().reset_index(name="Freq"))
    assert keys["weight"] == "Freq"
    assert_recovers(keys, {"x": 1})
    keys = init(frame.assign(weight=np.linspace(0.5, 2, len(frame))))
    assert "weight" not in keys
    assert '# weight = "weight"' in keys["path"].read_text()


def test_a_table_without_a_header(init, tmp_path):
    frame = wide_choices("{v}{n}", [1, 2, 3])
    frame.to_csv(tmp_path / "t.dat", index=False, header=False, sep=" ")
    assert_undecided(init(tmp_path / "t.dat"), "choice")
    assert_recovers(init(tmp_path / "t.dat", "--names", *frame))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--choice", "chioce"], "Did you mean 'choice'"),
        (["--panel", "nobody"], "no column 'nobody'"),
        (["--choice", "choice", "--case", "id"], "does not mark exactly one row of each id"),
        (["--choice", "price"], "different values"),
        (["--case", "id", "--family", "ordered-logit"], "contradict"),
    ],
)
def test_options_that_do_not_fit_write_nothing(tmp_path, capsys, options, message):
    long_choices().to_csv(tmp_path / "t.csv")
    assert main(["init", str(tmp_path / "t.csv"), str(tmp_path / "m.toml"), *options]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "m.toml").exists()


@pytest.mark.skipif(not hasattr(pexpect, "spawn"), reason="needs a pseudo-terminal")
def test_questions_at_a_terminal(tmp_path):
    outcomes([1, 2, 3]).rename(columns={"outcome": "stars"}).to_csv(tmp_path / "t.csv", index=False)
    child = pexpect.spawn(
        PROGRAM[0], [*PROGRAM[1:], "init", "t.csv"], cwd=tmp_path, env=ENVIRONMENT, timeout=60
    )
    for seen, answer in [
        ("what was chosen", "strs"),
        ("Did you mean", "stars"),
        ("low to high", "1"),
    ]:
        child.expect(seen)
        child.expect("leave it open")
        child.sendline(answer)
    child.expect("Wrote model.toml")
    child.close()
    assert_recovers({"path": tmp_path / "model.toml"}, {"x": 1})
