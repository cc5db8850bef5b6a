"""Reads and writes binary data: little-endian REAL*4, with the alternatives in the tree's order."""

import json
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from hlogit.arrays import Array, Floats
from hlogit.data.blocks import BATCH_BYTES, LANES, Data, block_count, put_rows
from hlogit.errors import InputError, Location
from hlogit.formats.block_file import gather
from hlogit.formats.hlogit.observations import Fault, Place, RecordLayout, to_data, without_faults
from hlogit.formats.hlogit.parameter_file import Dimensions
from hlogit.formats.hlogit.tree_string import LABELS
from hlogit.formats.output import replacing, write_text
from hlogit.formats.paths import place_output
from hlogit.formats.text import open_input
from hlogit.frozen import frozen
from hlogit.observer import SILENT, Observer

NOTE_VERSION = 1
SECTOR = 512  # DOS may fill a file up to this with end-of-file marks
ADVICE = "Check that NX, NXD, NWT, NCS and the tree are those that the file was written with."


def note_path(binary: Path) -> Path:
    return place_output(binary.name + ".order", binary.parent)


def _stored_rows(rows: RecordLayout, order: Sequence[int], weight_first: bool = False) -> list[int]:
    """The row of each number of a stored observation."""
    by_variable = zip(*(rows.of_alternative(alternative) for alternative in order), strict=True)
    chooser = rows.of_chooser()
    if weight_first:
        chooser[:2] = chooser[1::-1]
    return [row for variable in by_variable for row in variable] + chooser


@frozen
class _Framing:
    """`record` is one observation's bytes, with -1 where data stands and the marks elsewhere."""

    opening: bytes
    record: tuple[int, ...]
    closing: bytes

    def count(self, size: int) -> int | None:
        count, rest = divmod(size - len(self.opening) - len(self.closing), len(self.record))
        return count if count > 0 and not rest else None

    def unwrap(self, raw: bytes) -> tuple[Array, int | None]:
        """The numbers of whole records, and the first record whose marks are wrong."""
        pattern = np.array(self.record)
        records = np.frombuffer(raw, np.uint8, len(raw) - len(raw) % len(pattern))
        records = records.reshape(-1, len(pattern))
        wrong = np.flatnonzero((records[:, pattern >= 0] != pattern[pattern >= 0]).any(axis=1))
        data = np.ascontiguousarray(records if (pattern < 0).all() else records[:, pattern < 0])
        return data.view("<f4"), int(wrong[0]) if len(wrong) else None


def _framings(size: int) -> list[_Framing]:
    """Microsoft's sequential files, Unix record markers, and the bare stream."""
    blocks: list[int] = []
    for start in range(0, size, 128):
        mark = 129 if size - start > 128 else size - start
        blocks += [mark, *[-1] * min(128, size - start), mark]
    marker = tuple(size.to_bytes(4, "little"))
    return [
        _Framing(b"\x4b", tuple(blocks), b"\x82"),
        _Framing(b"", (*marker, *[-1] * size, *marker), b""),
        _Framing(b"", (-1,) * size, b""),
    ]


def _recognise(path: Path, numbers: int) -> tuple[_Framing, int]:
    size = path.stat().st_size
    with open_input(path) as file:
        head = file.read(max(4096, 16 * numbers))
        file.seek(max(0, size - SECTOR))
        tail = file.read()
    if head.lstrip(b"\xef\xbb\xbf ").startswith(b"(") and b"\0" not in head[:200]:
        raise InputError(
            "This is a text file, but data_mode=1 asks for binary data.",
            "Set data_mode=0 in the profile.",
            Location(path, 1),
        )
    for framing in _framings(4 * numbers):
        first = head.removeprefix(framing.opening)[: 2 * len(framing.record)]
        if not head.startswith(framing.opening) or framing.unwrap(first)[1] is not None:
            continue
        for padding in range(len(tail) - len(tail.rstrip(b"\x1a")), -1, -1):
            count = framing.count(size - padding)
            if count and tail[: len(tail) - padding].endswith(framing.closing):
                return framing, count
        if len(first) >= len(framing.record):
            break
    whole = (size - len(framing.opening)) // len(framing.record)
    raise InputError(
        f"The file has {size:,} bytes, and ends within observation {whole + 1}: expected "
        f"{numbers} numbers of 4 bytes for each.",
        f"It may be cut short. {ADVICE}",
        Location(path),
    )


def _checksum(path: Path) -> int:
    """Of the file's beginning: enough to see that another program has replaced it."""
    with open_input(path) as file:
        return zlib.crc32(file.read(1 << 16))


def _shape(dimensions: Dimensions) -> list[int]:
    d = dimensions
    return [d.alternatives, d.attributes, d.characteristics, int(d.weighted), int(d.choice_sets)]


@frozen
class Arrangement:
    """The order of the numbers within an observation."""

    order: tuple[int, ...]  # of the alternatives
    weight_first: bool = False


