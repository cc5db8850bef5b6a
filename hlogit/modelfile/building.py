"""Makes the model of a design: utilities, nests, the family's additions, then constraints."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hlogit.errors import InputError, listed, quoted
from hlogit.families.logit import LOGIT
from hlogit.families.options import FamilyOptions
from hlogit.formulas import expression
from hlogit.formulas.algebra import product
from hlogit.model.model import Model, Ratio
from hlogit.model.parameters import Kind, Parameter
from hlogit.model.utilities import ONE, Terms, Utilities
from hlogit.model.variables import Attribute, Characteristic, Recipe
from hlogit.modelfile.design import Design, Variable, listed_nodes
from hlogit.modelfile.specification import Setting, Specification
from hlogit.names import Names
from hlogit.tables import limits

# A coefficient's name, its variable (None for a constant), and the alternatives that have it.
Coefficient = tuple[str, Variable | None, Sequence[int]]


def reference_of(design: Design) -> int:
    specification = design.specification
    if specification.reference is None:
        return 0
    with specification.places.blame("model", "reference"):
        return Names(design.tree.alternatives).index(specification.reference, "alternative")


def _coefficients(design: Design) -> Iterator[Coefficient]:
    specification, tree = design.specification, design.tree
    reference = reference_of(design)
    everyone = range(len(tree.alternatives))
    others = [j for j in everyone if j != reference]

    def specific(name: str, variable: Variable | None, nodes: list[int]) -> Iterator[Coefficient]:
        return ((f"{name}:{tree.names[node]}", variable, tree.leaves[node]) for node in nodes)

    entries = [(entry, True) for entry in specification.attributes]
    entries += [(entry, False) for entry in specification.characteristics]
    for entry, is_attribute in entries:
        nodes = listed_nodes(specification, entry, design.nodes)
        for variable in (design.variables[parts] for parts in design.products(entry)):
            if specification.family.is_ordered:
                yield variable.name, variable, [0]
            elif is_attribute and not nodes:
                yield variable.name, variable, everyone
            else:
                yield from specific(variable.name, variable, nodes or others)
    if isinstance(specification.constants, tuple):
        with specification.places.blame("model", "constants"):
            nodes = [design.nodes.index(n, "alternative or nest") for n in specification.constants]
        yield from specific("asc", None, nodes)
    elif specification.constants:
        yield from specific("asc", None, others)


def _utilities(design: Design) -> tuple[list[Parameter], Terms]:
    names: dict[str, int] = {}
    terms: list[tuple[int, int, int]] = []
    for name, variable, alternatives in _coefficients(design):
        if name in names:
            raise InputError(f"There are two coefficients {quoted(name)}.", "Remove one.")
        index = names[name] = len(names)
        columns = ((variable.column(j) if variable else ONE, j) for j in alternatives)
        own = [(index, column, j) for column, j in columns if column is not None]
        if not own:
            raise InputError(
                f"The coefficient {quoted(name)} multiplies nothing.",
                "Give its alternative a column under data.columns, or remove it.",
            )
        terms += own
        if len(terms) > limits.TERMS:
            raise InputError(
                f"The utilities have more terms than the limit of {limits.TERMS:,}.",
                "Use fewer variables, or sample among the alternatives.",
            )
    return [Parameter(name) for name in names], Terms.of(terms)


def _products(design: Design) -> Iterator[Recipe]:
    for variable in design.variables.values():
        if len(variable.parts) > 1:
            factors = [design.variables[(part,)] for part in variable.parts]
            for column, j in enumerate(variable.alternatives or (0,), variable.first):
                inputs = np.array([[factor.column(j) or 0 for factor in factors]])
                slots = map(expression.column, range(len(factors)))
                yield Recipe(product(slots), np.array([column]), inputs)


def _logit(design: Design) -> Model:
    parameters, terms = _utilities(design)
    settings = design.specification.parameters
    named = Names(settings)
    tied = Names(n for name, s in settings.items() if s.equal for n in (name, s.equal))
    nests = []
    for nest in design.tree.nests:
        name = f"theta:{nest.name}"
        # With one member the dissimilarity cancels: it is there only if named, and then fixed.
        idle = len(nest.members) == 1 and not tied.all(name)
        if not idle or named.all(name):
            nest = replace(nest, parameter=len(parameters))
            parameters.append(Parameter(name, 1.0, Kind.DISSIMILARITY, idle, positive=True))
        nests.append(nest)
    variables, count = design.variables.values(), len(design.tree.alternatives)
    return Model(
        replace(design.tree, nests=tuple(nests)),
        tuple(parameters),
        Utilities(terms),
        LOGIT,
        attributes=tuple(
            Attribute(v.name, tuple(map(v.column, range(count))))
            for v in variables
            if v.alternatives is not None
        ),
        characteristics=tuple(
            Characteristic(v.name, v.first) for v in variables if v.alternatives is None
        ),
        recipes=tuple(_products(design)),
    )


def _set(parameter: Parameter, setting: Setting) -> Parameter:
    name, value = parameter.name, setting.value
    lower = parameter.lower if setting.lower is None else setting.lower
    upper = parameter.upper if setting.upper is None else setting.upper
    if lower > upper or lower == math.inf or upper == -math.inf:
        raise InputError(f"The bounds of {name} leave no room.", "Put `lower` below `upper`.")
    if value is not None and not lower <= value <= upper:
        raise InputError(
            f"{name} is given the value {value:g}, outside its bounds {lower:g} and {upper:g}.",
            "Move the value, or widen the bounds.",
        )
    start = min(max(parameter.value, lower), upper) if value is None else value
    if parameter.positive and start <= 0:
        raise InputError(f"{name} would be {start:g}, but must be above zero.", "Start it at 1.")
    return replace(
        parameter,
        value=start,
        fixed=parameter.fixed if setting.fixed is None else setting.fixed,
        lower=lower,
        upper=upper,
        start_given=value is not None,
    )


def _tie(parameters: list[Parameter], members: list[int]) -> None:
    tied = [parameters[index] for index in members]
    given = [p for p in tied if p.start_given] or [p for p in tied if p.fixed] or tied[:1]
    names = listed(p.name for p in tied)
    if len({p.value for p in given}) > 1:
        raise InputError(f"{names} are equal, but are given different values.", "Give only one.")
    lower, upper = max(p.lower for p in tied), min(p.upper for p in tied)
    start = min(max(given[0].value, lower), upper)
    moved = start != given[0].value and (given[0].start_given or given[0].fixed)
    if lower > upper or moved or (start <= 0 and any(p.positive for p in tied)):
        raise InputError(
            f"{names} are equal, but the value {given[0].value:g} does not suit them all.",
            "Give a value within the bounds of each.",
        )
    for index, parameter in zip(members, tied, strict=True):
        parameters[index] = replace(
            parameter, value=start, tie=members[0] + 1, start_given=given[0].start_given
        )


def _constrained(model: Model, specification: Specification) -> Model:
    places, names = specification.places, Names(model.names)
    parameters = list(model.parameters)
    sets = [[index] for index in range(len(parameters))]
    for name, setting in specification.parameters.items():
        with places.blame("parameters", name):
            index = names.index(name, "parameter")
            parameters[index] = _set(parameters[index], setting)
            if setting.equal is not None:
                other = names.index(setting.equal, "parameter")
                if other == index:
                    raise InputError(f"{name} is set equal to itself.", "Name another parameter.")
                joined = sorted({*sets[index], *sets[other]})
                for member in joined:
                    sets[member] = joined
    for index, members in enumerate(sets):
        if len(members) > 1 and members[0] == index:
            with places.blame("parameters"):
                _tie(parameters, members)
    ratios = []
    for ratio in specification.ratios:
        with places.blame("ratios", ratio.name):
            pair = (names.index(n, "parameter") for n in (ratio.numerator, ratio.denominator))
            ratios.append(Ratio(ratio.name, *(model.names[index] for index in pair)))
    return replace(model, parameters=tuple(parameters), ratios=tuple(ratios))


def build_model(design: Design) -> Model:
    specification = design.specification
    with specification.places.blame("model"):
        model = _logit(design)
    if specification.family != FamilyOptions(reference=specification.reference):
        from hlogit.families.extension import extend

        with specification.places.blame("random" if specification.family.random else "model"):
            model = extend(model, specification.family)
    if not model.parameters:
        raise InputError(
            "The model has no parameters.",
            "Give it attributes, characteristics or constants.",
            specification.places.of("model"),
        )
    return _constrained(model, specification)
