"""A matrix as coloured cells: orange below zero, blue above."""

import math
from collections.abc import Sequence

from hlogit.reports.charts import svg

CELL = 54  # pixels wide
SLANT = 0.72  # the part of its length that a slanted label takes up, either way


def _shade(value: float, largest: float) -> tuple[str, str]:
    """The colours of a cell and of its text."""
    strength = (abs(value) / largest) ** 0.7 if math.isfinite(value) else 0.0
    target = (33, 102, 172) if value > 0 else (190, 80, 20)
    fill = "".join(f"{round(244 + strength * (part - 244)):02x}" for part in target)
    return f"#{fill}", "#fff" if strength > 0.7 else "#1b1f24"


def draw_heat_map(
    title: str, rows: Sequence[str], columns: Sequence[str], matrix: Sequence[Sequence[float]]
) -> str:
    sizes = [abs(value) for row in matrix for value in row if math.isfinite(value)]
    largest = max(sizes, default=0.0) or 1.0
    form = ".3f" if largest < 0.5 else ".2f" if largest < 100 else ".0f"
    slanted = svg.text_width(columns) > CELL
    overhang = SLANT * svg.text_width(columns) if slanted else 0
    left, top = svg.text_width(rows) + 14, 36 + (overhang or 14)
    parts = [svg.bold_text(0, 10, title)]
    for column, name in enumerate(columns):
        x, y = left + CELL * (column + 0.5), top - 10
        turn = f' transform="rotate(-45 {x:.0f} {y:.0f})"' if slanted else ""
        parts.append(svg.text(x, y, name, "start" if slanted else "middle", more=turn))
    for row, (name, values) in enumerate(zip(rows, matrix, strict=True)):
        y = top + 30 * row
        parts.append(svg.text(left - 8, y + 14, name, "end"))
        for column, value in enumerate(values):
            x, (fill, ink) = left + CELL * column, _shade(value, largest)
            parts.append(svg.box(x, y, CELL - 2, 28, fill))
            parts.append(svg.text(x + CELL / 2 - 1, y + 14, svg.number(value, form), "middle", ink))
    width = max(left + CELL * len(columns) + overhang, svg.BOLD * svg.text_width([title]) + 8)
    return svg.drawing(width, top + 30 * len(rows), f"Heat map: {title}", parts)
