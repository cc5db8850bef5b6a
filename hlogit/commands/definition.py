"""What describes a command. Parsing, help, completion and the menu are all derived from it."""

import contextlib
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import field
from typing import Any

from hlogit.commands.session import Session
from hlogit.errors import InputError, Location, listed, quoted
from hlogit.frozen import frozen
from hlogit.observer import Observer
from hlogit.study import Study

WHOLE = re.compile(r"[+-]?\d{1,18}", re.ASCII)
REAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ED][+-]?\d+)?", re.ASCII | re.IGNORECASE)


@frozen
class Argument:
    """With `takes_name` it may be a text, which the command itself looks up in the model."""

    name: str
    question: str
    default: float | Callable[[Study], float]
    whole: bool = True
    choices: Mapping[int, str] = field(default_factory=dict)
    least: float = -math.inf
    takes_name: bool = False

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
        allowed += ", or a name" if self.takes_name else ""
        raise InputError(f"{self.name} is {quoted(text)}, but must be {allowed}.")

    def number_or_name(self, text: str) -> float | str:
        """A name that looks like a number goes between quotation marks or backticks."""
        text = text.strip()
        if self.takes_name and text and not REAL.fullmatch(text):
            return unquoted(text)
        return self.read(text)


def unquoted(text: str) -> str:
    text = text.strip()
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "\"'`"
    return text[1:-1] if is_quoted else text


def _always(session: Session, *arguments: Any) -> None:
    """The check of a command that applies to every study."""


@frozen
class Command:
    """`run` and `check` take the session and the arguments.

    `check` raises where the command does not apply; in batch it is called before anything runs.
    `rehearse` is a check that goes through the data, and so is not repeated just before the run.
    """

    name: str  # five letters, or a whole word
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
    optional: int = 0  # so many of the last arguments may be left out
    text: str = ""  # what it takes in place of arguments: one text, whose meaning it finds itself
    detail: str = ""  # for help
    rehearse: Callable[..., None] = _always  # takes an observer after the session

    @property
    def syntax(self) -> str:
        names = [argument.name for argument in self.arguments]
        needed = len(names) - self.optional
        inside = ",".join(names[:needed]) + "".join(f"[,{name}]" for name in names[needed:])
        inside += f"[,{self.further.name}...]" if self.further else self.text
        return f"{self.name}({inside})" if inside else self.name

    def answers_to(self, word: str) -> bool:
        return word.startswith(self.shortest) and any(
            full.startswith(word) for full in (self.name, *self.words)
        )


@frozen
class Call:
    command: Command
    arguments: tuple[Any, ...]  # numbers and names; from Python also what a text stands for
    where: Location | None = None

    def __str__(self) -> str:
        given = ",".join(
            f"{own:.12g}" if isinstance(own, int | float) else str(own) for own in self.arguments
        )
        return f"{self.command.name}({given})" if given else self.command.name

    @contextlib.contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise error.at(self.where) from None

    def check(self, session: Session, has_covariance: bool) -> None:
        with self._blamed():
            self.command.check(session, *self.arguments)
            if self.command.needs_covariance(*self.arguments) and not has_covariance:
                raise InputError(
                    f"{self} needs a covariance matrix, and there is none yet.",
                    "Run ESTIM or COVAR before it.",
                )

    def rehearse(self, session: Session, observer: Observer) -> None:
        with self._blamed():
            self.command.rehearse(session, observer, *self.arguments)

    def run(self, session: Session) -> object:
        """Carry it out, and return its record."""
        self.check(session, session.covariance is not None)
        with self._blamed():
            return self.command.run(session, *self.arguments)
