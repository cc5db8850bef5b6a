"""What happens to the records as they are processed: rejections, and lines for the LOG."""

from collections import Counter, defaultdict
from collections.abc import Callable

from hlogit.alogit.language import limits
from hlogit.arrays import Floats
from hlogit.errors import InputError, Location, counted
from hlogit.frozen import frozen
from hlogit.observer import Observer
from hlogit.repeats import Repeats

MOST_WARNINGS = 10


@frozen
class Reason:
    text: str
    where: Location | None = None
    excluded: bool = False  # by the control file's own EXCLUDE


def record_name(count: float, identifier: float) -> str:
    return f"Record {count:.0f}" + (f" (ID {identifier:.15g})" if identifier != count else "")


class Journal:
    def __init__(self, shown: int, strict: bool, place: Location) -> None:
        """The first `shown` rejections get a line (-1: all); with `strict`, one ends the run."""
        self.records = self.accepted = self.omitted = 0
        self.reasons: Counter[Reason] = Counter()
        self._first: defaultdict[Reason, Repeats] = defaultdict(Repeats)
        self._shown = limits.LOGGED_LINES if shown < 0 else shown
        self._strict, self._place = strict, place
        self._rejected: list[tuple[float, str]] = []
        self._lines: list[tuple[float, str]] = []

    def reject(self, reason: Reason, records: Floats) -> None:
        """`records` has the COUNT and the ID of each."""
        self.reasons[reason] += len(records)
        if reason.excluded:
            return
        if self._strict:
            raise InputError(
                f"{record_name(*records[0])} is rejected: {reason.text}.",
                "Correct it, or remove $PRINT ERR.FLAG to go on without it.",
                reason.where or self._place,
            )
        self._first[reason].add(len(records), (f"{count:.0f}" for count in records[:, 0]))
        place = f" ({reason.where})" if reason.where else ""
        if len(self._rejected) < self._shown or (
            self._rejected and records[0, 0] < self._rejected[-1][0]
        ):
            new = [
                (r[0], f"{record_name(*r)} is rejected: {reason.text}{place}.")
                for r in records[: self._shown].tolist()
            ]
            self._rejected = sorted(self._rejected + new)[: self._shown]

    def log(self, counts: Floats, line: Callable[[int], str]) -> None:
        """A line for each of these records, while there is room."""
        room = min(len(counts), limits.LOGGED_LINES - len(self._lines))
        self._lines += [(counts[index], line(index)) for index in range(room)]
        self.omitted += len(counts) - room

    @property
    def lines(self) -> list[str]:
        return [text for _, text in sorted(self._lines + self._rejected, key=lambda line: line[0])]

    def report(self, observer: Observer) -> None:
        faults = [(reason, n) for reason, n in self.reasons.most_common() if not reason.excluded]
        remedy = "The run goes on without them."
        for reason, number in faults[:MOST_WARNINGS]:
            text = f"{number:,} of {counted(self.records, 'record')} rejected: {reason.text}."
            which = (
                f"{'That is record' if number == 1 else 'They are records'} {self._first[reason]}."
            )
            observer.warn(f"{text} {which}", remedy, reason.where or self._place)
        if rest := sum(number for _, number in faults[MOST_WARNINGS:]):
            observer.warn(f"{rest:,} more are rejected for other reasons.", remedy, self._place)
        if self.omitted:
            text = f"The LOG is full, and leaves out {counted(self.omitted, 'line')}."
            observer.warn(text, "Write them to a FILE with a NAME.", self._place)
