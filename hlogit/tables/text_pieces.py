"""A text file of any size and encoding, as pieces of whole records in UTF-8."""

import codecs
from collections.abc import Iterator

import numpy as np

from hlogit.errors import InputError, Location, Message
from hlogit.formats.text import END_OF_FILE, detect_encoding, guessed_code_page
from hlogit.limits import LINE_BYTES
from hlogit.observer import Observer
from hlogit.tables.files import TableFile

Piece = tuple[int, int, bytes]  # its first line, the number of its lines, and those in UTF-8
KEEP_APART = "backslashreplace"  # two labels that differ in a byte without meaning stay two


def _last_record_end(text: bytes, size: int) -> int:
    """After the last line end that is not inside quotation marks."""
    cut = end = text.rfind(b"\n") + 1
    inside = b'"' in text and text.count(b'"', 0, cut) % 2
    while inside and cut:
        before = text.rfind(b"\n", 0, cut - 1) + 1
        inside, cut = (inside + text.count(b'"', before, cut)) % 2, before
    return cut or (end if len(text) > 2 * size else 0)


class TextPieces:
    """Can be gone through any number of times. A guess at the encoding is reported once."""

    def __init__(
        self, file: TableFile, encoding: str | None, size: int, observer: Observer
    ) -> None:
        self.size = size  # of a piece, in bytes
        self._file, self._given, self._observer = file, encoding, observer
        self._guessed = ""

    def _with_plain_lines(self) -> Iterator[bytes]:
        """Lines end in LF or CR LF. A given or wide encoding has become UTF-8."""
        decoder, lone_returns = None, None
        for chunk in self._file.chunks(self.size):
            if lone_returns is None:
                found = detect_encoding(chunk[:400])
                is_marked = found.startswith(("utf-16", "utf-32", "utf-8-"))
                encoding = found if is_marked else self._given
                if encoding and not encoding.startswith("utf-8"):
                    decoder = codecs.getincrementaldecoder(encoding)(KEEP_APART)
                chunk = chunk.removeprefix(codecs.BOM_UTF8)
            chunk = decoder.decode(chunk).encode(errors="replace") if decoder else chunk
            if lone_returns is None:
                self._check_is_text(chunk)
                head = chunk[:100_000]
                lone_returns = head.count(b"\r") > 2 * head.count(b"\n") + 1
            yield chunk.replace(b"\r", b"\n") if lone_returns else chunk

    def _check_is_text(self, start: bytes) -> None:
        if start[:4096].count(b"\0") > 8:
            raise InputError(
                "This is not a table of text.",
                "Save it as CSV, or give it the extension of its kind, such as .parquet or .xlsx.",
                Location(self._file.path),
            )

    def _guess(self, text: bytes, line: int, fault: int) -> None:
        """Settle how to read what is not UTF-8, which begins at the byte `fault`."""
        self._guessed, path = detect_encoding(text), self._file.path
        if self._guessed.startswith("utf"):
            self._guessed = "utf-8"
            message = Message(
                f"This line has a byte that is not UTF-8, and is read as \\x{text[fault]:02x}.",
                "Correct it; or, if the file is in a code page, set data.encoding.",
                Location(path, line + text.count(b"\n", 0, fault)),
            )
        else:
            decoded = text.decode(self._guessed, KEEP_APART)
            where = Location(path, line)
            message = guessed_code_page(self._guessed, decoded, where, "data.encoding")
        self._observer.message(message)

    def _as_utf8(self, text: bytes, line: int) -> bytes:
        if b"\r" in text and b"\r\r\n" in text:
            text = text.replace(b"\r\r\n", b"\n")
        if not text.isascii():
            try:
                text.decode()
            except UnicodeDecodeError as error:
                if not self._guessed:
                    self._guess(text, line, error.start)
                return text.decode(self._guessed, KEEP_APART).encode()
        return text

    def __iter__(self) -> Iterator[Piece]:
        line, rest = 1, b""
        for chunk in self._with_plain_lines():
            text = rest + chunk
            cut = _last_record_end(text, self.size)
            rest = text[cut:]
            if cut:
                count = int(np.count_nonzero(np.frombuffer(text, np.uint8, cut) == ord("\n")))
                yield line, count, self._as_utf8(text[:cut], line)
                line += count
            if len(rest) > LINE_BYTES:
                raise InputError(
                    f"This line is longer than the limit of {LINE_BYTES >> 20} MB.",
                    "Check that this is a table of text.",
                    Location(self._file.path, line),
                )
        if rest := rest.rstrip(END_OF_FILE.encode()):
            yield line, rest.count(b"\n") + 1, self._as_utf8(rest + b"\n", line)
