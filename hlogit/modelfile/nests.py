"""The tree that [nests] describes, and a specification without some of its alternatives."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from hlogit.errors import InputError, quoted
from hlogit.model.network import Network, overlap
from hlogit.model.tree import Nest, Tree
from hlogit.modelfile.specification import Specification, words_in
from hlogit.names import Names


def _network(
    specification: Specification, alternatives: tuple[str, ...], nests: tuple[Nest, ...]
) -> Network:
    network = Network(alternatives, nests)
    for name in specification.nests:
        if name not in network.names[len(alternatives) :] and network.homes[
            Names(alternatives).index(name, "alternative")
        ] != (network.root,):
            raise InputError(
                f"The nest {quoted(name)} has the name of its alternative, which other nests list.",
                f"If a part of {name} is to stand alone, give that nest another name.",
                specification.places.of("nests", name),
            )
    return network


def build_tree(specification: Specification, alternatives: tuple[str, ...]) -> Tree | Network:
    """The nests, as yet without their parameters. In a tree, the outer come before the inner."""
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
        if overlap(count, nests):
            return _network(specification, alternatives, tuple(nests))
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


def without_alternatives(specification: Specification, gone: Sequence[str]) -> Specification:
    """With no mention of these, of nests that only they fill, or of parameters that only they use.

    This is for alternatives that have lost all their rows to data.keep or data.missing.
    """
    if not gone:
        return specification
    lost, nests = Names(gone), specification.nests

    def remaining(names: Iterable[str]) -> tuple[str, ...]:
        return tuple(name for name in names if not lost.all(name))

    while empty := [name for name in remaining(nests) if not remaining(nests[name])]:
        lost = Names((*lost.names, *empty))
    utilities = {node: specification.utilities[node] for node in remaining(specification.utilities)}
    idle = {word for formula in specification.utilities.values() for word in words_in(formula)}
    for formula in (specification.utility or "", *utilities.values()):
        idle -= set(words_in(formula))
    idle -= {entry.name for entry in specification.entries}
    constants, family = specification.constants, specification.family
    return replace(
        specification,
        entries=tuple(
            replace(entry, listed=remaining(entry.listed))
            for entry in specification.entries
            if remaining(entry.listed) or not entry.listed
        ),
        constants=remaining(constants) if isinstance(constants, tuple) else constants,
        utilities=utilities,
        coefficients=tuple(name for name in specification.coefficients if name not in idle),
        nests={name: remaining(nests[name]) for name in remaining(nests)},
        parameters={n: s for n, s in specification.parameters.items() if n not in idle},
        labels={name: text for name, text in specification.labels.items() if name not in idle},
        family=replace(family, random={n: d for n, d in family.random.items() if n not in idle}),
    )
