"""How ext/kernels/nested_wide.pxi takes the largest outer product of a model with many parameters.

A parameter is an alternative's *own* if it stands in one term, as the coefficient of income in the
utility of bus does. Its derivative is then a factor of that alternative times a data column, so
the products of all own parameters follow from the pairs of factors and the pairs of columns: with
many alternatives and characteristics, about half as many. The other parameters are *general*.
"""

import numpy as np

from hlogit.arrays import Bools, Ints
from hlogit.frozen import frozen
from hlogit.model.utilities import Terms

LEAST_PARAMETERS = 64  # with fewer, the kernel's own triangle of vectors is faster


@frozen
class WidePlan:
    slots: Ints  # the own parameters, then the general ones; none if the model is not wide
    leaves: Ints  # the alternatives that have own parameters
    columns: Ints  # the columns that those multiply
    leaf: Ints  # by own parameter: its place in `leaves`
    column: Ints  # likewise in `columns`
    only_own: Ints  # by node: its place in `leaves` if it has no other parameters, or -1
    whole_hessian: bool = False  # nothing is left for the triangle of vectors


def _pairs(count: int) -> int:
    return count * (count + 1) // 2


def _own_terms(terms: Terms, free: int, alternatives: int, elsewhere: Ints) -> Terms:
    """Those that are worth taking by pairs."""
    terms = terms.select(terms.parameter >= 0)
    alone = np.bincount(terms.parameter, minlength=free)[terms.parameter] == 1
    own = terms.select(alone & (terms.node < alternatives) & ~np.isin(terms.parameter, elsewhere))
    _, column, uses = np.unique(own.column, return_inverse=True, return_counts=True)
    own = own.select(uses[column] > 1)
    by_pairs = _pairs(len(np.unique(own.node))) * _pairs(len(np.unique(own.column)))
    return own.select(np.full(len(own), by_pairs < _pairs(len(own))))


def plan_wide(terms: Terms, depends: Bools, alternatives: int, elsewhere: Ints) -> WidePlan:
    """`terms` have slots for parameters, and `elsewhere` are the slots of all but those terms.

    `depends` is (nodes, free): the supports.
    """
    free, only_own = depends.shape[1], np.full(len(depends), -1, np.int64)
    if free < LEAST_PARAMETERS or not depends[-1].all():
        none = only_own[:0]
        return WidePlan(none, none, none, none, none, only_own)
    own = _own_terms(terms, free, alternatives, elsewhere)
    leaves, leaf, counts = np.unique(own.node, return_inverse=True, return_counts=True)
    columns, column = np.unique(own.column, return_inverse=True)
    pure = depends[leaves].sum(axis=1) == counts
    only_own[leaves[pure]] = np.flatnonzero(pure)
    slots = np.concatenate([own.parameter, np.setdiff1d(np.arange(free), own.parameter)])
    whole_hessian = not depends[:-1][only_own[:-1] < 0].any()
    leaf, column = leaf.astype(np.int64), column.astype(np.int64)
    return WidePlan(slots, leaves, columns, leaf, column, only_own, whole_hessian)
