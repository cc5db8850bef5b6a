"""Puts a specification and its table together."""

from dataclasses import dataclass
from pathlib import Path

from hlogit.errors import InputError
from hlogit.estimation.starts import default_settings
from hlogit.formats.paths import find_input
from hlogit.modelfile.building import build_model
from hlogit.modelfile.observations import Observations, read_observations
from hlogit.modelfile.reading_plan import Plan, Planner
from hlogit.modelfile.specification import Specification
from hlogit.modelfile.toml_text import read_specification
from hlogit.observer import SILENT, Observer
from hlogit.study import CommandLine, Files, Study
from hlogit.tables.opening import open_table
from hlogit.tables.table import Table

ESCAPES = {"\t": "\\t", "\n": "\\n", "\r": "\\r", "\b": "\\b", "\f": "\\f"}


@dataclass(frozen=True, eq=False)
class TableStudy:
    """A study, with what is needed to apply its model to another table."""

    study: Study
    plan: Plan
    observations: Observations


def open_data(specification: Specification, folder: Path, observer: Observer = SILENT) -> Table:
    """The table that data.file names."""
    name, where = specification.data.file, specification.places.of("data", "file")
    if name is None:
        raise InputError("data.file is missing.", "Name the table under [data].", where)
    # In "data\travel.csv" TOML sees a tab, where Windows users mean a folder.
    name = name.translate(str.maketrans(ESCAPES))
    path = find_input(name, folder, "data file", where, observer)
    return open_table(path, specification.data.options, specification.column_names)


def make_study(
    specification: Specification,
    table: Table,
    observer: Observer = SILENT,
    threads: int | None = None,
    with_labels: bool = False,
    with_choice: bool = True,
) -> TableStudy:
    """Without the choice, its column need not exist, and the study cannot be estimated."""
    places = specification.places
    plan = Planner(specification, table, None, observer, threads, with_choice).plan()
    model = build_model(plan.design)
    observations = read_observations(plan, observer, threads, with_labels)
    if with_choice:
        with places.blame("data"):
            model.family.check(model, observations.data)
    commands = specification.commands
    study = Study(
        model,
        observations.data,
        default_settings(model),
        tuple(CommandLine(text, places.of("commands", text)) for text in commands),
        Files(places.file.path if places.file else None, (table.path,) if table.path else ()),
    )
    return TableStudy(study, plan, observations)


def read_table_study(
    path: Path,
    observer: Observer = SILENT,
    threads: int | None = None,
    with_labels: bool = False,
    with_choice: bool = True,
) -> TableStudy:
    specification = read_specification(path)
    table = open_data(specification, path.parent, observer)
    return make_study(specification, table, observer, threads, with_labels, with_choice)


def read_model_file(path: Path, observer: Observer = SILENT, threads: int | None = None) -> Study:
    """Read everything, and write nothing."""
    found = read_table_study(path, observer, threads)
    specification = found.plan.design.specification
    if specification.data.cluster and not specification.asks_for_covariance:
        observer.warn(
            "The standard errors of ESTIM are not clustered.",
            'Add "COVAR(3,1,0,0)" to the commands.',
            specification.places.of("data", "cluster"),
        )
    return found.study
