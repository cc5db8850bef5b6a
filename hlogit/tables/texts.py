"""Many strings in one buffer, so that a million ids cost no million Python objects.

Nothing here uses pyarrow.compute, whose import takes as long as a small estimation.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, overload

import numpy as np

from hlogit.arrays import Array, Bools, Ints
from hlogit.tables.cells import BREAK, as_labels

_BREAK_BYTE = BREAK.encode(errors="surrogateescape")[0]
_FIRST_BYTES = np.array([(1 << 8 * count) - 1 for count in range(9)], np.uint64)
_HASHED_AT_ONCE = 256  # bytes of a text; the few that are longer are hashed one by one


def _offsets(lengths: Array) -> Ints:
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def _scrambled(words: Array) -> Array:
    words = (words ^ (words >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return words ^ (words >> np.uint64(29))


class Texts(Sequence[str]):
    """Text i is the UTF-8 in `data[offsets[i]:offsets[i + 1]]`."""

    def __init__(self, offsets: Ints, data: Array) -> None:
        self.offsets, self.data = offsets, data

    @classmethod
    def of(cls, strings: Iterable[str]) -> "Texts":
        """From Python's strings."""
        if isinstance(strings, Texts):
            return strings
        encoded = [string.encode(errors="replace") for string in strings]
        lengths = np.fromiter(map(len, encoded), np.int64, len(encoded))
        return cls(_offsets(lengths), np.frombuffer(b"".join(encoded), np.uint8))

    @classmethod
    def from_arrow(cls, array: Any) -> "Texts":
        """From Arrow's string or large_string, without nulls."""
        import pyarrow as pa

        if not len(array):
            return cls.of(())
        _, offsets, data = array.buffers()
        kind = np.int64 if pa.types.is_large_string(array.type) else np.int32
        ends = np.frombuffer(offsets, kind, array.offset + len(array) + 1)[array.offset :]
        content = np.frombuffer(data or b"", np.uint8)[ends[0] : ends[-1]]
        return cls(ends.astype(np.int64) - ends[0], content)

    @classmethod
    def joined(cls, parts: Sequence["Texts"]) -> "Texts":
        """One after the other."""
        lengths = np.concatenate([part.lengths for part in parts])
        return cls(_offsets(lengths), np.concatenate([part.data for part in parts]))

    @classmethod
    def glued(cls, parts: Sequence["Texts"]) -> "Texts":
        """Text i of all the parts, run together. They are equally many."""
        order = np.arange(len(parts) * len(parts[0])).reshape(len(parts), -1).T.ravel()
        pieces = cls.joined(parts).take(order)
        return cls(pieces.offsets[:: len(parts)].copy(), pieces.data)

    @property
    def lengths(self) -> Ints:
        """In bytes."""
        return np.diff(self.offsets)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> "Texts": ...
    def __getitem__(self, index: int | slice) -> "str | Texts":
        if isinstance(index, slice):
            return self.take(np.arange(len(self))[index])
        at = range(len(self))[index]
        return self.data[self.offsets[at] : self.offsets[at + 1]].tobytes().decode()

    def __iter__(self) -> Iterator[str]:
        return iter(self._strings)

    @cached_property
    def _strings(self) -> list[str]:
        return self._between_breaks().split(BREAK)[1:-1]

    def _between_breaks(self) -> str:
        content = np.insert(self.data, self.offsets, _BREAK_BYTE)
        return content.tobytes().decode(errors="surrogateescape")

    def to_arrow(self) -> Any:
        """As a large_string array, without a copy."""
        import pyarrow as pa

        buffers = [None, pa.py_buffer(self.offsets), pa.py_buffer(self.data)]
        return pa.Array.from_buffers(pa.large_string(), len(self), buffers)

    def take(self, indices: Array) -> "Texts":
        """The texts at these positions, none of which is negative."""
        if len(indices) > 1 and (np.diff(indices.astype(np.int64, copy=False)) == 1).all():
            ends = self.offsets[int(indices[0]) : int(indices[-1]) + 2]
            return Texts(ends - ends[0], self.data[ends[0] : ends[-1]].copy())
        starts = self.offsets[indices]
        lengths = self.offsets[indices + 1] - starts
        offsets = _offsets(lengths)
        places = np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])
        return Texts(offsets, self.data[places])

    def extended(self, more: "Texts") -> "Texts":
        """These texts, and then more."""
        offsets = np.concatenate([self.offsets, more.offsets[1:] + self.offsets[-1]])
        return Texts(offsets, np.concatenate([self.data, more.data]))

    def equals(self, other: "Texts") -> bool:
        """Whether both hold the same texts in the same order."""
        return np.array_equal(self.offsets, other.offsets) and np.array_equal(self.data, other.data)

    def as_labels(self) -> "Texts":
        """Each text as `cells.as_label` gives it; these very texts if that changes none."""
        data = self.data
        odd = (data <= ord(" ")) | (data > ord("~")) | (data == ord(".")) | (data == ord(","))
        if not odd.any():
            return self
        before = self._between_breaks()
        after = as_labels(before)
        if after == before:
            return self
        content = np.frombuffer(after.encode(errors="surrogateescape"), np.uint8)
        is_break = content == _BREAK_BYTE
        return Texts(np.flatnonzero(is_break) - np.arange(len(self) + 1), content[~is_break])

    def distinct(self) -> tuple[Array, "Texts"]:
        """Each text's number among the different ones, and those by first appearance."""
        import pyarrow as pa

        if len(self) < 2:
            return np.zeros(len(self), np.int32), self
        own = pa.py_buffer(np.arange(len(self), dtype=np.int32))
        kind = pa.dictionary(pa.int32(), pa.large_string())
        chunks = [  # Arrow merges equal texts only where it unifies two dictionaries or more
            pa.DictionaryArray.from_buffers(kind, count, [None, own], self.to_arrow()[:count])
            for count in (len(self), 0)
        ]
        merged = pa.chunked_array(chunks).unify_dictionaries().chunk(0)
        numbers = np.frombuffer(merged.buffers()[1], np.int32, len(self))
        return numbers, Texts.from_arrow(merged.dictionary)

    def hashes(self, seed: int = 0) -> Array:
        """A 64-bit number for each text, which is the same wherever that text stands."""
        padded = np.concatenate([self.data, np.zeros(8, np.uint8)])
        words = np.ndarray(len(self.data) + 1, "<u8", padded, strides=(1,))  # one at each byte
        starts, lengths = self.offsets[:-1], self.lengths
        hashes = _scrambled(lengths.astype(np.uint64) + np.uint64(seed << 32))
        for done in range(0, min(int(lengths.max(initial=0)), _HASHED_AT_ONCE), 8):
            rest = slice(None) if lengths.min() > done else np.flatnonzero(lengths > done)
            word = words[starts[rest] + done] & _FIRST_BYTES[np.minimum(lengths[rest] - done, 8)]
            hashes[rest] = _scrambled(_scrambled(hashes[rest]) ^ word)
        for index in np.flatnonzero(lengths > _HASHED_AT_ONCE).tolist():
            hashes[index] ^= np.uint64(hash((seed, self[index])) % 2**64)
        return hashes

    def among(self, strings: Collection[str]) -> Bools:
        """Which texts are one of these few strings."""
        wanted = Texts.of(strings)
        found = np.isin(self.lengths, wanted.lengths)
        if found.any():
            found[found] = np.isin(self.take(np.flatnonzero(found)).hashes(), wanted.hashes())
            found[found] = [text in strings for text in self.take(np.flatnonzero(found))]
        return found
