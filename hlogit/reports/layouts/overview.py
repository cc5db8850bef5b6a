"""The tree, the parameters, and the sample's frequencies and means."""

from collections.abc import Sequence
from dataclasses import replace

from hlogit.analysis.overview import Overview
from hlogit.arrays import Floats
from hlogit.errors import counted
from hlogit.model.answers import Answer
from hlogit.model.model import Model
from hlogit.reports.document import (
    Branch,
    Cell,
    Document,
    Facts,
    Heading,
    Number,
    RowsOnDemand,
    Table,
    lay_out,
)
from hlogit.reports.excerpt import MOST_ROWS, Excerpt, excerpt

MOST_MEMBERS = 40  # drawn for one nest
MOST_VARIABLES = 40


def dissimilarity_label(model: Model, index: int | None, values: Floats | None) -> str:
    if index is None:
        return ""
    name = model.labels.get(model.names[index], model.names[index])
    return name if values is None else f"{name} = {values[index]:.4g}"


def _allocation_labels(model: Model, values: Floats | None) -> dict[int, str]:
    """By leaf of the model's `nesting`."""
    if not (network := model.family.network):
        return {}
    allocations = network.allocations(model.constraints.start if values is None else values)
    named = {split.alternative for split in network.splits if split.parameters}
    labels = {}
    for leaf, link in enumerate(network.copies):
        if link.member in named:
            value = "" if values is None else f" = {allocations[link]:.4g}"
            labels[leaf] = network.allocation_name(*link) + value
        elif link in allocations:
            labels[leaf] = f"allocation {allocations[link]:.4g}"
    return labels


def tree_outline(model: Model, values: Floats | None = None) -> Branch:
    """An alternative stands under each of its nests, with its allocation if it has several."""
    tree, allocations = model.nesting, _allocation_labels(model, values)
    most = MOST_MEMBERS if tree.root <= 2 * MOST_ROWS else 4

    def branch(node: int) -> Branch:
        index, members = tree.dissimilarity(node), tree.members[node]
        detail = allocations.get(node) or dissimilarity_label(model, index, values)
        drawn = [branch(member) for member in members[:most]]
        if len(members) > most:
            drawn.append(Branch("...", f"and {len(members) - most:,} more"))
        return Branch(tree.names[node], detail, drawn)

    return branch(tree.root)


def parameter_list(model: Model, values: Floats) -> Table:
    rows: list[Sequence[Cell]] = []
    for index, parameter in enumerate(model.parameters):
        slot = model.constraints.slots[index]
        tied = [] if slot < 0 else [i for i in model.constraints.members[slot] if i != index]
        status = "fixed" if slot < 0 else f"tied to {model.names[tied[0]]}" if tied else "free"
        rows.append(
            [
                parameter.name,
                Number(index + 1, "d"),
                Number(values[index]),
                parameter.kind.value,
                status,
            ]
        )
    return Table("Parameters", ["", "Number", "Value", "Kind", "Status"], rows)


def _frequencies(overview: Overview, weighted: bool, shown: Excerpt) -> Table:
    names, totals, shares = overview.model.all_alternatives, overview.totals, overview.totals.shares
    are_counts = overview.model.answer is Answer.COUNTS

    def row(j: int) -> list[Cell]:
        return [
            names[j],
            Number(totals.chosen[j], ",.8g")
            if are_counts
            else Number(int(totals.times_chosen[j]), ",d"),
            Number(shares[j], ".2%"),
            Number(totals.available[j] / totals.weight, ".2%"),
        ]

    header = ["Alternative", "Chosen", "Weighted share" if weighted else "Share", "Available"]
    return Table("Frequencies", header, RowsOnDemand(len(names), row), shown=shown)


def _attribute_means(overview: Overview, shown: Excerpt) -> Table:
    model, means = overview.model, overview.means
    numbers = [attribute for attribute in model.attributes if not attribute.levels]
    columns = excerpt(len(numbers), noun="attributes", most=MOST_VARIABLES)
    attributes = columns.of(numbers)

    def row(j: int) -> list[Cell]:
        own = (attribute.columns[j] for attribute in attributes)
        return [
            model.alternatives[j],
            *(Number(None if c is None else means[c], "#.5g") for c in own),
        ]

    title = f"Means of {counted(len(numbers), 'attribute')}, where available"
    header = ["Alternative", *(attribute.name for attribute in attributes)]
    return Table(title, header, RowsOnDemand(shown.count, row), columns.note(""), shown)


def _pooled_means(overview: Overview) -> Table:
    """For alternatives that share their places."""
    rows: list[list[Cell]] = []
    for attribute in (own for own in overview.model.attributes if not own.levels):
        stored = {j: column for j, column in enumerate(attribute.columns) if column is not None}
        weights = overview.filled[list(stored)]
        mean = float(overview.means[list(stored.values())] @ weights) / (weights.sum() or 1)
        rows.append([attribute.name, Number(mean, "#.5g")])
    return Table("Means of the attributes, over all available alternatives", ["", "Mean"], rows)


@lay_out.register
def _overview(overview: Overview) -> Document:
    model, totals, means = overview.model, overview.totals, overview.means
    facts: list[tuple[str, Cell]] = [("Observations", Number(totals.observations, ",d"))]
    weighted = totals.weight != totals.observations or (totals.chosen != totals.times_chosen).any()
    if model.answer is Answer.COUNTS:
        facts.append(("Sum of counts", Number(totals.weight, ",.8g")))
        weighted = False
    elif weighted:
        facts.append(("Sum of weights", Number(totals.weight, ",.8g")))
    facts.append(("Alternatives", Number(len(model.all_alternatives), ",d")))
    facts.append(
        ("Parameters", f"{len(model.parameters)}, of which {model.constraints.count} free")
    )
    shown = excerpt(len(model.all_alternatives), totals.chosen, largest="most chosen")
    document: Document = [Heading(f"Overview: {model.description}"), Facts(facts)]
    if model.nesting.nests:
        document.append(tree_outline(model))
    document.append(_frequencies(overview, bool(weighted), shown))
    if model.attributes:
        document.append(
            _pooled_means(overview) if model.roster else _attribute_means(overview, shown)
        )
    if model.characteristics:
        rows: list[list[Cell]] = [
            [c.name, Number(number, "d"), Number(means[c.column], "#.5g")]
            for number, c in enumerate(model.characteristics, 1)
            if not c.levels
        ]
        table = Table("Means of the characteristics", ["", "Number", "Mean"], rows)
        document.append(replace(table, shown=excerpt(len(rows), noun="characteristics")))
    return document
