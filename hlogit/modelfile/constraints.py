"""Applies [parameters]: starting values, bounds, and parameters that are fixed or equal."""

import math
from dataclasses import replace

from hlogit.errors import InputError, listed
from hlogit.model.model import Model
from hlogit.model.parameters import Kind, Parameter
from hlogit.modelfile.specification import Setting, Specification
from hlogit.names import Names


def with_setting(parameter: Parameter, setting: Setting) -> Parameter:
    """The parameter with its own value and bounds, but without its tie."""
    name, value = parameter.name, setting.value
    lower = parameter.lower if setting.lower is None else setting.lower
    upper = parameter.upper if setting.upper is None else setting.upper
    if parameter.kind is Kind.ALLOCATION:
        lower, upper = max(lower, 0.0), min(upper, 1.0)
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
        start_given=parameter.start_given or value is not None,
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


def _settings(model: Model, specification: Specification) -> list[tuple[str, str, Setting]]:
    """Each key, a parameter that it names, and its setting.

    A key that names no latent class stands for all, and comes before those that name one.
    """
    within, general, special = Names(model.one_class.names), [], []
    for key, setting in specification.parameters.items():
        if not model.classes or (index := within.get(key)) is None:
            special.append((key, key, setting))
            continue
        other = within.get(setting.equal) if setting.equal else None
        for places in model.places:
            own = setting if other is None else replace(setting, equal=model.names[places[other]])
            general.append((key, model.names[places[index]], own))
    return general + special


def constrained(model: Model, specification: Specification) -> tuple[Parameter, ...]:
    """The parameters with the values, bounds and ties that [parameters] gives them."""
    parameters = list(model.parameters)
    places, names = specification.places, Names(parameter.name for parameter in parameters)
    sets = [[index] for index in range(len(parameters))]
    for key, name, setting in _settings(model, specification):
        with places.blame("parameters", key):
            index = names.index(name, "parameter")
            parameters[index] = with_setting(parameters[index], setting)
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
    return tuple(parameters)
