"""Picks the variables of a first model, and says why each of the others is left out."""

from dataclasses import dataclass, field

import numpy as np

from hlogit.arrays import Bools, Floats, Ints
from hlogit.drafting.columns import count_distinct, is_constant_within
from hlogit.drafting.reading import Reading
from hlogit.drafting.roles import Roles
from hlogit.drafting.stacking import Stack, Variable, dummies
from hlogit.drafting.vocabulary import are_mere_numbers, choice_points, suggests
from hlogit.errors import counted
from hlogit.limits import LARGEST

IDENTIFIER = "numbers the rows, or is an id"
MOST_LEVELS = 12  # of a text variable
MOST_CONSTANTS = 30
MOST_NUMBERED_CONSTANTS = 10  # more alternatives without names are zones, products or the like
MOST_COEFFICIENTS = 100
MOST_ROWS = 100_000  # on which collinearity is judged
MOST_MISSING = 0.1  # of the cases, which may be dropped to keep a variable


@dataclass(eq=False)
class Selection:
    """Characteristics are in the model only where there are no attributes."""

    has_constants: bool
    attributes: list[Variable] = field(default_factory=list)
    characteristics: list[Variable] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)  # with the reason
    drops_cases: bool = False  # because some lack a value

    @property
    def used(self) -> list[Variable]:
        """The variables of the first model."""
        return self.attributes or self.characteristics


class _Span:
    """The columns taken so far, less their means in each group, as an orthonormal basis."""

    def __init__(self, groups: Ints) -> None:
        self.groups, self.sizes = groups, np.bincount(groups).clip(1)
        self.basis: Floats = np.zeros((0, len(groups)))

    def add(self, columns: Floats) -> bool:
        """Take these (rows, columns), unless one is a combination of the others."""
        basis = self.basis
        for column in columns.T:
            rest = column - (np.bincount(self.groups, column) / self.sizes)[self.groups]
            size = np.linalg.norm(rest)
            rest -= (basis @ rest) @ basis
            if np.linalg.norm(rest) <= 1e-4 * size + 1e-12 * np.linalg.norm(column):
                return False
            basis = np.vstack([basis, rest / np.linalg.norm(rest)])
        self.basis = basis
        return True


def _is_identifier(variable: Variable) -> bool:
    if (
        len(variable.columns) > 1
        or not (column := next(iter(variable.columns.values()))).is_discrete
    ):
        return False
    counts_rows = (
        column.is_numeric and len(column.values) > 9 and (np.diff(column.values) > 0).all()
    )
    return bool(counts_rows) or (suggests("identifier", variable.name) and column.count > 2)


def _objection(variable: Variable, values: Floats, reading: Reading) -> str | None:
    """Why a variable with these values is of no use as it is."""
    known, columns = values[~np.isnan(values)], variable.columns.values()
    levels = count_distinct(known)
    if levels < 2:
        return "never varies"
    if _is_identifier(variable):
        return IDENTIFIER
    if np.abs(known).max() >= LARGEST:
        return "has numbers that are too large"
    if variable.is_text and levels > MOST_LEVELS:
        return f"is text, and would become {counted(levels - 1, 'dummy', 'dummies')}"
    if (
        variable.is_text
        and len(columns) < len(reading.alternatives)
        and reading.spread.get(variable.name)
    ):
        return "is text, and only some alternatives have it"
    if choice_points(variable.name) >= 4 or suggests("rank", variable.name):
        return "may be another answer"
    if "*" in variable.name:
        return "needs a name without *"
    return None


def _gives_the_choice_away(stack: Stack, variable: Variable, is_open: Bools) -> bool:
    """Whether the chosen row always has the highest value of its case, or always the lowest."""
    chosen = np.full(stack.cases, np.nan)
    chosen[stack.case[stack.is_chosen]] = variable.values[stack.is_chosen]
    leads = (chosen[stack.case] - variable.values)[is_open & ~stack.is_chosen]
    above, below = int((leads > 0).sum()), int((leads < 0).sum())
    return not variable.is_text and min(above, below) == 0 and above + below >= 20


def _attribute_objection(
    stack: Stack, variable: Variable, reading: Reading, is_open: Bools
) -> str | None:
    if objection := _objection(variable, variable.values[is_open], reading):
        return objection
    if reading.layout == "wide" and len(variable.columns) == 1:
        return f"has only the column {next(iter(variable.columns.values())).name}"
    if suggests("available", variable.name) and variable.is_flag:
        return "may be about availability"
    if is_constant_within(stack.case[is_open], variable.values[is_open]):
        return "is the same for all alternatives"
    if not reading.questions and _gives_the_choice_away(stack, variable, is_open):
        return "predicts the choice without error"
    return None


