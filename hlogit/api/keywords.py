"""The model file's keys as Python keywords."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias, TypedDict

from hlogit.formats.paths import find_input
from hlogit.modelfile.data_keys import DATA_KEYS
from hlogit.modelfile.key_lines import KeyLines
from hlogit.modelfile.keys import Keys, plain
from hlogit.modelfile.linked.keys import held_in_memory
from hlogit.modelfile.specification import (
    MODEL_KEYS,
    TOP_KEYS,
    Specification,
    specify,
)
from hlogit.observer import SILENT, Observer
from hlogit.tables.frames import open_frame
from hlogit.tables.opening import open_table
from hlogit.tables.table import FileOptions, Table

PathName: TypeAlias = str | os.PathLike[str]
Name: TypeAlias = str | int
Variables: TypeAlias = Sequence[str] | Mapping[str, Sequence[Name]]
Columns: TypeAlias = Sequence[str] | Mapping[Any, str]
LinkedFiles: TypeAlias = Mapping[str, Any] | Sequence[Mapping[str, Any]]


class Keywords(TypedDict, total=False):
    """docs/model-file.md describes each. None is the same as leaving one out."""

    choice: str | Columns | None
    rank: str | Columns | None
    worst: str | Columns | None
    counts: str | Columns | None
    case: str | Sequence[str] | None
    alternative: str | None
    alternatives: Sequence[Name] | None
    codes: Sequence[Name] | None
    first_code: int | None
    available: str | Columns | None
    keep: str | None
    missing: Literal["error", "drop"] | None
    weight: str | None
    weight_kind: Literal["frequency", "sampling"] | None
    panel: str | None
    cluster: str | None
    columns: Mapping[str, Columns] | None
    scale: Mapping[str, float] | None
    categorical: Sequence[str] | None
    base: Mapping[str, Name] | None
    header: bool | None
    names: Sequence[str] | None
    sheet: str | int | None
    separator: str | None
    decimal: Literal[".", ","] | None
    encoding: str | None

    attributes: Variables | None
    characteristics: Variables | None
    constants: bool | Sequence[Name] | None
    reference: Name | None
    utility: str | None
    coefficients: Sequence[str] | None
    best_worst: Literal["sequential", "maxdiff"] | None
    starts: int | None
    family: Literal["logit", "paired-logit", "probit", "ordered-probit", "ordered-logit"] | None
    correlated: Sequence[Sequence[str]] | None
    draws: int | None
    draw_kind: Literal["halton", "sobol", "random", "quadrature"] | None
    seed: int | None
    errors: Literal["iid", "heteroscedastic", "unrestricted", "differenced"] | None
    scale_alternative: Name | None
    sample: int | None
    sample_weight: str | None

    title: str | None
    join: LinkedFiles | None
    alternative_table: Mapping[str, Any] | None
    matrices: LinkedFiles | None
    variables: Mapping[str, str] | None
    utilities: Mapping[Any, str] | None
    derived: Mapping[str, str] | None
    labels: Mapping[str, str] | None
    nests: Mapping[str, Sequence[Name]] | None
    parameters: Mapping[str, float | Mapping[str, float | bool | str]] | None
    ratios: Mapping[str, Sequence[str]] | None
    random: Mapping[str, str] | None
    classes: int | Mapping[str, int | Sequence[str]] | None
    forecast: Mapping[str, str] | None
    scenarios: Mapping[str, Mapping[str, Any]] | None
    targets: Mapping[Any, float] | None
    commands: Sequence[str] | None


def specify_keywords(keywords: Mapping[str, Any]) -> Specification:
    """Arranged like a model file, and checked by the same code."""
    given = plain(held_in_memory(keywords))
    Keys(given, KeyLines()).allow([*Keywords.__annotations__, "covariance"])
    tables = {key: value for key, value in given.items() if key in TOP_KEYS}
    if isinstance(tables.get("classes"), int):
        tables["classes"] = {"count": tables["classes"]}
    tables["data"] = {key: value for key, value in given.items() if key in DATA_KEYS}
    tables["model"] = {key: value for key, value in given.items() if key in MODEL_KEYS}
    return specify(tables, KeyLines())


def as_table(
    data: object, options: FileOptions, wanted: Sequence[str] = (), observer: Observer = SILENT
) -> Table:
    """From a file's name or a data frame."""
    if isinstance(data, str | os.PathLike):
        path = find_input(os.path.expanduser(data), Path(), "data file", folder_too=True)  # noqa: PTH111
        return open_table(path, options, wanted, observer)
    return open_frame(data, options, observer)
