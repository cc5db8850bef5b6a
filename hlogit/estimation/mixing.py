"""Checks and starts for simulated models, which lean on their closed-form core."""

import math
from dataclasses import replace

import numpy as np

from hlogit.arrays import Bools, Floats
from hlogit.errors import InputError, listed
from hlogit.estimation.curvature import invert
from hlogit.estimation.diagnosis import Verdict
from hlogit.estimation.findings import Cause, Finding, behind
from hlogit.estimation.identification import Identification
from hlogit.estimation.objective import Objective
from hlogit.estimation.optimizer import Ascent
from hlogit.estimation.settings import Settings
from hlogit.estimation.starts import climb_part, given_starts, warm_start
from hlogit.estimation.variances import unidentified_variances
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.model.parameters import Kind

CORE = Settings(algorithm=5, accuracy=1e-3, iteration_limit=25)
CORE_KINDS = (Kind.COEFFICIENT, Kind.NONLINEAR, Kind.THRESHOLD, Kind.DISSIMILARITY, Kind.ALLOCATION)
FAR = 10.0  # times as large, or as small


def with_unidentified_variances(likelihood: Likelihood, found: Identification) -> Identification:
    """What was found of the closed form, and the spreads and errors that no data could identify."""
    held, findings = found.held.copy(), list(found.findings)
    for slot, finding in unidentified_variances(likelihood):
        held[slot] = True
        findings += [] if finding in findings else [finding]
    return replace(found, held=held, findings=tuple(findings))


def in_own_units(identification: Identification, model: Model, values: Floats) -> Identification:
    """The core's information is about a lognormal coefficient, and not about its logarithm."""
    slopes = np.ones(len(values))
    for coefficient in model.mixing.random:
        if coefficient.sign:
            slopes[coefficient.parameter] = np.exp(np.clip(values[coefficient.parameter], -99, 99))
    slopes = model.constraints.free(slopes)
    return replace(
        identification, information=identification.information * np.outer(slopes, slopes)
    )


def start_from_core(
    likelihood: Likelihood, values: Floats, identification: Identification
) -> Floats:
    """The estimates of the model without mixing, but for values that the user gave."""
    model, constraints = likelihood.model, likelihood.model.constraints
    moving = np.zeros(constraints.count, bool)
    moving[constraints.of_kind(*CORE_KINDS)] = True
    moving &= ~identification.held & ~given_starts(model)
    found = np.append(moving, False)[constraints.slots]

    scale = np.ones(len(values))
    if not model.utilities.formulas:
        scale[list(model.coefficients)] = model.family.utility_scale
    plain, core = values / scale, likelihood.closed_form()
    lognormal = [(c.parameter, c.sign) for c in model.mixing.lognormal]
    for index, sign in lognormal:
        is_linear = found[index] and index not in model.utilities.in_formulas
        plain[index] = 0.0 if is_linear else sign * np.exp(min(values[index], 99.0))
    if model.nesting.nests or model.utilities.formulas:
        plain = warm_start(core, plain, replace(identification, held=~moving))
    plain = scale * climb_part(core, plain, identification, moving, CORE)
    for index, sign in lognormal:
        if found[index]:
            plain[index] = _logarithm(model.names[index], sign, plain[index])
    return np.where(found, plain, values)


def _logarithm(name: str, sign: float, estimate: float) -> float:
    if sign * estimate > 0:
        return math.log(sign * estimate)
    given, other = ("lognormal", "-lognormal") if sign > 0 else ("-lognormal", "lognormal")
    raise InputError(
        f"{name} is {given}, which makes it {'positive' if sign > 0 else 'negative'} for "
        f"everybody, but without mixing its estimate has the other sign: {estimate:.4g}.",
        f'Make it "{other}" or "normal". To go on as it is, give its logarithm a starting value '
        "under parameters.",
    )


def with_runaways(objective: Objective, ascent: Ascent, verdict: Verdict) -> Verdict:
    """The verdict, with what only random coefficients can suffer from."""
    separated = any(finding.cause is Cause.SEPARATION for finding in verdict.findings)
    found = _runaways(objective, ascent, verdict.estimated)
    if separated or not found:
        return verdict
    vaguer = (Cause.NOT_CONVERGED, Cause.RIDGE)
    kept = [finding for finding in verdict.findings if finding.cause not in vaguer]
    return replace(verdict, findings=(*kept, *found))


def _runaways(objective: Objective, ascent: Ascent, estimated: Bools) -> list[Finding]:
    """Mixed models whose likelihood has its highest point at infinity."""
    model, constraints = objective.likelihood.model, objective.constraints
    point = objective.at(constraints.free(ascent.values), Need.HESSIAN)
    if not point.finite or not ascent.iterations:
        return []
    errors = np.sqrt(invert(-point.sums.hessian, estimated).uphill.diagonal())
    vague = estimated & ((errors == 0) | (errors > 1))

    def no_worse(x: Floats) -> bool:
        inside = (objective.inside(x) == x).all()
        return bool(inside and objective.at(x, Need.VALUE).loglik >= point.loglik - 1e-6)

    logarithms = np.zeros(constraints.count, bool)
    scaled = np.zeros(constraints.count, bool)
    scaled[constraints.of_kind(Kind.COEFFICIENT, Kind.THRESHOLD, Kind.SPREAD)] = True
    findings = []
    for place, coefficient in enumerate(model.mixing.random):
        if not coefficient.sign:
            continue
        spreads = [element.parameter for element in model.mixing.spreads if element.row == place]
        own = [slot for slot in constraints.slots[[coefficient.parameter, *spreads]] if slot >= 0]
        scaled[own] = False
        if (slot := constraints.slots[coefficient.parameter]) >= 0:
            logarithms[slot] = True
            if vague[slot] and no_worse(point.x - FAR * (np.arange(len(vague)) == slot)):
                findings.append(_vanishing(model, own))
    scaled, logarithms = scaled & estimated, logarithms & estimated
    if (
        findings
        or not scaled.any()
        or ((errors > 0) & (np.abs(point.x) > 3 * errors))[scaled].any()
    ):
        return findings
    if no_worse(np.where(scaled, FAR * point.x, point.x + math.log(FAR) * logarithms)):
        findings.append(_unbounded(model, np.flatnonzero(scaled | logarithms).tolist()))
    return findings


def _vanishing(model: Model, slots: list[int]) -> Finding:
    return Finding(
        Cause.SEPARATION,
        behind(model, slots),
        f"{model.constraints.names[slots[0]]} is not identified: the likelihood keeps rising as "
        "this lognormal coefficient shrinks to zero, because the data want the other sign.",
        'Give it the other sign, or make it "normal".',
    )


def _unbounded(model: Model, slots: list[int]) -> Finding:
    return Finding(
        Cause.SEPARATION,
        behind(model, slots),
        f"{listed((model.constraints.names[slot] for slot in slots), 40)} are not identified, and "
        "have no finite estimates: the likelihood keeps rising as they grow in proportion, so "
        "that the random coefficients leave nothing to the errors.",
        "Make fewer coefficients random, use more draws, or fix one coefficient to set the scale.",
    )
