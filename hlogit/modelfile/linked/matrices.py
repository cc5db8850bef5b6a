"""Zone matrices as variables: a cell for each row of the main table, or for each alternative."""

from collections.abc import Sequence

import numpy as np

from hlogit import limits
from hlogit.arrays import Array, Floats, Ints
from hlogit.errors import InputError, counted, quoted
from hlogit.formats.omx import check_room
from hlogit.modelfile.alternatives import AlternativeCodes
from hlogit.modelfile.linked.link import ABSENT, NO_KEY, Link
from hlogit.modelfile.linked.matrix_stores import MatrixStore
from hlogit.tables.cells import as_label
from hlogit.tables.table import Labels

SIDES = ("row", "column")


class ZoneMatrices(Link):
    """A record is a cell; or, if one side is the alternatives', a zone of the other side.

    `sides` has, for the rows and for the columns, the table's column with the zones. Where the
    `spread_axis` has None, the alternatives are themselves the zones.
    """

    def __init__(
        self,
        store: MatrixStore,
        title: str,
        zones: list[list[str]],
        sides: Sequence[int | None],
        spread_axis: int | None,
    ) -> None:
        self.store, self.title, self.path, self.names = store, title, store.path, store.names
        self.zones, self.codes = zones, [AlternativeCodes(own, own) for own in zones]
        self.sides, self.spread_axis, self.is_spread = sides, spread_axis, spread_axis is not None
        self.axes = [axis for axis in (0, 1) if axis != spread_axis]
        self.keys = [
            side for axis, side in enumerate(sides) if side is not None and axis in self.axes
        ]
        self._matrices: dict[int, Array] = {}

    def matrix(self, column: int) -> Array:
        """Read once. What is infinite counts as missing."""
        if column not in self._matrices:
            name, shape = self.names[column], self.store.shape
            check_room(shape[0] * shape[1] * (len(self._matrices) + 1))
            cells = self.store.read(name)
            if cells.shape != shape:
                text = f"The matrices {quoted(self.names[0])} and {quoted(name)} differ in size."
                raise InputError(text, "Give each size by itself.", self.store.where)
            cells = cells if cells.dtype == np.float32 else cells.astype(float, copy=False)
            largest = min(limits.LARGEST, float(np.finfo(cells.dtype).max))
            if not -largest < cells.min() <= cells.max() < largest:
                cells[~(np.abs(cells) < largest)] = np.nan
            self._matrices[column] = cells
        return self._matrices[column]

    def records(self, keys: Sequence[Labels]) -> Ints:
        found = np.zeros(len(keys[0].codes), np.int64)
        for axis, labels in zip(self.axes, keys, strict=True):
            zones = self.codes[axis].of(labels)
            found = np.where(
                (found < 0) | (zones < 0), ABSENT, found * len(self.zones[axis]) + zones
            )
        return np.where(np.any([labels.missing() for labels in keys], axis=0), NO_KEY, found)

    def numbers(self, column: int, records: Ints, is_flag: bool) -> Floats:
        cells = self.matrix(column).ravel()[records.clip(0)].astype(float)
        return np.where(records < 0, np.nan, cells)

    def labels(self, column: int, records: Ints) -> Labels:
        values, codes = np.unique(self.numbers(column, records, False), return_inverse=True)
        return Labels.of(codes, list(map(as_label, values.tolist())))

    def place(self, record: int) -> str:
        return self.cell(*divmod(record, len(self.zones[1])))

    def cell(self, row: int, column: int) -> str:
        return f"{self.title}, from zone {self.zones[0][row]} to {self.zones[1][column]}"

    def outside(self, axis: int) -> tuple[str, str]:
        """What to say of a zone that this side lacks, to follow "is"; and the remedy."""
        zones = self.zones[axis]
        return (
            f"outside the matrices of {self.title}, whose {counted(len(zones), SIDES[axis])} are "
            f"the zones {zones[0]} to {zones[-1]}.",
            "Correct the zone; or, if the matrices number theirs otherwise, name their `lookup`.",
        )

    def absence(self, names: Sequence[str], keys: Sequence[str]) -> tuple[str, str]:
        axis, name, key = next(
            (axis, name, key)
            for axis, name, key in zip(self.axes, names, keys, strict=True)
            if self.codes[axis].of(Labels(np.zeros(1, np.int64), [key]))[0] < 0
        )
        text, remedy = self.outside(axis)
        return f"The zone {name} = {quoted(key)} is {text}", remedy
