"""Turns a logit into the model that the family keys ask for, or says why they make no sense."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from hlogit.errors import InputError, listed, nearest, quoted
from hlogit.model import families
from hlogit.model.families import Draws, Element, Family, FamilyOptions, RandomCoefficient
from hlogit.model.model import Model
from hlogit.model.parameters import Kind, Parameter

FIRST_SPREAD = 0.1  # at zero the likelihood is level in every spread


def extend(model: Model, options: FamilyOptions) -> Model:
    """The family's own parameters follow the model's: thresholds, spreads, then errors."""
    name = _one_of("model.family", options.family, families.FAMILIES)
    _check_shape(model, name)
    random = _random_coefficients(model, options, name)
    groups = _groups(model, options, random)
    draws = _draws(model, options, name)
    parameters = list(model.parameters)
    thresholds = _add_thresholds(parameters, len(model.alternatives)) if options.is_ordered else ()
    spreads = _add_spreads(parameters, random, groups)
    errors = _add_errors(parameters, model, options, name)
    if name == "logit" and not random:
        return model
    for added in parameters[len(model.parameters) :]:
        if added.name in model.names:
            raise InputError(
                f"The coefficient {quoted(added.name)} has the name of a parameter that this "
                "family adds.",
                "Rename its column.",
            )
    family = Family(name, random, spreads, errors, thresholds, draws)
    return replace(model, parameters=tuple(parameters), family=family)


def _one_of(key: str, given: str, known: Sequence[str]) -> str:
    word = given.strip().lower()
    if word not in known:
        guess = nearest(word, known)
        remedy = guess if guess.startswith("Did") else ""
        if "mixed" in word:
            remedy = "A model is mixed once it lists coefficients under [random]."
        raise InputError(
            f"{key} is {quoted(given)}, but must be {listed(known, last='or')}.", remedy
        )
    return word


def find_name(key: str, given: str, known: Iterable[str], what: str) -> str:
    """The known name, in any letter case where that is unique."""
    names = list(known)
    alike = [name for name in names if name.casefold() == given.strip().casefold()]
    if given in names or len(alike) == 1:
        return given if given in names else alike[0]
    raise InputError(f"{key} names {quoted(given)}, which is not {what}.", nearest(given, names))


def _check_shape(model: Model, name: str) -> None:
    count = len(model.alternatives)
    if name != "logit" and model.tree.nests:
        other = ', and use model.errors = "unrestricted"' if name == "probit" else ""
        raise InputError(
            f"model.family is {name}, which has no nests.", f"Remove the nests{other}."
        )
    if name == "probit" and count > families.MOST_PROBIT_ALTERNATIVES:
        raise InputError(
            f"model.family is probit, with {count:,} alternatives, and the limit is "
            f"{families.MOST_PROBIT_ALTERNATIVES}.",
            "Use a mixed logit with error components.",
        )
    if name.startswith("ordered") and not 2 <= count <= families.MOST_CATEGORIES:
        raise InputError(
            f"model.family is {name}, which needs from 2 to {families.MOST_CATEGORIES} "
            f"categories, but the choice has {count:,}.",
            "Check data.choice, or merge categories.",
        )


def _random_coefficients(
    model: Model, options: FamilyOptions, family: str
) -> tuple[RandomCoefficient, ...]:
    if len(options.random) > families.MOST_RANDOM:
        raise InputError(
            f"random lists {len(options.random):,} coefficients, and the limit is "
            f"{families.MOST_RANDOM}.",
            "Keep some of them the same for everybody.",
        )
    known = [model.names[index] for index in model.coefficients]
    found: dict[str, RandomCoefficient] = {}
    for given, word in options.random.items():
        name = find_name("random", given, known, "a coefficient of the model")
        distribution = _one_of(f"random.{name}", word, families.DISTRIBUTIONS)
        if name in found:
            raise InputError(f"random lists {name} twice.", "Keep one of the entries.")
        if family == "probit" and distribution != "normal":
            raise InputError(
                f"random.{name} is {distribution}, but a probit allows only normal coefficients.",
                'Make it "normal", or use the logit family.',
            )
        found[name] = RandomCoefficient(model.names.index(name), distribution)
    return tuple(found.values())


def _groups(
    model: Model, options: FamilyOptions, random: Sequence[RandomCoefficient]
) -> dict[int, list[int]]:
    """For each correlated coefficient, its group; all as places among the random ones."""
    key, names = "model.correlated", [model.names[r.parameter] for r in random]
    groups: dict[int, list[int]] = {}
    for given in options.correlated:
        group = [names.index(find_name(key, name, names, "listed under random")) for name in given]
        if len(group) < 2:
            raise InputError(
                f"{key} has a group of fewer than two coefficients.",
                'Write each group as a list, as in [["time", "cost"]].',
            )
        for place in group:
            if place in groups:
                raise InputError(f"{key} lists {names[place]} twice.", "Merge its groups.")
            if not random[place].from_normal:
                raise InputError(
                    f"{key} lists {names[place]}, which is {random[place].distribution}: only "
                    "normal and lognormal coefficients can be correlated.",
                    "Take it out of the group, or change its distribution.",
                )
            groups[place] = group
    return groups


def _draws(model: Model, options: FamilyOptions, family: str) -> Draws:
    default = Draws()
    count = default.count if options.draws is None else options.draws
    seed = default.seed if options.seed is None else options.seed
    kind = default.kind if options.draw_kind is None else options.draw_kind
    kind = _one_of("model.draw_kind", kind, families.DRAW_KINDS)
    if not 1 <= count <= families.MOST_DRAWS:
        raise InputError(
            f"model.draws is {count:,}, but must be from 1 to {families.MOST_DRAWS:,}.",
            "500 suit most models; the command DRAWS tells whether they were enough.",
        )
    if seed < 0:
        raise InputError(f"model.seed is {seed}.", "Give a whole number of 0 or more.")
    most = families.MOST_QUADRATURE_ALTERNATIVES
    if kind == "quadrature" and (family != "probit" or len(model.alternatives) > most):
        raise InputError(
            f"model.draw_kind is quadrature, which serves only a probit of up to {most} "
            f"alternatives; the family here is {family}, with {len(model.alternatives):,}.",
            'Use "halton" or "sobol".',
        )
    return Draws(count, kind, seed)


def _add(parameters: list[Parameter], name: str, value: float, kind: Kind) -> int:
    parameters.append(Parameter(name, value, kind))
    return len(parameters) - 1


def _add_thresholds(parameters: list[Parameter], categories: int) -> tuple[int, ...]:
    starts = np.linspace(-2, 2, categories + 1)[1:-1].tolist()
    return tuple(
        _add(parameters, f"cut:{number}", start, Kind.THRESHOLD)
        for number, start in enumerate(starts, 1)
    )


def _add_spreads(
    parameters: list[Parameter], random: Sequence[RandomCoefficient], groups: dict[int, list[int]]
) -> tuple[Element, ...]:
    names = [parameters[r.parameter].name for r in random]
    places: list[tuple[str, int, int]] = []
    for place, coefficient in enumerate(random):
        if place not in groups:
            prefix = "sd" if coefficient.from_normal else "spread"
            places.append((f"{prefix}:{names[place]}", place, place))
        elif place == min(group := groups[place]):
            places += [
                (f"chol:{names[row]}:{names[column]}", row, column)
                for count, row in enumerate(group, 1)
                for column in group[:count]
            ]
    return tuple(
        Element(_add(parameters, name, FIRST_SPREAD * (row == column), Kind.SPREAD), row, column)
        for name, row, column in places
    )


def _reference(model: Model, options: FamilyOptions) -> int:
    names, given = model.alternatives, options.reference
    return (
        0
        if given is None
        else names.index(find_name("model.reference", given, names, "an alternative"))
    )


def _add_errors(
    parameters: list[Parameter], model: Model, options: FamilyOptions, family: str
) -> tuple[Element, ...]:
    if family != "probit":
        for key in ("errors", "scale_alternative"):
            if getattr(options, key) is not None:
                raise InputError(
                    f"model.{key} belongs to a multinomial probit, but the family is {family}.",
                    'Set model.family = "probit", or remove the key.',
                )
        return ()
    names, reference = model.alternatives, _reference(model, options)
    given = "iid" if options.errors is None else options.errors
    structure = _one_of("model.errors", given, families.ERRORS)
    others = [index for index in range(len(names)) if index != reference]
    scale = others[0]
    if options.scale_alternative is not None:
        key = "model.scale_alternative"
        scale = names.index(find_name(key, options.scale_alternative, names, "an alternative"))
    if scale == reference:
        raise InputError(
            f"model.scale_alternative is {names[scale]}, which is also the reference: the "
            "covariance of the errors would not be identified.",
            f"Choose {listed((names[index] for index in others), last='or')}.",
        )
    places = [
        (f"error:{names[row]}:{names[column]}", row, column)
        for count, row in enumerate(others, 1)
        for column in (others[:count] if structure == "unrestricted" else [row])
        if structure != "iid" and (row, column) != (scale, scale)
    ]
    return tuple(
        Element(_add(parameters, name, float(row == column), Kind.ERROR), row, column)
        for name, row, column in places
    )
