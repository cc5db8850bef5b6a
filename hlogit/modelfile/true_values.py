"""What generated choices start from: made-up variables, and values from earlier results."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from hlogit.errors import InputError
from hlogit.formats.results_file import read_fitted
from hlogit.formulas.parsing import parse
from hlogit.modelfile.specification import Specification, words_in

COUNT_EACH = 10  # people for each alternative of a made-up case of counts
MOST_CELLS = 50_000_000


def _variables(specification: Specification) -> dict[str, bool]:
    """The names that a table must supply, each with whether it has one value for a case."""
    data, made = specification.data, specification.variables
    taken = {
        *specification.coefficients,
        *made,
        *data.case,
        data.choice,
        data.worst,
        data.alternative,
    }
    attributes = {entry.name for entry in specification.entries if entry.is_attribute}
    found: dict[str, bool] = {}

    def add(formula: str, is_per_case: bool, parameters: Collection[str] = ()) -> None:
        try:
            names = parse(formula).names
        except InputError:
            names = [factor.strip() for factor in formula.split("*")]
        for name in (name for name in names if name not in taken and name not in parameters):
            found[name] = found.get(name, False) or is_per_case

    entries = (*specification.entries, *specification.membership)
    for entry in entries:
        add(entry.name, not entry.is_attribute)
    for formula in filter(None, (specification.utility, *specification.utilities.values())):
        add(formula, specification.family.is_ordered, set(specification.parameters) - attributes)
    per_case = {w for e in entries if not e.is_attribute for w in words_in(e.name)}
    for name, formula in reversed(list(made.items())):
        add(formula, name in per_case or specification.family.is_ordered)
        per_case.update(words_in(formula) if name in per_case else ())
    add(data.keep or "0", True)
    return found


def _of_people(specification: Specification) -> set[str]:
    """The names that decide a person's latent class, and so must not change between periods."""
    names = {word for entry in specification.membership for word in words_in(entry.name)}
    for name, formula in reversed(list(specification.variables.items())):
        names.update(words_in(formula) if name in names else ())
    return names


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
    variables = _variables(specification)
    if cases * count * (len(variables) + 4) > MOST_CELLS:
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
        columns[data.alternative] = [*(data.codes or data.alternatives)] * cases
    of_people = _of_people(specification)
    for name, is_per_case in variables.items():
        if name in of_people:
            columns[name] = random.normal(size=people).round(4)[case // periods].tolist()
        elif is_per_case:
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
    if data.answer_key == "counts":
        for name in (
            [data.choice] if data.is_long else [f"{data.choice}_{a}" for a in data.alternatives]
        ):
            columns[name] = [COUNT_EACH] * len(case)
    return columns


def read_values(path: Path) -> dict[str, float]:
    """The parameters of the last estimation in a file of JSON results."""
    parameters = read_fitted(path, path.name).parameters
    return {p.name: p.value for p in parameters if p.value is not None}
