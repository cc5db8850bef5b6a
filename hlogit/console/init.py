"""`hlogit init`."""

import contextlib
import os
import shlex
import sys
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from hlogit.console import status
from hlogit.console.menu.keyboard import Keyboard
from hlogit.console.screen import Screen
from hlogit.console.table_options import (
    add_table_options,
    given_keys,
    open_given_table,
    split_names,
)
from hlogit.drafting.columns import Sample
from hlogit.drafting.decision import best_reading
from hlogit.drafting.draft import Draft, describe_reading, make_draft
from hlogit.drafting.reading import Given, Question, Reading
from hlogit.drafting.template import model_file_text
from hlogit.errors import InputError, Location, listed
from hlogit.families.options import FAMILIES
from hlogit.formats.output import check_output, write_text
from hlogit.reports.document import Paragraph
from hlogit.reports.text import printable
from hlogit.tables.opening import NoHeaderError
from hlogit.tables.table import Table


def add_arguments(parser: ArgumentParser) -> None:
    add_table_options(parser)
    add = parser.add_argument
    add(
        "output", nargs="?", type=Path, default=Path("model.toml"), metavar="FILE",
        help="by default model.toml",
    )  # fmt: skip
    add("--choice", metavar="COLUMN", help="what was chosen, or the ranks")
    add("--case", nargs="+", metavar="COLUMN", help="what tells a long table's cases apart")
    add("--alternative", metavar="COLUMN", help="a long table's column of alternatives")
    add(
        "--alternatives", nargs="+", metavar="NAME",
        help="in the order of their codes, or outcomes from low to high",
    )  # fmt: skip
    add("--panel", metavar="COLUMN", help="the person, where people make several choices")
    add("--family", choices=FAMILIES, help="by default a logit, or an ordered logit for a scale")
    add(
        "--layout", choices=("long", "wide", "outcome"),
        help="a row for each alternative, columns for each, or neither",
    )  # fmt: skip
    add("--force", action="store_true", help="replace the file if it exists")


def _as_seen_from(folder: Path, path: Path) -> str:
    with contextlib.suppress(ValueError):  # on Windows, another drive has no relative path
        path = Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve()))
    return path.as_posix()


def _given(options: Namespace) -> Given:
    given = Given(
        options.choice,
        split_names(options.case),
        options.alternative,
        split_names(options.alternatives),
        options.panel,
        options.family,
        options.layout,
    )
    layouts = {
        "long": given.case or given.alternative,
        "outcome": given.is_ordered,
        given.layout: given.layout,
    }
    if sum(map(bool, layouts.values())) > 1:
        raise InputError(
            "These options contradict each other.",
            "--case and --alternative are for a long table, and an ordered family for an outcome.",
        )
    return given


def _open(options: Namespace, given: Given, screen: Screen) -> tuple[Path, Table]:
    wanted = (given.choice, given.alternative, given.panel, *given.case)
    try:
        return open_given_table(options, screen, *wanted)
    except NoHeaderError:
        options.header = False
    path, table = open_given_table(options, screen)
    options.names = [name for name in table.header.names if name]
    screen.note(
        f"The table has no header, so its columns are called {options.names[0]} and so on. "
        "--names gives them better names.",
        Location(path),
    )
    return path, table


def _typed(question: Question, answer: str, given: Given) -> Given:
    """`given` with an answer: the number of an option, or the key's own value."""
    if answer.isdecimal() and 0 < int(answer[:9]) <= len(question.options):
        return replace(given, **question.options[int(answer) - 1].sets)
    if question.key == "choice":
        return replace(given, choice=answer)
    if question.key == "family":
        if answer.lower() not in FAMILIES:
            raise InputError("That is no family.", f"Type {listed(FAMILIES, last='or')}.")
        return replace(given, family=answer.lower())
    try:
        names = split_names([answer] if "," in answer else shlex.split(answer))
    except ValueError:
        raise InputError("A quotation mark is not closed.", "Put commas between names.") from None
    if question.key == "case":
        return replace(given, case=names)
    return replace(given, alternatives=names)


def _ask(question: Question, screen: Screen) -> str:
    """The answer; none if the user leaves the question open."""
    screen.show([Paragraph(question.text)])
    lines = [f"  {n}. {printable(option.text)}" for n, option in enumerate(question.options, 1)]
    screen.write([[(line, "")] for line in lines])
    own = "the names" if question.key in ("case", "alternatives") else "a name"
    prompt = f"Type {'a number or ' * bool(lines)}{own}, or Enter to leave it open: "
    try:
        return Keyboard(screen).read(prompt)
    except EOFError:
        return ""


def _settle(sample: Sample, given: Given, screen: Screen) -> tuple[Reading, Given]:
    """The best reading, after as many questions as the user answers at a terminal."""
    reading = best_reading(sample, given)
    at_terminal = sys.stdin and sys.stdin.isatty() and screen.out.is_terminal and not screen.quiet
    while at_terminal and reading.questions and reading.questions[0].can_be_asked:
        if not (answer := _ask(reading.questions[0], screen)):
            break
        try:
            more = _typed(reading.questions[0], answer, given)
            reading, given = best_reading(sample, more), more
        except InputError as error:
            screen.message(error.message)
    return reading, given


def _report(draft: Draft, output: Path, screen: Screen) -> None:
    screen.show([Paragraph(text) for text in (describe_reading(draft.reading), *draft.remarks)])
    if not draft.questions:
        advice = f"Wrote {output}. Check it, and then run: hlogit /B {output}"
        screen.show([Paragraph(advice, "good")])
        return
    question = draft.questions[0]
    answers = listed((option.as_arguments() for option in question.options), 4, "or")
    again = f"run init again with --force and {answers or '--' + question.key}"
    screen.warn(
        f"{question.text} The file does not run until `{question.key}` is filled in.",
        f"Edit it, or {again}." if question.can_be_asked else "",
        Location(output),
    )


def run(options: Namespace, screen: Screen) -> int:
    given, output = _given(options), options.output
    path, table = _open(options, given, screen)
    check_output(output, [path])
    if output.suffix.lower() != ".toml":
        raise InputError("A model file's name ends in .toml.", "Name it so.", Location(output))
    if output.exists() and not options.force:
        raise InputError("This file exists.", "Name another, or add --force.", Location(output))
    try:
        sample = Sample(table)
        draft = make_draft(sample, *_settle(sample, given, screen))
    except InputError as error:
        raise error.at(Location(path)) from None
    keys = {"file": _as_seen_from(output.parent, path), **given_keys(options)}
    write_text(output, model_file_text(draft, keys))
    _report(draft, output, screen)
    return status.OK
