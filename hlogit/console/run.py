"""What batch mode and the menu share: showing records, and writing the result files."""

import contextlib
import signal
import threading
from argparse import Namespace
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from hlogit.analysis.overview import Overview
from hlogit.commands.session import Session
from hlogit.console import status
from hlogit.console.screen import Screen
from hlogit.estimation.estimate import Estimate
from hlogit.estimation.settings import ReturnCode
from hlogit.formats.output import check_output, write_text
from hlogit.likelihood.engine import Engine, Threads
from hlogit.reports.json_results import Result, render_json
from hlogit.reports.layouts import lay_out


def make_engine(options: Namespace) -> Engine:
    if options.scheduler:
        from hlogit.likelihood.cluster import Cluster

        return Cluster.connect(options.scheduler, options.threads)
    return Threads(options.threads)


@contextlib.contextmanager
def undisturbed() -> Iterator[None]:
    """Let a short piece of writing finish before Ctrl-C takes effect."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed = []
    numbers = (signal.SIGINT, signal.SIGTERM)
    previous = [signal.signal(number, lambda *_: pressed.append(True)) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, previous, strict=True):
            signal.signal(number, handler)
    if pressed:
        raise KeyboardInterrupt


def _predictor(session: Session | None) -> dict[str, Any]:
    """What lets `hlogit predict` apply the model of these results, if it is that of a table."""
    if not (session and session.study.stored_design and session.last_estimate):
        return {}
    from hlogit.modelfile.predictor import predictor_json

    table, converged = session.study.stored_design(), session.last_estimate.converged
    return predictor_json(table, session.model, session.values, converged)


class Run:
    """The results so far, and the files that --json and --report ask for."""

    def __init__(self, options: Namespace, screen: Screen) -> None:
        self.screen = screen
        self.json: Path | None = options.json
        self.reports: list[Path] = options.report
        self.title: str = options.title
        self.overview: Overview | None = None
        self.results: list[Result] = []
        self.status = status.OK

    def check_outputs(self, in_use: Iterable[Path]) -> None:
        """Before any work: may the result files be written?"""
        taken = list(in_use)
        for path in [self.json, *self.reports] if self.json else self.reports:
            check_output(path, taken)
            taken.append(path)
        for path in self.reports:
            from hlogit.reports.files import check_report

            check_report(path)

    def add(self, command: str, record: object, estimate: Estimate | None = None) -> None:
        """Show and keep a record. `estimate` is the estimation in it, if it is not one itself."""
        self.results.append(Result(command, record))
        estimate = record if isinstance(record, Estimate) else estimate
        if estimate:
            self.status = status.OK if estimate.converged else status.NOT_CONVERGED
            if estimate.code is ReturnCode.INTERRUPTED:
                self.status = status.INTERRUPTED
        if getattr(record, "interrupted", False):
            self.status = status.INTERRUPTED
        self.screen.show(lay_out(record))
        for finding in estimate.findings if estimate else ():
            self.screen.message(finding.message)

    def write_results(self, name: str, session: Session | None = None) -> None:
        """Write the files. `name` is their title, unless --title or the study gives one.

        With the `session`, reports that have figures get the records that those need.
        """
        with undisturbed():
            if self.json:
                write_text(
                    self.json, render_json(self.results, self.screen.warnings, _predictor(session))
                )
        if not self.reports:
            return
        from hlogit.commands.background import background
        from hlogit.reports.files import wants_figures, write_report

        title = self.title or (session.study.provenance.title if session else "") or name
        more: list[Result] = []
        if session and self.status != status.INTERRUPTED and any(map(wants_figures, self.reports)):
            more = background(session, self.results)
        for path in self.reports:
            results = self.results + more * wants_figures(path)
            write_report(path, title, self.overview, results, self.screen.warnings)