def _are_interchangeable(stack: Stack, is_open: Bools) -> bool:
    """Whether the alternatives are alike in every attribute."""
    for variable in stack.attributes:
        rows = is_open & ~np.isnan(variable.values)
        values, alternatives = variable.values[rows].clip(-1e50, 1e50), stack.alternative[rows]
        if len(values) and not _is_identifier(variable):
            sizes = np.bincount(alternatives)
            between = np.bincount(alternatives, values - values.mean()) ** 2 / sizes.clip(1)
            if between.sum() > values.var() * (0.05 * len(values) + 4 * len(sizes)):
                return False
    return True


def _has_constants(stack: Stack, reading: Reading, is_open: Bools) -> bool:
    if reading.layout == "long" and reading.alternative is None:
        return False
    if not stack.attributes:
        return True
    names = reading.alternative.levels if reading.alternative else reading.alternatives
    count = int(stack.alternative.max()) + 1
    if not are_mere_numbers(names):
        return count <= MOST_CONSTANTS
    return count <= MOST_NUMBERED_CONSTANTS and not _are_interchangeable(stack, is_open)


def _design(variable: Variable, values: Floats) -> Floats:
    values = np.nan_to_num(values)
    return dummies(values) if variable.is_text else values[:, None]


class _Picker:
    """Takes variables in the order of the table, while they add something and lose few cases."""

    def __init__(self, cases: Ints, groups: Ints) -> None:
        self.cases = cases
        self.rows = np.flatnonzero(cases < max(1, cases.max() + 1) * MOST_ROWS / len(cases))
        self.span, self.lost = _Span(groups[self.rows]), np.zeros(cases.max() + 1, bool)

    def objection(self, variable: Variable, values: Floats, is_needed: Bools) -> str | None:
        """None if the variable is taken. `is_needed` are the rows that must have a value."""
        lost = self.lost.copy()
        lost[self.cases[np.isnan(values) & is_needed]] = True
        if lost.mean() > MOST_MISSING:
            return "has many empty cells"
        if len(self.span.basis) >= min(MOST_COEFFICIENTS, len(self.lost) // 3):
            return "would make the first model too large"
        if not self.span.add(_design(variable, values[self.rows])):
            return "follows from the constants and the variables before it"
        self.lost = lost
        return None


def _pick_attributes(stack: Stack, reading: Reading, roles: Roles, selection: Selection) -> None:
    is_open = roles.is_open
    picker = _Picker(stack.case[is_open], stack.case[is_open])
    alternatives = stack.alternative[is_open]
    if selection.has_constants:
        for constant in dummies(alternatives[picker.rows].astype(float)).T:
            picker.span.add(constant[:, None])
    for variable in (v for v in stack.attributes if not roles.has(v)):
        values = variable.values[is_open]
        has_it = np.bincount(alternatives, ~np.isnan(values)) > 0  # an opt-out has no attributes
        objection = _attribute_objection(stack, variable, reading, is_open)
        if objection := objection or picker.objection(variable, values, has_it[alternatives]):
            selection.left_out[variable.name] = objection
        else:
            selection.attributes.append(variable)
    selection.drops_cases = bool(picker.lost.any())


def _is_a_copy_of_the_choice(stack: Stack, variable: Variable) -> bool:
    """Whether its values sort the cases by their choice, or the other way round."""
    chosen = np.zeros(stack.cases, np.int64)
    chosen[stack.case[stack.is_chosen]] = stack.alternative[stack.is_chosen]
    if is_constant_within(chosen, variable.values):
        return True
    known = ~np.isnan(variable.values)
    _, groups = np.unique(variable.values[known], return_inverse=True)
    is_coarse = 10 * (groups.max() + 1) <= len(groups)
    return bool(is_coarse) and is_constant_within(groups, chosen[known].astype(float))


def _pick_characteristics(
    stack: Stack, reading: Reading, roles: Roles, selection: Selection
) -> None:
    everyone = np.ones(stack.cases, bool)
    picker = _Picker(np.arange(stack.cases), np.zeros(stack.cases, np.int64))
    for variable in (v for v in stack.characteristics if not roles.has(v)):
        objection = _objection(variable, variable.values, reading)
        if not objection and 2 * variable.slips > stack.cases:
            objection = "holds dates, or something else than numbers"
        is_judged = not (objection or reading.questions or roles.frequency)
        if is_judged and _is_a_copy_of_the_choice(stack, variable):
            objection = "gives the choice away"
        if objection := objection or picker.objection(variable, variable.values, everyone):
            selection.left_out[variable.name] = objection
        else:
            selection.characteristics.append(variable)
    if not selection.attributes:
        selection.drops_cases = bool(picker.lost.any())


def select_variables(stack: Stack, reading: Reading, roles: Roles) -> Selection:
    """Those with which the model can be estimated."""
    selection = Selection(_has_constants(stack, reading, roles.is_open))
    if stack.attributes and roles.is_open.any():
        _pick_attributes(stack, reading, roles, selection)
    _pick_characteristics(stack, reading, roles, selection)
    return selection
