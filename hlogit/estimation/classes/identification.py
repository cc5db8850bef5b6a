"""What the data cannot identify in a latent class model, as far as that shows beforehand."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hlogit.arrays import Array, Ints
from hlogit.errors import listed
from hlogit.estimation.curvature import dependent_sets
from hlogit.estimation.findings import Cause, Finding
from hlogit.estimation.identification import Identification
from hlogit.likelihood.membership import membership_design
from hlogit.likelihood.total import Likelihood
from hlogit.model.classes import Classes
from hlogit.model.model import Model

Check = Callable[[Likelihood], Identification]


def identify_classes(
    likelihood: Likelihood, pooled: Identification, check: Check
) -> Identification:
    """From what was found of one class for everybody. `check` examines a model without classes."""
    model, classes = likelihood.model, likelihood.model.classes
    assert classes is not None
    one, slots = model.one_class, model.constraints.slots
    held, findings = np.zeros(len(slots), bool), []
    if classes.are_interchangeable(model.parameters):
        held[classes.places] = _by_parameter(one, pooled.held)
        findings = [in_classes(finding, classes.places) for finding in pooled.findings]
    elif pooled.findings:  # what a class has fixed may identify the rest
        for number, places in enumerate(classes.places):
            own = model.of_class(number)
            found = check(likelihood.for_model(own))
            held[places] |= _by_parameter(own, found.held) & np.isin(places, classes.own)
            named = [in_classes(finding, places[None]) for finding in found.findings]
            findings += [f for f in named if np.isin(f.parameters, classes.own).all()]
    for finding, idle in _idle_variables(likelihood, classes):
        findings.append(finding)
        held[idle] = True

    information = np.zeros(len(slots))
    information[classes.places] = _by_parameter(one, pooled.information.diagonal())
    information[classes.own] /= classes.count
    free = model.constraints.free
    nothing = np.zeros(model.constraints.count)
    # None counts as linear: the tests for separation do not hold in a mixture.
    return Identification(
        tuple(findings), free(held) > 0, nothing > 0, np.diag(free(information)), nothing
    )


def _by_parameter(model: Model, free: Array) -> Array:
    return np.append(free, np.zeros(1, free.dtype))[model.constraints.slots]


def in_classes(finding: Finding, places: Ints) -> Finding:
    """A finding about one class's model, for the classes whose parameters these rows number."""
    numbers = np.unique(places[:, list(finding.parameters)])
    return replace(finding, parameters=tuple(numbers.tolist()))


def _idle_variables(likelihood: Likelihood, classes: Classes) -> list[tuple[Finding, Ints]]:
    """Membership variables that are constant or collinear, and the slopes to hold for each."""
    if not (classes.variables and classes.count > 1):
        return []
    moments = np.zeros((1 + len(classes.variables),) * 2)
    for batch in likelihood.data.batches():
        design = membership_design(classes, batch)
        moments += (design * (batch.weights() > 0)) @ design.T
    free = np.flatnonzero((likelihood.model.constraints.slots[classes.membership] >= 0).all(axis=0))
    found = []
    for rows in (free[own] for own in dependent_sets(moments[np.ix_(free, free)])):
        names = [classes.variables[row - 1].name for row in rows if row]
        if len(names) == 1:
            cause, text = Cause.NO_VARIATION, f"{names[0]} has no variation between people"
        else:
            cause, text = Cause.COLLINEARITY, f"{listed(names)} are collinear"
        finding = Finding(
            cause,
            tuple(classes.membership[:, rows].ravel().tolist()),
            f"The membership of the classes is not identified: {text}.",
            f"Take {names[-1]} out of classes.membership.",
        )
        found.append((finding, classes.membership[:, rows[-1]]))
    return found
