"""PREDI, SIMUL and PRINT."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hlogit.analysis.listing import Listing
from hlogit.analysis.prediction import PredictionSummary
from hlogit.analysis.simulation import Simulation
from hlogit.arrays import Floats
from hlogit.reports.document import (
    Cell,
    Document,
    Facts,
    Heading,
    Number,
    Paragraph,
    Table,
    lay_out,
    matrix_table,
)
from hlogit.reports.excerpt import MOST_ROWS, excerpt
from hlogit.reports.json_results import keys_of, to_json


def by_alternative(
    title: str, names: Sequence[str], columns: dict[str, Floats], form: str
) -> Table:
    """Of very many alternatives, those with the largest numbers in the last column are shown."""
    matrix = np.column_stack(list(columns.values()))
    shown = excerpt(len(names), matrix[:, -1])
    return matrix_table(title, names, list(columns), matrix, form, shown=shown)


@lay_out.register
def _prediction(summary: PredictionSummary) -> Document:
    names, table = summary.alternatives, summary.success_table
    document: Document = [Heading("Prediction")]
    if table is not None and len(names) <= MOST_ROWS:
        table = np.column_stack([table, table.sum(axis=1)])
        table = np.vstack([table, table.sum(axis=0)])
        labels, form = [*names, "Total"], ",.2f" if (table % 1).any() else ",.0f"
        title = "Observed choices (rows) by most probable choices (columns)"
        document.append(matrix_table(title, labels, labels, table, form))
    shares = {
        "Observed": summary.shares_observed,
        "Most probable": summary.shares_max_probability,
        "Mean probability": summary.shares_mean_probability,
    }
    facts: list[tuple[str, Cell]] = [
        ("Predicted correctly", Number(summary.share_correct, ".2%")),
        ("Log likelihood", Number(summary.loglik, ".6f")),
        ("Log likelihood at zero", Number(summary.loglik_zero, ".6f")),
        ("Rho squared", Number(summary.rho_squared, ".4f")),
        ("Log likelihood at predicted choices", Number(summary.loglik_predicted, ".6f")),
    ]
    if np.isfinite(summary.mean_logsum):
        facts.append(("Implied utility (mean logsum)", Number(summary.mean_logsum, ".6f")))
    return [*document, by_alternative("Shares", names, shares, ".4f"), Facts(facts)]


@to_json.register
def _prediction_json(summary: PredictionSummary) -> dict[str, Any]:
    keys = (
        "alternatives", "loglik", "loglik_zero", "rho_squared", "loglik_predicted", "mean_logsum",
        "success_table", "share_correct",
        "shares_observed", "shares_max_probability", "shares_mean_probability",
    )  # fmt: skip
    return keys_of(summary, *keys)


@lay_out.register
def _simulation(result: Simulation) -> Document:
    change = result.change
    verb = "times" if change.relative else "set to"
    columns = {
        "At the means": result.at_means,
        f"First: {verb} {change.first:g}": result.first,
        f"Second: {verb} {change.second:g}": result.second,
        "Difference": result.difference,
    }
    where = "averaged over the observations" if change.averaged else "at the means"
    document: Document = [Heading(f"Simulation of a change in {change.variable.name}")]
    if result.base_level:
        text = f"It takes the place of all other levels, and 0 stands for {result.base_level}."
        document.append(Paragraph(text, "faint"))
    table = by_alternative(f"Probabilities {where}", result.alternatives, columns, ".5f")
    return [*document, table]


@to_json.register
def _simulation_json(result: Simulation) -> dict[str, Any]:
    keys = ("alternatives", "at_means", "first", "second", "difference")
    return {"variable": result.change.variable.name, **keys_of(result, *keys)}


@lay_out.register
def _listing(listing: Listing) -> Document:
    document: Document = [Heading("Data, with the interactions applied")]
    for row, (choice, weight) in enumerate(zip(listing.choices, listing.weights, strict=True)):
        title = f"Observation {listing.first + row}: chose {choice}, weight {weight:g}"
        available = listing.available[row]
        note = "" if available.all() else "Dashes mark alternatives that are not available."
        values = np.where(available[:, None], listing.expanded[row], np.nan)
        document.append(
            matrix_table(title, listing.targets, listing.coefficients, values, ".7g", note)
        )
    return document


@to_json.register
def _listing_json(listing: Listing) -> dict[str, Any]:
    keys = ("first", "coefficients", "choices", "weights", "expanded")
    return keys_of(listing, *keys)
