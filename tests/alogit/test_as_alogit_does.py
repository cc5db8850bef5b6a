"""What ALOGIT's published LOG and F12 files show, and what programs around it rely on."""

import subprocess

import numpy as np
import pytest

from hlogit.formats.f12 import read_f12
from support import PROGRAM, copy_sample, run_hlogit
from support.alogit import (
    COEFFICIENTS,
    DATA,
    ESTIMATION,
    MNL,
    MNL_LOGLIK,
    MODE,
    TRAVEL,
    UTILITIES,
    VALUES,
    log_of,
    logit,
    record,
    run,
    save,
    travel_utilities,
    values,
)

SIZES = """\
zero = 0
s(air) = 1 + g*hinc + dead*zero
s(train) = 1
s(bus) = 1
s(car) = 1
"""
DONE = "$estimate model=fit done\n"


def entries(path):
    return {entry.label: entry for entry in read_f12(path).entries}


def loglik(**changed):
    return np.log(logit(travel_utilities(MNL | changed))[np.arange(len(MODE)), MODE]).sum()


def test_the_last_value_given_counts_around_done(tmp_path):
    record(tmp_path, ESTIMATION, name="fit")
    later = run(tmp_path, DONE + "$coeff b_inc#0.02\n" + DATA + UTILITIES)
    assert later.commands[0]["loglik"] == pytest.approx(loglik(b_inc=0.02), abs=0.01)
    assert "replace the estimates of b_inc (0.02 for 0.0132" in later.err
    earlier = run(tmp_path, "$coeff b_inc=0.02 b_gc#1\n" + DONE + DATA + UTILITIES)
    assert earlier.commands[0]["loglik"] == pytest.approx(MNL_LOGLIK, abs=1e-4)
    assert "replace the constrained values of b_inc" in earlier.err
    assert run(tmp_path, DONE + COEFFICIENTS + DATA + UTILITIES).err == ""


def test_sizes_get_a_multipliers_line_and_an_idle_one_keeps_its_value(tmp_path):
    model = DATA + "zero = 0\n" + UTILITIES + SIZES.removeprefix("zero = 0\n")
    outcome = run(tmp_path, f"$estimate\n{COEFFICIENTS}$coeff g=-3 dead#-1.5\n{model}", name="fit")
    assert outcome.status == 0 and "a weight of exp(-1.5)" in outcome.err
    f12 = read_f12(tmp_path / "fit.F12")
    last = [(e.label, e.fixed, e.value) for e in f12.entries[-3:]]
    assert last == [("L_S_M", True, 1), ("g", True, -3), ("dead", True, -1.5)]
    assert f12.correlations[1, 0] != 0 and not f12.correlations[-3, :-3].any()
    again = run(tmp_path, DONE + model)
    assert again.err == "" and again.commands[0]["reproduces_estimation"]


def test_later_writes_the_starting_values(tmp_path):
    assert run(tmp_path, "$estimate later\n" + VALUES + DATA + UTILITIES, name="fit").status == 0
    f12 = read_f12(tmp_path / "fit.F12")
    assert {entry.label: entry.value for entry in f12.entries} == MNL
    assert (f12.observations, f12.loglik, f12.iterations, f12.error_code) == (210, 1, 0, 0)
    assert f12.loglik_zero == pytest.approx(210 * np.log(1 / 4))
    assert run(tmp_path, DONE + DATA + UTILITIES).status == 2

    outcome = run(tmp_path, "$estimate model=fit\n$gen.stats utilities\n")
    assert "$GEN.STATS has no effect" in outcome.err
    assert outcome.commands[0]["loglik"] == pytest.approx(MNL_LOGLIK, abs=1e-4)


def test_an_unnamed_nest_coefficient_has_four_digits_in_the_f12(tmp_path):
    nest = "$nest ground (77) train bus car\n"
    assert "Theta077" in values(record(tmp_path, ESTIMATION + nest, name="fit"))
    assert entries(tmp_path / "fit.F12")["Theta0077"].number == 77
    for name in ("Theta077", "Theta0077"):
        for opening in ("incl.file coeffs fit.F12\n", VALUES):
            outcome = run(tmp_path, f"{opening}$coeff {name}=1\n{nest}{DATA}{UTILITIES}")
            assert outcome.status == 0 and outcome.err == ""


@pytest.mark.parametrize("remark", ["raised by hand, was -.101  .0089", ".01 was T 0.5"])
def test_a_remark_may_follow_a_value_in_an_f12(tmp_path, remark):
    (tmp_path / "a.F12").write_text(f"Tuned\n\nEND\n   1  b  F  -.12  {remark}\n  -1\n")
    assert entries(tmp_path / "a.F12")["b"].value == -0.12
    outcome = run(tmp_path, "incl.file coeffs a.F12\nfile (nobs=1)\nu(1) = b\nu(2) = 0")
    assert outcome.status == 0 and "a.F12:4: warning: b is read as -0.12" in outcome.err


def test_the_log_has_the_phrases_that_scripts_look_for(tmp_path):
    record(tmp_path, ESTIMATION)
    lines = log_of(tmp_path).splitlines()
    assert f"Initial Log Likelihood {210 * np.log(1 / 4):.4f}" in lines
    at = lines.index(f"Final value of Log Likelihood {MNL_LOGLIK}")
    assert "Coefficient   Estimate   Std. Error 't' ratio" in (tmp_path / "run.LOG").read_text(
        "utf-8"
    )
    found = {name: float(value) for name, value, _, _ in map(str.split, lines[at + 2 : at + 8])}
    assert found == pytest.approx(MNL, rel=1e-3)
    assert lines[at + 8].startswith("Estimation time")


def test_without_a_terminal_a_control_file_is_run_and_another_study_refused(tmp_path):
    save(tmp_path, travel=TRAVEL)
    (tmp_path / "fit.alo").write_text(ESTIMATION)
    subprocess.run([*PROGRAM, "fit.alo", "-q"], cwd=tmp_path, stdin=subprocess.DEVNULL, check=True)
    assert read_f12(tmp_path / "fit.F12").loglik == pytest.approx(MNL_LOGLIK, abs=1e-4)
    (tmp_path / "fit.F12").unlink()
    assert run_hlogit(tmp_path, "fit.alo", answers="\n").status == 0
    assert (tmp_path / "fit.F12").exists()

    outcome = run_hlogit(copy_sample("travel", tmp_path / "travel"), "mnl.pro")
    assert outcome.status == 2 and "hlogit /B mnl.pro" in outcome.err
