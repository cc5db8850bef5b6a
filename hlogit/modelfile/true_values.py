"""What generated choices start from: made-up variables, and values from earlier results."""

from pathlib import Path
from typing import Any

import numpy as np

from hlogit.errors import InputError
from hlogit.formats.results_file import read_fitted
from hlogit.modelfile.specification import Specification

MOST_CELLS = 50_000_000


def made_up_columns(
    specification: Specification, people: int, periods: int, seed: int
) -> dict[str, list[Any]]:
    """A table in the specification's layout, with standard normal variables and no choices."""
    data, where = specification.data, specification.places.of("data")
    if not data.alternatives:
        raise InputError(
            "Without a table, data.alternatives must name the alternatives or categories.",
            'Add a list such as alternatives = ["car", "bus", "train"].',
            where,
        )
    if periods > 1 and not data.panel:
        raise InputError("Several periods need data.panel.", 'Add panel = "person".', where)
    if data.columns or data.categorical:
        raise InputError(
            "Variables cannot be made up for data.columns or data.categorical.",
            "Remove these keys, or give a table.",
            where,
        )
    cases, count = people * periods, len(data.alternatives)
    if cases * count * (len(specification.factors) + 4) > MOST_CELLS:
        raise InputError(
            f"{cases:,} cases would make more than the limit of {MOST_CELLS:,} cells.",
            "Ask for fewer people or periods.",
        )
    random, each = np.random.default_rng(seed), count if data.is_long else 1
    case = np.repeat(np.arange(cases), each)
    columns: dict[str, list[Any]] = {}
    for name in filter(None, (data.panel, data.cluster)):
        columns[name] = (case // periods + 1).tolist()
    for name in data.case:
        columns.setdefault(name, (case + 1).tolist())
    if data.alternative:
        columns[data.alternative] = [*data.alternatives] * cases
    for name in specification.factors:
        if name in specification.case_factors:
            columns[name] = random.normal(size=cases).round(4)[case].tolist()
        elif data.is_long:
            columns[name] = random.normal(size=len(case)).round(4).tolist()
        else:
            for alternative in data.alternatives:
                columns[f"{name}_{alternative}"] = random.normal(size=cases).round(4).tolist()
    for name in filter(None, (data.weight, data.available)):
        by_alternative = name == data.available and not data.is_long
        for full in [f"{name}_{a}" for a in data.alternatives] if by_alternative else [name]:
            columns[full] = [1] * len(case)
    return columns


def read_values(path: Path) -> dict[str, float]:
    """The parameters of the last estimation in a file of JSON results."""
    parameters = read_fitted(path, path.name).parameters
    return {p.name: p.value for p in parameters if p.value is not None}
