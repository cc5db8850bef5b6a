"""The signs of standard deviations, which a likelihood leaves open.

With an asymmetric set of draws each sign has a maximum of its own, a little different. Taking the
positive one makes the result independent of the optimizer's path.
"""

from dataclasses import replace

import numpy as np

from hlogit.arrays import Bools, Floats
from hlogit.errors import listed
from hlogit.estimation.curvature import invert
from hlogit.estimation.objective import Objective
from hlogit.estimation.optimizer import Ascent, maximise
from hlogit.estimation.settings import ReturnCode, Settings
from hlogit.likelihood.kernel import Need
from hlogit.model.mixing import Element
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


def _to_turn(objective: Objective, values: Floats) -> Bools:
    likelihood, constraints = objective.likelihood, objective.constraints
    model, x = likelihood.model, constraints.free(values)
    turn = np.zeros(constraints.count, bool)
    # Where only the covariance counts, a turn changes nothing else, and is always made.
    folded = model.family.closed_form is not model.family and not likelihood.data.layout.panel
    variances = None
    for elements, exact in ((model.family.errors, True), (model.mixing.spreads, folded)):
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
) -> Ascent:
    """Turn negative standard deviations round and resume, even if the likelihood ends lower."""
    constraints = objective.constraints
    try:
        for _ in range(MOST_ROUNDS):
            if ascent.code < 0:
                break
            with np.errstate(all="ignore"):
                turn = _to_turn(objective, ascent.values)
            if not turn.any():
                break
            names = listed(constraints.names[slot] for slot in np.flatnonzero(turn))
            observer.note(f"Going on with the sign of {names} turned round.")
            objective.start = np.where(turn, -1, 1) * constraints.free(ascent.values)
            done = ascent.iterations
            left = replace(settings, iteration_limit=max(settings.iteration_limit - done, 0))
            resumed = maximise(objective, left, observer)
            later = (replace(step, number=done + step.number) for step in resumed.log)
            ascent = replace(resumed, log=(*ascent.log[:-1], *later))
    except KeyboardInterrupt:
        return replace(ascent, code=ReturnCode.INTERRUPTED)
    return ascent


def with_positive_signs(model: Model, values: Floats) -> Floats:
    """The same distributions, written with no negative diagonal where the constraints allow."""
    x = model.constraints.free(values)
    turn = np.zeros(len(x), bool)
    for elements in (model.family.errors, model.mixing.spreads):
        for element in elements:
            if element.row == element.column and values[element.parameter] < 0:
                turn[_column_slots(model, elements, element)] = True
    return model.constraints.expand(np.where(turn, -x, x), values)
