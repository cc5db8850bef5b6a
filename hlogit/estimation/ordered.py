"""Starts for an ordered model's thresholds, and what its data cannot identify."""

from statistics import NormalDist

import numpy as np

from hlogit.arrays import Floats
from hlogit.errors import listed
from hlogit.estimation.curvature import dependent_sets, flat
from hlogit.estimation.findings import Cause, Finding, behind
from hlogit.estimation.identification import Identification
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.model.parameters import Kind


def _thresholds_at_shares(likelihood: Likelihood) -> Floats:
    """The estimates of a model without coefficients."""
    shares = np.maximum(likelihood.totals.shares, 1e-12)
    below = np.cumsum(shares)[:-1] / shares.sum()
    if likelihood.model.family.name == "ordered-logit":
        return np.log(below / (1 - below))
    return np.array([NormalDist().inv_cdf(share) for share in below.tolist()])


def threshold_starts(likelihood: Likelihood, values: Floats) -> Floats:
    """Those that fit the shares, stretched to pass through any that the user gave."""
    model, cuts = likelihood.model, _thresholds_at_shares(likelihood)
    indices = list(model.family.thresholds)
    given = [model.parameters[i].start_given or model.constraints.slots[i] < 0 for i in indices]
    if any(given):
        cuts = cuts + np.interp(cuts, cuts[given], (values[indices] - cuts)[given])
    starts = values.copy()
    starts[indices] = np.where(given, values[indices], cuts)
    return starts


def identify_ordered(likelihood: Likelihood) -> Identification:
    """For a model without mixing, whose Hessian is singular everywhere or nowhere."""
    model, constraints = likelihood.model, likelihood.model.constraints
    values = np.zeros(len(model.parameters))
    values[list(model.family.thresholds)] = _thresholds_at_shares(likelihood)
    sums = likelihood(values, Need.HESSIAN)
    held, linear = np.zeros(constraints.count, bool), np.zeros(constraints.count, bool)
    slots = np.array(
        constraints.of_kind(Kind.THRESHOLD) + constraints.of_kind(Kind.COEFFICIENT), int
    )
    linear[slots] = np.isfinite(sums.hessian).all()

    sets = [[slot] for slot in np.flatnonzero(linear & flat(sums)).tolist()]
    varying = slots[(linear & ~flat(sums))[slots]]
    sets += [
        varying[rows].tolist() for rows in dependent_sets(-sums.hessian[np.ix_(varying, varying)])
    ]
    held[[dependent[-1] for dependent in sets]] = True
    linear &= ~held
    return Identification(
        tuple(_dependent(model, dependent) for dependent in sets),
        held,
        linear,
        np.where(np.outer(linear, linear), -sums.hessian, 0.0),
        np.where(linear, sums.gradient, 0.0),
    )


def _dependent(model: Model, slots: list[int]) -> Finding:
    constraints = model.constraints
    names = [constraints.names[s] for s in slots if constraints.kinds[s] is Kind.COEFFICIENT]
    if len(names) == 1:
        text = (
            f"{names[0]} is not identified: its variable has no variation, and the thresholds "
            "already do the work of a constant."
        )
        remedy = "Remove it. For a random intercept, fix its mean at zero."
        return Finding(Cause.NO_VARIATION, behind(model, slots), text, remedy)
    partner = " with the thresholds, which act as a constant" if len(names) < len(slots) else ""
    text = f"{listed(names, 40)} are not identified: their variables are collinear{partner}."
    return Finding(Cause.COLLINEARITY, behind(model, slots), text, "Remove or fix one of them.")
