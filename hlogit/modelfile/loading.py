"""Puts a specification and its table together, and applies a fitted model to another table."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from hlogit.errors import InputError, Message
from hlogit.estimation.starts import default_settings
from hlogit.families.classes import check_people
from hlogit.formats.paths import find_input
from hlogit.model.model import Model
from hlogit.modelfile.alternatives import prefer_codes
from hlogit.modelfile.cases.faults import Faults
from hlogit.modelfile.cases.index import CaseIndex
from hlogit.modelfile.cases.reading import CaseReader, Observations
from hlogit.modelfile.cases.roles import Roles
from hlogit.modelfile.cases.row_formulas import RowScope
from hlogit.modelfile.cases.selection import Selection
from hlogit.modelfile.columns import TableVariables
from hlogit.modelfile.design import Design, make_design
from hlogit.modelfile.learning.coder import learn_coding
from hlogit.modelfile.linked.opening import with_full_paths, with_links
from hlogit.modelfile.linked.table import paths_of
from hlogit.modelfile.nests import without_alternatives
from hlogit.modelfile.packing import pack_again
from hlogit.modelfile.provenance import provenance_of
from hlogit.modelfile.scope import Scope
from hlogit.modelfile.specification import Specification
from hlogit.modelfile.toml_text import as_file_name, read_specification
from hlogit.observer import SILENT, Collector, Observer
from hlogit.study import CommandLine, Files, Study
from hlogit.tables.opening import open_table
from hlogit.tables.table import Table


@dataclass(frozen=True, eq=False)
class TableStudy:
    """A study, with the design by which it was read and the table's rows that it holds."""

    study: Study
    design: Design
    index: CaseIndex


class _Attempt(Collector):
    """Holds messages back until it is known that no case must go, and passes on the progress."""

    def __init__(self, observer: Observer) -> None:
        super().__init__()
        self.observer = observer

    def progress(self, task: str, fraction: float | None) -> None:
        self.observer.progress(task, fraction)

    def release(self) -> None:
        messages: list[Message] = list(dict.fromkeys(self.messages))
        for message in messages:
            self.observer.message(message)


def _read_complete_cases(
    selection: Selection, reader_for: Callable[[CaseIndex, Faults, Observer], CaseReader]
) -> tuple[CaseReader, Observations]:
    """Only reading shows which values a case needs. If any go, all is settled anew without them."""
    while True:
        attempt = _Attempt(selection.observer)
        faults = Faults(selection.table, selection.data.drops_incomplete)
        try:
            reader = reader_for(selection.index, faults, attempt)
            observations = reader.read(faults)
        finally:
            if not len(faults.incomplete):
                attempt.release()
        if not len(faults.incomplete):
            faults.raise_first()
            return reader, observations
        selection.drop_incomplete(faults)


def open_data(specification: Specification, folder: Path, observer: Observer = SILENT) -> Table:
    """The table that data.file names, with the columns of the files that are linked to it."""
    name, where = specification.data.file, specification.places.of("data", "file")
    if name is None:
        raise InputError("data.file is missing.", "Name the table under [data].", where)
    path = find_input(as_file_name(name), folder, "data file", where, observer, folder_too=True)
    table = open_table(path, specification.data.options, specification.column_names, observer)
    return with_links(specification, table, folder, observer)


def _reader_class(specification: Specification) -> type[CaseReader]:
    if specification.links.spread:
        from hlogit.modelfile.linked.reading import SpreadReader

        return SpreadReader
    if specification.links.alternatives:
        from hlogit.modelfile.linked.sizes import SizedLongReader

        return SizedLongReader
    return CaseReader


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
        return _reader_class(specification)(design, design.model, roles, with_choice, attempt)

    table = with_links(specification, table, Path(), observer)
    prefer_codes(specification, table)
    selection = Selection(specification, table, (), with_choice, observer, threads)
    reader, observations = _read_complete_cases(selection, reader_for)
    design = reader.design
    model, places = design.model, specification.places
    if with_choice:
        with places.blame("data"):
            model.family.check(model, observations.data)
    with places.blame("classes", "membership"):
        check_people(model, observations.data, observations.labels.persons)
    covariance = specification.covariance
    if covariance is None and specification.data.weight_kind == "sampling":
        covariance = "robust"
    study = Study(
        model,
        observations.data,
        replace(default_settings(model), covariance=covariance, starts=specification.starts),
        tuple(CommandLine(text, places.of("commands", text)) for text in specification.commands),
        Files(places.file.path if places.file else None, paths_of(table)),
        provenance=provenance_of(design, table, selection.left_out),
        cases=observations.labels,
    )
    return TableStudy(study, design, reader.index)


def read_new_data(
    design: Design, model: Model, table: Table, observer: Observer, threads: int | None
) -> Observations:
    """Another table's cases, with the levels and means of the fit and without their choices.

    `model` has the design's utilities; its formulas are tried at its starting values. Apply the
    result's own model to the data: packed choice sets may need more places than the fit's had.
    """
    specification, alternatives = design.specification, design.coding.alternatives

    def reader_for(index: CaseIndex, faults: Faults, attempt: Observer) -> CaseReader:
        own, fitted = design, model
        if design.coding.packing:
            remaining = without_alternatives(specification, design.coding.left_out)
            coding, index = pack_again(remaining, index, design.coding)
            own = make_design(specification, coding)
            fitted = replace(own.model, parameters=model.parameters)
        places = own.coding.alternatives
        variables = TableVariables(specification, table, places)
        rows = RowScope(Scope(specification, places, variables), variables, new_data=True)
        roles = Roles(rows, index, own.coding, attempt)
        return _reader_class(specification)(own, fitted, roles, False, attempt)

    table = with_links(specification, table, Path(), observer)
    prefer_codes(specification, table)
    panel = specification.data.panel
    if panel and model.mixing and not table.header.all(panel):
        observer.warn(
            f"The data lacks {panel}, so each case gets draws of its own.",
            "Add it, if a person's cases are to share their draws.",
            table.whole,
        )
    selection = Selection(specification, table, alternatives, False, observer, threads)
    return _read_complete_cases(selection, reader_for)[1]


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
