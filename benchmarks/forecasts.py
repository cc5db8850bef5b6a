"""Refits, the bootstrap and scenarios, beside the fits that they follow."""

import statistics
import time
from collections.abc import Callable

import studies
from harness import HERE, HLOGIT, Row, measure, peer, print_table
from nested import SIZE, theirs

import hlogit

REFITS = 10
LARCH_FITS = 20


def seconds(work: Callable[[], object], runs: int = 3) -> float:
    """The median, after one run that warms the caches."""
    times = []
    for _ in range(runs + 1):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times[1:])


def on_the_tree(size: int = SIZE) -> list[Row]:
    study = hlogit.load(studies.tree_study(size) / "HLOGIT.PRO")
    fit = study.estimate()
    variable = study.parameter_names[0]
    whole = seconds(study.estimate)
    refit = seconds(lambda: fit.bootstrap(REFITS), 1) / REFITS
    scenario = seconds(lambda: fit.forecast({variable: f"{variable} * 1.1"}))
    return [
        Row(
            f"Tree: {work}, against its fit",
            f"{own:.3g} s against {whole:.3g} s: {own / whole:.2f}",
        )
        for work, own in (("a refit", refit), ("the base and a scenario with errors", scenario))
    ]


def bootstrap_against_larch() -> Row:
    larch = peer("larch", "larch==6.0.46")
    folder = studies.swissmetro_study(larch)
    command = [larch, HERE / "peers" / "fit_larch.py", "swissmetro", "swissmetro.csv"]
    other = LARCH_FITS * theirs(measure(command, folder)).seconds
    fit = hlogit.load(folder / "model.toml").estimate()
    own = seconds(lambda: fit.bootstrap(1000), 1)
    work = f"Swissmetro: BOOTSTRAP(1000), against {LARCH_FITS} times a compiled fit of Larch"
    return Row(work, f"{own:.3g} s against {other:.3g} s")


def memory(size: int = SIZE) -> Row:
    folder, peaks = studies.tree_study(size), []
    for count in (2, 20):
        scenarios = (f"FORECAST(X1 = X1 + {number})" for number in range(1, count + 1))
        commands = "\n".join(["ESTIM", f"BOOTSTRAP({count})", *scenarios])
        (folder / "forecasts.pro").write_text(studies.PROFILE.replace("ESTIM", commands))
        peaks.append(measure([*HLOGIT, "/B", "forecasts.pro"], folder).megabytes)
    work = "Tree: peak memory with 2 / 20 replications and scenarios"
    return Row(work, f"{peaks[0]:.0f} / {peaks[1]:.0f} MB")


def rows() -> list[Row]:
    return [*on_the_tree(), bootstrap_against_larch(), memory()]


if __name__ == "__main__":
    print_table(rows())
