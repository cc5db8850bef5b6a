"""Puts a specification and its table together."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from hlogit.analysis.forecasts.scenario import ScenarioSource
from hlogit.errors import InputError
from hlogit.estimation.starts import default_settings
from hlogit.families.classes import check_people
from hlogit.formats.paths import find_input
from hlogit.frozen import frozen
from hlogit.modelfile.alternatives import prefer_codes
from hlogit.modelfile.cases.attempts import read_complete_cases
from hlogit.modelfile.cases.faults import Faults
from hlogit.modelfile.cases.index import CaseIndex
from hlogit.modelfile.cases.reading import CaseReader
from hlogit.modelfile.cases.selection import Selection
from hlogit.modelfile.design import Design, make_design
from hlogit.modelfile.learning.coder import learn_coding
from hlogit.modelfile.linked.opening import with_full_paths, with_links
from hlogit.modelfile.linked.table import paths_of
from hlogit.modelfile.new_data import reader_class
from hlogit.modelfile.provenance import provenance_of
from hlogit.modelfile.saved_design import stored_form
from hlogit.modelfile.specification import Specification
from hlogit.modelfile.toml_text import as_file_name, read_specification
from hlogit.observer import SILENT, Observer
from hlogit.study import CommandLine, Files, Study
from hlogit.tables.opening import open_table
from hlogit.tables.table import Table


@frozen(eq=False)
class TableStudy:
    """A study, with the design by which it was read and the table's rows that it holds."""

    study: Study
    design: Design
    index: CaseIndex


def open_data(specification: Specification, folder: Path, observer: Observer = SILENT) -> Table:
    """The table that data.file names, with the columns of the files that are linked to it."""
    name, where = specification.data.file, specification.places.of("data", "file")
    if name is None:
        raise InputError("data.file is missing.", "Name the table under [data].", where)
    path = find_input(as_file_name(name), folder, "data file", where, observer, folder_too=True)
    table = open_table(path, specification.data.options, specification.column_names, observer)
    return with_links(specification, table, folder, observer)


def _inputs(specification: Specification, table: Table) -> tuple[Path, ...]:
    scenarios = specification.questions.scenarios
    others = (own.folder / own.population for own in scenarios if isinstance(own.population, str))
    return (*paths_of(table), *others)


def _scenario_source(design: Design, index: CaseIndex) -> ScenarioSource:
    from hlogit.modelfile.scenarios.source import TableScenarios

    return TableScenarios(design, index)


def make_study(
    specification: Specification,
    table: Table,
    observer: Observer = SILENT,
    threads: int | None = None,
    with_choice: bool = True,
) -> TableStudy:
    """Without the choice, its column need not exist, and the study cannot be estimated."""

    def reader_for(index: CaseIndex, faults: Faults, attempt: Observer) -> CaseReader:
        coding, roles = learn_coding(specification, index, with_choice, faults, attempt)
        design = make_design(with_full_paths(specification, table), coding)
        return reader_class(specification)(design, design.model, roles, with_choice, attempt)

    table = with_links(specification, table, Path(), observer)
    prefer_codes(specification, table)
    selection = Selection(specification, table, (), with_choice, observer, threads)
    reader, observations = read_complete_cases(selection, reader_for)
    design = reader.design
    model, places = design.model, specification.places
    if with_choice:
        with places.blame("data"):
            model.family.check(model, observations.data)
    with places.blame("classes", "membership"):
        check_people(model, observations.data, observations.labels.persons)
    covariance = specification.covariance
    if covariance is None and reader.answers.has_fractions:
        text = "The counts are not whole, so the standard errors are robust, with a case as a unit."
        observer.note(text, places.of("data", "counts"))
        covariance = "robust"
    if covariance is None and specification.data.weight_kind == "sampling":
        covariance = "robust"
    study = Study(
        model,
        observations.data,
        replace(default_settings(model), covariance=covariance, starts=specification.starts),
        tuple(CommandLine(text, places.of("commands", text)) for text in specification.commands),
        Files(places.file.path if places.file else None, _inputs(specification, table)),
        provenance=provenance_of(design, table, selection.left_out),
        cases=observations.labels,
        stored_design=partial(stored_form, design),
        questions=specification.questions,
        scenario_source=partial(_scenario_source, design, reader.index),
    )
    return TableStudy(study, design, reader.index)


def read_table_study(
    path: Path, observer: Observer = SILENT, threads: int | None = None
) -> TableStudy:
    specification = read_specification(path, observer)
    table = open_data(specification, path.parent, observer)
    return make_study(specification, table, observer, threads)


def read_model_file(path: Path, observer: Observer = SILENT, threads: int | None = None) -> Study:
    """Read everything, and write nothing."""
    found = read_table_study(path, observer, threads)
    specification, settings = found.design.specification, found.study.settings
    if specification.data.cluster and not (
        specification.asks_for_covariance or settings.covariance
    ):
        observer.warn(
            "The standard errors of ESTIM are not clustered.",
            'Set covariance = "robust" under [model].',
            specification.places.of("data", "cluster"),
        )
    return found.study
