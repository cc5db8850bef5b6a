"""Reads the profile: a heading, ten settings in a fixed order, and then the batch commands."""

import contextlib
import math
import re
from itertools import islice
from pathlib import Path

from hlogit.errors import InputError, Location, quoted
from hlogit.estimation.settings import ALGORITHMS, Settings
from hlogit.formats.paths import find_input
from hlogit.formats.text import TextFile, read_text
from hlogit.frozen import frozen
from hlogit.observer import SILENT, Observer
from hlogit.study import CommandLine

KEYWORDS = (
    "scr_pause", "max_obs", "data_mode", "max_iter", "accuracy", "optimizer",
    "param_in", "data_in", "spool_out", "param_out",
)  # fmt: skip
ORDER = f"After a heading, the lines of a profile are {', '.join(KEYWORDS)}, in this order."
TEXT, BINARY, TEXT_AND_WRITE_BINARY = 0, 1, 2
TWO_BLANKS = "A comment needs two blanks before it."
MOST_WORDS = 10  # of a name, when we look for where its comment begins


@frozen
class FileName:
    name: str
    where: Location | None = None

    def find(self, folder: Path, role: str, observer: Observer = SILENT) -> Path:
        """The input file of this name. `role` is what it is, such as `data file`."""
        try:
            return find_input(self.name, folder, role, self.where, observer)
        except InputError as error:
            for blank in islice(re.finditer(" ", self.name), MOST_WORDS):
                with contextlib.suppress(InputError):
                    find_input(shorter := self.name[: blank.start()], folder, role)
                    error.remedy = f"Did you mean {quoted(shorter)}? {TWO_BLANKS}"
            raise

    @property
    def runs_into_comment(self) -> bool:
        """Whether words follow what looks like a whole name, and do not end as one does."""
        return bool(re.search(r"\w\.\w+ ", self.name)) and not re.search(r"\.\w+$", self.name)


@frozen
class Profile:
    path: Path
    pause: int
    most_observations: int
    data_mode: int
    settings: Settings
    parameters_in: FileName
    data_in: FileName
    spool_out: FileName
    parameters_out: FileName
    commands: tuple[CommandLine, ...]


def _keyword(line: str) -> str:
    return "".join(line.partition("=")[0].split()).lower() if "=" in line else ""


def _setting_lines(file: TextFile) -> dict[str, int]:
    """Lines are known by their keywords, or by their place if those are not the usual ones."""
    filled = [index for index, line in enumerate(file.lines[:200]) if line.strip()]
    named = [(_keyword(file.lines[i]), i) for i in filled if _keyword(file.lines[i]) in KEYWORDS]
    if sorted(keyword for keyword, _ in named) == sorted(KEYWORDS):
        for index in range(named[0][1], named[-1][1]):
            if file.lines[index].strip() and index not in dict(named).values():
                stray = quoted(file.lines[index].strip())
                raise InputError(f"{stray} is not one of the ten settings.", ORDER, file.at(index))
        return dict(named)
    if not any("=" in line for line in file.lines[1:11]):
        raise InputError(
            "This is not a profile: it has no settings such as param_in=study.par.",
            "Name the study's profile, model file (.toml) or control file (.alo).",
            file.at(0),
        )
    for index, keyword in enumerate(KEYWORDS, 1):
        if index >= len(file.lines):
            raise InputError(f"The profile ends before {keyword}.", ORDER, file.at(index))
        line = file.lines[index]
        another = _keyword(line) in KEYWORDS and _keyword(line) != keyword
        if another or (
            line.strip() and "=" not in line and line.expandtabs()[9:10] not in (" ", ":")
        ):
            raise InputError(
                f"The setting {keyword} is expected here, not {quoted(line.strip())}.",
                ORDER,
                file.at(index),
            )
    return {keyword: index for index, keyword in enumerate(KEYWORDS, 1)}


class _Settings:
    def __init__(self, file: TextFile) -> None:
        self.file, self.lines = file, _setting_lines(file)

    def text(self, keyword: str) -> str:
        line = self.file.lines[self.lines[keyword]]
        return line.partition("=")[2] if "=" in line else line.expandtabs()[10:]

    def number(self, keyword: str, whole: bool, least: float, most: float, allowed: str) -> float:
        text = re.sub(r"(?<=\d) (?=\d{3}(\s|$))", "", self.text(keyword))  # as in 10 000
        word = (text.split() or ["0"])[0]
        if not text[:11].strip(" ") and not re.fullmatch(r"[-+.,\dEeDd]*\d\.?", word):
            word = "0"  # the field is blank, and that is the comment
        word = word[:11] if re.match(r"[\d.]{11}[A-CF-Za-cf-z]", word) else word
        pattern = r"[+-]?\d{1,18}\.?" if whole else r"[+-]?(\d+[.,]?\d*|[.,]\d+)([EeDd][+-]?\d+)?"
        value = math.nan
        if re.fullmatch(pattern, word, re.ASCII):
            value = float(word.upper().replace("D", "E").replace(",", "."))
        if not least <= value <= most:
            raise InputError(
                f"{keyword} is {quoted(word)}.",
                f"It must be {allowed}.",
                self.file.at(self.lines[keyword]),
            )
        return value

    def whole(self, keyword: str, least: float, most: float, allowed: str) -> int:
        return int(self.number(keyword, True, least, most, allowed))

    def file_name(self, keyword: str) -> FileName:
        text = self.text(keyword)
        # A name may hold single blanks; a wider gap leads to a comment.
        name = re.split(r"\s{2,}|\t", text.strip())[0]
        if not text[:11].strip(" ") and not re.fullmatch(r"\S+\.\w+", name):
            name = ""  # the field is blank, and that is the comment
        return FileName(name.strip('"'), self.file.at(self.lines[keyword]))


def read_profile(path: Path, observer: Observer = SILENT) -> Profile:
    file = read_text(path, observer=observer)
    found = _Settings(file)
    after = max(found.lines.values()) + 1
    return Profile(
        path,
        found.whole("scr_pause", -math.inf, math.inf, "a whole number of seconds"),
        found.whole("max_obs", 0, math.inf, "a number of observations, or 0 for all"),
        found.whole(
            "data_mode", 0, 2, "0 for text, 1 for binary, or 2 to read text and write binary"
        ),
        Settings(
            iteration_limit=found.whole("max_iter", 0, math.inf, "a number of iterations"),
            accuracy=found.number("accuracy", False, 0, 1e300, "a small number such as 0.000001"),
            algorithm=found.whole("optimizer", 1, max(ALGORITHMS), f"from 1 to {max(ALGORITHMS)}"),
        ),
        found.file_name("param_in"),
        found.file_name("data_in"),
        found.file_name("spool_out"),
        found.file_name("param_out"),
        tuple(
            CommandLine(file.lines[index], file.at(index))
            for index in range(after, len(file.lines))
            if file.lines[index].strip()
        ),
    )
