"""Standard output, standard error, and the spool that copies both."""

import contextlib
import os
import shutil
import sys
import textwrap
import threading
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TextIO

from hlogit.errors import Message
from hlogit.estimation.settings import ALGORITHMS
from hlogit.observer import Iteration, Observer
from hlogit.reports.document import Document
from hlogit.reports.text import Line, as_plain_text, log_header, log_lines, printable, render_lines

if TYPE_CHECKING:
    from rich.progress import Progress

SEVERITY_STYLES = {"error": "bold red", "warning": "bold yellow", "note": "bold blue"}
ASCII_LINES = str.maketrans("─│├└", "-||`")
PROGRESS_DELAY = 0.5  # seconds; shorter work shows none
FULL_LOG = 100  # iterations; later ones are shown one in a hundred


def _is_terminal(file: TextIO) -> bool:
    if sys.platform == "win32" and file.isatty():
        from hlogit.windows import prepare_console

        return prepare_console(file.fileno())
    return file.isatty()


class Stream:
    """Styled by rich on a terminal. In a pipe the text is plain, and rich is not even imported."""

    def __init__(self, file: TextIO) -> None:
        self.file, self.closed = file, file is None
        self.is_terminal = not self.closed and _is_terminal(file)
        self.failure: OSError | None = None

    def write(self, lines: Sequence[Line], end: str = "\n") -> None:
        if self.closed:
            return
        encoding = self.file.encoding or "ascii"
        if not encoding.lower().startswith("utf"):
            lines = [
                [
                    (t.translate(ASCII_LINES).encode(encoding, "replace").decode(encoding), s)
                    for t, s in line
                ]
                for line in lines
            ]
        try:
            styled = self.is_terminal and not os.environ.get("NO_COLOR")
            text = self._styled(lines) if styled else as_plain_text(lines)
            self.file.write(text if end else "".join(part for line in lines for part, _ in line))
            self.file.flush()
        except OSError as error:
            # Nobody is reading any more, but the result files are still wanted.
            self.closed = True
            self.failure = None if isinstance(error, BrokenPipeError) else error
            with contextlib.suppress(OSError, ValueError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())

    def _styled(self, lines: Sequence[Line]) -> str:
        from rich.console import Console
        from rich.segment import Segment, Segments
        from rich.style import Style

        console = Console(file=self.file)
        spans = (span for line in lines for span in (*line, ("\n", "")))
        with console.capture() as captured:
            segments = [
                Segment(text, Style.parse(style) if style else None) for text, style in spans
            ]
            console.print(Segments(segments), crop=False, end="")
        return captured.get()


class ProgressBar:
    """Appears on a terminal's standard error once work has gone on for a while without output."""

    def __init__(self, stream: Stream) -> None:
        self._stream, self._lock = stream, threading.RLock()
        self._timer: threading.Timer | None = None
        self._bar: Progress | None = None
        self._task: tuple[str, float | None] = ("", None)

    def update(self, task: str, fraction: float | None) -> None:
        with self._lock:
            self._task = (printable(task), fraction)
            if self._bar:
                self._draw(self._bar)
            elif self._timer is None and self._stream.is_terminal:
                self._timer = threading.Timer(PROGRESS_DELAY, self._show)
                self._timer.daemon = True
                self._timer.start()

    def _draw(self, bar: "Progress") -> None:
        description, fraction = self._task
        total = None if fraction is None else 1.0
        # rich cannot take a task's total away again, and stops its clock once it is complete.
        if bar.tasks and (bar.tasks[0].total != total or bar.tasks[0].finished):
            bar.remove_task(bar.task_ids[0])
        if not bar.tasks:
            bar.add_task(description, total=total)
        bar.update(bar.task_ids[0], description=description, completed=fraction)

    def _show(self) -> None:
        from rich import progress
        from rich.console import Console

        with self._lock:
            if self._timer is not threading.current_thread():
                return
            self._bar = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TimeElapsedColumn(),
                console=Console(file=self._stream.file),
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._draw(self._bar)
            self._bar.start()

    def clear(self) -> None:
        with self._lock:
            if self._timer:
                self._timer.cancel()
            if self._bar:
                self._bar.stop()
            self._timer = self._bar = None


class Screen(Observer):
    def __init__(self, quiet: bool = False) -> None:
        self.quiet = quiet
        self.out, self.err = Stream(sys.stdout), Stream(sys.stderr)
        self.bar = ProgressBar(self.err)
        self.spooled: list[str] = []
        self.spooling = True
        self.warnings: list[Message] = []  # for the result files
        self.before_line: Callable[[], None] | None = None  # of a report: the menu pauses there
        self._logging = False
        self._unshown: Iteration | None = None

    @property
    def width(self) -> int:
        return shutil.get_terminal_size().columns if self.out.is_terminal else 80

    def write(self, lines: Sequence[Line]) -> None:
        if self.out.is_terminal:
            self.bar.clear()
        if not self.quiet:
            self.out.write(lines)
        if self.spooling:
            self.spooled.append(as_plain_text(lines))

    def _end_log(self) -> None:
        if self._logging:
            self.write([*(log_lines(self._unshown, self.width) if self._unshown else []), []])
        self._logging, self._unshown = False, None

    def show(self, document: Document) -> None:
        self.bar.clear()
        self._end_log()
        lines = render_lines(document, self.width)
        if not (self.before_line and self.out.is_terminal):
            self.write(lines)
            return
        for line in lines:
            self.before_line()
            self.write([line])

    def spool_line(self, text: str) -> None:
        if self.spooling:
            self.spooled.append(printable(text) + "\n")

    def iteration(self, step: Iteration) -> None:
        if step.number == 0:
            self._end_log()
            self.write(log_header(f"Iterations: {ALGORITHMS[step.algorithm]}", self.width))
        self._logging, self._unshown = True, step
        if step.number <= FULL_LOG or step.number % FULL_LOG == 0:
            self.write(log_lines(step, self.width))
            self._unshown = None
        self.progress("Estimating", None)

    def progress(self, task: str, fraction: float | None) -> None:
        if not self.quiet:
            self.bar.update(task, fraction)

    def message(self, message: Message) -> None:
        """One line in a pipe, for tools to read; wrapped on a terminal. Then any excerpt."""
        self.bar.clear()
        self.spool_line(str(message))
        if message.severity == "warning":
            self.warnings.append(message)
        if self.quiet and message.severity == "note":
            return
        sentences, *excerpt = map(printable, message.lines)
        texts = [sentences]
        if self.err.is_terminal:
            width = max(shutil.get_terminal_size().columns, 40)
            texts = textwrap.wrap(
                texts[0],
                width,
                subsequent_indent="  ",
                break_long_words=False,
                break_on_hyphens=False,
            )
        place, word, text = texts[0].partition(f"{message.severity}:")
        first = [(place, "bold"), (word, SEVERITY_STYLES[message.severity]), (text, "")]
        self.err.write([first, *([(text, "")] for text in [*texts[1:], *excerpt])])
