"""Judges the point at which an optimizer stopped, and says what is wrong with it."""

import numpy as np

from hlogit.arrays import Bools, Floats
from hlogit.errors import listed
from hlogit.estimation import nonlinear_faults
from hlogit.estimation.allocations import not_told_apart
from hlogit.estimation.curvature import Inverse, dependent_sets, flat, invert, unit_diagonal
from hlogit.estimation.dissimilarities import inconsistencies, runaway_dissimilarities
from hlogit.estimation.findings import Cause, Finding, behind, implicated
from hlogit.estimation.identification import Identification
from hlogit.estimation.objective import Objective, Point
from hlogit.estimation.optimizer import Ascent
from hlogit.estimation.separation import find_separation
from hlogit.estimation.settings import ReturnCode
from hlogit.frozen import frozen
from hlogit.likelihood.kernel import Need
from hlogit.model.model import Model
from hlogit.model.parameters import Kind


@frozen(eq=False)
class Verdict:
    code: ReturnCode
    findings: tuple[Finding, ...]
    remaining: float  # g' (-H)^-1 g, twice the likelihood left to gain; NaN if H is not definite
    estimated: Bools  # the free parameters that are neither held nor on a bound


def judge(
    objective: Objective,
    ascent: Ascent,
    identification: Identification,
    faults: list[Finding] | None = None,
) -> Verdict:
    """`faults`, if they are given, stand in for the search for separation."""
    model = objective.likelihood.model
    point = objective.at(model.constraints.free(ascent.values), Need.HESSIAN)
    findings = list(identification.findings)
    if not point.finite:
        return Verdict(
            ascent.code, (*findings, stopped_short(ascent.code)), np.nan, ~objective.held
        )

    estimated = objective.movable(point)
    level = flat(point.sums) & estimated
    inverse = invert(-point.sums.hessian, estimated & ~level)
    step = inverse.uphill @ point.gradient
    remaining = float(point.gradient @ step)
    definite = inverse.definite and not level.any()

    if faults is not None:
        findings += faults
    elif model.utilities.formulas:
        findings += nonlinear_faults.separation_at(objective, point, step, estimated, definite)
    elif _may_run_away(objective, point, identification, step) or not definite:
        findings += find_separation(objective.likelihood, identification)
    runaways = runaway_dissimilarities(objective, point, inverse, step, estimated)
    # Under separation a dissimilarity may drift along, which matters only if it spoils the rest.
    if len(findings) > len(identification.findings):
        runaways = [finding for finding in runaways if finding.cause is Cause.NOT_CONVERGED]
    findings += runaways
    if len(findings) == len(identification.findings) and remaining < objective.enough:
        findings += _ridges(objective, point, inverse, remaining, estimated, level)

    code = ascent.code
    if code is ReturnCode.NO_STEP and not definite:
        code = ReturnCode.SADDLE_POINT if inverse.least < -1e-6 else ReturnCode.SINGULAR
    elif (
        code in (ReturnCode.NO_STEP, ReturnCode.ITERATION_LIMIT)
        and definite
        and remaining <= point.noise
    ):
        code = ReturnCode.GRADIENT_TIMES_DIRECTION  # all that is left to gain is rounding
    unbounded = len(findings) > len(identification.findings)
    if not unbounded and not (code > 0 and definite and remaining < objective.enough):
        findings.append(stopped_short(code, remaining if definite else np.nan))
    if not any(finding.cause is Cause.NOT_CONVERGED for finding in findings):
        doubtful = behind(model, np.flatnonzero(implicated(model, findings)).tolist())
        findings += [
            f for f in inconsistencies(model, ascent.values) if f.parameters[0] not in doubtful
        ]
    if not any(finding.fatal for finding in findings):
        findings += _vanishing_sizes(objective, point, step, estimated)
        findings += nonlinear_faults.runaways(objective, point, step, estimated)
    findings += _on_bounds(model, point.x, ~estimated & ~objective.held)
    return Verdict(code, tuple(findings), remaining if definite else np.nan, estimated)


def stopped_short(code: ReturnCode, remaining: float = np.nan) -> Finding:
    text = f"The estimation has not converged: {code.meaning} (return code {code:d})."
    remedy = "Go on from these values with ESTIM(5,.000001,100)."
    if code in (ReturnCode.BAD_START, ReturnCode.GRADIENT_ERROR, ReturnCode.FUNCTION_ERRORS):
        remedy = (
            "Start from coefficients of 0 and dissimilarity parameters of 1, and rescale any "
            "variable that is beyond 1e100. In a formula, look for a logarithm, a root or a "
            "divisor that parameters can take to zero or below, and give them bounds."
        )
    elif code is ReturnCode.OUT_OF_MEMORY:
        remedy = "Use fewer threads, or set HLOGIT_MEMORY lower so that the data stays on disk."
    elif np.isfinite(remaining):
        text += f" About {remaining / 2:.3g} of log likelihood is left to gain."
    elif code is not ReturnCode.INTERRUPTED:
        text += " The Hessian is not negative definite here, so this is no maximum."
        remedy += " If that ends in the same place, try other starting values."
    return Finding(Cause.NOT_CONVERGED, (), text, remedy)


