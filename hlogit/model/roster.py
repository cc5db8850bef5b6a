"""Very many alternatives, of which each observation has a few.

Alternatives that have the same utility and the same nest differ only in their data. The tree then
has only *places* for them: as many as one observation needs. So a choice of 30 among a million
costs what a choice among 30 does.
"""

from collections.abc import Sequence

from hlogit.arrays import Ints
from hlogit.frozen import frozen


@frozen(eq=False)
class Roster:
    """The alternatives of a *group* share its places. One with terms of its own is alone in it."""

    names: Sequence[str]
    groups: Ints  # by alternative
    place_groups: Ints  # by place
    columns: Ints  # by place: the data's column that says which alternative stands there
