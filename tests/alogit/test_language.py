"""Expressions, structures and rejections, in data-processing runs."""

import math

import numpy as np
import pytest
from scipy import stats

from hlogit.alogit.language import limits
from support.alogit import log_of, output, run, save

EXPRESSIONS = {
    "1 + 6 / 2 ^ 2": 2.5,
    "8 / 4 * 2": 4,
    "8 / 4 / 2": 1,
    "7 - 2 - 1": 4,
    "2 ** 3 ^ 2": 64,
    "2 ^ - two": 0.25,
    "(-two ^ 2)": 4,
    "0 ^ 0": 0,
    "0 ^ -1": 0,
    "two ^ 0": 1,
    "(-two) ^ 2.9": -8,
    "1e-2 + 1.E1 + .5": 10.51,
    "two & 3 AND 1": 1,
    "two and -1": 0,
    "0 | -1 OR two": 1,
    "two ~ 1": 0,
    "0 xor 1": 1,
    "0 # -1": 1,
    "two EQV 0": 0,
    "!two": 0,
    "NOT (two - 2)": 1,
    "(two and (not 0)) + 1": 2,
    "exp(1)": math.e,
    "exp(-701)": 0,
    "log(two)": math.log(2),
    "sqrt(two)": math.sqrt(2),
    "abs(-two)": 2,
    "mod(-7, 3)": -1,
    "dim(5, two) + dim(two, 5)": 3,
    "sign(-3, two) + sign(1, -two)": 2,
    "int(-2.7)": -2,
    "int(0.3 / 0.1)": 3,
    "nint(2.5) + nint(-0.6)": 2,
    "min(3 two 7)": 2,
    "max(3, two, 7)": 7,
    "if(0) + if(two)": 1,
    "ifeq(two, 1, 2, 2)": 2,
    "ifeq(0.1 + 0.2, 0.3)": 1,
    "ifne(0.1 + 0.2, 0.3)": 0,
    "ifgt(0.1 + 0.2, 0.3)": 0,
    "ifgt(two, 5, 2, 1)": 3,
    "ifge(two, 5, 2, 1)": 2,
    "iflt(two, 1, 2, 5)": 3,
    "ifle(two, 1, 2, 5)": 2,
    "ifin(two, 0, 1, 2, 3)": 2,
    "ifin(9, 0, 1)": 0,
    "ifout(two, 2, 3) + ifout(4, 2, 3)": 1,
    "halton(2, 6)": 3 / 8,
    "halton(3, 5)": 7 / 9,
    "randsel(1, 0)": 1,
    "recode(1.6, 10, 20)": 20,
    "recode(3, 10, 20) + recode(0, 10)": 0,
    "true + false + pi_root3 * pi_root6": 1 + math.pi**2 / math.sqrt(18),
}


def test_operators_and_functions(tmp_path):
    lines = [f"x({n}) = {text}" for n, text in enumerate(EXPRESSIONS, 1)]
    text = f"$array x({len(lines)})\n$keep two=2\nfile (nobs=1)\n" + "\n".join(lines)
    (row,) = output(tmp_path, text, "x")
    assert dict(zip(EXPRESSIONS, row, strict=True)) == pytest.approx(EXPRESSIONS, rel=1e-14)


@pytest.mark.parametrize(
    ("expression", "reason"),
    [
        ("1 / (count - 2)", "division by zero"),
        ("log(abs(count - 2))", "LOG of zero"),
        ("sqrt(abs(count - 2) - 1)", "SQRT"),
        ("exp(701 * ifeq(count, 2))", "EXP"),
        ("mod(1, ifne(count, 2))", "MOD"),
        ("sign(1, count - 2)", "SIGN"),
        ("halton(2, ifne(count, 2))", "HALTON"),
        ("ifin(0, 1, ifne(count, 2))", "IFIN"),
        ("a(1 + 3 * ifeq(count, 2))", "index outside"),
    ],
)
def test_a_failure_rejects_only_its_record(tmp_path, expression, reason):
    rows = output(tmp_path, f"$array a(3)\nfile (nobs=3)\nx = {expression}", "count")
    assert rows == [[1], [3]]
    line = next(line for line in log_of(tmp_path).splitlines() if line.startswith("Record 2 "))
    assert reason in line
    assert "run.alo:3" in line


def test_err_flag_ends_the_run_and_writes_nothing(tmp_path):
    text = "$print err.flag=true\nfile (nobs=3)\nx = 1 / (count - 2)\nfile (name=o.csv output) x"
    outcome = run(tmp_path, text)
    assert outcome.status == 2
    assert "run.alo:3: error: Record 2 is rejected" in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["run.alo"]


