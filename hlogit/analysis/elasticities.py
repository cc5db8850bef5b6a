"""Elasticities and marginal effects. Row i is the probability of i, column j the variable in j."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hlogit.analysis.batches import add_over_batches, check_size
from hlogit.arrays import Floats
from hlogit.data.blocks import Data
from hlogit.data.expansion import multiplied_by
from hlogit.data.totals import average_observation, column_means
from hlogit.likelihood.kernel import Kernel, Response
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.observer import SILENT, Observer


@dataclass(frozen=True, eq=False)
class Sensitivity:
    name: str
    elasticities: Floats  # d log P_i / d log x_j
    effects: Floats  # d P_i / d x_j


@dataclass(frozen=True, eq=False)
class Sensitivities:
    coefficients: tuple[Sensitivity, ...]
    variables: tuple[Sensitivity, ...]  # totals, for variables with several coefficients


@dataclass(frozen=True, eq=False)
class Elasticities:
    model: Model
    targets: tuple[str, ...]  # the matrices' columns
    at_means: Sensitivities | None
    averaged: Sensitivities | None


def slope_coefficients(model: Model) -> list[int]:
    """All coefficients but the constants."""
    return [index for index in model.coefficients if index not in model.constants]


def coefficients_by_variable(model: Model) -> dict[str, list[int]]:
    variables = [(a.name, set(a.columns)) for a in model.attributes]
    variables += [(c.name, {c.column}) for c in model.characteristics]
    found: dict[str, list[int]] = {}
    for index in slope_coefficients(model):
        used = set(model.terms.column[model.terms.parameter == index].tolist())
        for name in (name for name, columns in variables if used <= columns):
            found.setdefault(name, []).append(index)
            break
    return found


def _enters(model: Model, coefficient: int, targets: int) -> Floats:
    nodes = model.terms.node[model.terms.parameter == coefficient]
    return np.isin(np.arange(targets), nodes).astype(float)


def by_observation(
    kernel: Kernel[object], batch: Data, values: Floats, coefficients: Sequence[int], effects: bool
) -> Floats:
    """(observations, alternatives, targets), summed over coefficients; NaN if unavailable."""
    response, targets = kernel.respond(batch, values), len(kernel.targets)
    total = np.zeros((*response.probabilities.shape, targets))
    for index in coefficients:
        if effects:
            factor = response.probabilities[:, :, None] * _enters(kernel.model, index, targets)
        else:
            factor = multiplied_by(kernel.model, batch.values(), index, targets)[:, None, :]
        total += response.slopes(index) * factor
    return np.where(batch.availability()[:, :, None], total, np.nan)


def _sums(
    kernel: Kernel[object], response: Response, batch: Data, weights: Floats, which: Sequence[int]
) -> list[Floats]:
    """The weights' totals; then each coefficient's summed elasticities and its summed effects."""
    targets, data = len(kernel.targets), batch.values()
    sums = [weights.sum(axis=0)]
    for index in which:
        x = multiplied_by(kernel.model, data, index, targets)
        enters = np.broadcast_to(_enters(kernel.model, index, targets), x.shape)
        sums.append(response.summed(index, weights, x))
        sums.append(response.summed(index, weights * response.probabilities, enters))
    return sums


def _means(model: Model, which: Sequence[int], sums: list[Floats]) -> Sensitivities:
    weights = np.where(sums[0] > 0, sums[0], np.nan)[:, None]
    own = {
        index: Sensitivity(model.names[index], elasticities / weights, effects / weights)
        for index, elasticities, effects in zip(which, sums[1::2], sums[2::2], strict=True)
    }
    variables = [
        Sensitivity(
            name,
            np.sum([own[index].elasticities for index in indices], axis=0),
            np.sum([own[index].effects for index in indices], axis=0),
        )
        for name, indices in coefficients_by_variable(model).items()
        if len(indices) > 1 and own.keys() >= set(indices)
    ]
    return Sensitivities(tuple(own.values()), tuple(variables))


def _check_size(likelihood: Likelihood, which: Sequence[int]) -> None:
    each = len(likelihood.model.alternatives) * len(likelihood.kernel.targets)
    check_size(each * len(which), "The elasticities")


def at_means(likelihood: Likelihood, values: Floats, which: Sequence[int]) -> Sensitivities:
    """At the mean of each variable and, in a closed-form logit, at the observed shares."""
    _check_size(likelihood, which)
    model, kernel = likelihood.model, likelihood.kernel
    average = average_observation(model, column_means(model, likelihood.data))
    response = kernel.respond_at_shares(average, values, likelihood.totals.shares)
    weights = np.ones((1, len(model.alternatives)))
    return _means(model, which, _sums(kernel, response, average, weights, which))


def averaged(
    likelihood: Likelihood,
    values: Floats,
    which: Sequence[int],
    by_probability: bool = False,
    observer: Observer = SILENT,
) -> Sensitivities:
    """Weighted means over those who have the row's alternative.

    Weighted `by_probability` as well, an elasticity is that of the alternative's total demand.
    """
    _check_size(likelihood, which)
    kernel = likelihood.kernel

    def sums(batch: Data) -> list[Floats]:
        response = kernel.respond(batch, values)
        weights = response.probabilities if by_probability else batch.availability()
        return _sums(kernel, response, batch, weights * batch.weights()[:, None], which)

    # Each batch's matrices grow with the square of the alternatives, so it must grow with them.
    at_least = min(len(kernel.targets), 1024) if likelihood.model.is_closed_logit else 1
    total = add_over_batches(
        likelihood, sums, kernel.response_size, "Elasticities", observer, at_least
    )
    return _means(likelihood.model, which, total)
