"""Who is in each latent class, given the choices that people made."""

from typing import Any

import numpy as np

from hlogit.arrays import Floats
from hlogit.frozen import frozen
from hlogit.likelihood.membership import People
from hlogit.likelihood.people import Part
from hlogit.likelihood.total import Likelihood


@frozen(eq=False)
class ClassProfile:
    """Each array has a row for each class. Means are weighted by the posterior probabilities."""

    people: Floats  # the sum of the weights of those for whom it is the most probable class
    certainty: Floats  # their mean probability of it
    variables: Floats  # (classes, variables): the means of the membership's variables
    choices: Floats  # (classes, alternatives): the shares of its members' choices
    entropy: float  # 1 if everybody's class is certain, 0 if all classes are equally probable


def _sums(chunk: Part, people: People, posterior: Floats) -> list[Any]:
    weighted, count = posterior * people.weights, chunk.blocks.layout.alternatives
    likeliest = posterior.argmax(axis=0) == np.arange(len(posterior))[:, None]
    by_observation = weighted.repeat(people.lengths, axis=1)
    if chunk.blocks.layout.shares:
        choices = by_observation @ chunk.rows("shares")
    else:
        chosen = chunk.rows("choice")
        valid = (chosen >= 0) & (chosen < count)
        choices = np.array(
            [np.bincount(chosen[valid], own[valid], count) for own in by_observation]
        )
    return [
        likeliest @ people.weights,
        (likeliest * weighted).sum(axis=1),
        weighted @ people.design.T,
        choices,
        -(weighted * np.log(posterior.clip(1e-300))).sum(),
    ]


def class_profile(likelihood: Likelihood, values: Floats) -> ClassProfile:
    classes, chunks = likelihood.model.classes, likelihood.chunks
    assert classes is not None
    totals: list[Any] = [0.0] * 5
    found = likelihood.engine.map(likelihood.kernel, chunks, "posteriors", values)
    for chunk, posterior in zip(chunks, found, strict=True):
        parts = _sums(chunk, People.of(classes, chunk), posterior)
        totals = [total + part for total, part in zip(totals, parts, strict=True)]
    people, certain, moments, choices, doubt = totals
    choices = choices[:, :0] if likelihood.model.roster else choices  # places are no alternatives
    with np.errstate(all="ignore"):  # a class may be nobody's
        return ClassProfile(
            people,
            certain / people,
            moments[:, 1:] / moments[:, :1],
            choices / choices.sum(axis=1, keepdims=True),
            float(1 - doubt / (people.sum() * np.log(classes.count))) if classes.count > 1 else 1.0,
        )
