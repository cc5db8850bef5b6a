"""Finds variables and alternatives in column names such as time_car, CAR_TT, price1 and pbeach."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile

from hlogit.drafting.columns import Column
from hlogit.drafting.reading import Spread
from hlogit.drafting.vocabulary import is_called, suggests, words
from hlogit.frozen import frozen
from hlogit.names import fold

MOST_GROUPINGS = 12
MARKS = "_. :-"
# Where a name may be cut: at a mark, between letters and digits, and before a capital.
_CUT = re.compile(r"[_. :-]+|(?<=[^\W\d_])(?=\d)|(?<=[a-z\d])(?=[A-Z])")
_INNER_NUMBER = re.compile(r"(.*[^\W\d_])[_.]?(\d+)([_.].+)")
Split = tuple[str, str, Column]  # a variable, an alternative, and their column


@frozen(eq=False)
class Grouping:
    """Alternatives as the columns' names spell them, and the variables that they have."""

    alternatives: list[str]
    spread: Spread

    @property
    def shared(self) -> list[str]:
        """The variables of several alternatives."""
        return [name for name, columns in self.spread.items() if len(columns) > 1]

    @property
    def size(self) -> int:
        """How many columns it explains."""
        return sum(len(self.spread[name]) for name in self.shared)

    @property
    def has_costs(self) -> bool:
        """Whether it has a variable that only alternatives have: a cost, a time or availability."""
        return any(suggests("cost", name) or suggests("available", name) for name in self.shared)

    @property
    def is_convincing(self) -> bool:
        """One variable alone may be x1, x2 and x3 of a regression, unless it is a cost."""
        return self.has_costs or len(self.shared) > 1


def _grouping(alternatives: Sequence[str], splits: Iterable[Split]) -> Grouping:
    places = {fold(name): place for place, name in enumerate(alternatives)}
    spread: dict[str, dict[int, Column]] = {}
    spellings: dict[str, str] = {}
    used: set[Column] = set()
    for variable, alternative, column in splits:
        if fold(alternative) in places and column not in used:
            used.add(column)
            own = spread.setdefault(spellings.setdefault(fold(variable), variable), {})
            own.setdefault(places[fold(alternative)], column)
    roles = ("available", "cost", "attribute")  # with one column, it may be such as has_car
    lone = [v for v in spread if len(spread[v]) == 1 and not any(suggests(r, v) for r in roles)]
    return Grouping(list(alternatives), {v: own for v, own in spread.items() if v not in lone})


def _plain_number(text: str) -> str:
    return (text.lstrip("0") or "0") if text.isdecimal() else text


def _cuts(column: Column) -> Iterator[tuple[str, str]]:
    name = column.name[:200]
    for cut in _CUT.finditer(name):
        if cut.start() > 0 and cut.end() < len(name):
            yield name[: cut.start()], name[cut.end() :]


def _ways_to_split(columns: Sequence[Column]) -> list[list[Split]]:
    """With the alternative last, first, or as a number inside. The longest alternative is first."""
    last = [(a, _plain_number(b), column) for column in columns for a, b in _cuts(column)]
    first = [(b, a, column) for column in columns for a, b in reversed(list(_cuts(column)))]
    matches = ((_INNER_NUMBER.fullmatch(column.name[:200]), column) for column in columns)
    inner = [(m[1] + m[3], _plain_number(m[2]), column) for m, column in matches if m]
    return [[split for split in way if not split[0].isdecimal()] for way in (last, first, inner)]


def _could_be_alternatives(names: Sequence[str]) -> bool:
    """Not words for variables, and not the numbers of variables, as the 1 in x1_car."""
    roles = ("cost", "available", "attribute", "identifier", "choice")
    return not any(
        is_called(role, name) or suggests("cost", name) for name in names for role in roles
    )


def _has_a_variant(names: Sequence[str]) -> bool:
    """Whether one name goes on from another, as where CostCarCHF stands beside CostCar."""
    known = set(map(words, names))
    return any(own[:size] in known for own in known for size in range(1, len(own)))


