"""Where a key stands in a model file. tomllib keeps no line numbers, so we look for them."""

import contextlib
import re
from collections import Counter
from collections.abc import Iterator
from functools import cached_property

from hlogit.errors import InputError, Location
from hlogit.formats.text import TextFile

LINES_SEARCHED = 200  # below a key, for one of its values
PART = r"""(?:[\w-]+|"[^"]*"|'[^']*')"""
KEY = rf"{PART}(?:\s*\.\s*{PART})*"
HEADER = re.compile(rf"\s*\[\[?\s*({KEY})\s*\]\]?\s*(?:#.*)?$")
ASSIGNMENT = re.compile(rf"\s*({KEY})\s*=")


def _parts(key: str) -> tuple[str, ...]:
    return tuple(part.strip("\"'") for part in re.findall(PART, key))


class KeyLines:
    """Without a file, as for Python's keywords, nothing has a place."""

    def __init__(self, file: TextFile | None = None) -> None:
        self.file = file

    @cached_property
    def _lines(self) -> dict[tuple[str, ...], int]:
        found: dict[tuple[str, ...], int] = {}
        table: tuple[str, ...] = ()
        repeats: Counter[tuple[str, ...]] = Counter()
        for index, line in enumerate(self.file.lines if self.file else ()):
            if header := HEADER.match(line):
                path = table = _parts(header[1])
                if "[[" in line.partition("#")[0]:  # one of a list of tables, counted from 0
                    path = table = (*path, str(repeats[path]))
                    repeats[path[:-1]] += 1
            elif assignment := ASSIGNMENT.match(line):
                path = table + _parts(assignment[1])
            else:
                continue
            for length in range(1, len(path) + 1):
                found.setdefault(path[:length], index)
        return found

    def of(self, *path: str) -> Location | None:
        """The line of a key. The path may go on into its value, as to a member of a list."""
        if self.file is None:
            return None
        known = next((n for n in range(len(path), 0, -1) if path[:n] in self._lines), 0)
        if not known:
            return Location(self.file.path)
        start = self._lines[path[:known]]
        if known < len(path):
            word = re.compile(rf"(?<!\w){re.escape(path[known])}(?!\w)")
            for index in range(start, min(start + LINES_SEARCHED, len(self.file.lines))):
                line = self.file.lines[index]
                if index > start and (HEADER.match(line) or ASSIGNMENT.match(line)):
                    break
                if word.search(line.partition("#")[0]):
                    return self.file.at(index)
        return self.file.at(start)

    @contextlib.contextmanager
    def blame(self, *path: str) -> Iterator[None]:
        """Place at this key any error that has no place yet."""
        try:
            yield
        except InputError as error:
            raise error.at(self.of(*path)) from None
