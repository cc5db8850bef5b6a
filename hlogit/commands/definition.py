"""What describes a command. Parsing, help, completion and the menu are all derived from it."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from hlogit.commands.session import Session
from hlogit.errors import InputError, Location, listed, quoted
from hlogit.study import Study

WHOLE = re.compile(r"[+-]?\d{1,18}", re.ASCII)
REAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ED][+-]?\d+)?", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True)
class Argument:
    name: str
    question: str
    default: float | Callable[[Study], float]
    whole: bool = True
    choices: Mapping[int, str] = field(default_factory=dict)
    least: float = -math.inf

    def default_for(self, study: Study) -> float:
        return self.default(study) if callable(self.default) else self.default

    def read(self, text: str) -> float:
        text = text.strip()
        if (WHOLE if self.whole else REAL).fullmatch(text):
            value = int(text) if self.whole else float(text.upper().replace("D", "E"))
            if self.least <= value and abs(value) < 1e150 and value in (self.choices or [value]):
                return value
        allowed = "a whole number" if self.whole else "a number"
        if self.choices:
            allowed = listed(map(str, self.choices), last="or")
        elif self.least > -math.inf:
            allowed += f" of {self.least:g} or more"
        raise InputError(f"{self.name} is {quoted(text)}, but must be {allowed}.")


def _always(session: Session, *arguments: Any) -> None:
    """The check of a command that applies to every study."""


@dataclass(frozen=True)
class Command:
    """`run` and `check` take the session and the arguments.

    `check` raises where the command does not apply; in batch it is called before anything runs.
    """

    name: str  # five letters
    shortest: str
    words: tuple[str, ...]  # that may be typed in full
    option: int  # in the menu
    summary: str
    run: Callable[..., object]
    arguments: tuple[Argument, ...] = ()
    check: Callable[..., None] = _always
    further: Argument | None = None  # may follow any number of times
    needs_covariance: Callable[..., bool] = lambda *arguments: False
    gives_covariance: bool = False

    @property
    def syntax(self) -> str:
        names = [argument.name for argument in self.arguments]
        more = f"[,{self.further.name}...]" if self.further else ""
        return f"{self.name}({','.join(names)}{more})" if names else self.name

    def answers_to(self, word: str) -> bool:
        return word.startswith(self.shortest) and any(
            full.startswith(word) for full in (self.name, *self.words)
        )


@dataclass(frozen=True)
class Call:
    command: Command
    arguments: tuple[float, ...]
    where: Location | None = None

    def __str__(self) -> str:
        given = ",".join(f"{argument:.12g}" for argument in self.arguments)
        return f"{self.command.name}({given})" if given else self.command.name

    def check(self, session: Session, has_covariance: bool) -> None:
        try:
            self.command.check(session, *self.arguments)
            if self.command.needs_covariance(*self.arguments) and not has_covariance:
                raise InputError(
                    f"{self} needs a covariance matrix, and there is none yet.",
                    "Run ESTIM or COVAR before it.",
                )
        except InputError as error:
            raise error.at(self.where) from None

    def run(self, session: Session) -> object:
        """Carry it out, and return its record."""
        self.check(session, session.covariance is not None)
        try:
            return self.command.run(session, *self.arguments)
        except InputError as error:
            raise error.at(self.where) from None
