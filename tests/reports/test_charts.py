"""What the charts draw, read back from their SVG."""

import math
import re
from xml.etree import ElementTree

import pytest

from hlogit.reports.charts.intervals import Interval, draw_on_one_scale
from hlogit.reports.charts.shares import CalibrationPoint, draw_calibration
from hlogit.reports.charts.svg import Scale
from support import copy_sample, run_batch


def places(svg, tag, *attributes):
    shapes = ElementTree.fromstring(svg).iter(tag)
    return [tuple(float(shape.get(name)) for name in attributes) for shape in shapes]


@pytest.mark.parametrize(
    ("low", "high", "ticks"),
    [(0, 1, [0, 0.2, 0.4, 0.6, 0.8, 1]), (-13, 27, [-10, 0, 10, 20]), (2, 2, [2])],
)
def test_ticks_are_round(low, high, ticks):
    assert Scale(low, high, 0, 100).ticks() == pytest.approx(ticks)


def test_estimates_on_one_scale_are_placed_in_proportion():
    rows = [Interval("a", -1, -2, 0), Interval("<b>", 0, -1, 1), Interval("c", 3, 2, 4)]
    svg = draw_on_one_scale("Change", [*rows, Interval("d", math.nan)], length=600)
    a, b, c = (x for (x,) in places(svg, "circle", "cx"))
    assert (b - a, c - b) == pytest.approx((100, 300), abs=0.1)
    assert "nan" not in svg


def test_without_intervals_bars_start_at_zero():
    svg = draw_on_one_scale("Change", [Interval("a", -1), Interval("b", 3)], length=400)
    (left, first), (right, second) = places(svg, "rect", "x", "width")
    assert (first, second, right - left) == pytest.approx((100, 300, 100), abs=0.1)


def test_a_calibrated_point_lies_on_the_diagonal_and_an_underpredicted_one_above():
    points = [CalibrationPoint("a", 0, 0), CalibrationPoint("b", 0.4, 0.4, (0.3, 0.5))]
    svg = draw_calibration([*points, CalibrationPoint("c", 0.2, 0.4)])
    (x0, y0), (x1, y1), (x2, y2) = places(svg, "circle", "cx", "cy")
    assert x1 - x0 == pytest.approx(y0 - y1, abs=0.1)
    assert 2 * (x2 - x0) == pytest.approx(y0 - y2, abs=0.2)


def test_an_ordered_model_charts_its_marginal_effects(tmp_path):
    folder = copy_sample("ordered", tmp_path)
    (study, *_) = sorted(folder.glob("*.toml"))
    assert run_batch(folder, study.name, "--report", "r.html").status == 0
    page = (folder / "r.html").read_text(encoding="utf-8")
    assert "Heat map" not in page
    figure = re.search("<figure>((?:(?!<figure>).)*)<figcaption>Marginal effects", page, re.DOTALL)
    panel = ElementTree.fromstring(figure[1].partition("</svg>")[0] + "</svg>")
    ends = [text.text for text in panel.iter("text") if text.get("text-anchor") == "end"]
    effects = [float(t.replace("−", "-")) for t in ends if re.fullmatch(r"−?0\.\d+", t or "")]
    assert sum(effects) == pytest.approx(0, abs=2e-3)  # the probabilities still add to 1
    assert effects[0] * effects[-1] < 0
