"""What can go wrong only where the utilities are not linear in their parameters."""

import numpy as np

from hlogit.arrays import Bools, Floats
from hlogit.data.utility_layer import second_derivatives
from hlogit.errors import listed
from hlogit.estimation.findings import Cause, Finding, behind
from hlogit.estimation.linearisation import tangent_model
from hlogit.estimation.objective import Objective, Point
from hlogit.estimation.separation import find_separation
from hlogit.likelihood.kernel import Need
from hlogit.model.model import Model
from hlogit.model.parameters import Kind


def _unsettled(point: Point, step: Floats, estimated: Bools) -> Bools:
    """On the way to infinity, Newton's step stays a fair part of the way that has been gone."""
    return estimated & (np.abs(step) > 0.005 * np.abs(point.x))


def separation_at(
    objective: Objective, point: Point, step: Floats, estimated: Bools, definite: bool
) -> list[Finding]:
    """Separation by the utilities' slopes at this point, sought only if something is amiss."""
    if definite and not _unsettled(point, step, estimated).any():
        return []
    likelihood = objective.likelihood
    tangent = likelihood.for_model(tangent_model(likelihood.model, objective.values(point.x)))
    return find_separation(tangent, tangent.model.family.identify(tangent))


def runaways(objective: Objective, point: Point, step: Floats, estimated: Bools) -> list[Finding]:
    """Parameters that fade out of the likelihood, as g does from a + exp(g) * b."""
    model, findings = objective.likelihood.model, []
    unsettled = _unsettled(point, step, estimated)
    for slot in (slot for slot in model.constraints.of_kind(Kind.NONLINEAR) if unsettled[slot]):
        further = objective.inside(point.x + 5 * step * (np.arange(len(step)) == slot))
        there = objective.at(further, Need.HESSIAN)
        fades = abs(there.sums.hessian[slot, slot]) < abs(point.sums.hessian[slot, slot]) / 4
        if fades and there.loglik >= point.loglik - point.noise:
            text = (
                f"{model.constraints.names[slot]} runs to {'plus' if step[slot] > 0 else 'minus'} "
                f"infinity ({point.x[slot]:.3g} so far), so its value and its error mean nothing."
            )
            remedy = "Write the utility as it is in that limit, or give the parameter a bound."
            findings.append(Finding(Cause.AT_BOUND, behind(model, [slot]), text, remedy, False))
    return findings


def idle_scale(model: Model, slots: list[int]) -> Finding | None:
    """For free parameters that only count together: the one that multiplies all the others."""
    place = model.constraints.slots
    pairs = {
        frozenset(place[list(pair)].tolist())
        for formula in model.utilities.formulas
        for pair in second_derivatives(
            formula.expression, formula.expression.parameters.intersection(behind(model, slots))
        )
    }
    scales = [
        s for s in slots if all(frozenset([s, other]) in pairs for other in slots if other != s)
    ]
    if not scales:
        return None
    scale = max(scales, key=lambda s: (model.parameters[behind(model, [s])[0]].start_given, s))
    name, others = model.constraints.names[scale], [s for s in slots if s != scale]
    return Finding(
        Cause.RIDGE,
        behind(model, slots),
        f"{name} is not identified: whatever it does to the utilities, "
        f"{listed((model.constraints.names[slot] for slot in others), 40)} can undo, so the data "
        "determine only their combinations.",
        f"Fix {name} or one of the others. A scale needs a term without a coefficient, such as a "
        "price, or a group of cases that it does not multiply.",
    )
