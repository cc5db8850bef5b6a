"""What the groups of a fit's methods share: its state, and the running of one command."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hlogit.api.application import Application
from hlogit.api.records import Record
from hlogit.api.results import Displayable
from hlogit.api.running import MessageLog, command_lines, run_commands, warn_caller
from hlogit.commands.definition import Argument, Call, Command
from hlogit.commands.session import Session
from hlogit.errors import InputError, Message
from hlogit.estimation.estimate import Estimate
from hlogit.modelfile.design import Design
from hlogit.reports.json_results import Result

if TYPE_CHECKING:
    from hlogit.api.fit import Fit


@dataclass(frozen=True)
class Done:
    session: Session  # as the command left it
    result: Result
    messages: Sequence[Message]  # the fit's, and then the command's


def checked(argument: Argument, value: object) -> float:
    """A number from Python, held to the rules for one that is typed."""
    try:
        return argument.read(str(value))
    except InputError as error:
        raise InputError(error.text.replace(argument.name, argument.name.lower(), 1)) from None


class FitBase(Displayable):
    def __init__(
        self,
        estimate: Estimate,
        design: Design | None,
        session: Session | None,
        messages: Sequence[Message],
        results: Sequence[Result],
    ) -> None:
        self._estimate, self._design, self._session = estimate, design, session
        self._messages, self._results = tuple(messages), tuple(results)
        self._application = Application(estimate, design, session)

    @property
    def _protected(self) -> tuple[Path, ...]:
        return self._session.study.files.protected if self._session else ()

    def _with_data(self) -> Session:
        if self._session is None:
            raise InputError(
                "This needs the data of the estimation, which a saved fit does not hold.",
                "Do it before saving, or estimate again.",
            )
        return self._session

    def _run(
        self, commands: Sequence[str], verbose: bool
    ) -> tuple[Session, list[Result], MessageLog]:
        log = MessageLog(verbose, self._messages)
        return *run_commands(self._with_data(), command_lines(commands), log), log

    def _call(
        self, command: Command, *arguments: Any, data: object = None, verbose: bool = False
    ) -> Done:
        """On the fit's own data or on other. Warnings become Python's; Ctrl-C keeps a part."""
        session = copy.copy(
            self._application.session_for(data) if data is not None else self._with_data()
        )
        session.observer = log = MessageLog(verbose)
        try:
            record = Call(command, arguments).run(session)
        finally:
            log.close()
        for message in log.messages:
            if message.severity == "warning":
                warn_caller(f"{message.text} {message.remedy}", UserWarning)
        if getattr(record, "interrupted", False):
            warn_caller(f"{command.name} was interrupted: this is what was done.", UserWarning)
        return Done(session, Result(command.name, record), [*self._messages, *log.messages])

    def _record(self, command: Command, *arguments: Any, verbose: bool = False) -> Record:
        return Record(self._call(command, *arguments, verbose=verbose).result, self._protected)

    def _after(self, done: Done) -> "Fit":
        """With the values and the covariance that the command left, and this fit's own data."""
        from hlogit.api.fit import Fit, at_hand

        session = copy.copy(self._session)
        if session:
            session.values, session.covariance = done.session.values, done.session.covariance
        assert done.session.covariance is not None
        estimate = at_hand(self._estimate, done.session.covariance, session)
        return Fit(estimate, self._design, session, done.messages, [*self._results, done.result])
