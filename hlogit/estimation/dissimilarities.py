"""What can be wrong with dissimilarity parameters, before and after an estimation."""

import numpy as np

from hlogit.arrays import Bools, Floats
from hlogit.errors import listed
from hlogit.estimation.curvature import Inverse
from hlogit.estimation.findings import Cause, Finding, behind
from hlogit.estimation.objective import Objective, Point
from hlogit.estimation.optimizer import maximise
from hlogit.estimation.settings import ReturnCode, Settings
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.model.parameters import Kind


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


def idle_dissimilarities(likelihood: Likelihood) -> list[tuple[int, Finding]]:
    model, tree, constraints = likelihood.model, likelihood.model.tree, likelihood.model.constraints
    slots = constraints.of_kind(Kind.DISSIMILARITY)
    if not (slots and tree.nests and tree.scaled):
        return []
    with_choice = _nests_with_a_choice(likelihood)
    acting = {tree.dissimilarity(node) for node in with_choice}
    times = likelihood.totals.times_chosen
    chosen = {
        tree.dissimilarity(n) for n in tree.nests_bottom_up if times[list(tree.leaves[n])].any()
    }
    found = []
    for slot in slots:
        if acting.isdisjoint(constraints.members[slot]):
            text = (
                f"The dissimilarity parameter {constraints.names[slot]} is not identified: no "
                "observation has two members of its nest to choose between."
            )
            remedy = "Fix it at 1, or dissolve the nest."
        elif constraints.lower[slot] <= 0 and chosen.isdisjoint(constraints.members[slot]):
            text = (
                f"The dissimilarity parameter {constraints.names[slot]} is not identified: the "
                "alternatives in its nest are never chosen."
            )
            remedy = "Drop those alternatives, or dissolve the nest."
        else:
            continue
        found.append((slot, Finding(Cause.DISSIMILARITY, behind(model, [slot]), text, remedy)))

    # Without a choice at the root, all parameters can be multiplied by any number.
    anchored = model.utilities.has_own_scale or None in acting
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


def runaway_dissimilarities(
    objective: Objective, point: Point, inverse: Inverse, step: Floats, estimated: Bools
) -> list[Finding]:
    model, findings = objective.likelihood.model, []
    for slot in model.constraints.of_kind(Kind.DISSIMILARITY):
        value, name = point.x[slot], model.constraints.names[slot]
        if not (estimated[slot] and model.constraints.positive[slot]):
            continue
        falls = value < 1e-4 or (value < 0.01 and value + step[slot] <= 0)
        vague = not 0 < inverse.matrix[slot, slot] < value**2
        if vague and value < 20 and not falls and point.gradient @ step < objective.enough:
            lower, higher = point.x.copy(), point.x.copy()
            lower[slot], higher[slot] = value / 100, value * 100
            at_lower, at_higher = (objective.at(x, Need.VALUE).loglik for x in (lower, higher))
            falls = at_lower >= point.loglik - point.noise > at_higher
        if falls and model.constraints.lower[slot] <= 0:
            cause = (
                "the likelihood keeps rising as it falls to zero, where choices within the nest "
                "have no randomness left"
            )
        elif (value > 1e3 or (value > 20 and step[slot] > value / 5)) and point.gradient @ step < 1:
            cause = (
                "the likelihood keeps rising as it grows without end, so the utilities explain "
                "nothing of the choices within the nest"
            )
        else:
            continue
        text = (
            f"The dissimilarity parameter {name} is not identified ({value:.3g} so far): {cause}."
        )
        remedy = "Try another tree, or fix the parameter."
        findings.append(Finding(Cause.DISSIMILARITY, behind(model, [slot]), text, remedy))
    return (findings and _dead_end(objective, point, findings)) or findings


def _dead_end(objective: Objective, point: Point, runaways: list[Finding]) -> list[Finding]:
    """A runaway says nothing about the model if the multinomial logit in it fits better."""
    model, constraints = objective.likelihood.model, objective.constraints
    held = objective.held.copy()
    held[constraints.of_kind(Kind.DISSIMILARITY)] = True
    start = objective.values(constraints.free(model.neutral_values))
    flat = Objective(objective.likelihood, start, held, objective.information)
    ascent = maximise(flat, Settings(5, 1e-4, 30)) if model.is_closed_logit else None
    if ascent and ascent.code is ReturnCode.INTERRUPTED:
        raise KeyboardInterrupt
    if not (ascent and ascent.loglik > point.loglik + objective.enough):
        return []
    names = listed(model.names[index] for finding in runaways for index in finding.parameters)
    text = (
        f"The estimation has not converged, and none of its values can be used: {names} ran into "
        f"a dead end, below the multinomial logit's log likelihood of {ascent.loglik:.4f}."
    )
    remedy = "Start from the multinomial logit's estimates, and use algorithm 5."
    return [Finding(Cause.NOT_CONVERGED, behind(model, range(constraints.count)), text, remedy)]


def inconsistencies(model: Model, values: Floats) -> list[Finding]:
    """Dissimilarity parameters that no random utility model has."""
    tree, findings = model.nesting, {}
    hint = "" if model.family.network else " (TREES searches for one)"
    for node in reversed(tree.nests_bottom_up):
        index = tree.dissimilarity(node)
        if index is None or (tree.scaled and len(tree.members[node]) == 1):
            continue
        above = tree.dissimilarity(int(tree.parents[node])) if tree.scaled else None
        if not 0 < values[index] <= 1:
            fault = "outside (0, 1]"
        elif above is not None and values[index] > values[above]:
            fault = f"above {model.names[above]} = {values[above]:.4g} of the nest around it"
        else:
            continue
        findings[index] = Finding(
            Cause.INCONSISTENT,
            (index,),
            f"{model.names[index]} = {values[index]:.4g} is {fault}, which is not consistent with "
            "utility maximisation.",
            f"Try another tree{hint}, or fix the parameter.",
            fatal=False,
        )
    return list(findings.values())
