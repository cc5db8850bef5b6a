"""Reads a table until no case has to be left out for lack of a value."""

from collections.abc import Callable

from hlogit.errors import Message
from hlogit.modelfile.cases.faults import Faults
from hlogit.modelfile.cases.index import CaseIndex
from hlogit.modelfile.cases.reading import CaseReader, Observations
from hlogit.modelfile.cases.selection import Selection
from hlogit.observer import Collector, Observer


class _Attempt(Collector):
    """Holds messages back until it is known that no case must go, and passes on the progress."""

    def __init__(self, observer: Observer) -> None:
        super().__init__()
        self.observer = observer

    def progress(self, task: str, fraction: float | None) -> None:
        self.observer.progress(task, fraction)

    def release(self) -> None:
        messages: list[Message] = list(dict.fromkeys(self.messages))
        for message in messages:
            self.observer.message(message)


def read_complete_cases(
    selection: Selection, reader_for: Callable[[CaseIndex, Faults, Observer], CaseReader]
) -> tuple[CaseReader, Observations]:
    """Only reading shows which values a case needs. If any go, all is settled anew without them."""
    while True:
        attempt = _Attempt(selection.observer)
        faults = Faults(selection.table, selection.data.drops_incomplete)
        try:
            reader = reader_for(selection.index, faults, attempt)
            observations = reader.read(faults)
        finally:
            if not len(faults.incomplete):
                attempt.release()
        if not len(faults.incomplete):
            faults.raise_first()
            return reader, observations
        selection.drop_incomplete(faults)
