"""Joins the lines of a control file, and of those that it includes, into statements."""

import re
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from pathlib import Path

from hlogit.alogit.language import limits
from hlogit.alogit.language.expressions import LETTER
from hlogit.alogit.language.faults import Faults, Source
from hlogit.errors import InputError, Location, quoted
from hlogit.formats.f12 import FLAGS, Entry, read_entry, read_f12
from hlogit.formats.paths import find_input
from hlogit.formats.text import END_OF_FILE, read_text


class Form(Enum):
    COMMAND = auto()  # starts with $
    TITLE = auto()
    INCLUDE = auto()  # once it is read, there is one for each coefficient of an F12 file
    COEFFICIENT = auto()  # a numbered line
    FILE = auto()
    UTILITY = auto()
    SIZE = auto()
    ASSIGNMENT = auto()
    DUMP = auto()
    DO = auto()
    THEN = auto()
    ELSE = auto()
    END = auto()
    STRAY = auto()


OPENING = re.compile(
    r"""(?P<TITLE>\$(?:sub)?title\b)
      | (?P<COMMAND>\$)
      | (?P<INCLUDE>incl\.file\b)
      | (?P<FILE>file\s*\()
      | (?P<UTILITY>(?:util|u)\s*(?:\([^()=]*\)|[0-9]+)\s*=)
      | (?P<SIZE>(?:size|s)\s*(?:\([^()=]*\)|[0-9]+)\s*=)
      | (?P<DO>do[\s,]+[^\s=])
      | (?P<DUMP>dump\s*\()
      | (?P<ELSE>else$)
      | (?P<END>end\s*(?:if|do)?$)""",
    re.IGNORECASE | re.VERBOSE,
)
WRITES = re.compile(r"(?<![^\s,(])output(?![^\s,)])", re.IGNORECASE)
THEN = re.compile(r"[\s),]then$", re.IGNORECASE)
NOT_PRINTING = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
LABELLED = re.compile(r"\s*(?:(?:util|u)\s*\(|\$nest\b)\s*([^\s,()]+)", re.IGNORECASE)
WHOLE_IN_ONE_LINE = (Form.INCLUDE, Form.COEFFICIENT, Form.THEN, Form.ELSE, Form.END)
COMPUTED = (Form.ASSIGNMENT, Form.UTILITY, Form.SIZE)
HOLDS_SETTINGS = (Form.COMMAND, Form.FILE)


@dataclass(slots=True)
class Statement:
    form: Form
    source: Source
    entry: Entry | None = None

    @property
    def text(self) -> str:
        lines = self.source.lines
        if len(lines) == 1:
            return lines[0]
        if self.form in (Form.TITLE, *HOLDS_SETTINGS):
            return " ".join(line.lstrip("+ \t") for line in lines)
        return re.sub(r",\n(?=\+)", " ", "\n".join(lines))


