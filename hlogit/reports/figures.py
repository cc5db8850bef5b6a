"""Which charts go with which record, on the HTML page."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import singledispatch

import numpy as np

from hlogit.analysis.elasticities import Elasticities
from hlogit.analysis.prediction import PredictionSummary
from hlogit.estimation.covariance import Covariance, CovarianceReport
from hlogit.estimation.estimate import Estimate
from hlogit.reports import drawing
from hlogit.reports.document import Block, Document, Heading, Paragraph
from hlogit.reports.layouts.overview import MOST_ROWS, draw_tree, shown_of

NORMAL_QUANTILE = 1.959963984540054  # for 95 percent
MOST_INTERVALS = 200
MOST_CELLS = 20  # along a side of a heat map
MOST_MAPS = 24


@dataclass(frozen=True)
class Figure:
    drawings: Sequence[str]  # SVG
    caption: str


@singledispatch
def figures_of(record: object) -> list[Figure]:
    return []


def illustrated(document: Document, figures: Sequence[Figure]) -> list[Block | Figure]:
    """The figures go under the last heading and what it says first."""
    at = max((n + 1 for n, block in enumerate(document) if isinstance(block, Heading)), default=0)
    while at < len(document) and isinstance(document[at], Paragraph):
        at += 1
    return [*document[:at], *figures, *document[at:]]


def _intervals(covariance: Covariance) -> list[Figure]:
    intervals = []
    for p in (*covariance.parameters, *covariance.derived):
        if p.std_error:
            reach = NORMAL_QUANTILE * p.std_error
            ends = (p.value - reach, p.value, p.value + reach)
            intervals.append(drawing.Interval(p.name, *ends, p.neutral))
    caption = (
        "Estimates with 95% intervals, each row on its own scale. The line is at 0, or at 1 for a "
        f"dissimilarity; grey intervals include it. {shown_of(len(intervals), MOST_INTERVALS)}"
    )
    return [Figure([drawing.draw_intervals(intervals[:MOST_INTERVALS])], caption)] * bool(intervals)


@figures_of.register
def _estimate(estimate: Estimate) -> list[Figure]:
    figures = _intervals(estimate.covariance) if estimate.converged else []
    if estimate.model.tree.nests:
        tree = drawing.draw_tree(draw_tree(estimate.model, estimate.values))
        figures.append(Figure([tree], "The tree, with its dissimilarity parameters."))
    return figures


@figures_of.register
def _covariance(report: CovarianceReport) -> list[Figure]:
    return _intervals(report.covariance)


@figures_of.register
def _prediction(summary: PredictionSummary) -> list[Figure]:
    series = (
        ("Observed", summary.shares_observed),
        ("Predicted: mean probability", summary.shares_mean_probability),
        ("Predicted: most probable", summary.shares_max_probability),
    )
    bars = drawing.draw_bars(
        summary.alternatives[:MOST_ROWS],
        [(title, np.nan_to_num(shares[:MOST_ROWS]).tolist()) for title, shares in series],
    )
    caption = f"Observed against predicted shares. {shown_of(len(summary.alternatives))}"
    return [Figure([bars], caption)]


@figures_of.register
def _elasticities(result: Elasticities) -> list[Figure]:
    found, names = result.averaged or result.at_means, result.model.alternatives
    maps: list[str] = []
    # A variable's total stands for its several coefficients.
    totals = tuple(f"{part.name}:" for part in found.variables) if found else ()
    for part in (*found.coefficients, *found.variables) if found else ():
        matrix = part.elasticities[:MOST_CELLS, :MOST_CELLS]
        changed = np.flatnonzero(np.nan_to_num(matrix).any(axis=0))
        if len(changed) and not part.name.startswith(totals) and len(maps) < MOST_MAPS:
            rows, columns = names[:MOST_CELLS], [result.targets[j] for j in changed]
            cells = matrix[:, changed].tolist()
            maps.append(drawing.draw_heat_map(part.name, rows, columns, cells))
    caption = (
        "Elasticities of the row's probability to the variable in the column's utility: orange "
        f"where it falls, blue where it rises. {shown_of(len(names), MOST_CELLS)}"
    )
    return [Figure(maps, caption)] * bool(maps)
