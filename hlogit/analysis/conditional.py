"""What each person's own choices say about their coefficients."""

import numpy as np

from hlogit.analysis.batches import check_size
from hlogit.arrays import Floats
from hlogit.errors import InputError
from hlogit.frozen import frozen
from hlogit.likelihood.people import person_starts
from hlogit.likelihood.total import Likelihood
from hlogit.model.answers import Answer
from hlogit.observer import SILENT, Observer


@frozen(eq=False)
class ConditionalMeans:
    """A row for each person or, without a panel, for each observation, in the data's order."""

    names: tuple[str, ...]  # of the coefficients that differ between people
    by_person: bool
    means: Floats
    deviations: Floats
    mean: Floats  # over the people, weighted, as are the next two
    between: Floats  # the standard deviation of their means
    within: Floats  # the root of their mean variance
    posteriors: Floats | None = None  # (people, classes): the probability of each latent class


def check_conditional(likelihood: Likelihood) -> None:
    model = likelihood.model
    if not model.tastes:
        raise InputError(
            "Conditional means do not apply: the model has no random coefficients and no classes.",
            "Add [random] or [classes] to a model file, or leave the command out.",
        )
    if model.answer is Answer.COUNTS and not likelihood.data.layout.panel:
        raise InputError(
            "Conditional means do not apply: the counts of a case are of different people.",
            "If they are one person's, give data.panel.",
        )


def conditional_means(
    likelihood: Likelihood, values: Floats, observer: Observer = SILENT
) -> ConditionalMeans:
    check_conditional(likelihood)
    by_person, likelihood = likelihood.data.layout.panel, likelihood.as_choices
    model, chunks = likelihood.model, likelihood.chunks
    parts, weights, numbers = [], [], 0
    found = likelihood.engine.map(likelihood.kernel, chunks, "conditional", values)
    for chunk, part in zip(chunks, found, strict=True):
        check_size(numbers := numbers + part.size, "The conditional means")
        first = (
            person_starts(chunk.rows("panel"))[:-1] if likelihood.data.layout.panel else slice(None)
        )
        parts.append(part)
        weights.append(chunk.rows("weight")[first])
        observer.progress("Conditional means", len(parts) / len(chunks))
    moments, shares = np.concatenate(parts), np.concatenate(weights)
    means, shares = moments[:, :, 0], shares / shares.sum()
    variances, mean = np.maximum(moments[:, :, 1] - means**2, 0), shares @ means
    posteriors = None
    if model.classes:
        found = likelihood.engine.map(likelihood.kernel, chunks, "posteriors", values)
        posteriors = np.hstack(list(found)).T
    return ConditionalMeans(
        tuple(model.one_class.names[index] for index in model.tastes),
        by_person,
        means,
        np.sqrt(variances),
        mean,
        np.sqrt(shares @ (means - mean) ** 2),
        np.sqrt(shares @ variances),
        posteriors,
    )
