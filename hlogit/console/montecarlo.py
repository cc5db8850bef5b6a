"""`hlogit montecarlo`."""

import contextlib
from argparse import ArgumentParser, Namespace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from hlogit.console import status
from hlogit.console.main import add_engine_options, add_result_options
from hlogit.console.truth import add_truth_options, open_truth, whole_number

if TYPE_CHECKING:
    from hlogit.console.screen import Screen


def add_arguments(parser: ArgumentParser) -> None:
    add_truth_options(parser)
    add = parser.add_argument
    add("--replications", type=whole_number, default=100, metavar="N", help="default 100")
    add("--plot", type=Path, metavar="FILE", help="draw the densities: .png, .svg, .pdf or .eps")
    add_result_options(parser)
    add_engine_options(parser)


def run(options: Namespace, screen: "Screen") -> int:
    from hlogit.analysis.monte_carlo import run_experiment
    from hlogit.commands.families import LAYOUTS
    from hlogit.console.run import Run, make_engine, undisturbed
    from hlogit.formats.output import check_output
    from hlogit.reports.densities import check_plot, write_densities

    import_module(LAYOUTS)
    truth, results = open_truth(options, screen), Run(options, screen)
    study, plots = truth.study, [options.plot] if options.plot else []
    for plot in plots:
        check_plot(plot)
        check_output(plot, truth.in_use)
    results.check_outputs([*truth.in_use, *plots])
    with contextlib.closing(make_engine(options)) as engine:
        experiment = run_experiment(
            study.model, study.data, truth.values, study.settings, options.replications,
            options.seed, engine, screen,
        )  # fmt: skip
    if not experiment.replications:
        raise KeyboardInterrupt
    with undisturbed():
        results.add("MONTE", experiment)
        results.write_results(Path(options.study).name)
        for plot in plots:
            write_densities(plot, experiment)
    if experiment.interrupted:
        return status.INTERRUPTED
    if not len(experiment.estimates):
        screen.warn("No replication converged.", "Generate one data set, and estimate on it.")
        return status.NOT_CONVERGED
    return status.OK
