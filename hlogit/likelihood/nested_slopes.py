"""The derivatives of a nested logit's total demand and logsums by its parameters.

A node's value is W = U + theta * I, with I = log(sum(exp(b * W))) over its members, whose shares
are q. The slopes of W are carried up the tree, and each nest adds to the alternatives below it one
term that is the same for all of them. So nothing has the size of alternatives squared.
"""

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.data.utility_layer import UtilityLayer
from hlogit.likelihood.kernel import DemandSlopes
from hlogit.model.tree import Tree


def _by_parameter(parameters: Ints, rows: Floats) -> tuple[Ints, Floats]:
    """The distinct parameters, and the sum of each one's rows."""
    distinct, places = np.unique(parameters, return_inverse=True)
    if len(distinct) == len(parameters):
        return parameters, rows
    return distinct, (np.arange(len(distinct))[:, None] == places).astype(float) @ rows


def demand_slopes(
    tree: Tree,
    layer: UtilityLayer,
    values: Floats,
    by_node: tuple[Floats, Floats, Floats, Floats],
    weights: Floats,
) -> DemandSlopes:
    """`by_node` is as the kernel gives it, and `weights` is (groups, observations)."""
    node_values, shares, probabilities = (np.ascontiguousarray(part.T) for part in by_node[:3])
    count, observations = len(tree.alternatives), len(by_node[3])
    nodes, parameters, rows = layer.sparse_slopes(values)
    thetas = np.ones(tree.root + 1)
    for nest in tree.nests_bottom_up:
        thetas[nest] = 1.0 if (index := tree.dissimilarity(nest)) is None else values[index]
    inner = 1 / thetas if tree.scaled else np.ones(len(thetas))  # the b of each nest's members
    outer = np.append(inner, 0.0)[tree.parents]

    total = np.zeros((count, len(values), len(weights)))
    own = np.flatnonzero(nodes < count)
    direct = (rows[own] * probabilities[nodes[own]]) @ weights.T
    np.add.at(total, (nodes[own], parameters[own]), outer[nodes[own], None] * direct)

    waiting: dict[int, Floats] = {}  # by nest, the sum so far of its members' shares times slopes
    for nest in tree.nests_bottom_up:
        mean = waiting.pop(nest) if nest in waiting else np.zeros((len(values), observations))
        below = np.flatnonzero((tree.parents[nodes] == nest) & (nodes < count))
        places, sums = _by_parameter(parameters[below], rows[below] * shares[nodes[below]])
        mean[places] += sums
        leaves = np.array(tree.leaves[nest])
        demand = (probabilities[leaves, None] * weights).reshape(-1, observations)

        def added(slopes: Floats, demand: Floats = demand) -> Floats:
            return (demand @ slopes.T).reshape(-1, len(weights), len(slopes)).transpose(0, 2, 1)

        scale = thetas[nest] * inner[nest]
        total[leaves] += (outer[nest] * scale - inner[nest]) * added(mean)
        slopes = mean if scale == 1 else scale * mean
        on_nest = np.flatnonzero(nodes == nest)
        places, sums = _by_parameter(parameters[on_nest], rows[on_nest])
        members, index = list(tree.members[nest]), tree.dissimilarity(nest)
        if index is not None or not tree.scaled:
            logs = np.log(np.where(shares[members] > 0, shares[members], 1.0))
            by_theta = -(shares[members] * logs).sum(axis=0)  # the entropy of the shares
        if not tree.scaled:  # there it is I itself
            open_values = np.where(shares[members] > 0, node_values[members], 0.0)
            by_theta += (shares[members] * open_values).sum(axis=0)
            node_values[nest] += thetas[nest] * by_theta
        if index is not None:
            if tree.scaled:
                sizes = [len(tree.leaves[member]) for member in members]
                spread = probabilities[leaves] * (logs + by_theta).repeat(sizes, axis=0)
                total[leaves, index] -= inner[nest] * spread @ weights.T
            places, sums = _by_parameter(np.append(places, index), np.vstack([sums, by_theta]))
        if len(places):
            slopes[places] += sums
            total[np.ix_(leaves, places)] += outer[nest] * added(sums)
        if (parent := int(tree.parents[nest])) >= 0:
            slopes *= shares[nest]
            if parent in waiting:
                waiting[parent] += slopes
            else:
                waiting[parent] = slopes
    return DemandSlopes(probabilities[:count].T, by_node[3], total.transpose(2, 0, 1), slopes)
