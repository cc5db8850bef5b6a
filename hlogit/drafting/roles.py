"""Finds availability, people and weights among the variables of a reading."""

import re
from dataclasses import dataclass, field

import numpy as np

from hlogit.arrays import Bools, Ints
from hlogit.drafting.columns import count_distinct, dense_codes
from hlogit.drafting.reading import Given, Question, Reading
from hlogit.drafting.stacking import Stack, Variable
from hlogit.drafting.vocabulary import is_called, suggests, words
from hlogit.errors import counted, listed

NEVER_BY_CHANCE = 10  # choices that were to be expected where none was made
PLACEHOLDERS = (0, -1, -9, -99, -999, 999, 9999, 99999, 999999)


@dataclass(eq=False)
class Roles:
    """`available` is a variable, or a formula for each of some alternatives."""

    is_open: Bools  # for each stacked row
    available: Variable | dict[str, str] | None = None
    panel: str | None = None
    frequency: str | None = None  # a weight without which the table makes no sense
    weight: str | None = None  # one that is only offered
    remarks: list[str] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)

    def has(self, variable: Variable) -> bool:
        """Whether the variable has one of the roles."""
        names = (self.panel, self.frequency, self.weight)
        return variable is self.available or variable.name in names


def in_formula(name: str) -> str:
    """A column's name, in backticks if it needs them."""
    is_plain = re.fullmatch(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*", name, re.ASCII)
    return name if is_plain and name not in ("and", "or", "not", "in") else f"`{name}`"


def _is_never_chosen(stack: Stack, rows: Ints) -> bool:
    """Whether these rows are passed over more often than their alternatives' shares explain."""
    expected = stack.shares[stack.alternative[rows]].sum()
    return expected >= NEVER_BY_CHANCE and not stack.is_chosen[rows].any()


def _closed_rows(stack: Stack, reading: Reading, variable: Variable) -> Bools:
    has_column = np.isin(stack.alternative, list(variable.columns)) | (reading.layout == "long")
    return has_column & (variable.values == 0)


def _by_flags(stack: Stack, reading: Reading, roles: Roles) -> None:
    flags = [variable for variable in stack.attributes if variable.is_flag]
    for variable in sorted(flags, key=lambda variable: not suggests("available", variable.name)):
        closed = _closed_rows(stack, reading, variable)
        breaches = int(np.count_nonzero(stack.is_chosen & closed))
        is_named = suggests("available", variable.name)
        is_believed = breaches <= 0.02 * stack.cases or reading.is_open("alternatives")
        is_a_set = np.count_nonzero(~closed) > 1.2 * stack.cases  # and no copy of the choice
        if (is_named and is_believed) or (
            is_a_set and _is_never_chosen(stack, np.flatnonzero(closed))
        ):
            roles.available, roles.is_open = variable, ~closed
            if breaches and not reading.is_open("alternatives"):
                roles.remarks.append(
                    f"In {counted(breaches, 'case')}, {variable.name} says that the chosen "
                    "alternative is not available. The model runs once that is mended."
                )
            elif not is_named:
                roles.remarks.append(
                    f"No alternative is chosen where {variable.name} is 0, so that is taken as "
                    "its availability."
                )
            return


def _gap(stack: Stack, variable: Variable, j: int) -> tuple[str, Ints] | None:
    """A formula for where an alternative has a true value, and the other rows: none is chosen."""
    own = np.arange(j, len(stack.case), len(stack.shares))
    values, name = variable.values[own], in_formula(variable.columns[j].name)
    empty = own[np.isnan(values)]
    if 0.02 * len(own) < len(empty) < len(own) and not stack.is_chosen[empty].any():
        return f"not missing({name})", empty
    for value in PLACEHOLDERS if suggests("cost", variable.name) else ():
        if _is_never_chosen(stack, rows := own[values == value]):
            return f"{name} != {value}", rows
    return None


def _by_gaps(stack: Stack, reading: Reading, roles: Roles) -> None:
    """In a wide table without flags, an empty cell or a 9999 often stands for unavailable."""
    formulas: dict[str, str] = {}
    for variable in stack.attributes:
        for j in variable.columns:
            if reading.alternatives[j] not in formulas and (gap := _gap(stack, variable, j)):
                formulas[reading.alternatives[j]] = gap[0]
                roles.is_open[gap[1]] = False
    if formulas:
        roles.available = formulas
        roles.remarks.append(
            f"Availability is taken from gaps in the attributes of {listed(formulas)}, where "
            "that alternative is never chosen."
        )


def _unplaced_availability(stack: Stack, roles: Roles) -> None:
    loose = [v.name for v in stack.characteristics if v.is_flag and suggests("available", v.name)]
    if len(loose) > 1:
        text = (
            f"{listed(loose)} seem to say what is available, but their names do not say for which "
            f'alternative. Write {{ name = "{loose[0]}", ... }}, or remove the key.'
        )
        roles.questions.append(Question("available", text, can_be_asked=False))


def _panel(stack: Stack, reading: Reading) -> str | None:
    """A column that is named like a person, and whose values each make several choices."""
    columns = [*reading.case, *(variable.columns[0] for variable in stack.characteristics)]
    people = [
        column
        for column in columns
        if all(is_called("person", w) or w in ("no", "nr", "num") for w in words(column.name))
        if suggests("person", column.name) and column.is_discrete and not column.missing.any()
        if 5 <= column.count < stack.cases
    ]
    return max(people, key=lambda column: column.count).name if people else None


def _are_counts(stack: Stack, variable: Variable) -> bool:
    """Whether the rows are the cells of a table of counts: all differ, in few values each."""
    others = [v for v in stack.characteristics if v is not variable]
    others = [v for v in others if v.columns[0].count < stack.cases]
    if stack.attributes or not variable.columns[0].is_discrete:
        return False
    cells, possible = stack.alternative[stack.is_chosen], float(stack.alternative.max() + 1)
    for other in others:
        cells = dense_codes(cells * (stack.cases + 1) + dense_codes(other.values))
        possible = min(possible * other.columns[0].count, 1e18)
    return count_distinct(cells) == stack.cases and possible <= 20 * stack.cases


def _weights(stack: Stack, reading: Reading, roles: Roles) -> None:
    for variable in stack.characteristics:
        column, name = variable.columns[0], variable.name
        if not column.is_numeric or column.count < 2 or not (variable.values >= 0).all():
            continue
        is_counted = is_called("frequency", name) and reading.layout == "outcome"
        if is_counted and not roles.frequency and _are_counts(stack, variable):
            roles.frequency = name
            roles.remarks.append(
                f"Each row is a different combination, and {name} counts its cases."
            )
        elif not roles.weight and (suggests("weight", name) or words(name) == ("freq",)):
            roles.weight = name
            roles.remarks.append(f"{name} may be a weight. It is not used unless you uncomment it.")


def find_roles(stack: Stack, reading: Reading, given: Given) -> Roles:
    """A role is given only where the data bears the name out."""
    roles = Roles(np.ones(len(stack.case), bool))
    _by_flags(stack, reading, roles)
    if roles.available is None and reading.layout == "wide" and not reading.questions:
        _by_gaps(stack, reading, roles)
        _unplaced_availability(stack, roles)
    roles.panel = given.panel or _panel(stack, reading)
    _weights(stack, reading, roles)
    return roles
