"""Runs every benchmark, prints the table, and draws docs/performance.svg.

It installs the peers into benchmarks/.peers and writes its data into benchmarks/.data, which
together take about 5 GB. Run nothing else meanwhile.
"""

import platform
import subprocess
from collections.abc import Sequence
from importlib import import_module

from harness import HERE, HLOGIT, Row, print_table

MODULES = (
    "nested", "formulas", "ragged", "long_table", "beyond_memory", "mixed", "simulated", "alogit",
    "characteristics", "destinations", "classes", "forecasts", "growth",
    "cross_nested",
)  # fmt: skip
OURS, THEIRS = "#0072b2", "#999999"


def draw(rows: Sequence[Row]) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    matplotlib.rcParams |= {"svg.fonttype": "none", "svg.hashsalt": "hlogit", "font.size": 9}
    timed = [(row.work, *row.seconds) for row in reversed(rows) if row.seconds]
    figure = Figure(figsize=(8, 0.42 * len(timed) + 1), layout="constrained")
    axes = figure.subplots()
    for place, (_, own, other) in enumerate(timed):
        axes.plot([own, other], [place, place], color="#dddddd", zorder=1)
        middle = ((own * other) ** 0.5, place)
        axes.annotate(
            f"{other / own:.0f}x", middle, (0, 3), textcoords="offset points", ha="center"
        )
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
    draw(print_table(row for name in MODULES for row in import_module(name).rows()))
