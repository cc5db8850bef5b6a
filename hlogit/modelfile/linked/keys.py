"""The keys under [[join]], [alternative_table] and [[matrices]]."""

from collections.abc import Callable, Iterator, Mapping
from os import PathLike
from typing import Any

from hlogit.frozen import frozen
from hlogit.modelfile.data_keys import DataKeys, file_options
from hlogit.modelfile.keys import Keys
from hlogit.tables import limits
from hlogit.tables.table import FileOptions

TABLE_KEYS = ("file", "prefix", "header", "names", "sheet", "separator", "decimal", "encoding")
LINK_KEYS = {
    "join": (*TABLE_KEYS, "on"),
    "alternative_table": (*TABLE_KEYS, "id"),
    "matrices": ("file", "prefix", "row", "column", "lookup"),
}


@frozen(eq=False)
class InMemory:
    """A data frame, or a dict of arrays, in place of a file. A saved fit has no `content`."""

    content: Any = None


@frozen(eq=False)
class LinkedFile:
    key: tuple[str, ...]  # where it is given
    file: str | InMemory
    prefix: str  # of the names of its variables


@frozen(eq=False)
class Join(LinkedFile):
    options: FileOptions
    on: Mapping[str, str]  # each of our key columns, and the file's own name for it


@frozen(eq=False)
class AlternativeTable(LinkedFile):
    options: FileOptions
    id: str


@frozen(eq=False)
class Matrices(LinkedFile):
    row: str | None  # the column with each case's zone; None for the alternative
    column: str | None
    lookups: tuple[str, ...]  # none, one for both sides, or one for each


@frozen
class Links:
    joins: tuple[Join, ...] = ()
    alternatives: AlternativeTable | None = None
    matrices: tuple[Matrices, ...] = ()
    spread: bool = False  # a table with a row for each case gets values for each alternative

    @property
    def files(self) -> list[LinkedFile]:
        return [*self.joins, *filter(None, [self.alternatives]), *self.matrices]


class _LinkKeys(Keys):
    def title(self, key: str) -> str:
        return f"{self.path[0]}.{key}"

    def required(self, key: str, remedy: str) -> None:
        if key not in self:
            raise self.fault(key, "is missing.", remedy)

    def common(self) -> tuple[tuple[str, ...], str | InMemory, str]:
        self.allow(LINK_KEYS[self.path[0]])
        self.required("file", "Name the file.")
        file = self.values["file"]
        if file == {}:  # as a saved fit has it
            file = InMemory()
        file = file if isinstance(file, InMemory) else self.name("file") or ""
        return self.path, file, self.name("prefix") or ""


def _tables(top: Keys, key: str) -> Iterator[_LinkKeys]:
    """One alone needs no list."""
    given = top.values.get(key, [])
    if isinstance(given, dict):
        yield _LinkKeys(given, top.places, key)
        return
    if not isinstance(given, list) or not all(isinstance(table, dict) for table in given):
        raise top.mistyped(key, "a table of keys such as `file`, or a list of them")
    if len(given) > limits.LINKED_FILES:
        text = f"lists more files than the limit of {limits.LINKED_FILES}."
        raise top.fault(key, text, "Merge some of them.")
    for number, table in enumerate(given):
        yield _LinkKeys(table, top.places, key, str(number))


def _join(keys: _LinkKeys) -> Join:
    common = keys.common()
    keys.required("on", 'Name the column that both tables have, as in on = "household".')
    on = keys.table("on").texts() if keys.holds("on", dict) else {n: n for n in keys.names("on")}
    if not on:
        raise keys.mistyped("on", "the name of a column")
    return Join(*common, file_options(keys), on)


def _alternative_table(keys: _LinkKeys) -> AlternativeTable:
    common = keys.common()
    keys.required("id", "Name its column that holds the alternatives, as the choices write them.")
    return AlternativeTable(*common, file_options(keys), keys.name("id") or "")


def _matrices(keys: _LinkKeys) -> Matrices:
    common, lookups = keys.common(), keys.names("lookup", repeats=True)
    if "column" not in keys:
        keys.required("row", "Name the column that holds each case's zone of origin.")
    if len(lookups) > 2:
        raise keys.mistyped("lookup", "one name, or one for the rows and one for the columns")
    return Matrices(*common, keys.name("row"), keys.name("column"), lookups)


def read_links(top: Keys, data: DataKeys, is_ordered: bool) -> Links:
    tables = [_alternative_table(keys) for keys in _tables(top, "alternative_table")]
    if len(tables) > 1:
        text = "is given more than once."
        raise top.fault("alternative_table", text, "Put all their columns into one table.")
    matrices = tuple(map(_matrices, _tables(top, "matrices")))
    by_alternative = [*tables, *(own for own in matrices if not (own.row and own.column))]
    if by_alternative and (is_ordered or (data.is_long and not data.alternative)):
        why = "an ordered model has none" if is_ordered else "data.alternative does not name them"
        raise top.fault(
            by_alternative[0].key[0], f"needs to know the alternatives, but {why}.",
            "Use [[join]] for a table, and give matrices both `row` and `column`.",
        )  # fmt: skip
    joins = tuple(map(_join, _tables(top, "join")))
    spread = bool(by_alternative) and not data.is_long
    return Links(joins, tables[0] if tables else None, matrices, spread)


def with_files(keys: Mapping[str, Any], change: Callable[[Any], Any]) -> dict[str, Any]:
    """The keys, with `change(file)` in place of each linked file."""

    def changed(given: Any) -> Any:
        if isinstance(given, list | tuple):
            return [changed(table) for table in given]
        has_file = isinstance(given, Mapping) and given.get("file") is not None
        return {**given, "file": change(given["file"])} if has_file else given

    return {key: changed(value) if key in LINK_KEYS else value for key, value in keys.items()}


def held_in_memory(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Python's keywords, with each frame and dict of arrays set apart from the keys."""
    return with_files(keywords, lambda f: f if isinstance(f, str | PathLike) else InMemory(f))


def without_contents(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keys as JSON can hold them."""
    return with_files(keys, lambda file: {} if isinstance(file, InMemory) else file)
