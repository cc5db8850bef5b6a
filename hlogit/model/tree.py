"""The tree of alternatives and nests."""

from functools import cached_property

import numpy as np

from hlogit import limits
from hlogit.arrays import Ints
from hlogit.errors import InputError, listed
from hlogit.frozen import frozen


@frozen
class Nest:
    name: str
    members: tuple[int, ...]  # nodes
    parameter: int | None  # its dissimilarity; None stands for 1


@frozen
class Tree:
    """Nodes are numbered: first the alternatives, then the nests, then the root.

    A nest's value is `U + theta * log(sum(exp(b * member)))`. With `scaled`, b is 1 / theta, as in
    HLOGIT; without, b is 1, as in ALOGIT.
    """

    alternatives: tuple[str, ...]
    nests: tuple[Nest, ...] = ()
    scaled: bool = True
    top_order: tuple[int, ...] = ()  # how to list the root's members, where that matters

    def __post_init__(self) -> None:
        if len(self.alternatives) > limits.ALTERNATIVES:
            raise InputError(
                f"There are {len(self.alternatives):,} alternatives, and the limit is "
                f"{limits.ALTERNATIVES:,}.",
                "Group the alternatives, or sample among them.",
            )
        if len(self.top_down) <= self.root:
            lost = sorted(set(range(len(self.alternatives), self.root)) - set(self.top_down))
            raise InputError(
                f"The nests {listed(self.names[node] for node in lost)} contain one another.",
                "Take one of them out of the others.",
            )
        if (depth := int(self.depths.max())) > limits.TREE_DEPTH:
            raise InputError(
                f"The tree has {depth:,} levels, and the limit is {limits.TREE_DEPTH}.",
                "Merge some nests.",
            )

    @property
    def root(self) -> int:
        return len(self.alternatives) + len(self.nests)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return (*self.alternatives, *(nest.name for nest in self.nests), "root")

    @cached_property
    def parents(self) -> Ints:
        """Each node's parent; -1 for the root."""
        parents = [self.root] * self.root + [-1]
        for node, nest in enumerate(self.nests, len(self.alternatives)):
            if not nest.members:
                raise InputError(f"The nest {nest.name} is empty.", "List its members.")
            for member in nest.members:
                if parents[member] != self.root:
                    raise InputError(
                        f"{self.names[member]} is listed in {self.names[parents[member]]} and "
                        f"again in {nest.name}.",
                        "Keep it in one place. Only in a model file may nests share alternatives.",
                    )
                parents[member] = node
        return np.array(parents, np.int64)

    @cached_property
    def members(self) -> tuple[tuple[int, ...], ...]:
        """Each node's members; none for an alternative."""
        top = self.top_order or tuple(np.flatnonzero(self.parents == self.root).tolist())
        return ((),) * len(self.alternatives) + tuple(nest.members for nest in self.nests) + (top,)

    @cached_property
    def top_down(self) -> tuple[int, ...]:
        """All nodes, each before its members, from left to right."""
        order, waiting = [], [self.root]
        while waiting:
            order.append(waiting.pop())
            waiting += reversed(self.members[order[-1]])
        return tuple(order)

    @cached_property
    def nests_bottom_up(self) -> tuple[int, ...]:
        """The nests and the root, each after its members."""
        return tuple(node for node in reversed(self.top_down) if node >= len(self.alternatives))

    @cached_property
    def depths(self) -> Ints:
        depths = np.zeros(self.root + 1, np.int64)
        for node in reversed(self.nests_bottom_up):
            depths[list(self.members[node])] = depths[node] + 1
        return depths

    @cached_property
    def leaves(self) -> tuple[tuple[int, ...], ...]:
        """The alternatives at or below each node."""
        leaves: list[tuple[int, ...]] = [(node,) for node in range(self.root + 1)]
        for node in self.nests_bottom_up:
            leaves[node] = tuple(leaf for member in self.members[node] for leaf in leaves[member])
        return tuple(leaves)

    def dissimilarity(self, node: int) -> int | None:
        """The parameter of a nest; None for any other node."""
        nest = node - len(self.alternatives)
        return self.nests[nest].parameter if 0 <= nest < len(self.nests) else None
