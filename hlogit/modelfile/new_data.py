"""Reads another table for a fitted model: with the fit's levels and means, and without choices.

`model` has the design's utilities; its formulas are tried at its starting values. Apply the
reader's own model to its data: packed choice sets may need more places than the fit's had.
"""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from hlogit.errors import InputError
from hlogit.formats.paths import find_input
from hlogit.model.model import Model
from hlogit.modelfile.alternatives import prefer_codes
from hlogit.modelfile.cases.attempts import read_complete_cases
from hlogit.modelfile.cases.index import CaseIndex
from hlogit.modelfile.cases.reading import CaseReader, Observations
from hlogit.modelfile.cases.roles import Roles
from hlogit.modelfile.cases.row_formulas import RowScope
from hlogit.modelfile.cases.selection import Selection
from hlogit.modelfile.columns import TableVariables
from hlogit.modelfile.design import Design, make_design
from hlogit.modelfile.linked.opening import with_links
from hlogit.modelfile.nests import without_alternatives
from hlogit.modelfile.packing import pack_again
from hlogit.modelfile.scope import Scope
from hlogit.modelfile.specification import Specification
from hlogit.modelfile.toml_text import as_file_name
from hlogit.observer import Observer
from hlogit.tables.frames import open_frame
from hlogit.tables.opening import open_table
from hlogit.tables.table import Table


def reader_class(specification: Specification) -> type[CaseReader]:
    if specification.links.spread:
        from hlogit.modelfile.linked.reading import SpreadReader

        return SpreadReader
    if specification.links.alternatives:
        from hlogit.modelfile.linked.sizes import SizedLongReader

        return SizedLongReader
    return CaseReader


def open_new_table(design: Design, data: object, folder: Path, observer: Observer) -> Table:
    """From a file's name or a data frame. A workbook need not have the fit's sheet."""
    options, wanted = design.specification.data.options, design.specification.column_names
    if not isinstance(data, str | os.PathLike):
        return open_frame(data, options, observer)
    name = as_file_name(os.path.expanduser(data))  # noqa: PTH111
    path = find_input(name, folder, "data file", None, observer, folder_too=True)
    try:
        return open_table(path, options, wanted, observer)
    except InputError:
        if options.sheet is None:
            raise
    return open_table(path, replace(options, sheet=None), wanted, observer)


def reader_of(design: Design, model: Model, index: CaseIndex, observer: Observer) -> CaseReader:
    """For cases whose choice sets suit the design as it is."""
    specification, places = design.specification, design.coding.alternatives
    variables = TableVariables(specification, index.table, places)
    rows = RowScope(Scope(specification, places, variables), variables, new_data=True)
    roles = Roles(rows, index, design.coding, observer)
    return reader_class(specification)(design, model, roles, False, observer)


def new_reader(design: Design, model: Model, index: CaseIndex, observer: Observer) -> CaseReader:
    """For the cases that `select_new_cases` found."""
    if design.coding.packing:
        remaining = without_alternatives(design.specification, design.coding.left_out)
        coding, index = pack_again(remaining, index, design.coding)
        design = make_design(design.specification, coding)
        model = replace(design.model, parameters=model.parameters)
    return reader_of(design, model, index, observer)


def select_new_cases(
    design: Design, model: Model, table: Table, observer: Observer, threads: int | None
) -> Selection:
    specification = design.specification
    table = with_links(specification, table, Path(), observer)
    prefer_codes(specification, table)
    panel = specification.data.panel
    if panel and model.mixing and not table.header.all(panel):
        observer.warn(
            f"The data lacks {panel}, so each case gets draws of its own.",
            "Add it, if a person's cases are to share their draws.",
            table.whole,
        )
    return Selection(specification, table, design.coding.alternatives, False, observer, threads)


def read_new_cases(
    design: Design,
    model: Model,
    selection: Selection,
    edited: Callable[[CaseIndex], CaseIndex] = lambda index: index,
) -> tuple[CaseReader, Observations]:
    """All at once. `edited` may change how the rows are seen."""
    reader = partial(new_reader, design, model)
    return read_complete_cases(
        selection, lambda index, _, observer: reader(edited(index), observer)
    )
