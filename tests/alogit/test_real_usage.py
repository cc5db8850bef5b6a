"""What agencies' control files do beyond the manual. Each variant is still Greene's model."""

import numpy as np
import pytest

from hlogit.alogit.reading.control_file import read_control
from support.alogit import (
    COEFFICIENTS,
    DATA,
    ESTIMATION,
    GC,
    MNL,
    MNL_LOGLIK,
    MODE,
    TRAVEL,
    UTILITIES,
    VALUES,
    assert_maximum,
    log_of,
    logit,
    output,
    record,
    run,
    save,
    travel_utilities,
    values,
)

NUMBERED_UTILITIES = UTILITIES
for number, name in enumerate(MNL, 11):
    NUMBERED_UTILITIES = NUMBERED_UTILITIES.replace(name, f"p{number}")
BY_INDEX = "".join(
    f"k={k}\nUtil({k})=b_gc*gc(k)+b_ttme*ttme(k){rest}\n"
    for k, rest in enumerate(["+b_inc*hinc+k_air", "+k_train", "+k_bus", ""], 1)
)
SAME_MODEL = {
    "bare lines continue a list": ESTIMATION.replace("b_inc k_air", "\nb_inc\n  k_air").replace(
        "$array", "$gen.stats\nchoice\n$array"
    ),
    "a comma, or nothing, before a plus": ESTIMATION.replace(
        "gc(4) ttme", "gc(4),\n+ ttme"
    ).replace(" k_air k", "\n + k_air k"),
    "a doubled plus": ESTIMATION.replace("+ k_bus", "+\n+ k_bus"),
    "comments inside a statement": ESTIMATION.replace(
        "+ k_bus", "\n-+ b_inc*hinc\n\n- x = (\n + k_bus"
    ),
    "assignments between utilities": ESTIMATION.replace(UTILITIES, BY_INDEX),
    "an array filled anew for each utility": ESTIMATION.replace(
        UTILITIES,
        "$array dd(2)\n"
        + BY_INDEX.replace("Util", "dd(1)=gc(k)\ndd(2)=ttme(k)\nUtil")
        .replace("*gc(k)", "*dd(1)")
        .replace("*ttme(k)", "*(dd(2)+0)"),
    ),
    "a function without brackets": ESTIMATION.replace("*gc(2)", "*log(exp(gc(2)-1)*exp(1))"),
    "leading zeros": ESTIMATION.replace(UTILITIES, BY_INDEX.replace("Util(", "Util(0")),
    "ALOGIT 3's names for functions": ESTIMATION.replace(
        UTILITIES, BY_INDEX.replace("Util(1)", "U1").replace("Util(2)", "UTIL002")
    ),
    "a name that starts with a digit": ESTIMATION + "$coeff th=1\n$nest 4_plus (th) bus car\n",
    "upper case and tabs": ESTIMATION.replace(UTILITIES, UTILITIES.upper().replace(" ", "\t")),
    "data before its coefficient, and minus": ESTIMATION.replace(
        "+ b_ttme*ttme(2)", "- ttme(2)*b_ttme/(-1)"
    ),
    "Windows paths": ESTIMATION.replace(
        "(name=travel.dat)", "(name= C:\\\\data\\\\TRAVEL.Dat ,handle=travel.dat )"
    ),
}


@pytest.mark.parametrize("text", SAME_MODEL.values(), ids=SAME_MODEL)
def test_the_same_model(tmp_path, text):
    assert text != ESTIMATION
    found = record(tmp_path, text)
    assert found["loglik"] == pytest.approx(MNL_LOGLIK, abs=1e-4)
    assert {name: values(found)[name] for name in MNL} == pytest.approx(MNL, rel=3e-4)


def test_numbered_coefficient_lines(tmp_path):
    lines = "11 gc-ft/pt F -0.03\n12 wait\n 13 inc C 0.01329\n14 (air F 5 .98\n"
    lines += "15 train T 3.869\n16 #bus>=1 F\n"
    found = record(tmp_path, "$estimate\n" + lines + DATA + NUMBERED_UTILITIES)
    assert list(values(found)) == ["gc-ft/pt", "wait", "inc", "(air", "train", "#bus>=1"]
    assert list(values(found).values()) == pytest.approx(list(MNL.values()), rel=3e-4)
    assert [name for name, fixed in values(found, "fixed").items() if fixed] == ["inc", "train"]
    assert (tmp_path / "run.F12").read_text().splitlines()[3].startswith("  11  gc-ft/pt  F ")


