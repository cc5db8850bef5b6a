"""run.py [MODULE ...]: runs the benchmarks, prints the table, and draws docs/performance.svg.

It installs the peers into benchmarks/.peers and writes its data into benchmarks/.data, which
together take about 8 GB. Run nothing else meanwhile. The plot has the latest rows of every module.
"""

import json
import platform
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import astuple
from importlib import import_module

from harness import DATA, HERE, HLOGIT, Row, print_table, times

MODULES = (
    "nested", "formulas", "cross_nested", "classes", "forecasts", "mixed", "simulated", "ragged",
    "long_table", "characteristics", "destinations", "alogit", "beyond_memory", "growth",
)  # fmt: skip
OURS, THEIRS = "#0072b2", "#999999"


def draw(rows: Sequence[Row]) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    matplotlib.rcParams |= {"svg.fonttype": "none", "svg.hashsalt": "hlogit", "font.size": 9}
    timed = [(row.work, *row.seconds) for row in reversed(rows) if row.seconds]
    if not timed:
        return
    figure = Figure(figsize=(8, 0.42 * len(timed) + 1), layout="constrained")
    axes = figure.subplots()
    for place, (_, own, other) in enumerate(timed):
        axes.plot([own, other], [place, place], color="#dddddd", zorder=1)
        middle = ((own * other) ** 0.5, place)
        axes.annotate(times(other / own), middle, (0, 3), textcoords="offset points", ha="center")
    labels, own_times, other_times = zip(*timed, strict=True)
    axes.scatter(own_times, range(len(timed)), color=OURS, label="hlogit")
    axes.scatter(other_times, range(len(timed)), color=THEIRS, label="the peer")
    axes.set(xscale="log", xlabel="seconds", ylim=(-0.6, len(timed) - 0.2))
    axes.set_yticks(range(len(timed)), labels)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    figure.savefig(HERE.parent / "docs" / "performance.svg", metadata={"Date": None})


if __name__ == "__main__":
    version = subprocess.check_output([*HLOGIT, "--version"], text=True).strip()
    print(f"{version}, Python {platform.python_version()}\n")
    DATA.mkdir(exist_ok=True)
    for name in sys.argv[1:] or MODULES:
        rows = print_table(import_module(name).rows())
        (DATA / f"{name}.json").write_text(json.dumps([astuple(row) for row in rows]))
    kept = (DATA / f"{name}.json" for name in MODULES)
    draw([Row(*row) for file in kept if file.exists() for row in json.loads(file.read_text())])
