"""Generated panels in latent classes, and their likelihood in plain NumPy."""

import numpy as np

TASTES = np.array([[1.5, -0.3], [-0.5, -1.5]])  # of x and y, in each class
MEMBERSHIP = np.array([-0.6, 1.0])  # class 2's constant, and its slope on z
KEYS = {
    "choice": "choice", "alternatives": ["a", "b", "c"], "panel": "person",
    "attributes": ["x", "y"], "constants": False,
}  # fmt: skip


def panel(people=150, periods=6, seed=0, tastes=TASTES, membership=MEMBERSHIP):
    """A wide table as a dict of columns. `truth` is each row's class, from 0."""
    random = np.random.default_rng(seed)
    person = np.arange(people).repeat(periods)
    x, z = random.normal(size=(len(person), 3, 2)), random.normal(size=people)
    classes = 1 * (membership[0] + membership[1] * z + random.logistic(size=people) > 0)
    utilities = np.einsum("njk,nk->nj", x, tastes[classes[person]])
    chosen = (utilities + random.gumbel(size=utilities.shape)).argmax(axis=1)
    table = {"person": person, "z": z[person], "truth": classes[person]}
    table["choice"] = np.array(["a", "b", "c"])[chosen]
    for k, variable in enumerate("xy"):
        table |= {f"{variable}_{name}": x[:, j, k] for j, name in enumerate("abc")}
    return table


def attribute(table, name):
    return np.column_stack([table[f"{name}_{alternative}"] for alternative in "abc"])


def chosen(table):
    return np.searchsorted(["a", "b", "c"], table["choice"])


def softmax(utilities):
    shares = np.exp(utilities - utilities.max(axis=-1, keepdims=True))
    return shares / shares.sum(axis=-1, keepdims=True)


def logit(table, tastes):
    return softmax(tastes[0] * attribute(table, "x") + tastes[1] * attribute(table, "y"))


def two_priors(table, constant, slope):
    """(rows, classes)"""
    return softmax(np.column_stack([0 * table["z"], constant + slope * table["z"]]))


def joint(people, priors, probabilities):
    """(people, classes): the prior times the product of the rows' probabilities in that class."""
    return np.array([priors[people == n][0] * probabilities[people == n].prod(axis=0)
                     for n in np.unique(people)])  # fmt: skip


def plain_joint(table, values):
    """For class 1's x and y, class 2's, and the membership's constant and slope."""
    rows = np.arange(len(table["z"]))
    by_class = [logit(table, tastes)[rows, chosen(table)] for tastes in (values[:2], values[2:4])]
    return joint(table["person"], two_priors(table, *values[4:]), np.column_stack(by_class))


def plain_probabilities(table, values):
    priors = two_priors(table, *values[4:])
    return priors[:, :1] * logit(table, values[:2]) + priors[:, 1:] * logit(table, values[2:4])
