"""What the data cannot identify, as far as that can be seen without estimating.

At zero coefficients the Hessian is minus the covariance of the data across the alternatives of an
observation. Whatever it is singular in has no effect on any probability, at any parameter values.
"""

from dataclasses import dataclass, replace

import numpy as np

from hlogit.arrays import Bools, Floats
from hlogit.errors import listed
from hlogit.estimation.curvature import dependent_sets, flat
from hlogit.estimation.findings import Cause, Finding, behind
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.model.parameters import Kind
from hlogit.model.utilities import ONE, Terms


@dataclass(frozen=True, eq=False)
class Identification:
    """Arrays are over the free parameters."""

    findings: tuple[Finding, ...]
    held: Bools  # keeping these at their starting values identifies the rest
    linear: Bools  # the coefficients that are not held
    information: Floats  # minus the Hessian at equal shares; zero but for the linear ones
    gradient: Floats  # likewise


def check_identification(likelihood: Likelihood) -> Identification:
    model, constraints = likelihood.model, likelihood.model.constraints
    sums = _without_offsets(likelihood)(model.neutral_values, Need.HESSIAN)
    held, linear = np.zeros(constraints.count, bool), np.zeros(constraints.count, bool)
    linear[constraints.of_kind(Kind.COEFFICIENT)] = np.isfinite(sums.hessian).all()

    findings = []
    for slot in np.flatnonzero(linear & flat(sums)).tolist():
        findings.append(_no_variation(likelihood, slot))
        held[slot] = True
    varying = np.flatnonzero(linear & ~held)
    for rows in dependent_sets(-sums.hessian[np.ix_(varying, varying)]):
        findings.append(_collinear(model, varying[rows].tolist()))
        held[varying[rows[-1]]] = True
    for slot, finding in _idle_dissimilarities(likelihood):
        findings.append(finding)
        held[slot] = True

    linear &= ~held
    information = np.where(np.outer(linear, linear), -sums.hessian, 0.0)
    gradient = np.where(linear, sums.gradient, 0.0)
    return Identification(tuple(findings), held, linear, information, gradient)


def _without_offsets(likelihood: Likelihood) -> Likelihood:
    """A large one would make choices certain, and so hide the data's variation."""
    model = likelihood.model
    if ONE not in model.terms.parameter and model.error_components is None:
        return likelihood
    terms = model.terms.select(model.terms.parameter != ONE)
    return likelihood.for_model(replace(model, terms=terms, error_components=None))


def _terms(model: Model, slots: list[int]) -> Terms:
    return model.terms.select(np.isin(model.terms.parameter, behind(model, slots)))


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


def _nests_with_a_choice(likelihood: Likelihood) -> set[int]:
    """The nests, and the root, in which somebody has at least two members to choose from."""
    tree = likelihood.model.tree
    possible = {node for node in tree.nests_bottom_up if len(tree.members[node]) > 1}
    if not likelihood.data.layout.available:
        return possible
    found: set[int] = set()
    for batch in likelihood.data.batches():
        available = np.zeros((tree.root + 1, batch.count), bool)
        available[: len(tree.alternatives)] = batch.availability().T & (batch.weights() > 0)
        for node in tree.nests_bottom_up:
            options = available[list(tree.members[node])].sum(axis=0)
            available[node] = options > 0
            if options.max() > 1:
                found.add(node)
        if found == possible:
            break
    return found


def _idle_dissimilarities(likelihood: Likelihood) -> list[tuple[int, Finding]]:
    model, tree, constraints = likelihood.model, likelihood.model.tree, likelihood.model.constraints
    slots = constraints.of_kind(Kind.DISSIMILARITY)
    if not slots or not tree.scaled:
        return []
    with_choice = _nests_with_a_choice(likelihood)
    acting = {tree.dissimilarity(node) for node in with_choice}
    found = []
    for slot in slots:
        if acting.isdisjoint(constraints.members[slot]):
            text = (
                f"The dissimilarity parameter {constraints.names[slot]} is not identified: no "
                "observation has two members of its nest to choose between."
            )
            remedy = "Fix it at 1, or dissolve the nest."
            found.append((slot, Finding(Cause.DISSIMILARITY, behind(model, [slot]), text, remedy)))

    # Without a choice at the root, all parameters can be multiplied by any number.
    anchored = model.sizes or (model.terms.parameter == ONE).any() or None in acting
    if not anchored and not constraints.start[constraints.slots < 0].any() and acting:
        active = [slot for slot in slots if not acting.isdisjoint(constraints.members[slot])]
        text = (
            f"The dissimilarity parameter {constraints.names[active[0]]} is not identified: every "
            "choice set lies within a single nest, so it only rescales the other parameters."
        )
        remedy = "Fix it at 1, or leave an alternative outside the nest."
        everything = behind(model, range(constraints.count))
        found.append((active[0], Finding(Cause.DISSIMILARITY, everything, text, remedy)))
    return found