def _repeated(columns: Sequence[Column]) -> Grouping | None:
    """A name once for each alternative, or as pandas and R number them: x, x.1, x.2."""
    names = {column.name for column in columns}
    same: dict[str, list[Column]] = {}
    for column in columns:
        stem = re.sub(r"\.\d+$", "", column.name)
        same.setdefault(stem if stem in names else column.name, []).append(column)
    count = max(map(len, same.values()), default=0)
    spread = {name: dict(enumerate(own)) for name, own in same.items() if len(own) == count}
    return Grouping([str(n + 1) for n in range(count)], spread) if count > 1 else None


def _partition(grouping: Grouping) -> frozenset[frozenset[Column]]:
    """The columns of each variable, however the names were cut."""
    return frozenset(frozenset(grouping.spread[name].values()) for name in grouping.shared)


def header_groupings(columns: Sequence[Column]) -> list[Grouping]:
    """What the names alone suggest, the one that explains most columns first."""
    found = list(filter(None, [_repeated(columns)]))
    for splits in _ways_to_split(columns):
        by_variable: dict[str, dict[str, str]] = {}
        for variable, alternative, _ in splits:
            by_variable.setdefault(fold(variable), {}).setdefault(fold(alternative), alternative)
        orders: dict[frozenset[str], list[list[str]]] = {}
        for own in by_variable.values():
            if len(own) > 1 and _could_be_alternatives(list(own.values())):
                orders.setdefault(frozenset(own), []).append(list(own.values()))
        supported = sorted(orders.values(), key=lambda same: -len(same) * len(same[0]))
        for same in supported[:MOST_GROUPINGS]:
            order = max(same[:50], key=same.count)
            if all(name.isdecimal() for name in order):
                order = sorted(order, key=lambda name: (len(name), name))
            if len(same) > 1 or not _has_a_variant(order):
                found.append(_grouping(order, splits))
    different = {_partition(grouping): grouping for grouping in reversed(found)}
    ranked = sorted(
        different.values(), key=lambda grouping: (-grouping.size, found.index(grouping))
    )
    return ranked[:MOST_GROUPINGS]


def tails(labels: Sequence[str]) -> list[str]:
    """The labels without what all begin with: 1 and 2 for choice1 and choice2."""
    same = takewhile(
        lambda own: len(set(own)) == 1 and not own[0].isdigit(), zip(*labels, strict=False)
    )
    common = len(list(same))
    return [label[common:] for label in labels]


def _around(labels: Sequence[str], columns: Sequence[Column], at_end: bool) -> Iterator[Split]:
    """Columns whose name ends, or begins, with a label. Any marks within it count alike."""
    letters = {label: re.split(f"[{MARKS}]+", label) for label in filter(None, labels)}
    patterns = {
        f"[{MARKS}]*".join(map(re.escape, letters[label])): label
        for label in sorted(letters, key=len, reverse=True)
    }
    either = "|".join(f"({pattern})" for pattern in patterns)
    pattern = re.compile(f"(?:{either})$" if at_end else f"^(?:{either})", re.IGNORECASE)
    by_group = list(patterns.values())
    for column in columns:
        if patterns and (match := pattern.search(name := column.name[:200])):
            rest = name[: match.start()] if at_end else name[match.end() :]
            edge = name[match.start() - 1 :][:2] if at_end else name[match.end() - 1 :][:2]
            if rest.strip(MARKS) and not edge.isdecimal():
                yield rest.strip(MARKS), by_group[(match.lastindex or 1) - 1], column


def label_grouping(labels: Sequence[str], columns: Sequence[Column]) -> Grouping | None:
    """The columns that are named after a choice's labels, if most of those have any."""
    found = []
    for spelling in (labels, tails(labels)):
        for at_end in (True, False):
            grouping = _grouping(spelling, _around(spelling, columns, at_end))
            shared = {j for name in grouping.shared for j in grouping.spread[name]}
            if 2 * len(shared) > len(labels):
                found.append(Grouping(list(labels), grouping.spread))
    return max(found, key=lambda grouping: grouping.size, default=None)
