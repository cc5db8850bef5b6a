"""The density of one quantity, as a small panel."""

from collections.abc import Sequence

import numpy as np

from hlogit.arrays import Floats
from hlogit.reports.charts import svg

WIDTH, HEIGHT, MARGIN = 250, 90, 16


def draw_density(
    title: str, remarks: Sequence[str], grid: Floats, density: Floats, median: float
) -> str:
    """The curve over `grid`, with a line at the median and one at zero if that is in view."""
    top = 32 + 14 * len(remarks)
    bottom = top + HEIGHT
    across = svg.Scale(float(grid[0]), float(grid[-1]), MARGIN, WIDTH - MARGIN)
    up = svg.Scale(0, float(density.max()), bottom, top)
    curve = "L".join(f"{across(x):.1f} {up(y):.1f}" for x, y in zip(grid, density, strict=True))
    peak = up(float(np.interp(median, grid, density)))
    parts = [
        svg.bold_text(0, 10, title),
        *(svg.small_text(0, 27 + 14 * row, words, "start") for row, words in enumerate(remarks)),
        svg.path(f"M{MARGIN} {bottom}L{curve}V{bottom}", "none", fill=svg.PALE_BLUE),
        svg.path(f"M{curve}", svg.BLUE, 1.5),
        svg.path(f"M{across(median):.1f} {bottom}V{peak:.1f}", svg.ORANGE, 1.5),
        *svg.horizontal_axis(across, bottom),
    ]
    if grid[0] < 0 < grid[-1]:
        parts.append(svg.path(f"M{across(0):.1f} {bottom}V{top}", svg.GREY))
    width = max(WIDTH, svg.BOLD * svg.text_width([title]))
    return svg.drawing(width, bottom + 22, f"Distribution: {title}", parts)
