"""A tree as text, for messages and for the names of variables."""

import re
from collections.abc import Callable

from hlogit.formulas.expression import COMPARISONS, Expression, walk
from hlogit.formulas.scanning import WORDS

LONGEST = 2_000  # characters: parts that are shared would double the text at every level
_PRECEDENCE = {
    "or": 1, "and": 2, "not": 3, **dict.fromkeys(COMPARISONS, 4), "+": 5, "*": 6, "/": 6,
    "negate": 7, "^": 8,
}  # fmt: skip
_TIGHTEST = 9


def _leaf(part: Expression) -> str:
    if part.op == "number":
        return repr(part.value).removesuffix(".0")
    if part.op == "text":
        return f"'{part.value}'" if '"' in part.value else f'"{part.value}"'
    if part.op != "name":
        return f"{part.op}{part.value}"
    is_plain = re.fullmatch(r"[^\W\d][\w.]*", part.value) and part.value not in WORDS
    return part.value if is_plain else f"`{part.value}`"


def written(root: Expression, name_of: Callable[[Expression], str | None] = lambda _: None) -> str:
    """Text that reads back as the same function. `name_of` may put a name for any part."""
    texts: dict[Expression, tuple[str, int]] = {}

    def operand(part: Expression, least: int) -> str:
        text, precedence = texts[part]
        return text if precedence >= least else f"({text})"

    def summand(part: Expression) -> str:
        if part.op == "negate" and not name_of(part):
            return f" - {operand(part.operands[0], _PRECEDENCE['*'])}"
        return f" + {operand(part, _PRECEDENCE['*'])}"

    for part in walk(root, into=lambda part: not name_of(part)):
        own, parts = _PRECEDENCE.get(part.op, _TIGHTEST), part.operands
        if text := name_of(part):
            own = _TIGHTEST
        elif not parts:
            text = _leaf(part)
            own = _PRECEDENCE["negate"] if text.startswith("-") else own
        elif part.op == "+":
            text = operand(parts[0], own) + "".join(map(summand, parts[1:]))
        elif part.op in ("negate", "not"):
            text = ("-" if part.op == "negate" else "not ") + operand(parts[0], own)
        elif part.op == "^":
            text = f"{operand(parts[0], own + 1)}^{operand(parts[1], own - 1)}"
        elif own < _TIGHTEST:
            left = operand(parts[0], own + (part.op in COMPARISONS))
            text = f"{left} {part.op} {operand(parts[1], own + 1)}"
        else:
            text = f"{part.op}({', '.join(texts[argument][0] for argument in parts)})"
        texts[part] = text if len(text) <= LONGEST else text[:LONGEST] + "...", own
    return texts[root][0]
