"""A first model for a table: its best reading, the roles of its columns, and its variables."""

import numpy as np

from hlogit.drafting.columns import Column, Sample
from hlogit.drafting.reading import Given, Question, Reading
from hlogit.drafting.roles import Roles, find_roles, in_formula
from hlogit.drafting.stacking import Stack, stacked
from hlogit.drafting.variables import IDENTIFIER, Selection, select_variables
from hlogit.errors import counted, listed
from hlogit.frozen import frozen
from hlogit.modelfile.toml_text import toml_value
from hlogit.names import Names
from hlogit.tables.cells import as_label


@frozen(eq=False)
class Draft:
    """It can be estimated if it has no questions."""

    reading: Reading
    roles: Roles
    selection: Selection
    alternatives: list[str]  # all of them, if they are few
    never_chosen: list[str]
    keep: str | None  # the formula that leaves out the rows without an answer
    drops_cases: bool
    remarks: list[str]
    header: Names

    @property
    def questions(self) -> list[Question]:
        """What is left for the user to say."""
        return self.reading.questions + self.roles.questions


def describe_reading(reading: Reading) -> str:
    """The layout, and the evidence for it."""
    layout = "each alternative of each case" if reading.layout == "long" else "each case"
    if reading.is_open("choice"):
        return "It is not clear what was chosen in this table."
    answer = "ranks" if reading.is_ranking else "choice"
    which = reading.alternative
    names = which.levels if which else reading.alternatives
    among = f", among {listed(names)}" if names and not reading.is_open("alternatives") else ""
    return (
        f"The table seems to have a row for {layout}, with the {answer} in {reading.choice}"
        f"{among}. The evidence: {listed(reading.reasons)}."
    )


def _as_literal(column: Column, label: str) -> str:
    """In a column of numbers, a value label of Stata or SPSS is written as its code."""
    if column.is_numeric:
        return as_label(float(column.values[column.positions([label]).argmax()]))
    return toml_value(label)


def _keep(sample: Sample, reading: Reading) -> tuple[str, str]:
    """The formula, and a remark on it."""
    column, labels = sample.named(reading.choice), reading.no_answer
    values = [_as_literal(column, label) for label in labels]
    test = f"!= {values[0]}" if len(values) == 1 else f"not in ({', '.join(values)})"
    count = int(np.count_nonzero(column.positions(labels) >= 0))
    remark = (
        f"In {counted(count, 'row')}, {column.name} is {listed(labels, last='or')}, which is taken "
        "as no answer: data.keep leaves those out."
    )
    return f"{in_formula(column.name)} {test}", remark


def _alternatives(reading: Reading, stack: Stack) -> tuple[list[str], list[str]]:
    """Their names, and those that nobody chose."""
    names, chosen = reading.alternatives, stack.alternative[stack.is_chosen]
    if reading.alternative is not None and reading.alternative.levels:
        names = names or reading.alternative.levels
        chosen = reading.alternative.positions(names)[stack.is_chosen]
    elif reading.layout == "long":
        return names, []
    if reading.is_ranking or reading.questions:
        return names, []
    taken = set(np.unique(chosen).tolist())
    return names, [name for j, name in enumerate(names) if j not in taken]


def _remarks_on_variables(stack: Stack, selection: Selection) -> list[str]:
    """A missing attribute biases the others, so that is said aloud, and a slip costs none."""
    remarks = [
        f"{variable.name} has {counted(variable.slips, 'cell')} with something else than a number. "
        "The model runs once that is mended."
        for variable in selection.used
        if variable.slips
    ]
    reasons = {v.name: selection.left_out.get(v.name, IDENTIFIER) for v in stack.attributes}
    if omitted := [name for name, reason in reasons.items() if reason != IDENTIFIER]:
        remarks.append(f"Not among the attributes, as the file explains: {listed(omitted)}.")
    return remarks


def make_draft(sample: Sample, reading: Reading, given: Given) -> Draft:
    """Completes a reading."""
    stack = stacked(sample, reading)
    roles = find_roles(stack, reading, given)
    selection = select_variables(stack, reading, roles)
    names, never_chosen = _alternatives(reading, stack)
    remarks, keep = [*reading.remarks, *roles.remarks], None
    if reading.is_ranking:
        remarks.append("Rank 1 is taken as the best.")
    if reading.no_answer and not reading.is_open("alternatives"):
        keep, remark = _keep(sample, reading)
        remarks.append(remark)
    if never_chosen and selection.has_constants:
        remarks.append(f"Nobody chose {listed(never_chosen)}, so no constant is estimated there.")
    column = sample.table.header.get(reading.choice)
    lacks_answers = column is not None and sample.named(reading.choice).missing.any()
    drops_cases = selection.drops_cases or bool(lacks_answers and not reading.is_ranking)
    if drops_cases:
        remarks.append("Some cases lack a value: data.missing leaves those out.")
    remarks += _remarks_on_variables(stack, selection)
    if not sample.is_whole:
        remarks.append(f"Only the first {sample.rows:,} rows were looked at.")
    if reading.is_open("choice"):
        remarks = []
    header = sample.table.header
    return Draft(reading, roles, selection, names, never_chosen, keep, drops_cases, remarks, header)
