"""Zone matrices as they are kept: in an OMX file, or in a dict of arrays."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hlogit.arrays import Array
from hlogit.errors import InputError, Location, counted, listed, quoted
from hlogit.formats.omx import open_omx
from hlogit.names import Names
from hlogit.observer import Observer
from hlogit.tables.cells import as_label


class MatrixStore(ABC):
    """Matrices of one shape, and the lookups that may name their zones."""

    path: Path | None = None
    names: list[str]
    lookups: list[str]
    shape: tuple[int, ...]

    @abstractmethod
    def read(self, name: str) -> Array:
        """In floating point, with NaN for what is missing."""

    @abstractmethod
    def labels(self, lookup: str, axis: int) -> Array | None:
        """None if the lookup is not for that side."""

    @property
    def where(self) -> Location | None:
        return Location(self.path) if self.path else None


class OmxStore(MatrixStore):
    def __init__(self, path: Path) -> None:
        self.path = self._path = path
        with open_omx(path) as omx:
            self.names, self.lookups = omx.matrices, omx.lookups
            if not self.names:
                raise InputError("The file holds no matrix.", "Check that it is the right one.")
            self.shape = omx.shape(self.names[0])

    def read(self, name: str) -> Array:
        with open_omx(self._path) as omx:
            return omx.read(name)

    def labels(self, lookup: str, axis: int) -> Array | None:
        with open_omx(self._path) as omx:
            return omx.labels(lookup, axis, self.shape[axis])


class ArrayStore(MatrixStore):
    """The arrays of one dimension are the lookups."""

    def __init__(self, arrays: Any) -> None:
        remedy = 'Give a dict of arrays, such as {"distance": array}, or the name of an OMX file.'
        if not isinstance(arrays, Mapping):
            raise InputError(f"matrices.file is a {type(arrays).__name__}.", remedy)
        try:
            self._arrays = {str(name): np.asanyarray(array) for name, array in arrays.items()}
        except ValueError:
            raise InputError("The rows of a matrix differ in length.", remedy) from None
        self.lookups = [name for name, array in self._arrays.items() if array.ndim == 1]
        self.names = [name for name in self._arrays if name not in self.lookups]
        for name, array in ((name, self._arrays[name]) for name in self.names):
            if array.ndim != 2 or array.dtype.kind not in "fiub" or not array.size:
                raise InputError(f"{quoted(name)} is no matrix of numbers.", remedy)
        if not self.names:
            raise InputError("matrices.file holds no matrix.", remedy)
        self.shape = self._arrays[self.names[0]].shape

    def read(self, name: str) -> Array:
        array = self._arrays[name]
        kind = np.float32 if array.dtype == np.float32 else np.float64
        return np.asarray(np.ma.filled(array.astype(kind), np.nan))

    def labels(self, lookup: str, axis: int) -> Array | None:
        labels = self._arrays[self.lookups[Names(self.lookups).index(lookup, "lookup")]]
        return labels if len(labels) == self.shape[axis] else None


def _zones(store: MatrixStore, lookup: str, axis: int) -> list[str] | None:
    labels = store.labels(lookup, axis)
    return None if labels is None else list(map(as_label, labels.tolist()))


def _warn_of_other_numbers(
    store: MatrixStore, counting: list[list[str]], observer: Observer
) -> None:
    for lookup in store.lookups:
        for axis, own in enumerate(counting):
            zones = _zones(store, lookup, axis) or own
            if zones != own and len(set(zones)) == len(zones) and all(map(str.isdigit, zones)):
                observer.warn(
                    f"The zones are counted from 1, but the lookup {quoted(lookup)} numbers them "
                    "otherwise.",
                    f'If the tables use those numbers, set lookup = "{lookup}" for these matrices.',
                    store.where,
                )
                return


def zones_of(store: MatrixStore, lookups: Sequence[str], observer: Observer) -> list[list[str]]:
    """The names of the rows and of the columns. A side that has no lookup counts from 1."""
    counting = [[str(zone + 1) for zone in range(length)] for length in store.shape]
    if not lookups:
        _warn_of_other_numbers(store, counting, observer)
        return counting
    lookups, sides_needed = [lookups[0], lookups[-1]], len(lookups)
    named = [_zones(store, lookup, axis) for axis, lookup in enumerate(lookups)]
    if 2 - named.count(None) < sides_needed:
        raise InputError(
            f"The lookup {quoted(lookups[named.index(None)])} does not fit the matrices, which "
            f"have {store.shape[0]:,} rows and {store.shape[1]:,} columns.",
            "Name one that has a zone for each.",
            store.where,
        )
    for lookup, zones in zip(lookups, named, strict=True):
        if again := [zone for zone, times in Counter(zones or ()).items() if times > 1]:
            raise InputError(
                f"The lookup {quoted(lookup)} repeats {counted(len(again), 'zone')}: "
                f"{listed(again, 5)}.",
                "Name a lookup that tells all zones apart.",
                store.where,
            )
    return [zones or own for zones, own in zip(named, counting, strict=True)]
