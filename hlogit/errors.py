"""Errors and warnings: what is wrong, where, and what to do about it."""

import importlib
import re
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

from hlogit.frozen import frozen

Severity = Literal["error", "warning", "note"]


@frozen
class Location:
    file: Path | str
    line: int | None = None

    def __str__(self) -> str:
        return f"{self.file}" if self.line is None else f"{self.file}:{self.line}"


@frozen
class Message:
    text: str
    remedy: str = ""
    where: Location | None = None
    severity: Severity = "warning"

    def __str__(self) -> str:
        place = f"{self.where}: " if self.where else ""
        return f"{place}{self.severity}: {self.text} {self.remedy}".rstrip()

    @property
    def lines(self) -> list[str]:
        """The message; then, if it has them, an excerpt of a formula and the mark under it."""
        marked = re.fullmatch(r"(?s:(.*))\n(    .*)\n( +\^+)", str(self))
        return list(marked.groups()) if marked else [str(self)]


class HlogitError(Exception):
    """The base of every error that hlogit raises on purpose.

    Attributes:
        text: What is wrong.
        remedy: What to do about it; it may be empty.
        where: The `file` and `line` at fault, or None.

    Examples:
        >>> try:
        ...     fit.elasticities("gcc")
        ... except hlogit.HlogitError as error:
        ...     print(error.remedy)
        Did you mean 'gc'?
    """

    def __init__(self, text: str, remedy: str = "", where: Location | None = None) -> None:
        super().__init__(text, remedy, where)
        self.text, self.remedy, self.where = text, remedy, where

    @property
    def message(self) -> Message:
        """The error as the command line prints it."""
        return Message(self.text, self.remedy, self.where, "error")

    def at(self, where: Location | None) -> "HlogitError":
        """Place an error raised by code that knows no files, unless it has a place already.

        Args:
            where: The file and line at fault.

        Returns:
            The error itself.

        Examples:
            >>> from hlogit.errors import Location
            >>> print(hlogit.InputError("The cost is negative.").at(Location("trips.csv", 7)))
            trips.csv:7: The cost is negative.
        """
        self.where = self.where or where
        return self

    def __str__(self) -> str:
        place = f"{self.where}: " if self.where else ""
        return f"{place}{self.text} {self.remedy}".rstrip()


class InputError(HlogitError, ValueError):
    """A file, a keyword or a command is at fault. It is also a ValueError.

    Examples:
        >>> hlogit.estimate(frame, **keys | {"attributes": ["tmte"]})
        Traceback (most recent call last):
        hlogit.errors.InputError: There is no column 'tmte'. Did you mean 'ttme'?
    """


class OutputError(HlogitError):
    """A result could not be written. What the file held before is intact.

    Examples:
        >>> try:
        ...     fit.save("travel.json")
        ... except hlogit.OutputError as error:  # such as a full disk
        ...     print(error)
    """


class ClusterError(HlogitError):
    """The Dask cluster cannot be reached or cannot do the work.

    Examples:
        >>> def estimate_somewhere(client):
        ...     try:
        ...         return hlogit.estimate(frame, **keys, client=client)
        ...     except hlogit.ClusterError:
        ...         return hlogit.estimate(frame, **keys)
    """


def import_extra(module: str, extra: str, purpose: str) -> Any:
    """Import an optional dependency, or say how to install it."""
    try:
        found: ModuleType = importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs the package {module.partition('.')[0]}, which is not installed.",
            f"In hlogit's source folder, run: pip install '.[{extra}]'",
        ) from None
    return found


def listed(names: Iterable[str], most: int = 12, last: str = "and") -> str:
    """`a, b and c`, cut short where there are very many."""
    items = list(names)
    if len(items) > most:
        return f"{', '.join(items[:most])} and {len(items) - most:,} more"
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else "".join(items)


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def quoted(text: str, most: int = 60) -> str:
    """A user's text, fit to stand inside a message."""
    return f"'{text if len(text) <= most else text[:most] + '...'}'"


def nearest(name: str, known: Iterable[str]) -> str:
    """A remedy that offers the closest known name, or else lists them."""
    import difflib

    by_lower_case = {candidate.lower(): candidate for candidate in known}
    close = difflib.get_close_matches(name.lower()[:200], by_lower_case, n=1, cutoff=0.7)
    if close:
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    return f"Choose from {listed(by_lower_case.values(), 20, 'or')}." if by_lower_case else ""
