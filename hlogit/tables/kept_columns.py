"""Columns that are read along with an earlier pass and kept, so that text is parsed only once."""

from collections.abc import Callable, Iterator

from hlogit import resources
from hlogit.tables.table import Request, Rows

MEMORY_SHARE = 0.1


def _part(rows: Rows, request: Request) -> Rows:
    numbers = {column: rows.numbers[column] for column in (*request.numbers, *request.flags)}
    return Rows(rows.lines, numbers, {column: rows.labels[column] for column in request.labels})


class KeptColumns:
    """Stands between a table's reader and those who ask it for rows."""

    def __init__(self) -> None:
        self._expected: Request | None = None
        self._batches: list[Rows] | None = None

    def expect(self, request: Request, rows: int) -> None:
        """Keep these columns from the next whole pass, unless they would take much memory."""
        fits = 8 * (len(request.columns) + 1) * rows <= MEMORY_SHARE * resources.memory()
        self._expected, self._batches = request if fits else None, None

    def batches(
        self, request: Request, read: Callable[[Request], Iterator[Rows]]
    ) -> Iterator[Rows]:
        kept = self._expected
        if kept is None or (self._batches is not None and not kept.covers(request)):
            yield from read(request)
        elif self._batches is not None:
            yield from (_part(rows, request) for rows in self._batches)
        elif request.numbers or request.flags:  # which might be expected as the other kind
            yield from read(request)
        else:
            batches = []
            for rows in read(
                Request(kept.numbers, kept.flags, (*{*kept.labels, *request.labels},))
            ):
                batches.append(_part(rows, kept))
                yield _part(rows, request)
            self._batches = batches
