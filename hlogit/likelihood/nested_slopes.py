"""The index arrays of ext/kernels/demand.pyx, which differentiates a nested logit's demand."""

from collections.abc import Iterable, Sequence

import numpy as np

from hlogit import _ext
from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import LANES, Data, block_count, put_rows
from hlogit.data.utility_layer import UtilityLayer
from hlogit.frozen import frozen
from hlogit.model.model import Model
from hlogit.model.utilities import ONE, Terms


@frozen(eq=False)
class SlopePlan:
    """Nests count from the bottom up, to the root. `x_start` says where each one's x begin.

    A nest has a *slot* for each parameter on which its value depends.
    """

    scaled: bool
    nest_node: Ints
    theta_slot: Ints  # by nest; -1 for none
    member_start: Ints
    members: Ints
    leaf_start: Ints
    leaves: Ints
    leaf_member: Ints  # beside each leaf, the nest's member that holds it
    term_start: Ints  # for each nest the terms of its alternatives, and then its own
    term_node: Ints
    term_column: Ints  # of the data; ONE; or below that, downward, a row of the formulas' slopes
    term_slot: Ints
    slot_start: Ints
    slot_parameter: Ints
    slot_above: Ints  # the same parameter's in the parent; -1 in the root


def _joined(parts: Iterable[Sequence[int] | Ints]) -> tuple[Ints, Ints]:
    """Where each part begins, and all of them."""
    arrays = [np.asarray(part, np.int64) for part in parts]
    return np.cumsum([0, *map(len, arrays)], dtype=np.int64), np.concatenate(arrays)


def _slope_terms(model: Model) -> Terms:
    """The terms, and one for each formula, each of its parameters and each of its nodes."""
    terms, rows = model.utilities.terms, 0
    parts = [terms.select(terms.parameter != ONE)]
    for formula in model.utilities.nonlinear:
        for index in sorted(formula.expression.parameters):
            own = rows + np.arange(len(formula.nodes))
            parts.append(Terms(np.full(len(own), index), ONE - 1 - own, formula.nodes))
            rows += len(own)
    return Terms.joined(parts)


def plan_slopes(model: Model) -> SlopePlan:
    tree, count, terms = model.tree, len(model.alternatives), _slope_terms(model)
    nests, ranks = tree.nests_bottom_up, np.zeros(tree.root + 1, np.int64)
    ranks[list(nests)] = np.arange(len(nests))
    is_own = terms.node >= count
    keys = 2 * ranks[np.where(is_own, terms.node, tree.parents[terms.node])] + is_own
    order = np.argsort(keys, kind="stable")
    terms, keys = terms.select(order), keys[order]
    term_start = np.searchsorted(keys, np.arange(2 * len(nests) + 1))
    thetas, used = [tree.dissimilarity(node) for node in nests], list[Ints]()
    for nest, (node, theta) in enumerate(zip(nests, thetas, strict=True)):
        parts = [terms.parameter[term_start[2 * nest] : term_start[2 * nest + 2]]]
        parts += [used[ranks[member]] for member in tree.members[node] if member >= count]
        used.append(
            np.unique(np.concatenate(parts + ([] if theta is None else [np.array([theta])])))
        )
    slot_start, slot_parameter = _joined(used)
    slot_nest, width = np.arange(len(nests)).repeat(np.diff(slot_start)), len(model.parameters)

    def slots(nest: Ints, parameter: Ints) -> Ints:
        found = np.searchsorted(slot_nest * width + slot_parameter, nest * width + parameter)
        return np.where((nest >= 0) & (parameter >= 0), found, -1)

    above = np.append(ranks, -1)[tree.parents[list(nests)]]
    return SlopePlan(
        tree.scaled,
        np.array(nests, np.int64),
        slots(np.arange(len(nests)), np.array([-1 if own is None else own for own in thetas])),
        *_joined(tree.members[node] for node in nests),
        *_joined(tree.leaves[node] for node in nests),
        np.array([m for node in nests for m in tree.members[node] for _ in tree.leaves[m]]),
        term_start,
        terms.node,
        terms.column,
        slots(keys // 2, terms.parameter),
        slot_start,
        slot_parameter,
        slots(above[slot_nest], slot_parameter),
    )


def _in_lanes(weights: Floats) -> Floats:
    padded = np.zeros((len(weights), block_count(weights.shape[1]) * LANES))
    padded[:, : weights.shape[1]] = weights
    return padded


def demand_slopes(
    model: Model,
    plan: SlopePlan,
    batch: Data,
    values: Floats,
    by_node: Sequence[Floats],
    weights: tuple[Floats, Floats],
) -> tuple[Floats, Floats]:
    """The slopes of demand, (groups, alternatives, parameters), and of the logsums' sums.

    `by_node` is in blocks, as the kernel predicts it. `weights` are those for each of the two.
    """
    tree, blocks = model.tree, batch.blocks
    if any(own.shape[1] != batch.count for own in weights):
        raise ValueError("the weights do not belong to this data")
    thetas = np.ones(tree.root + 1)
    has_theta = plan.theta_slot >= 0
    thetas[plan.nest_node[has_theta]] = values[plan.slot_parameter[plan.theta_slot[has_theta]]]
    outer = np.append(1 / thetas if tree.scaled else np.ones(len(thetas)), 0.0)[tree.parents]
    of_formulas = np.zeros((len(blocks), int((plan.term_column < ONE).sum()), LANES))
    if of_formulas.size:
        available = batch.availability() if batch.layout.available else None
        layer = UtilityLayer(model.utilities, batch.by_column().T, tree.root, available)
        put_rows(of_formulas, layer.formula_slopes(values).T)
    demand = np.zeros((len(weights[0]), len(model.alternatives), len(values)))
    logsums = np.zeros((len(weights[1]), len(values)))
    _ext.kernel("demand").add_slopes(
        plan,
        thetas[plan.nest_node],
        outer[plan.nest_node],
        blocks.view(np.uint8).reshape(len(blocks), -1),
        of_formulas,
        by_node,
        *map(_in_lanes, weights),
        demand,
        logsums,
    )
    return demand, logsums
