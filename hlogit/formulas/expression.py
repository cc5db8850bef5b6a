"""The tree of a formula.

Equal trees are one object, so comparing and hashing them is instant, and a part that occurs twice
is worked on once. Nothing here recurses: `walk` lists the parts, each after its operands.
"""

import threading
from collections.abc import Callable, Iterable, Mapping
from typing import Any
from weakref import WeakValueDictionary

LEAVES = ("number", "text", "name", "parameter", "column")
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
CONDITIONS = (*COMPARISONS, "and", "or", "not", "missing")  # each is worth 1 or 0

_known: "WeakValueDictionary[tuple[Any, ...], Expression]" = WeakValueDictionary()
_making = threading.Lock()
_NOTHING: frozenset[int] = frozenset()


class Expression:
    """A leaf with a `value`, or an operation on `operands`.

    The leaves are a number, a text, a name that is not yet bound, a parameter's index and a
    column's index. The operations are `+` (of any number of operands), `negate`, `*`, `/`, `^`,
    the CONDITIONS, and the functions under their own names.
    """

    __slots__ = ("__weakref__", "has_data", "op", "operands", "parameters", "value")
    op: str
    operands: tuple["Expression", ...]
    value: Any
    parameters: frozenset[int]  # all that it depends on
    has_data: bool  # it depends on a name or a column

    def __new__(
        cls, op: str, operands: Iterable["Expression"] = (), value: Any = None
    ) -> "Expression":
        operands = tuple(operands)
        key = (op, operands, value)
        with _making:
            found = _known.get(key)
            if found is None:
                found = _known[key] = super().__new__(cls)
                found.op, found.operands, found.value = key
                own = frozenset([value]) if op == "parameter" else _NOTHING
                found.parameters = own.union(*(operand.parameters for operand in operands))
                found.has_data = op in ("name", "column") or any(o.has_data for o in operands)
        return found

    def __reduce__(self) -> tuple[Any, ...]:
        places = {part: place for place, part in enumerate(walk(self))}
        return _unpack, ([(p.op, [places[o] for o in p.operands], p.value) for p in places],)

    def __repr__(self) -> str:
        from hlogit.formulas.writing import written

        return f"<{written(self)}>"

    @property
    def is_condition(self) -> bool:
        return self.op in CONDITIONS


def _unpack(parts: list[tuple[str, list[int], Any]]) -> Expression:
    made: list[Expression] = []
    for op, operands, value in parts:
        made.append(Expression(op, [made[place] for place in operands], value))
    return made[-1]


def number(value: float) -> Expression:
    return Expression("number", value=float(value) + 0.0)  # adding turns -0.0 into 0.0


def name(text: str) -> Expression:
    return Expression("name", value=text)


def parameter(index: int) -> Expression:
    return Expression("parameter", value=int(index))


def column(index: int) -> Expression:
    return Expression("column", value=int(index))


def apply(op: str, *operands: Expression) -> Expression:
    """The operation just as it is given; `algebra` has constructors that simplify."""
    return Expression(op, operands)


def walk(*roots: Expression, into: Callable[[Expression], bool] | None = None) -> list[Expression]:
    """Every distinct part once, after its operands. Parts that fail `into` count as leaves."""
    done: dict[Expression, None] = {}
    waiting = [(root, False) for root in reversed(roots)]
    while waiting:
        part, is_opened = waiting.pop()
        if part in done:
            continue
        if is_opened or not part.operands or (into and not into(part)):
            done[part] = None
        else:
            waiting.append((part, True))
            waiting += [(operand, False) for operand in reversed(part.operands)]
    return list(done)


def leaves(root: Expression, op: str) -> list[Any]:
    """The values of the leaves of one kind, such as the names, from left to right."""
    return [part.value for part in walk(root) if part.op == op]


def rewrite(root: Expression, change: Callable[[Expression], Expression]) -> Expression:
    """Put `change(part)` for each part, from the leaves up; it sees the changed operands."""
    changed: dict[Expression, Expression] = {}
    for part in walk(root):
        operands = tuple(changed[operand] for operand in part.operands)
        changed[part] = change(part if operands == part.operands else apply(part.op, *operands))
    return changed[root]


def substitute(root: Expression, replacements: Mapping[Expression, Expression]) -> Expression:
    """Replace parts, which need not be leaves, all at once."""
    changed: dict[Expression, Expression] = {}
    for part in walk(root, into=lambda part: part not in replacements):
        if part in replacements or not part.operands:
            changed[part] = replacements.get(part, part)
        else:
            changed[part] = apply(part.op, *(changed[operand] for operand in part.operands))
    return changed[root]


def as_condition(part: Expression) -> Expression:
    """1 where it is not 0."""
    return part if part.is_condition else apply("!=", part, number(0))
