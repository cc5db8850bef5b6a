"""Puts latent classes around a model of any family, or says why the keys make no sense."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hlogit import limits
from hlogit.data.blocks import BATCH_BYTES, Data
from hlogit.errors import InputError, quoted
from hlogit.families.options import find_name
from hlogit.likelihood.membership import membership_design
from hlogit.likelihood.people import split_blocks
from hlogit.model.classes import Classes
from hlogit.model.model import Model
from hlogit.model.parameters import Kind
from hlogit.model.variables import Characteristic

OF_UTILITIES = (Kind.COEFFICIENT, Kind.NONLINEAR, Kind.SIZE, Kind.SIZE_MULTIPLIER)


def with_classes(
    model: Model,
    count: int,
    varying: Sequence[str] | None = None,
    variables: Sequence[Characteristic] = (),
) -> Model:
    """The model in `count` classes, whose membership depends on `variables`.

    `varying` names the parameters that differ between classes; by default those of the utilities.
    A random coefficient takes its spreads along.
    """
    check_count(model, count, "classes.count")
    if varying is None:
        own = set(model.of_kind(*OF_UTILITIES))
    else:
        names = (find_name("classes.varying", n, model.names, "a parameter") for n in varying)
        own = {model.names.index(name) for name in names}
    means = model.mixing.means
    own |= {element.parameter for element in model.mixing.spreads if means[element.row] in own}
    if not own:
        raise InputError(
            "No parameter differs between the classes, so they would all be the same.",
            "List some under classes.varying, or remove the key to let all coefficients differ.",
        )
    return _expanded(model, Classes(count, model.names, tuple(sorted(own)), tuple(variables)))


def check_count(model: Model, count: int, key: str) -> None:
    """Raise unless this model can have so many classes."""
    if not 1 <= count <= limits.CLASSES:
        raise InputError(
            f"{key} is {count:,}, but must be from 1 to {limits.CLASSES}.",
            "Few studies can tell more than six classes apart; CLASSES(1,6) compares them.",
        )
    if model.mixing.components:
        raise InputError(
            "Latent classes do not apply to a control file's error components.",
            "Write the model in a model file, with [random] and [classes].",
        )


def _expanded(model: Model, classes: Classes) -> Model:
    parameters = classes.expanded(model.parameters)
    name, times = Counter(parameter.name for parameter in parameters).most_common(1)[0]
    if times > 1:
        raise InputError(
            f"With the classes, two parameters would be called {quoted(name)}.",
            "List each membership variable once, and give no coefficient such a name.",
        )
    return replace(model, parameters=parameters, classes=classes)


def recounted(model: Model, count: int) -> Model:
    """The model with another number of classes. What it says of single classes is kept."""
    if not model.classes:
        return with_classes(model, count)
    old, other = model.classes, _expanded(model.one_class, replace(model.classes, count=count))
    assert other.classes is not None
    parameters, new = list(other.parameters), other.classes
    known = dict(zip(model.names, model.parameters, strict=True))
    first_tie = 1 + max((p.tie or 0 for p in parameters), default=0)
    if not old.are_interchangeable(model.parameters) or count == old.count:
        for index in np.concatenate([new.places.ravel(), new.membership.ravel()]).tolist():
            if given := known.get(parameters[index].name):
                tie = None if given.tie is None else first_tie + given.tie
                parameters[index] = replace(given, tie=tie)
    return replace(other, parameters=tuple(parameters))


def check_people(model: Model, data: Data, persons: Sequence[str] = ()) -> None:
    """Raise if a person's weight, or what decides their class, changes between their choices."""
    if not (model.classes and data.layout.panel):
        return
    names = ["The weight", *(f"The membership variable {v.name}" for v in model.classes.variables)]
    for chunk in split_blocks(data, max(1, BATCH_BYTES // data.layout.dtype.itemsize)):
        design = membership_design(model.classes, chunk.blocks)[:, chunk.skip :][:, : chunk.count]
        design[0], people = chunk.rows("weight"), chunk.rows("panel")
        changes = (np.diff(design) != 0) & (np.diff(people) == 0)
        if changes.any():
            place, row = (int(index) for index in np.argwhere(changes.T)[0])
            one, other = design[row, place : place + 2]
            person = persons[int(people[place])] if len(persons) else str(people[place] + 1)
            raise InputError(
                f"{names[row]} varies within a person: it is {one:g} and {other:g} for "
                f"{quoted(person)}. But a person is in one class in all their choices.",
                "Use a value that is constant within each person, such as their first or their "
                "mean, or let the variable enter the utilities.",
            )
