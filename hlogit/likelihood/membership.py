"""The people among whom latent classes are formed, and the logit that puts them into classes."""

from dataclasses import replace

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import LANES, Data, as_rows, block_count
from hlogit.frozen import frozen
from hlogit.likelihood.people import Part, person_starts
from hlogit.model.classes import Classes


def membership_design(classes: Classes, data: Data) -> Floats:
    """(1 + variables, observations): ones, and the membership's variables."""
    design = np.ones((1 + len(classes.variables), data.count))
    if classes.variables:
        design[1:] = as_rows(data.blocks["values"][:, classes.columns], data.count).T
    return design


def normalised(logs: Floats) -> tuple[Floats, Floats]:
    """From (classes, people): the shares of their exponentials, and the logarithms of the sums."""
    highest = logs.max(axis=0)
    shares = np.exp(logs - highest)
    sums = shares.sum(axis=0)
    return shares / sums, highest + np.log(sums)


def priors(classes: Classes, values: Floats, design: Floats) -> Floats:
    """(classes, people): the probability of each class, before any choice is seen."""
    return normalised(classes.membership_values(values) @ design)[0]


@frozen(eq=False)
class People:
    """Those of one chunk. Without a panel, each observation is a person."""

    observations: Part  # each with a weight of 1
    first: Ints  # each person's first observation
    lengths: Ints  # how many observations each has
    weights: Floats
    design: Floats  # (1 + variables, people)

    @classmethod
    def of(cls, classes: Classes, chunk: Part) -> "People":
        starts = np.arange(chunk.count + 1)
        if chunk.blocks.layout.panel:
            starts = person_starts(chunk.rows("panel"))
        first = starts[:-1]
        ones = np.zeros((block_count(chunk.blocks.count), LANES))
        ones.reshape(-1)[chunk.skip : chunk.skip + chunk.count] = 1
        plain = Part(
            replace(chunk.blocks, other_weights=ones), chunk.skip, chunk.count, chunk.keeps
        )
        design = membership_design(classes, chunk.blocks)[:, chunk.skip + first]
        return cls(plain, first, np.diff(starts), chunk.rows("weight")[first], design)

    def weighted(self, weights: Floats) -> Part:
        """The observations, each with its person's weight among these."""
        return self.observations.reweighted(weights.repeat(self.lengths))
