"""All commands, and the reading of command lines."""

import re
from collections.abc import Iterable, Sequence

from hlogit import limits
from hlogit.commands import families, forecasting, resampling
from hlogit.commands.application import ELAST, PREDI, PRINT, SIMUL
from hlogit.commands.classes import CLASSES
from hlogit.commands.definition import Call, Command
from hlogit.commands.estimation import COVAR, DERIV, ESTIM
from hlogit.commands.session import Session
from hlogit.commands.splitting import split_at, up_to_closing
from hlogit.commands.structure import ICORR, TESTS
from hlogit.commands.trees import TREES
from hlogit.errors import InputError, counted, listed, nearest, quoted
from hlogit.observer import SILENT, Observer
from hlogit.study import CommandLine, Study

QUITT = Command("QUITT", "Q", ("QUIT",), 99, "Quit", lambda session: None)
COMMANDS = tuple(
    sorted(
        (ESTIM, COVAR, PREDI, ELAST, TESTS, ICORR, SIMUL, TREES, PRINT, DERIV, CLASSES, QUITT)
        + families.COMMANDS
        + forecasting.COMMANDS
        + resampling.COMMANDS,
        key=lambda command: command.option,
    )
)
COMMENT = ("#", "!")


def find_command(word: str) -> Command:
    word = word.upper()
    for command in COMMANDS:
        if command.answers_to(word):
            return command
    if len(several := [c.name for c in COMMANDS if word and c.name.startswith(word)]) > 1:
        raise InputError(
            f"{quoted(word)} is too short: it could mean {listed(several, last='or')}.",
            "Type more letters.",
        )
    raise InputError(f"{quoted(word)} is not a command.", nearest(word, (c.name for c in COMMANDS)))


def _arguments(command: Command, inside: str, study: Study) -> tuple[float | str, ...]:
    if command.text:
        return (inside.strip(),) if inside.strip() else ()
    texts = split_at(inside, ",") if inside.strip() else []
    expected = list(command.arguments)
    if command.further:
        expected += [command.further] * (len(texts) - len(expected))
    if texts and not len(expected) - command.optional <= len(texts) <= len(expected):
        raise InputError(
            f"{command.name} takes {counted(len(expected), 'argument')} between commas, not "
            f"{len(texts)}."
        )
    given = (own.number_or_name(text) for own, text in zip(expected, texts, strict=False))
    return (*given, *(own.default_for(study) for own in expected[len(texts) :]))


def _parts(text: str) -> tuple[Command, str | None, str]:
    """The command, what stands between its parentheses, and the rest. None if they stay open."""
    match = re.match(r"\s*([^\s(#!]*)\s*(.*)", text, re.DOTALL)
    assert match is not None
    word, rest = match.groups()
    if rest.startswith("("):
        inside, rest = up_to_closing(rest[1:]) or (None, "")
        return find_command(word), inside, rest
    if not rest or rest.startswith(COMMENT):
        return find_command(word), "", ""
    if not any(command.text and command.answers_to(word.upper()) for command in COMMANDS):
        raise InputError(
            f"{quoted(text.strip())} is not a command.",
            "Write a keyword without blanks, and its arguments as in ESTIM(5,.001,20).",
        )
    return find_command(word), split_at(rest, "#")[0], ""


def parse_call(line: CommandLine, study: Study, observer: Observer = SILENT) -> Call:
    """Read one command. Without arguments it takes the study's defaults."""
    try:
        command, inside, rest = _parts(line.text)
        try:
            if inside is None:
                raise InputError("The closing parenthesis is missing.")
            arguments = _arguments(command, inside, study)
        except InputError as error:
            alone = f", or {command.name} alone for the defaults" if command.arguments else ""
            raise InputError(error.text, f"Write {command.syntax}{alone}.") from None
    except InputError as error:
        raise error.at(line.where) from None
    rest = "" if rest.strip().startswith(COMMENT) else rest.strip()
    if rest:
        observer.warn(
            f"{quoted(rest)} after the command is ignored.",
            "Give each command a line of its own, and begin a comment with #.",
            line.where,
        )
    return Call(command, arguments, line.where)


def parse_batch(
    lines: Sequence[CommandLine], study: Study, observer: Observer = SILENT
) -> list[Call]:
    """The commands before QUITT."""
    calls: list[Call] = []
    for line in lines:
        if line.text.strip().startswith(COMMENT):
            continue
        call = parse_call(line, study, observer)
        if call.command is QUITT:
            break
        if len(calls) == limits.COMMANDS:
            raise InputError(
                f"There are more commands than the limit of {limits.COMMANDS:,}.",
                "Split the study.",
                line.where,
            )
        calls.append(call)
    return calls


def check_batch(calls: Iterable[Call], session: Session, to_be_run: bool = True) -> None:
    """Find, before any of them runs, a command that would be refused.

    If they are to be run, each gives its own warnings then, and the first needs no rehearsal.
    """
    has_covariance = session.covariance is not None
    for number, call in enumerate(calls):
        call.check(session, has_covariance)
        if number or not to_be_run:
            call.rehearse(session, SILENT if to_be_run else session.observer)
        has_covariance |= call.command.gives_covariance
