"""Writes the records of OUTPUT files."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from hlogit.alogit.language.file_commands import FITTED, FileCommand
from hlogit.arrays import Array, Floats
from hlogit.errors import InputError, Location, quoted
from hlogit.formats.fortran import Field
from hlogit.formats.omx import check_room, load_h5py, write_matrices
from hlogit.formats.paths import place_output
from hlogit.observer import Observer

MOST_DIGITS = 15


def place_within_study(name: str, folder: Path, where: Location | None, observer: Observer) -> Path:
    """A control file may be someone else's, so it writes only where the user is working."""
    path = place_output(name, folder, where, observer)
    real = Path(os.path.realpath(path))
    for top in (folder.resolve(), Path.cwd().resolve()):
        if real.is_relative_to(top) and not any(
            p.startswith(".") for p in real.relative_to(top).parts
        ):
            return path
    raise InputError(
        f"{quoted(name)} is hidden, or outside the control file's and the working folder.",
        "Write it there, or run hlogit from a folder that holds both.",
        where,
    )


def rounded(values: Floats) -> Floats:
    """Halves go away from zero, as in Fortran."""
    return np.trunc(values + np.copysign(0.5, values)) + 0.0


def _texts(form: str, values: Floats) -> Array:
    return np.array((f"{form} " * len(values) % tuple(values.tolist())).encode().split())


def _shortened(texts: Array, width: int) -> Array:
    """Where room is short, Fortran leaves out the zero before the point."""
    long = np.char.str_len(texts) > width
    fraction = np.char.startswith(texts, b"0.") | np.char.startswith(texts, b"-0.")
    return np.where(long & fraction, np.char.replace(texts, b"0.", b".", 1), texts)


def _field_texts(field: Field, values: Floats) -> Array:
    if field.is_integer:
        return _texts("%.0f", rounded(values))
    if field.decimals != FITTED:
        return _shortened(_texts(f"%#.{field.decimals}f", values), field.width)
    texts = np.zeros(len(values), f"S{MOST_DIGITS + 10}")
    long = np.ones(len(values), bool)
    for digits in range(min(field.width, MOST_DIGITS), 0, -1):
        texts[long] = _shortened(_texts(f"%.{digits}g", values[long]), field.width)
        if not (long := np.char.str_len(texts) > field.width).any():
            break
    return texts


class Writer(ABC):
    """`add` takes rows of the file's numbers, after the key if it has one."""

    def __init__(self, file: FileCommand, stream: BinaryIO) -> None:
        self.file, self.stream = file, stream

    @abstractmethod
    def add(self, rows: Floats) -> None: ...

    def finish(self) -> None:
        self.stream.flush()


class FreeWriter(Writer):
    def add(self, rows: Floats) -> None:
        integer = self.file.has("integer")
        line = ",".join(["%.0f" if integer else f"%.{MOST_DIGITS}g"] * rows.shape[1]) + os.linesep
        values = rounded(rows) if integer else rows + 0.0  # the sum has no negative zero
        self.stream.write((line * len(rows) % tuple(values.ravel().tolist())).encode())


class FixedWriter(Writer):
    def __init__(self, file: FileCommand, stream: BinaryIO) -> None:
        super().__init__(file, stream)
        self.fields, lines = file.fields()
        widths = [0] * lines
        for field in self.fields:
            widths[field.line] = max(widths[field.line], field.start + field.width)
        blank = [b" " * width + os.linesep.encode() for width in widths]
        self.starts = np.cumsum([0, *map(len, blank)])
        self.blank = np.frombuffer(b"".join(blank), np.uint8)

    def add(self, rows: Floats) -> None:
        records = np.tile(self.blank, (len(rows), 1))
        for index, field in enumerate(self.fields):
            texts = _field_texts(field, rows[:, index] + 0.0)
            if (long := np.char.str_len(texts) > field.width).any():
                raise InputError(
                    f"{self.file.variable_at(index)} is {rows[long.argmax(), index]:g}, which does "
                    f"not fit its {field.width} columns.",
                    "Widen the field.",
                    self.file.where,
                )
            first = self.starts[field.line] + field.start
            padded = np.char.rjust(texts, field.width).astype(f"S{field.width}")
            records[:, first : first + field.width] = padded.view(np.uint8).reshape(len(rows), -1)
        self.stream.write(records.tobytes())


class BinaryWriter(Writer):
    def add(self, rows: Floats) -> None:
        integer = self.file.has("integer")
        if integer and np.abs(rows).max() >= 2**31 - 1:
            text = "A value is too large for an INTEGER file."
            raise InputError(text, "Leave INTEGER out.", self.file.where)
        body = (rounded(rows).astype("<i4") if integer else rows.astype("<f8")).view(np.uint8)
        marker = np.full((len(rows), 1), body.shape[1], "<u4").view(np.uint8)
        self.stream.write(np.hstack([marker, body, marker]).tobytes())


class MatrixWriter(Writer):
    def __init__(self, file: FileCommand, stream: BinaryIO) -> None:
        super().__init__(file, stream)
        load_h5py()
        zones = file.lengths[0]
        check_room(zones * len(file.slots))
        self.cells = np.zeros((zones, len(file.lengths), zones))
        self.times = np.zeros(zones, np.int64)

    def add(self, rows: Floats) -> None:
        origins, zones = rounded(rows[:, 0]), len(self.times)
        key, where = self.file.settings["matrix"], self.file.where
        if (outside := (origins < 1) | (origins > zones)).any():
            text = f"{key} is {origins[outside][0]:g}, and the matrices have {zones:,} zones."
            raise InputError(text, "Number the origins from 1.", where)
        at = origins.astype(np.int64) - 1
        self.times += np.bincount(at, minlength=zones)
        if self.times.max() > 1:
            text = f"The row of {key} {self.times.argmax() + 1} is written twice."
            raise InputError(text, "Add it up in a $KEEP array, and write it once.", where)
        self.cells[at] = rows[:, 1:].reshape(len(rows), -1, zones)

    def finish(self) -> None:
        order = (1, 2, 0) if self.file.has("transpose") else (1, 0, 2)
        matrices = zip(self.file.variables, self.cells.transpose(order), strict=True)
        write_matrices(self.stream, dict(matrices))


def writer_for(file: FileCommand, stream: BinaryIO) -> Writer:
    kinds: dict[str, Callable[[FileCommand, BinaryIO], Writer]] = {
        "matrix": MatrixWriter,
        "binary": BinaryWriter,
        "format": FixedWriter,
    }
    try:
        return next((kind for name, kind in kinds.items() if file.has(name)), FreeWriter)(
            file, stream
        )
    except InputError as error:
        raise error.at(file.where) from None
