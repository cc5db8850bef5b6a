"""The LOG's report of the data: records and rejections, and statistics."""

from collections.abc import Sequence

import numpy as np

from hlogit.alogit.log.records import DataStatistics
from hlogit.alogit.reading.journal import Journal
from hlogit.analysis.data_statistics import ComponentStatistics, Contrasts, ItemStatistics
from hlogit.analysis.moments import Comoments
from hlogit.arrays import Floats
from hlogit.data.totals import Totals
from hlogit.model.model import Model
from hlogit.model.utilities import ONE
from hlogit.reports.document import Cell, Document, Facts, Heading, Number, Table, matrix_table

ITEM_HEADER = ("Not zero", "Least", "Most", "Mean", "Std. dev.")
ITEM_NOTE = "Weighted. The last four figures leave out the zeros."


def records_report(journal: Journal) -> Document:
    facts: list[tuple[str, Cell]] = [
        ("Records read", Number(journal.records, ",d")),
        ("Accepted", Number(journal.accepted, ",d")),
    ]
    document: Document = [Heading("Records"), Facts(facts)]
    if journal.reasons:
        rows: list[list[Cell]] = [
            [reason.text, Number(count, ",d"), str(reason.where or "")]
            for reason, count in journal.reasons.most_common()
        ]
        document.append(Table("Rejected", ["Reason", "Records", "Place"], rows))
    return document


def _columns(
    title: str, labels: Sequence[str], columns: dict[str, Floats], note: str = ""
) -> Table:
    return matrix_table(
        title, labels, list(columns), np.column_stack(list(columns.values())), ".6g", note
    )


def availability_table(model: Model, totals: Totals, chosen_only: bool) -> Table:
    shown = np.flatnonzero((totals.chosen > 0) | (not chosen_only))
    columns = {
        "Chosen": totals.chosen,
        "Available, not chosen": totals.available - totals.chosen,
        "Available": totals.available,
        "Unavailable": (totals.weight - totals.available).round(6),
    }
    labels = [model.alternatives[index] for index in shown]
    return _columns(
        "Alternatives, weighted", labels, {name: c[shown] for name, c in columns.items()}
    )


def _correlations(title: str, labels: Sequence[str], moments: Comoments) -> Table:
    return matrix_table(title, labels, labels, moments.correlations, ".3f")


def _contrasts(contrasts: Contrasts) -> Document:
    chosen, labels = contrasts.chosen, contrasts.labels
    ranges = {
        "Least chosen": chosen.least,
        "Most chosen": chosen.most,
        "Least difference": contrasts.least,
        "Most difference": contrasts.most,
    }
    note = (
        "A difference is another available alternative less the chosen one. A coefficient in a "
        "utility has a finite estimate only if its differences have both signs."
    )
    document: Document = [_columns("Ranges of the variables", labels, ranges, note)]
    if differences := contrasts.differences:
        moments = {
            "Mean chosen": chosen.mean,
            "Std. dev.": chosen.deviation,
            "Mean difference": differences.mean,
            "Its std. dev.": differences.deviation,
        }
        document.append(_columns("Means of the variables", labels, moments))
        document.append(_correlations("Correlations of the differences", labels, differences))
    return document


def _item_rows(statistics: ItemStatistics) -> list[list[Cell]]:
    moments = statistics.moments
    varies = np.where(moments.least < moments.most, 1, np.nan)
    numbers = np.column_stack(
        [moments.least, moments.most, moments.mean * varies, moments.deviation * varies]
    )
    return [
        [label, Number(share, ".1%"), *(Number(value, ".6g") for value in values)]
        for label, share, values in zip(
            statistics.labels, statistics.share, numbers.tolist(), strict=True
        )
    ]


def _components(statistics: ComponentStatistics, correlations: bool) -> Document:
    columns = {
        "Mean": statistics.overall.mean,
        "Std. dev. within": statistics.within.deviation,
        "Between": statistics.between.deviation,
        "Least": statistics.overall.least,
        "Most": statistics.overall.most,
    }
    document: Document = [_columns("Error components", statistics.labels, columns)]
    if correlations:
        for kind, moments in (("within", statistics.within), ("between", statistics.between)):
            document.append(
                _correlations(f"Their correlations {kind} observations", statistics.labels, moments)
            )
    return document


def statistics_report(statistics: DataStatistics, model: Model | None) -> Document:
    document = (
        _contrasts(statistics.contrasts)
        if statistics.contrasts and statistics.contrasts.labels
        else []
    )
    if statistics.items.labels:
        document.append(
            Table("Data items", ["", *ITEM_HEADER], _item_rows(statistics.items), ITEM_NOTE)
        )
    if model and statistics.utilities and (terms := statistics.terms):
        heads = zip(
            terms.node.tolist(), terms.parameter.tolist(), statistics.utilities.seen, strict=True
        )
        rows: list[list[Cell]] = [
            [
                model.tree.names[node],
                *[statistics.rows.get(node, "")] * bool(statistics.rows),
                Number(seen, ".6g"),
                "" if index == ONE else model.names[index],
                *row,
            ]
            for (node, index, seen), row in zip(
                heads, _item_rows(statistics.utilities), strict=True
            )
        ]
        header = ["", *["Row"] * bool(statistics.rows), "Available", "Coefficient", "Data"]
        document.append(
            Table(
                "Utility and size functions, where available",
                [*header, *ITEM_HEADER],
                rows,
                ITEM_NOTE,
            )
        )
    if statistics.correlations and statistics.correlated:
        document.append(
            _correlations(
                "Correlations, zeros included", statistics.correlated, statistics.correlations
            )
        )
    if statistics.components:
        document += _components(statistics.components, statistics.correlations is not None)
    return document