class _Joiner:
    """Goes through one file."""

    def __init__(self, path: Path, faults: Faults) -> None:
        self.path, self.faults = path, faults
        # A comment may hold a Ctrl-Z.
        self.lines = read_text(path, end_mark=False, observer=faults.observer).lines
        self.statements: list[Statement] = []
        self.open_brackets = 0

    @cached_property
    def alternatives(self) -> set[str]:
        return {match[1].lower() for line in self.lines if (match := LABELLED.match(line))}

    def _numbered(self, line: str, where: Location, last: Statement | None) -> Entry | None:
        entry = read_entry(line, where)
        if entry is None:
            return None
        flagged = any(word.upper() in FLAGS for word in line.split()[2:])
        if last and last.form in COMPUTED and last.source.lines[-1].endswith((*"+-*/^=",)):
            return None  # the expression goes on, with something like `2 * c`
        if not flagged and ("=" in line or not re.match(LETTER, entry.label)):
            return None
        if (
            not flagged
            and last
            and last.form is Form.FILE
            and any(map(WRITES.search, last.source.lines[:9]))
        ):
            return None  # a constant in the list, and an item
        # `4 bus` may also go on with the members of a nest.
        in_list = last and last.form is Form.COMMAND and (entry.value is None or "." not in line)
        return None if in_list and entry.label.split()[0].lower() in self.alternatives else entry

    def _form(self, line: str, last: Statement | None) -> Form | None:
        """None for a line that goes on with the last statement."""
        if line[0] == "+" and last and last.form in (Form.COMMAND, Form.TITLE):
            return None
        if match := OPENING.match(line):
            return Form[match.lastgroup or ""]
        if self.open_brackets > 0 and last and last.form in HOLDS_SETTINGS:
            return None
        if "=" in line:
            return Form.ASSIGNMENT
        return Form.THEN if THEN.search(line[-5:]) else None

    def _add(self, number: int, line: str) -> None:
        last = self.statements[-1] if self.statements else None
        form, entry = self._form(line, last), None
        if form in (None, Form.ASSIGNMENT) and line[0].isdigit() and self.open_brackets <= 0:
            entry = self._numbered(line, Location(self.path, number), last)
            form = Form.COEFFICIENT if entry else form
        goes_on = last and last.form not in WHOLE_IN_ONE_LINE
        if form is None and last and goes_on and (last.form is not Form.TITLE or line[0] == "+"):
            last.source.numbers.append(number)
            last.source.lines.append(line)
        else:
            last = Statement(form or Form.STRAY, Source(self.path, [number], [line]), entry)
            self.statements.append(last)
            self.open_brackets = 0
        if last.form not in (Form.TITLE, Form.INCLUDE, Form.COEFFICIENT):
            self.open_brackets += line.count("(") - line.count(")")

    def join(self) -> list[Statement]:
        for number, line in enumerate(self.lines, 1):
            if line.startswith("-"):
                continue
            if number == len(self.lines):
                line = line.partition(END_OF_FILE)[0]
            if NOT_PRINTING.search(line):
                line = NOT_PRINTING.sub(" ", line)
                text = "A character that does not print is read as a blank."
                self.faults.warn(text, "Remove it.", Location(self.path, number))
            if line := line.strip():
                self._add(number, line)
        return self.statements


class Reader:
    """The statements of a control file in their order, and the files that they came from."""

    def __init__(self, path: Path, faults: Faults) -> None:
        self.folder, self.faults = path.parent, faults
        self.statements: list[Statement] = []
        self.files: list[Path] = []
        self._lines = 0
        self._read(path, included=False)

    def _count(self, path: Path, lines: int) -> None:
        self.files.append(path)
        self._lines += lines
        if self._lines > limits.LINES:
            raise InputError(
                f"With its includes, the file is over the limit of {limits.LINES:,} lines.",
                "Use arrays and DO loops.",
                Location(path),
            )

    def _read(self, path: Path, included: bool) -> None:
        joiner = _Joiner(path, self.faults)
        self._count(path, len(joiner.lines))
        for statement in joiner.join():
            try:
                if statement.form is Form.STRAY:
                    raise InputError(
                        f"{quoted(statement.source.lines[0])} is no statement, and continues none.",
                        "Begin a comment with - in the first column.",
                    )
                if statement.form is Form.INCLUDE:
                    self._include(statement, included)
                else:
                    self.statements.append(statement)
            except InputError as error:
                if self._lines > limits.LINES:
                    raise
                self.faults.add(error, statement.source)

    def _include(self, statement: Statement, included: bool) -> None:
        if included:
            raise InputError(
                "An included file cannot include another.", "Include both from the control file."
            )
        name = statement.text[len("incl.file") :].strip(" \t,=")
        coefficients = re.match(r"coeffs?[\s,]+", name, re.IGNORECASE)
        name = name[coefficients.end() if coefficients else 0 :].strip('"')
        where, observer = statement.source.where, self.faults.observer
        path = find_input(name, self.folder, "included file", where, observer)
        if not coefficients:
            self._read(path, included=True)
            return
        found = read_f12(path, observer)
        self._count(path, len(found.entries))
        if found.failed:
            text = f"{path.name} comes from an estimation that did not converge."
            self.faults.warn(text, "Its values are no estimates.", where)
        self.statements += [Statement(Form.INCLUDE, statement.source, e) for e in found.entries]
