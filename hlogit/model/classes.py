"""Latent classes: which parameters each class has of its own, and what decides membership.

Class 1 keeps the numbers that the parameters have without classes, so a model's tree, utilities
and mixing are those of class 1. The other classes' parameters follow, and then the membership's.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.frozen import frozen
from hlogit.model.parameters import Constraints, Kind, Parameter
from hlogit.model.variables import Characteristic


@frozen(eq=False)
class Classes:
    count: int
    names: tuple[str, ...]  # of the parameters of any one class, without its prefix
    varying: tuple[int, ...]  # those among them that each class has of its own, ascending
    variables: tuple[Characteristic, ...] = ()  # of the membership model

    @cached_property
    def places(self) -> Ints:
        """(classes, names): the number of each class's parameter in the whole model."""
        places = np.tile(np.arange(len(self.names)), (self.count, 1))
        later = np.arange((self.count - 1) * len(self.varying))
        places[1:, list(self.varying)] = len(self.names) + later.reshape(
            places[1:].shape[0], len(self.varying)
        )
        return places

    @property
    def own(self) -> Ints:
        """(classes, varying): the parameters that belong to one class alone."""
        return self.places[:, list(self.varying)]

    @cached_property
    def membership(self) -> Ints:
        """(classes - 1, 1 + variables): the constant and the slopes of each class but the first."""
        first = len(self.names) + (self.count - 1) * len(self.varying)
        width = 1 + len(self.variables)
        return first + np.arange((self.count - 1) * width).reshape(-1, width)

    @property
    def columns(self) -> list[int]:
        """Those of the membership's variables."""
        return [variable.column for variable in self.variables]

    def membership_values(self, values: Floats) -> Floats:
        """(classes, 1 + variables), with zeros for the first class."""
        return np.vstack([np.zeros(1 + len(self.variables)), values[self.membership]])

    def assembled(self, by_class: Floats, membership: Floats) -> Floats:
        """All parameters, from a row of each kind for every class. The shared are class 1's."""
        own = by_class[1:, list(self.varying)]
        return np.concatenate([by_class[0], own.ravel(), (membership[1:] - membership[0]).ravel()])

    def reordered(self, values: Floats, order: Sequence[int] | Ints) -> Floats:
        """The same model, in which class `order[c]` has become class c."""
        which = list(order)
        return self.assembled(values[self.places[which]], self.membership_values(values)[which])

    def expanded(self, parameters: Sequence[Parameter]) -> tuple[Parameter, ...]:
        """The whole model's parameters, from those of one class. Ties hold within each class."""
        shared_ties = {p.tie for i, p in enumerate(parameters) if i not in self.varying}
        stride = 1 + max((p.tie for p in parameters if p.tie is not None), default=0)

        def of_class(number: int, own: Parameter) -> Parameter:
            tie = own.tie
            if tie is not None and tie not in shared_ties:
                tie += stride * number
            return replace(own, name=class_name(number, own.name), tie=tie)

        found = [of_class(0, p) if i in self.varying else p for i, p in enumerate(parameters)]
        found += [of_class(c, parameters[i]) for c in range(1, self.count) for i in self.varying]
        suffixes = ["", *(f":{variable.name}" for variable in self.variables)]
        found += [
            Parameter(f"member:{number}{suffix}", kind=Kind.MEMBERSHIP)
            for number in range(2, self.count + 1)
            for suffix in suffixes
        ]
        return tuple(found)

    def in_common(self, parameters: Sequence[Parameter]) -> tuple[Parameter, ...]:
        """One class's parameters, with only the constraints and starts that all classes have."""
        constraints = Constraints(parameters)
        slots, starts = constraints.slots[self.places].T, constraints.start[self.places].T
        ties: dict[tuple[int, ...], int] = {}
        found = []
        for name, places, own, start in zip(self.names, self.places.T, slots, starts, strict=True):
            alike, is_free = [parameters[place] for place in places], own >= 0
            found.append(
                replace(
                    alike[0],
                    name=name,
                    value=float(start[is_free.argmax()]),
                    fixed=not is_free.any(),
                    tie=ties.setdefault(tuple(own.tolist()), len(ties)) if is_free.all() else None,
                    lower=min(p.lower for p in alike),
                    upper=max(p.upper for p in alike),
                    start_given=all(p.start_given for p in alike),
                )
            )
        return tuple(found)

    def are_interchangeable(self, parameters: Sequence[Parameter]) -> bool:
        """Whether any order of the classes satisfies the same constraints."""
        members = [parameters[index] for index in self.membership.ravel().tolist()]
        if any(
            p.fixed or p.tie is not None or p.lower > -np.inf or p.upper < np.inf for p in members
        ):
            return False
        constraints = Constraints(parameters)
        slots = constraints.slots
        limits = np.array([(p.lower, p.upper, 0.0) for p in parameters])
        limits[slots < 0, 2] = constraints.start[slots < 0]
        for one, other in pairwise(self.own):
            swap = np.arange(len(parameters))
            swap[one], swap[other] = other, one
            pairs = set(zip(slots.tolist(), slots[swap].tolist(), strict=True))
            same_ties = len(pairs) == len(set(slots.tolist()))
            if not (same_ties and ((slots < 0) == (slots[swap] < 0)).all()):
                return False
            if (limits != limits[swap]).any():
                return False
        return True

    def have_own_starts(self, parameters: Sequence[Parameter]) -> bool:
        """Whether the user told the classes apart by starting values."""
        given = {
            tuple(parameters[i].value if parameters[i].start_given else None for i in own)
            for own in self.own
        }
        return len(given) > 1 or any(
            parameters[i].start_given for i in self.membership.ravel().tolist()
        )


def class_name(number: int, name: str) -> str:
    """That of a parameter or a derived quantity in one class; `number` counts from 0."""
    return f"class{number + 1}:{name}"
