"""Runs commands for the Python interface, keeping the messages and showing them if asked."""

import copy
import sys
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from hlogit.commands.registry import check_batch, parse_batch
from hlogit.commands.session import Session
from hlogit.errors import InputError, Message
from hlogit.estimation.estimate import Estimate
from hlogit.estimation.settings import ReturnCode
from hlogit.likelihood.engine import Engine, Threads
from hlogit.observer import Collector, Iteration
from hlogit.reports.json_results import Result
from hlogit.reports.layouts import lay_out
from hlogit.study import CommandLine

if TYPE_CHECKING:
    from hlogit.console.screen import Screen


class MessageLog(Collector):
    def __init__(self, verbose: bool, earlier: Sequence[Message] = ()) -> None:
        self.messages = list(earlier)
        self.screen: Screen | None = None
        if verbose:
            from hlogit.console import screen

            self.screen = screen.Screen()

    def message(self, message: Message) -> None:
        super().message(message)
        if self.screen:
            self.screen.message(message)

    def progress(self, task: str, fraction: float | None) -> None:
        if self.screen:
            self.screen.progress(task, fraction)

    def iteration(self, step: Iteration) -> None:
        if self.screen:
            self.screen.iteration(step)

    def result(self, record: object) -> None:
        if self.screen:
            self.screen.show(lay_out(record))
        for finding in record.findings if isinstance(record, Estimate) else ():
            self.message(finding.message)

    def close(self) -> None:
        if self.screen:
            self.screen.bar.clear()


def warn_caller(text: str, category: type[Warning]) -> None:
    """Warn at the line of the caller's own code."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(text, category, stacklevel=level)


def make_engine(threads: int | None, client: Any) -> Engine:
    if threads is not None and (type(threads) is not int or not 1 <= threads <= 1024):
        raise InputError(f"threads is {threads!r}, but must be a number from 1 to 1024.")
    if client is None:
        return Threads(threads)
    if not hasattr(client, "scatter"):
        raise InputError(
            f"client is a {type(client).__name__}, but must be a Dask client.",
            "Make one with distributed.Client(address).",
        )
    from hlogit.likelihood.cluster import Cluster

    return Cluster(client, threads)


def run_commands(
    origin: Session, lines: Sequence[CommandLine], log: MessageLog
) -> tuple[Session, list[Result]]:
    """On a copy of the session, so that what the caller holds never changes."""
    session, results = copy.copy(origin), []
    session.observer = log
    calls = parse_batch(lines, session.study, log)
    check_batch(calls, session)
    try:
        for call in calls:
            record = call.run(session)
            stopped = isinstance(record, Estimate) and record.code is ReturnCode.INTERRUPTED
            if stopped or getattr(record, "interrupted", False):
                raise KeyboardInterrupt  # a loop over models must stop too
            log.result(record)
            results.append(Result(call.command.name, record))
    finally:
        log.close()
    return session, results


def command_lines(commands: Sequence[str]) -> list[CommandLine]:
    for command in commands:
        if not isinstance(command, str):
            raise InputError(
                f"A command is a string, not a {type(command).__name__}.",
                'Give each by itself, as in run("PREDI", "ELAST(1)").',
            )
    return list(map(CommandLine, commands))
