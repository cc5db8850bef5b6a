"""Finds names as people type them: regardless of letter case and surrounding blanks."""

import re
import unicodedata
from collections.abc import Iterable

from hlogit.errors import InputError, listed, nearest, quoted

_SPACES = re.compile("[\u00a0\u1680\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")


def as_it_looks(text: str) -> str:
    """With plain blanks for no-break and other spaces, no invisible marks, and accents composed."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", _SPACES.sub(" ", _INVISIBLE.sub("", text)))


def fold(name: str) -> str:
    """The same for names that differ only in letter case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", as_it_looks(name)).split()).casefold()


class Names:
    """A list of names, which may repeat. An exact match goes before a loose one."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = tuple(names)
        self._exact: dict[str, list[int]] = {}
        self._loose: dict[str, list[int]] = {}
        for index, name in enumerate(self.names):
            self._exact.setdefault(name.strip(), []).append(index)
            self._loose.setdefault(fold(name), []).append(index)

    def all(self, name: str) -> list[int]:
        return self._exact.get(name.strip()) or self.alike(name)

    def alike(self, name: str) -> list[int]:
        return self._loose.get(fold(name), [])

    def get(self, name: str) -> int | None:
        found = self.all(name)
        return found[0] if len(found) == 1 else None

    def index(self, name: str, kind: str) -> int:
        """The one match. `kind` is what these are the names of, such as `column`."""
        found = self.all(name)
        if not found:
            remedy = nearest(name, filter(None, self.names))
            raise InputError(f"There is no {kind} {quoted(name)}.", remedy)
        if len(found) > 1:
            matches = (f"{quoted(self.names[index])} ({kind} {index + 1})" for index in found)
            raise InputError(
                f"{quoted(name)} could mean {listed(matches, last='or')}.",
                "Write it in its exact letter case, or give them different names.",
            )
        return found[0]