def _may_run_away(
    objective: Objective, point: Point, identification: Identification, step: Floats
) -> bool:
    """Whether the costly search for separation is called for.

    Under separation Newton's step changes some utility by about 1 however long we have climbed,
    until the curvature in that direction is lost in rounding. In a normal tail the step is shorter,
    and differences of the gradient overshoot, so that only the scores show how flat it is.
    """
    linear = identification.linear
    if not linear.any():
        return False
    likelihood = objective.likelihood
    telling = 1e-4 if likelihood.model.family.has_normal_errors else 0.01
    if step @ identification.information @ step > telling * likelihood.totals.least_weight:
        return True
    at_zero, scales = unit_diagonal(identification.information[np.ix_(linear, linear)])
    curvature = -point.sums.hessian if likelihood.kernel.analytic_hessian else point.sums.outer
    now = curvature[np.ix_(linear, linear)] / scales / scales[:, None]
    return bool(np.linalg.eigvalsh(now - 1e-6 * at_zero)[0] <= 0)


def _vanishing_sizes(
    objective: Objective, point: Point, step: Floats, estimated: Bools
) -> list[Finding]:
    """At a weight's edge, Newton's step in its logarithm is about 1 however far we have gone."""
    model = objective.likelihood.model
    return [
        Finding(
            Cause.AT_BOUND,
            behind(model, [slot]),
            f"The size coefficient {model.constraints.names[slot]} runs to "
            f"{'plus' if step[slot] > 0 else 'minus'} infinity ({point.x[slot]:.3g} so far), so "
            "its value and its error mean nothing.",
            "Remove the base term." if step[slot] > 0 else "Remove its term from the size.",
            fatal=False,
        )
        for slot in model.constraints.of_kind(Kind.SIZE)
        if estimated[slot] and abs(step[slot]) > 0.5
    ]


def _ridges(
    objective: Objective,
    point: Point,
    inverse: Inverse,
    remaining: float,
    estimated: Bools,
    level: Bools,
) -> list[Finding]:
    """Parameters that can change, alone or together, without changing the likelihood.

    Beside a curved ridge the Hessian is only as singular as we are close, but the scores are
    exactly dependent everywhere, so the BHHH matrix decides.
    """
    model = objective.likelihood.model
    sets = [[slot] for slot in np.flatnonzero(level).tolist()]
    slots = np.flatnonzero(estimated & ~level)
    closeness = min(0.05, 1e-6 + 100 * (remaining / objective.weight) ** 0.5)
    if inverse.least < closeness:
        outer = objective.at(point.x, Need.OUTER).sums.outer
        for rows in dependent_sets(outer[np.ix_(slots, slots)]):
            curvature, _ = unit_diagonal(point.sums.hessian[np.ix_(slots[rows], slots[rows])])
            if np.abs(np.linalg.eigvalsh(curvature)).min() < closeness:
                sets.append(slots[rows].tolist())
        if not sets and abs(inverse.least) < 1e-9 and inverse.undetermined.any():
            sets.append(np.flatnonzero(inverse.undetermined).tolist())
    return [_ridge(model, slots) for slots in sets]


def _ridge(model: Model, slots: list[int]) -> Finding:
    constraints = model.constraints
    names = [constraints.names[slot] for slot in slots]
    nesting = [constraints.names[s] for s in slots if constraints.kinds[s] is Kind.DISSIMILARITY]
    if any(constraints.kinds[slot] is Kind.ALLOCATION for slot in slots):
        return not_told_apart(model, slots)
    if len(slots) == 1:
        text = (
            f"{names[0]} is not identified: near these values it has no effect on the likelihood."
        )
        return Finding(Cause.RIDGE, behind(model, slots), text, "Fix it, or remove it.")
    if scale := nonlinear_faults.idle_scale(model, slots):
        return scale
    text = (
        f"{listed(names, 40)} are not identified: the data determine only a combination of them, "
        "and many values give the same likelihood."
    )
    if not nesting:
        return Finding(Cause.RIDGE, behind(model, slots), text, "Fix or remove one of them.")
    remedy = (
        f"Fix {nesting[-1]}, choose another tree, or add a variable that differs both between the "
        "members of its nest and between observations."
    )
    return Finding(Cause.DISSIMILARITY, behind(model, slots), text, remedy)


def _on_bounds(model: Model, x: Floats, which: Bools) -> list[Finding]:
    return [
        Finding(
            Cause.AT_BOUND,
            behind(model, [slot]),
            f"{model.constraints.names[slot]} ended on its bound of {x[slot]:g}, and has no "
            "standard error.",
            "The other errors take it as fixed there.",
            fatal=False,
        )
        for slot in np.flatnonzero(which).tolist()
    ]
