"""Draws forecast.svg: the first figure of the forecast in samples/table/forecast.toml."""

import re
from pathlib import Path

import hlogit

HERE = Path(__file__).resolve().parent

study = hlogit.load(HERE.parents[1] / "samples" / "table" / "forecast.toml")
page = study.estimate().calibrate().forecast()._repr_html_()
drawing = re.findall(r"<svg.*?</svg>", page, re.DOTALL)[0]
if "xmlns" not in drawing:
    drawing = drawing.replace("<svg", '<svg xmlns="http://www.w3.org/2000/svg"', 1)
(HERE / "forecast.svg").write_text(drawing + "\n", encoding="utf-8")
