"""Charts as inline SVG. Drawn here, because a page must work without matplotlib."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from itertools import count

from hlogit.reports.document import Branch, Number
from hlogit.reports.tabular import outline
from hlogit.reports.text import printable

CHARACTER = 7.4  # pixels that one takes on average
BOLD = 1.15  # times as wide
ROW = 26
LONGEST_LABEL = 36
BLUE, ORANGE, GREY = "#2166ac", "#d6702a", "#8a939e"


@dataclass(frozen=True)
class Interval:
    """`neutral` is the value at which the parameter has no effect."""

    name: str
    low: float
    value: float
    high: float
    neutral: float


def _short(label: str) -> str:
    return label if len(label) <= LONGEST_LABEL else label[: LONGEST_LABEL - 1] + "…"


def _width(labels: Sequence[str]) -> float:
    def width(character: str) -> float:
        return 2 if character >= "\u2e80" else 1.25 if character.isupper() else 1

    return CHARACTER * max((sum(map(width, _short(label))) for label in labels), default=0)


def _text(
    x: float, y: float, text: str, anchor: str = "start", fill: str = "currentColor", more: str = ""
) -> str:
    return (
        f'<text x="{x:.1f}" y="{y:.1f}" dy=".35em" text-anchor="{anchor}" fill="{fill}"{more}>'
        f"{escape(printable(_short(text)))}</text>"
    )


def _path(steps: str, colour: str, width: float = 1) -> str:
    return f'<path d="{steps}" stroke="{colour}" stroke-width="{width}" fill="none"/>'


def _box(x: float, y: float, width: float, height: float, fill: str) -> str:
    return f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height}" fill="{fill}"/>'


def _svg(width: float, height: float, about: str, parts: Sequence[str]) -> str:
    return (
        f'<svg role="img" aria-label="{escape(printable(about))}" width="{width:.0f}" '
        f'height="{height:.0f}" viewBox="0 0 {width:.0f} {height:.0f}" font-size="13">'
        f"{''.join(parts)}</svg>"
    )


def draw_tree(root: Branch) -> str:
    """From left to right, so that any number of alternatives and any label fits."""
    nodes = list(outline(root))
    starts = [4.0]
    for level in range(max(depth for depth, _ in nodes) + 1):
        own = [node for depth, node in nodes if depth == level]
        nests = [node for node in own if node.members] or own
        starts.append(starts[-1] + _width([t for n in nests for t in (n.label, n.detail)]) + 56)
    parts: list[str] = []
    rows, right = count(), [0.0]

    def place(node: Branch, depth: int) -> float:
        x, heights = starts[depth], [place(member, depth + 1) for member in node.members]
        if not heights:
            y = 20.0 + 34 * next(rows)
            label = f"{node.label} {node.detail}".strip()
            parts.append(f'<circle cx="{x:.0f}" cy="{y}" r="4" fill="{BLUE}"/>')
            parts.append(_text(x + 10, y, label))
            right.append(x + 20 + _width([label]))
            return y
        y, fork = (heights[0] + heights[-1]) / 2, starts[depth + 1] - 24
        twigs = "".join(f"M{fork:.0f} {height}h24" for height in heights)
        steps = f"M{x:.0f} {y}H{fork:.0f}M{fork:.0f} {heights[0]}V{heights[-1]}{twigs}"
        parts.insert(0, _path(steps, GREY, 1.5))
        parts.append(_text(x + 6, y - 10, node.label, more=' font-weight="600"'))
        parts.append(_text(x + 6, y + 11, node.detail, fill=ORANGE))
        return y

    place(root, 0)
    return _svg(max(right), 8 + 34 * next(rows), "The tree of nests and alternatives", parts)


def draw_intervals(intervals: Sequence[Interval]) -> str:
    """Each row has its own scale: a coefficient's size depends on its variable's unit."""
    left, half = _width([interval.name for interval in intervals]) + 8, 170
    centre, height = left + 16 + half, ROW * (len(intervals) + 1) + 4
    parts = [
        _path(f"M{centre:.0f} {ROW - 2}V{height}", GREY),
        _text(centre, 12, "no effect", "middle", GREY),
        *(
            _text(centre + half + offset, 12, title, "end", GREY)
            for offset, title in ((90, "from"), (175, "to"))
        ),
    ]
    for row, interval in enumerate(intervals, 1):
        y, ends = 14 + ROW * row, (interval.low, interval.value, interval.high)
        reach = max(abs(end - interval.neutral) for end in ends) or 1.0
        low, value, high = (centre + half * (end - interval.neutral) / reach for end in ends)
        colour = GREY if interval.low <= interval.neutral <= interval.high else BLUE
        parts += [
            _text(left, y, interval.name, "end"),
            _path(f"M{low:.1f} {y}H{high:.1f}m0 -4v8M{low:.1f} {y - 4}v8", colour, 2),
            f'<circle cx="{value:.1f}" cy="{y}" r="4.5" fill="{colour}"/>',
            _text(centre + half + 90, y, str(Number(interval.low, "#.4g")), "end"),
            _text(centre + half + 175, y, str(Number(interval.high, "#.4g")), "end"),
        ]
    return _svg(centre + half + 180, height, "Estimates with their intervals", parts)


def draw_bars(names: Sequence[str], series: Sequence[tuple[str, Sequence[float]]]) -> str:
    """Up to three shares for each name."""
    left, length = _width(names) + 8, 460
    largest = max(max(shares) for _, shares in series) or 1.0
    step, x, parts = 15 * len(series) + 12, left + 10, []
    for number, (title, shares) in enumerate(series):
        colour = (BLUE, ORANGE, GREY)[number]
        parts += [_box(x, 6, 12, 12, colour), _text(x + 18, 12, title)]
        x += _width([title]) + 34
        for row, share in enumerate(shares):
            y, width = 34 + step * row + 15 * number, length * share / largest
            parts.append(_box(left + 10, y, width, 13, colour))
            label = str(Number(share, ".1%"))
            parts.append(_text(left + 16 + width, y + 6.5, label, more=' font-size="11"'))
    for row, name in enumerate(names):
        parts.append(_text(left, 33 + step * row + 7.5 * len(series), name, "end"))
    about = "Observed and predicted shares"
    return _svg(max(left + length + 64, x), 28 + step * len(names), about, parts)


def _shade(number: Number, largest: float) -> tuple[str, str]:
    """The colours of a cell and of its text: orange below zero, blue above."""
    value = number.value if number.value is not None and number.defined else 0.0
    strength = (abs(value) / largest) ** 0.7
    target = (33, 102, 172) if value > 0 else (190, 80, 20)
    fill = "".join(f"{round(244 + strength * (part - 244)):02x}" for part in target)
    return f"#{fill}", "#fff" if strength > 0.7 else "#1b1f24"


def draw_heat_map(
    title: str, rows: Sequence[str], columns: Sequence[str], matrix: Sequence[Sequence[float]]
) -> str:
    sizes = [abs(value) for row in matrix for value in row if math.isfinite(value)]
    largest, cell = max(sizes, default=0.0) or 1.0, 54
    form = ".3f" if largest < 0.5 else ".2f" if largest < 100 else ".0f"
    numbers = [[Number(value, form) for value in row] for row in matrix]
    slanted = _width(columns) > cell
    left, top = _width(rows) + 14, 36 + (0.72 * _width(columns) if slanted else 14)
    parts = [_text(0, 10, title, more=' font-weight="600"')]
    for column, name in enumerate(columns):
        x, y = left + cell * (column + 0.5), top - 10
        turn = f' transform="rotate(-45 {x:.0f} {y:.0f})"' if slanted else ""
        parts.append(_text(x, y, name, "start" if slanted else "middle", more=turn))
    for row, (name, own) in enumerate(zip(rows, numbers, strict=True)):
        y = top + 30 * row
        parts.append(_text(left - 8, y + 14, name, "end"))
        for column, number in enumerate(own):
            fill, ink = _shade(number, largest)
            parts.append(_box(left + cell * column, y, cell - 2, 28, fill))
            parts.append(
                _text(left + cell * (column + 0.5) - 1, y + 14, str(number), "middle", ink)
            )
    width = left + cell * len(columns) + 0.72 * _width(columns) * slanted
    width = max(width, BOLD * _width([title]) + 8)
    return _svg(width, top + 30 * len(rows), f"Heat map: {title}", parts)
