"""Data frames in R's .rda, .RData and .rds files. The library that parses them is an extra."""

import contextlib
import warnings
from collections.abc import Collection, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from hlogit.errors import InputError, Location, import_extra, listed
from hlogit.formats.text import detect_encoding, guessed_code_page
from hlogit.names import Names
from hlogit.observer import Observer
from hlogit.tables.conversion import Column, from_numpy
from hlogit.tables.dates import Clock
from hlogit.tables.files import TableFile, read_as
from hlogit.tables.table import FileOptions, Table
from hlogit.tables.texts import Texts
from hlogit.tables.typed import MemoryTable
from hlogit.tables.workbooks import choose_sheet

RObject = Any  # as rdata's parser gives it
KIND = "an R file"
LATIN_1, UTF_8 = 1 << 2, 1 << 3  # flags of a string
SECONDS = {"secs": 1, "mins": 60, "hours": 3_600, "days": 86_400, "weeks": 604_800}
DEEPEST = 3  # lists within lists, in which frames are sought


def _type(item: RObject) -> str:
    return item.info.type.name


class _Reader:
    """Converts only what is asked for: a workspace may hold functions and fitted models too."""

    def __init__(self, encoding: str | None, place: Location, observer: Observer) -> None:
        self.encoding, self.place, self.observer = encoding, place, observer

    def _decoded(self, raw: bytes | None, flags: int) -> str:
        if raw is None or flags & UTF_8:
            return (raw or b"").decode(errors="backslashreplace")
        if flags & LATIN_1:
            return raw.decode("cp1252", "backslashreplace")  # as R reads it
        if self.encoding is None:
            with contextlib.suppress(UnicodeDecodeError):
                return raw.decode()
            self.encoding = detect_encoding(raw)
            text = raw.decode(self.encoding, "backslashreplace")
            message = guessed_code_page(self.encoding, text, self.place, "data.encoding")
            self.observer.message(message)
        return raw.decode(self.encoding, "backslashreplace")

    def strings(self, vector: RObject | None) -> list[str]:
        """A character vector, with nothing for NA."""
        if vector is None or _type(vector) != "STR":
            return []
        return [self._decoded(item.value, item.info.gp) for item in vector.value]

    def pairs(self, node: RObject | None) -> dict[str, RObject]:
        """A list of tagged values: the objects of a workspace, or the attributes of one."""
        found = {}
        while node is not None and _type(node) == "LIST":
            if node.tag is not None:
                name = (node.tag.referenced_object or node.tag).value
                found[self._decoded(name.value, name.info.gp)] = node.value[0]
            node = node.value[1]
        return found

    def _classes(self, item: RObject) -> list[str]:
        return self.strings(self.pairs(item.attributes).get("class"))

    def _members(self, item: RObject) -> Iterator[tuple[str, RObject]]:
        names = self.strings(self.pairs(item.attributes).get("names"))
        return zip(names or map(str, range(1, len(item.value) + 1)), item.value, strict=True)

    def _matrix_names(self, item: RObject) -> list[str]:
        """The column names of a matrix; none for anything else."""
        attributes = self.pairs(item.attributes)
        shape, names = attributes.get("dim"), attributes.get("dimnames")
        if shape is None or len(shape.value) != 2:
            return []
        own = self.strings(names.value[1]) if names is not None else []
        return own or [str(number + 1) for number in range(min(shape.value[1], len(item.value)))]

    def frames(self, name: str, item: RObject, depth: int = 0) -> Iterator[tuple[str, RObject]]:
        """The data frames and matrices in an object, named as in R: `list$frame`."""
        classes = self._classes(item)
        is_matrix = _type(item) in ("INT", "REAL") and self._matrix_names(item)
        if is_matrix or (_type(item) == "VEC" and "data.frame" in classes):
            yield name, item
        elif _type(item) == "VEC" and classes in ([], ["list"]) and depth < DEEPEST:
            for member, value in self._members(item):
                yield from self.frames(f"{name}${member}" if name else member, value, depth + 1)

    def columns(self, item: RObject, name: str = "") -> Iterator[tuple[str, RObject, slice]]:
        """Each column's name, its vector, and its part of that. Nested ones are flattened."""
        if _type(item) == "VEC" and "data.frame" in self._classes(item):
            is_index = name == "idx"  # where mlogit's dfidx keeps the case and the alternative
            for member, value in self._members(item):
                yield from self.columns(
                    value, f"{name}.{member}" if name and not is_index else member
                )
        elif (own := self._matrix_names(item)) and (len(own) > 1 or not name):
            rows = len(item.value) // len(own)
            for index, part in enumerate(own):
                yield (
                    f"{name}.{part}" if name else part,
                    item,
                    slice(index * rows, (index + 1) * rows),
                )
        else:
            yield name, item, slice(None)

    def value_labels(self, vector: RObject) -> dict[Any, str]:
        """Those that haven keeps from a file of Stata or SPSS."""
        labels = self.pairs(vector.attributes).get("labels")
        if labels is None or _type(labels) not in ("INT", "REAL"):
            return {}
        names = self.strings(self.pairs(labels.attributes).get("names"))
        return dict(zip(labels.value.tolist(), names, strict=False))

    def column(self, vector: RObject, part: slice) -> Column:
        """Factors become categoricals."""
        if _type(vector) == "STR":
            return self.strings(vector)[part]
        if _type(vector) not in ("LGL", "INT", "REAL"):
            return [None] * len(vector.value[part])
        attributes, classes = self.pairs(vector.attributes), self._classes(vector)
        values = vector.value[part]
        if "integer64" in classes:  # the bits of whole numbers, stored as if they were doubles
            integers = np.asarray(values, float).view(np.int64)
            return from_numpy(integers, integers == np.iinfo(np.int64).min)
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN
            numbers = np.ma.filled(values.astype(float), np.nan) + 0.0
        missing = np.isnan(numbers)
        if "factor" in classes:
            missing = ~(numbers >= 1)
            codes = from_numpy(np.where(missing, 0, numbers - 1).astype(np.int32), missing)
            levels = Texts.of(self.strings(attributes.get("levels"))).to_arrow()
            return pa.DictionaryArray.from_arrays(codes, levels, ordered="ordered" in classes)
        if "Date" in classes:
            return Clock("D").read(np.floor(numbers))
        if "POSIXct" in classes:
            return Clock("ms", 1000).read(numbers)
        if "difftime" in classes:
            unit = "".join(self.strings(attributes.get("units")))
            return Clock("ms", 1000 * SECONDS.get(unit, 1), None).read(numbers)
        column = from_numpy(numbers, missing)
        return column.cast(pa.bool_()) if _type(vector) == "LGL" else column


