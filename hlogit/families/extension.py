"""Turns a logit into the model that the family keys ask for, or says why they make no sense."""

from collections.abc import Sequence
from dataclasses import replace

from hlogit.errors import InputError, quoted
from hlogit.families.options import FamilyOptions, find_name, one_of
from hlogit.model.features import Feature
from hlogit.model.mixing import (
    DISTRIBUTIONS,
    DRAW_KINDS,
    FIRST_SPREAD,
    MOST_DRAWS,
    MOST_RANDOM,
    Draws,
    Element,
    Mixing,
    RandomCoefficient,
)
from hlogit.model.model import Model
from hlogit.model.parameters import Kind, Parameter

Place = tuple[str, int, int]  # a parameter's name, and its row and column in a factor


def extend(model: Model, options: FamilyOptions) -> Model:
    """The family's own parameters follow the model's: thresholds, spreads, then errors."""
    extended = options.family_class.build(model, options)
    extended.family.refuse_undeclared(extended)
    return extended


def refuse_nests(model: Model, family: str, remedy: str) -> None:
    if Feature.NESTS in model.features:
        raise InputError(f"model.family is {family}, which has no nests.", remedy)


def refuse_error_keys(options: FamilyOptions, family: str) -> None:
    for key in ("errors", "scale_alternative"):
        if getattr(options, key) is not None:
            raise InputError(
                f"model.{key} belongs to a multinomial probit, but the family is {family}.",
                'Set model.family = "probit", or remove the key.',
            )


def with_parameters(model: Model, added: Sequence[Parameter]) -> Model:
    for parameter in added:
        if parameter.name in model.names:
            raise InputError(
                f"The coefficient {quoted(parameter.name)} has the name of a parameter that this "
                "family adds.",
                "Rename its column.",
            )
    return replace(model, parameters=(*model.parameters, *added))


def with_elements(
    model: Model, places: Sequence[Place], diagonal: float, kind: Kind
) -> tuple[Model, tuple[Element, ...]]:
    """The model with a parameter for each place in a factor, which starts as a diagonal one."""
    added = [Parameter(name, diagonal * (row == column), kind) for name, row, column in places]
    numbered = enumerate(places, len(model.parameters))
    return with_parameters(model, added), tuple(Element(i, *place[1:]) for i, place in numbered)


def with_mixing(model: Model, options: FamilyOptions, has_quadrature: bool = False) -> Model:
    """The model with the options' random coefficients, their spreads, and the draws."""
    random = _random_coefficients(model, options)
    places = _spread_places(model, random, _groups(model, options, random))
    draws = _draws(model, options, has_quadrature)
    model, spreads = with_elements(model, places, FIRST_SPREAD, Kind.SPREAD)
    return replace(model, mixing=Mixing(random, spreads, draws))


def _random_coefficients(model: Model, options: FamilyOptions) -> tuple[RandomCoefficient, ...]:
    if len(options.random) > MOST_RANDOM:
        raise InputError(
            f"random lists {len(options.random):,} coefficients, and the limit is {MOST_RANDOM}.",
            "Keep some of them the same for everybody.",
        )
    known = [model.names[index] for index in model.coefficients]
    found: dict[str, RandomCoefficient] = {}
    for given, word in options.random.items():
        name = find_name("random", given, known, "a coefficient of the model")
        distribution = one_of(f"random.{name}", word, DISTRIBUTIONS)
        if name in found:
            raise InputError(f"random lists {name} twice.", "Keep one of the entries.")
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


def _draws(model: Model, options: FamilyOptions, has_quadrature: bool) -> Draws:
    default = Draws()
    count = default.count if options.draws is None else options.draws
    seed = default.seed if options.seed is None else options.seed
    kind = default.kind if options.draw_kind is None else options.draw_kind
    kind = one_of("model.draw_kind", kind, DRAW_KINDS)
    if not 1 <= count <= MOST_DRAWS:
        raise InputError(
            f"model.draws is {count:,}, but must be from 1 to {MOST_DRAWS:,}.",
            "500 suit most models; the command DRAWS tells whether they were enough.",
        )
    if seed < 0:
        raise InputError(f"model.seed is {seed}.", "Give a whole number of 0 or more.")
    if kind == "quadrature" and not has_quadrature:
        raise InputError(
            "model.draw_kind is quadrature, which serves only a probit of up to 4 alternatives; "
            f"the family here is {model.family.name}, with {len(model.alternatives):,}.",
            'Use "halton" or "sobol".',
        )
    return Draws(count, kind, seed)


def _spread_places(
    model: Model, random: Sequence[RandomCoefficient], groups: dict[int, list[int]]
) -> list[Place]:
    names = [model.names[r.parameter] for r in random]
    places: list[Place] = []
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
    return places
