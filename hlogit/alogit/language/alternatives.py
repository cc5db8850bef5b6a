"""The alternatives and nests of a control file, and the numbers that stand for them."""

import re
from collections.abc import Sequence

import numpy as np

from hlogit.alogit.language import limits
from hlogit.alogit.language.coefficients import Coefficient
from hlogit.alogit.language.expressions import TOKEN, is_name
from hlogit.arrays import Ints
from hlogit.errors import InputError, Location, quoted
from hlogit.frozen import frozen

ROOT = "root"


@frozen
class NestCommand:
    label: str
    coefficient: Coefficient | None  # None for the root
    members: tuple[str, ...]
    where: Location | None


def read_label(text: str) -> str:
    """A name as it is spelt, or a number without leading zeros."""
    text = text.strip()
    if re.fullmatch(r"[0-9]{1,18}", text) and 0 < int(text) <= limits.ALTERNATIVE_NUMBER:
        return str(int(text))
    if not (TOKEN.fullmatch(text) and is_name(text)):
        raise InputError(
            f"{quoted(text)} cannot stand for an alternative.",
            f"Use one word, or a number from 1 to {limits.ALTERNATIVE_NUMBER:,}.",
        )
    return text


def _is_number(label: str) -> bool:
    return label.isascii() and label.isdigit()


def _positions(labels: Sequence[str]) -> list[int]:
    """Places from 1 in an array of length ALTS: the own number, else the turn, else a free one."""
    count = len(labels)
    places = [int(label) if _is_number(label) and int(label) <= count else 0 for label in labels]
    taken = set(places)
    places = [place or (0 if turn in taken else turn) for turn, place in enumerate(places, 1)]
    free = iter(sorted(set(range(1, count + 1)) - set(places)))
    return [place or next(free) for place in places]


class Alternatives:
    """Lists are by node: the elementary alternatives, nests with a utility, the other nests.

    A *code* is what CHOICE holds: a numbered alternative's number, and a named one's position.
    """

    def __init__(self, with_utility: Sequence[str], nests: Sequence[NestCommand]) -> None:
        spelling = {label.lower(): label for label in with_utility}
        self.with_utility = len(spelling)
        composite = {nest.label.lower(): nest.label for nest in nests if nest.coefficient}
        keys = list(spelling | composite)
        positions = _positions(keys)
        codes = [int(k) if _is_number(k) else p for k, p in zip(keys, positions, strict=True)]
        order = sorted(
            range(len(keys)),
            key=lambda i: (keys[i] in composite, keys[i] not in spelling, codes[i]),
        )
        self.labels = [spelling.get(keys[i]) or composite[keys[i]] for i in order]
        self.nodes = {keys[i]: node for node, i in enumerate(order)}
        self.codes = [codes[i] for i in order]
        self.positions = [positions[i] for i in order]
        self.numbered = any(map(_is_number, keys))
        self.elementary = len(keys) - len(composite)
        self.position_by_code = dict(zip(self.codes, self.positions, strict=True))

    def __len__(self) -> int:
        return len(self.labels)

    def by_code(self, values: Sequence[int], missing: int) -> Ints:
        """A table from each code to its node's value."""
        table = np.full(max(self.codes, default=0) + 1, missing, np.int64)
        table[self.codes] = values
        return table

    @property
    def file_order(self) -> list[int]:
        """The positions, as a record of a file holds an array of length ALTS."""
        return [self.position_by_code[code] for code in sorted(self.codes)]
