"""Puts the terms of a control file and its nests together as a Model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hlogit.alogit.language.alternatives import NestCommand
from hlogit.alogit.language.coefficients import Coefficient
from hlogit.alogit.language.faults import Faults
from hlogit.alogit.language.options import Controls
from hlogit.errors import InputError, listed, quoted
from hlogit.families.logit import LOGIT
from hlogit.formats.f12 import MULTIPLIER_LABEL
from hlogit.frozen import frozen
from hlogit.model.error_components import ErrorComponents
from hlogit.model.mixing import Mixing
from hlogit.model.model import Model
from hlogit.model.parameters import Kind, Parameter
from hlogit.model.tree import Nest, Tree
from hlogit.model.utilities import ONE, Sizes, Terms, Utilities
from hlogit.model.variables import Attribute, Characteristic

TERM_KINDS = {
    "utility": Kind.COEFFICIENT,
    "size": Kind.SIZE,
    "linear": Kind.SPREAD,
    "exponentials": Kind.ERROR,
    "shapes": Kind.SPREAD,
}
ROLES = {
    Kind.COEFFICIENT: "in a utility",
    Kind.SIZE: "in a size function",
    Kind.SPREAD: "for an error component",
    Kind.ERROR: "as the mean in an exponential",
    Kind.DISSIMILARITY: "for a nest",
    Kind.SIZE_MULTIPLIER: "as the log-size multiplier",
}


@frozen(eq=False)
class Structure:
    """The model without its tree. Terms number their parameters as Coefficients does."""

    labels: Sequence[str]  # the nodes that have a utility function, the elementary ones first
    elementary: int
    terms: dict[str, Terms]  # by the keys of TERM_KINDS
    draws: int
    variables: Sequence[str]  # by column: the array or item that it holds, or ""
    characteristics: Sequence[int]  # columns of single items that nothing else is computed from
    multinomial_only: bool  # the choices are shares, rankings or sufficient statistics


def _members(
    nest: NestCommand, nodes: dict[str, int], taken: set[int], faults: Faults
) -> tuple[int, ...]:
    if unknown := [member for member in nest.members if member.lower() not in nodes]:
        text = (
            f"The nest {nest.label} lists {listed(map(quoted, unknown))}, with no utility function."
        )
        faults.add(InputError(text, "Give each member a UTIL or a $NEST."), nest.where)
    members = [nodes[member.lower()] for member in nest.members if member.lower() in nodes]
    for label in (label for label in nest.members if label.lower() in nodes):
        if nodes[label.lower()] in taken:
            text = f"{quoted(label)} is listed in a nest for the second time."
            faults.add(InputError(text, "Nests cannot overlap: keep it in one place."), nest.where)
        taken.add(nodes[label.lower()])
    return tuple(members)


def _merged(commands: Sequence[NestCommand], faults: Faults) -> dict[str, NestCommand]:
    """A nest may take its members from several commands."""
    nests: dict[str, NestCommand] = {}
    for nest in commands:
        first = nests.setdefault(nest.label.lower(), nest)
        if first.coefficient is not nest.coefficient:
            text = f"The nest {quoted(nest.label)} has a second coefficient."
            faults.add(InputError(text, "Keep one."), nest.where)
        elif first is not nest:
            nests[nest.label.lower()] = replace(first, members=first.members + nest.members)
    return nests


def _tree(
    structure: Structure, labels: Sequence[str], commands: Sequence[NestCommand], faults: Faults
) -> Tree:
    """Its nests number their parameters as Coefficients does."""
    by_label = _merged(commands, faults)
    composite = {key: nest for key, nest in by_label.items() if nest.coefficient}
    nodes = {key: n for n, key in enumerate(dict.fromkeys([*map(str.lower, labels), *composite]))}
    for node, label in enumerate(structure.labels):
        if (label.lower() in composite) != (node >= structure.elementary):
            raise InputError(
                f"{quoted(label)} has a utility function in the prepared data, so it cannot become "
                "or cease to be a nest.",
                "Prepare the data again with this tree.",
            )
    earlier, taken = len(faults.errors), set[int]()
    members = {key: _members(nest, nodes, taken, faults) for key, nest in by_label.items()}
    root = next((nest for nest in by_label.values() if not nest.coefficient), None)
    if root and (loose := [key for key, node in nodes.items() if node not in taken]):
        text = f"ROOT lists its members, and {listed(map(quoted, loose))} is in no nest."
        faults.add(InputError(text, "List it under ROOT or in a nest."), root.where)
    nests = [
        Nest(nest.label, members[key], nest.coefficient.index)
        for key in list(nodes)[structure.elementary :]
        if (nest := composite[key]).coefficient
    ]
    alternatives = tuple(labels[: structure.elementary])
    if len(faults.errors) > earlier:
        return Tree(alternatives)
    return Tree(alternatives, tuple(nests), False, members[root.label.lower()] if root else ())


def _check_sizes(tree: Tree, sizes: Terms) -> None:
    counts = np.zeros(tree.root + 1, int)
    counts[sizes.node] = 1
    for node in reversed(tree.nests_bottom_up):
        counts[list(tree.members[node])] += counts[node]
    leaves = counts[: len(tree.alternatives)]
    for wrong, fault in ((leaves == 0, "no size function"), (leaves > 1, "sizes at two levels")):
        if wrong.any():
            names = listed(tree.alternatives[leaf] for leaf in np.flatnonzero(wrong))
            raise InputError(
                f"There is {fault} on the way to the root from {names}.",
                "Give each alternative one size, on itself or on a nest above it; 1 has no effect.",
            )


def _kinds(structure: Structure, controls: Controls, faults: Faults) -> dict[int, Kind]:
    uses = [(nest.coefficient, Kind.DISSIMILARITY) for nest in controls.nests]
    uses.append((controls.multiplier, Kind.SIZE_MULTIPLIER))
    kinds = {coefficient.index: kind for coefficient, kind in reversed(uses) if coefficient}
    for group, kind in TERM_KINDS.items():
        for index in sorted(set(structure.terms[group].parameter.tolist()) - {ONE}):
            coefficient = controls.coefficients.all[index]
            if kinds.setdefault(index, kind) is not kind and not coefficient.fixed:
                text = (
                    f"{quoted(coefficient.name)} is used {ROLES[kinds[index]]} and {ROLES[kind]}."
                )
                faults.add(InputError(text, "Use two coefficients."), coefficient.where)
    return kinds


def _chosen_coefficients(
    controls: Controls, kinds: dict[int, Kind], faults: Faults
) -> list[Coefficient]:
    """Those in the model, and those that transformations use: a forecast needs them too."""
    everything = controls.coefficients.all
    unused = [c for c in everything if c.index not in kinds and not c.as_data]
    unused = [c for c in unused if (c.name, c.value) != (MULTIPLIER_LABEL, 1)]  # from an F12
    if unused and not faults.errors:
        text = f"The model does not use {listed(c.name for c in unused)}."
        faults.warn(text, "Check for a misspelling.", unused[0].where)
    if controls.estimation and not controls.estimation.done:
        for c in (c for c in everything if c.as_data and not c.fixed):
            text = f"A transformation uses {quoted(c.name)}, and takes its starting value."
            faults.warn(text, "Only coefficient*data in a utility is estimated.", c.where)
    return [c for c in everything if c.index in kinds or c.as_data]


def _attributes(structure: Structure, terms: Terms, names: Sequence[str]) -> list[Attribute]:
    """Data in several columns: named after its array, or else after its coefficient."""
    by_name: dict[str, dict[int, int]] = {}
    mixed = set()
    usable = (terms.column != ONE) & (terms.parameter != ONE) & (terms.node < structure.elementary)
    terms = terms.select(usable)
    by_coefficient: dict[int, list[tuple[int, int]]] = {}
    for parameter, column, node in zip(*(a.tolist() for a in vars(terms).values()), strict=True):
        by_coefficient.setdefault(parameter, []).append((node, column))
    for parameter, pairs in by_coefficient.items():
        sources = {structure.variables[column] for _, column in pairs}
        name = (sources.pop() if len(sources) == 1 else "") or names[parameter]
        columns = by_name.setdefault(name, {})
        if any(columns.setdefault(node, column) != column for node, column in pairs):
            mixed.add(name)
    return [
        Attribute(name, tuple(map(columns.get, range(structure.elementary))))
        for name, columns in by_name.items()
        if name not in mixed and len(set(columns.values())) > 1
    ]


def _check_extensions(structure: Structure, model: Model) -> None:
    nested = bool(model.tree.nests)
    if structure.multinomial_only and (nested or model.mixing.components):
        raise InputError(
            "PROP, RANK, SUFF.STATS and NO_CHOICE serve the multinomial logit only.",
            "Remove the nests and error components, or use CHOICE.",
        )
    free_sizes = [p.name for p in model.parameters if p.kind is Kind.SIZE and not p.fixed]
    if model.mixing.components and (nested or free_sizes):
        raise InputError(
            "Error components cannot go with nests or with free size coefficients.",
            f"Constrain {listed(free_sizes)}." if free_sizes else "Remove the $NEST commands.",
        )


def build_model(
    structure: Structure, labels: Sequence[str], controls: Controls, faults: Faults
) -> tuple[Model, list[Coefficient]] | None:
    """The model and its coefficients, unless there are faults. `labels` orders the nodes."""
    earlier, where = len(faults.errors), controls.given.get("$nest")
    try:
        tree = _tree(structure, labels, controls.nests, faults)
        kinds = _kinds(structure, controls, faults)
        if len(faults.errors) > earlier:
            return None
        if len(structure.terms["size"]):
            _check_sizes(tree, structure.terms["size"])
        elif controls.multiplier:
            where = controls.given.get("$l_s_m")
            raise InputError("There is a log-size multiplier, but no size function.", "Remove it.")
        coefficients = _chosen_coefficients(controls, kinds, faults)
        model = _assemble(structure, tree, controls, coefficients, kinds)
        _check_extensions(structure, model)
    except InputError as error:
        faults.add(error, where or faults.place)
        return None
    return model, coefficients


def _assemble(
    structure: Structure,
    tree: Tree,
    controls: Controls,
    coefficients: list[Coefficient],
    kinds: dict[int, Kind],
) -> Model:
    place = np.full(len(controls.coefficients.all) + 1, ONE, np.int64)  # the last serves ONE
    place[[c.index for c in coefficients]] = np.arange(len(coefficients))
    terms = {name: replace(t, parameter=place[t.parameter]) for name, t in structure.terms.items()}
    parameters = tuple(
        Parameter(
            c.name, c.start, kinds.get(c.index, Kind.COEFFICIENT), c.fixed or c.index not in kinds
        )
        for c in coefficients
    )
    nests = tuple(replace(nest, parameter=int(place[nest.parameter or 0])) for nest in tree.nests)
    multiplier = int(place[controls.multiplier.index]) if controls.multiplier else None
    random = (terms["linear"], terms["exponentials"], terms["shapes"])
    sizes = Sizes(terms["size"], multiplier) if len(terms["size"]) else None
    components = ErrorComponents(structure.draws, *random) if any(random) else None
    attributes = _attributes(structure, terms["utility"], [p.name for p in parameters])
    in_attributes = {column for attribute in attributes for column in attribute.columns}
    return Model(
        tree=replace(tree, nests=nests),
        parameters=parameters,
        utilities=Utilities(terms["utility"], sizes),
        family=LOGIT,
        attributes=tuple(attributes),
        characteristics=tuple(
            Characteristic(structure.variables[column], column)
            for column in structure.characteristics
            if column not in in_attributes
        ),
        mixing=Mixing(components=components),
    )
