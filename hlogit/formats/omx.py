"""Zone matrices in the open OMX format: an HDF5 file with a table for each in /data."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hlogit import resources
from hlogit.arrays import Array, Floats
from hlogit.errors import InputError, Location, import_extra, nearest, quoted
from hlogit.formats.text import open_input

SIGNATURE = b"\x89HDF\r\n\x1a\n"
CONVERT = "Convert it to OMX, which today's transport models can export."


def load_h5py() -> Any:
    return import_extra("h5py", "omx", "An OMX file")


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


def _named(tables: dict[str, Any], name: str, what: str) -> Any:
    alike = [table for key, table in tables.items() if key.lower() == name.lower()]
    table = tables.get(name, alike[0] if len(alike) == 1 else None)
    if table is None:
        raise InputError(f"There is no {what} {quoted(name)}.", nearest(name, tables))
    return table


class OmxFile:
    """An open file, from `open_omx`. Names may be given in another letter case."""

    def __init__(self, file: Any) -> None:
        self._matrices, self._lookups = _own_members(file, "data"), _own_members(file, "lookup")
        self.matrices, self.lookups = list(self._matrices), list(self._lookups)

    def shape(self, matrix: str) -> tuple[int, int]:
        """Its origins and destinations, whose numbers may differ."""
        table = _named(self._matrices, matrix, "matrix")
        if table.ndim != 2 or table.dtype.kind not in "fiub" or not table.size:
            raise InputError(f"{quoted(matrix)} is no matrix of numbers.", "Check the file.")
        return table.shape

    def read(self, matrix: str) -> Array:
        """In single precision where that is exact, and with NaN for the matrix's NA value."""
        table, (origins, destinations) = (
            _named(self._matrices, matrix, "matrix"),
            self.shape(matrix),
        )
        check_room(origins * destinations)
        stored = table[...]
        cells = stored.astype(np.promote_types(stored.dtype, np.float32).type, copy=False)
        for mark in np.ravel(table.attrs.get("NA", [])):
            # A mark in double precision must be rounded as the cells were. One like "NA" fits none.
            with contextlib.suppress(ValueError, TypeError), np.errstate(over="ignore"):
                cells[cells == cells.dtype.type(float(mark))] = np.nan
        return cells

    def labels(self, lookup: str, axis: int, length: int) -> Array | None:
        """What a lookup calls the `length` rows (axis 0) or columns; None if it is not for them."""
        table = _named(self._lookups, lookup, "lookup")
        stated = [table.attrs[key] for key in ("DIM", "dim") if key in table.attrs]
        if table.shape != (length,) or (stated and np.ravel(stated[0])[0] == 1 - axis):
            return None
        return np.array(table.asstr()[...], str) if table.dtype.kind in "SO" else table[...]


@contextlib.contextmanager
def open_omx(path: Path) -> Iterator[OmxFile]:
    """Open a file. An error while it is open is taken to be about it, and names it."""
    with open_input(path) as stream:
        if stream.read(len(SIGNATURE)) != SIGNATURE:
            text = "This is no OMX file. The layout of MinUTP matrices is not published."
            raise InputError(text, CONVERT, Location(path))
    try:
        with load_h5py().File(path, "r") as file:
            yield OmxFile(file)
    except InputError as error:
        raise error.at(Location(path)) from None
    except (OSError, LookupError, TypeError, ValueError, RuntimeError) as error:
        text = f"The OMX file is damaged: {error}."
        raise InputError(text, "Export it again.", Location(path)) from None


def write_matrices(stream: BinaryIO, matrices: dict[str, Floats]) -> None:
    with load_h5py().File(stream, "w") as file:
        file.attrs["OMX_VERSION"] = np.bytes_("0.2")
        file.attrs["SHAPE"] = np.array(next(iter(matrices.values())).shape, np.int32)
        file.create_group("lookup")
        for name, matrix in matrices.items():
            file.create_dataset(f"data/{name}", data=matrix, compression="gzip", compression_opts=1)
