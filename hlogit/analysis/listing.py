"""A few observations, with all interactions applied."""

import numpy as np

from hlogit.arrays import Bools, Floats, Ints
from hlogit.data.utility_layer import UtilityLayer
from hlogit.frozen import frozen
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.model.parameters import Kind


@frozen(eq=False)
class Listing:
    targets: tuple[str, ...]  # the nodes with utilities
    coefficients: tuple[str, ...]
    first: int  # counted from 1
    expanded: Floats  # (observations, targets, coefficients); zero where unavailable
    available: Bools  # (observations, targets)
    choices: tuple[str, ...]
    weights: Floats


def listed_coefficients(model: Model) -> list[int]:
    return model.one_class.of_kind(Kind.COEFFICIENT, Kind.NONLINEAR)


def _names(model: Model, choices: Ints) -> tuple[str, ...]:
    return tuple(model.tree.names[node] if node >= 0 else "nothing" for node in choices.tolist())


def list_observations(likelihood: Likelihood, values: Floats, first: int, last: int) -> Listing:
    """For a parameter that does not enter linearly, the utility's derivative at `values`.

    With latent classes, that is the derivative in class 1.
    """
    model, targets = likelihood.model, likelihood.kernel.targets
    rows, which = likelihood.data.take(first - 1, last), listed_coefficients(model)
    available = np.ones((rows.count, len(targets)), bool)
    if rows.layout.available:
        available[:, : len(model.alternatives)] = rows.availability()
    expanded = UtilityLayer.of(model, rows, len(targets)).slopes(values, which)
    expanded[~available] = 0
    names = tuple(model.one_class.names[index] for index in which)
    choices = _names(model, rows.choices())
    return Listing(targets, names, first, expanded, available, choices, rows.weights())
