"""Trees as sets of sets of alternatives, which are easy to compare, to list and to change."""

import re
from collections.abc import Iterator
from itertools import combinations, count, product
from typing import TypeAlias

from hlogit.arrays import Floats
from hlogit.model.model import Model
from hlogit.model.parameters import Kind, Parameter
from hlogit.model.tree import Nest, Tree

Group: TypeAlias = frozenset[int]
Nesting: TypeAlias = frozenset[Group]  # the nests; without the root, and with two or more in each

FLAT: Nesting = frozenset()


def nesting_of(tree: Tree) -> Nesting:
    return _proper({frozenset(leaves) for leaves in tree.leaves}, len(tree.alternatives))


def _proper(groups: set[Group], alternatives: int) -> Nesting:
    return frozenset(group for group in groups if 1 < len(group) < alternatives)


def levels(nesting: Nesting) -> int:
    return 1 + max((sum(group <= other for other in nesting) for group in nesting), default=0)


def _partitions(items: tuple[int, ...]) -> Iterator[list[Group]]:
    if not items:
        yield []
    for size in range(len(items)):
        for others in combinations(items[1:], size):
            rest = tuple(item for item in items[1:] if item not in others)
            yield from ([frozenset((items[0], *others)), *more] for more in _partitions(rest))


def all_nestings(alternatives: int) -> set[Nesting]:
    """Every tree of up to three levels: 4 for three alternatives, 26 for four, 176 for five."""
    return {
        _proper({*limbs, *(branch for limb in branches for branch in limb)}, alternatives)
        for limbs in _partitions(tuple(range(alternatives)))
        for branches in product(*(list(_partitions(tuple(limb))) for limb in limbs))
    }


def neighbours(nesting: Nesting, alternatives: int) -> set[Nesting]:
    """The trees of up to three levels that one move makes.

    A move dissolves a nest, or takes an alternative or a nest and puts it into another nest, at
    the top, or into a new nest with any other.
    """
    found = {nesting - {group} for group in nesting}
    nodes = [*nesting, *(frozenset([alternative]) for alternative in range(alternatives))]
    for moved in nodes:
        inside = {group for group in nesting if group <= moved}
        left = {group - moved for group in nesting if not group <= moved}
        found.add(_proper(inside | left, alternatives))
        for target in {node - moved for node in nodes} - {frozenset()}:
            joined = {group | moved if target <= group else group for group in left}
            found.add(_proper(inside | joined, alternatives))
            found.add(_proper(inside | joined | {target, target | moved}, alternatives))
    return {other for other in found if other != nesting and levels(other) <= 3}


def _names(model: Model, group: Group, is_limb: bool, taken: set[str]) -> tuple[str, str]:
    """A new nest's and its parameter's: short labels in HLOGIT's manner, and else the members'."""
    members = [model.alternatives[alternative] for alternative in sorted(group)]
    if all(len(name) == 1 for name in model.alternatives) and not any(
        ":" in n for n in model.names
    ):
        labels = (f"{'TAU' if is_limb else 'THETA'}{number}" for number in count(1))
        return f"({''.join(members)})", next(label for label in labels if label not in taken)
    return "+".join(members), "theta:" + "+".join(members)


def _nests_of(model: Model) -> dict[Group, tuple[str, int]]:
    """Those that have a parameter: their names and parameters."""
    tree = model.tree
    return {
        frozenset(tree.leaves[node]): (tree.names[node], index)
        for node in tree.nests_bottom_up
        if (index := tree.dissimilarity(node)) is not None
    }


def _may_be_scaled(model: Model) -> bool:
    """ALOGIT's normalisation needs dummy nests to be consistent, so we leave it where we can.

    We cannot where something in the utilities has a scale of its own.
    """
    fixed = any(p.fixed and p.value and p.kind is Kind.COEFFICIENT for p in model.parameters)
    return model.tree.scaled or not (fixed or model.utilities.has_own_scale)


def _start(group: Group, nesting: Nesting, old: dict[Group, float]) -> float | None:
    """The value of the nest that this one was, if it has changed little."""
    alike = [other for other in old if other == group or (other not in nesting and other & group)]
    closest = max(alike, key=lambda other: len(other & group) / len(other | group), default=None)
    return old[closest] if closest and 2 * len(closest & group) >= len(closest | group) else None


def with_nesting(
    model: Model, values: Floats, nesting: Nesting, named_as: Model | None = None
) -> Model:
    """The model under another tree, starting as near to `values` as it can. All nests are free.

    A new nest starts where it does nothing. One that `named_as`, or else the model, has too keeps
    its names.
    """
    alternatives, scaled = len(model.alternatives), _may_be_scaled(model)
    limbs = {group for group in nesting if any(other < group for other in nesting)}
    groups = sorted(nesting, key=lambda group: (group not in limbs, min(group), -len(group)))
    node_of = {group: alternatives + place for place, group in enumerate(groups)}
    node_of |= {frozenset([alternative]): alternative for alternative in range(alternatives)}
    parent = {node: min((g for g in groups if node < g), key=len, default=None) for node in node_of}

    def members(group: Group | None) -> tuple[int, ...]:
        return tuple(node_of[node] for node in sorted(node_of, key=min) if parent[node] == group)

    old = {group: float(values[index]) for group, (_, index) in _nests_of(model).items()}
    starts: dict[Group | None, float] = {None: 1.0}
    for group in sorted(groups, key=len, reverse=True):
        known = _start(group, nesting, old) if scaled == model.tree.scaled else None
        starts[group] = known or (starts[parent[group]] if scaled else 1.0)

    source = named_as or model
    names = {
        group: (name, source.names[index])
        for group, (name, index) in _nests_of(source).items()
        if group in nesting and not re.fullmatch(r"(TAU|THETA)\d+", source.names[index])
    }
    unused = {label for _, label in names.values()}  # two nests may have shared one
    taken = unused | {p.name for p in model.parameters if p.kind is not Kind.DISSIMILARITY}
    nests, parameters = [], []
    for place, group in enumerate(groups):
        known_name = group in names and names[group][1] in unused
        name, label = names[group] if known_name else _names(model, group, group in limbs, taken)
        unused.discard(label)
        taken.add(label)
        nests.append(Nest(name, members(group), place))
        parameters.append(Parameter(label, starts[group], Kind.DISSIMILARITY, positive=scaled))
    tree = Tree(model.alternatives, tuple(nests), scaled, members(None))
    return model.starting_at(values).renested(tree, parameters)
