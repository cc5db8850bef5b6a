"""What size variables do to choice sets: an alternative of size zero cannot be chosen."""

import numpy as np

from hlogit.arrays import Bools, Floats
from hlogit.model.tree import Tree
from hlogit.model.utilities import Terms


def close_below(tree: Tree, available: Bools) -> None:
    """In (cases, nodes), make all that lies in an unavailable nest unavailable, in place."""
    if not available[:, len(tree.alternatives) :].all():
        for nest in reversed(tree.nests_bottom_up[:-1]):
            available[:, list(tree.members[nest])] &= available[:, [nest]]


def close_zero_sizes(
    tree: Tree, sizes: Terms, values: Floats, available: Bools
) -> tuple[Bools, Bools]:
    """Availability without the nodes of size zero; and by case, whether a size is negative.

    `values` is (cases, columns). `available` is (cases, nodes), where the nests may be left out
    if none has a size. A negative variable counts only in a node that is available.
    """
    positive = values > 0
    if np.asarray(positive.all(axis=0))[sizes.column].all():
        return available, np.zeros(len(values), bool)
    sizes = sizes.select(np.argsort(sizes.node, kind="stable"))
    nodes, starts = np.unique(sizes.node, return_index=True)

    def in_any_term(flags: Bools) -> Bools:
        return np.logical_or.reduceat(flags[:, sizes.column], starts, axis=1)

    negative = np.logical_or.reduce(in_any_term(values < 0) & available[:, nodes], axis=1)
    available = available.copy()
    available[:, nodes] &= in_any_term(positive)
    close_below(tree, available)
    return available, negative
