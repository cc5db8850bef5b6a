"""TESTS and ICORR."""

from typing import Any

from hlogit.analysis.correlation import ImpliedCorrelation
from hlogit.analysis.hypotheses import ChiSquaredTest
from hlogit.reports.document import Cell, Document, Facts, Heading, Number, lay_out, matrix_table
from hlogit.reports.excerpt import excerpt
from hlogit.reports.json_results import keys_of, to_json


@lay_out.register
def _test(test: ChiSquaredTest) -> Document:
    facts: list[tuple[str, Cell]] = [
        ("Null hypothesis", test.hypothesis),
        ("Chi-squared", Number(test.statistic, ".4f")),
        ("Degrees of freedom", Number(test.df, "d")),
        ("p", Number(test.p_value, ".4g")),
    ]
    if test.basis:
        facts.append(("Covariance", test.basis))
    return [Heading(test.name), Facts(facts)]


@to_json.register
def _test_json(test: ChiSquaredTest) -> dict[str, Any]:
    keys = ("hypothesis", "statistic", "df", "p_value")
    return {"test": test.name, **keys_of(test, *keys)}


@lay_out.register
def _correlation(result: ImpliedCorrelation) -> Document:
    shown = excerpt(len(result.alternatives))
    names, cut = shown.of(result.alternatives), shown.note("The JSON has all.")
    others, corner = result.alternatives[:-1][: len(names)], (slice(len(names)),) * 2
    title = (
        f"Covariance of the differences from {result.alternatives[-1]}, with the last variance 1"
    )
    note = f"Coefficients divided by the scale, {result.scale:.6g}, compare across families."
    return [
        Heading("Unobserved utilities"),
        matrix_table("Correlations", names, names, result.correlation[corner], note=cut),
        matrix_table(title, others, others, result.normalized_covariance[corner], note=note),
    ]


@to_json.register
def _correlation_json(result: ImpliedCorrelation) -> dict[str, Any]:
    keys = ("alternatives", "correlation", "normalized_covariance", "scale")
    return keys_of(result, *keys)
