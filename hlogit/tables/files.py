"""A table's file, whose content is unpacked on the way if it is compressed."""

import contextlib
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from hlogit.errors import InputError, Location, listed, quoted
from hlogit.formats.text import open_input
from hlogit.tables import limits

ZIP = b"PK\x03\x04"
COMPRESSIONS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "lz4": rb"\x04\x22\x4d\x18",
}
_PACKED_SUFFIX = re.compile(r"(?i)\.(gz|bz2|xz|zst|zstd|lz4|zip)$")


@contextlib.contextmanager
def read_as(kind: str, path: Path | None) -> Iterator[None]:
    """Turns whatever a library raises for a damaged file into a message."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        reason = str(error).strip().rstrip(".")[:200] or type(error).__name__
        raise InputError(
            f"The file cannot be read as {kind}: {reason}.",
            "Check that it is complete, has no password, and is of the kind that its name says.",
            Location(path) if path else None,
        ) from None


def _archived_table(file: BinaryIO) -> str | None:
    """The name of the one file in a ZIP archive; None for a workbook, which is one too."""
    import zipfile

    try:
        with zipfile.ZipFile(file) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, ValueError, OSError, NotImplementedError):
        return None
    if any(name in ("[Content_Types].xml", "mimetype") or name.startswith("xl/") for name in names):
        return None
    names = [name for name in names if not re.search(r"/$|^__MACOSX/|(^|/)\.", name)]
    if len(names) != 1:
        raise InputError(
            f"This ZIP archive holds {listed(map(quoted, names), 5) or 'no file'}.",
            "Unpack it, and name the table.",
        )
    return names[0]


class TableFile:
    """It is opened anew for each reading and never mapped, so its owner may replace it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with open_input(path) as file:
            self._state = self._present_state()
            start = file.read(16)
            self._member = _archived_table(file) if start.startswith(ZIP) else None
        found = (name for name, magic in COMPRESSIONS.items() if re.match(magic, start))
        self.compression = "zip" if self._member else next(found, None)
        self.suffix = Path(_PACKED_SUFFIX.sub("", self._member or path.name)).suffix.lower()
        self.head = next(self.chunks(16), b"") if self.compression else start

    def _present_state(self) -> tuple[int, int]:
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns

    @property
    def size(self) -> int:
        """In bytes, as stored."""
        return self._state[0]

    def check_unchanged(self) -> None:
        """A table is read in several passes, which must all see the same rows."""
        with contextlib.suppress(OSError):
            if self._present_state() == self._state:
                return
        raise InputError(
            "The file has changed since it was opened.",
            "Wait until it is written, and read it again.",
            Location(self.path),
        )

    def _unpacking(self, raw: BinaryIO) -> tuple[Any, tuple[type[Exception], ...]]:
        """A stream of the content, and what it raises beside the usual errors."""
        match self.compression:
            case None:
                return raw, ()
            case "gzip":
                import gzip

                return gzip.open(raw), (zlib.error,)
            case "bz2":
                import bz2

                return bz2.open(raw), ()
            case "xz":
                import lzma

                return lzma.open(raw), (lzma.LZMAError,)
            case "zip":
                import zipfile

                with read_as("a ZIP archive", self.path):
                    return zipfile.ZipFile(raw).open(self._member or ""), (Exception,)
        import pyarrow as pa

        return pa.CompressedInputStream(raw, self.compression), (pa.ArrowException,)

    def chunks(self, size: int) -> Iterator[bytes]:
        """The content, `size` bytes at a time."""
        self.check_unchanged()
        with open_input(self.path) as raw:
            stream, errors = self._unpacking(raw)
            errors += (OSError, EOFError)
            try:
                while chunk := stream.read(size):
                    yield chunk
            except errors as error:
                raise InputError(
                    f"The file cannot be read to its end: {error}.",
                    "Copy or compress it again.",
                    Location(self.path),
                ) from None
        self.check_unchanged()

    def content(self) -> bytes:
        """All of it, for the readers that cannot take it in pieces."""
        chunks, size = [], 0
        for chunk in self.chunks(16 << 20):
            chunks.append(chunk)
            size += len(chunk)
            if self.compression and size > limits.UNPACKED_BYTES:
                raise InputError(
                    f"Unpacked, the file exceeds the limit of {limits.UNPACKED_BYTES >> 30} GB.",
                    "Save the table as CSV or Parquet.",
                    Location(self.path),
                )
        return b"".join(chunks)
