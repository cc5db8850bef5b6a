"""Why a level point of a latent class likelihood may be no proper maximum."""

from itertools import combinations

import numpy as np

from hlogit.arrays import Bools, Floats, Ints
from hlogit.errors import listed
from hlogit.estimation.classes.shares import class_shares
from hlogit.estimation.curvature import flat, invert
from hlogit.estimation.findings import Cause, Finding, behind
from hlogit.estimation.objective import Objective, Point
from hlogit.likelihood.kernel import Need
from hlogit.model.classes import Classes
from hlogit.model.parameters import Kind

EMPTY = 0.2  # observations that a class is expected to have
ALIKE = 0.02  # units between the parameters of two classes
VAGUE = 3.0  # units in a standard error
FURTHER = 10.0  # units
NO_LOSS = 0.01  # of log likelihood
FEWER = "Use fewer classes; CLASSES compares their numbers."


def class_faults(objective: Objective, values: Floats, units: Floats) -> list[Finding]:
    """Empty classes, or else equal ones, or else those that run off.

    `units` has, for each parameter, a change that moves a typical utility by about 1.
    """
    classes = objective.likelihood.model.classes
    assert classes is not None
    point = objective.at(objective.constraints.free(values), Need.HESSIAN)
    if classes.count == 1 or not point.finite:
        return []
    shares = class_shares(objective.likelihood, values)[0]
    return (
        _empty(objective, classes, shares)
        or _equal(classes, values, units)
        or _Runaways(objective, point, objective.constraints.free(units)).find(classes, shares)
    )


def _members(classes: Classes, numbers: list[int]) -> list[int]:
    """The membership's parameters that compare these classes with the others."""
    rows = classes.membership if 0 in numbers else classes.membership[np.subtract(numbers, 1)]
    return rows.ravel().tolist()


def _empty(objective: Objective, classes: Classes, shares: Floats) -> list[Finding]:
    expected = shares * objective.likelihood.data.count
    return [
        Finding(
            Cause.EMPTY_CLASS,
            (*classes.own[number].tolist(), *_members(classes, [number])),
            f"Class {number + 1} is empty: its share runs to zero, so its parameters are not "
            "identified.",
            FEWER,
        )
        for number in np.flatnonzero(expected < EMPTY).tolist()
    ]


def _equal(classes: Classes, values: Floats, units: Floats) -> list[Finding]:
    own = values[classes.own] / units[classes.own]
    return [
        Finding(
            Cause.EQUAL_CLASSES,
            (*classes.own[[one, other]].ravel().tolist(), *_members(classes, [one, other])),
            f"Classes {one + 1} and {other + 1} are equal: one duplicates the other, so their "
            "shares are not identified.",
            f"{FEWER} If you gave them the same starting values, give different ones, or none.",
        )
        for one, other in combinations(range(classes.count), 2)
        if np.abs(own[one] - own[other]).max() < ALIKE
    ]


class _Runaways:
    """Parameters that are far out and vague, and can go much further at no loss."""

    def __init__(self, objective: Objective, point: Point, units: Floats) -> None:
        self.objective, self.point, self.units = objective, point, units
        movable, level = objective.movable(point), flat(point.sums)
        inverse = invert(-point.sums.hessian, movable & ~level)
        self.step = inverse.uphill @ point.gradient
        errors = np.sqrt(inverse.uphill.diagonal()) / units
        self.vague = movable & (level | inverse.undetermined | (errors > VAGUE))
        self.vague[objective.constraints.of_kind(Kind.DISSIMILARITY)] = False

    def find(self, classes: Classes, shares: Floats) -> list[Finding]:
        found = [
            self._of_class(number, share, slots)
            for number, (own, share) in enumerate(zip(classes.own, shares, strict=True))
            if (slots := self._running(own))
        ]
        if slots := self._running(classes.membership.ravel()):
            found.append(self._of_membership(slots))
        shared = np.setdiff1d(classes.places[0], classes.varying)
        if not found and (slots := self._running(np.append(shared, classes.own))):
            text = (
                "the likelihood keeps rising without end, as some choices are predicted perfectly"
            )
            found.append(self._finding(slots, text, "Remove or fix them, or use fewer classes."))
        return found

    def _loss(self, x: Floats) -> float:
        loglik = self.objective.at(x, Need.VALUE).loglik
        return (self.point.loglik - loglik) / self.objective.mean_weight

    def _running(self, parameters: Ints) -> list[int]:
        """The free ones behind these parameters that run off together."""
        x, slots = self.point.x, self.objective.constraints.slots[parameters]
        suspects: Bools = self.vague & np.isin(np.arange(len(x)), slots)
        if not (suspects & (np.abs(x) > self.units)).any():
            return []
        for direction in (np.where(suspects, self.step, 0.0), np.where(suspects, x, 0.0)):
            sizes = np.abs(direction) / self.units
            if not sizes.max() > 0:
                continue
            moving = sizes > 0.01 * sizes.max()
            further = x + FURTHER * moving * direction / sizes.max()
            is_open = (self.objective.inside(further) == further).all()
            if is_open and self._loss(further) < NO_LOSS < self._loss(np.where(moving, 0.0, x)):
                return np.flatnonzero(moving).tolist()
        return []

    def _finding(self, slots: list[int], cause: str, remedy: str) -> Finding:
        model = self.objective.likelihood.model
        names = listed((model.constraints.names[slot] for slot in slots), 40)
        verb = "is not identified, and runs" if len(slots) == 1 else "are not identified, and run"
        text = f"{names} {verb} off to infinity: {cause}."
        return Finding(Cause.SEPARATION, behind(model, slots), text, remedy)

    def _of_class(self, number: int, share: float, slots: list[int]) -> Finding:
        return self._finding(
            slots,
            f"class {number + 1}, with a share of {share:.1%}, separates, so that it predicts some "
            "of its members' choices perfectly",
            "Use fewer classes, or share these parameters between the classes. To keep a class "
            "that follows a strict rule, fix or bound them.",
        )

    def _of_membership(self, slots: list[int]) -> Finding:
        return self._finding(
            slots,
            "the membership separates, so that some kind of people is never in some class",
            "Remove that variable from classes.membership, or fix or bound its slope.",
        )
