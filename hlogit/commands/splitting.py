"""Cuts a command's text at marks that stand outside brackets and quotation marks."""

import re
from collections.abc import Iterator

_PIECES = re.compile(r"""(?<!\w)(?:"[^"]*"|'[^']*'|`[^`]*`)|.""", re.DOTALL)


def _outside(text: str, marks: str) -> Iterator[int]:
    depth = 0
    for piece in _PIECES.finditer(text):
        if depth == 0 and len(piece[0]) == 1 and piece[0] in marks:
            yield piece.start()
        depth += (piece[0] in ("(", "[")) - (piece[0] in (")", "]") and depth > 0)


def split_at(text: str, marks: str) -> list[str]:
    cuts = list(_outside(text, marks))
    return [text[start + 1 : end] for start, end in zip([-1, *cuts], [*cuts, None], strict=True)]


def up_to_closing(text: str) -> tuple[str, str] | None:
    """For what follows an opening parenthesis: what it encloses, and the rest."""
    end = next(_outside(text, ")"), None)
    return None if end is None else (text[:end], text[end + 1 :])
