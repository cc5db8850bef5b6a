"""The LOG file of a control file's run."""

import sys
import time
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from hlogit._version import VERSION
from hlogit.alogit.language.listing import listing
from hlogit.alogit.log.control_report import control_report, summary
from hlogit.alogit.log.data_report import availability_table, records_report, statistics_report
from hlogit.alogit.log.records import ControlEstimate, RunRecord, Step
from hlogit.alogit.log.results_report import lay_out_application
from hlogit.errors import Message
from hlogit.estimation.covariance import Covariance
from hlogit.reports.document import Cell, Document, Facts, Heading, Number, Table, matrix_table
from hlogit.reports.layouts import lay_out
from hlogit.reports.layouts.estimation import parameter_tables
from hlogit.reports.text import printable, render_text

WIDTH = 100
CHANGES = 2  # $PRINT ITER
LARGE_CHANGE = 0.2  # standard errors
MOST_CORRELATED = 200  # the F12 file has them in any case


def _clock(seconds: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(seconds))


def _plain(title: str, lines: Sequence[str]) -> str:
    """Lines that are neither wrapped nor set in columns."""
    if not lines:
        return ""
    return (
        render_text([Heading(title)], WIDTH)
        + "".join(f"  {printable(line)}\n" for line in lines)
        + "\n"
    )


def _correlations(covariance: Covariance) -> Document:
    names = covariance.model.constraints.names
    if not 1 < len(names) <= MOST_CORRELATED:
        return []
    errors = np.sqrt(np.where(covariance.free.diagonal() > 0, covariance.free.diagonal(), np.nan))
    scaled = 1000 * covariance.free / errors / errors[:, None]
    rows: list[list[Cell]] = [
        [names[i], *(Number(scaled[i, j], ".0f") if j < i else "" for j in range(len(names) - 1))]
        for i in range(1, len(names))
    ]
    return [Table("Correlations of the estimates, times 1000", ["", *names[:-1]], rows)]


def _step(step: Step) -> Document:
    names = step.covariance.model.constraints.names
    document: Document = [
        Heading(f"At iteration {step.number}"),
        *parameter_tables(step.covariance),
    ]
    document += _correlations(step.covariance)
    document.append(
        matrix_table("First derivatives", names, ["Gradient"], step.gradient[:, None], ".4e")
    )
    if step.steps:
        note = "Hillclimbing shortens and turns Newton's step where the quadratic model fails."
        moves = np.column_stack(step.steps)
        document.append(matrix_table("Step", names, ["Newton's", "Taken"], moves, ".4e", note))
    if step.hessian is not None:
        document.append(matrix_table("Second derivatives", names, names, step.hessian, ".4e"))
        document.append(
            matrix_table("Minus their inverse", names, names, step.covariance.free, ".4e")
        )
    return document


def _iterations(estimate: ControlEstimate, level: int) -> Document:
    rows: list[list[Cell]] = [
        [
            str(i.number),
            Number(i.loglik, ".6f"),
            Number(i.gradient_norm, ".3e"),
            Number(i.gradient_times_direction, ".3e"),
        ]
        for i in estimate.log
    ]
    header = ["Iteration", "Log likelihood", "|Gradient|", "Gradient*direction"]
    document: Document = [Table("Iterations", header, rows)] if level > 0 else []
    changes: list[list[Cell]] = [
        [str(now.number), p.name, Number(old), Number(new)]
        for before, now in pairwise(estimate.log if level == CHANGES else ())
        for p, old, new in zip(
            estimate.covariance.parameters, before.values, now.values, strict=True
        )
        if abs(new - old) > LARGE_CHANGE * (p.std_error or 0)
    ]
    if changes:
        document.append(Table("Large changes", ["Iteration", "Coefficient", "From", "To"], changes))
    return document + [block for step in estimate.steps for block in _step(step)]


def _estimation(title: str, estimate: ControlEstimate, level: int) -> Document:
    document: Document = [Heading(title), *_iterations(estimate, level), *lay_out(estimate)]
    nesting: list[list[Cell]] = [
        [p.name, Number(p.t, ".1f"), Number(p.value / p.std_error, ".1f")]
        for p in estimate.covariance.parameters
        if p.neutral and p.std_error
    ]
    if nesting:
        document.append(
            Table("Structural coefficients", ["", "t against 1", "t against 0"], nesting)
        )
    return document + _correlations(estimate.covariance)


def _results(record: RunRecord) -> Document:
    model, controls = record.control.model, record.control.controls
    document: Document = records_report(record.journal) if record.journal else []
    if model and record.totals and controls.options["mat.stat"]:
        document.append(availability_table(model, record.totals, controls.is_on("choice")))
    if record.statistics:
        document += statistics_report(record.statistics, model)
    level = int(controls.options["iter"])
    if record.linear:
        document += _estimation("The linear model first", record.linear, level)
    if record.estimate:
        document += _estimation("Estimation", record.estimate, level)
    if record.application:
        document += lay_out_application(record.application, sys.maxsize)
    if (found := record.elasticities) and found.demand.any():
        title, note = "Elasticities of total demand", "To the data that the coefficient multiplies."
        document.append(
            matrix_table(title, found.alternatives, found.labels, found.values, ".4f", note)
        )
    return document


def _for_scripts(record: RunRecord) -> list[str]:
    """The estimates under the phrases by which scripts find them in ALOGIT's LOG."""
    if (estimate := record.estimate) is None:
        return []
    initial = estimate.log[0].loglik if estimate.log else estimate.loglik
    return [
        f"Initial Log Likelihood         {initial:.4f}",
        f"Final value of Log Likelihood  {estimate.loglik:.4f}",
        "Coefficient   Estimate   Std. Error 't' ratio",
        *(
            f"{p.name:<10} {p.value:11.6g} {p.std_error or 0:12.6g} "
            f"{p.value / p.std_error if p.std_error else 0:9.1f}"
            for p in estimate.covariance.parameters
        ),
        f"Estimation time {record.estimation_seconds:.2f} seconds",
    ]


def render_log(record: RunRecord, messages: Sequence[Message]) -> str:
    control = record.control
    inputs: list[list[Cell]] = [
        [str(f.path), Number(f.size, ",d"), _clock(f.changed)] for f in record.inputs
    ]
    opening: Document = [
        *summary(control),
        Facts([("Program", f"hlogit {VERSION}"), ("Started", _clock(record.started))]),
        Table("Input files", ["", "Bytes", "Last changed"], inputs),
    ]
    seconds = {
        "Control file": control.seconds,
        "Data processing": record.processing_seconds,
        "Estimation": record.estimation_seconds,
    }
    closing: Document = [
        Heading("Seconds"),
        Facts([(k, Number(s, ".2f")) for k, s in seconds.items()]),
    ]
    transformations = listing(control.statements) if control.controls.is_on("transforms") else []
    return "".join(
        [
            render_text(opening, WIDTH),
            _plain("Messages", list(map(str, messages))),
            render_text(control_report(control, record.labels), WIDTH),
            _plain("Transformations, as they are understood", transformations),
            _plain("Single records", record.journal.lines if record.journal else []),
            render_text(_results(record), WIDTH),
            _plain("In short", _for_scripts(record)),
            render_text(closing, WIDTH),
        ]
    )
