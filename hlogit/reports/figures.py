"""Which charts go with which record, on the HTML page."""

from collections.abc import Iterator, Sequence
from functools import singledispatch

import numpy as np

from hlogit.analysis.elasticities import Elasticities
from hlogit.analysis.population import Variation, population
from hlogit.analysis.prediction import PredictionSummary
from hlogit.analysis.provenance import with_model
from hlogit.analysis.simulation import Simulation
from hlogit.arrays import Floats
from hlogit.estimation.covariance import Covariance, CovarianceReport
from hlogit.estimation.estimate import Estimate
from hlogit.model.model import Model
from hlogit.model.network import Network
from hlogit.model.parameters import Kind
from hlogit.provenance import Provenance
from hlogit.reports.charts.density import draw_density
from hlogit.reports.charts.heat_map import draw_heat_map
from hlogit.reports.charts.intervals import Interval, draw_on_one_scale, draw_on_own_scales
from hlogit.reports.charts.nest_graph import draw_nest_graph
from hlogit.reports.charts.shares import CalibrationPoint, draw_bars, draw_calibration
from hlogit.reports.charts.svg import Figure, number
from hlogit.reports.charts.tree import draw_tree
from hlogit.reports.document import Block, Document, Facts, Heading, Table
from hlogit.reports.excerpt import excerpt
from hlogit.reports.layouts.overview import dissimilarity_label, tree_outline
from hlogit.reports.specification import lognormal_coefficients, printed_name

NORMAL_QUANTILE = 1.959963984540054  # for 95 percent
MOST_INTERVALS = 200
MOST_BARS = 20  # alternatives; more are points in a calibration plot
MOST_POINTS = 2_000
MOST_CELLS = 16  # along a side of a heat map, which then fills the page's width
MOST_GRAPH_NODES = 80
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


def _remarks(variation: Variation) -> list[str]:
    low, median, high = (
        number(v, ".3g") for v in (variation.low, variation.median, variation.high)
    )
    summary = f"median {median}"
    if 0.0005 < variation.share_positive < 0.9995:
        summary += f"; {variation.share_positive:.1%} above 0"
    kind = variation.kind if variation.has_mean else f"{variation.kind}, which has no mean"
    return [kind, summary, f"90% from {low} to {high}"]


def _distributions(estimate: Estimate) -> list[Figure]:
    found, labels = population(estimate.model, estimate.values), estimate.provenance.labels
    shown = excerpt(len(found), noun="distributions", most=MOST_PANELS, keep=MOST_PANELS)
    panels = [
        draw_density(labels.get(v.name, v.name), _remarks(v), v.grid, v.density, v.median)
        for v in shown.of(found)
    ]
    caption = (
        "How the random coefficients, and the ratios that have one, vary among people at the "
        f"estimates. The orange line is the median, and far tails are cut off. {shown.note('')}"
    )
    return [Figure(panels, caption)] if panels else []


def _nest_graph(model: Model, network: Network, values: Floats) -> Figure:
    details = {
        nest: dissimilarity_label(model, network.dissimilarity(nest), values)
        for nest in network.nests_bottom_up
    }
    caption = (
        "The nests, with their dissimilarity parameters. An alternative that is in several has a "
        "blue line from each, as thick as its allocation."
    )
    return Figure([draw_nest_graph(network, details, network.allocations(values))], caption)


@figures_of.register
def _estimate(estimate: Estimate) -> list[Figure]:
    figures = []
    if estimate.converged:
        figures += _intervals(estimate.covariance, estimate.provenance)
        figures += _distributions(estimate)
    if (network := estimate.model.family.network) and network.root <= MOST_GRAPH_NODES:
        figures.append(_nest_graph(estimate.model, network, estimate.values))
    elif estimate.model.nesting.nests:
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


def _charted(result: Elasticities) -> Iterator[tuple[str, Floats]]:
    """A title and a matrix for each variable, whose total stands for its several coefficients."""
    found, is_ordered = result.parts[-1], result.model.family.has_one_index
    totals = tuple(f"{part.lever.name}:" for part in found.variables)
    for part in (*found.variables, *(own for own in found.coefficients if not own.lever.is_part)):
        name = part.lever.name
        if name.startswith(totals):
            continue
        if is_ordered:
            yield name, part.effects
        elif part.lever.decides_class:
            yield f"{name}: marginal effects", part.lever.as_a_whole(part.effects)
        elif name in result.with_both_signs:
            yield f"{name}: marginal effects", part.effects
        else:
            yield name, part.elasticities
    for change in found.changes:
        yield f"{change.name} from {change.start} to {change.end}", change.matrix


def _marginal_effects(result: Elasticities) -> Figure:
    names, matrices = result.model.all_alternatives, list(_charted(result))
    shown, rows = excerpt(len(matrices), noun="variables", most=MOST_PANELS), excerpt(len(names))
    panels = [
        draw_on_one_scale(title, [Interval(names[j], float(matrix[j].sum())) for j in rows.rows])
        for title, matrix in shown.of(matrices)
    ]
    caption = (
        "Marginal effects: the change in each category's probability for a rise of one unit in the "
        f"variable, or for the change named. {shown.note('The tables have all.')} {rows.note('')}"
    )
    return Figure(panels, caption)


def _heat_maps(result: Elasticities) -> Figure:
    names, matrices = result.model.all_alternatives, list(_charted(result))
    shown = excerpt(len(matrices), noun="variables", most=MOST_PANELS)
    rows, maps = excerpt(len(names), most=MOST_CELLS), []
    for title, matrix in shown.of(matrices):
        corner = matrix[:MOST_CELLS, :MOST_CELLS]
        if changed := np.flatnonzero(np.nan_to_num(corner).any(axis=0)).tolist():
            columns = [result.targets[j] for j in changed] if matrix.shape[1] > 1 else ["all"]
            maps.append(draw_heat_map(title, rows.of(names), columns, corner[:, changed].tolist()))
    caption = (
        "Elasticities, unless a title says otherwise, of the row's probability to the variable in "
        "the column's utility: orange where it falls, blue where it rises. "
        f"{shown.note('The tables have all.')} {rows.note('')}"
    )
    return Figure(maps, caption)


@figures_of.register
def _elasticities(result: Elasticities) -> list[Figure]:
    figure = _marginal_effects(result) if result.model.family.has_one_index else _heat_maps(result)
    return [figure] if figure.drawings else []