def test_numbers_without_lines_make_coefficients(tmp_path):
    found = record(tmp_path, "$estimate\n" + DATA + NUMBERED_UTILITIES)
    assert values(found)["Beta00011"] == pytest.approx(MNL["b_gc"], rel=3e-4)


def test_numbers_in_nest_refer_to_numbered_lines(tmp_path):
    nests = "$NEST 19 (99) 2\n3 4\n$NEST 18 (99) 1\n99 modenest F 1.0\n"
    found = record(tmp_path, "$estimate\n" + nests + COEFFICIENTS + DATA + BY_INDEX)
    assert values(found)["modenest"] == pytest.approx(0.5171, abs=1e-4)  # Greene's, normalised


def test_a_bare_line_of_a_nest_is_no_coefficient(tmp_path):
    text = (
        ESTIMATION.replace("u(train)", "u(2)") + "$nest fly (t) air\n$nest ground (t) car\n2 bus\n"
    )
    assert values(record(tmp_path, text))["t"] == pytest.approx(0.5171, abs=1e-4)


def test_a_range_in_a_variable_list(tmp_path):
    save(tmp_path, data=[range(1, 13)])
    assert output(tmp_path, "file (name=data.dat) a d1 - d11", "d11 d1 - d2") == [[12, 2, 3]]


def test_sizes_in_brackets_with_zeros_and_a_numbered_multiplier(tmp_path):
    random = np.random.default_rng(1)
    pop, job = random.lognormal(size=(2, 900, 3))
    choice = (0.7 * np.log(pop + 2 * job) + random.gumbel(size=pop.shape)).argmax(axis=1)
    save(tmp_path, data=np.column_stack([choice + 1, pop, job]))
    text = """
        $estimate
        $l_s_m 7
        7 phi F 1
        41 s_job
        42 s_none
        $array pop(3) job(3)
        file (name=data.dat) choice pop job
        u(1) = 0
        u(2) = 0
        u(3) = 0
        k = 1
        Size(1)=(pop(k)+s_job*job(k))
        size(2)=0 + pop(2) + p41*job(2) + p42*0
        S3 = pop(3) + s_job*job(3)"""
    outcome = run(tmp_path, text)
    assert outcome.status == 0
    assert "s_none is not identified" in outcome.err

    def loglik(b):
        shares = logit(b["phi"] * np.log(pop + np.exp(b["s_job"]) * job))
        return np.log(shares[np.arange(900), choice]).sum()

    assert_maximum(outcome.commands[0], loglik)


def test_arithmetic_on_coefficients_in_apply(tmp_path):
    changed = UTILITIES.replace("b_gc*gc(2)", "-0.8+(b_gc+0.003)*gc(2)+exp(b_inc)*b_inc")
    utilities = travel_utilities()
    utilities[:, 1] += -0.8 + 0.003 * GC[:, 1] + np.exp(MNL["b_inc"]) * MNL["b_inc"]
    found = record(tmp_path, VALUES + DATA + changed)
    assert found["demand"] == pytest.approx(logit(utilities).sum(axis=0), rel=1e-12)


def test_model_done_applies_the_earlier_estimates(tmp_path):
    record(tmp_path, ESTIMATION, name="run1")
    found = record(
        tmp_path, "$coeff k_air#1\n3 b_inc F 0\n$estimate model=run1 done\n" + DATA + UTILITIES
    )
    assert found["demand"] == pytest.approx(np.bincount(MODE), abs=1e-5)  # it has all constants
    assert found["reproduces_estimation"] is True
    assert "likelihood is that of the estimation" in log_of(tmp_path)


@pytest.mark.parametrize("row", ["$row(3) 2 3", "$row (3) 2 3"])
def test_a_row_with_a_number(tmp_path, row):
    found = record(tmp_path, f"{VALUES}$dimension one\n{row}\n{DATA}one = 1\n{BY_INDEX}")
    assert found["tables"][0]["rows"] == ["3", "1", "4"]
    assert found["tables"][0]["observed"] == [[63 + 30], [58], [59]]


def test_comments_hold_any_bytes(tmp_path):
    save(tmp_path, travel=TRAVEL)
    comment = b"- " + bytes(set(range(1, 256)) - set(b"\n\r")) + b"\r\n"
    (tmp_path / "run.alo").write_bytes(b"$estimate\r\n" + comment + ESTIMATION.encode())
    assert read_control(tmp_path / "run.alo").model.names == tuple(MNL)
