"""Allocations that belong at 0, which an optimizer with simple bounds does not settle.

An alternative's last allocation is no parameter, so its bound is on the sum of the others. And the
likelihood is so level near 0 that the steps towards it shrink without end.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hlogit.arrays import Bools, Floats
from hlogit.estimation.findings import Cause, Finding
from hlogit.estimation.objective import Objective, Point
from hlogit.estimation.optimizer import Ascent, maximise
from hlogit.estimation.settings import ReturnCode, Settings
from hlogit.likelihood.kernel import Need
from hlogit.model.model import Model
from hlogit.model.network import Split

NEAR = 0.02  # an allocation below this is tried at 0
REOPENED = 0.1
Closed = set[tuple[Split, int]]  # allocations at 0, each by its place in a split


def _movable(model: Model) -> Iterator[tuple[Split, list[int]]]:
    """The splits without ties and bounds of the user's, and the places that are not fixed."""
    constraints = model.constraints
    for split in model.family.network.splits if model.family.network else ():
        slots = constraints.slots[list(split.parameters)]
        free = slots[slots >= 0]
        if len(free) and all(
            (len(constraints.members[s]), constraints.lower[s], constraints.upper[s]) == (1, 0, 1)
            for s in free
        ):
            yield split, [*np.flatnonzero(slots >= 0).tolist(), len(slots)]


def _below(model: Model, values: Floats, limit: float) -> Closed:
    return {
        (split, place)
        for split, places in _movable(model)
        for place in sorted(places, key=split.allocations(values).__getitem__)[:-1]
        if split.allocations(values)[place] <= limit
    }


def _moved(model: Model, values: Floats, which: Closed, to: float) -> Floats:
    """With these allocations set, and the others of their alternatives scaled to make up for it."""
    values = values.copy()
    for split, places in _movable(model):
        own = [place for place in places if (split, place) in which]
        others, parts = [place for place in places if place not in own], split.allocations(values)
        room = parts[places].sum()
        parts[own] = to * room / len(places)
        if own:
            parts[others] *= (room - parts[own].sum()) / parts[others].sum()
        values[list(split.parameters)] = parts[:-1]
    return values


def along_bounds(model: Model, values: Floats) -> tuple[Bools, Floats]:
    """Where a last allocation is 0, the largest takes the rest in its stead, and so is not free.

    Return those free parameters, and the derivatives of all free ones by the others.
    """
    slots, count = model.constraints.slots, model.constraints.count
    takers, basis = np.zeros(count, bool), np.eye(count)
    for split, places in _movable(model):
        parts = split.allocations(values)
        if parts[-1] == 0:
            own = slots[[split.parameters[place] for place in places[:-1]]]
            taker = own[parts[places[:-1]].argmax()]
            takers[taker], basis[taker, own], basis[taker, taker] = True, -1, 0
    return takers, basis


class _WithClosed(Objective):
    """Of the parameters that are left when some allocations stay at 0."""

    def __init__(self, objective: Objective, values: Floats, closed: Closed) -> None:
        model = objective.likelihood.model
        values = _moved(model, values, closed, 0)
        self._takers, self._basis = along_bounds(model, values)
        held = objective.held | self._takers
        own = [split.parameters[place] for split, place in closed if place < len(split.parameters)]
        held[model.constraints.slots[own]] = True
        super().__init__(objective.likelihood, values, held, objective.information)
        self._totals = self.start - self._basis @ self.start

    def values(self, x: Floats) -> Floats:
        return super().values(self._totals + self._basis @ x)

    def at(self, x: Floats, need: Need) -> Point:
        sums, basis = super().at(x, need).sums, self._basis
        hessian, outer = (basis.T @ m @ basis if m.size else m for m in (sums.hessian, sums.outer))
        gradient = sums.gradient @ basis if sums.gradient.size else sums.gradient
        return Point(x, replace(sums, gradient=gradient, hessian=hessian, outer=outer))


def _continued(objective: Objective, before: Ascent, settings: Settings) -> Ascent:
    ascent = maximise(objective, settings)
    if ascent.code is ReturnCode.INTERRUPTED:
        raise KeyboardInterrupt
    steps = (replace(step, number=before.iterations + step.number) for step in ascent.log[1:])
    return replace(ascent, log=(*before.log, *steps))


def _close(free: Objective, ascent: Ascent, settings: Settings) -> tuple[Objective, Ascent, Closed]:
    """Hold at 0 all that can be without a loss."""
    model, objective, closed = free.likelihood.model, free, Closed()
    for limit in (1e-6, NEAR / 10, NEAR, 1e-6):
        while not (near := _below(model, ascent.values, limit)) <= closed:
            trial = _WithClosed(free, ascent.values, closed | near)
            found = _continued(trial, ascent, settings)
            if not found.loglik >= ascent.loglik - free.enough / 100:
                break
            objective, ascent, closed = trial, found, closed | near
    return objective, ascent, closed


def settle_allocations(
    free: Objective, ascent: Ascent, settings: Settings
) -> tuple[Objective, Ascent, list[Finding]]:
    """The objective in which those on their bounds are held, its maximum, and what they are."""
    model = free.likelihood.model
    objective, ascent, closed = _close(free, ascent, settings)
    if closed:  # the first climb may just have run against a bound
        start = _moved(model, ascent.values, closed, REOPENED)
        inside = Objective(free.likelihood, start, free.held, free.information)
        again = _close(free, _continued(inside, ascent, settings), settings)
        if again[1].loglik > ascent.loglik + free.enough:
            objective, ascent, closed = again
    ordered = sorted(closed, key=lambda pair: (pair[0].alternative, pair[1]))
    return objective, ascent, [_on_bound(model, ascent.values, *pair) for pair in ordered]


def _on_bound(model: Model, values: Floats, split: Split, place: int) -> Finding:
    network, parts = model.family.network, split.allocations(values)
    assert network is not None
    largest = int(parts.argmax())
    names = [network.allocation_name(split.alternative, nest) for nest in split.nests]
    whole = f", and {names[largest]} on that of 1" if parts[largest] > 1 - 1e-9 else ""
    return Finding(
        Cause.AT_BOUND,
        (split.parameters[place if place < len(split.parameters) else largest],),
        f"{names[place]} ended on its bound of 0{whole}: the data keep "
        f"{network.names[split.alternative]} out of the nest {network.names[split.nests[place]]}.",
        "The other errors take it as fixed there. Without it in that nest, the fit is the same.",
        fatal=False,
    )
