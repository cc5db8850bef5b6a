"""Which of very many rows a person is shown, and the sentence that says so."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from hlogit.arrays import Array
from hlogit.frozen import frozen

Item = TypeVar("Item")

MOST_ROWS = 60  # up to this many are all shown
EXCERPT_ROWS = 20  # and of more, so many
IN_SPREADSHEETS = "A .csv or .xlsx report has all."


@frozen
class Excerpt:
    rows: Sequence[int]  # in their own order, or from the largest down
    count: int
    what: str  # such as "first 20" or "20 most chosen"
    noun: str

    @property
    def complete(self) -> bool:
        return len(self.rows) == self.count

    def of(self, items: Sequence[Item]) -> list[Item]:
        return [items[row] for row in self.rows]

    def note(self, where: str = IN_SPREADSHEETS) -> str:
        """How many are left out, and `where` they are; empty if none is."""
        if self.complete:
            return ""
        left = self.count - len(self.rows)
        shown = f"These are the {self.what} of {self.count:,} {self.noun}"
        return f"{shown}; {left:,} {'is' if left == 1 else 'are'} left out. {where}".strip()


def excerpt(
    count: int,
    sizes: Array | None = None,
    *,
    noun: str = "alternatives",
    largest: str = "largest",
    most: int = MOST_ROWS,
    keep: int = EXCERPT_ROWS,
) -> Excerpt:
    """All of up to `most` rows; of more, the `keep` first, or those of the largest absolute sizes.

    `largest` is the word for those in the note, such as "most chosen".
    """
    if count <= most:
        return Excerpt(range(count), count, "", noun)
    keep = min(keep, most)
    if sizes is None:
        return Excerpt(range(keep), count, f"first {keep:,}", noun)
    sizes = np.abs(np.nan_to_num(sizes))
    large = np.flatnonzero(sizes >= np.partition(sizes, -keep)[-keep])  # of a million, sort few
    order = large[np.argsort(-sizes[large], kind="stable")]
    return Excerpt(order[:keep].tolist(), count, f"{keep:,} {largest}", noun)
