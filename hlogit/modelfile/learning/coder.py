"""Puts together what is learnt from a table."""

from dataclasses import replace

from hlogit.errors import InputError, nearest, quoted
from hlogit.modelfile.alternatives import AlternativeFinder
from hlogit.modelfile.cases.faults import Faults
from hlogit.modelfile.cases.index import CaseIndex
from hlogit.modelfile.cases.roles import Roles
from hlogit.modelfile.cases.row_formulas import RowScope
from hlogit.modelfile.coding import Coding
from hlogit.modelfile.columns import TableVariables, columns_of
from hlogit.modelfile.learning.averages import find_means, weight_factor
from hlogit.modelfile.learning.levels import LevelFinder
from hlogit.modelfile.learning.shapes import ShapeFinder
from hlogit.modelfile.nests import without_alternatives
from hlogit.modelfile.packing import labels_as_alternatives, may_pack, pack, with_places
from hlogit.modelfile.specification import Specification
from hlogit.modelfile.utilities import BoundUtilities
from hlogit.names import Names
from hlogit.observer import Observer


def _check_named_variables(bound: BoundUtilities, rows: RowScope) -> None:
    """Those under data.scale and data.categorical."""
    specification, variables = bound.specification, rows.variables
    data, made = specification.data, Names([*specification.variables, *specification.data.columns])
    for key, words in (("scale", data.scale), ("categorical", data.categorical)):
        for word in words:
            with bound.places.blame("data", key, word):
                if not (made.all(word) or variables.named_columns(word)):
                    text = f"{key} names {quoted(word)}, which is neither a variable nor a column."
                    raise InputError(text, nearest(word, [*made.names, *variables.similar()]))
    for variable in bound.categories:
        for column in columns_of(variables.sources.get(variable)):
            if rows.scale_of(column) != 1 and variable not in bound.used_as_numbers:
                raise InputError(
                    f"The column {variables.header.names[column]} is text.",
                    "Remove it from data.scale.",
                    bound.places.of("data", "scale"),
                )


def _alternatives(
    specification: Specification, index: CaseIndex, has_choice: bool, observer: Observer
) -> tuple[Coding, CaseIndex]:
    """Or their places, and the table in terms of those, where packing pays."""
    if specification.links.spread:
        from hlogit.modelfile.linked.spread import linked_coding

        return linked_coding(specification, index.table), index
    finder = AlternativeFinder(specification, index, has_choice, observer)
    if not may_pack(specification, index):
        return finder.coding(), index
    labels = None if specification.data.alternatives else labels_as_alternatives(index)
    coding = labels or finder.coding()
    packed = pack(without_alternatives(specification, coding.left_out), index, coding)
    return packed or (finder.coding() if labels else coding, index)


def learn_coding(
    specification: Specification,
    index: CaseIndex,
    has_choice: bool,
    faults: Faults,
    observer: Observer,
) -> tuple[Coding, Roles]:
    """From the cases that are kept. The roles are bound to this table, for reading it."""
    coding, index = _alternatives(specification, index, has_choice, observer)
    specification = without_alternatives(specification, coding.left_out)
    specification = with_places(specification, coding.packing)
    variables = TableVariables(specification, index.table, coding.alternatives)
    bound = BoundUtilities(specification, coding.alternatives, variables)
    bound.scope.check_names(bound.declared.items())
    rows = RowScope(bound.scope, variables, new_data=False)
    roles = Roles(rows, index, coding, observer)
    if has_choice and specification.data.names_one:
        roles.choice("choice")  # a slip is reported before a long pass
    roles.note_always_available()
    _check_named_variables(bound, rows)
    asked = [word for word in bound.reach if word in bound.scope.means]
    asked += [word for formula in roles.formulas for word in rows.means_in(formula)]
    means = find_means(roles, asked, faults)
    sets = roles.choice_sets(means)
    shapes = ShapeFinder(bound, rows, sets, observer).shapes()
    finder = LevelFinder(bound, rows, shapes, observer)
    coding = replace(
        coding,
        shapes=shapes,
        compared=finder.compared(),
        levels=finder.levels(sets, means),
        means=means,
        sometimes_unavailable=() if specification.data.is_long else tuple(roles.available),
        weight_factor=weight_factor(roles, means),
    )
    return coding, roles
