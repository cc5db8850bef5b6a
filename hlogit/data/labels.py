"""Where the observations stand in the table that they came from."""

from collections.abc import Sequence

import numpy as np

from hlogit.arrays import Ints
from hlogit.frozen import frozen


@frozen(eq=False)
class CaseLabels:
    """A reader may leave cases out, and bring a person's together. By default it did neither."""

    numbers: Ints | None = None  # each observation's place among all cases of the table, from 0
    ids: Sequence[str] = ()  # of all cases of a long table
    persons: Sequence[str] = ()  # by their numbers in the panel

    @property
    def is_in_order(self) -> bool:
        return self.numbers is None or bool((self.numbers[1:] > self.numbers[:-1]).all())

    def order(self, count: int) -> Ints:
        """The `count` observations in the table's order."""
        return np.arange(count) if self.numbers is None else np.argsort(self.numbers)

    def places(self, count: int) -> Ints:
        """The numbers of the `count` observations, in the table's order."""
        return np.arange(count) if self.numbers is None else np.sort(self.numbers)

    def names(self, count: int, first: int = 0) -> tuple[str, ...]:
        """The ids in the table's order. Rows of a wide table are numbered from `first`."""
        places = self.places(count)
        if len(self.ids):
            return tuple(np.array(list(self.ids), object)[places])
        return tuple(map(str, (places + first).tolist()))
