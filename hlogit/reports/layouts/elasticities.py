"""ELAST."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hlogit.analysis.discrete_changes import DiscreteChange
from hlogit.analysis.elasticities import Elasticities, Sensitivities, Sensitivity
from hlogit.arrays import Floats
from hlogit.errors import listed
from hlogit.reports.document import Document, Heading, Paragraph, lay_out, matrix_table
from hlogit.reports.excerpt import excerpt
from hlogit.reports.json_results import to_json

AVERAGES = {  # the JSON's key, and the heading
    "observed": ("at_means", "at the sample means"),
    "plain": ("averaged", "averaged over the observations"),
    "probability": ("weighted", "averaged with the probabilities as weights"),
}
WIDEST = 36  # alternatives, as in a tree string; with more, only own effects are shown
MOST_WITH_ERRORS = 2  # columns; with more, the errors get a table of their own
MEANING = (
    "An elasticity is the percentage change in the row's probability when the variable rises by "
    "one percent in the column's utility. A marginal effect is the change in that probability for "
    "one unit. Columns of zeros are left out."
)
MEANING_IF_ORDERED = (
    "An elasticity is the percentage change in the probability of the row's category when the "
    "variable rises by one percent. A marginal effect is the change in that probability for one "
    "unit."
)
MEANING_IF_MANY = (
    "An elasticity is the percentage change in an alternative's probability when its own value of "
    "the variable, or the chooser's, rises by one percent. A marginal effect is the change in that "
    "probability for one unit."
)


def _matrix(
    title: str,
    names: Sequence[str],
    columns: Sequence[str],
    matrix: Floats,
    form: str,
    errors: Floats | None,
) -> Document:
    if len(names) > WIDEST:
        is_square = len(columns) >= len(names)
        heading, numbers = ("Own", matrix.diagonal()) if is_square else (columns[-1], matrix[:, -1])
        known = numbers[~np.isnan(numbers)]
        summary = (
            "Over all alternatives the mean is {:{form}}, and the range {:{form}} to {:{form}}."
        )
        text = (
            summary.format(known.mean(), known.min(), known.max(), form=form) if len(known) else ""
        )
        shown = {heading.capitalize(): numbers}
        if errors is not None:
            shown["Std. error"] = errors.diagonal() if is_square else errors[:, -1]
        table = matrix_table(
            title, names, list(shown), np.column_stack(list(shown.values())), form,
            shown=excerpt(len(names), numbers),
        )  # fmt: skip
        return [table, Paragraph(text, "faint")]
    changed = np.flatnonzero(np.nan_to_num(matrix).any(axis=0))
    if not len(changed):
        return [Paragraph(f"{title}: all zero.", "faint")]
    rows, header = [f"P({name})" for name in names], [columns[j] for j in changed.tolist()]
    if errors is None:
        return [matrix_table(title, rows, header, matrix[:, changed], form)]
    if len(changed) > MOST_WITH_ERRORS:
        return [
            matrix_table(title, rows, header, matrix[:, changed], form),
            matrix_table(f"{title}: standard errors", rows, header, errors[:, changed], form),
        ]
    pairs = np.dstack([matrix[:, changed], errors[:, changed]]).reshape(len(rows), -1)
    header = [text for column in header for text in (column, "Std. error")]
    return [matrix_table(title, rows, header, pairs, form)]


def _sensitivity(title: str, result: Elasticities, found: Sensitivity) -> Document:
    """A characteristic changes in all utilities at once, so its rows are also added up."""
    document: Document = []
    names, targets = result.model.all_alternatives, result.targets
    known = found.errors
    for own_title, matrix, errors, form in (
        (title, found.elasticities, known.elasticities if known else None, ".4f"),
        (f"{title}: marginal effects", found.effects, known.effects if known else None, "#.4g"),
    ):
        used = slice(-1)  # of the errors' columns
        columns = ("Change",) if result.model.family.has_one_index else targets
        if found.lever.is_characteristic and np.nan_to_num(matrix).any(axis=0).sum() > 1:
            columns, matrix = (
                (*targets, "Total"),
                np.hstack([matrix, found.lever.as_a_whole(matrix)]),
            )
            used = slice(-1 if len(names) > WIDEST or found.lever.decides_class else None, None)
            columns, matrix = columns[used], matrix[:, used]
        errors = None if errors is None else errors[:, used]
        document += _matrix(own_title, names, columns, matrix, form, errors)
    return document


def _columns_of(result: Elasticities, change: DiscreteChange) -> Sequence[str]:
    return result.targets if change.matrix.shape[1] > 1 else ["Change"]


def _part(result: Elasticities, found: Sensitivities) -> Document:
    # A part of a variable's total, such as that through a square, is no elasticity by itself.
    coefficients = [own for own in found.coefficients if not own.lever.is_part]
    text = MEANING_IF_ORDERED if result.model.family.has_one_index else MEANING
    if len(result.model.all_alternatives) > WIDEST and not result.model.family.has_one_index:
        text = MEANING_IF_MANY
    if not (coefficients or found.variables or found.changes):
        text = "The model has only constants, which have no elasticities."
    shown = (own.lever.name for own in (*found.variables, *coefficients))
    if signed := [name for name in shown if name in result.with_both_signs]:
        text += (
            f" The data of {listed(signed)} take both signs, so that a rise by one percent moves "
            "them both ways: read their marginal effects."
        )
    if found.sampled_cases:
        text += (
            f" The standard errors come from {found.sampled_cases:,} of the cases; where variables "
            "are named, they come from all."
        )
    document: Document = [Heading(f"Elasticities {AVERAGES[found.average][1]}")]
    document.append(Paragraph(text, "faint"))
    for own in found.variables:
        document += _sensitivity(f"{own.lever.name}, in all its uses", result, own)
    for change in found.changes:
        title = f"{change.name} from {change.start} to {change.end}: change in the probabilities"
        columns = _columns_of(result, change)
        document += _matrix(
            title, result.model.all_alternatives, columns, change.matrix, "#.4g", change.std_errors
        )
    for own in coefficients:
        document += _sensitivity(own.lever.name, result, own)
    return document


@lay_out.register
def _elasticities(result: Elasticities) -> Document:
    return [block for found in result.parts for block in _part(result, found)]


def _sensitivities_json(parts: Sequence[Sensitivity]) -> list[dict[str, Any]]:
    return [
        {
            "name": p.lever.name,
            "matrix": p.elasticities,
            "marginal_effects": p.effects,
            "std_errors": p.errors.elasticities[:, :-1] if p.errors else None,
            "marginal_effects_std_errors": p.errors.effects[:, :-1] if p.errors else None,
        }
        for p in parts
    ]


@to_json.register
def _elasticities_json(result: Elasticities) -> dict[str, Any]:
    content: dict[str, Any] = {
        "alternatives": result.model.all_alternatives,
        "columns": result.targets,
    }
    for found in result.parts:
        key = AVERAGES[found.average][0]
        content[key] = _sensitivities_json(found.coefficients)
        content[f"{key}_totals"] = _sensitivities_json(found.variables)
        content[f"{key}_changes"] = [
            {
                "name": change.name,
                "from": change.start,
                "to": change.end,
                "matrix": change.matrix,
                "std_errors": change.std_errors,
            }
            for change in found.changes
        ]
    return content
