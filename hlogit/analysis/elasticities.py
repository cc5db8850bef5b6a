"""Elasticities and marginal effects. Row i is the probability of i, column j the variable in j."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from hlogit import limits
from hlogit.analysis.batches import add_over_batches, check_size
from hlogit.analysis.discrete_changes import DiscreteChange, discrete_changes
from hlogit.analysis.levers import Lever, coefficient_levers, find_lever, switches, total_levers
from hlogit.arrays import Floats
from hlogit.data.blocks import Data
from hlogit.data.means import average_observation
from hlogit.data.rosters import by_alternative, least_batch
from hlogit.data.utility_layer import UtilityLayer
from hlogit.frozen import frozen
from hlogit.likelihood.kernel import Response
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.observer import SILENT, Observer

# plain: weighted means over those who have the row's alternative.
# probability: weighted by its probability too, which gives the elasticity of its total demand.
# means: for the average observation. observed: the same at the observed shares, as HLOGIT has it.
Average: TypeAlias = Literal["plain", "probability", "means", "observed"]
OWN = "own"  # the one column of a matrix for very many alternatives


@frozen(eq=False)
class Sensitivity:
    lever: Lever
    elasticities: Floats  # d log P_i / d log x_j
    effects: Floats  # d P_i / d x_j
    errors: "Sensitivity | None" = None  # standard errors, with a last column for each row's sum


@frozen(eq=False)
class Sensitivities:
    average: Average
    variables: tuple[Sensitivity, ...]  # of those with several coefficients or in formulas
    changes: tuple[DiscreteChange, ...]  # of those that enter only through conditions
    coefficients: tuple[Sensitivity, ...]
    sampled_cases: int | None = None  # from which the standard errors come, if not from all


@frozen(eq=False)
class Elasticities:
    """What ELAST reports."""

    model: Model
    targets: tuple[str, ...]  # the matrices' columns
    parts: tuple[Sensitivities, ...]
    with_both_signs: frozenset[str]  # the levers for which an elasticity says little


def sensitivities(
    likelihood: Likelihood,
    values: Floats,
    levers: Sequence[Lever],
    average: Average,
    observer: Observer = SILENT,
    own_only: bool = False,
) -> list[Sensitivity]:
    """How the probabilities respond to each lever, on average.

    With `own_only` each matrix has one column: the response to the alternative's own value.
    """
    if likelihood.model.roster:
        if average in ("means", "observed") or not own_only:
            likelihood = likelihood.unpacked()
        levers = [lever.within(likelihood.model) for lever in levers]
    model, kernel = likelihood.model, likelihood.kernel
    columns = 1 if own_only else len(kernel.targets)
    check_size(len(model.all_alternatives) * columns * len(levers), "The elasticities")

    def sums(batch: Data, response: Response) -> list[Floats]:
        layer = UtilityLayer.of(model, batch, len(kernel.targets))
        counted = response.probabilities if average == "probability" else batch.availability()
        found = [by_alternative(model, batch, counted)]
        for lever in levers:
            for relative, rows in ((True, counted), (False, counted * response.probabilities)):
                if own_only:
                    slopes = rows * lever.own_slopes(response, layer, relative)
                    found.append(by_alternative(model, batch, slopes)[:, None])
                else:
                    weights = rows * batch.weights()[:, None]
                    found.append(lever.summed(response, layer, weights, relative))
        return found

    if average in ("means", "observed"):
        typical = average_observation(model, likelihood.data.batches())
        if average == "observed":
            response = kernel.respond_at_shares(typical, values, likelihood.totals.shares)
        else:
            response = kernel.respond(typical, values)
        total = sums(typical, response)
    else:
        # Each batch's matrices grow with the square of the alternatives, so it must grow with them.
        at_least = min(columns, 1024) if model.is_closed_logit else 1
        at_least = max(at_least, least_batch(model))
        total = add_over_batches(
            likelihood,
            lambda batch: sums(batch, kernel.respond(batch, values)),
            kernel.response_size,
            "Elasticities",
            observer,
            at_least,
        )
    weights = np.where(total[0] > 0, total[0], np.nan)[:, None]
    return [
        Sensitivity(lever, elasticities / weights, effects / weights)
        for lever, elasticities, effects in zip(levers, total[1::2], total[2::2], strict=True)
    ]


def by_observation(likelihood: Likelihood, values: Floats, lever: Lever, effects: bool) -> Floats:
    """(observations, alternatives, columns); NaN in the rows of unavailable alternatives.

    The columns are the kernel's targets, or one for a characteristic, which changes in all at once.
    """
    likelihood = likelihood.unpacked()
    model, kernel, parts = likelihood.model, likelihood.kernel, []
    lever = lever.within(model)
    each = len(model.alternatives) * (1 if lever.is_characteristic else len(kernel.targets))
    check_size(likelihood.data.count * each, "The matrices of all observations")
    for batch in likelihood.data.batches(len(model.alternatives) * len(kernel.targets)):
        response = kernel.respond(batch, values)
        layer = UtilityLayer.of(model, batch, len(kernel.targets))
        slopes = lever.as_a_whole(lever.slopes(response, layer, relative=not effects))
        if effects:
            slopes *= response.probabilities[:, :, None]
        parts.append(np.where(batch.availability()[:, :, None], slopes, np.nan))
    return np.concatenate(parts)


def all_elasticities(
    likelihood: Likelihood,
    values: Floats,
    averages: Sequence[Average],
    observer: Observer = SILENT,
    names: Sequence[str] = (),
) -> Elasticities:
    """Of the variables named, or else of all and every linear coefficient; for each average."""
    own_only = len(likelihood.model.all_alternatives) > limits.MATRIX_ALTERNATIVES
    likelihood = likelihood if own_only else likelihood.unpacked()
    model, parts = likelihood.model, []
    totals, switched = total_levers(model), switches(model)
    levers = totals + coefficient_levers(model)
    if names:
        named = [find_lever(model, name) for name in dict.fromkeys(names)]
        totals = [own for own in named if own.variable and own.variable not in switched]
        levers = totals + [replace(own, is_part=False) for own in named if not own.variable]
        switched = [own for own in switched if any(lever.variable is own for lever in named)]
    for average in averages:
        found = tuple(sensitivities(likelihood, values, levers, average, observer, own_only))
        at_means = average in ("means", "observed")
        changes = discrete_changes(likelihood, values, switched, at_means, observer)
        parts.append(Sensitivities(average, found[: len(totals)], changes, found[len(totals) :]))
    signed = _with_both_signs(likelihood.data, levers)
    targets = (OWN,) if own_only else likelihood.kernel.targets
    return Elasticities(model, targets, tuple(parts), signed)


def _with_both_signs(data: Data, levers: Sequence[Lever]) -> frozenset[str]:
    negative, positive = np.zeros((2, data.layout.columns), bool)
    for batch in data.batches():
        columns = batch.blocks["values"]
        negative |= (columns < 0).any(axis=(0, 2))
        positive |= (columns > 0).any(axis=(0, 2))
    own = ((lever.name, lever.columns) for lever in levers)
    return frozenset(name for name, c in own if negative[c].any() and positive[c].any())
