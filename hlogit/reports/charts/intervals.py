"""Estimates with their intervals, a row for each."""

import math
from collections.abc import Sequence

from hlogit.frozen import frozen
from hlogit.reports.charts import svg

ROW = 24
COLUMN = 88  # of numbers


@frozen
class Interval:
    """`neutral` is the value that means no effect. The ends are NaN where they are not known."""

    name: str
    value: float
    low: float = math.nan
    high: float = math.nan
    neutral: float = 0.0

    @property
    def has_ends(self) -> bool:
        return math.isfinite(self.low) and math.isfinite(self.high)

    @property
    def extent(self) -> list[float]:
        """The values that the row's scale must hold."""
        return [v for v in (self.low, self.value, self.high, self.neutral) if math.isfinite(v)]


def _mark(interval: Interval, scale: svg.Scale, y: float) -> list[str]:
    """A point with whiskers; without ends, a bar from the neutral value."""
    if not math.isfinite(interval.value):
        return []
    value, neutral = scale(interval.value), scale(interval.neutral)
    if not interval.has_ends:
        colour = svg.BLUE if value > neutral else svg.ORANGE
        return [svg.box(min(value, neutral), y - 7, abs(value - neutral), 14, colour)]
    low, high = scale(interval.low), scale(interval.high)
    colour = svg.GREY if interval.low <= interval.neutral <= interval.high else svg.BLUE
    whiskers = svg.path(f"M{low:.1f} {y}H{high:.1f}m0 -4v8M{low:.1f} {y - 4}v8", colour, 2)
    return [whiskers, svg.dot(value, y, 4.5, colour)]


def _rows(
    intervals: Sequence[Interval], scales: Sequence[svg.Scale], form: str
) -> tuple[list[str], float]:
    """The names, marks and numbers, and the width that they take."""
    titles = ["estimate", "from", "to"] if any(row.has_ends for row in intervals) else [""]
    places = [scales[0].end + COLUMN * column for column in range(1, len(titles) + 1)]
    parts = [svg.text(x, 12, t, "end", svg.GREY) for x, t in zip(places, titles, strict=True)]
    for row, (interval, scale) in enumerate(zip(intervals, scales, strict=True), 1):
        y, numbers = 14 + ROW * row, (interval.value, interval.low, interval.high)
        parts += [svg.text(scale.start - 16, y, interval.name, "end"), *_mark(interval, scale, y)]
        for x, value in zip(places, numbers, strict=False):
            parts.append(svg.text(x, y, svg.number(value, form), "end"))
    return parts, places[-1] + 4


def draw_on_own_scales(intervals: Sequence[Interval]) -> str:
    """For quantities in different units, such as coefficients. The neutral values line up."""
    left, length = svg.text_width([interval.name for interval in intervals]) + 24, 260
    scales = []
    for interval in intervals:
        reach = max(abs(value - interval.neutral) for value in interval.extent)
        scales.append(
            svg.Scale(interval.neutral - reach, interval.neutral + reach, left, left + length)
        )
    rows, width = _rows(intervals, scales, "#.4g")
    centre, height = left + length / 2, ROW * (len(intervals) + 1) + 4
    line = svg.path(f"M{centre:.0f} {ROW - 2}V{height}", svg.GREY)
    parts = [line, svg.text(centre, 12, "no effect", "middle", svg.GREY), *rows]
    return svg.drawing(width, height, "Estimates with their intervals", parts)


def draw_on_one_scale(
    title: str, intervals: Sequence[Interval], form: str = "#.3g", length: int = 230
) -> str:
    """For quantities in one unit, such as changes in shares. `length` is the axis's, in pixels."""
    left = svg.text_width([interval.name for interval in intervals]) + 24
    values = [value for interval in intervals for value in interval.extent]
    scale = svg.Scale(min(values), max(values), left, left + length)
    rows, width = _rows(intervals, [scale] * len(intervals), form)
    bottom = ROW * (len(intervals) + 1) + 4
    parts = [
        svg.bold_text(0, 12, title),
        svg.path(f"M{scale(intervals[0].neutral):.1f} {ROW}V{bottom}", svg.GREY),
        *rows,
        *svg.horizontal_axis(scale, bottom, form.endswith("%")),
    ]
    return svg.drawing(max(width, svg.BOLD * svg.text_width([title])), bottom + 22, title, parts)
