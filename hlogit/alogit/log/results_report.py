"""The reports and JSON of ESTIM and APPLY in a control file's run."""

from collections.abc import Mapping
from typing import Any

from hlogit.alogit.log.records import Application, ControlEstimate
from hlogit.alogit.reading.journal import Reason
from hlogit.analysis.fit_tables import COLUMNS, STAR_CLASSES, FitTable
from hlogit.errors import counted
from hlogit.estimation.estimate import Estimate
from hlogit.reports.document import Cell, Document, Facts, Heading, Number, Paragraph, Table
from hlogit.reports.excerpt import MOST_ROWS
from hlogit.reports.layouts import lay_out, to_json
from hlogit.reports.layouts.estimation import parameter_tables, parameters_json

DECIMALS_BELOW = 10_000  # of total weight


def _rejections_json(rejections: Mapping[Reason, int]) -> list[dict[str, Any]]:
    return [
        {"reason": reason.text, "line": reason.where and reason.where.line, "count": count}
        for reason, count in rejections.items()
    ]


@lay_out.register
def _estimate(estimate: ControlEstimate) -> Document:
    document = lay_out.dispatch(Estimate)(estimate)
    facts: list[tuple[str, Cell]] = [
        ("Log likelihood, constants only", Number(estimate.loglik_constants, ".6f")),
        ("Rho squared against constants", Number(estimate.rho_squared_constants, ".4f")),
        (
            "Log likelihood at the start",
            Number(estimate.log[0].loglik if estimate.log else None, ".6f"),
        ),
    ]
    document.append(Facts(facts))
    if estimate.classical:
        document += [Heading("With classical errors"), *parameter_tables(estimate.classical)]
    return document


@to_json.register
def _estimate_json(estimate: ControlEstimate) -> dict[str, Any]:
    classical = estimate.classical
    return {
        **to_json.dispatch(Estimate)(estimate),
        "loglik_constants": estimate.loglik_constants,
        "rejections": _rejections_json(estimate.rejections),
        **({"classical": parameters_json(classical.parameters)} if classical else {}),
    }


def _cells(table: FitTable, most: int) -> Table:
    observed, deviation, predicted = table.with_totals()
    form, marks = ".1f" if predicted[-1, -1] < DECIMALS_BELOW else ".0f", table.marks()
    rows: list[list[Cell]] = []
    for at, name in [*enumerate(table.rows[:most]), (-1, "Total")]:
        lines = [("chosen", observed), ("std. dev.", deviation), ("predicted", predicted)]
        lines = lines[2:] if not table.has_choices else lines[::2] if at < 0 else lines
        for number, (kind, cells) in enumerate(lines):
            rows.append([name * (number == 0), kind, *(Number(v, form) for v in cells[at])])
        if table.has_choices and any(marks[at]):
            rows.append(["", "", *marks[at]])
    note = (
        "+ is more predicted than chosen; a star for each standard deviation, up to three. "
        * table.has_choices
    )
    if table.dropped:
        note += f"Left out, with a class outside 1 to {COLUMNS}: {table.dropped:,}. "
    if len(table.rows) > most:
        note += f"The LOG has all {len(table.rows):,} rows."
    return Table(
        f"Choices by {table.dimension}", ["", "", *table.columns, "Total"], rows, note.strip()
    )


def _fit_table(table: FitTable, most: int) -> Document:
    document: Document = [Heading(f"Table for {table.dimension}"), _cells(table, most)]
    rows: list[list[Cell]] = [
        [name, kind, *(Number(value, "#.5g") for value in means[index])]
        for index, name in enumerate(table.variables)
        for kind, means in zip(("chosen", "predicted"), table.means(), strict=True)
        if table.has_choices or kind == "predicted"
    ]
    if rows:
        document.append(Table("Means", ["", "", *table.columns, "Total"], rows))
    if table.has_choices:
        rows = [
            ["Cells", *(Number(count, "d") for count in table.star_counts.tolist())],
            ["Expected", *(Number(count, ".1f") for count in table.expected_star_counts)],
        ]
        facts: list[tuple[str, Cell]] = [
            ("Root mean square, in standard deviations", Number(table.root_mean_square, ".3f")),
            ("Stars", Number(table.stars, "d")),
            (
                f"Chi squared, {len(STAR_CLASSES) - 1} degrees of freedom",
                Number(table.chi_squared, ".2f"),
            ),
            ("p", Number(table.p_value, ".4f")),
        ]
        document += [
            Table("Stars against a normal distribution", ["", *STAR_CLASSES], rows),
            Facts(facts),
        ]
    return document


def lay_out_application(result: Application, most: int) -> Document:
    """With at most `most` rows in a table."""
    facts: list[tuple[str, Cell]] = [
        ("Observations", Number(result.observations, ",d")),
        ("Total demand", Number(result.demand.sum(), ",.4f")),
        ("Mean logsum", Number(result.mean_logsum)),
    ]
    header, total = ["Alternative", "Demand", "Share"], result.demand.sum() or 1.0
    rows: list[list[Cell]] = [
        [name, Number(demand, ".4f"), Number(demand / total, ".2%")]
        for name, demand in zip(result.alternatives[:most], result.demand, strict=False)
    ]
    if result.observed is not None:
        facts.append(("Log likelihood", Number(result.loglik, ".6f")))
        header.append("Chosen")
        rows = [
            [*row, Number(chosen, ".4f")]
            for row, chosen in zip(rows, result.observed, strict=False)
        ]
    note = f"The LOG has all {len(result.demand):,} alternatives." * (len(result.demand) > most)
    document: Document = [Heading("Application"), Facts(facts)]
    if result.reproduces_estimation:
        document.append(Paragraph("The log likelihood is that of the estimation.", "good"))
    elif result.reproduces_estimation is not None:
        text = (
            f"The log likelihood differs from the estimation's {result.estimated_loglik:.4f}. That "
            "is right for a forecast; otherwise the data or the model has changed."
        )
        document.append(Paragraph(text, "bad"))
    document.append(Table("Demand", header, rows, note))
    if result.without_row:
        dropped = counted(result.without_row, "observation")
        text = f"Left out of all tables, as an available alternative has no row: {dropped}."
        document.append(Paragraph(text, "bad"))
    return document + [block for table in result.tables for block in _fit_table(table, most)]


@lay_out.register
def _application(result: Application) -> Document:
    return lay_out_application(result, MOST_ROWS)


def _table_json(table: FitTable) -> dict[str, Any]:
    observed, predicted = table.means()[:, :, :-1]
    return {
        "dimension": table.dimension,
        "rows": table.rows,
        "columns": table.columns,
        "observed": table.observed,
        "predicted": table.predicted,
        "std_deviation": table.with_totals()[1][:-1, :-1],
        "dropped": table.dropped,
        "stars": table.stars if table.has_choices else None,
        "chi_squared": table.chi_squared if table.has_choices else None,
        "means": [
            {"name": name, "observed": observed[index], "predicted": predicted[index]}
            for index, name in enumerate(table.variables)
        ],
    }


@to_json.register
def _application_json(result: Application) -> dict[str, Any]:
    return {
        "alternatives": result.alternatives,
        "observations": result.observations,
        "demand": result.demand,
        "observed": result.observed,
        "mean_logsum": result.mean_logsum,
        "loglik": result.loglik,
        "reproduces_estimation": result.reproduces_estimation,
        "rejections": _rejections_json(result.rejections),
        "tables": [_table_json(table) for table in result.tables],
    }
