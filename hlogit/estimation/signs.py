"""The signs of standard deviations, which a likelihood leaves open.

With an asymmetric set of draws each sign has a maximum of its own, a little different. Taking the
positive one makes the result independent of the optimizer's path.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hlogit.arrays import Bools, Floats
from hlogit.errors import listed
from hlogit.estimation.covariance import Covariance
from hlogit.estimation.curvature import invert
from hlogit.estimation.findings import Cause, Finding, behind
from hlogit.estimation.head_start import resume
from hlogit.estimation.objective import Objective
from hlogit.estimation.optimizer import Ascent
from hlogit.estimation.settings import ReturnCode, Settings
from hlogit.likelihood.kernel import Need
from hlogit.model.mixing import MOST_DRAWS, Element, renumbered_elements
from hlogit.model.model import Model
from hlogit.model.parameters import Kind
from hlogit.observer import Observer

MOST_ROUNDS = 10
CLEARLY = 2.0  # |t|


def _column_slots(model: Model, elements: tuple[Element, ...], diagonal: Element) -> list[int]:
    """The free parameters of a factor's column; none if the constraints forbid turning it."""
    constraints = model.constraints
    column = [element.parameter for element in elements if element.column == diagonal.column]
    slots = [int(constraints.slots[index]) for index in column if constraints.slots[index] >= 0]
    pinned = any(constraints.slots[index] < 0 and constraints.start[index] for index in column)
    tied = (model.parameters[index].kind for slot in slots for index in constraints.members[slot])
    return [] if pinned or not set(tied) <= {Kind.SPREAD, Kind.ERROR} else slots


def _factors(model: Model, folded: bool) -> Iterator[tuple[tuple[Element, ...], bool]]:
    """Each class's factors of covariances, and whether a turn in one changes nothing else."""
    for places in model.places:
        yield renumbered_elements(model.family.errors, places), True
        yield renumbered_elements(model.mixing.spreads, places), folded


def _to_turn(objective: Objective, values: Floats) -> Bools:
    likelihood, constraints = objective.likelihood, objective.constraints
    model, x = likelihood.model, constraints.free(values)
    turn = np.zeros(constraints.count, bool)
    # Where only the covariance counts, a turn changes nothing else, and is always made.
    folded = not model.family.draws_tastes(model, likelihood.data)
    variances = None
    for elements, exact in _factors(model, folded):
        for element in elements:
            slot = constraints.slots[element.parameter]
            if element.row != element.column or slot < 0 or x[slot] >= 0:
                continue
            if not exact and variances is None:
                point = objective.at(x, Need.HESSIAN)
                variances = invert(-point.sums.hessian, objective.movable(point)).uphill.diagonal()
            if exact or (variances is not None and x[slot] ** 2 > CLEARLY**2 * variances[slot]):
                slots = _column_slots(model, elements, element)
                turn[slots] |= (objective.inside(-x)[slots] == -x[slots]).all()
    return turn


def settle_signs(
    objective: Objective, ascent: Ascent, settings: Settings, observer: Observer
) -> tuple[Ascent, Bools]:
    """Turn negative standard deviations round and resume, even if the likelihood ends lower.

    Also returns the free parameters that would not stay turned: the draws have no maximum there.
    """
    constraints, tried = objective.constraints, set[bytes]()
    none = np.zeros(constraints.count, bool)
    try:
        while ascent.code >= 0:
            with np.errstate(all="ignore"):
                turn = _to_turn(objective, ascent.values)
            if not turn.any() or turn.tobytes() in tried or len(tried) == MOST_ROUNDS:
                return ascent, turn
            tried.add(turn.tobytes())
            names = _names(objective.likelihood.model, turn)
            observer.note(f"Going on with the sign of {names} turned round.")
            objective.start = np.where(turn, -1, 1) * constraints.free(ascent.values)
            ascent = resume(ascent, objective, settings, observer)
    except KeyboardInterrupt:
        return replace(ascent, code=ReturnCode.INTERRUPTED), none
    return ascent, none


def _names(model: Model, which: Bools) -> str:
    return listed(model.constraints.names[slot] for slot in np.flatnonzero(which))


def reported_by_size(covariance: Covariance, turn: Bools) -> tuple[Covariance, Finding]:
    """The same distribution and errors with these signs turned, and the warning that says so."""
    model, signs = covariance.model, np.where(turn, -1.0, 1.0)
    free, both = model.constraints.free(covariance.values), np.outer(signs, signs)
    turned = replace(
        covariance,
        values=model.constraints.expand(signs * free, covariance.values),
        uncorrected=both * covariance.uncorrected,
        free=both * covariance.free,
    )
    count = model.mixing.draws.count
    return turned, Finding(
        Cause.FEW_DRAWS,
        behind(model, np.flatnonzero(turn).tolist()),
        f"The {count:,} draws are too few: with them the likelihood has no maximum near the "
        f"positive sign of {_names(model, turn)}. The estimates, the errors and the log likelihood "
        "are those of the negative sign, which means the same. The deviation is reported by its "
        "size.",
        f"Use more draws, such as model.draws = {min(4 * count, MOST_DRAWS)}.",
        fatal=False,
    )


def with_positive_signs(model: Model, values: Floats) -> Floats:
    """The same distributions, written with no negative diagonal where the constraints allow."""
    x = model.constraints.free(values)
    turn = np.zeros(len(x), bool)
    for elements, _ in _factors(model, True):
        for element in elements:
            if element.row == element.column and values[element.parameter] < 0:
                turn[_column_slots(model, elements, element)] = True
    return model.constraints.expand(np.where(turn, -x, x), values)
