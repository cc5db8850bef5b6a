"""Opens the files that a specification links to its table."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hlogit.errors import InputError
from hlogit.formats.paths import find_input
from hlogit.modelfile.alternatives import prefer_codes
from hlogit.modelfile.keys import Keys
from hlogit.modelfile.linked.keyed import KeyedTable
from hlogit.modelfile.linked.keys import (
    AlternativeTable,
    InMemory,
    Join,
    LinkedFile,
    Matrices,
    read_links,
    with_files,
)
from hlogit.modelfile.linked.matrices import SIDES, ZoneMatrices
from hlogit.modelfile.linked.matrix_stores import ArrayStore, MatrixStore, OmxStore, zones_of
from hlogit.modelfile.linked.table import LinkedTable
from hlogit.modelfile.specification import Specification
from hlogit.modelfile.toml_text import as_file_name
from hlogit.observer import Observer
from hlogit.tables.frames import open_frame
from hlogit.tables.opening import open_table
from hlogit.tables.table import Table

ROLES = {
    "join": "joined table",
    "alternative_table": "table of alternatives",
    "matrices": "matrices",
}


class _Linker:
    def __init__(
        self, specification: Specification, main: Table, folder: Path, observer: Observer
    ) -> None:
        self.specification, self.places = specification, specification.places
        self.table, self.folder, self.observer = LinkedTable(main), folder, observer

    def _source(self, given: LinkedFile) -> tuple[Path | InMemory, str]:
        """The file or what stands for it, and its title."""
        role, file = ROLES[given.key[0]], given.file
        if isinstance(file, InMemory) and file.content is None:
            raise InputError(
                f"The fit had its {role} in memory, and a saved fit does not hold them.",
                f"Give them again: fit.with_tables({given.key[0]}=...).",
            )
        if isinstance(file, InMemory):
            return file, f"the {role}"
        name, where = os.path.expanduser(as_file_name(file)), self.places.of(*given.key, "file")  # noqa: PTH111
        main, is_table = self.table.path, not isinstance(given, Matrices)
        moved = main.parent / Path(name).name if main else None
        if os.path.isabs(name) and not os.path.exists(name) and moved and os.path.exists(moved):  # noqa: PTH110, PTH117
            self.observer.warn(f"{name} is gone; using {moved} instead.", "", where)
            name = str(moved.resolve())
        role = role if is_table else "matrix file"
        path = find_input(name, self.folder, role, where, self.observer, folder_too=is_table)
        return path, path.name

    def _keyed(self, given: Join | AlternativeTable, key: str, names: Sequence[str]) -> KeyedTable:
        source, title = self._source(given)
        with self.places.blame(*given.key):
            if isinstance(source, InMemory):
                table = open_frame(source.content, given.options, self.observer)
            else:
                wanted = (*names, *self.specification.column_names)
                table = open_table(source, given.options, wanted, self.observer)
        columns = [self._column(table, name, f"In {title}", *given.key, key) for name in names]
        return KeyedTable(table, title, columns)

    def _column(self, table: Table, name: str, opening: str, *key: str) -> int:
        """Of several columns that differ only in letter case, that of the earliest table."""
        found = table.header.all(name)
        if isinstance(table, LinkedTable) and len(set(map(table.link_of, found))) > 1:
            return found[0]
        try:
            return table.header.index(name, "column")
        except InputError as error:
            text = f"{opening}: {error.text}" if opening else error.text
            raise InputError(text, error.remedy, self.places.of(*key)) from None

    def _own_column(self, name: str, *key: str) -> int:
        return self._column(self.table, name, "", *key)

    def _add_keyed(self, link: KeyedTable, prefix: str) -> None:
        header, pairs = self.table.header, zip(link.own_keys, link.keys, strict=False)
        repeats = [own for own, ours in pairs if header.all(prefix + link.names[own]) == [ours]]
        self.table.add(link, prefix, repeats)

    def join(self, given: Join) -> None:
        keys = [self._own_column(name, *given.key, "on") for name in given.on]
        link = self._keyed(given, "on", list(given.on.values()))
        link.keys = keys
        self._add_keyed(link, given.prefix)

    def _alternative_column(self) -> int | None:
        """That of a long table."""
        name = self.specification.data.alternative
        return self._own_column(name, "data", "alternative") if name else None

    def alternatives(self, given: AlternativeTable) -> None:
        link = self.table.alternatives = self._keyed(given, "id", [given.id])
        if (column := self._alternative_column()) is None:
            link.is_spread = True
        else:
            link.keys = [column]
        self._add_keyed(link, given.prefix)

    def matrices(self, given: Matrices) -> None:
        sides = [
            self._own_column(name, *given.key, side) if name else self._alternative_column()
            for side, name in zip(SIDES, (given.row, given.column), strict=True)
        ]
        spread = [axis for axis, c in enumerate(sides) if c is None or self.table.is_spread(c)]
        source, title = self._source(given)
        with self.places.blame(*given.key):
            if len(spread) > 1:
                text = "Neither the row nor the column of these matrices depends on the case."
                raise InputError(text, "Let `row` name a column of the cases.")
            store: MatrixStore
            store = OmxStore(source) if isinstance(source, Path) else ArrayStore(source.content)
            zones = zones_of(store, given.lookups, self.observer)
        link = ZoneMatrices(store, title, zones, sides, spread[0] if spread else None)
        self.table.add(link, given.prefix)


def with_links(
    specification: Specification, table: Table, folder: Path, observer: Observer
) -> Table:
    """The table with the columns of its linked files, whose names start from `folder`."""
    if not specification.links.files or isinstance(table, LinkedTable):
        return table
    prefer_codes(specification, table)
    links, linker = specification.links, _Linker(specification, table, folder, observer)
    for join in links.joins:
        linker.join(join)
    if links.alternatives:
        linker.alternatives(links.alternatives)
    for matrices in links.matrices:
        linker.matrices(matrices)
    return linker.table


def with_full_paths(specification: Specification, table: Table) -> Specification:
    """With the files as they were found, so that a fit finds them again from any folder."""
    if not isinstance(table, LinkedTable):
        return specification
    pairs = zip(specification.links.files, table.links, strict=True)
    found = {given.file: str(link.path.resolve()) for given, link in pairs if link.path}
    keys = with_files(
        specification.keys,
        lambda file: found.get(file.strip(), file) if isinstance(file, str) else file,
    )
    top, is_ordered = Keys(keys, specification.places), specification.family.is_ordered
    return replace(specification, keys=keys, links=read_links(top, specification.data, is_ordered))
