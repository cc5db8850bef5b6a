"""What a cell means: a number as people write it, a yes or no, a label, or nothing."""

import math
import re
from collections.abc import Iterable
from datetime import date, time, timedelta

from hlogit.names import as_it_looks

MISSING = frozenset(("", ".", "NA", "N/A", "n/a", "#N/A", "#NV", "NaN", "nan", "NULL", "null"))
TRUTH = {"true": 1.0, "false": 0.0, "wahr": 1.0, "falsch": 0.0, "vrai": 1.0, "faux": 0.0}
ANSWERS = TRUTH | {"yes": 1.0, "no": 0.0, "y": 1.0, "n": 0.0, "t": 1.0, "f": 0.0}
UNKNOWN_MARK = ""
BREAK = "\udcff"  # between texts: it stands for a byte that UTF-8 never has

_TYPOGRAPHY = str.maketrans("\u2212’０１２３４５６７８９．，－＋", "-'0123456789.,-+")
_WHOLE_WITH_ZEROS = re.compile(r"(-?\d+)[.,](?:00?|0{4,})", re.ASCII)
_LEADING_BLANKS = re.compile(rf"{BREAK}[\s\0]+")
_WHOLE_BETWEEN_BREAKS = re.compile(rf"({BREAK}-?[0-9]+)[.,](?:00?|0{{4,}})(?={BREAK})")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_DECORATED = re.compile(r"[-+(]?[$€£¥]? ?[-+]?[.,]?\d[\d.,' ]*[%$€£¥)-]?", re.ASCII)


def _grammar(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+)"
    number = rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eEdD][+-]?\d+)?"
    return re.compile(number, re.ASCII)


_NUMBER = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PYTHON = {".": str.maketrans("dD", "ee", ",' "), ",": str.maketrans("dD,", "ee.", ".' ")}


def as_label(cell: object) -> str:
    """The same text for 1, 1.0 and ` 1`."""
    if isinstance(cell, str):
        text = as_it_looks(cell).strip("\0").strip()
        whole = text.endswith("0") and _WHOLE_WITH_ZEROS.fullmatch(text)
        return whole[1] if whole else text
    if isinstance(cell, float):
        return "" if math.isnan(cell) else str(int(cell)) if cell.is_integer() else str(cell)
    if isinstance(cell, bytes):
        return as_label(cell.decode(errors="replace"))
    return "" if cell is None else str(cell)


def as_labels(texts: str) -> str:
    """What `as_label` does, to many texts at once. Each stands between two of BREAK."""
    texts = _LEADING_BLANKS.sub(BREAK, as_it_looks(texts))
    texts = _LEADING_BLANKS.sub(BREAK, texts[::-1])[::-1]  # a search for trailing ones is slow
    return "".join(_WHOLE_BETWEEN_BREAKS.split(texts))


def _plainly_typed(text: str) -> str:
    return as_it_looks(text).translate(_TYPOGRAPHY).strip()


def is_ambiguous(text: str) -> bool:
    """Such as 1,234, which is a thousand times more in London than in Paris."""
    return _EITHER_WAY.fullmatch(text) is not None


def as_number(cell: object, decimal: str, is_flag: bool = False) -> float:
    """NaN if it is none. With an unknown decimal mark, whatever can be read in one way only."""
    if isinstance(cell, int | float):
        return float(cell)
    text = as_label(cell) if not isinstance(cell, str) else _plainly_typed(cell)
    if decimal or not is_ambiguous(text):
        for mark in decimal or ".,":
            if _NUMBER[mark].fullmatch(text):
                return float(text.translate(_TO_PYTHON[mark]))
    return (ANSWERS if is_flag else TRUTH).get(text.lower(), math.nan)


def decimal_mark(texts: Iterable[str], usual: str) -> str:
    """The mark that the cells show beyond doubt. `usual` serves where nothing speaks against it."""
    proven, doubtful = set(), set()
    for text in texts:
        if "," in text or "." in text:
            text = _plainly_typed(text)
            if is_ambiguous(text):
                doubtful.add(text[-4])
            elif len(marks := [mark for mark in ".," if _NUMBER[mark].fullmatch(text)]) == 1:
                proven.update(marks)
    if proven:
        return proven.pop() if len(proven) == 1 else UNKNOWN_MARK
    return usual if doubtful <= {usual} else UNKNOWN_MARK


def _looks_numeric(label: str) -> bool:
    return (
        label.lstrip("-").replace(".", "", 1).isdigit()
        or _DECORATED.fullmatch(_plainly_typed(label)) is not None
        or not math.isnan(as_number(label, UNKNOWN_MARK))
    )


def is_text(cells: Iterable[object]) -> bool:
    """Whether a column holds categories. A time is none, nor is a word among numbers."""
    cells = list(cells)
    if any(isinstance(cell, date | time | timedelta) for cell in cells):
        return False
    labels = set(map(as_label, cells)) - MISSING
    return 2 * sum(map(_looks_numeric, labels)) < len(labels)
