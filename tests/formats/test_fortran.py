import math
import shutil
import subprocess

import numpy as np
import pytest
from fortranformat import FortranRecordReader
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from hlogit.errors import InputError
from hlogit.formats.fortran import parse_format
from hlogit.formats.scanning import FixedScanner, Flag, FreeScanner


def scan(scanner, text):
    (records,) = scanner.records([text.encode("latin-1")], 1)
    values, flags = scanner.scan(records)
    return values[0, :, 0].tolist(), flags[0, :, 0].tolist()


def read(fortran, text, count):
    fields, lines = parse_format(fortran).fields(count)
    return scan(FixedScanner(fields, range(count), lines, False), text + "\n")


widths = st.integers(1, 9)
reals = st.builds("{}{}.{}".format, st.sampled_from("FEDG"), widths, st.integers(0, 4))
values = st.builds(
    "{}{}".format, st.sampled_from(["", "", "2", "3"]), reals | widths.map("I{}".format)
)
moves = st.sampled_from(["1X", "3X", "T2", "T11", "TL2", "TR3", "/", "BN", "BZ", "1P", "-2P", "0P"])
items = st.recursive(
    values | st.builds("{},{}".format, moves, values),
    lambda inner: st.builds(
        "{}({})".format, st.integers(1, 3), st.lists(inner, min_size=1, max_size=3).map(",".join)
    ),
    max_leaves=6,
)
formats = st.lists(items, min_size=1, max_size=4).map(lambda parts: f"({','.join(parts)})")


JUDGE = """
program judge
  character(len=2000) :: form
  integer :: count
  real(8) :: values(99)
  read (*, '(A)') form
  read (*, *) count
  read (*, form) values(:count)
  print '(ES30.17E3)', values(:count)
  read (*, '(A)') form
  print '(A)', trim(form)
end program
"""


def filled_lines(fortran, count, seed, characters="123456789"):
    """Something in every column, so that a field in the wrong place reads another number."""
    random = np.random.default_rng(seed)
    fields, lines = parse_format(fortran).fields(count)
    width = max(field.start + field.width for field in fields) + 12
    return "\n".join("".join(random.choice(list(characters), width)) for _ in range(lines))


@settings(max_examples=150)
@given(formats, st.integers(0, 10**6))
def test_generated_formats_read_as_fortranformat_does(fortran, seed):
    """Once through the format: on going back to its start, that package skips the positioning."""
    judge = FortranRecordReader(fortran.replace("G", "F"))
    count = len(judge.read("\n".join(["1" * 2000] * 200)))
    text = filled_lines(fortran, count, seed)
    assert read(fortran, text, count)[0] == pytest.approx(judge.read(text), rel=1e-14)


@pytest.mark.skipif(not shutil.which("gfortran"), reason="gfortran is not installed")
def test_generated_formats_read_as_gfortran_does(tmp_path):
    (tmp_path / "judge.f90").write_text(JUDGE)
    subprocess.run(["gfortran", "judge.f90", "-o", "judge"], cwd=tmp_path, check=True)

    @settings(max_examples=300)
    @given(formats.filter(lambda f: "I" not in f), st.integers(1, 14), st.integers(0, 10**6))
    def agree(fortran, count, seed):
        text = filled_lines(fortran, count, seed, "1234567890  ")
        given = f"{fortran}\n{count}\n{text}\nnext\n"
        answer = subprocess.run(tmp_path / "judge", input=given, capture_output=True, text=True)
        *numbers, following = answer.stdout.split()
        assert (read(fortran, text, count)[0], following) == (list(map(float, numbers)), "next")

    agree()


@settings(max_examples=250)
@given(
    st.floats(-1e7, 1e7) | st.floats(-9, 9),
    st.integers(0, 9),
    st.integers(0, 4),
    st.sampled_from("fE"),
)
def test_numbers_are_correctly_rounded(number, decimals, padding, style):
    text = " " * padding + f"{number:#.{decimals}{style}}"
    for before in ("", "-1.5    99"):
        fortran = f"(T{len(before) + 1},F{len(text)}.{decimals})"
        assert read(fortran, before + text, 1)[0] == [float(text)]


