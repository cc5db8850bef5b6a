"""Takes values of the right type from a table of keys, be it TOML or Python's keywords."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Set
from numbers import Integral, Real
from os import PathLike
from typing import Any

from hlogit.errors import InputError, listed, nearest, quoted
from hlogit.modelfile.key_lines import KeyLines


def plain(value: Any, depth: int = 0) -> Any:
    """Python's keywords as TOML would give them: dicts, lists, strings and numbers."""
    if isinstance(value, str | bool) or value is None or depth > 5:
        return value
    if isinstance(value, Mapping):
        given = ((key, item) for key, item in value.items() if item is not None)
        return {str(key): plain(item, depth + 1) for key, item in given}
    if isinstance(value, PathLike):
        return str(value)
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    if isinstance(value, Iterable) and not isinstance(value, Set | bytes):
        return [plain(item, depth + 1) for item in value]
    return value


class Keys:
    def __init__(self, values: Mapping[str, Any], places: KeyLines, *path: str) -> None:
        self.values, self.places, self.path = values, places, path

    def __iter__(self) -> Iterator[str]:
        return iter(self.values)

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def title(self, key: str) -> str:
        """Python's keywords have no [data] and [model]."""
        path = (*self.path, key)
        flat = self.places.file is None and len(path) > 1 and path[0] in ("data", "model")
        return ".".join(path[flat:])

    def fault(self, key: str, text: str, remedy: str = "") -> InputError:
        return InputError(f"{self.title(key)} {text}", remedy, self.places.of(*self.path, key))

    def mistyped(self, key: str, wanted: str) -> InputError:
        value = self.values[key]
        shown = quoted(value) if isinstance(value, str) else quoted(repr(value))[1:-1]
        return self.fault(key, f"is {shown}, but must be {wanted}.")

    def allow(self, known: Collection[str], homes: Mapping[str, str] | None = None) -> None:
        """`homes` says where the keys belong that are known elsewhere."""
        for key in self.values:
            if key not in known:
                home = (homes or {}).get(key)
                remedy = f"It belongs {home}." if home else nearest(key, known)
                raise self.fault(key, "is not a known key.", remedy)

    def table(self, key: str) -> "Keys":
        value = self.values.get(key, {})
        if not isinstance(value, dict):
            raise self.mistyped(key, "a table of names and values")
        return Keys(value, self.places, *self.path, key)

    def holds(self, key: str, kind: type) -> bool:
        return isinstance(self.values.get(key), kind)

    def name(self, key: str) -> str | None:
        """Whole numbers pass as names, since alternatives are often numbered."""
        if key not in self.values:
            return None
        if not _is_name(self.values[key]):
            raise self.mistyped(key, "a text in quotation marks")
        return str(self.values[key]).strip()

    def names(self, key: str, repeats: bool = False) -> tuple[str, ...]:
        """A list of names; one alone needs no brackets."""
        value = self.values.get(key, [])
        items = value if isinstance(value, list) else [value]
        if not all(map(_is_name, items)):
            raise self.mistyped(key, 'a list of names, such as ["a", "b"]')
        names = tuple(str(item).strip() for item in items)
        seen: set[str] = set()
        for name in () if repeats else names:
            if name in seen:
                raise self.fault(key, f"lists {quoted(name)} twice.", "Remove one.")
            seen.add(name)
        return names

    def texts(self, numbers: bool = False) -> dict[str, str]:
        """This whole table, in which each value is a name or a formula, or may be any number."""
        return {
            key: str(value) if numbers and isinstance(value, float | bool) else self.name(key) or ""
            for key, value in self.values.items()
        }

    def option(self, key: str, options: Collection[str]) -> str | None:
        value = self.values.get(key)
        if value is None:
            return None
        if not isinstance(value, str) or value.lower() not in options:
            raise self.mistyped(key, listed(map(repr, options), last="or"))
        return value.lower()

    def flag(self, key: str) -> bool | None:
        if key in self.values and not self.holds(key, bool):
            raise self.mistyped(key, "true or false, without quotation marks")
        return self.values.get(key)

    def whole(self, key: str, least: int | None = None) -> int | None:
        value = self.values.get(key)
        if value is None:
            return None
        if type(value) is not int or abs(value) >= 1 << 63 or (least is not None and value < least):
            more = "" if least is None else f" of {least} or more"
            raise self.mistyped(key, f"a whole number{more}")
        return value

    def number(self, key: str, infinite: bool = False) -> float | None:
        value = self.values.get(key)
        if value is None:
            return None
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        if not (is_number and (abs(value) < 1e150 or (infinite and abs(value) == math.inf))):
            raise self.mistyped(key, "a finite number, without quotation marks")
        return float(value)


def _is_name(value: Any) -> bool:
    return bool(value.strip()) if isinstance(value, str) else type(value) is int
