"""`hlogit compare`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from hlogit.console import status
from hlogit.console.screen import Screen
from hlogit.errors import InputError, counted
from hlogit.formats.output import check_output
from hlogit.formats.paths import find_input
from hlogit.formats.results_file import read_fitted
from hlogit.reports.comparison import lay_out_comparison
from hlogit.reports.files import DOCUMENTS, check_report, write_comparison


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("results", nargs="+", metavar="JSON", help="files written by --json, or saved fits")
    add("--names", nargs="+", metavar="NAME", help="the columns' titles; by default the files'")
    add(
        "--report", type=Path, metavar="FILE", action="append", default=[],
        help="write the table: .html, .tex, .md, .csv, .xlsx or .txt; may be repeated",
    )  # fmt: skip
    add("--title", default="", metavar="TEXT", help="that of the reports; in LaTeX, the caption")


def _names(paths: list[Path]) -> list[str]:
    """The files' names, with their folders where the names alone are alike."""
    stems = [path.stem for path in paths]
    return stems if len(set(stems)) == len(stems) else [str(p.with_suffix("")) for p in paths]


def run(options: Namespace, screen: Screen) -> int:
    paths = [find_input(name, Path(), "file of results") for name in options.results]
    names = options.names or _names(paths)
    if len(names) != len(paths):
        raise InputError(
            f"--names gives {counted(len(names), 'name')} for {counted(len(paths), 'file')}.",
            "Give one for each.",
        )
    for number, report in enumerate(options.report):
        check_output(report, [*paths, *options.report[:number]])
        check_report(report, DOCUMENTS)
    models = [read_fitted(path, name) for path, name in zip(paths, names, strict=True)]
    screen.show(lay_out_comparison(models))
    for report in options.report:
        write_comparison(report, models, options.title)
    return status.OK