@settings(max_examples=400)
@given(st.text(" -.0159x", min_size=7, max_size=7), st.integers(1, 5))
def test_any_field_reads_as_its_text_without_blanks(text, decimals):
    text = text[: 6 - decimals] + "." + text[7 - decimals :]
    compact = text.replace(" ", "")
    assume("-" not in compact[1:])  # that would be an exponent
    try:
        expected = 0.0 if compact in (".", "-.") else float(compact)
    except ValueError:
        expected = math.nan
    assert read(f"(8X,F7.{decimals})", " " * 8 + text, 1)[0] == pytest.approx(
        [expected], nan_ok=True
    )


@pytest.mark.parametrize(
    ("fortran", "text", "expected"),
    [
        ("(F5.2)", "  123", [1.23]),
        ("(F5.2)", " 12.3", [12.3]),
        ("(BZ,F5.2)", " 1 3 ", [10.3]),
        ("(E8.2)", "  125E+1", [12.5]),
        ("(D8.0)", " 1.5d-02", [0.015]),
        ("(F8.0)", "   1.5+2", [150]),
        ("(2P,F6.0,E6.0)", " 150.0 1.5E1", [1.5, 15]),
        ("(3F4.1)", " 1.5", [1.5, 0, 0]),
        ("(F3.0,(F2.0))", "  1 2\n 3", [1, 2, 3]),
        ("( f 3 . 0 , 2 x , i 2 )  a remark", "  1xx 7\r", [1, 7]),
        ("(F30.0)", "0.1234567890123456789012345678", [0.1234567890123456789012345678]),
    ],
)
def test_fortrans_rules(fortran, text, expected):
    assert read(fortran, text, len(expected))[0] == expected


@pytest.mark.parametrize("text", ["1O.0", "NaN", "inf", "1.2.3", "1,5", "1E", "-", "***", "--1"])
def test_what_is_no_number_is_marked(text):
    assert math.isnan(read("(F6.0)", text, 1)[0][0])


def test_a_slash_after_the_last_value_skips_a_line():
    assert parse_format("(F3.0/F3.0)").fields(1)[1] == 2
    assert parse_format("(F3.0,:,/F3.0)").fields(1)[1] == 1


@pytest.mark.parametrize(
    ("fortran", "text", "cut"),
    [
        ("(2F8.3)", "   70.000   69.000", True),
        ("(2F6.3)", "12.345-1.500", False),
        ("(F1.0,F6.3)", "112.345", False),
        ("(F4.2,F1.0)", " -712", False),
        ("(F3.0,F4.0)", "  4   35", True),
        ("(3X,F2.0,F3.0)", "  129  4", True),
        ("(2X,F5.2,F2.0)", " -1.50  1", True),
    ],
)
def test_fields_that_cut_through_a_number(fortran, text, cut):
    assert any(flag & Flag.CUT for flag in read(fortran, text, 2)[1]) == cut


def test_list_directed_values():
    assert scan(FreeScanner([6], [0], range(6)), "1, 2*3.5\t-4\n\n 5e1 ;6 remark\n")[0] == [
        1,
        3.5,
        3.5,
        -4,
        50,
        6,
    ]
    assert math.isnan(scan(FreeScanner([3], [0], range(3)), "1,,3\n")[0][1])
    assert math.isnan(scan(FreeScanner([3], [0], range(3)), "1 . 3\n")[0][1])


@pytest.mark.parametrize(
    "fortran",
    ["4F9.3", "(4F9.3", "(A8)", "(F0.0)", "(0F3.0)", "(2X)", "()", "(" * 50 + "F1.0" + ")" * 50,
     "(9999999(9999999(BN)),F1.0)", "(T9999999,F1.0)", "(F" + "9" * 1500 + ".0)", "(F1.0,(1X))"],
)  # fmt: skip
def test_bad_formats_are_refused(fortran):
    with pytest.raises(InputError, match="format"):
        parse_format(fortran).fields(2)
