"""Text files as people save them: any common encoding, any line ends, a DOS end-of-file mark."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from hlogit import limits
from hlogit.errors import InputError, Location, Message, quoted
from hlogit.frozen import frozen
from hlogit.observer import SILENT, Observer

PIECE_BYTES = 2 << 20
END_OF_FILE = "\x1a"
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CODE_PAGES = ("cp1252", "cp437", "cp850")
OTHER_CODE_PAGES = "cp1250, cp1251, gbk, cp932 or cp949"
SPACES = "\u00a0\u2002\u2003\u2007\u2009\u202f\u3000"
LOOKALIKES = str.maketrans(dict.fromkeys(SPACES, " ") | {"\u2212": "-"})
_FOREIGN_WORD = re.compile(r"[A-Za-z]{0,20}[^\x00-\x7f][^\x00-@\[-`{-\x7f]{0,20}")


def _plausibility(text: str) -> float:
    """How much the characters beyond ASCII look like parts of words."""
    score = 0.0
    for match in re.finditer(r"[^\x00-\x7f]", text):
        at, character = match.start(), match[0]
        before, after = text[at - 1 : at], text[at + 1 : at + 2]
        if character in "€£°²³§–’“”" and not (before.isalpha() and after.isalpha()):
            score += 1.5
        elif character.isalpha():
            score += 2 if character <= "ÿ" and (before.isalpha() or after.isalpha()) else 1
            odd_case = character.islower() and character != "ß" and after.isupper()
            score -= 0.6 * (odd_case or (character.isupper() and before.islower()))
    return score


def detect_encoding(raw: bytes) -> str:
    """From a byte-order mark, or else from what makes sense of the bytes. They may be cut short."""
    for mark, encoding in MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes) and head.count(0) < 0.6 * len(head):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(raw, final=len(raw) < 4096)
    except UnicodeDecodeError as error:
        sample = raw[max(0, error.start - 1) : error.start + 100_000]
        lenient = raw[:PIECE_BYTES].decode("utf-8", "replace")
        if len(re.findall(r"[^\x00-\x7f\ufffd]", lenient)) > lenient.count("\ufffd"):
            return "utf-8"  # with a few stray bytes; a code page's letters hardly ever pair up so
        return max(CODE_PAGES, key=lambda page: _plausibility(sample.decode(page, "replace")))
    return "utf-8"


def guessed_code_page(encoding: str, text: str, where: Location, key: str | None = None) -> Message:
    """Names the code page in which `text` was read, and shows a word.

    The text begins at `where`, and `key` is what sets another code page.
    """
    at = next(re.finditer(r"[^\x00-\x7f]|$", text)).start()
    word = _FOREIGN_WORD.search(text, max(0, at - 20))
    line = where.line and where.line + text.count("\n", 0, at)
    shown = f", in which it has {quoted(word[0])}" if word else ""
    remedy = f"set {key}, such as {OTHER_CODE_PAGES}" if key else "save it as UTF-8"
    return Message(
        f"The file is not in UTF-8, and was read in the code page {encoding}{shown}.",
        f"If that is wrong, {remedy}.",
        Location(where.file, line),
        "note",
    )


def open_input(path: Path) -> BinaryIO:
    try:
        return path.open("rb")
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"The file cannot be read: {reason}.", "Check its name and permissions.", Location(path)
        ) from None


@frozen
class TextFile:
    path: Path
    lines: list[str]
    encoding: str

    def at(self, index: int) -> Location:
        """The place of `lines[index]`, or of the last line if there are fewer."""
        return Location(self.path, max(1, min(index + 1, len(self.lines))))


def read_text(path: Path, end_mark: bool = True, observer: Observer = SILENT) -> TextFile:
    """A file of settings or commands, up to any Ctrl-Z if that is an `end_mark`. Tabs are kept."""
    with open_input(path) as file:
        raw = file.read(limits.TEXT_FILE_BYTES + 1)
    if len(raw) > limits.TEXT_FILE_BYTES:
        raise InputError(
            f"The file is larger than the limit of {limits.TEXT_FILE_BYTES >> 20} MB.",
            "Check that this is not the data file.",
            Location(path),
        )
    encoding = detect_encoding(raw)
    text = raw.decode(encoding, "replace")
    text = (text.partition(END_OF_FILE)[0] if end_mark else text).rstrip("\0")
    if not text.isascii():
        text = text.translate(LOOKALIKES).replace("\ufeff", "")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > limits.TEXT_FILE_LINES:
        raise InputError(
            f"The file has more lines than the limit of {limits.TEXT_FILE_LINES:,}.",
            "Check that this is not the data file.",
            Location(path),
        )
    if encoding in CODE_PAGES and not text.isascii():
        observer.message(guessed_code_page(encoding, text, Location(path, 1)))
    lines = text.split("\n")
    return TextFile(path, lines[:-1] if lines[-1] == "" else lines, encoding)


def _one_byte_each(piece: bytes) -> bytes:
    """Columns count characters, so a character must not take several bytes."""
    if piece.isascii():
        return piece
    try:
        return piece.decode().translate(LOOKALIKES).encode("latin-1", "replace")
    except UnicodeDecodeError:
        return piece.replace(b"\xa0", b" ")


def _as_ascii_superset(file: BinaryIO) -> Iterator[bytes]:
    raw = file.read(PIECE_BYTES)
    encoding = detect_encoding(raw[:400])
    wide = encoding.startswith(("utf-16", "utf-32"))
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    raw = raw.removeprefix(codecs.BOM_UTF8)
    while raw:
        yield decoder.decode(raw).encode() if wide else raw
        raw = file.read(PIECE_BYTES)


def data_pieces(path: Path) -> Iterator[bytes]:
    """A data file of any size, in pieces of whole lines that end in LF or CR LF."""
    rest, lone_returns, ended = b"", None, False
    with open_input(path) as file:
        for piece in _as_ascii_superset(file):
            if (end := piece.find(END_OF_FILE.encode())) >= 0:
                piece, ended = piece[:end], True
            if lone_returns is None and (b"\n" in piece or b"\r" in piece[:-1]):
                lone_returns = b"\n" not in piece[:-1] and b"\r" in piece[:-2]
            if lone_returns:
                piece = piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            cut = piece.rfind(b"\n") + 1
            if cut:
                yield _one_byte_each(b"".join((rest, memoryview(piece)[:cut])))
            rest = piece[cut:] if cut else rest + piece
            if len(rest) > limits.LINE_BYTES:
                raise InputError(
                    f"A line is longer than the limit of {limits.LINE_BYTES >> 20} MB.",
                    "Check that this is a text file.",
                    Location(path),
                )
            if ended:
                break
    if rest:
        yield _one_byte_each(rest + b"\n")
