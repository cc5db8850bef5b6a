"""Draws each case's sample of alternatives, and corrects the utilities for it.

With n_j the draws of j, plus one if it was chosen, and q_j its chance in one draw, adding
log(n_j / q_j) to the utilities makes the logit on the sample consistent (McFadden, 1978).
"""

from dataclasses import replace

import numpy as np

from hlogit.arrays import Array, Floats, Ints
from hlogit.data.blocks import Data
from hlogit.frozen import frozen
from hlogit.likelihood.people import Part
from hlogit.model.model import Model
from hlogit.model.sampling import Sampling
from hlogit.model.utilities import ONE, Terms

STREAM = 2  # keeps these numbers apart from others with the same seed


@frozen(eq=False)
class Sample:
    """(cases, size + 1), with the chosen alternative first. What is drawn twice stands twice."""

    alternatives: Array  # int32
    corrections: Floats  # -log q_j, but for a constant

    @classmethod
    def joined(cls, parts: list["Sample"]) -> "Sample":
        pairs = ((part.alternatives, part.corrections) for part in parts)
        return cls(*map(np.concatenate, zip(*pairs, strict=True)))

    @property
    def times_chosen(self) -> Ints:
        return np.count_nonzero(self.alternatives == self.alternatives[:, :1], axis=1)


def _places(ends: Floats, points: Floats) -> Ints:
    """In each row, how many of the ascending `ends` are not above each point."""
    if len(ends) == 1:
        return ends[0].searchsorted(points, "right")
    count, places = ends.shape[1], np.zeros(points.shape, np.int64)
    for power in reversed(range(count.bit_length())):
        further = np.minimum(places + (1 << power), count)
        places = np.where(np.take_along_axis(ends, further - 1, 1) <= points, further, places)
    return places


def draw_sample(sampling: Sampling, first: int, weights: Floats, choices: Ints) -> Sample:
    """For consecutive cases from `first` on. A case's draws depend only on its number.

    `weights` has a row for each case, or one for all, with 0 for what is unavailable.
    """
    bits = np.random.PCG64([sampling.seed, STREAM])
    bits.advance(first * sampling.size)
    ends = weights.cumsum(axis=1)
    points = np.random.Generator(bits).random((len(choices), sampling.size)) * ends[:, -1:]
    drawn = np.column_stack([choices, _places(ends, points)]).clip(0, weights.shape[1] - 1)
    with np.errstate(divide="ignore"):
        corrections = -np.log(np.take_along_axis(weights, drawn, axis=1))
    return Sample(drawn.astype(np.int32), corrections)


def with_corrections(model: Model, columns: int) -> Model:
    """The model for data of so many columns that has been through `restricted_to_sample`."""
    nodes = np.arange(len(model.alternatives))
    offsets = Terms(np.full(len(nodes), ONE), columns + nodes, nodes)
    utilities = replace(model.utilities, terms=Terms.joined([model.utilities.terms, offsets]))
    return replace(model, utilities=utilities, sampling=None)


def weights_in(sampling: Sampling, values: Floats) -> Floats:
    """(cases, alternatives) or 1, from the data's (cases, columns)."""
    if sampling.weights is None:
        return np.ones((1, 1))
    return np.where(sampling.weights < 0, 0.0, values[:, sampling.weights.clip(min=0)])


def sample_of_blocks(sampling: Sampling, data: Data) -> Sample:
    weights = np.where(data.availability(), weights_in(sampling, data.values()), 0.0)
    return draw_sample(sampling, data.first, weights, data.choices())


def restricted_to_sample(chunk: Part, sample: Sample) -> Part:
    """A copy in which only the sample is available, with each correction in one more column."""
    data = chunk.blocks
    cases = np.arange(data.count)[:, None]
    counts, corrections = np.zeros((2, data.count, data.layout.alternatives))
    np.add.at(counts, (cases, sample.alternatives), 1)
    corrections[cases, sample.alternatives] = sample.corrections
    corrections += np.log(np.maximum(counts, 1))
    copy = data.with_rows(values=np.hstack([data.values(), corrections]), available=counts > 0)
    return Part(copy, chunk.skip, chunk.count)
