"""The means of the data, and the average observation that "at the means" stands for."""

from collections.abc import Iterable

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import NO_CHOICE, Data
from hlogit.data.linked.blocks import LinkedBlocks
from hlogit.data.linked.sums import linked_means
from hlogit.data.recipes import compute
from hlogit.model.model import Model

SHARED = -1


def sole_users(model: Model, columns: int) -> Ints:
    """For each column, the one alternative that has it or whose utility needs it; else SHARED."""
    least, most = np.full(columns, len(model.alternatives)), np.full(columns, -1)

    def claim(claimed: Ints, lowest: Ints, highest: Ints) -> None:
        np.minimum.at(least, claimed, lowest)
        np.maximum.at(most, claimed, highest)

    if model.recipes or model.roster or any(v.in_formula for v in model.variables):
        read, nodes = model.utilities.uses
        claim(read, nodes, nodes)
    for recipe in reversed(model.recipes):
        claim(recipe.inputs, least[recipe.outputs, None], most[recipe.outputs, None])
    for attribute in model.attributes:
        pairs = [(column, j) for j, column in enumerate(attribute.columns) if column is not None]
        own, alternatives = np.array(pairs, np.int64).reshape(-1, 2).T
        claim(own, alternatives, alternatives)
    return np.where(least == most, most, SHARED)


def _owners(model: Model, columns: int) -> Ints:
    """For each column, the alternative whose availability its mean is taken over, or SHARED."""
    owners = sole_users(model, columns)
    owners[[c.column for c in model.characteristics if not c.in_formula]] = SHARED
    return owners


def column_means(model: Model, batches: Iterable[Data]) -> Floats:
    """Weighted means. An attribute's is over the observations that have its alternative.

    So is that of any other column which only one alternative's formulas use.
    """
    sums, weights, owners = np.zeros(1), np.zeros(1), None
    for batch in batches:
        blocks = batch.blocks
        values, weight = blocks["values"], batch.lane_weights()
        weight = weight * blocks["total"] if batch.layout.total else weight
        part = (values @ weight[:, :, None]).sum(axis=(0, 2))
        owners = _owners(model, len(part)) if owners is None else owners
        own = np.flatnonzero(((owners != SHARED) & batch.layout.available) | np.isnan(part))
        counted = weight[:, None, :] * ~np.isnan(values[:, own])
        if batch.layout.available:
            counted *= blocks["available"][:, owners[own]] | (owners[own] == SHARED)[:, None]
        part_weight = np.full(len(part), weight.sum())
        part[own] = np.einsum("bcl,bcl->c", np.nan_to_num(values[:, own]), counted)
        part_weight[own] = counted.sum(axis=(0, 2))
        sums, weights = sums + part, weights + part_weight
    return np.divide(sums, weights, out=np.zeros(len(sums)), where=weights > 0)


def data_means(model: Model, data: Data) -> Floats:
    """The `column_means` of a whole data set."""
    if isinstance(data.source, LinkedBlocks):
        return linked_means(data, _owners(model, data.layout.columns))
    return column_means(model, data.batches())


def average_observation(model: Model, batches: Iterable[Data]) -> Data:
    """One observation at the means, with every alternative available."""
    means = column_means(model, batches)[None]
    values = means.copy()
    for recipe in (recipe for recipe in model.recipes if not recipe.keeps_its_mean):
        compute([recipe], values)
        values = np.where(np.isnan(values), means, values)
    return Data.from_rows(values, np.array([NO_CHOICE]), len(model.alternatives))
