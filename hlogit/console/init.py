"""`hlogit init`."""

import contextlib
import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from hlogit.console import status
from hlogit.console.screen import Screen
from hlogit.console.table_options import add_table_options, given_keys, open_given_table
from hlogit.errors import InputError, Location
from hlogit.formats.output import check_output, write_text
from hlogit.modelfile.guessing import guess_layout
from hlogit.modelfile.template import describe_guess, model_file_text
from hlogit.reports.document import Paragraph


def add_arguments(parser: ArgumentParser) -> None:
    add_table_options(parser)
    add = parser.add_argument
    add(
        "output", nargs="?", type=Path, default=Path("model.toml"), metavar="FILE",
        help="by default model.toml",
    )  # fmt: skip
    add("--force", action="store_true", help="replace the file if it exists")


def _as_seen_from(folder: Path, path: Path) -> str:
    with contextlib.suppress(ValueError):  # on Windows, another drive has no relative path
        path = Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve()))
    return path.as_posix()


def run(options: Namespace, screen: Screen) -> int:
    path, table = open_given_table(options)
    output: Path = options.output
    check_output(output, [path])
    if output.suffix.lower() != ".toml":
        raise InputError("A model file's name ends in .toml.", "Name it so.", Location(output))
    if output.exists() and not options.force:
        raise InputError("This file exists.", "Name another, or add --force.", Location(output))
    guess = guess_layout(table)
    if guess.choice is None or len(guess.alternatives) < 2:
        raise InputError(
            "No column looks like a choice among a few alternatives.",
            "Check that the table has column names, and a column that says what was chosen.",
            Location(path),
        )
    given = {"file": _as_seen_from(output.parent, path), **given_keys(options)}
    write_text(output, model_file_text(guess, given))
    advice = f"Wrote {output}. Check it, and then run: hlogit /B {output}"
    screen.show([Paragraph(describe_guess(guess)), Paragraph(advice, "good")])
    return status.OK
