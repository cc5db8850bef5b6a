"""A way to read a table, the evidence for it, and what it leaves open."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from hlogit.arrays import Bools, Ints
from hlogit.drafting.columns import Column
from hlogit.frozen import frozen

Layout = Literal["long", "wide", "outcome"]
Spread = Mapping[str, Mapping[int, Column]]  # each variable's columns, by alternative

# A reading earns points for its evidence. The name of its choice adds from 0 to 6.
PROVEN = 4  # a structure that hardly arises by chance; also the least that settles a reading
POSSIBLE = 1  # one that many columns might fit
LEAD = 2  # over the next best reading, to settle one


@frozen
class Given:
    """What the user has said, by options or in answer to questions."""

    choice: str | None = None
    case: tuple[str, ...] = ()
    alternative: str | None = None
    alternatives: tuple[str, ...] = ()  # in the order of their codes, or from low to high
    panel: str | None = None
    family: str | None = None
    layout: Layout | None = None

    @property
    def is_ordered(self) -> bool:
        """Whether the family is for outcomes that run from low to high."""
        return (self.family or "").startswith("ordered")


@frozen
class Option:
    """An answer to a question: what it says, and the fields of `Given` that it sets."""

    text: str
    sets: Mapping[str, Any]

    def as_arguments(self) -> str:
        """The options of `hlogit init` that give this answer."""
        words: list[str] = []
        for key, value in self.sets.items():
            words += [f"--{key}", *(value if isinstance(value, tuple) else [value])]
        return shlex.join(words)


@frozen
class Question:
    """What the data leaves open about a key. The likeliest option comes first."""

    key: str
    text: str
    options: tuple[Option, ...] = ()
    can_be_asked: bool = True  # or else the table itself, or the file, must be edited


@dataclass(eq=False)
class Reading:
    """In a long table `chosen` is 1 or 0 for each row; in others, the alternative's index."""

    layout: Layout
    choice: str  # a column, or in a wide table a variable with one for each alternative
    points: int
    reasons: list[str]
    chosen: Ints  # -1 where there is no answer
    is_ranking: bool = False
    family: str | None = None
    case: tuple[Column, ...] = ()
    cases: Ints | None = None  # each row's, in a long table
    alternative: Column | None = None
    alternatives: list[str] = field(default_factory=list)
    is_in_order: bool = False  # the outcomes are, and not merely as they appear
    codes: list[int] = field(default_factory=list)  # where they are not the alternatives' names
    no_answer: list[str] = field(default_factory=list)  # labels of the choice, to be left out
    spread: Spread = field(default_factory=dict)
    questions: list[Question] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # what the user should know or check

    @property
    def answered(self) -> Bools:
        """The rows that the model will use."""
        return self.chosen >= 0

    def is_open(self, key: str) -> bool:
        """Whether a question about this key is unanswered."""
        return any(question.key == key for question in self.questions)
