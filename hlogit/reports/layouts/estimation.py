"""ESTIM, COVAR and DERIV."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hlogit.analysis.derivatives import DerivativeCheck
from hlogit.analysis.provenance import with_model
from hlogit.errors import listed
from hlogit.estimation.covariance import Covariance, CovarianceReport, ParameterEstimate
from hlogit.estimation.estimate import Estimate
from hlogit.estimation.findings import Cause
from hlogit.estimation.settings import ALGORITHMS
from hlogit.provenance import Provenance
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
from hlogit.reports.json_results import to_json
from hlogit.reports.layouts.classes import class_tables, classes_json
from hlogit.reports.layouts.overview import tree_outline
from hlogit.reports.specification import (
    LOG_NOTE,
    lognormal_coefficients,
    printed_name,
    specification_lines,
)

HEADER = ("", "Estimate", "Std. error", "t", "p")


def _rows(parameters: Sequence[ParameterEstimate], provenance: Provenance) -> list[list[Cell]]:
    return [
        [
            printed_name(p.name, provenance),
            Number(p.value),
            "fixed" if p.fixed else Number(p.std_error),
            Number(p.t, ".2f"),
            Number(p.p_value, ".4f"),
        ]
        for p in parameters
    ]


def _parameter_note(covariance: Covariance, provenance: Provenance) -> str:
    sentences = [f"Standard errors: {covariance.method}."]
    if from_one := [p.name for p in covariance.parameters if p.neutral and not p.fixed]:
        names = listed(printed_name(name, provenance) for name in from_one)
        sentences.append(f"t and p are against 1 for {names}.")
    if lognormal_coefficients(provenance):
        sentences.append(LOG_NOTE)
        sentences.append("t and p of the logarithm's mean test a median of size 1, not of 0.")
    return " ".join(sentences)


def parameter_tables(covariance: Covariance, provenance: Provenance | None = None) -> Document:
    """The estimates, and what is derived from them. Without a provenance the model gives one."""
    provenance = provenance or with_model(Provenance(), covariance.model)
    rows, note = _rows(covariance.parameters, provenance), _parameter_note(covariance, provenance)
    document: Document = [Table("Parameters", HEADER, rows, note, principal=True)]
    if covariance.derived:
        rows, note = _rows(covariance.derived, provenance), "Standard errors by the delta method."
        document.append(Table("Derived from them", HEADER, rows, note))
    return document


def parameters_json(parameters: Sequence[ParameterEstimate]) -> list[dict[str, Any]]:
    return [
        {"name": p.name, "value": p.value, "std_error": p.std_error, "t": p.t, "fixed": p.fixed}
        for p in parameters
    ]


def _covariance_json(covariance: Covariance) -> dict[str, Any]:
    return {
        "covariance_method": covariance.method,
        "parameters": parameters_json(covariance.parameters),
        "derived": parameters_json(covariance.derived),
    }


def _verdict(estimate: Estimate) -> Paragraph:
    ending = f"return code {estimate.code:d}: {estimate.code.meaning}"
    if estimate.converged:
        return Paragraph(f"Converged ({ending}).", "good")
    causes = dict.fromkeys(f.cause for f in estimate.findings if f.fatal)
    if list(causes) == [Cause.NOT_CONVERGED]:
        return Paragraph(f"NOT CONVERGED ({ending}). These are not the estimates.", "bad")
    return Paragraph(f"NOT IDENTIFIED: {', '.join(causes)} ({ending}).", "bad")


@lay_out.register
def _estimate(estimate: Estimate) -> Document:
    facts: list[tuple[str, Cell]] = [
        ("Log likelihood", Number(estimate.loglik, ".6f")),
        ("Log likelihood at zero", Number(estimate.totals.loglik_zero, ".6f")),
        ("Rho squared", Number(estimate.rho_squared, ".4f")),
        ("AIC", Number(estimate.aic, ".2f")),
        ("BIC", Number(estimate.bic, ".2f")),
        ("Observations", Number(estimate.totals.observations, ",d")),
        ("Iterations", f"{estimate.iterations}, by {ALGORITHMS[estimate.settings.algorithm]}"),
        ("Seconds", Number(estimate.seconds, ".3f")),
    ]
    heading = Heading(f"Estimates: {estimate.model.description}")
    specification = Facts(specification_lines(estimate.provenance))
    tables = parameter_tables(estimate.covariance, estimate.provenance)
    tables += class_tables(estimate)
    if estimate.model.family.network:
        tables.append(tree_outline(estimate.model, estimate.values))
    return [heading, _verdict(estimate), specification, *tables, Facts(facts)]


@to_json.register
def _estimate_json(estimate: Estimate) -> dict[str, Any]:
    names = estimate.model.names
    return {
        "model": estimate.model.description,
        "converged": estimate.converged,
        "return_code": int(estimate.code),
        "algorithm": estimate.settings.algorithm,
        "iterations": estimate.iterations,
        "loglik": estimate.loglik,
        "loglik_zero": estimate.totals.loglik_zero,
        "rho_squared": estimate.rho_squared,
        "aic": estimate.aic,
        "bic": estimate.bic,
        "observations": estimate.totals.observations,
        "sum_of_weights": estimate.totals.weight,
        "free_parameters": estimate.model.constraints.count,
        "seconds": estimate.seconds,
        "specification": estimate.provenance.to_json(),
        **_covariance_json(estimate.covariance),
        **classes_json(estimate),
        "diagnosis": [
            {
                "cause": finding.cause.value,
                "parameters": [names[index] for index in finding.parameters],
                "fatal": finding.fatal,
                "message": f"{finding.text} {finding.remedy}",
            }
            for finding in estimate.findings
        ],
    }


@lay_out.register
def _covariance(report: CovarianceReport) -> Document:
    covariance, names = report.covariance, report.covariance.model.names
    document: Document = [Heading("Covariance"), *parameter_tables(covariance)]
    if report.in_full:
        document.append(matrix_table("Covariance matrix", names, names, covariance.matrix, ".4e"))
    return document


@to_json.register
def _covariance_report_json(report: CovarianceReport) -> dict[str, Any]:
    return {**_covariance_json(report.covariance), "covariance": report.covariance.matrix}


@lay_out.register
def _derivatives(check: DerivativeCheck) -> Document:
    header = ["", "Analytic", "Numerical", "Relative error"]
    document: Document = [Heading("Check of the derivatives")]
    for part in (check.gradient, *check.matrices):
        rows: list[list[Cell]] = []
        for row, name in enumerate(check.names):
            at: tuple[int, ...] = (row,)
            if part is not check.gradient:
                at = (row, int(np.argmax(part.errors[row])))
                name += f", {check.names[at[1]]}"
            numbers = Number(part.analytic[at], "#.8g"), Number(part.numerical[at], "#.8g")
            rows.append([name, *numbers, Number(part.errors[at], ".1e")])
        title = part.name if part is check.gradient else f"{part.name}: the worst of each row"
        document.append(Table(title, header, rows))
    largest = f"the largest relative error is {check.largest_relative_error:.1e}"
    if check.agrees:
        return [*document, Paragraph(f"The derivatives agree: {largest}.", "good")]
    advice = "Try again at moderate parameter values; if they still differ, please report it."
    return [*document, Paragraph(f"The derivatives DO NOT AGREE: {largest}. {advice}", "bad")]


@to_json.register
def _derivatives_json(check: DerivativeCheck) -> dict[str, Any]:
    return {
        "agrees": check.agrees,
        "largest_relative_error": check.largest_relative_error,
        "names": check.names,
        "gradient": check.gradient.analytic,
        "numerical_gradient": check.gradient.numerical,
    }
