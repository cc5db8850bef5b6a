"""`hlogit /B model.alo` and `hlogit check model.alo`."""

import contextlib
from argparse import Namespace
from pathlib import Path

from hlogit.alogit.log.control_report import summary
from hlogit.alogit.log.data_report import records_report
from hlogit.alogit.log.log_file import render_log
from hlogit.alogit.reading.control_file import Task, read_control
from hlogit.alogit.running.control_run import ESTIMATING, ControlRun
from hlogit.analysis.overview import describe
from hlogit.commands.session import Session
from hlogit.console import status
from hlogit.console.data_checks import report_checks
from hlogit.console.run import Run, make_engine, undisturbed
from hlogit.console.screen import Screen
from hlogit.errors import InputError, Location, Message, listed
from hlogit.formats.output import write_text
from hlogit.likelihood.engine import Engine
from hlogit.observer import Collector, Iteration
from hlogit.reports.document import Paragraph
from hlogit.reports.layouts import lay_out


class _Logging(Collector):
    """Shows everything, and keeps the messages for the LOG."""

    def __init__(self, screen: Screen) -> None:
        super().__init__()
        self.screen = screen

    def message(self, message: Message) -> None:
        super().message(message)
        self.screen.message(message)

    def progress(self, task: str, fraction: float | None) -> None:
        self.screen.progress(task, fraction)

    def iteration(self, step: Iteration) -> None:
        self.screen.iteration(step)


def _process(work: ControlRun, engine: Engine, screen: Screen) -> Session | None:
    """Go through the data. There is a session if it is prepared for estimation."""
    session = None
    if work.control.task is Task.PROCESS:
        work.process()
    elif work.control.task is Task.APPLY:
        work.apply()
    else:
        session = work.prepare(engine)
    if work.record.journal:
        screen.show(records_report(work.record.journal))
    return session


def _estimate(work: ControlRun, session: Session, run: Run, resume: bool) -> list[Message]:
    """The diagnosis, for the LOG."""
    run.overview = describe(session.likelihood)
    run.screen.show(lay_out(run.overview))
    if work.control.task is Task.PREPARE:
        text = f"The data is prepared: $ESTIMATE MODEL={work.control.path.stem} estimates on it."
        run.screen.show([Paragraph(text, "good")])
        return []
    if ".L12" in work.paths and not resume:
        run.screen.show([Paragraph("The linear model is estimated first, and then the whole.")])
    result = work.estimate(session, resume)
    with undisturbed():
        run.add("ESTIM", result)
        work.write_estimates()
    return [finding.message for finding in result.findings]


def _check_options(work: ControlRun, run: Run, resume: bool) -> None:
    run.check_outputs([*work.control.inputs, *work.paths.values()])
    needs_estimates = resume or any(path.suffix.upper() == ".F12" for path in run.reports)
    if needs_estimates and work.control.task not in ESTIMATING:
        text = "This run estimates nothing, so it has no checkpoint and no F12 report."
        raise InputError(text, "Leave out that option.", Location(work.control.path))


def run_control_file(path: Path, options: Namespace, screen: Screen) -> int:
    observer = _Logging(screen)
    control = read_control(path, observer)
    work, run = ControlRun(control, observer), Run(options, screen)
    _check_options(work, run, options.resume)
    screen.show(summary(control))
    with contextlib.closing(make_engine(options)) as engine:
        session = _process(work, engine, screen)
        if session:
            diagnosis = _estimate(work, session, run, options.resume)
            observer.messages += diagnosis
        elif work.record.application:
            run.add("APPLY", work.record.application)
        with undisturbed():
            write_text(work.paths[".LOG"], render_log(work.record, observer.messages))
        run.write_results(control.controls.title, session)
    names = listed(path.name for path in work.paths.values())
    screen.show([Paragraph(f"Written: {names}.", "faint")])
    return run.status


def check_control_file(path: Path, options: Namespace, screen: Screen) -> int:
    """The run without its estimation, and without writing anything."""
    work = ControlRun(read_control(path, screen), screen, writing=False)
    screen.show(summary(work.control))
    with contextlib.closing(make_engine(options)) as engine:
        if session := _process(work, engine, screen):
            screen.show(lay_out(describe(session.likelihood)))
            return report_checks(session, screen)
    screen.show([Paragraph("The study is in order: no fault was found.", "good")])
    return status.OK
