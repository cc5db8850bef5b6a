"""A slow nested logit, straight from the formulae, against which the kernel is held.

It also takes complex parameters, so that a complex step gives derivatives to full precision.
"""

import numpy as np

from hlogit.model.utilities import ONE


def _sum_of_terms(terms, node, weights, x):
    total = np.zeros(len(x), weights.dtype)
    for t in np.flatnonzero(terms.node == node):
        weight = 1 if terms.parameter[t] == ONE else weights[terms.parameter[t]]
        total += weight * (1 if terms.column[t] == ONE else x[:, terms.column[t]])
    return total


def probabilities(model, values, x, available):
    """(observations, nodes) and the logsums."""
    tree, count = model.tree, len(model.alternatives)
    within = {}

    def value_of(node):
        """The node's value, and whether it is available."""
        value = _sum_of_terms(model.utilities.terms, node, values, x)
        if model.utilities.sizes and node in model.utilities.sizes.terms.node:
            multiplier = (
                1
                if model.utilities.sizes.multiplier is None
                else values[model.utilities.sizes.multiplier]
            )
            value += multiplier * np.log(
                _sum_of_terms(model.utilities.sizes.terms, node, np.exp(values), x)
            )
        if node < count:
            return value, available[:, node]
        index = tree.dissimilarity(node)
        theta = 1 if index is None else values[index]
        members = [value_of(member) for member in tree.members[node]]
        powers = np.array(
            [is_open * np.exp(w / theta if tree.scaled else w) for w, is_open in members]
        )
        is_open = np.any([is_open for _, is_open in members], axis=0)
        total = np.where(is_open, powers.sum(axis=0), 1)
        within.update(zip(tree.members[node], powers / total, strict=True))
        return value + theta * np.log(total), is_open

    logsums, _ = value_of(tree.root)
    found = np.ones((len(x), tree.root + 1), logsums.dtype)
    for node in tree.top_down[1:]:
        found[:, node] = found[:, tree.parents[node]] * within[node]
    return found, logsums


def logliks(model, values, data):
    """Each observation's log likelihood, without its weight."""
    found, logsums = probabilities(model, values, data.values(), data.availability())
    if not data.layout.shares:
        return np.log(found[np.arange(data.count), data.choices()])
    shares = data.rows("shares")
    total = (shares * np.log(np.where(shares > 0, found[:, : shares.shape[1]], 1))).sum(axis=1)
    if data.layout.exposure:
        total += (shares.sum(axis=1) - data.rows("exposure")) * logsums
    return total


def scores(model, values, data):
    """(observations, free parameters)"""
    steps = 1e-30j * model.constraints.matrix().T
    return np.array([logliks(model, values + step, data).imag / 1e-30 for step in steps]).T


def hessian(model, values, data):
    weights, rows = data.weights(), []
    for step in 1e-5 * model.constraints.matrix().T:
        above, below = (weights @ scores(model, values + s * step, data) for s in (1, -1))
        rows.append((above - below) / 2e-5)
    return np.array(rows)
