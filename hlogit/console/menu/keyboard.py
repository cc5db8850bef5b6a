"""Where answers come from: a terminal, through prompt_toolkit, or a pipe."""

import os
import select
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from hlogit.console.screen import Screen
from hlogit.formats.text import detect_encoding
from hlogit.reports.text import printable

# From the text before the cursor to (what replaces it, a hint).
Suggest = Callable[[str], Iterable[tuple[str, str]]]
LONGEST_ANSWER = 1 << 16


def suggest_paths(text: str) -> Iterator[tuple[str, str]]:
    folder, start = os.path.split(text)
    try:
        entries = sorted(os.scandir(folder or "."), key=lambda entry: entry.name)
    except (OSError, ValueError):
        return
    for entry in entries:
        if entry.name.lower().startswith(start.lower()) and (start or entry.name[0] != "."):
            yield text[: len(text) - len(start)] + entry.name + os.sep * entry.is_dir(), ""


def has_terminal() -> bool:
    return bool(sys.stdin and sys.stdin.isatty())


def input_is_empty() -> bool:
    """Whether it is plain at once that nothing is piped in. An open pipe may still bring some."""
    if not sys.stdin:
        return True
    try:
        ready = not has_terminal() and select.select([sys.stdin], [], [], 0)[0]
        return bool(ready) and not sys.stdin.buffer.peek(1)  # type: ignore[union-attr]
    except (OSError, ValueError, AttributeError):  # on Windows, select takes only sockets
        return False


class Keyboard:
    """Reads lines from a pipe. Its end, or Ctrl-D, is EOFError; Ctrl-C is KeyboardInterrupt."""

    def __init__(self, screen: Screen) -> None:
        self.screen = screen
        self.lines = self.answers = 0  # read so far; a blank line is no answer

    def read(self, prompt: str, suggest: Suggest | None = None, remember: bool = False) -> str:
        self.screen.out.write([[(prompt, "")]], end="")
        raw = sys.stdin.buffer.readline(LONGEST_ANSWER) if sys.stdin else b""
        answer = raw.decode(detect_encoding(raw), "replace").strip()
        if not (has_terminal() and self.screen.out.is_terminal and raw):
            self.screen.out.write([[(printable(answer), "")]])
        if not raw or answer == "\x1a":
            raise EOFError
        self.lines += 1
        self.answers += bool(answer)
        return answer


class TerminalKeyboard(Keyboard):
    """With history, completion and a status line."""

    def __init__(self, screen: Screen, status_line: Callable[[], str]) -> None:
        from prompt_toolkit import PromptSession

        super().__init__(screen)
        options: dict[str, Any] = {
            "bottom_toolbar": lambda: printable(status_line()),
            "complete_while_typing": False,
            "reserve_space_for_menu": 4,
        }
        self._pasted: list[str] = []  # several lines pasted at once arrive as one answer
        self._commands: PromptSession[str] = PromptSession(**options)
        self._answers: PromptSession[str] = PromptSession(**options)

    def read(self, prompt: str, suggest: Suggest | None = None, remember: bool = False) -> str:
        from prompt_toolkit.completion import Completer, Completion

        class Suggestions(Completer):
            def get_completions(self, document: Any, complete_event: Any) -> Iterator[Completion]:
                typed = document.text_before_cursor
                for whole, hint in suggest(typed) if suggest else ():
                    shown = printable(whole.rstrip(os.sep).rpartition(os.sep)[2].rpartition(" ")[2])
                    yield Completion(whole, -len(typed), shown or None, hint or None)

        session = self._commands if remember else self._answers
        if self._pasted:
            self.screen.out.write([[(prompt, "bold" * remember), (printable(self._pasted[0]), "")]])
        else:
            typed = session.prompt([("bold" * remember, prompt)], completer=Suggestions())
            self._pasted = typed.splitlines() or [""]
        return self._pasted.pop(0).strip()


def open_keyboard(screen: Screen, status_line: Callable[[], str]) -> Keyboard:
    at_terminal = has_terminal() and screen.out.is_terminal
    if at_terminal and os.environ.get("TERM") != "dumb":
        return TerminalKeyboard(screen, status_line)
    return Keyboard(screen)