def _read_note(path: Path, dimensions: Dimensions, observer: Observer) -> Arrangement | None:
    note = note_path(path)
    if not note.is_file():
        return None
    try:
        with open_input(note) as file:
            content = json.loads(file.read(1 << 16))
        order = [LABELS.index(label) for label in content["order"]]
        if content["format"] != NOTE_VERSION or sorted(order) != list(range(len(order))):
            raise ValueError
        stale, shape = content["checksum"] != _checksum(path), list(content["dimensions"])
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(
            "This note of the order of the alternatives is damaged, or from a newer hlogit.",
            "Write the binary file again with data_mode=2.",
            Location(note),
        ) from None
    if stale:
        observer.warn(
            f"This note belongs to another version of {path.name}, and is ignored.",
            "Delete it.",
            Location(note),
        )
        return None
    if shape != _shape(dimensions) or len(order) != dimensions.alternatives:
        raise InputError(
            f"The file was written with alternatives, NX, NXD, NWT and NCS of {shape}, but the "
            f"parameter file has {_shape(dimensions)}.",
            "Write it again with data_mode=2.",
            Location(path),
        )
    return Arrangement(tuple(order), content.get("weight_first") is True)


class _Reader:
    def __init__(self, path: Path, dimensions: Dimensions, most: int) -> None:
        self.path, self.rows = path, RecordLayout(dimensions)
        self.framing, count = _recognise(path, self.rows.count)
        self.count = min(count, most or count)

    def pieces(self) -> Iterator[tuple[int, Array]]:
        """How many observations came before, and the next ones' numbers."""
        size = len(self.framing.record)
        step = max(1, BATCH_BYTES // (2 * size * LANES)) * LANES
        with open_input(self.path) as file:
            file.seek(len(self.framing.opening))
            for done in range(0, self.count, step):
                numbers, wrong = self.framing.unwrap(file.read(min(step, self.count - done) * size))
                if wrong is not None:
                    raise InputError(
                        f"The record marks around observation {done + wrong + 1} are wrong.",
                        f"The file may be damaged. {ADVICE}",
                        Location(self.path),
                    )
                yield done, numbers

    def weight_comes_first(self, observer: Observer) -> bool:
        """The manual gives both orders, so we take the one that yields valid choices."""
        dimensions = self.rows.dimensions
        at = self.rows.count - dimensions.characteristics - 2
        labels, valid = np.arange(1, dimensions.alternatives + 1), np.zeros(2, np.int64)
        for _, numbers in self.pieces():
            valid += np.isin(numbers[:, at : at + 2], labels).sum(axis=0)
        if (valid == self.count).all():
            observer.warn(
                "The choice and the weight could be in either order here; the choice is taken to "
                "come first.",
                "Check the frequencies of the choices.",
                Location(self.path),
            )
        return bool(valid[1] > valid[0])

    def batches(self, stored: list[int], observer: Observer) -> Iterator[Data | dict[str, Fault]]:
        for done, numbers in self.pieces():
            values = np.zeros((block_count(len(numbers)), self.rows.count, LANES))
            with np.errstate(invalid="ignore"):  # junk may be a signalling NaN
                put_rows(values, numbers[:, np.argsort(stored)])

            def place(
                observation: int, row: int, done: int = done, values: Floats = values
            ) -> Place:
                value = values[observation // LANES, row, observation % LANES]
                return Place(Location(self.path), done + observation + 1, f"{value:g}")

            observer.progress(f"Reading {self.path.name}", done / self.count)
            yield to_data(self.rows, values, len(numbers), place, ADVICE)


def read_binary_data(
    path: Path,
    dimensions: Dimensions,
    tree_order: Sequence[int],
    most: int = 0,
    observer: Observer = SILENT,
) -> tuple[Data, Arrangement]:
    noted = _read_note(path, dimensions, observer)
    if noted and noted.order != tuple(tree_order):
        text = "The file was written under another tree; its order is put right."
        observer.note(text, Location(path))
    reader = _Reader(path, dimensions, most)
    arrangement = noted or Arrangement(
        tuple(tree_order), dimensions.weighted and reader.weight_comes_first(observer)
    )
    stored = _stored_rows(reader.rows, arrangement.order, arrangement.weight_first)
    batches = without_faults(reader.batches(stored, observer))
    return gather(batches, reader.count, path, observer), arrangement


def write_binary_data(path: Path, data: Data, dimensions: Dimensions, order: Sequence[int]) -> None:
    stored = _stored_rows(RecordLayout(dimensions), order)
    with replacing(path) as file:
        for batch in data.batches():
            parts: list[Array] = [batch.values(), batch.choices() + 1]
            parts += [batch.weights()] * dimensions.weighted
            parts += [batch.availability()] * dimensions.choice_sets
            numbers = np.column_stack(parts)[:, stored]
            if np.abs(numbers).max() > np.finfo(np.float32).max:
                raise InputError(
                    "The data has a value too large for the single precision of a binary file.",
                    "Rescale it, or set data_mode=0.",
                    Location(path),
                )
            file.write(numbers.astype("<f4").tobytes())
    write_note(path, dimensions, Arrangement(tuple(order)))


def write_note(path: Path, dimensions: Dimensions, arrangement: Arrangement) -> None:
    note = {
        "format": NOTE_VERSION,
        "order": "".join(LABELS[alternative] for alternative in arrangement.order),
        "weight_first": arrangement.weight_first,
        "dimensions": _shape(dimensions),
        "checksum": _checksum(path),
    }
    write_text(note_path(path), json.dumps(note) + "\n")
