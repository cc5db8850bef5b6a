"""Observed beside predicted shares: as bars, and as a calibration plot."""

from collections.abc import Sequence

from hlogit.frozen import frozen
from hlogit.reports.charts import svg

SIDE = 320  # of a calibration plot
FEW_POINTS = 40


def draw_bars(names: Sequence[str], series: Sequence[tuple[str, Sequence[float]]]) -> str:
    """Up to three series, each a title and a share for every name."""
    left, length = svg.text_width(names) + 8, 460
    largest = max(max(shares) for _, shares in series) or 1.0
    step, x, parts = 15 * len(series) + 12, left + 10, []
    for place, (title, shares) in enumerate(series):
        colour = (svg.BLUE, svg.ORANGE, svg.GREY)[place]
        parts += [svg.box(x, 6, 12, 12, colour), svg.text(x + 18, 12, title)]
        x += svg.text_width([title]) + 34
        for row, share in enumerate(shares):
            y, width = 34 + step * row + 15 * place, length * share / largest
            parts.append(svg.box(left + 10, y, width, 13, colour))
            label = svg.number(share, ".1%")
            parts.append(svg.text(left + 16 + width, y + 6.5, label, more=' font-size="11"'))
    for row, name in enumerate(names):
        parts.append(svg.text(left, 33 + step * row + 7.5 * len(series), name, "end"))
    about = "Observed and predicted shares"
    return svg.drawing(max(left + length + 64, x), 28 + step * len(names), about, parts)


@frozen
class CalibrationPoint:
    """An alternative, or a bin of probabilities. `interval` is that of the observed share."""

    name: str
    predicted: float
    observed: float
    interval: tuple[float, float] | None = None


def draw_calibration(points: Sequence[CalibrationPoint], title: str = "") -> str:
    """Observed against predicted shares, with the diagonal on which they would agree."""
    largest = max(max(p.predicted, p.observed, *(p.interval or ())) for p in points)
    left, top, high = 64, 30 if title else 10, min(1.0, 1.05 * largest) or 1.0
    across, up = svg.Scale(0, high, left, left + SIDE), svg.Scale(0, high, top + SIDE, top)
    parts = [svg.bold_text(0, 12, title), *svg.horizontal_axis(across, top + SIDE, percent=True)]
    for value in up.ticks():
        parts.append(svg.path(f"M{left} {up(value):.1f}h{SIDE}", svg.FAINT))
        parts.append(svg.small_text(left - 6, up(value), svg.tick_label(value, True), "end"))
    middle = top + SIDE / 2
    parts += [
        svg.path(f"M{left} {top + SIDE}l{SIDE} -{SIDE}", svg.GREY),
        svg.text(left + SIDE / 2, top + SIDE + 32, "Predicted", "middle"),
        svg.text(10, middle, "Observed", "middle", more=f' transform="rotate(-90 10 {middle})"'),
    ]
    radius, colour = (4, svg.BLUE) if len(points) <= FEW_POINTS else (2.5, f"{svg.BLUE}77")
    for point in points:
        x = across(point.predicted)
        if point.interval:
            low, high = map(up, point.interval)
            parts.append(svg.path(f"M{x:.1f} {low:.1f}V{high:.1f}", colour, 1.5))
        parts.append(svg.dot(x, up(point.observed), radius, colour, point.name))
    about = f"Calibration: {title or 'observed against predicted shares'}"
    return svg.drawing(left + SIDE + 20, top + SIDE + 44, about, parts)
