"""Zone matrices in the open OMX format: an HDF5 file with a square table for each in /data."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hlogit import resources
from hlogit.arrays import Floats
from hlogit.errors import InputError, Location, import_extra, nearest, quoted
from hlogit.formats.text import open_input
from hlogit.observer import Observer

SIGNATURE = b"\x89HDF\r\n\x1a\n"
CONVERT = "Convert it to OMX, which today's transport models can export."


def load_h5py() -> Any:
    return import_extra("h5py", "omx", "A MATRIX file")


def check_room(numbers: int) -> None:
    if 8 * numbers > resources.memory() // 2:
        raise InputError(
            f"The matrices hold {numbers:,} numbers, more than fit into half of the memory.",
            "List fewer of them.",
        )


def _own_members(group: Any, name: str) -> dict[str, Any]:
    """The tables in a group, but for any whose numbers would come from another file."""
    h5py = load_h5py()

    def member(parent: Any, key: str, kind: type) -> Any:
        inside = isinstance(parent.get(key, getlink=True), h5py.HardLink)
        return parent[key] if inside and isinstance(parent[key], kind) else None

    folder = member(group, name, h5py.Group) or {}
    tables = {key: member(folder, key, h5py.Dataset) for key in folder}
    return {k: t for k, t in tables.items() if t is not None and not (t.external or t.is_virtual)}


def _matrix(tables: dict[str, Any], name: str, length: int) -> Any:
    alike = [table for key, table in tables.items() if key.lower() == name.lower()]
    table = tables.get(name, alike[0] if len(alike) == 1 else None)
    if table is None:
        raise InputError(f"There is no matrix {quoted(name)}.", nearest(name, tables))
    if table.ndim != 2 or table.shape[0] != table.shape[1] or table.dtype.kind not in "fiub":
        raise InputError(f"{quoted(name)} is no square matrix of numbers.", "Check the file.")
    if table.shape[1] > length:
        raise InputError(
            f"{quoted(name)} has {table.shape[1]:,} zones, and its array only {length:,} elements.",
            "Lengthen it in $ARRAY.",
        )
    return table


def _rows(file: Any, names: Sequence[str], lengths: Sequence[int]) -> Floats:
    tables = _own_members(file, "data")
    matrices = [_matrix(tables, name, n) for name, n in zip(names, lengths, strict=True)]
    zones = matrices[0].shape[0]
    if any(matrix.shape[0] != zones for matrix in matrices):
        raise InputError("The matrices differ in size.", "Put each size into a file of its own.")
    check_room(zones * sum(lengths))
    rows = np.zeros((zones, 1 + sum(lengths)))
    rows[:, 0] = np.arange(1, zones + 1)
    for name, matrix, first in zip(names, matrices, np.cumsum([1, *lengths]), strict=False):
        rows[:, first : first + zones] = matrix[...]
        if not np.isfinite(rows[:, first : first + zones]).all():
            raise InputError(f"{quoted(name)} has cells without a number.", "Fill them in.")
    return rows


def read_matrices(
    path: Path, names: Sequence[str], lengths: Sequence[int], observer: Observer
) -> Floats:
    """A row for each origin: its number from 1, then its row of each matrix, padded with zeros."""
    with open_input(path) as stream:
        if stream.read(len(SIGNATURE)) != SIGNATURE:
            text = "This is no OMX file. The layout of MinUTP matrices is not published."
            raise InputError(text, CONVERT, Location(path))
    try:
        with load_h5py().File(path, "r") as file:
            rows = _rows(file, names, lengths)
            for name, labels in _own_members(file, "lookup").items():
                if labels.shape == (len(rows),) and not np.array_equal(labels[...], rows[:, 0]):
                    text = f"Zones are counted from 1, not by the lookup {quoted(name)}."
                    observer.warn(text, "Recode the origins to match.", Location(path))
    except InputError as error:
        raise error.at(Location(path)) from None
    except (OSError, LookupError, TypeError, ValueError, RuntimeError) as error:
        text = f"The OMX file is damaged: {error}."
        raise InputError(text, "Export it again.", Location(path)) from None
    return rows


def write_matrices(stream: BinaryIO, matrices: dict[str, Floats]) -> None:
    with load_h5py().File(stream, "w") as file:
        file.attrs["OMX_VERSION"] = np.bytes_("0.2")
        file.attrs["SHAPE"] = np.array(next(iter(matrices.values())).shape, np.int32)
        file.create_group("lookup")
        for name, matrix in matrices.items():
            file.create_dataset(f"data/{name}", data=matrix, compression="gzip", compression_opts=1)
