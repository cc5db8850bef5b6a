"""DRAWS, MEANS and Monte Carlo experiments."""

from typing import Any

import numpy as np

from hlogit.analysis.conditional import ConditionalMeans
from hlogit.analysis.draws import SMALL_SHIFT, DrawCheck
from hlogit.analysis.monte_carlo import LEVEL, Experiment
from hlogit.errors import counted, listed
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
from hlogit.reports.json_results import keys_of, to_json
from hlogit.reports.layouts.classes import class_headings

PEOPLE_SHOWN = 10


def _verdict(check: DrawCheck) -> Paragraph:
    moves = f"other draws move an estimate by up to {check.largest_shift:.2f} standard errors"
    if check.enough:
        return Paragraph(f"The draws are enough: {moves}.", "good")
    if np.isnan(check.largest_shift):
        return Paragraph("There is no verdict without standard errors: estimate first.", "bad")
    advice = f"Aim for less than {SMALL_SHIFT}: estimate again with draws = {check.more_draws}."
    return Paragraph(f"The draws are NOT ENOUGH: {moves}. {advice}", "bad")


@lay_out.register
def _draws(check: DrawCheck) -> Document:
    runs = [("As estimated", check.draws, check.loglik)]
    runs += [(f"Fresh set {n}", check.draws, v) for n, v in enumerate(check.fresh_logliks, 1)]
    runs.append(("Fresh, and more", check.more_draws, check.more_loglik))
    rows: list[list[Cell]] = [
        [name, Number(count, ",d"), Number(loglik, ".4f"), Number(loglik - check.loglik, ".4f")]
        for name, count, loglik in runs
    ]
    shifts = matrix_table(
        "How far the estimates would move, in standard errors",
        check.names,
        ["Fresh draws (typically)", "More draws"],
        np.column_stack([check.noise, check.shifts]),
        ".3f",
    )
    title = f"The same parameter values under other {check.kind} draws"
    header = ["", "Draws", "Log likelihood", "Difference"]
    return [Heading("Check of the draws"), Table(title, header, rows), shifts, _verdict(check)]


@to_json.register
def _draws_json(check: DrawCheck) -> dict[str, Any]:
    return keys_of(
        check, "enough", "largest_shift", "kind", "draws", "loglik", "fresh_logliks", "more_draws",
        "more_loglik", "names", "noise", "shifts",
    )  # fmt: skip


@lay_out.register
def _means(result: ConditionalMeans) -> Document:
    unit, units = ("person", "people") if result.by_person else ("observation", "observations")
    columns = {
        "Mean": result.mean,
        "Spread between": result.between,
        "Spread within": result.within,
        "Least": result.means.min(axis=0),
        "Most": result.means.max(axis=0),
    }
    summary = matrix_table(
        f"Over {counted(len(result.means), unit, units)}",
        result.names,
        list(columns),
        np.column_stack(list(columns.values())),
        "#.5g",
        "Between: the standard deviation of the means. Within: what the choices leave unknown.",
    )
    shown = result.means[:PEOPLE_SHOWN]
    labels = [f"{unit.capitalize()} {number}" for number in range(1, len(shown) + 1)]
    note = "MEANS(1) writes all to a file." if len(result.means) > len(shown) else ""
    first = matrix_table(f"The first {units}", labels, result.names, shown, "#.5g", note)
    document: Document = [Heading("Mean coefficients, given the choices made"), summary, first]
    if result.posteriors is not None:
        headings = class_headings(result.posteriors.shape[1])
        title = "Their probabilities of each class"
        document.append(matrix_table(title, labels, headings, result.posteriors[:PEOPLE_SHOWN]))
    return document


@to_json.register
def _means_json(result: ConditionalMeans) -> dict[str, Any]:
    keys = ["names", "by_person", "mean", "between", "within", "means", "deviations"]
    return keys_of(result, *keys, *([] if result.posteriors is None else ["posteriors"]))


@lay_out.register
def _experiment(result: Experiment) -> Document:
    facts: list[tuple[str, Cell]] = [
        ("Replications", Number(result.replications, ",d")),
        ("Converged", Number(len(result.estimates), ",d")),
        ("Observations", Number(result.observations, ",d")),
        ("Seed", str(result.seed)),
    ]
    document: Document = [Heading(f"Monte Carlo experiment: {result.description}"), Facts(facts)]
    if result.failures:
        causes = listed(f"{cause} ({count})" for cause, count in result.failures.items())
        document.append(Paragraph(f"Failed, and left out of the table: {causes}.", "bad"))
    columns = (result.true, result.bias, result.deviation, result.mean_std_error, result.rmse)
    rows: list[list[Cell]] = [
        [name, *(Number(value, "#.4g") for value in numbers), Number(coverage, ".1%")]
        for name, coverage, *numbers in zip(result.names, result.coverage, *columns, strict=True)
    ]
    header = ["", "True", "Bias", "Std. dev.", "Mean s.e.", "RMSE", "Coverage"]
    note = f"Coverage: how often the {LEVEL:.0%} confidence interval held the true value."
    return [*document, Table("Estimates", header, rows, note)]


@to_json.register
def _experiment_json(result: Experiment) -> dict[str, Any]:
    return {"model": result.description} | keys_of(
        result, "replications", "failures", "observations", "seed", "names", "true", "mean", "bias",
        "deviation", "mean_std_error", "rmse", "coverage", "estimates", "std_errors",
    )  # fmt: skip
