"""A fit as JSON: the results of its ESTIM, and under `fit` all that is needed to use it again."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from hlogit._version import VERSION
from hlogit.analysis.provenance import with_model
from hlogit.arrays import Floats
from hlogit.data.totals import Totals
from hlogit.errors import InputError, Location
from hlogit.estimation.classes.profile import ClassProfile
from hlogit.estimation.covariance import Covariance
from hlogit.estimation.estimate import Estimate
from hlogit.estimation.findings import Cause, Finding
from hlogit.estimation.search import Maximum, Search
from hlogit.estimation.settings import ALGORITHMS, ReturnCode, Settings
from hlogit.families.classes import check_count, recounted
from hlogit.families.logit import LOGIT
from hlogit.formats.output import write_text
from hlogit.formats.results_file import DAMAGE, FORMAT, read_json
from hlogit.formulas.expression import leaves
from hlogit.frozen import frozen
from hlogit.model.model import Model, Ratio
from hlogit.model.parameters import Kind, Parameter
from hlogit.model.tree import Nest, Tree
from hlogit.model.utilities import Utilities
from hlogit.modelfile.design import Design
from hlogit.modelfile.saved_design import restored, restored_from_format_1, stored_form
from hlogit.observer import Iteration
from hlogit.provenance import Provenance

FIT_FORMAT = 2


@frozen(eq=False)
class StoredFit:
    """Without a design, as from a profile, the model has its parameters but no utilities."""

    estimate: Estimate
    design: Design | None
    description: str


def encoded(value: Any) -> Any:
    """JSON has no infinity and no NaN, so these are written as strings."""
    if isinstance(value, np.ndarray | np.generic):
        return encoded(value.tolist())
    if isinstance(value, Mapping):
        return {key: encoded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [encoded(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def model_content(table: Any, model: Model, values: Floats) -> dict[str, Any]:
    """What `read_model` reads. `table` is the design's stored form, if there is a design."""
    return {
        "format": FIT_FORMAT,
        "table": table,
        "tree": asdict(model.tree),
        "parameters": [asdict(p) | {"kind": p.kind.value} for p in model.parameters],
        "classes": model.classes and model.classes.count,
        "ratios": [asdict(ratio) for ratio in model.ratios],
        "values": values,
    }


def _content(fit: StoredFit) -> dict[str, Any]:
    estimate, design, covariance = fit.estimate, fit.design, fit.estimate.covariance
    return {
        **model_content(design and stored_form(design), estimate.model, estimate.values),
        "description": fit.description,
        "covariance": {
            key: getattr(covariance, key)
            for key in ("basis", "correction", "definite", "unknown", "free", "uncorrected")
        },
        "settings": asdict(estimate.settings),
        "return_code": int(estimate.code),
        "findings": [asdict(finding) for finding in estimate.findings],
        "totals": asdict(estimate.totals),
        "shares": covariance.shares,
        "profile": estimate.profile and asdict(estimate.profile),
        "search": estimate.search and asdict(estimate.search),
        **{
            key: getattr(estimate, key)
            for key in ("loglik", "iterations", "remaining", "estimated", "seconds")
        },
    }


def write_fit(path: Path, fit: StoredFit, record: Mapping[str, Any]) -> None:
    """`record` is the estimation as the JSON results have it."""
    content = {
        "format": FORMAT,
        "hlogit": VERSION,
        "commands": [record],
        "fit": encoded(_content(fit)),
    }
    write_text(path, json.dumps(content, ensure_ascii=False, allow_nan=False) + "\n")


def _parameter(stored: Any) -> Parameter:
    numbers = {key: float(stored[key]) for key in ("value", "lower", "upper")}
    return Parameter(
        **stored | numbers | {"name": str(stored["name"]), "kind": Kind(stored["kind"])}
    )


def _model(stored: Any, design: Design | None) -> Model:
    """The tree is stored apart from the keys, since a search may have changed it."""
    shape = stored["tree"]
    nests = tuple(Nest(str(n["name"]), tuple(n["members"]), n["parameter"]) for n in shape["nests"])
    alternatives = tuple(map(str, shape["alternatives"]))
    parameters = tuple(map(_parameter, stored["parameters"]))
    nodes = range(len(alternatives) + len(nests))
    if not all(
        all(member in nodes for member in nest.members)
        and (nest.parameter is None or nest.parameter in range(len(parameters)))
        for nest in nests
    ):
        raise ValueError("a nest refers to what does not exist")
    tree = Tree(alternatives, nests, bool(shape["scaled"]))
    if sorted(shape["top_order"]) == list(tree.members[tree.root]):
        tree = replace(tree, top_order=tuple(shape["top_order"]))
    ratios = tuple(Ratio(**ratio) for ratio in stored["ratios"])
    if design is None:
        return Model(tree, parameters, Utilities(), LOGIT, ratios=ratios)
    model = design.model
    if count := stored.get("classes"):  # CLASSES fits other numbers than that of the keys
        check_count(model, int(count), "The number of classes")
        model = recounted(model, int(count))
    kept = [p.name for p in model.parameters if p.kind is not Kind.DISSIMILARITY]
    indices = [n for n, p in enumerate(model.parameters) if p.kind is not Kind.DISSIMILARITY]
    if [parameters[n].name for n in indices] != kept or alternatives != model.alternatives:
        raise ValueError("the parameters are not those of the keys")
    names = {parameter.name for parameter in parameters}
    names.update(model.classes.names if model.classes else ())
    derived = tuple(own for own in model.derived if set(leaves(own.expression, "name")) <= names)
    return replace(model, tree=tree, parameters=parameters, ratios=ratios, derived=derived)


