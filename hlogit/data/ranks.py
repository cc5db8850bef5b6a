"""Rankings as successive choices: of the best, then of the best of the rest, and so on."""

import numpy as np

from hlogit.arrays import Bools, Floats, Ints
from hlogit.data.blocks import NO_CHOICE
from hlogit.frozen import frozen


@frozen(eq=False)
class Stages:
    """A row for each choice. Those of one case are adjacent, the best first."""

    case: Ints
    choice: Ints  # NO_CHOICE in the one row of a case that ranks nothing
    available: Bools  # (rows, alternatives)


def usable_ranks(ranks: Floats, available: Bools) -> Floats:
    """The ranks, (cases, alternatives), with infinity where one is empty, 0 or unavailable."""
    return np.where((ranks > 0) & available, ranks, np.inf)


def tied(ranks: Floats) -> Bools:
    """By case: whether two of its `usable_ranks` are the same."""
    ordered = np.sort(ranks, axis=1)
    return ((ordered[:, 1:] == ordered[:, :-1]) & np.isfinite(ordered[:, 1:])).any(axis=1)


def stage_counts(ranks: Floats, available: Bools) -> Ints:
    """By case: the rows that `explode` makes."""
    return np.maximum(1, np.minimum(np.isfinite(ranks).sum(axis=1), available.sum(axis=1) - 1))


def explode(ranks: Floats, available: Bools) -> Stages:
    """The choices that `usable_ranks` without ties stand for. The lowest rank is the best.

    Unranked alternatives are below all others. Taking the last one left is no choice.
    """
    ranked, counts = np.isfinite(ranks).sum(axis=1), stage_counts(ranks, available)
    case = np.repeat(np.arange(len(ranks)), counts)
    stage = np.arange(len(case)) - np.repeat(np.cumsum(counts) - counts, counts)
    choice = np.argsort(ranks, axis=1, kind="stable")[case, stage]
    left = available[case] & (ranks[case] >= ranks[case, choice][:, None])
    return Stages(case, np.where(ranked[case] > 0, choice, NO_CHOICE), left)
