"""Nests that overlap: the structure of a cross-nested logit."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hlogit import limits
from hlogit.arrays import Floats, Ints
from hlogit.errors import InputError
from hlogit.frozen import frozen
from hlogit.model.parameters import Kind, Parameter
from hlogit.model.tree import Nest, Tree

ROUNDING = 1e-12  # allocations that add up to 1 within this leave exactly nothing


class Link(NamedTuple):
    """A node's membership of a nest, or of the root."""

    member: int
    nest: int


@frozen
class Split:
    """An alternative in several nests. Each but the last has a parameter; that takes the rest.

    Without any parameters, all have the same.
    """

    alternative: int
    nests: tuple[int, ...]
    parameters: tuple[int, ...]

    def allocations(self, values: Floats) -> Floats:
        if not self.parameters:
            return np.full(len(self.nests), 1 / len(self.nests))
        given = values[list(self.parameters)]
        rest = 1 - given.sum()
        return np.append(given, 0.0 if abs(rest) < ROUNDING else rest)


@frozen
class Network:
    """Nodes are numbered as in a `Tree`. An alternative may be in several nests, a nest in one."""

    alternatives: tuple[str, ...]
    nests: tuple[Nest, ...]
    splits: tuple[Split, ...] = ()

    def __post_init__(self) -> None:
        if (count := sum(len(nest.members) for nest in self.nests)) > limits.MEMBERSHIPS:
            raise InputError(
                f"The overlapping nests have {count:,} members in all, and the limit is "
                f"{limits.MEMBERSHIPS:,}.",
                "Use fewer or smaller nests.",
            )
        for nest in self.nests:
            for member, times in Counter(nest.members).items():
                if times > 1:
                    raise InputError(
                        f"The nest {nest.name} lists {self.names[member]} twice.", "List it once."
                    )
        self.unfolded  # noqa: B018  # refuses nests that are empty, in circles or in several others

    @property
    def root(self) -> int:
        return len(self.alternatives) + len(self.nests)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return (*self.alternatives, *(nest.name for nest in self.nests), "root")

    @cached_property
    def members(self) -> tuple[tuple[int, ...], ...]:
        """Each node's members; none for an alternative."""
        inner = tuple(nest.members for nest in self.nests)
        top = sorted(set(range(self.root)).difference(*inner))
        return ((),) * len(self.alternatives) + inner + (tuple(top),)

    @cached_property
    def copies(self) -> tuple[Link, ...]:
        """The alternatives' memberships, which are the leaves of `unfolded`."""
        count = len(self.alternatives)
        links = (Link(m, nest) for nest, members in enumerate(self.members) for m in members)
        return tuple(link for link in links if link.member < count)

    @cached_property
    def homes(self) -> dict[int, tuple[int, ...]]:
        """For each alternative, the nests that list it, or else the root."""
        homes: dict[int, tuple[int, ...]] = dict.fromkeys(range(len(self.alternatives)), ())
        for link in self.copies:
            homes[link.member] += (link.nest,)
        return homes

    @cached_property
    def unfolded(self) -> Tree:
        """The tree in which each nest has its own copy of its alternatives."""
        leaf = {link: place for place, link in enumerate(self.copies)}
        count = len(self.alternatives)
        shift = len(leaf) - count
        nests = tuple(
            replace(nest, members=tuple(leaf.get(Link(m, node), m + shift) for m in nest.members))
            for node, nest in enumerate(self.nests, count)
        )
        return Tree(tuple(self.names[link.member] for link in self.copies), nests)

    @cached_property
    def nests_bottom_up(self) -> tuple[int, ...]:
        """The nests and the root, each after its members."""
        shift = len(self.copies) - len(self.alternatives)
        return tuple(node - shift for node in self.unfolded.nests_bottom_up)

    @cached_property
    def links(self) -> tuple[Link, ...]:
        """All memberships, nest by nest from the bottom up."""
        return tuple(Link(m, nest) for nest in self.nests_bottom_up for m in self.members[nest])

    @cached_property
    def leaves(self) -> tuple[tuple[int, ...], ...]:
        """The alternatives at or below each node."""
        leaves: list[tuple[int, ...]] = [(node,) for node in range(self.root + 1)]
        for nest in self.nests_bottom_up:
            leaves[nest] = tuple({j: None for m in self.members[nest] for j in leaves[m]})
        return tuple(leaves)

    def depth(self, nest: int) -> int:
        return int(self.unfolded.depths[nest + len(self.copies) - len(self.alternatives)])

    def dissimilarity(self, node: int) -> int | None:
        """The parameter of a nest; None for any other node."""
        nest = node - len(self.alternatives)
        return self.nests[nest].parameter if 0 <= nest < len(self.nests) else None

    def allocation_name(self, alternative: int, nest: int) -> str:
        return f"alpha:{self.names[alternative]}:{self.names[nest]}"

    def allocations(self, values: Floats) -> dict[tuple[int, int], float]:
        """By link: those of the alternatives that are in several nests. All others are 1."""
        return {
            Link(split.alternative, nest): allocation
            for split in self.splits
            for nest, allocation in zip(
                split.nests, split.allocations(values).tolist(), strict=True
            )
        }

    def with_alternative_like(self, lender: int, name: str) -> "Network":
        """With a last alternative that has the lender's nests and allocations."""
        new = len(self.alternatives)

        def moved(nodes: tuple[int, ...]) -> tuple[int, ...]:
            return (*(node + (node >= new) for node in nodes), *([new] if lender in nodes else []))

        splits = [replace(split, nests=moved(split.nests)) for split in self.splits]
        splits += [replace(own, alternative=new) for own in splits if own.alternative == lender]
        nests = tuple(replace(nest, members=moved(nest.members)) for nest in self.nests)
        return Network((*self.alternatives, name), nests, tuple(splits))

    def renumbered(self, numbers: Ints) -> "Network":
        """With parameter i as `numbers[i]`."""
        nests = tuple(
            nest
            if nest.parameter is None
            else replace(nest, parameter=int(numbers[nest.parameter]))
            for nest in self.nests
        )
        splits = tuple(
            replace(split, parameters=tuple(numbers[list(split.parameters)].tolist()))
            for split in self.splits
        )
        return Network(self.alternatives, nests, splits)


