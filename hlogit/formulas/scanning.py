"""Cuts a formula into tokens, and marks a place in it for a message."""

import re

from hlogit import limits
from hlogit.errors import InputError, quoted
from hlogit.frozen import frozen

WORDS = ("and", "or", "not", "in")
SHOWN_AROUND = 45  # characters on each side of a fault
_TOKEN = re.compile(
    r"""(?P<blank>\s+)
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      | (?P<name>[^\W\d][\w.\u0300-\u036f]*|`[^`]+`)
      | (?P<text>"[^"]*"|'[^']*')
      | (?P<operator>\*\*|[=!<>]=|[-+*/^<>(),\[\]])""",
    re.VERBOSE,
)
_REMEDIES = {
    "=": "Compare with ==.",
    "&": "Write `and`.",
    "|": "Write `or`.",
    "!": "Write `not`, or != to compare.",
    "~": "Write `not`.",
    "`": "Put a backtick on each side of the name.",
    ":": "Put a name with a colon between backticks, as in `sd:cost`.",
    **dict.fromkeys("\"'", "Put a quotation mark on each side of the text."),
    **dict.fromkeys("“”„‘’", "Use straight quotation marks."),
    **dict.fromkeys("−–—", "Write a plain minus (-)."),
    **dict.fromkeys("×·", "Multiply with *."),
}


@frozen
class Token:
    kind: str  # number, name, text or operator; the WORDS are operators
    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)


def fault_in(formula: str, start: int, end: int, text: str, remedy: str = "") -> InputError:
    """An error that shows the formula, with a mark under the characters from start to end."""
    first = max(0, start - SHOWN_AROUND)
    last = min(len(formula), min(end, start + SHOWN_AROUND) + SHOWN_AROUND)
    before, after = "..." if first else "", "..." if last < len(formula) else ""
    shown = "".join(c if c.isprintable() else " " for c in formula[first:last])
    mark = " " * (len(before) + start - first) + "^" * max(1, min(end, last) - start)
    return InputError(text, f"{remedy}\n    {before}{shown}{after}\n    {mark}")


def scan(formula: str) -> list[Token]:
    """The tokens, whose brackets are known to match."""
    if len(formula) > limits.FORMULA_CHARACTERS:
        raise InputError(
            f"The formula has {len(formula):,} characters, and the limit is "
            f"{limits.FORMULA_CHARACTERS:,}.",
            "Give parts of it names under [variables].",
        )
    tokens, at = [], 0
    while at < len(formula):
        match = _TOKEN.match(formula, at)
        if match is None:
            remedy = _REMEDIES.get(formula[at], "If it is part of a name, put that in backticks.")
            text = f"{quoted(formula[at])} has no meaning here."
            raise fault_in(formula, at, at + 1, text, remedy)
        if match.lastgroup != "blank":
            tokens.append(
                Token("operator" if match[0] in WORDS else str(match.lastgroup), match[0], at)
            )
        at = match.end()
    _check_brackets(formula, tokens)
    return tokens


def _check_brackets(formula: str, tokens: list[Token]) -> None:
    opened: list[Token] = []
    for token in tokens:
        if token.text in ("(", "["):
            opened.append(token)
        elif token.text in (")", "]") and not (opened and opened.pop().text + token.text in "()[]"):
            text = "This bracket closes nothing."
            raise fault_in(formula, token.start, token.end, text, "Remove it, or open it before.")
        if len(opened) > limits.FORMULA_DEPTH:
            raise too_deep(formula, token.start, token.end)
    if opened:
        text = "This bracket is never closed."
        raise fault_in(formula, opened[-1].start, opened[-1].end, text, "Close it.")


def too_deep(formula: str, start: int, end: int) -> InputError:
    text = f"The formula is nested more deeply than the limit of {limits.FORMULA_DEPTH}."
    return fault_in(formula, start, end, text, "Give parts of it names under [variables].")
