"""Questions, asked until they are answered; the spool; and pauses between screens."""

import shutil
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from hlogit.commands.definition import Argument
from hlogit.console.menu.help import looks_like_a_command
from hlogit.console.menu.keyboard import Suggest, open_keyboard, suggest_paths
from hlogit.console.screen import Screen
from hlogit.errors import InputError, OutputError, quoted
from hlogit.formats.output import check_output, write_text
from hlogit.formats.paths import place_output
from hlogit.reports.document import Paragraph
from hlogit.reports.text import printable, render_lines

Answer = TypeVar("Answer")
WAIT_FOR_KEY = 60
LONGEST_PROMPT = 60


def _yes_or_no(text: str) -> bool:
    if text.lower() not in ("y", "yes", "1", "n", "no", "0"):
        raise InputError(f"{quoted(text)} is neither yes nor no.", "Type y or n.")
    return text.lower() in ("y", "yes", "1")


class Dialogue:
    def __init__(self, screen: Screen, status_line: Callable[[], str]) -> None:
        self.screen, self.keyboard = screen, open_keyboard(screen, status_line)
        self.pause = 0
        self.spool: Path | None = None
        self.ours: set[Path] = set()  # files that we may write without asking again
        self._lines_shown, self._hurried = 0, False
        screen.before_line = self._pause_when_full

    def say(self, text: str) -> None:
        self.screen.write(render_lines([Paragraph(text)], self.screen.width)[:-1])

    def read(self, prompt: str, suggest: Suggest | None = None, remember: bool = False) -> str:
        self.screen.bar.clear()
        answer = self.keyboard.read(printable(prompt), suggest, remember)
        self._lines_shown, self._hurried = 0, False
        self.screen.spool_line(prompt + answer)
        return answer

    def ask(
        self,
        question: str,
        default: str,
        convert: Callable[[str], Answer],
        suggest: Suggest | None = None,
    ) -> Answer:
        """An empty answer takes the default. One that `convert` refuses is asked again."""
        if len(question) > LONGEST_PROMPT:
            self.say(question)
            question = " "
        while True:
            answer = self.read(f"{question} [{default}]: " if default else f"{question}: ", suggest)
            try:
                return convert(answer or default)
            except InputError as error:
                self.screen.message(error.message)

    def confirm(self, question: str, default: bool) -> bool:
        return self.ask(question, "yes" if default else "no", _yes_or_no)

    def ask_argument(self, argument: Argument, default: float) -> float | str:
        if set(argument.choices.values()) == {"no", "yes"}:
            return int(self.confirm(f"{argument.question}?", bool(default)))
        for number, meaning in argument.choices.items():
            self.screen.write([[(f"{number:>4}", "cyan"), (f"  {meaning}", "")]])
        return self.ask(argument.question, f"{default:.12g}", argument.number_or_name)

    def may_write(self, path: Path) -> bool:
        """Ask before an existing file is overwritten for the first time."""
        known = path.resolve() in self.ours
        if known or not path.exists() or self.confirm(f"{path} exists. Overwrite it?", False):
            self.ours.add(path.resolve())
            return True
        return False

    def ask_output(
        self, what: str, default: Path | None, protected: tuple[Path, ...]
    ) -> Path | None:
        """A file that may be written, or None. Names are relative to the working folder."""

        def convert(name: str) -> Path | None:
            if name.lower() in ("none", "-"):
                return None
            if looks_like_a_command(name):
                raise InputError(
                    f"{quoted(name)} looks like a command.", "Give a file name, or none."
                )
            path = place_output(name.strip('"'), Path())
            check_output(path, protected)
            return path

        while True:
            path = self.ask(f"{what}, or none", str(default or "none"), convert, suggest_paths)
            if path is None or self.may_write(path):
                return path
            default = None

    def write_spool(self) -> None:
        if self.spool:
            try:
                write_text(self.spool, "".join(self.screen.spooled))
            except OutputError as error:
                self.spool = None
                self.screen.message(error.message)

    def _pause_when_full(self) -> None:
        self._lines_shown += 1
        full = self._lines_shown > shutil.get_terminal_size().lines - 3
        if full and self.pause > 0 and not self._hurried and self.screen.out.is_terminal:
            self._lines_shown = 1
            try:
                if self.pause >= WAIT_FOR_KEY:
                    self.keyboard.read("-- Enter for more, Ctrl-C for all --")
                else:
                    time.sleep(self.pause)
            except (KeyboardInterrupt, EOFError):
                self._hurried = True
