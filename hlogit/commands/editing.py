"""Changes to a session's model, so that trying a specification needs no editor."""

import re
from dataclasses import replace

from hlogit.commands.definition import Argument
from hlogit.commands.session import Session
from hlogit.errors import InputError, listed, nearest, quoted
from hlogit.formats.hlogit.tree_string import LABELS, parse_tree
from hlogit.model.model import Model
from hlogit.model.nestings import Nesting, nesting_of, with_nesting
from hlogit.model.network import with_rest_shared
from hlogit.model.parameters import Kind

VALUE = Argument("The value", "", 0.0, whole=False)


def _position(name: str, names: tuple[str, ...], what: str) -> int:
    """By exact name, by name in any letter case, or by number."""
    for spelling in (str, str.casefold):
        matches = [i for i, known in enumerate(names) if spelling(known) == spelling(name)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            numbers = listed((str(index + 1) for index in matches), last="or")
            raise InputError(
                f"Several {what}s are called {quoted(name)}.", f"Give a number: {numbers}."
            )
    if name in map(str, range(1, len(names) + 1)):
        return int(name) - 1
    raise InputError(f"There is no {what} {quoted(name)}.", nearest(name, names))


def _nesting_by_names(text: str, names: tuple[str, ...]) -> Nesting:
    limbs = [
        [
            [
                _position(word.strip('"'), names, "alternative")
                for word in re.findall(r'"[^"]*"|\S+', branch)
            ]
            for branch in limb.split(",")
        ]
        for limb in text.split(";")
    ]
    everything = [alternative for limb in limbs for branch in limb for alternative in branch]
    if sorted(everything) != list(range(len(names))):
        raise InputError(
            "The tree must hold each alternative once.", f"They are {listed(names, 40)}."
        )
    groups = [branch for limb in limbs for branch in limb]
    groups += [[alternative for branch in limb for alternative in branch] for limb in limbs]
    return frozenset(frozenset(group) for group in groups if 1 < len(group) < len(names))


def change_tree(session: Session, text: str) -> None:
    """`text` is a tree string, or the same with names between blanks: `air; train bus, car`."""
    model, names = session.model, session.model.alternatives
    if model.roster or not (model.is_closed_logit or model.tree.nests):
        raise InputError(
            "Only the tree of a multinomial or nested logit with few alternatives can be "
            "changed here.",
            "Put its nests into the model file.",
        )
    words = set(re.split(r'[\s,;"]+', text.casefold())) - {""}
    by_names = names != tuple(LABELS[: len(names)]) and words & {name.casefold() for name in names}
    if by_names or len(names) > len(LABELS):
        nesting = _nesting_by_names(text, names)
    elif len((tree := parse_tree(text)).alternatives) == len(names):
        nesting = nesting_of(tree)
    else:
        raise InputError(
            f"That tree has {len(tree.alternatives)} alternatives, and the data {len(names)}.",
            f"Write each of {LABELS[: len(names)]} once.",
        )
    session.adopt(with_nesting(model, session.values, nesting))


def _split_value(text: str, model: Model) -> tuple[int, float | None]:
    """`name`, `name 0.5` or `name = 0.5`, where a name may hold blanks and equals signs."""
    text, known = text.strip(), {name.casefold() for name in model.names}
    match = re.fullmatch(r"(.+?)\s*[\s=]\s*([^\s=]+)", text) or re.fullmatch(r"(.+),(.+)", text)
    if match is None or text.casefold() in known:
        return _position(text, model.names, "parameter"), None
    index = _position(match[1].rstrip(","), model.names, "parameter")
    return index, VALUE.read(match[2].replace(",", "."))


def set_parameter(session: Session, text: str, fixed: bool) -> int:
    """Fix or free a parameter, at a given or its present value, and untie it. Return its index."""
    model = session.model.starting_at(session.values)
    index, value = _split_value(text, model)
    parameter = model.parameters[index]
    value = parameter.value if value is None else value
    if (parameter.positive and value <= 0) or not parameter.lower <= value <= parameter.upper:
        allowed = f"from {parameter.lower:g} to {parameter.upper:g}"
        allowed = "above zero" if parameter.kind is Kind.DISSIMILARITY and value <= 0 else allowed
        raise InputError(f"{parameter.name} cannot be {value:g}.", f"Give a value {allowed}.")
    parameters = list(model.parameters)
    parameters[index] = replace(parameter, value=value, fixed=fixed, tie=None, start_given=True)
    model = replace(model, parameters=tuple(parameters))
    if network := model.family.network:
        if min(network.allocations(model.constraints.start).values()) < 0:
            model = replace(model, parameters=with_rest_shared(network, parameters))
        model.family.check_values(model, model.constraints.start)
    session.adopt(model)
    return index
