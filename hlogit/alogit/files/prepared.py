"""Prepared data, for `$ESTIMATE MODEL=`: a block file, and JSON that says what its columns mean.

Format 2 is written where observations share columns. The block file then lacks those, the JSON has
`own` and `lookups`, and a third file holds the lookups' tables, end to end, as 8-byte numbers.
"""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hlogit.alogit.compiler.structure import TERM_KINDS, Structure
from hlogit.alogit.language.alternatives import NestCommand
from hlogit.alogit.language.coefficients import Coefficient, Coefficients
from hlogit.alogit.language.options import Controls
from hlogit.data.blocks import NO_CHOICE, Data
from hlogit.data.lookups import LookedUpBlocks, Lookup, with_lookups
from hlogit.errors import InputError, Location, listed
from hlogit.formats.block_file import open_block_file, write_block_file
from hlogit.formats.output import replacing, write_text
from hlogit.formats.paths import find_input, place_output
from hlogit.formats.text import open_input, read_text
from hlogit.frozen import frozen
from hlogit.model.utilities import ONE, Terms
from hlogit.observer import Observer

PLAIN_VERSION, VERSION = 1, 2
DESCRIPTION_SUFFIX, DATA_SUFFIX, TABLES_SUFFIX = ".prepared", ".prepared.blocks", ".prepared.tables"


@frozen(eq=False)
class Prepared:
    paths: tuple[Path, ...]
    structure: Structure
    coefficients: Coefficients
    nests: list[NestCommand]
    multiplier: Coefficient | None
    data: Data


def write_prepared(
    paths: Sequence[Path], structure: Structure, controls: Controls, data: Data
) -> bool:
    """`paths` are those of the description, the data and the tables. True if there are tables."""
    terms = {name: [a.tolist() for a in vars(t).values()] for name, t in structure.terms.items()}
    content: dict[str, Any] = {
        "format": PLAIN_VERSION,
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
    shared = data.source if isinstance(data.source, LookedUpBlocks) else None
    if shared:
        data, lookups = shared.stored, shared.lookups
        described = [[len(x.table), x.columns.tolist(), x.row_column] for x in lookups]
        content |= {"format": VERSION, "own": shared.own.tolist(), "lookups": described}
        with replacing(paths[2]) as file:
            for lookup in lookups:
                file.write(np.ascontiguousarray(lookup.table, "<f8").data)
    write_block_file(paths[1], data.layout, data.batches())
    write_text(paths[0], json.dumps(content) + "\n")
    return shared is not None


def _with_tables(content: dict[str, Any], stored: Data, path: Path) -> Data:
    with open_input(path) as file:
        cells = np.frombuffer(file.read(), "<f8")
    lookups, used = [], 0
    for rows, columns, row_column in content["lookups"]:
        table = cells[used : used + rows * len(columns)].reshape(rows, len(columns))
        lookups.append(Lookup(table, np.array(columns, np.int64), row_column))
        used += table.size
        for batch in stored.batches():
            wanted = np.zeros(1) if row_column is None else batch.blocks["values"][:, row_column]
            if not 0 <= wanted.min() <= wanted.max() < len(table):
                raise ValueError("a row is outside its table")
    if used != len(cells) or not np.isfinite(cells).all():
        raise ValueError("other tables")
    return with_lookups(stored, np.array(content["own"], np.int64), lookups)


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


def _restore(content: dict[str, Any], paths: tuple[Path, ...], data: Data) -> Prepared:
    if (
        content["format"] not in (PLAIN_VERSION, VERSION)
        or not content["observations"] == data.count > 0
    ):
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

    def find(suffix: str) -> Path:
        try:
            return find_input(name + suffix, folder, "prepared file", where, observer)
        except InputError as error:
            raise InputError(error.text, again, where) from None

    paths = [find(DESCRIPTION_SUFFIX), find(DATA_SUFFIX)]
    data, text = open_block_file(paths[1]), "\n".join(read_text(paths[0]).lines)
    try:
        if (content := json.loads(text))["format"] == VERSION:
            paths.append(find(TABLES_SUFFIX))
            data = _with_tables(content, data, paths[2])
        return _restore(content, tuple(paths), data)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        others = listed(path.name for path in paths[1:])
        fault = f"This is not a prepared file of format 1 or {VERSION} that fits {others}."
        raise InputError(fault, again, Location(paths[0])) from None
