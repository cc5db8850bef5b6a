"""Functions of the parameters that are reported beside them."""

from collections.abc import Iterator

import numpy as np

from hlogit.arrays import Floats
from hlogit.model.model import Model
from hlogit.model.parameters import Kind


def derived_quantities(model: Model, values: Floats) -> Iterator[tuple[str, float, Floats]]:
    """Each one's name, value, and gradient by all parameters."""
    for ratio in model.ratios:
        top, bottom = model.names.index(ratio.numerator), model.names.index(ratio.denominator)
        gradient = np.zeros(len(values))
        with np.errstate(all="ignore"):
            value = values[top] / values[bottom]
            gradient[top] += 1 / values[bottom]
            gradient[bottom] -= value / values[bottom]
        yield ratio.name, float(value), np.where(np.isfinite(gradient), gradient, 0.0)
    for index, parameter in enumerate(model.parameters):
        if parameter.kind is Kind.SIZE:
            weight = float(np.exp(min(values[index], 700.0)))
            yield f"exp({parameter.name})", weight, weight * (np.arange(len(values)) == index)
