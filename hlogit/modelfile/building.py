"""Makes a model of utilities: nests, the family's additions, constraints, what to report."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from hlogit.errors import InputError, listed, quoted
from hlogit.families.classes import with_classes
from hlogit.families.extension import extend
from hlogit.families.family import Family
from hlogit.families.logit import LOGIT
from hlogit.families.options import FamilyOptions
from hlogit.formulas.expression import Expression, leaves, name, substitute, walk
from hlogit.formulas.parsing import parse
from hlogit.model.classes import class_name
from hlogit.model.model import Derived, Model, Ratio
from hlogit.model.network import Network, with_allocations, with_rest_shared
from hlogit.model.parameters import Kind, Parameter
from hlogit.model.tree import Tree
from hlogit.model.utility_builder import BuiltUtilities
from hlogit.modelfile.constraints import constrained, with_setting
from hlogit.modelfile.specification import Specification
from hlogit.names import Names


def declared_parameters(specification: Specification, names: Iterable[str]) -> Iterator[Parameter]:
    """With their starting values, at which the formulas are tried."""
    for word in names:
        setting = specification.parameters.get(word)
        with specification.places.blame("parameters", word):
            own = with_setting(Parameter(word), setting) if setting else Parameter(word)
        yield own


def _refuse_last_allocations(specification: Specification, network: Network) -> None:
    given = Names(specification.parameters)
    for split in network.splits:
        names = [network.allocation_name(split.alternative, nest) for nest in split.nests]
        if found := given.all(names[-1]):
            raise InputError(
                f"{names[-1]} is no parameter: as that of the last nest, it takes the rest.",
                f"Set {listed(names[:-1])}, or move its nest up in [nests].",
                specification.places.of("parameters", given.names[found[0]]),
            )


def _logit(specification: Specification, tree: Tree | Network, built: BuiltUtilities) -> Model:
    parameters, settings = list(built.parameters), specification.parameters
    named = Names(settings)
    tied = Names(n for word, s in settings.items() if s.equal for n in (word, s.equal))
    nests = []
    for nest in tree.nests:
        word = f"theta:{nest.name}"
        # With one member the dissimilarity cancels: it is there only if named, and then fixed.
        idle = len(nest.members) == 1 and not tied.all(word)
        if not idle or named.all(word):
            nest = replace(nest, parameter=len(parameters))
            parameters.append(Parameter(word, 1.0, Kind.DISSIMILARITY, idle, positive=True))
        nests.append(nest)
    tree = replace(tree, nests=tuple(nests))
    family: Family = LOGIT
    if isinstance(tree, Network):
        from hlogit.families.cross_nested import CrossNested

        network, allocations = with_allocations(tree, len(parameters))
        _refuse_last_allocations(specification, network)
        tree, family = Tree(tree.alternatives), CrossNested(network)
        parameters += allocations
    return Model(
        tree,
        tuple(parameters),
        built.utilities,
        family,
        attributes=built.attributes,
        characteristics=built.characteristics,
        recipes=built.recipes,
        answer=specification.answer,
    )


def _ratios(specification: Specification, names: Names) -> Iterator[Ratio]:
    for ratio in specification.ratios:
        with specification.places.blame("ratios", ratio.name):
            pair = [names.index(word, "parameter") for word in (ratio.numerator, ratio.denominator)]
        yield Ratio(ratio.name, *(names.names[index] for index in pair))


def _of_parameters(text: str, names: Names) -> Expression:
    if (whole := names.get(text)) is not None:
        return name(names.names[whole])
    parsed, meanings = parse(text), {}
    for part in walk(parsed.expression):
        if part.op in ("mean", "missing", "text"):
            fault = "This needs data, and a derived value is made of parameters alone."
            raise parsed.fault(part, fault, "Write a number in its place.")
        if part.op == "name":
            try:
                meanings[part] = name(names.names[names.index(part.value, "parameter")])
            except InputError as error:
                raise parsed.fault(part, error.text, error.remedy) from None
    parsed.check_parameters(set(parsed.names))
    return substitute(parsed.expression, meanings)


def _derived(specification: Specification, names: Names) -> Iterator[Derived]:
    taken = {*names.names, *(ratio.name for ratio in specification.ratios)}
    for word, text in specification.derived.items():
        with specification.places.blame("derived", word):
            if word in taken:
                fault = f"{quoted(word)} is the name of a parameter or a ratio already."
                raise InputError(fault, "Give it another name.")
            expression = _of_parameters(text, names)
        yield Derived(word, expression)


def _labels(specification: Specification, model: Model) -> dict[str, str]:
    reported = (*(ratio.name for ratio in model.ratios), *(own.name for own in model.derived))
    shares = [f"share:{number + 1}" for number in range(len(model.places)) if model.classes]
    known = dict.fromkeys((*model.one_class.names, *model.names, *reported, *shares))
    names, labels = Names(known), {}
    for word, label in specification.labels.items():
        with specification.places.blame("labels", word):
            labels[names.names[names.index(word, "parameter")]] = label
    in_classes = {
        class_name(number, word): f"{label}, class {number + 1}"
        for word, label in labels.items()
        for number in range(len(model.places) if model.classes else 0)
    }
    return in_classes | labels


def _check_classes_named(specification: Specification, model: Model) -> None:
    """A ratio or a formula is either taken in each class, or says the class of each parameter."""
    whole, within = set(model.names), set(model.one_class.names)
    used = {("ratios", r.name): {r.numerator, r.denominator} for r in model.ratios}
    used |= {("derived", d.name): set(leaves(d.expression, "name")) for d in model.derived}
    for key, names in used.items():
        if not (names <= whole or names <= within):
            word = min(names - whole)
            raise InputError(
                f"{key[1]} names the class of some parameters, but not that of {word}.",
                f"Write {class_name(0, word)}, or name no class to get a value for each.",
                specification.places.of(*key),
            )


def build_model(specification: Specification, tree: Tree | Network, built: BuiltUtilities) -> Model:
    places = specification.places
    with places.blame("model"):
        model = _logit(specification, tree, built)
    if specification.family != FamilyOptions(reference=specification.reference):
        with places.blame("random" if specification.family.random else "model"):
            model = extend(model, specification.family)
    with places.blame("data", "worst" if model.answer.has_worst else specification.data.answer_key):
        model.family.refuse_undeclared(model)
    if not model.parameters:
        raise InputError(
            "The model has no parameters.",
            "Give it attributes, characteristics, constants, or a utility with coefficients.",
            places.of("model"),
        )
    if keys := specification.classes:
        with places.blame("classes", *(["varying"] if keys.varying is not None else [])):
            model = with_classes(model, keys.count, keys.varying, built.membership)
    names = Names(dict.fromkeys((*model.one_class.names, *model.names)))
    model = replace(
        model,
        parameters=constrained(model, specification),
        ratios=tuple(_ratios(specification, names)),
        derived=tuple(_derived(specification, names)),
    )
    if network := model.family.network:
        parameters = list(model.parameters)
        for own in model.places.tolist():
            shared = with_rest_shared(network, [model.parameters[index] for index in own])
            for index, parameter in zip(own, shared, strict=True):
                parameters[index] = parameter
        model = replace(model, parameters=tuple(parameters))
        with places.blame("parameters"):
            for values in model.by_class(model.constraints.start):
                model.family.check_values(model.one_class, values)
    _check_classes_named(specification, model)
    return replace(model, labels=_labels(specification, model))
