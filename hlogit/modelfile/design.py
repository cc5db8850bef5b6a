"""The variables that a specification makes of a table, and where they are stored."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from hlogit import limits as engine_limits
from hlogit.errors import InputError, quoted
from hlogit.model.tree import Nest, Tree
from hlogit.modelfile.specification import Entry, Specification
from hlogit.names import Names
from hlogit.tables import limits


@dataclass(frozen=True)
class Coding:
    """What was learnt from the data. With it, the model can be applied to other data."""

    alternatives: tuple[str, ...]
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # of each text variable
    first_code: int | None = None  # where alternatives are given by position


@dataclass(frozen=True)
class Part:
    """A column of the table, or the dummy for one of its levels."""

    factor: str
    level: int | None = None


@dataclass(frozen=True, eq=False)
class Variable:
    """A product of parts, stored in adjacent columns from `first` on."""

    name: str
    parts: tuple[Part, ...]
    first: int
    alternatives: tuple[int, ...] | None  # that have a column; None if one serves them all

    @cached_property
    def columns(self) -> dict[int, int]:
        return {j: column for column, j in enumerate(self.alternatives or (), self.first)}

    @property
    def width(self) -> int:
        return 1 if self.alternatives is None else len(self.alternatives)

    def column(self, alternative: int) -> int | None:
        return self.first if self.alternatives is None else self.columns.get(alternative)


def build_tree(specification: Specification, alternatives: tuple[str, ...]) -> Tree:
    """The nests, outer before inner, as yet without their parameters."""
    places, count, known = specification.places, len(alternatives), Names(alternatives)
    # Other programs want every alternative in a nest, so people write car = ["car"].
    given = {
        name: members
        for name, members in specification.nests.items()
        if not (members == (name,) and known.all(name))
    }
    nodes = Names((*alternatives, *given))
    nests = []
    for name, members in given.items():
        if known.all(name) and known.names[known.all(name)[0]] == name:
            raise InputError(
                f"The nest {quoted(name)} has the name of an alternative.",
                "Give the nest another name.",
                places.of("nests", name),
            )
        with places.blame("nests", name):
            found = tuple(nodes.index(member, "alternative or nest") for member in members)
        nests.append(Nest(name, found, None))
    with places.blame("nests"):
        tree = Tree(alternatives, tuple(nests))
    heights = [0] * (tree.root + 1)
    for node in tree.nests_bottom_up:
        heights[node] = 1 + max(heights[member] for member in tree.members[node])
    order = [*range(count), *sorted(range(count, tree.root), key=lambda node: -heights[node])]
    moved = {old: new for new, old in enumerate(order)}
    ordered = (nests[node - count] for node in order[count:])
    return Tree(
        alternatives, tuple(Nest(n.name, tuple(moved[m] for m in n.members), None) for n in ordered)
    )


class Design:
    """A product's factors are stored too, so that it can follow when one of them is changed."""

    def __init__(self, specification: Specification, coding: Coding, tree: Tree) -> None:
        self.specification, self.coding, self.tree = specification, coding, tree
        self.nodes = Names(tree.names[:-1])
        self._per_case = set(specification.case_factors)
        entries = [(entry, True) for entry in specification.attributes]
        entries += [(entry, False) for entry in specification.characteristics]

        users: dict[tuple[Part, ...], set[int]] = {}
        for entry, is_attribute in entries:
            reached = set(reach(specification, entry, tree, self.nodes)) if is_attribute else set()
            for parts in self.products(entry):
                users.setdefault(parts, set()).update(reached)
        for parts, reached in list(users.items()):
            for part in parts if len(parts) > 1 else ():
                users.setdefault((part,), set()).update(reached)

        self.variables: dict[tuple[Part, ...], Variable] = {}
        self.columns = 0
        for parts, reached in users.items():
            self._store(parts, reached)

    def products(self, entry: Entry) -> list[tuple[Part, ...]]:
        """An entry's variables: one, or one for each level of text but the first."""
        levels = self.coding.levels
        options = [
            [Part(f, n) for n in range(1, len(levels[f]))] if f in levels else [Part(f)]
            for f in entry.factors
        ]
        if math.prod(map(len, options)) > engine_limits.PARAMETERS:
            raise InputError(
                f"{entry.name} makes more dummies than the limit of {engine_limits.PARAMETERS:,} "
                "parameters.",
                "Merge some levels.",
                self.specification.places.of(*self.specification.key_of(entry.factors[0])),
            )
        return list(itertools.product(*options))

    def _store(self, parts: tuple[Part, ...], reached: set[int]) -> None:
        levels = self.coding.levels
        name = "*".join(
            p.factor if p.level is None else f"{p.factor}={levels[p.factor][p.level]}"
            for p in parts
        )
        alternatives = None
        if not all(part.factor in self._per_case for part in parts):
            for part in parts:
                reached = reached - self._left_out(part.factor)
            alternatives = tuple(sorted(reached))
        self.variables[parts] = Variable(name, parts, self.columns, alternatives)
        self.columns += self.variables[parts].width
        if self.columns > limits.STORED_COLUMNS:
            raise InputError(
                f"Each case has more numbers than the limit of {limits.STORED_COLUMNS:,}.",
                "Use fewer variables, or sample among the alternatives.",
                self.specification.places.of("model"),
            )

    def _left_out(self, factor: str) -> set[int]:
        """The alternatives to which data.columns gives no column."""
        columns = listed_columns(self.specification, factor, self.tree.alternatives)
        return set() if columns is None else set(range(len(self.tree.alternatives))) - set(columns)


def listed_nodes(specification: Specification, entry: Entry, nodes: Names) -> list[int]:
    key = "attributes" if entry in specification.attributes else "characteristics"
    with specification.places.blame("model", key, entry.name):
        return [nodes.index(name, "alternative or nest") for name in entry.listed]


def reach(specification: Specification, entry: Entry, tree: Tree, nodes: Names) -> tuple[int, ...]:
    """The alternatives in whose utilities an attribute stands."""
    listed = listed_nodes(specification, entry, nodes) or [tree.root]
    return tuple(leaf for node in listed for leaf in tree.leaves[node])


def listed_columns(
    specification: Specification, variable: str, alternatives: tuple[str, ...]
) -> dict[int, str] | None:
    """The column names that data.columns gives a variable, by alternative."""
    variables = Names(specification.data.columns)
    if (index := variables.get(variable)) is None:
        return None
    key = variables.names[index]
    columns = specification.data.columns[key]
    with specification.places.blame("data", "columns", key):
        if not isinstance(columns, tuple):
            known = Names(alternatives)
            return {known.index(name, "alternative"): column for name, column in columns.items()}
        if len(columns) != len(alternatives):
            raise InputError(
                f"{key} lists {len(columns)} columns for {len(alternatives)} alternatives.",
                'List one for each, or say whose they are: { car = "CAR_TT" }.',
            )
    return dict(enumerate(columns))
