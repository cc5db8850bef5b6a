"""Standard errors of elasticities, marginal effects and discrete changes, by the delta method.

They need the effects once more for each parameter. So that ELAST stays quick, the slopes of a mean
over very many cases are taken from a sample of them.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hlogit.analysis.delta_method import slopes_along
from hlogit.analysis.discrete_changes import DiscreteChange, discrete_changes
from hlogit.analysis.elasticities import (
    OWN,
    Average,
    Elasticities,
    Sensitivities,
    Sensitivity,
    sensitivities,
)
from hlogit.analysis.levers import Lever
from hlogit.arrays import Floats
from hlogit.data.blocks import LANES
from hlogit.data.means import average_observation
from hlogit.likelihood.engine import Threads
from hlogit.likelihood.total import Likelihood
from hlogit.model.variables import Variable
from hlogit.observer import SILENT, Observer

MOST_WORK = 5e8  # numbers computed: about a second
LEAST_SAMPLE = 1024  # cases, with which the errors are right to a few percent
MOST_PAIRS = 4000  # of a parameter and a matrix
AT_MEANS = ("means", "observed")


def _errors(
    function: Callable[[Floats], Sequence[Floats]], values: Floats, axes: Floats, observer: Observer
) -> list[Floats]:
    """Of each of the arrays that the function gives."""

    def flat(arrays: Sequence[Floats]) -> Floats:
        return np.concatenate([np.zeros(0), *(array.ravel() for array in arrays)])

    arrays = function(values)
    variances = 0 * flat(arrays)
    slopes = slopes_along(lambda point: flat(function(point)), values, axes, flat(arrays))
    for done, slope in enumerate(slopes, 1):
        variances += slope**2
        observer.progress("Standard errors", done / axes.shape[1])
    ends = np.cumsum([array.size for array in arrays])
    parts = np.split(np.sqrt(variances), ends)
    return [part.reshape(array.shape) for part, array in zip(parts, arrays, strict=False)]


def sensitivity_errors(
    likelihood: Likelihood,
    values: Floats,
    axes: Floats,
    levers: Sequence[Lever],
    average: Average,
    observer: Observer = SILENT,
    own_only: bool = False,
) -> list[Sensitivity]:
    """The errors of what `sensitivities` gives, with one more column: those of each row's sum."""
    if average in AT_MEANS:
        whole = likelihood.unpacked()
        typical = average_observation(whole.model, whole.data.batches())
        likelihood, levers = (
            Likelihood(whole.model, typical),
            [o.within(whole.model) for o in levers],
        )
        likelihood.totals = whole.totals

    def matrices(point: Floats) -> list[Floats]:
        found = sensitivities(likelihood, point, levers, average, SILENT, own_only)
        each = (matrix for own in found for matrix in (own.elasticities, own.effects))
        return [np.column_stack([matrix, matrix.sum(axis=1)]) for matrix in each]

    errors = _errors(matrices, values, axes, observer)
    return [Sensitivity(*own) for own in zip(levers, errors[::2], errors[1::2], strict=True)]


def change_errors(
    likelihood: Likelihood,
    values: Floats,
    axes: Floats,
    variables: Sequence[Variable],
    at_means: bool,
    observer: Observer = SILENT,
) -> list[Floats]:
    """The errors of the matrices that `discrete_changes` gives."""

    def matrices(point: Floats) -> list[Floats]:
        return [own.matrix for own in discrete_changes(likelihood, point, variables, at_means)]

    return _errors(matrices, values, axes, observer)


def _sample(likelihood: Likelihood, cases: int) -> Likelihood:
    """So many of the cases, and always the same."""
    data = likelihood.data
    chosen = np.sort(np.random.default_rng(0).choice(data.count, cases, replace=False))
    parts = []
    for batch in data.batches():
        start, stop = np.searchsorted(chosen, [batch.first, batch.first + batch.count])
        (block, lane), blocks = np.divmod(chosen[start:stop] - batch.first, LANES), batch.blocks
        parts.append({name: blocks[name][block, ..., lane] for name in blocks.dtype.names or ()})
    fields = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if data.layout.panel:  # draws are made for everybody from the first person to the last
        fields["panel"] = np.unique(fields["panel"], return_inverse=True)[1]
    sample = data.take(0, 1).with_rows(**fields)
    return Likelihood(likelihood.model, sample, Threads(likelihood.engine.threads))


def _affordable_cases(likelihood: Likelihood, parameters: int, matrices: int) -> int:
    model = likelihood.model
    draws = model.mixing.draws.count if model.family.uses_draws(model, likelihood.data) else 0
    each = likelihood.kernel.response_size * matrices + draws * len(model.alternatives) ** 2 / 2
    return max(LEAST_SAMPLE, int(MOST_WORK / max(parameters * each, 1)))


def with_errors(
    result: Elasticities,
    likelihood: Likelihood,
    values: Floats,
    axes: Floats,
    in_full: bool,
    observer: Observer = SILENT,
) -> Elasticities:
    """Unless `in_full`, from a sample where there are many cases, and not for a huge model."""
    own_only, first = result.targets == (OWN,), result.parts[0]
    likelihood = likelihood if own_only else likelihood.unpacked()
    levers = [own.lever for own in (*first.variables, *first.coefficients)]
    pairs, count = axes.shape[1] * len(levers), likelihood.data.count
    if not in_full and pairs > MOST_PAIRS:
        observer.note(
            "The elasticities of so large a model have standard errors only where their variables "
            f"are named, as in ELAST(1, {levers[0].name})."
        )
        return result
    cases = _affordable_cases(likelihood, axes.shape[1], len(levers) + len(first.changes))
    sample = likelihood if in_full or count < 2 * cases else _sample(likelihood, cases)

    def changes(part: Sensitivities) -> tuple[DiscreteChange, ...]:
        if not part.changes or sample is not likelihood:  # a sample may lack some of the values
            return part.changes
        names = {change.name for change in part.changes}
        variables = [own for own in likelihood.model.variables if own.name in names]
        at_means = part.average in AT_MEANS
        errors = change_errors(likelihood, values, axes, variables, at_means, observer)
        return tuple(replace(c, std_errors=e) for c, e in zip(part.changes, errors, strict=True))

    def completed(part: Sensitivities) -> Sensitivities:
        subject = likelihood if part.average in AT_MEANS else sample
        errors = sensitivity_errors(subject, values, axes, levers, part.average, observer, own_only)
        plain = (*part.variables, *part.coefficients)
        found = tuple(replace(own, errors=e) for own, e in zip(plain, errors, strict=True))
        return replace(
            part,
            variables=found[: len(part.variables)],
            coefficients=found[len(part.variables) :],
            changes=changes(part),
            sampled_cases=None if subject is likelihood else subject.data.count,
        )

    return replace(result, parts=tuple(map(completed, result.parts)))
