"""Conditional means as a table, with each person's label from the data."""

from pathlib import Path

from hlogit.analysis.conditional import ConditionalMeans
from hlogit.modelfile.loading import read_table_study
from hlogit.modelfile.observations import Observations
from hlogit.tables.writing import Cell, write_table


def unit_labels(
    result: ConditionalMeans, observations: Observations | None, first: int = 1
) -> tuple[str, ...]:
    """The rows of a wide table have none, and are numbered from `first`."""
    labels: tuple[str, ...] = ()
    if observations:
        labels = observations.persons if result.by_person else observations.cases
    return labels or tuple(map(str, range(first, first + len(result.means))))


def write_means(path: Path, result: ConditionalMeans, model_file: Path | None) -> None:
    """A study keeps no labels, to save memory, so its table is read once more."""
    labelled = read_table_study(model_file, with_labels=True) if model_file else None
    labels = unit_labels(result, labelled.observations if labelled else None)
    names = [f"{prefix}:{name}" for prefix in ("mean", "sd") for name in result.names]
    columns: list[list[Cell]] = [
        list(labels),
        *result.means.T.tolist(),
        *result.deviations.T.tolist(),
    ]
    write_table(path, ["person" if result.by_person else "case", *names], columns)
