"""The part of a fit that predictions need. The JSON results of a model file carry it."""

from pathlib import Path
from typing import Any

import numpy as np

from hlogit.arrays import Floats
from hlogit.errors import InputError, Location
from hlogit.formats.results_file import DAMAGE, read_json
from hlogit.frozen import frozen
from hlogit.model.model import Model
from hlogit.modelfile.design import Design
from hlogit.modelfile.saved_fit import check_format, encoded, model_content, read_fit, read_model

KEY = "predictor"
NO_COLUMNS = (
    "This model names no columns, so it cannot be applied to a table.",
    "Only those of model files can. For a profile use PREDI(1), and for a control file APPLY.",
)


@frozen(eq=False)
class Predictor:
    design: Design
    model: Model  # its starting values are those to predict with
    converged: bool


def predictor_json(table: Any, model: Model, values: Floats, converged: bool) -> dict[str, Any]:
    """The key to add to the results. `table` is the design's stored form."""
    return {KEY: encoded(model_content(table, model, values) | {"converged": converged})}


def read_predictor(path: Path) -> Predictor:
    """From a saved fit, or from JSON results."""
    remedy = "Run the model file with --json, or give the model file itself."
    content = read_json(path, "a saved fit or the results of a model file", remedy)
    if "fit" in content:
        fit = read_fit(path)
        if fit.design is None:
            raise InputError(*NO_COLUMNS, Location(path))
        estimate = fit.estimate
        return Predictor(
            fit.design, estimate.model.starting_at(estimate.values), estimate.converged
        )
    if not isinstance(stored := content.get(KEY), dict):
        raise InputError(
            "These results hold no estimated model of a table.", remedy, Location(path)
        )
    check_format(stored, path)
    try:
        design, model = read_model(stored)
        values = np.array(stored["values"], float).reshape(len(model.parameters))
        if design is None or not np.isfinite(values).all():
            raise ValueError("there is nothing to predict with")
        return Predictor(design, model.starting_at(values), bool(stored["converged"]))
    except DAMAGE:
        raise InputError("The model in these results is damaged.", remedy, Location(path)) from None
