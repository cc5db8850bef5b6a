"""Counts and means of a data set."""

from dataclasses import replace

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import NO_CHOICE, Data
from hlogit.data.linked.blocks import LinkedBlocks
from hlogit.data.linked.sums import choice_set_totals
from hlogit.data.lookups import stored_part
from hlogit.frozen import frozen
from hlogit.model.tree import Tree


@frozen(eq=False)
class Totals:
    observations: int
    weight: float
    least_weight: float  # among the positive ones
    times_chosen: Ints  # by alternative
    chosen: Floats  # by alternative, weighted
    available: Floats  # by alternative, weighted
    loglik_zero: float  # equal shares among the available alternatives

    @property
    def shares(self) -> Floats:
        return self.chosen / (self.chosen.sum() or 1.0)


def observed_shares(batch: Data) -> Floats:
    """(observations, alternatives): 1 for the chosen one. A chosen nest counts for none."""
    if batch.layout.shares and batch.layout.total:
        totals = batch.rows("total")
        return batch.rows("shares") / np.where(totals > 0, totals, 1.0)[:, None]
    if batch.layout.shares:
        return batch.rows("shares")
    return (batch.choices()[:, None] == np.arange(batch.layout.alternatives)).astype(float)


def count_totals(tree: Tree, data: Data) -> Totals:
    if isinstance(data.source, LinkedBlocks):
        available, logarithms = choice_set_totals(data)
        totals = count_totals(tree, stored_part(data))
        return replace(totals, available=available, loglik_zero=-logarithms)
    count = len(tree.alternatives)
    weight, least, loglik_zero = 0.0, np.inf, 0.0
    times, chosen, available = np.zeros(count, np.int64), np.zeros(count), np.zeros(count)
    for batch in data.batches():
        weights, choices = batch.weights(), batch.choices()
        weight += weights.sum()
        least = min(least, weights.min(initial=np.inf, where=weights > 0))
        if data.layout.available:
            mask = batch.rows("available")
            available += weights @ mask
            options = np.maximum(mask.sum(axis=1), 1)
        else:
            available += weights.sum()
            options = np.full(batch.count, count)

        if data.layout.shares:
            shares = observed_shares(batch)
            times += (shares[weights > 0] > 0).sum(axis=0)
            chosen += weights @ shares
            exposure = shares.sum(axis=1)
        else:
            single = (choices != NO_CHOICE) & (choices < count) & (weights > 0)
            times += np.bincount(choices[single], minlength=count)
            chosen += np.bincount(choices[single], weights[single], minlength=count)
            exposure = (choices != NO_CHOICE).astype(float)
        if data.layout.exposure:
            exposure = batch.rows("exposure")
        loglik_zero -= (weights * exposure) @ np.log(options)

        for nest in set(choices[choices >= count].tolist()):
            rows = (choices == nest) & (weights > 0)
            within = batch.availability()[rows][:, list(tree.leaves[nest])].sum(axis=1)
            loglik_zero += weights[rows] @ np.log(within)
    return Totals(
        data.count, float(weight), float(least), times, chosen, available, float(loglik_zero)
    )
