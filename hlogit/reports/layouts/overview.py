"""The tree, the parameters, and the sample's frequencies and means."""

from collections.abc import Sequence

from hlogit.analysis.overview import Overview
from hlogit.arrays import Floats
from hlogit.errors import counted
from hlogit.model.model import Model
from hlogit.reports.document import Branch, Cell, Document, Facts, Heading, Number, Table, lay_out

MOST_MEMBERS = 40  # drawn for one nest
MOST_ROWS = 60  # alternatives in a table meant for reading
MOST_VARIABLES = 40


def shown_of(count: int, most: int = MOST_ROWS) -> str:
    return f"Only the first {most} of {count:,} are shown." if count > most else ""


def draw_tree(model: Model, values: Floats | None = None) -> Branch:
    tree = model.tree
    most = MOST_MEMBERS if tree.root <= 2 * MOST_ROWS else 4

    def branch(node: int) -> Branch:
        index, members = tree.dissimilarity(node), tree.members[node]
        detail = "" if index is None else model.names[index]
        if index is not None and values is not None:
            detail += f" = {values[index]:.4g}"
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


@lay_out.register
def _overview(overview: Overview) -> Document:
    model, totals, means = overview.model, overview.totals, overview.means
    facts: list[tuple[str, Cell]] = [("Observations", Number(totals.observations, ",d"))]
    weighted = totals.weight != totals.observations or (totals.chosen != totals.times_chosen).any()
    if weighted:
        facts.append(("Sum of weights", Number(totals.weight, ",.8g")))
    facts.append(("Alternatives", Number(len(model.alternatives), ",d")))
    facts.append(
        ("Parameters", f"{len(model.parameters)}, of which {model.constraints.count} free")
    )

    shown = range(min(len(model.alternatives), MOST_ROWS))
    cut = shown_of(len(model.alternatives))
    frequencies: list[list[Cell]] = [
        [
            model.alternatives[j],
            Number(int(totals.times_chosen[j]), ",d"),
            Number(totals.shares[j], ".2%"),
            Number(totals.available[j] / totals.weight, ".2%"),
        ]
        for j in shown
    ]
    header = ["Alternative", "Chosen", "Weighted share" if weighted else "Share", "Available"]
    document: Document = [Heading(model.description), Facts(facts)]
    if not (model.family.is_ordered or model.family.is_probit):
        document.append(draw_tree(model))
    document.append(Table("Frequencies", header, frequencies, cut))
    if attributes := model.attributes[:MOST_VARIABLES]:
        rows: list[list[Cell]] = [
            [model.alternatives[j]]
            + [
                Number(None if (c := a.columns[j]) is None else means[c], "#.5g")
                for a in attributes
            ]
            for j in shown
        ]
        title = f"Means of {counted(len(model.attributes), 'attribute')}, where available"
        note = cut or shown_of(len(model.attributes), MOST_VARIABLES)
        document.append(Table(title, ["Alternative", *(a.name for a in attributes)], rows, note))
    if model.characteristics:
        rows = [
            [c.name, Number(number, "d"), Number(means[c.column], "#.5g")]
            for number, c in enumerate(model.characteristics, 1)
        ]
        document.append(Table("Means of the characteristics", ["", "Number", "Mean"], rows))
    return document
