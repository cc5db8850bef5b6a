"""The density plot of a Monte Carlo experiment."""

import math
import warnings
from pathlib import Path
from typing import Any

from hlogit.analysis.monte_carlo import Experiment
from hlogit.errors import InputError, Location, import_extra, listed
from hlogit.formats.output import replacing

SUFFIXES = (".png", ".svg", ".pdf", ".eps")
MOST_PANELS = 60
BLUE, GREY, RED = "#2563a8", "#6b6b6b", "#c0392b"


def _figures() -> Any:
    return import_extra("matplotlib.figure", "plots", "The density plot")


def check_plot(path: Path) -> None:
    """Before the work: can it be drawn?"""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(
            "A plot cannot be written under this extension.",
            f"End the name in {listed(SUFFIXES, last='or')}.",
            Location(path),
        )
    _figures()


def density_figure(experiment: Experiment) -> Any:
    """A matplotlib figure with a panel for each parameter."""
    names = experiment.names[:MOST_PANELS]
    columns = max(1, min(len(names), 3 if len(names) <= 12 else 5))
    rows = max(1, math.ceil(len(names) / columns))
    figure = _figures().Figure(
        figsize=(max(3.2 * columns, 6.4), 2.2 * rows + 0.9), layout="constrained"
    )
    lines = {}
    for place, name in enumerate(names):
        axes = figure.add_subplot(rows, columns, place + 1)
        if curves := experiment.density(place):
            grid, found, promised = curves
            axes.fill_between(grid, found, color="#dbe7f5")
            (lines["Estimates"],) = axes.plot(grid, found, color=BLUE)
            (lines["Promised by the standard errors"],) = axes.plot(
                grid, promised, "--", color=GREY
            )
        lines["True value"] = axes.axvline(experiment.true[place], color=RED, linewidth=1)
        axes.set_title(f"{name[:40]} = {experiment.true[place]:.4g}", parse_math=False, size=10)
        axes.set(yticks=[], ylim=(0, None))
        axes.locator_params(axis="x", nbins=4)
        axes.spines[["top", "right", "left"]].set_visible(False)
    title = f"{experiment.description}: {len(experiment.estimates):,} replications"
    cut = f" (the first {MOST_PANELS} parameters)" if len(experiment.names) > len(names) else ""
    figure.suptitle(title + cut)
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=3, frameon=False)
    return figure


def write_densities(path: Path, experiment: Experiment) -> None:
    check_plot(path)
    with replacing(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        density_figure(experiment).savefig(file, format=path.suffix.lower()[1:], dpi=150)
