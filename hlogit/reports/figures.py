"""Which charts go with which record, on the HTML page."""

from collections.abc import Sequence
from functools import singledispatch

import numpy as np

from hlogit.analysis.elasticities import Elasticities, Sensitivities, Sensitivity
from hlogit.analysis.prediction import PredictionSummary
from hlogit.analysis.provenance import with_model
from hlogit.analysis.simulation import Simulation
from hlogit.estimation.covariance import Covariance, CovarianceReport
from hlogit.estimation.estimate import Estimate
from hlogit.model.parameters import Kind
from hlogit.provenance import Provenance
from hlogit.reports.charts.heat_map import draw_heat_map
from hlogit.reports.charts.intervals import Interval, draw_on_one_scale, draw_on_own_scales
from hlogit.reports.charts.shares import CalibrationPoint, draw_bars, draw_calibration
from hlogit.reports.charts.svg import Figure
from hlogit.reports.charts.tree import draw_tree
from hlogit.reports.document import Block, Document, Facts, Heading, Table
from hlogit.reports.excerpt import excerpt
from hlogit.reports.layouts.overview import tree_outline
from hlogit.reports.specification import lognormal_coefficients, printed_name

NORMAL_QUANTILE = 1.959963984540054  # for 95 percent
MOST_INTERVALS = 200
MOST_BARS = 20  # alternatives; more are points in a calibration plot
MOST_POINTS = 2_000
MOST_CELLS = 16  # along a side of a heat map, which then fills the page's width
MOST_PANELS = 24


@singledispatch
def figures_of(record: object) -> list[Figure]:
    return []


def illustrated(document: Document, figures: Sequence[Figure]) -> list[Block | Figure]:
    """The figures go under the last heading; but a principal table and its facts come first."""
    if any(isinstance(block, Table) and block.principal for block in document):
        start = next(n for n, block in enumerate(document) if isinstance(block, Table))
        facts = [block for block in document[start:] if isinstance(block, Facts)]
        rest = [block for block in document[start:] if not isinstance(block, Facts)]
        return [*document[:start], *facts, *rest, *figures]
    at = max((n + 1 for n, block in enumerate(document) if isinstance(block, Heading)), default=0)
    return [*document[:at], *figures, *document[at:]]


def _intervals(covariance: Covariance, provenance: Provenance) -> list[Figure]:
    """Thresholds and the means of logarithms are left out: no value of theirs means no effect."""
    thresholds = (p.name for p in covariance.model.parameters if p.kind is Kind.THRESHOLD)
    left_out = {*thresholds, *lognormal_coefficients(provenance)}
    intervals = []
    for p in (*covariance.parameters, *covariance.derived):
        if p.std_error and p.name not in left_out:
            name, reach = printed_name(p.name, provenance), NORMAL_QUANTILE * p.std_error
            intervals.append(Interval(name, p.value, p.value - reach, p.value + reach, p.neutral))
    if not intervals:
        return []
    shown = excerpt(len(intervals), noun="estimates", most=MOST_INTERVALS, keep=MOST_INTERVALS)
    line = "0, or at 1 where t is against 1" if any(i.neutral for i in intervals) else "0"
    caption = (
        f"Estimates with 95% intervals, each row on its own scale. The line is at {line}; grey "
        f"intervals include it. {shown.note('The table has all.')}"
    )
    return [Figure([draw_on_own_scales(shown.of(intervals))], caption)]


@figures_of.register
def _estimate(estimate: Estimate) -> list[Figure]:
    figures = []
    if estimate.converged:
        figures += _intervals(estimate.covariance, estimate.provenance)
    if estimate.model.tree.nests:
        tree = draw_tree(tree_outline(estimate.model, estimate.values))
        figures.append(Figure([tree], "The tree, with its dissimilarity parameters."))
    return figures


@figures_of.register
def _covariance(report: CovarianceReport) -> list[Figure]:
    return _intervals(report.covariance, with_model(Provenance(), report.covariance.model))


@figures_of.register
def _prediction(summary: PredictionSummary) -> list[Figure]:
    names = summary.alternatives
    observed = np.nan_to_num(summary.shares_observed).tolist()
    predicted = np.nan_to_num(summary.shares_mean_probability).tolist()
    if len(names) <= MOST_BARS:
        series = (
            ("Observed", observed),
            ("Predicted: mean probability", predicted),
            ("Predicted: most probable", np.nan_to_num(summary.shares_max_probability).tolist()),
        )
        return [Figure([draw_bars(names, series)], "Observed against predicted shares.")]
    sizes = np.maximum(observed, predicted)
    shown = excerpt(len(names), sizes, most=MOST_POINTS, keep=MOST_POINTS)
    points = [CalibrationPoint(names[j], predicted[j], observed[j]) for j in shown.rows]
    caption = f"Each alternative's observed share against its mean probability. {shown.note('')}"
    return [Figure([draw_calibration(points)], caption)]


@figures_of.register
def _simulation(result: Simulation) -> list[Figure]:
    names, changes = result.alternatives, result.difference
    shown = excerpt(len(names), changes, largest="most changed")
    bars = [Interval(names[j], float(changes[j])) for j in shown.rows]
    drawing = draw_on_one_scale("Change in probability", bars, ".2%", 400)
    return [Figure([drawing], f"The second case less the first. {shown.note('')}")]


def _charted(found: Sensitivities) -> list[Sensitivity]:
    """A variable's total stands for its several coefficients."""
    totals = tuple(f"{part.lever.name}:" for part in found.variables)
    parts = (*found.variables, *(part for part in found.coefficients if not part.lever.is_part))
    return [part for part in parts if not part.lever.name.startswith(totals)]


def _marginal_effects(result: Elasticities, parts: Sequence[Sensitivity]) -> Figure:
    names = result.model.alternatives
    shown, rows = excerpt(len(parts), noun="variables", most=MOST_PANELS), excerpt(len(names))
    panels = [
        draw_on_one_scale(
            part.lever.name, [Interval(names[j], float(part.effects[j].sum())) for j in rows.rows]
        )
        for part in shown.of(parts)
    ]
    caption = (
        "Marginal effects: the change in each category's probability for a rise of one unit in the "
        f"variable. {shown.note('The tables have all.')} {rows.note('')}"
    )
    return Figure(panels, caption)


def _heat_maps(result: Elasticities, parts: Sequence[Sensitivity]) -> Figure:
    names = result.model.alternatives
    shown = excerpt(len(parts), noun="variables", most=MOST_PANELS)
    rows, maps = excerpt(len(names), most=MOST_CELLS), []
    for part in shown.of(parts):
        matrix = part.elasticities[:MOST_CELLS, :MOST_CELLS]
        if len(changed := np.flatnonzero(np.nan_to_num(matrix).any(axis=0))):
            columns = [result.targets[j] for j in changed]
            cells = matrix[:, changed].tolist()
            maps.append(draw_heat_map(part.lever.name, rows.of(names), columns, cells))
    caption = (
        "Elasticities of the row's probability to the variable in the column's utility: orange "
        f"where it falls, blue where it rises. {shown.note('The tables have all.')} {rows.note('')}"
    )
    return Figure(maps, caption)


@figures_of.register
def _elasticities(result: Elasticities) -> list[Figure]:
    found = result.parts[-1]
    draw = _marginal_effects if result.model.family.has_one_index else _heat_maps
    figure = draw(result, _charted(found))
    return [figure] if figure.drawings else []
