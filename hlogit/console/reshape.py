"""`hlogit reshape`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from hlogit.console import status
from hlogit.console.screen import Screen
from hlogit.console.table_options import add_table_options, open_given_table, split_names
from hlogit.drafting.code_order import availability_name
from hlogit.drafting.columns import Sample
from hlogit.drafting.decision import best_reading
from hlogit.drafting.draft import describe_reading
from hlogit.drafting.reading import Given, Reading
from hlogit.errors import InputError, Location, counted
from hlogit.formats.output import check_output
from hlogit.modelfile import reshaping
from hlogit.names import Names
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


def _reading(options: Namespace, table: Table) -> Reading | None:
    """What the table itself shows of its layout, unless the options say it all."""
    if options.choice and (options.alternatives or (options.case and options.alternative)):
        return None
    sample = Sample(table)
    try:
        reading = best_reading(sample, Given(options.choice))
    except InputError:  # a table without a choice may be reshaped too
        return None
    is_doubtful = reading.is_open("choice") or reading.is_open("case") or reading.is_ranking
    return None if is_doubtful or reading.layout == "outcome" else reading


def _to_wide(options: Namespace, table: Table, reading: Reading | None) -> reshaping.Columns:
    case, alternative, choice = options.case, options.alternative, options.choice
    if reading and reading.alternative:
        case = case or [column.name for column in reading.case]
        alternative, choice = alternative or reading.alternative.name, choice or reading.choice
    if not (case and alternative):
        raise InputError(
            "The table does not look long.", "If it is, give --case and --alternative."
        )
    return reshaping.to_wide(table, case, alternative, choice)


def _can_be_split(wide: Reading) -> bool:
    """Whether the choice and the columns both spell the alternatives as the reading does."""
    known = Names(wide.alternatives)
    names = [column.name for own in wide.spread.values() for column in own.values()]
    are_named = all(names.count(name) > 1 or reshaping.split_name(name, known) for name in names)
    return are_named and not (wide.codes or wide.questions)


def _to_long(options: Namespace, table: Table, reading: Reading | None) -> reshaping.Columns:
    wide = reading if reading and reading.layout == "wide" else None
    alternatives = split_names(options.alternatives)
    if not alternatives and wide and _can_be_split(wide):
        alternatives = tuple(wide.alternatives)
    if not alternatives:
        raise InputError(
            "It is unclear what the alternatives of this wide table are, and in what order.",
            "Give them with --alternatives, and the choice with --choice.",
        )
    available = availability_name(wide.spread) if wide else None
    names = reshaping.LongNames(
        options.case[0] if options.case else "case",
        options.alternative or "alternative",
        options.choice or (wide.choice if wide else None),
        options.available or available,
    )
    return reshaping.to_long(table, alternatives, names, options.first_code)


def run(options: Namespace, screen: Screen) -> int:
    path, table = open_given_table(options, screen, options.choice, options.alternative)
    check_output(options.output, [path])
    check_table_name(options.output)
    reading = _reading(options, table)
    is_long = reading is not None and reading.layout == "long"
    is_long = bool(table.header.all(options.alternative)) if options.alternative else is_long
    target = options.to or ("wide" if is_long and not options.alternatives else "long")
    try:
        names, columns = (_to_wide if target == "wide" else _to_long)(options, table, reading)
    except InputError as error:
        raise error.at(Location(path)) from None
    if reading:
        screen.note(describe_reading(reading), Location(path))
    write_table(options.output, names, columns)
    size = f"{counted(len(columns[0]), 'row')} and {counted(len(names), 'column')}"
    screen.show([Paragraph(f"Wrote {options.output}: a {target} table of {size}.", "good")])
    return status.OK