def test_exclusions_are_counted_by_reason_and_hide_later_failures(tmp_path):
    text = """
        file (nobs=10)
        exclude(1) = ifle(count, 3)
        exclude(4) = ifle(count, 5)
        x = log(count - 5)"""
    assert output(tmp_path, text, "count") == [[n] for n in range(6, 11)]
    assert "EXCLUDE(1) 3\nEXCLUDE(4) 2" in log_of(tmp_path)
    assert "LOG of" not in log_of(tmp_path)


def test_items_start_at_zero_unless_kept(tmp_path):
    text = """
        $keep n=3, total=0 last
        $array primes(n) fresh(2)
        $keep primes = 2 3 -5
        file (nobs=3)
        total = total + primes(count)
        fresh(1) = fresh(1) + 1
        ifeq(count, 2) then
          last = 7
          once = 7
        end"""
    assert output(tmp_path, text, "total fresh last once id weight") == [
        [2, 1, 0, 0, 0, 1, 1],
        [5, 1, 0, 7, 7, 2, 1],
        [0, 1, 0, 7, 0, 3, 1],
    ]


@pytest.mark.parametrize(
    ("bounds", "total"),
    [("1, 4", 10), ("5 1", 5), ("9, 1, -4", 15), ("0.1, 0.3, 0.1", 0.6), ("1, count + 1", 3)],
)
def test_loops_run_at_least_once(tmp_path, bounds, total):
    text = f"file (nobs=1)\nsum = 0\ndo i = {bounds}\nsum = sum + i\nend"
    assert output(tmp_path, text, "sum") == [[pytest.approx(total)]]


def test_an_index_that_a_loop_or_a_test_changes_is_not_taken_as_constant(tmp_path):
    text = """
        $array a(4)
        file (nobs=2)
        k = 1
        do i = 1, 3
          a(k) = i
          k = k + 1
        end
        k = 1
        ifeq(count, 2) then
          k = 3
        else
          j = 4
        end
        x = a(k)"""
    assert output(tmp_path, text, "a x j") == [[1, 2, 3, 0, 1, 4], [1, 2, 3, 0, 3, 0]]


def test_a_loop_without_end_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "STEPS", 50_000_000)
    outcome = run(tmp_path, "file (nobs=1)\nx = 1\ndo i = 1, 2\ni = 0\nend")
    assert outcome.status == 2
    assert "run.alo:3: error: Record 1 is still in this loop" in outcome.err


@pytest.mark.parametrize(
    ("function", "distribution"),
    [("uniform", "uniform"), ("normal", "norm"), ("logistic", "logistic"), ("gumbel", "gumbel_r")],
)
def test_random_functions_have_their_distributions(tmp_path, function, distribution):
    text = f"$keep seed=12345\nfile (nobs=5000)\na = {function}(seed)\nb = {function}()"
    draws = np.array(output(tmp_path, text, "a b"))
    assert min(stats.kstest(column, distribution).pvalue for column in draws.T) > 0.001
    assert abs(np.corrcoef([*draws[1:].T, *draws[:-1].T])[np.triu_indices(4, 1)]).max() < 0.05
    assert output(tmp_path, text, "a b") == draws.tolist()


def test_randsel_gives_zero_for_what_is_left(tmp_path):
    rows = output(tmp_path, "$keep seed=1\nfile (nobs=9000)\nx = randsel(0.2, 0.5, seed)", "x")
    assert np.bincount(np.ravel(rows).astype(int)) / 9000 == pytest.approx(
        [0.3, 0.2, 0.5], abs=0.02
    )


def test_dump_and_nameless_output_go_to_the_log(tmp_path):
    save(tmp_path, data=[[5], [6]])
    text = "file (name=data.dat) a\nx = dump(count, a + 1)\ndump(a)\nfile (output) a 9"
    assert run(tmp_path, text).status == 0
    assert "DUMP count = 1, a + 1 = 6\nDUMP a = 5\n5,9\nDUMP count = 2" in log_of(tmp_path)


def test_transformations_are_listed_as_understood(tmp_path):
    run(tmp_path, "$print transforms=true\nfile (nobs=1)\nx = 1 + count/2^3")
    assert "3 x = 1 + (count / (2 ^ 3))" in log_of(tmp_path)


def test_bounds_that_can_never_be_reached_get_a_warning(tmp_path):
    assert "never reach" in run(tmp_path, "file (nobs=1)\nx = ifge(count, 0, 10, 20)").err
