"""What the data cannot identify, as far as that can be seen without estimating.

At zero coefficients the Hessian is minus the covariance of the data across the alternatives of an
observation. Whatever it is singular in has no effect on any probability, at any parameter values.
"""

from dataclasses import replace

import numpy as np

from hlogit.arrays import Bools, Floats
from hlogit.errors import listed
from hlogit.estimation.curvature import dependent_sets, flat
from hlogit.estimation.dissimilarities import idle_dissimilarities
from hlogit.estimation.findings import Cause, Finding, behind
from hlogit.estimation.outliers import balanced_sums
from hlogit.frozen import frozen
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.model.parameters import Kind
from hlogit.model.utilities import ONE, Terms


@frozen(eq=False)
class Identification:
    """Arrays are over the free parameters."""

    findings: tuple[Finding, ...]
    held: Bools  # keeping these at their starting values identifies the rest
    linear: Bools  # the coefficients that are not held
    information: Floats  # minus the Hessian at equal shares; zero but for the linear ones
    gradient: Floats  # likewise


def check_identification(likelihood: Likelihood) -> Identification:
    model, constraints = likelihood.model, likelihood.model.constraints
    plain = without_offsets(likelihood)
    sums = plain(model.neutral_values, Need.HESSIAN)
    held, linear = np.zeros(constraints.count, bool), np.zeros(constraints.count, bool)
    linear[constraints.of_kind(Kind.COEFFICIENT)] = np.isfinite(sums.hessian).all()

    findings = []
    for slot in np.flatnonzero(linear & flat(sums)).tolist():
        findings.append(_no_variation(likelihood, slot))
        held[slot] = True
    varying = np.flatnonzero(linear & ~held)
    dependent = dependent_sets(-sums.hessian[np.ix_(varying, varying)])
    if dependent:
        balanced = balanced_sums(plain, model.neutral_values)
        dependent = dependent_sets(-balanced.hessian[np.ix_(varying, varying)])
    for rows in dependent:
        findings.append(_collinear(model, varying[rows].tolist()))
        held[varying[rows[-1]]] = True
    for slot, finding in idle_dissimilarities(likelihood):
        findings.append(finding)
        held[slot] = True

    linear &= ~held
    information = np.where(np.outer(linear, linear), -sums.hessian, 0.0)
    gradient = np.where(linear, sums.gradient, 0.0)
    return Identification(tuple(findings), held, linear, information, gradient)


def without_offsets(likelihood: Likelihood) -> Likelihood:
    """A large one, or a formula, would make choices certain, and so hide the data's variation."""
    model, utilities = likelihood.model, likelihood.model.utilities
    if not (utilities.has_offsets or utilities.formulas or model.mixing):
        return likelihood
    linear = replace(utilities.linear_part(), sizes=utilities.sizes)
    return likelihood.for_model(replace(model.core, utilities=linear))


def _terms(model: Model, slots: list[int]) -> Terms:
    return model.utilities.of_coefficients(behind(model, slots))


def _no_variation(likelihood: Likelihood, slot: int) -> Finding:
    model = likelihood.model
    name, terms = model.constraints.names[slot], _terms(model, [slot])
    reached = sorted(
        {leaf for node in set(terms.node.tolist()) for leaf in model.tree.leaves[node]}
    )
    if not reached:
        cause, remedy = "it enters no alternative's utility", "Put it into one, or remove it."
    elif not likelihood.totals.available[reached].any():
        which = listed(model.alternatives[leaf] for leaf in reached)
        cause, remedy = f"nobody has alternative {which} in the choice set", "Remove it."
    elif ONE not in terms.column and not any(
        batch.blocks["values"][:, np.unique(terms.column)].any()
        for batch in likelihood.data.batches()
    ):
        cause = "its variable is zero throughout, so it has no variation"
        remedy = "Check that the right data is read for it, or remove it."
    else:
        cause = (
            "its variable has no variation across the alternatives of any observation, and only "
            "differences between alternatives affect a choice"
        )
        remedy = "Let it enter some alternatives and not others, or remove it."
    text = f"{name} is not identified: {cause}."
    return Finding(Cause.NO_VARIATION, behind(model, [slot]), text, remedy)


def _collinear(model: Model, slots: list[int]) -> Finding:
    names = [model.constraints.names[slot] for slot in slots]
    columns = set(_terms(model, slots).column.tolist())
    opening = f"{listed(names, 40)} are not identified"
    if columns == {ONE}:
        cause = Cause.TOO_MANY_CONSTANTS
        text = (
            f"{opening}: there are too many constants. They can change together without changing "
            "any difference between utilities."
        )
        remedy = f"Remove one of them, such as {names[-1]}, or fix it at zero as the reference."
    elif len(columns) == 1:
        cause = Cause.COLLINEARITY
        text = f"{opening}: they are collinear, as one variable has a coefficient too many."
        remedy = f"Leave one alternative out as the reference, for example by removing {names[-1]}."
    else:
        cause = Cause.COLLINEARITY
        text = (
            f"{opening}: their variables are collinear. In the differences between alternatives, "
            f"that of {names[-1]} is an exact combination of the rest."
        )
        remedy = "Remove or fix one of them."
    return Finding(cause, behind(model, slots), text, remedy)
