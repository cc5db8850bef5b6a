"""FORECAST and CALIBRATE."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hlogit.analysis.forecasts.calibration import Calibration
from hlogit.analysis.forecasts.forecast import Forecast, Outcome
from hlogit.reports.charts.intervals import Interval, draw_on_one_scale
from hlogit.reports.charts.svg import Figure
from hlogit.reports.document import (
    Cell,
    Document,
    Heading,
    Number,
    Paragraph,
    RowsOnDemand,
    Table,
    lay_out,
)
from hlogit.reports.excerpt import Excerpt, excerpt
from hlogit.reports.figures import MOST_PANELS, NORMAL_QUANTILE, figures_of
from hlogit.reports.json_results import keys_of, to_json
from hlogit.reports.layouts.application import by_alternative
from hlogit.reports.layouts.estimation import parameters_json

OUTCOME_KEYS = (
    "name", "weight", "shares", "std_errors", "demand", "demand_std_errors", "change",
    "change_std_errors", "logsum_change", "logsum_change_std_error", "surplus", "surplus_std_error",
)  # fmt: skip


def _with_segments(result: Forecast, outcome: Outcome) -> Iterator[tuple[str, Outcome]]:
    yield outcome.name, outcome
    for segment in outcome.segments:
        yield f"{outcome.name}, {result.by}: {segment.name}", segment


def _shown(outcome: Outcome, is_base: bool) -> Excerpt:
    if is_base:
        return excerpt(len(outcome.shares), outcome.shares)
    return excerpt(len(outcome.change), outcome.change, largest="most changed")


def _interval(name: str, value: float, error: float) -> Interval:
    return Interval(name, value, value - NORMAL_QUANTILE * error, value + NORMAL_QUANTILE * error)


def _with_ends(value: float, error: float, form: str) -> list[Cell]:
    own = _interval("", value, error)
    return [Number(number, form) for number in (value, error, own.low, own.high)]


def _shares_table(title: str, names: Sequence[str], outcome: Outcome, is_base: bool) -> Table:
    demand, form = outcome.demand, ".4f" if len(names) <= 100 else ".6f"

    def row(j: int) -> list[Cell]:
        amount = Number(demand[j], ",.1f" if outcome.weight > 10 else ".4f")
        if is_base:
            return [names[j], amount, *_with_ends(outcome.shares[j], outcome.std_errors[j], form)]
        share = Number(outcome.shares[j], form), Number(outcome.std_errors[j], form)
        change = _with_ends(outcome.change[j], outcome.change_std_errors[j], form)
        return [names[j], amount, *share, *change]

    header = ["", "Demand", "Share", "Std. error", *([] if is_base else ["Change", "Std. error"])]
    rows = RowsOnDemand(len(names), row)
    return Table(title, [*header, "2.5%", "97.5%"], rows, shown=_shown(outcome, is_base))


def _welfare(result: Forecast) -> Document:
    named = [pair for outcome in result.scenarios[1:] for pair in _with_segments(result, outcome)]
    if all(np.isnan(outcome.logsum_change) for _, outcome in named):
        return []
    header = ["", "Mean", "Std. error", "2.5%", "97.5%"]
    rows: list[list[Cell]] = [
        [name, *_with_ends(own.logsum_change, own.logsum_change_std_error, "#.4g")]
        for name, own in named
    ]
    document: Document = [Table("Change in the logsum", header, rows)]
    if result.money:
        rows = [
            [
                name,
                *_with_ends(own.surplus, own.surplus_std_error, "#.4g"),
                Number(own.surplus * own.weight, ",.1f"),
            ]
            for name, own in named
        ]
        title = f"Change in consumer surplus, in units of {result.money}"
        document.append(Table(title, [*header, "Total"], rows, "The mean is that for a case."))
    return document


@lay_out.register
def _forecast(result: Forecast) -> Document:
    note = "There are no standard errors, for lack of a covariance that can be trusted."
    if result.covariance_method:
        note = f"Standard errors by the delta method, from {result.covariance_method}."
    document: Document = [Heading("Forecast"), Paragraph(note, "faint")]
    for number, outcome in enumerate(result.scenarios):
        document += [
            _shares_table(title, result.alternatives, own, number == 0)
            for title, own in _with_segments(result, outcome)
        ]
    if result.interrupted:
        document.append(Paragraph("Interrupted: the other scenarios were not computed.", "bad"))
    return document + _welfare(result)


def _outcome_json(outcome: Outcome) -> dict[str, Any]:
    segments = [keys_of(segment, *OUTCOME_KEYS) for segment in outcome.segments]
    return keys_of(outcome, *OUTCOME_KEYS) | ({"segments": segments} if segments else {})


@to_json.register
def _forecast_json(result: Forecast) -> dict[str, Any]:
    return {
        **keys_of(result, "alternatives", "money", "by", "covariance_method", "interrupted"),
        "scenarios": [_outcome_json(outcome) for outcome in result.scenarios],
    }


def _changes(title: str, names: Sequence[str], outcome: Outcome, is_base: bool) -> str:
    values = outcome.shares if is_base else outcome.change
    errors = outcome.std_errors if is_base else outcome.change_std_errors
    rows = _shown(outcome, is_base).rows
    intervals = [_interval(names[j], float(values[j]), float(errors[j])) for j in rows]
    return draw_on_one_scale(title, intervals, ".2%", 320)


@figures_of.register
def _figures(result: Forecast) -> list[Figure]:
    base, *others = result.scenarios
    ends = ", with 95% intervals" if result.covariance_method else ""
    if not others:
        return [Figure([_changes("Shares", result.alternatives, base, True)], f"Shares{ends}.")]
    named = [pair for outcome in others for pair in _with_segments(result, outcome)]
    if len(named) > MOST_PANELS:
        named = [(outcome.name, outcome) for outcome in others]
    shown = excerpt(len(named), noun="scenarios", most=MOST_PANELS)
    named = shown.of(named)
    caption = (
        f"The change in each share against the base, in percentage points{ends}. "
        f"{shown.note('The tables have all.')} {_shown(others[0], False).note('')}"
    )
    panels = [_changes(title, result.alternatives, own, False) for title, own in named]
    figures = [Figure(panels, caption)]
    if result.money:
        intervals = [_interval(title, own.surplus, own.surplus_std_error) for title, own in named]
        drawing = draw_on_one_scale(f"Surplus, in units of {result.money}", intervals, length=320)
        figures.append(Figure([drawing], f"The mean change in consumer surplus for a case{ends}."))
    return figures


@lay_out.register
def _calibration(result: Calibration) -> Document:
    parameters = result.covariance.parameters
    rows: list[list[Cell]] = [
        [
            parameters[index].name,
            *map(Number, (result.before[index], parameters[index].value)),
            Number(parameters[index].std_error),
        ]
        for index in result.moved
    ]
    note = (
        "Later commands use these. The shares count as known, so that a constant is uncertain "
        "only as far as the other parameters are."
    )
    shares = {"Before": result.shares_before, "After": result.shares}
    return [
        Heading("Calibration to known shares"),
        by_alternative("Shares", result.covariance.model.all_alternatives, shares, ".4f"),
        Table("Constants", ["", "Before", "After", "Std. error"], rows, note),
    ]


@to_json.register
def _calibration_json(result: Calibration) -> dict[str, Any]:
    model = result.covariance.model
    return {
        "alternatives": model.alternatives,
        **keys_of(result, "shares", "shares_before", "iterations"),
        "constants": [model.names[index] for index in result.moved],
        "parameters": parameters_json(result.covariance.parameters),
    }
