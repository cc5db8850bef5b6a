"""`hlogit predict`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from hlogit.commands.estimation import ESTIM
from hlogit.commands.forecasting import CALIBRATE
from hlogit.commands.registry import check_batch, parse_batch
from hlogit.commands.session import Session
from hlogit.commands.trees import TREES
from hlogit.console import status
from hlogit.console.main import add_thread_option
from hlogit.console.screen import Screen
from hlogit.errors import InputError, Location, counted
from hlogit.estimation.estimate import Estimate
from hlogit.estimation.settings import ReturnCode
from hlogit.formats.output import check_output
from hlogit.formats.paths import find_input
from hlogit.likelihood.engine import Threads
from hlogit.modelfile.loading import read_table_study
from hlogit.modelfile.new_data import open_new_table
from hlogit.modelfile.predictor import NO_COLUMNS, Predictor, read_predictor
from hlogit.opening import StudyKind
from hlogit.reports.document import Paragraph
from hlogit.study import CommandLine
from hlogit.tables.writing import check_table_name


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "fit", metavar="FIT",
        help="a saved fit, the --json results of a model file, or a model file to estimate first",
    )  # fmt: skip
    add("table", metavar="TABLE", help="the cases, with the model's variables; no choice is needed")
    add("output", type=Path, metavar="OUTPUT", help=".csv or .tsv, also with .gz, or .parquet")
    add_thread_option(parser)


def _estimated(path: Path, options: Namespace, screen: Screen) -> Predictor:
    """After those of the study's commands that move the parameters."""
    if StudyKind.of(path) is not StudyKind.MODEL_FILE:
        raise InputError(*NO_COLUMNS, Location(path))
    found = read_table_study(path, screen, options.threads)
    study = found.study
    check_output(options.output, study.files.all)
    session = Session(study, Threads(options.threads), screen)
    calls = parse_batch(study.commands, study, screen)
    calls = [call for call in calls if call.command in (ESTIM, TREES, CALIBRATE)]
    calls = calls or parse_batch([CommandLine("ESTIM")], study)
    check_batch(calls, session)
    for call in calls:
        if isinstance(record := call.run(session), Estimate):
            if record.code is ReturnCode.INTERRUPTED:
                raise KeyboardInterrupt
            for finding in record.findings:
                screen.message(finding.message)
    converged = session.last_estimate is None or session.last_estimate.converged
    return Predictor(found.design, session.model.starting_at(session.values), converged)


def run(options: Namespace, screen: Screen) -> int:
    from hlogit.modelfile.predictions import write_predictions

    path = find_input(options.fit, Path(), "fit", None, screen)
    source = find_input(options.table, Path(), "data file", None, screen, folder_too=True)
    check_output(options.output, [path, source])
    check_table_name(options.output)
    is_stored = path.suffix.lower() == ".json"
    predictor = read_predictor(path) if is_stored else _estimated(path, options, screen)
    if not predictor.converged:
        screen.warn(
            "The estimation did not converge, so these are not the model's predictions.",
            "See its diagnosis.",
            Location(path),
        )
    design = predictor.design
    table = open_new_table(design, source, Path(), screen)
    rows = write_predictions(
        design, predictor.model, table, options.output, screen, options.threads
    )
    screen.show([Paragraph(f"Wrote {options.output}: {counted(rows, 'row')}.", "good")])
    return status.OK if predictor.converged else status.NOT_CONVERGED
