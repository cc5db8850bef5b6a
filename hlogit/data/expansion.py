"""Data as observations x alternatives x parameters. Only ever for a few rows."""

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.model.model import Model
from hlogit.model.utilities import ONE


def multiplied_by(model: Model, values: Floats, coefficient: int, nodes: int) -> Floats:
    """(observations, nodes): what a coefficient multiplies in each of the first nodes."""
    terms = model.terms.select(model.terms.parameter == coefficient)
    found = np.zeros((len(values), nodes))
    data = np.where(terms.column == ONE, 1.0, values[:, terms.column] if values.size else 0.0)
    if len(set(terms.node.tolist())) == len(terms):
        found[:, terms.node] = data
    else:
        np.add.at(found.T, terms.node, data.T)
    return found


def design_rows(model: Model, values: Floats, alternatives: Ints) -> Floats:
    """(observations, parameters): the data of one alternative in each, with its nests' terms."""
    terms = model.terms.select(model.terms.parameter != ONE)
    on_path = np.zeros((len(values), model.tree.root + 1), bool)
    nodes = alternatives
    while (nodes != model.tree.root).any():
        on_path[np.arange(len(values)), nodes] = True
        nodes = np.where(nodes == model.tree.root, nodes, model.tree.parents[nodes])
    rows, which = np.nonzero(on_path[:, terms.node])
    padded = np.concatenate([values, np.ones((len(values), 1))], axis=1)
    found = np.zeros((len(values), len(model.parameters)))
    np.add.at(found, (rows, terms.parameter[which]), padded[rows, terms.column[which]])
    return found
