"""Makes a model of utilities: nests, the family's additions, constraints, what to report."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from hlogit.errors import InputError, listed, quoted
from hlogit.families.extension import extend
from hlogit.families.family import Family
from hlogit.families.logit import LOGIT
from hlogit.families.options import FamilyOptions
from hlogit.formulas.expression import Expression, name, substitute, walk
from hlogit.formulas.parsing import parse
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
    names, labels = Names((*model.names, *reported)), {}
    for word, label in specification.labels.items():
        with specification.places.blame("labels", word):
            labels[names.names[names.index(word, "parameter")]] = label
    return labels


def build_model(specification: Specification, tree: Tree | Network, built: BuiltUtilities) -> Model:
    places = specification.places
    with places.blame("model"):
        model = _logit(specification, tree, built)
    if specification.family != FamilyOptions(reference=specification.reference):
        with places.blame("random" if specification.family.random else "model"):
            model = extend(model, specification.family)
    if not model.parameters:
        raise InputError(
            "The model has no parameters.",
            "Give it attributes, characteristics, constants, or a utility with coefficients.",
            places.of("model"),
        )
    names = Names(model.names)
    model = replace(
        model,
        parameters=constrained(model.parameters, specification),
        ratios=tuple(_ratios(specification, names)),
        derived=tuple(_derived(specification, names)),
    )
    if network := model.family.network:
        model = replace(model, parameters=with_rest_shared(network, model.parameters))
        with places.blame("parameters"):
            model.family.check_values(model, model.constraints.start)
    return replace(model, labels=_labels(specification, model))
