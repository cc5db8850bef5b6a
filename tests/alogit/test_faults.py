"""Faults of a control file are listed with their lines, and never end in a traceback."""

import contextlib
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hlogit.alogit.language import limits
from hlogit.alogit.reading.control_file import read_control
from hlogit.errors import InputError
from support.alogit import DATA, ESTIMATION, TRAVEL, UTILITIES, VALUES, run, save

# Each goes in as line 5, before the utilities.
FAULTS = {
    "x = gcost(1)": "'gcost' is not defined",
    "x = hinx": "Did you mean 'hinc'",
    "x = x + 1": "used before it has a value",
    "x = gc(5)": "no element 5",
    "x = gc": "is an array",
    "x = hinc(1)": "is no array",
    "x = 1 or 0 and 1": "mixes a logical",
    "x = 1 & !hinc": "NOT follows",
    "x = 1 + hinc & 1": "mixes a logical",
    "x = (1 + 2": "'\\)' is expected",
    "x = log(1, 2)": "cannot take 2 arguments",
    "x = 1e999": "too large",
    "x = " + "(" * 200 + "1" + ")" * 200: "nested deeper",
    "x = __import__('os')": "not defined",
    "x = logsum": "only once the model has been applied",
    "count = 1": "set by the system",
    "b_gc = 1": "is a coefficient",
    "sqrt = 1": "word of the language",
    "avail(9) = 0": "no element 9",
    "end": "belongs to no DO or THEN",
    "do i = 1, 2": "has no END",
    "error_comp(1) = normal()": "need draws",
    "u(tram) = b_gc*b_ttme*hinc": "not linear",
    "u(tram) = exp(b_gc)": "not linear",
    "size(tram) = 1": "no utility function above it",
    "$nests a (t) bus tram": "'tram', with no utility",
    "$nest a (t) bus bus": "second time",
    "$nest a (t) a bus": "contain one another",
    "$nest root () air": "is in no nest",
    "$nest a () bus": "A nest has one",
    "$l_s_m phi": "no size function",
    "$algor maxitt=3": "Did you mean 'maxit'",
    "$print iter=9": "cannot be 9",
    "$array big(1e15)": "limit",
    "$array n(hinc)": "no value before the data",
    "$elast b_inc bus": "name 0 terms",
    "$elast b_inc": "cannot be read",
    "$frobnicate": "not a command",
    "$gen.stats nothing": "not defined",
    "incl.file absent.inc": "was not found",
    "file (name=travel.dat, key=hinc) x": "not in the file's list",
    "file (name=x.f14, error_comp) x": "private to ALOGIT",
    "file (name=o, output, transpose) hinc": "TRANSPOSE needs",
    "file (name=o, output, folows) hinc": "neither a subcommand nor a format",
    "file (name=o, output) gc(1)": "cannot hold array elements",
}


@pytest.mark.parametrize(("line", "message"), FAULTS.items(), ids=[key[:30] for key in FAULTS])
def test_a_fault_is_named_with_its_line(tmp_path, line, message):
    outcome = run(tmp_path, ESTIMATION.replace(UTILITIES, f"{line}\n{UTILITIES}"))
    assert outcome.status == 2
    assert re.search(f"run.alo:5: error: .*{message}", outcome.err), outcome.err
    assert not (tmp_path / "run.LOG").exists()


def test_check_lists_every_fault_and_then_the_missing_data(tmp_path):
    text = ESTIMATION.replace("travel.dat", "absent.dat").replace("ttme(2)", "ttme(2)\n + wrong\n")
    outcome = run(tmp_path, text + "x = 1\n$print tre=1\n", command="check")
    assert outcome.status == 2
    assert re.findall(r"run.alo:(\d+): error", outcome.err) == ["7", "11", "12", "4"]
    assert "absent.dat was not found" in outcome.err.splitlines()[-1]


def test_a_missing_size_is_found_beside_other_faults(tmp_path):
    errors = run(tmp_path, ESTIMATION + "s(air) = wrong\ns(bus) = 1\ns(car) = 1").err.splitlines()
    assert len(errors) == 2
    assert "no size function on the way to the root from train." in errors[0]


