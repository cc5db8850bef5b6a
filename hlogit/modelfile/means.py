"""Conditional means as a table, with each person's id from the data."""

from dataclasses import replace
from pathlib import Path

from hlogit.analysis.conditional import ConditionalMeans
from hlogit.data.labels import CaseLabels
from hlogit.tables.writing import Cell, write_table


def labelled(
    result: ConditionalMeans, cases: CaseLabels, first: int = 1
) -> tuple[ConditionalMeans, tuple[str, ...]]:
    """In the table's order, with an id for each row: by default its number from `first`."""
    count = len(result.means)
    if result.by_person:
        return result, CaseLabels(ids=cases.persons).names(count, first)
    order = cases.order(count)
    ordered = replace(result, means=result.means[order], deviations=result.deviations[order])
    if result.posteriors is not None:
        ordered = replace(ordered, posteriors=result.posteriors[order])
    return ordered, cases.names(count, first)


def write_means(path: Path, result: ConditionalMeans, cases: CaseLabels) -> None:
    result, labels = labelled(result, cases)
    names = [f"{prefix}:{name}" for prefix in ("mean", "sd") for name in result.names]
    columns: list[list[Cell]] = [
        list(labels),
        *result.means.T.tolist(),
        *result.deviations.T.tolist(),
    ]
    if result.posteriors is not None:
        names += [f"class:{number}" for number in range(1, result.posteriors.shape[1] + 1)]
        columns += result.posteriors.T.tolist()
    write_table(path, ["person" if result.by_person else "case", *names], columns)