def overlap(alternatives: int, nests: Sequence[Nest]) -> bool:
    """Whether some alternative is in more than one nest."""
    listed = [member for nest in nests for member in set(nest.members) if member < alternatives]
    return len(set(listed)) < len(listed)


def with_allocations(network: Network, first: int) -> tuple[Network, list[Parameter]]:
    """The network with equal allocations, and their parameters, which count from `first`."""
    splits, parameters = [], list[Parameter]()
    for alternative, nests in network.homes.items():
        if len(nests) == 1:
            continue
        start = first + len(parameters)
        splits.append(Split(alternative, nests, tuple(range(start, start + len(nests) - 1))))
        for nest in nests[:-1]:
            name = network.allocation_name(alternative, nest)
            parameters.append(Parameter(name, 1 / len(nests), Kind.ALLOCATION, lower=0, upper=1))
    return replace(network, splits=tuple(splits)), parameters


def with_rest_shared(network: Network, given: Sequence[Parameter]) -> tuple[Parameter, ...]:
    """The parameters, with what chosen allocations leave shared equally among the others."""
    parameters = list(given)
    for split in network.splits:
        chosen = [i for i in split.parameters if given[i].start_given or given[i].fixed]
        rest = max(0.0, 1 - sum(given[i].value for i in chosen)) / (len(split.nests) - len(chosen))
        for index in set(split.parameters).difference(chosen) if chosen else ():
            own = given[index]
            parameters[index] = replace(own, value=min(max(rest, own.lower), own.upper))
    return tuple(parameters)
