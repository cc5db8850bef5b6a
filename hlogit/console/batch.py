"""`hlogit /B` and `hlogit check`."""

import contextlib
from argparse import Namespace
from pathlib import Path

from hlogit.analysis.overview import describe
from hlogit.commands.definition import Call
from hlogit.commands.estimation import ESTIM
from hlogit.commands.registry import check_batch, parse_batch
from hlogit.commands.session import Session
from hlogit.console import status
from hlogit.console.data_checks import report_checks
from hlogit.console.run import Run, make_engine, undisturbed
from hlogit.console.screen import Screen
from hlogit.errors import Location
from hlogit.formats.output import check_output, write_text
from hlogit.likelihood.engine import Engine
from hlogit.opening import StudyKind, find_study, open_study
from hlogit.reports.layouts import lay_out


def _prepare(
    path: Path, engine: Engine, screen: Screen, to_be_run: bool = True
) -> tuple[Session, list[Call]]:
    """Read and check everything."""
    study = open_study(path, screen, engine.threads)
    session = Session(study, engine, screen, checkpoints=True)
    calls = parse_batch(study.commands, study, screen)
    check_batch(calls, session, to_be_run)
    named, asked = {call.command.name for call in calls}, study.questions
    for command, key, is_given in (
        ("FORECAST", "scenarios", asked.scenarios),
        ("CALIBRATE", "targets", asked.targets),
    ):
        if is_given and command not in named:
            screen.note(f'The {key} are not used: add "{command}" to commands.', Location(path))
    return session, calls


def _run_calls(session: Session, calls: list[Call], run: Run) -> None:
    for call in calls:
        record = call.run(session)
        with undisturbed():
            run.add(call.command.name, record)
            if call.command is ESTIM:
                session.save_estimates()
        if run.status == status.INTERRUPTED:
            break


def run_batch(options: Namespace, screen: Screen) -> int:
    path = find_study(options.study, screen)
    if StudyKind.of(path) is StudyKind.CONTROL_FILE:
        from hlogit.console.alogit import run_control_file

        return run_control_file(path, options, screen)
    with contextlib.closing(make_engine(options)) as engine:
        session, calls = _prepare(path, engine, screen)
        run, files = Run(options, screen), session.study.files
        for output in files.outputs:
            check_output(output, ())
        run.check_outputs(files.all)
        if options.resume:
            session.resume()
        if files.conversion:
            files.conversion.write()
            screen.note("The data was written here in binary.", Location(files.conversion.path))
        elif not calls:
            screen.warn("There are no commands to run.", "Add one, such as ESTIM.", Location(path))
        run.overview = describe(session.likelihood)
        screen.show(lay_out(run.overview))
        try:
            _run_calls(session, calls, run)
        finally:
            if run.results or not calls:
                with undisturbed():
                    if files.spool:
                        write_text(files.spool, "".join(screen.spooled))
                run.write_results(path.name, session)
    return run.status


def run_check(options: Namespace, screen: Screen) -> int:
    path = find_study(options.study, screen)
    if StudyKind.of(path) is StudyKind.CONTROL_FILE:
        from hlogit.console.alogit import check_control_file

        return check_control_file(path, options, screen)
    with contextlib.closing(make_engine(options)) as engine:
        session, _ = _prepare(path, engine, screen, to_be_run=False)
        screen.show(lay_out(describe(session.likelihood)))
        return report_checks(session, screen)