def _shares(stored: Any, model: Model) -> tuple[Floats, Floats] | None:
    if not stored:
        return None
    count = len(model.places)
    shares, gradients = (np.array(part, float) for part in stored)
    return shares.reshape(count), gradients.reshape(count, len(model.parameters))


def _profile(stored: Any, model: Model) -> ClassProfile | None:
    if not (stored and model.classes):
        return None
    count, width = model.classes.count, len(model.classes.variables)
    return ClassProfile(
        np.array(stored["people"], float).reshape(count),
        np.array(stored["certainty"], float).reshape(count),
        np.array(stored["variables"], float).reshape(count, width),
        np.array(stored["choices"], float).reshape(count, len(stored["choices"][0])),
        float(stored["entropy"]),
    )


def _search(stored: Any) -> Search | None:
    if not stored:
        return None
    maxima = (
        Maximum(float(own["loglik"]), int(own["times"]), str(own["fault"]), bool(own["chosen"]))
        for own in stored["maxima"]
    )
    return Search(int(stored["starts"]), tuple(maxima), int(stored["sample"]))


def _estimate(stored: Any, model: Model) -> Estimate:
    free, about, sums = model.constraints.count, stored["covariance"], stored["totals"]
    count = len(model.alternatives)
    covariance = Covariance(
        model,
        np.array(stored["values"], float).reshape(len(model.parameters)),
        str(about["basis"]),
        np.array(about["uncorrected"], float).reshape(free, free),
        np.array(about["free"], float).reshape(free, free),
        np.array(about["unknown"], bool).reshape(free),
        bool(about["definite"]),
        str(about["correction"]),
        _shares(stored.get("shares"), model),
    )
    totals = Totals(
        int(sums["observations"]),
        float(sums["weight"]),
        float(sums["least_weight"]),
        np.array(sums["times_chosen"], np.int64).reshape(count),
        np.array(sums["chosen"], float).reshape(count),
        np.array(sums["available"], float).reshape(count),
        float(sums["loglik_zero"]),
    )
    settings, loglik = Settings(**stored["settings"]), float(stored["loglik"])
    if settings.algorithm not in ALGORITHMS:
        raise ValueError("there is no such algorithm")
    values = covariance.values
    last = Iteration(int(stored["iterations"]), settings.algorithm, loglik, np.nan, np.nan, values)
    findings = tuple(
        Finding(Cause(f["cause"]), tuple(f["parameters"]), f["text"], f["remedy"], f["fatal"])
        for f in stored["findings"]
    )
    return Estimate(
        settings,
        ReturnCode(stored["return_code"]),
        loglik,
        (last,),
        covariance,
        findings,
        float(stored["remaining"]),
        np.array(stored["estimated"], bool).reshape(free),
        totals,
        float(stored["seconds"]),
        search=_search(stored.get("search")),
        profile=_profile(stored.get("profile"), model),
    )


def _provenance(content: Any, model: Model) -> Provenance:
    """As the fit's record has it. Version 0.1 wrote none, and then the model tells a part."""
    stored = content["commands"][0].get("specification")
    return Provenance.from_json(stored) if stored else with_model(Provenance(), model)


def check_format(stored: Mapping[str, Any], path: Path) -> None:
    if stored.get("format") not in (1, FIT_FORMAT):
        raise InputError(
            f"The fit is in none of the formats 1 to {FIT_FORMAT}, which this hlogit reads.",
            "Install a newer hlogit.",
            Location(path),
        )


def read_model(stored: Any) -> tuple[Design | None, Model]:
    restore = restored_from_format_1 if stored["format"] == 1 else restored
    design = restore(stored["table"]) if stored["table"] else None
    return design, _model(stored, design)


def read_fit(path: Path) -> StoredFit:
    kind, remedy = "a saved fit", "Write one in Python with fit.save(path)."
    content = read_json(path, kind, remedy)
    stored = content.get("fit")
    if not isinstance(stored, dict):
        raise InputError(f"This file holds results, but is not {kind}.", remedy, Location(path))
    check_format(stored, path)
    try:
        design, model = read_model(stored)
        estimate = _estimate(stored, model)
        estimate = replace(estimate, provenance=_provenance(content, estimate.model))
        return StoredFit(estimate, design, str(stored["description"]))
    except DAMAGE:
        raise InputError("The saved fit is damaged.", remedy, Location(path)) from None
