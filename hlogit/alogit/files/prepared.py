"""Prepared data, for `$ESTIMATE MODEL=`: a block file, and JSON that says what its columns mean."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hlogit.alogit.compiler.structure import TERM_KINDS, Structure
from hlogit.alogit.language.alternatives import NestCommand
from hlogit.alogit.language.coefficients import Coefficient, Coefficients
from hlogit.alogit.language.options import Controls
from hlogit.data.blocks import NO_CHOICE, Data
from hlogit.errors import InputError, Location
from hlogit.formats.block_file import open_block_file, write_block_file
from hlogit.formats.output import write_text
from hlogit.formats.paths import find_input, place_output
from hlogit.formats.text import read_text
from hlogit.model.utilities import ONE, Terms
from hlogit.observer import Observer

VERSION = 1
DESCRIPTION_SUFFIX, DATA_SUFFIX = ".prepared", ".prepared.blocks"


@dataclass(frozen=True, eq=False)
class Prepared:
    paths: tuple[Path, Path]
    structure: Structure
    coefficients: Coefficients
    nests: list[NestCommand]
    multiplier: Coefficient | None
    data: Data


def write_prepared(
    paths: Sequence[Path], structure: Structure, controls: Controls, data: Data
) -> None:
    """`paths` are those of the description and of the data."""
    terms = {name: [a.tolist() for a in vars(t).values()] for name, t in structure.terms.items()}
    content = {
        "format": VERSION,
        "observations": data.count,
        "structure": vars(structure) | {"terms": terms},
        "coefficients": [
            [c.name, c.number, c.value, c.fixed, c.as_data] for c in controls.coefficients.all
        ],
        "nests": [
            [n.label, n.coefficient and n.coefficient.index, n.members] for n in controls.nests
        ],
        "multiplier": controls.multiplier and controls.multiplier.index,
    }
    write_block_file(paths[1], data.layout, data.batches())
    write_text(paths[0], json.dumps(content) + "\n")


def _structure(stored: dict[str, Any], data: Data, coefficients: int) -> Structure:
    """The kernels trust their indices, so all are checked here."""
    terms = {
        name: Terms(*np.array(stored["terms"][name], np.int64).reshape(3, -1))
        for name in TERM_KINDS
    }
    structure = Structure(
        [str(label) for label in stored["labels"]],
        int(stored["elementary"]),
        terms,
        int(stored["draws"]),
        [str(name) for name in stored["variables"]],
        [range(data.layout.columns)[column] for column in stored["characteristics"]],
        bool(stored["multinomial_only"]),
    )
    nodes, columns = len(set(map(str.lower, structure.labels))), data.layout.columns
    fits = structure.elementary == data.layout.alternatives <= nodes == len(structure.labels)
    fits &= len(structure.variables) == columns
    for name, t in terms.items():
        random = name in ("linear", "shapes")
        bounds = (
            (t.parameter, ONE, coefficients),
            (t.column, 0 if random else ONE, columns - (structure.draws - 1) * random),
            (t.node, 0, len(terms["exponentials"]) if name == "shapes" else nodes),
        )
        fits &= all(((low <= a) & (a < high)).all() for a, low, high in bounds)
        fits &= not (random and len(t)) or structure.draws > 0
    choices = (batch.choices() for batch in data.batches())
    if not fits or not all(((c >= NO_CHOICE) & (c < nodes)).all() for c in choices):
        raise ValueError("an index is out of range")
    return structure


def _restore(content: dict[str, Any], paths: tuple[Path, Path], data: Data) -> Prepared:
    if content["format"] != VERSION or not content["observations"] == data.count > 0:
        raise ValueError("another format, or other data")
    coefficients, where = Coefficients(), Location(paths[0])
    for name, number, value, fixed, as_data in content["coefficients"]:
        found = coefficients.add(str(name), where, int(number))
        found.value, found.fixed, found.as_data = value and float(value), bool(fixed), bool(as_data)

    def structural(index: int | None) -> Coefficient | None:
        if index is None:
            return None
        coefficients.all[index].structural = True
        return coefficients.all[index]

    nests = [
        NestCommand(str(label), structural(index), tuple(map(str, members)), where)
        for label, index, members in content["nests"]
    ]
    structure = _structure(content["structure"], data, len(coefficients.all))
    return Prepared(paths, structure, coefficients, nests, structural(content["multiplier"]), data)


def read_prepared(name: str, folder: Path, where: Location | None, observer: Observer) -> Prepared:
    again = f"Run {name}.alo with hlogit first; $ESTIMATE LATER there only prepares."
    ours, theirs = (place_output(name + suffix, folder) for suffix in (DESCRIPTION_SUFFIX, ".F11"))
    if os.path.isfile(theirs) and not os.path.isfile(ours):  # noqa: PTH113 - for long names
        raise InputError(
            f"There is only {theirs.name}, whose format is private to ALOGIT.", again, where
        )
    try:
        description, blocks = (
            find_input(name + suffix, folder, "prepared file", where, observer)
            for suffix in (DESCRIPTION_SUFFIX, DATA_SUFFIX)
        )
    except InputError as error:
        raise InputError(error.text, again, where) from None
    data, text = open_block_file(blocks), "\n".join(read_text(description).lines)
    try:
        return _restore(json.loads(text), (description, blocks), data)
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        fault = f"This is not a prepared file of format {VERSION} that fits {blocks.name}."
        raise InputError(fault, again, Location(description)) from None
