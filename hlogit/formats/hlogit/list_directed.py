"""Whole numbers as Fortran's `READ (unit, *)` takes them."""

import re
from collections.abc import Iterator

from hlogit.errors import InputError, Location, quoted
from hlogit.formats.text import TextFile

TOKEN = re.compile(r"[,;/]|[^\s,;/]+")
NUMBER = re.compile(r"(?:(\d{1,9})\*)?([+-]?\d{1,18})(?:\.0*)?", re.ASCII)


class ListReader:
    """Values stand between commas or blanks, on any number of lines; `3*1` is `1 1 1`."""

    def __init__(self, file: TextFile, line: int) -> None:
        self.file, self.line = file, line  # the line of the last value read
        self._values: Iterator[int] = iter(())
        self._what = ""

    @property
    def where(self) -> Location:
        return self.file.at(self.line)

    def begin(self, what: str) -> None:
        """Start on the next line: the rest of the last one is ignored."""
        self._values, self._what = self._scan(self.line + 1), what

    def take(self, count: int) -> list[int]:
        return [next(self._values) for _ in range(count)]

    def _scan(self, first: int) -> Iterator[int]:
        after_value = False
        for index in range(first, len(self.file.lines)):
            for match in TOKEN.finditer(self.file.lines[index]):
                self.line, token = index, match[0]
                if token in ",;" and after_value:
                    after_value = False
                    continue
                number = NUMBER.fullmatch(token)
                if number is None or int(number[1] or 1) == 0:
                    found = "an empty value" if token in ",;" else quoted(token)
                    raise InputError(
                        f"A whole number is expected for {self._what}, but there is {found}.",
                        "Check that no value is missing here or above. A remark may only follow "
                        "the last one.",
                        self.where,
                    )
                after_value = True
                for _ in range(int(number[1] or 1)):
                    yield int(number[2])
        raise InputError(
            f"The file ends within {self._what}.",
            "Add the missing values.",
            self.file.at(len(self.file.lines)),
        )
