"""The classes' shares among the people, and the order in which classes are reported."""

import numpy as np

from hlogit.arrays import Floats
from hlogit.likelihood.total import Likelihood


def class_shares(likelihood: Likelihood, values: Floats) -> tuple[Floats, Floats]:
    """The weighted mean of each class's prior, and their gradients as (classes, parameters)."""
    classes = likelihood.model.classes
    assert classes is not None
    likelihood = likelihood.as_choices
    parts = likelihood.engine.map(likelihood.kernel, likelihood.chunks, "share_sums", values)
    sums = sum(parts, start=np.zeros(1))
    sums = sums / sums[:, 0].sum()
    gradients = np.zeros((classes.count, len(values)))
    gradients[:, classes.membership.ravel()] = sums[:, 2 + len(classes.variables) :]
    return sums[:, 0], gradients


def in_order(likelihood: Likelihood, values: Floats) -> Floats:
    """The same maximum, with the classes by falling share or as the user's starts have them."""
    model, classes = likelihood.model, likelihood.model.classes
    assert classes is not None
    if not classes.are_interchangeable(model.parameters):
        return values
    if not classes.have_own_starts(model.parameters):
        shares = class_shares(likelihood, values)[0]
        return classes.reordered(values, np.argsort(-shares, kind="stable"))
    from scipy.optimize import linear_sum_assignment

    own, starts = values[classes.own], model.constraints.start[classes.own]
    given = np.array([parameter.start_given for parameter in model.parameters])[classes.own]
    spread = np.maximum(own.std(axis=0), 1e-100)
    distances = (given[:, None] * ((starts[:, None] - own) / spread) ** 2).sum(axis=2)
    distances -= 1e-9 * np.eye(classes.count)  # where the starts say nothing, nothing moves
    return classes.reordered(values, linear_sum_assignment(distances)[1])
