"""What the renderers of tables share."""

from collections.abc import Iterator

from hlogit.frozen import frozen
from hlogit.reports.document import Branch, Number, Table


@frozen
class Starred(Number):
    """An estimate with the stars of its significance."""

    stars: int = 0

    @property
    def digits(self) -> str:
        return super().__str__()

    def __str__(self) -> str:
        return self.digits + ("*" * self.stars).ljust(3)


@frozen
class Bracketed(Number):
    """A standard error below its estimate."""

    @property
    def digits(self) -> str:
        return f"({super().__str__()})"

    def __str__(self) -> str:
        return self.digits + "  "


class BelowRule(str):
    """The label of a row that has a line above it."""


def numeric_columns(table: Table) -> list[bool]:
    columns = range(len(table.header))
    return [any(isinstance(row[column], Number) for row in table.rows) for column in columns]


def outline(branch: Branch, depth: int = 0) -> Iterator[tuple[int, Branch]]:
    """Each node with its depth, before its members."""
    yield depth, branch
    for member in branch.members:
        yield from outline(member, depth + 1)