def _parse(file: TableFile) -> Any:
    library = import_extra("rdata", "r", f"Reading {KIND}")
    is_workspace = file.head.startswith(b"RD")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return library.parser.parse_data(
            file.content(), extension=".rda" if is_workspace else ".rds"
        )


def _table(reader: _Reader, frame: RObject, options: FileOptions) -> MemoryTable:
    columns = list(reader.columns(frame))
    lengths = {len(vector.value[part]) for _, vector, part in columns}
    if len(lengths) > 1:
        raise InputError(
            "The columns of this data frame differ in length.",
            "Remove those that are arrays or lists, such as times of the class POSIXlt.",
        )
    loaders = [partial(reader.column, vector, part) for _, vector, part in columns]
    names = [name for name, _, _ in columns]
    table = MemoryTable(
        names, max(lengths, default=0), lambda c: loaders[c](), options.decimal or "."
    )
    labels = {c: reader.value_labels(vector) for c, (_, vector, _) in enumerate(columns)}
    table.value_labels = {column: own for column, own in labels.items() if own}
    return table


def open_r_data(
    file: TableFile, options: FileOptions, wanted: Collection[str], observer: Observer
) -> Table:
    """The frame that `sheet` names; or else the only one that holds the wanted columns."""
    with read_as(KIND, file.path):
        parsed = _parse(file)
        declared = (parsed.extra.encoding or "").lower()
        is_code_page = declared.startswith(("cp", "iso", "latin"))
        encoding = options.encoding or (declared if is_code_page else None)
        reader = _Reader(encoding, Location(file.path), observer)
        objects = reader.pairs(parsed.object) or {"": parsed.object}
        frames = dict(found for pair in objects.items() for found in reader.frames(*pair))
        if not frames:
            holds = f", only {listed(objects)}" if any(objects) else ""
            raise InputError(f"The file holds no data frame{holds}.", "Save the table as one.")
        items = list(frames.values())

        def hits(index: int) -> int:
            header = Names(name for name, _, _ in reader.columns(items[index]))
            return sum(bool(header.all(name)) for name in set(wanted))

        table = _table(
            reader, items[choose_sheet(list(frames), options, hits, "data frame")], options
        )
    table.path, table.kind = file.path, KIND
    return table
