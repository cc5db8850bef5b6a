"""What the main table asks of a file that is linked to it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path

from hlogit.arrays import Floats, Ints
from hlogit.tables.table import Labels

ABSENT, NO_KEY = -1, -2  # in place of a record: its key is not in the file, or is empty


class Link(ABC):
    """Columns that each row finds by its keys, in a *record* of the file."""

    title: str  # for messages
    path: Path | None
    names: Sequence[str]  # of its own columns
    keys: Sequence[int] = ()  # the columns, of the table so far, by which a row finds its record
    records_column = 0  # under which a batch has each row's record; the table gives it, below 0
    is_spread = False  # a record has a value for each alternative, so rows cannot hold it

    @abstractmethod
    def records(self, keys: Sequence[Labels]) -> Ints: ...

    @abstractmethod
    def numbers(self, column: int, records: Ints, is_flag: bool) -> Floats:
        """NaN where there is no record."""

    @abstractmethod
    def labels(self, column: int, records: Ints) -> Labels:
        """Empty where there is no record."""

    @abstractmethod
    def place(self, record: int) -> str:
        """Where a record stands, for a message."""

    @abstractmethod
    def absence(self, names: Sequence[str], keys: Sequence[str]) -> tuple[str, str]:
        """What to say of keys that find no record, in columns of these names; and the remedy."""

    def is_text(self, column: int) -> bool:
        return False