def test_check_writes_nothing(tmp_path):
    outcome = run(
        tmp_path, VALUES + DATA + UTILITIES + "file (name=o output) logsum", command="check"
    )
    assert outcome.status == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run.alo", "travel.dat"]


def test_an_included_file_cannot_include(tmp_path):
    (tmp_path / "part.inc").write_text("\nincl.file part.inc\n")
    assert (
        "part.inc:2: error: An included" in run(tmp_path, "incl.file part.inc\n" + ESTIMATION).err
    )


def test_a_run_does_not_replace_the_estimates_that_it_reads(tmp_path):
    run(tmp_path, ESTIMATION)
    before = (tmp_path / "run.F12").read_bytes()
    outcome = run(tmp_path, "incl.file coeffs run.F12\n" + ESTIMATION)
    assert (outcome.status, (tmp_path / "run.F12").read_bytes()) == (0, before)
    assert "The new estimates go to run.new.F12" in outcome.err
    assert (tmp_path / "run.new.F12").exists()


@pytest.mark.parametrize("name", ["hinc", "weight"])
def test_a_huge_value_rejects_its_record(tmp_path, name):
    huge = f"{name} = {name} + 1e308 * ifle(id, 2)\n"
    (found,) = run(tmp_path, ESTIMATION.replace(UTILITIES, huge + UTILITIES)).commands
    assert found["rejections"] == [
        {"reason": "the weight or a variable is beyond 1e+150", "line": None, "count": 2}
    ]


def test_reading_stops_at_the_limit_of_faults(tmp_path):
    outcome = run(tmp_path, "$what\n" * (2 * limits.FAULTS))
    assert outcome.err.count("error:") == limits.FAULTS + 1


STATEMENTS = """\
$keep seed=1, n=2
$array a(n) by(alts)
$algor ndraws=2
$gen.stats all utilities correl error_comp
7 seven F 0.5
file (name=travel.dat, key=id, handle=again) id d1 - d3
do i = 1, n, 1
  ifgt(hinc, 9) then
    a(i) = recode(i, 1, 2) / uniform(seed)
  else
    exclude(2) = randsel(0.1, 0) & 1
  end
end
avail(bus) = not a(1)
file (name=o.txt, output, 2(9.2,1x),i9) a count
"""
ENDINGS = (
    "$dimension n\n$tab.vars (obs,pred) by\n$row (x) air\nfile (name=d, output) demand logsum\n",
    "$estimate later\n$nest g (t) bus car\n$l_s_m 7\nu(g)=0\ns(air)=1\ns(train)=2\nsize(g)=n\n",
)
RANDOM = (
    "error_comp(1) = normal(seed)\nu(tram) = p7*error_comp(1) + hinc*exp(p8+p7*error_comp(1))\n"
)
BASES = [VALUES + DATA + STATEMENTS + UTILITIES + ending for ending in ENDINGS]
BASES.append("$estimate later\n" + VALUES + DATA + STATEMENTS + RANDOM + UTILITIES)
WORDS = re.compile(r"[\w.$]+|.|\n")
PIECES = sorted(
    {*WORDS.findall("".join(BASES)), "", "0", "1e308", "99999999999", "²", "\x00", "prop", "rank"}
)


@st.composite
def mutated(draw):
    words = WORDS.findall(draw(st.sampled_from(BASES)))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(words) - 1))
        words[at : at + draw(st.integers(0, 2))] = [draw(st.sampled_from(PIECES))]
    return "".join(words)


@pytest.mark.parametrize("text", BASES, ids=["apply", "nested", "mixed"])
def test_the_files_that_are_mutated_are_sound(tmp_path, text):
    outcome = run(tmp_path, text)
    assert outcome.status == 0, outcome.err


@settings(max_examples=400)
@given(mutated())
def test_mutated_files_are_read_or_refused(tmp_path_factory, text):
    folder = tmp_path_factory.getbasetemp()
    save(folder, travel=TRAVEL[:2])
    (folder / "mutated.alo").write_text(text, encoding="utf-8")
    with contextlib.suppress(InputError):
        assert read_control(folder / "mutated.alo").compiled
