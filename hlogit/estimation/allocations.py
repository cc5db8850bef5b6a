"""What can be wrong with the allocations of a cross-nested logit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hlogit.errors import listed
from hlogit.estimation.findings import Cause, Finding, behind
from hlogit.estimation.identification import Identification
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.model.network import Network
from hlogit.model.parameters import Kind


def _nests_with_a_choice(likelihood: Likelihood, network: Network) -> set[int]:
    """Those in which somebody has at least two members to choose from."""
    model, found = likelihood.model, set()
    fixed = [s for s in network.splits if (model.constraints.slots[list(s.parameters)] < 0).all()]
    given = replace(network, splits=tuple(fixed)).allocations(model.constraints.start)
    for batch in likelihood.data.batches():
        is_open = dict(enumerate(batch.availability().T & (batch.weights() > 0)))
        for nest in network.nests_bottom_up[:-1]:
            members = [m for m in network.members[nest] if given.get((m, nest), 1.0) > 0]
            options = sum((is_open[member] for member in members), np.zeros(batch.count))
            is_open[nest] = options > 0
            if options.max() > 1:
                found.add(nest)
        if len(found) == len(network.nests) or not batch.layout.available:
            break
    return found


def _idle(likelihood: Likelihood, network: Network) -> Iterator[tuple[int, Finding]]:
    model, constraints = likelihood.model, likelihood.model.constraints
    with_choice = _nests_with_a_choice(likelihood, network)
    acting = {network.dissimilarity(nest) for nest in with_choice}
    for slot in constraints.of_kind(Kind.DISSIMILARITY):
        if acting.isdisjoint(constraints.members[slot]):
            text = (
                f"The dissimilarity parameter {constraints.names[slot]} is not identified: no "
                "observation has two members of its nest to choose between."
            )
            remedy = "Fix it at 1, or dissolve the nest."
            yield slot, Finding(Cause.DISSIMILARITY, behind(model, [slot]), text, remedy)

    def correlates(nest: int) -> bool:
        index = network.dissimilarity(nest)
        may_act = index is not None and (
            constraints.slots[index] >= 0 or constraints.start[index] != 1
        )
        return may_act and nest in with_choice

    reached = {
        j for nest in network.nests_bottom_up if correlates(nest) for j in network.leaves[nest]
    }
    matter = {i for s in network.splits if s.alternative in reached for i in s.parameters}
    for slot in constraints.of_kind(Kind.ALLOCATION):
        if matter.isdisjoint(constraints.members[slot]):
            yield slot, not_told_apart(model, [slot])


def with_idle_structure(
    likelihood: Likelihood, network: Network, found: Identification
) -> Identification:
    """What was found of the plain logit, and the nests' parameters that can have no effect."""
    held, findings = found.held.copy(), list(found.findings)
    for slot, finding in _idle(likelihood, network):
        held[slot] = True
        findings.append(finding)
    return replace(found, held=held, findings=tuple(findings))


def not_told_apart(model: Model, slots: Sequence[int]) -> Finding:
    """For free parameters, allocations among them, along which the likelihood is level."""
    constraints = model.constraints
    names = {
        kind: [constraints.names[slot] for slot in slots if constraints.kinds[slot] is kind]
        for kind in (Kind.ALLOCATION, Kind.DISSIMILARITY)
    }
    allocations, thetas = names.values()
    remedy = f"Fix {allocations[-1]}, or let the alternative's nests differ in their members."
    if len(slots) == 1:
        text = (
            f"The allocation {allocations[0]} is not identified: its alternative's nests do not "
            "differ in how they correlate it, as when their dissimilarity parameters are all 1."
        )
        remedy = f"Fix {allocations[0]}, or keep the alternative in one nest."
    elif thetas:
        text = (
            f"{listed(allocations, 40)} cannot be told from {listed(thetas, 40)}, and they are not "
            "identified: a larger allocation to a looser nest gives the same likelihood."
        )
    else:
        text = (
            f"{listed((constraints.names[slot] for slot in slots), 40)} are not identified: the "
            "data determine only a combination of them, and not each allocation."
        )
    return Finding(Cause.ALLOCATION, behind(model, slots), text, remedy)
