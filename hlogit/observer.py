"""How readers and numerical code tell the outside what is going on, without printing."""

from hlogit.arrays import Floats
from hlogit.errors import Location, Message
from hlogit.frozen import frozen


@frozen
class Iteration:
    """One line of the iteration log. Number 0 is the start."""

    number: int
    algorithm: int
    loglik: float
    gradient_norm: float
    gradient_times_direction: float
    values: Floats  # all parameters


class Observer:
    """Ignores everything; a front door overrides what it wants to show."""

    def message(self, message: Message) -> None:
        """A warning or a note."""

    def progress(self, task: str, fraction: float | None) -> None:
        """Long work is under way; `fraction` is None where its length is unknown."""

    def iteration(self, step: Iteration) -> None:
        """The optimizer has reached a better point."""

    def warn(self, text: str, remedy: str = "", where: Location | None = None) -> None:
        self.message(Message(text, remedy, where))

    def note(self, text: str, where: Location | None = None) -> None:
        self.message(Message(text, "", where, "note"))


class Collector(Observer):
    """Keeps the messages."""

    def __init__(self) -> None:
        self.messages: list[Message] = []

    def message(self, message: Message) -> None:
        self.messages.append(message)


SILENT = Observer()
