"""Gathers the faults of a control file, so that one run can list them all."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from hlogit.alogit.language import limits
from hlogit.errors import InputError, Location, nearest
from hlogit.observer import Observer

MOST_SUGGESTIONS = 20  # each takes a look at every name in the file


@dataclass(slots=True)
class Source:
    """The lines of one statement."""

    file: Path
    numbers: list[int]
    lines: list[str]

    @property
    def where(self) -> Location:
        return Location(self.file, self.numbers[0])

    def place_of(self, message: str) -> Location:
        """The line with the word that a message quotes, or else the first."""
        if len(self.lines) > 1 and (quote := re.search(r"'([^']+)'", message)):
            word = re.compile(rf"(?<![\w.]){re.escape(quote[1])}(?![\w.])", re.IGNORECASE)
            for number, line in zip(self.numbers, self.lines, strict=True):
                if word.search(line):
                    return Location(self.file, number)
        return self.where


class TooManyFaults(Exception):
    """Reading on would tell nobody anything."""


class Faults:
    def __init__(self, path: Path, observer: Observer) -> None:
        self.observer = observer
        self.place = Location(path)  # of a fault of the whole file
        self.errors: list[InputError] = []
        self._warned: set[str] = set()

    def add(self, error: InputError, place: Source | Location | None = None) -> None:
        error.at(place.place_of(error.text) if isinstance(place, Source) else place)
        self.errors.append(error)
        if len(self.errors) == limits.FAULTS:
            self.errors.append(
                InputError(
                    f"Reading stopped at the limit of {limits.FAULTS:,} faults.",
                    "Check that this is a control file.",
                    error.where,
                )
            )
            raise TooManyFaults

    def warn(self, text: str, remedy: str, where: Location | None) -> None:
        """Each warning is given once, at its first place."""
        if text not in self._warned:
            self._warned.add(text)
            self.observer.warn(text, remedy, where)

    def suggest(self, name: str, known: Iterable[str], otherwise: str) -> str:
        guess = nearest(name, known) if len(self.errors) < MOST_SUGGESTIONS else ""
        return guess if guess.startswith("Did") else otherwise

    def sort(self) -> None:
        """By line within each file."""
        files = {e.where.file: 0 for e in self.errors if e.where}
        order = {file: number for number, file in enumerate(files)}
        self.errors.sort(
            key=lambda e: (order[e.where.file], e.where.line or 0) if e.where else (0, 0)
        )

    def stop(self) -> None:
        """If there are faults, report all but the last, and raise that."""
        for error in self.errors[:-1]:
            self.observer.message(error.message)
        if self.errors:
            raise self.errors[-1]
