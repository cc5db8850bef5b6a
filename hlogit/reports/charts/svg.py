"""The shapes, text and axes that charts are made of."""

import math
from collections.abc import Sequence
from html import escape

from hlogit.frozen import frozen
from hlogit.reports.document import Number
from hlogit.reports.text import printable

CHARACTER = 7.4  # pixels that one takes on average
BOLD = 1.15  # times as wide
LONGEST_LABEL = 44
BLUE, ORANGE, GREY, PALE_BLUE, FAINT = "#2166ac", "#d6702a", "#78818c", "#2166ac33", "#8883"


@frozen
class Figure:
    """Charts that stand side by side over one caption."""

    drawings: Sequence[str]  # SVG
    caption: str


def _short(label: str) -> str:
    return label if len(label) <= LONGEST_LABEL else label[: LONGEST_LABEL - 1] + "…"


def text_width(labels: Sequence[str]) -> float:
    """That of the widest, in pixels."""

    def width(character: str) -> float:
        return 2 if character >= "\u2e80" else 1.25 if character.isupper() else 1

    return CHARACTER * max((sum(map(width, _short(label))) for label in labels), default=0)


def text(
    x: float,
    y: float,
    words: str,
    anchor: str = "start",
    fill: str = "currentColor",
    more: str = "",
) -> str:
    return (
        f'<text x="{x:.1f}" y="{y:.1f}" dy=".35em" text-anchor="{anchor}" fill="{fill}"{more}>'
        f"{escape(printable(_short(words)))}</text>"
    )


def small_text(x: float, y: float, words: str, anchor: str = "middle") -> str:
    return text(x, y, words, anchor, GREY, ' font-size="11"')


def bold_text(x: float, y: float, words: str) -> str:
    return text(x, y, words, more=' font-weight="600"')


def number(value: float, form: str) -> str:
    """With a true minus sign."""
    return str(Number(value, form)).replace("-", "−")


def path(steps: str, colour: str, width: float = 1, fill: str = "none") -> str:
    return f'<path d="{steps}" stroke="{colour}" stroke-width="{width}" fill="{fill}"/>'


def box(x: float, y: float, width: float, height: float, fill: str) -> str:
    return f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height}" fill="{fill}"/>'


def dot(x: float, y: float, radius: float, fill: str, tip: str = "") -> str:
    """`tip` shows when the pointer rests on it."""
    inner = f"<title>{escape(printable(tip))}</title>" if tip else ""
    return f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius}" fill="{fill}">{inner}</circle>'


def drawing(width: float, height: float, about: str, parts: Sequence[str]) -> str:
    """The whole chart. `about` is what a screen reader says of it."""
    return (
        f'<svg role="img" aria-label="{escape(printable(about))}" width="{width:.0f}" '
        f'height="{height:.0f}" viewBox="0 0 {width:.0f} {height:.0f}" font-size="13">'
        f"{''.join(parts)}</svg>"
    )


@frozen
class Scale:
    """Places the values from `low` to `high` on the pixels from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, value: float) -> float:
        part = (value - self.low) / (self.high - self.low) if self.high > self.low else 0.5
        return self.start + part * (self.end - self.start)

    def ticks(self, most: int = 5) -> list[float]:
        """Round values, at steps of 1, 2 or 5 times a power of ten."""
        least_step = (self.high - self.low) / most
        if not 1e-300 < least_step < math.inf:
            return [self.low]
        power = 10.0 ** math.floor(math.log10(least_step))
        step = next(m * power for m in (1, 2, 5, 10) if m * power >= least_step * (1 - 1e-9))
        first, last = math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9)
        return [step * count for count in range(first, last + 1)]


def tick_label(value: float, percent: bool = False) -> str:
    return number(100 * value, ".6g") + "%" if percent else number(value, ".6g")


def horizontal_axis(scale: Scale, y: float, percent: bool = False) -> list[str]:
    parts = [path(f"M{scale.start:.1f} {y}H{scale.end:.1f}", GREY)]
    for value in scale.ticks():
        parts.append(path(f"M{scale(value):.1f} {y}v4", GREY))
        parts.append(small_text(scale(value), y + 13, tick_label(value, percent)))
    return parts
