"""A MATRIX input file as a table with a row for each origin."""

import numpy as np

from hlogit.alogit.language.file_commands import FileCommand
from hlogit.arrays import Array, Floats
from hlogit.errors import InputError, Location, counted, listed, quoted
from hlogit.formats.f12 import read_number
from hlogit.formats.omx import OmxFile, check_room, open_omx
from hlogit.observer import Observer
from hlogit.repeats import SHOWN, Repeats

COUNT_FROM_ONE = "none"
CHOOSE = "Add LOOKUP=name to the FILE command, or LOOKUP=NONE to count the zones from 1."


def _as_zones(labels: Array | None) -> Floats | None:
    """The labels as numbers, if they are whole and no two are alike."""
    if labels is None or labels.dtype.kind not in "fiuU":
        return None
    try:
        zones = labels.astype(float)
    except ValueError:
        return None
    whole = np.isfinite(zones).all() and (zones == np.rint(zones)).all()
    return zones if whole and len(np.unique(zones)) == len(zones) else None


def _numberings(omx: OmxFile, names: list[str], axis: int, length: int) -> dict[str, Floats]:
    found = {name: _as_zones(omx.labels(name, axis, length)) for name in names}
    return {name: zones for name, zones in found.items() if zones is not None}


def _zones(omx: OmxFile, wanted: str, axis: int, length: int) -> tuple[str, Floats]:
    """The lookup that numbers the rows or the columns, or "" if they count from 1; the numbers."""
    counting = np.arange(1.0, length + 1)
    if wanted.lower() == COUNT_FROM_ONE:
        return "", counting
    found = _numberings(omx, [wanted] if wanted else [], axis, length)
    chosen = bool(found)
    found = found or _numberings(omx, omx.lookups, axis, length)
    name, zones = next(iter(found.items()), ("", counting))
    if any(not np.array_equal(zones, other) for other in found.values()):
        text = f"The lookups {listed(map(quoted, found))} number the zones differently."
        raise InputError(text, CHOOSE)
    if zones.min() < 1 and not chosen:
        text = f"The lookup {quoted(name)} begins at {zones.min():g}, so may not be zone numbers."
        raise InputError(text, CHOOSE)
    return ("" if np.array_equal(zones, counting) else name), zones


def _cells(omx: OmxFile, name: str, file: FileCommand, zones: list[Floats]) -> Array:
    cells = omx.read(name)
    if not (empty := ~np.isfinite(cells)).any():
        return cells
    if file.has("missing"):
        return np.where(empty, np.float64(read_number(file.settings["missing"])), cells)
    pairs, first = Repeats(), np.argwhere(empty)[:SHOWN]
    pairs.add(int(empty.sum()), (f"{zones[0][o]:.0f} to {zones[1][d]:.0f}" for o, d in first))
    raise InputError(
        f"{quoted(name)} has {counted(pairs.count, 'cell')} without a number: {pairs}.",
        "Fill them in, or add MISSING=number to the FILE command and test for that in AVAIL.",
    )


def _table(omx: OmxFile, file: FileCommand, observer: Observer) -> Floats:
    names, lengths = file.variables, file.lengths[-len(file.variables) :]
    shape, where = omx.shape(names[0]), Location(file.path or "")
    for name, length in zip(names, lengths, strict=True):
        if omx.shape(name) != shape:
            raise InputError(
                "The matrices differ in size.", "Put each size into a file of its own."
            )
        if shape[1] > length:
            text = f"{quoted(name)} has {shape[1]:,} zones, and its array only {length:,} elements."
            raise InputError(text, "Lengthen it in $ARRAY.")
    check_room(shape[0] * sum(lengths))
    wanted = file.settings.get("lookup", "")
    if wanted.lower() not in ("", COUNT_FROM_ONE) and not any(
        _numberings(omx, [wanted], axis, shape[axis]) for axis in (0, 1)
    ):
        text = f"The lookup {quoted(wanted)} does not give each zone a whole number of its own."
        raise InputError(text, CHOOSE)
    (by_row, origins), (by_column, destinations) = (
        _zones(omx, wanted, a, shape[a]) for a in (0, 1)
    )
    if not wanted and (by_row or by_column):
        used = listed(map(quoted, dict.fromkeys(filter(None, (by_row, by_column)))))
        text = f"Zones are numbered by the lookup {used}, and not counted from 1."
        observer.warn(text, CHOOSE, where)

    table, rows = np.zeros((shape[0], 1 + sum(lengths))), origins.argsort().argsort()
    table[rows, 0] = origins
    for name, length, first in zip(names, lengths, np.cumsum([1, *lengths]), strict=False):
        elements: Array = destinations - 1
        if destinations.min() < 1 or destinations.max() > length:
            elements = destinations.argsort().argsort()
            text = (
                f"The array {quoted(name)} has no element for each zone number from "
                f"{destinations.min():.0f} to {destinations.max():.0f}, so it holds the zones in "
                "ascending order from element 1."
            )
            observer.warn(text, "Index it by a zone's place, or lengthen it in $ARRAY.", where)
        cells = _cells(omx, name, file, [origins, destinations])
        table[np.ix_(rows, first + elements.astype(np.int64))] = cells
    return table


def read_matrices(file: FileCommand, observer: Observer) -> Floats:
    """By ascending origin: its number, then its row of each matrix, with zeros for absent zones."""
    assert file.path is not None
    with open_omx(file.path) as omx:
        return _table(omx, file, observer)
