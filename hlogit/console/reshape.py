"""`hlogit reshape`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from hlogit.console import status
from hlogit.console.screen import Screen
from hlogit.console.table_options import add_table_options, open_given_table
from hlogit.errors import InputError, Location, counted
from hlogit.formats.output import check_output
from hlogit.modelfile import reshaping
from hlogit.modelfile.guessing import Guess, guess_layout
from hlogit.modelfile.template import describe_guess
from hlogit.reports.document import Paragraph
from hlogit.tables.table import Table
from hlogit.tables.writing import check_table_name, write_table


def add_arguments(parser: ArgumentParser) -> None:
    add_table_options(parser)
    add = parser.add_argument
    add("output", type=Path, metavar="OUTPUT", help=".csv or .tsv, also with .gz, or .parquet")
    add("--to", choices=("wide", "long"), help="by default, the layout that the table is not in")
    add("--case", nargs="+", metavar="COLUMN", help="what tells the cases apart")
    add("--alternative", metavar="COLUMN", help="the long table's column of alternatives")
    add("--choice", metavar="COLUMN", help="it becomes a name in a wide table, 0 and 1 in a long")
    add("--alternatives", nargs="+", metavar="NAME", help="those of a wide table, in order")
    add("--first-code", type=int, metavar="N", help="the first one's number in a wide choice")
    add("--available", metavar="VARIABLE", help="to long: leave out the rows where this is 0")


def _to_wide(options: Namespace, table: Table, guess: Guess) -> reshaping.Columns:
    case, alternative = options.case or guess.case, options.alternative or guess.alternative
    if not (case and alternative):
        raise InputError(
            "The table does not look long.", "If it is, give --case and --alternative."
        )
    choice = options.choice or (guess.choice if guess.alternative else None)
    return reshaping.to_wide(table, case, alternative, choice)


def _to_long(options: Namespace, table: Table, guess: Guess) -> reshaping.Columns:
    is_wide = bool(guess.attributes) and not guess.alternative
    if not options.alternatives and (guess.by_position or not is_wide):
        raise InputError(
            "It is unclear what the alternatives of this wide table are, and in what order.",
            "Give them with --alternatives, and the choice with --choice.",
        )
    names = reshaping.LongNames(
        options.case[0] if options.case else "case",
        options.alternative or "alternative",
        options.choice or (guess.choice if is_wide else None),
        options.available or (guess.roles.get("available") if is_wide else None),
    )
    alternatives = [part for name in options.alternatives or () for part in name.split(",") if part]
    found = tuple(alternatives) or guess.alternatives
    return reshaping.to_long(table, found, names, options.first_code)


def run(options: Namespace, screen: Screen) -> int:
    path, table = open_given_table(options, options.choice, options.alternative)
    check_output(options.output, [path])
    check_table_name(options.output)
    complete = options.choice and (options.alternatives or (options.case and options.alternative))
    guess = Guess() if complete else guess_layout(table)
    is_long = bool(table.header.all(options.alternative) if options.alternative else guess.case)
    target = options.to or ("wide" if is_long and not options.alternatives else "long")
    try:
        names, columns = (_to_wide if target == "wide" else _to_long)(options, table, guess)
    except InputError as error:
        raise error.at(Location(path)) from None
    if guess.attributes:
        screen.note(describe_guess(guess), Location(path))
    write_table(options.output, names, columns)
    size = f"{counted(len(columns[0]), 'row')} and {counted(len(names), 'column')}"
    screen.show([Paragraph(f"Wrote {options.output}: a {target} table of {size}.", "good")])
    return status.OK
