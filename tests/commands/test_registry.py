import pytest

from hlogit.commands.registry import parse_batch, parse_call
from hlogit.errors import InputError
from hlogit.observer import Collector
from hlogit.study import CommandLine
from support.models import sample


def parse(text, observer=None):
    return str(parse_call(CommandLine(text), sample("travel/nested.pro"), observer or Collector()))


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("ESTIM( 2 , .001 , 10)", "ESTIM(2,0.001,10)"), ("es(2,1.D-3,9) # x", "ESTIM(2,0.001,9)"),
        *((text, "ESTIM(5,1e-06,100)") for text in ("ESTIM()", "estim", "es", "Estimate")),
        ("C", "COVAR(3,0,0,0)"), ("PRE", "PREDI(0)"), ("el", "ELAST(0)"), ("T", "TESTS(0)"),
        ("TEST(1)", "TESTS(1)"), ("I", "ICORR"), ("S", "SIMUL(1,2,0,1)"), ("PRI", "PRINT(1,1)"),
        ("D", "DERIV(1)"), ("Q", "QUITT"), ("quit", "QUITT"), ("tr", "TREES(10,0)"),
    ],
)  # fmt: skip
def test_commands_and_their_defaults(text, meaning):
    assert parse(text) == meaning


@pytest.mark.parametrize(
    "text",
    ["ESTIM(2,.001,10", "E STIM(2,.001,10)", "ESTIM(2,.0 01, 10)", "ESTIM(2.0,1.E-3,10)",
     "ESTIM(2,.001)", "ESTIM(2 .001 10)", "E", "PR", "ESTIM(99,.001,10)", "ESTIMATOR", "ICORR(1)",
     "ESTIM(2,nan,10)", "ESTIM(2,1e999,10)", "DERIV(2)", "(1)", "ES TIM"],
)  # fmt: skip
def test_what_is_no_command(text):
    with pytest.raises(InputError) as caught:
        parse(text)
    assert caught.value.remedy


def test_text_after_a_command_is_not_passed_over_in_silence():
    heard = Collector()
    parse("ELAST(1) PREDI", heard)
    assert "'PREDI'" in heard.messages[0].text


def test_comments_and_what_follows_quitt_are_skipped():
    lines = [CommandLine(text) for text in ("# first", "I", "QUITT", "notes")]
    assert list(map(str, parse_batch(lines, sample("travel/nested.pro")))) == ["ICORR"]
