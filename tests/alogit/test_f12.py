import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hlogit.errors import InputError
from hlogit.formats.f12 import read_f12
from support import run_batch
from support.alogit import DATA, ESTIMATION, MODE, UTILITIES, record, run, values

UNEDITED = """\
A made-up model
Created by ALOGIT version 4                             12:12:16 on  5 Feb 13
END
  12  wt-ft/pt  F   -1.98174047647       .982337498497E-01
   0   theta    T    1.00000000000       .000000000000    
1021 Beta01021  F    .867872040665       .121253916707    
  -1
   10366  -.203921858747E+04  -.718516367369E+04  -.169433254128E+04
   7   012:12:16 on  5 Feb 13
      0-100000  28339
"""  # noqa: W291


def read(folder, text):
    (folder / "x.F12").write_text(text, encoding="utf-8")
    return read_f12(folder / "x.F12")


def test_an_unedited_file(tmp_path):
    found = read(tmp_path, UNEDITED)
    assert [(e.number, e.label, e.fixed, e.value, e.std_error) for e in found.entries] == [
        (12, "wt-ft/pt", False, -1.98174047647, 0.0982337498497),
        (0, "theta", True, 1, 0),
        (1021, "Beta01021", False, 0.867872040665, 0.121253916707),
    ]
    assert (found.observations, found.loglik_constants) == (10366, -2039.21858747)
    assert (found.loglik, found.iterations, found.error_code) == (-1694.33254128, 7, 0)
    assert found.correlations[2].tolist() == [-1, 0.28339, 1]
    assert not found.failed


def test_an_edited_file(tmp_path):
    text = "t\n\nEND\n 1\tcost\tF\t-.5E\t.25E\n 02 my time T 3\n\n   9 -1. -2. -3.\n 3 0\n 1 2 3\n"
    found = read(tmp_path, text)
    assert [(e.label, e.value) for e in found.entries] == [("cost", -0.5), ("my time", 3)]
    assert (found.loglik, found.iterations, found.correlations) == (-3, 3, None)


def test_a_line_that_is_no_coefficient_is_not_skipped(tmp_path):
    with pytest.raises(InputError, match="x.F12:5"):
        read(tmp_path, UNEDITED.replace("1.00000000000", "1,00"))


def test_a_failed_run_is_not_applied_without_gogo(tmp_path):
    record(tmp_path, ESTIMATION, name="fit")
    lines = (tmp_path / "fit.F12").read_text().splitlines()
    lines[10] = lines[10][:48] + "   1.00000000000"
    (tmp_path / "fit.F12").write_text("\n".join(lines))
    text = "$estimate model=fit done\n" + DATA + UTILITIES
    assert "did not converge" in run(tmp_path, text).err
    assert run(tmp_path, text.replace("done", "done gogo")).status == 0


def test_what_is_written_keeps_the_columns(tmp_path):
    found = record(tmp_path, "$title Modes\n$subtitle Second\n" + ESTIMATION)
    lines = (tmp_path / "run.F12").read_text().splitlines()
    assert (lines[0], lines[1][:56], lines[2]) == ("Modes".ljust(79), "Second".ljust(56), "END")
    for line, parameter in zip(lines[3:9], found["parameters"], strict=True):
        assert (line[:5], line[5:15].strip(), line[15:18]) == ("   0 ", parameter["name"], " F ")
        assert float(line[18:38]) == pytest.approx(parameter["value"], rel=1e-11)
        assert float(line[38:]) == pytest.approx(parameter["std_error"], rel=1e-11)
    chosen = np.bincount(MODE)
    logliks = [chosen @ np.log(chosen / 210), 210 * np.log(0.25), found["loglik"]]
    assert [float(lines[10][at : at + 20]) for at in (8, 28, 48)] == pytest.approx(logliks)
    assert (lines[9], lines[10][:8], lines[11][4:8]) == ("  -1", "     210", "   0")
    assert [len(line) for line in lines[11:]] == [29, 70, 35]


def test_long_names_come_back_from_ten_characters(tmp_path):
    record(tmp_path, ESTIMATION.replace("b_ttme", "b_terminal_time"), name="fit")
    text = "incl.file coeffs fit.F12\n" + DATA + UTILITIES.replace("b_ttme", "b_terminal_time")
    assert record(tmp_path, text)["demand"] == pytest.approx(np.bincount(MODE), abs=1e-5)


def test_later_commands_change_what_the_file_says(tmp_path):
    first = values(record(tmp_path, ESTIMATION + "$coeff b_inc=0.02", name="fit"))
    text = "$estimate\nincl.file coeffs fit.F12\n$coeff b_inc# b_gc=\n" + DATA + UTILITIES
    second = record(tmp_path, text)
    assert values(second)["b_gc"] == pytest.approx(first["b_gc"], rel=1e-11)
    assert [name for name, fixed in values(second, "fixed").items() if fixed] == ["b_gc"]


def test_any_study_can_be_reported_as_f12(travel):
    assert run_batch(travel, "mnl.pro", "--report", "x.F12").status == 0
    assert read_f12(travel / "x.F12").loglik == pytest.approx(-199.1284, abs=1e-4)


@given(
    st.lists(
        st.tuples(
            st.integers(0, len(UNEDITED)), st.integers(0, 9), st.text("0189 .-E\nFT²x", max_size=4)
        ),
        max_size=4,
    )
)
def test_mutated_files_are_read_or_refused(tmp_path_factory, edits):
    text = UNEDITED
    for at, length, new in edits:
        text = text[:at] + new + text[at + length :]
    with contextlib.suppress(InputError):
        assert read(tmp_path_factory.getbasetemp(), text).entries
