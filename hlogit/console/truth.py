"""What `hlogit generate` and `hlogit montecarlo` share: a study, and its true parameter values."""

import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from hlogit.errors import InputError, listed
from hlogit.frozen import frozen
from hlogit.observer import Observer

if TYPE_CHECKING:
    from hlogit.arrays import Floats
    from hlogit.modelfile.loading import TableStudy
    from hlogit.study import Study


@frozen(eq=False)
class Truth:
    study: "Study"
    table: "TableStudy | None"  # of a model file
    values: "Floats"
    in_use: tuple[Path, ...]  # no output may replace these


def whole_number(text: str, least: int = 1) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 19 and int(text) >= least):
        raise ArgumentTypeError(f"{text[:40]!r} is not a whole number of {least} or more")
    return int(text)


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    try:
        return name, float(value if name else "")
    except ValueError:
        raise ArgumentTypeError(f"{text[:60]!r} is not of the form NAME=NUMBER") from None


def add_truth_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("study", metavar="STUDY", help="the model, with the true values as its starting values")
    add("--values", type=Path, metavar="FILE", help="take them from these JSON results instead")
    add(
        "--set", type=_assignment, action="append", default=[], metavar="NAME=NUMBER",
        help="one true value; may be repeated",
    )  # fmt: skip
    add(
        "--people", type=whole_number, metavar="N",
        help="read no table, but make up standard normal variables for N people",
    )  # fmt: skip
    add("--periods", type=whole_number, metavar="T", help="choices for each of them (default 1)")
    add("--seed", type=lambda text: whole_number(text, 0), default=0, metavar="N", help="default 0")


def _open_model_file(path: Path, options: Namespace, observer: Observer) -> "TableStudy":
    from hlogit.modelfile.loading import make_study, open_data
    from hlogit.modelfile.toml_text import read_specification
    from hlogit.modelfile.true_values import made_up_columns
    from hlogit.tables.frames import open_frame
    from hlogit.tables.table import FileOptions

    specification = read_specification(path)
    if options.people:
        columns = made_up_columns(specification, options.people, options.periods or 1, options.seed)
        table = open_frame(columns, FileOptions())
    else:
        table = open_data(specification, path.parent, observer)
    return make_study(specification, table, observer, with_choice=False)


def open_truth(options: Namespace, observer: Observer) -> Truth:
    from hlogit.analysis.generation import with_values, without_value
    from hlogit.modelfile.true_values import read_values
    from hlogit.opening import StudyKind, find_study, open_study

    path = find_study(options.study, observer)
    is_model_file = StudyKind.of(path) is StudyKind.MODEL_FILE
    if options.periods and not options.people:
        raise InputError("--periods is given without --people.", "Give both, or neither.")
    if options.people and not is_model_file:
        raise InputError("--people needs a model file (.toml).", "Leave it out.")
    table = _open_model_file(path, options, observer) if is_model_file else None
    study = table.study if table else open_study(path, observer)

    model, given = study.model, read_values(options.values) if options.values else {}
    given |= dict(options.set)
    values = with_values(model, model.constraints.start, given)
    unset = [f"{p.name} = {p.value:g}" for p in without_value(model, given)]
    if unset and (is_model_file or options.values or not values[list(model.coefficients)].any()):
        observer.warn(
            f"Without a true value, and so taken as they start: {listed(unset)}.",
            "Give values in the study, with --set or with --values.",
        )
    in_use = [*study.files.all, *([options.values] if options.values else [])]
    if table and (name := table.design.specification.data.file):
        in_use += [
            file for file in [path.parent / name] if os.path.lexists(file)
        ]  # also if not read
    return Truth(study, table, values, tuple(in_use))
