"""Reads FILE commands."""

import re
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path

from hlogit.alogit.language import limits
from hlogit.alogit.language.directives import SETTING, variable_list
from hlogit.errors import InputError, Location, quoted
from hlogit.formats.f12 import read_number
from hlogit.formats.fortran import Field, parse_format

FLAGS = ("binary", "follows", "integer", "output", "skip1", "transpose")
VALUED = ("name", "handle", "nobs", "key", "matrix", "scenario")
MATRIX_SETTINGS = ("lookup", "missing")  # without a value, these may be the names of keys
FORMAT_PART = re.compile(
    r"(?P<kept>\d*[x(]|[/),])|(?:(?P<repeat>\d+)\*|(?P<count>\d*)(?P<letter>[gfeid]))?"
    r"(?P<width>\d+)(?:\.(?P<decimals>\d+))?",
    re.ASCII,
)
FITTED = 99  # as a field's decimals on output: as many as there is room for
EXCLUSIVE = {
    "matrix": ("binary", "integer", "nobs", "key", "skip1", "format"),
    "binary": ("format", "skip1"),
    "key": ("nobs", "output"),
    "output": ("follows", "skip1"),
    "scenario": ("integer", "binary", "follows", "matrix", "key", "nobs", "format"),
}


class Role(Enum):
    MAIN = "main"
    KEYED = "keyed"
    COMMON = "common"
    OUTPUT = "output"
    SCENARIO = "scenario"


@dataclass(eq=False)
class FileCommand:
    number: int  # from 0
    where: Location
    variables: list[str]  # as spelt
    settings: dict[str, str] = field(default_factory=dict)
    keys: list[str] = field(default_factory=list)
    # What follows is known once the command has its place in the program.
    role: Role = Role.MAIN
    slots: list[int] = field(default_factory=list)  # of each number in a record
    lengths: list[int] = field(default_factory=list)  # of each variable
    key_slots: list[int] = field(default_factory=list)
    path: Path | None = None

    def has(self, subcommand: str) -> bool:
        return subcommand in self.settings

    @property
    def name(self) -> str:
        return self.settings.get("name", "")

    @property
    def handle(self) -> str:
        return self.settings.get("handle", str(self.number + 1))

    @property
    def most(self) -> int | None:
        return int(self.settings["nobs"]) if self.has("nobs") else None

    def variable_at(self, index: int) -> str:
        """The item or array element that is number `index` of a record."""
        for name, length in zip(self.variables, self.lengths, strict=True):
            if index < length:
                return f"{name}({index + 1})" if length > 1 else name
            index -= length
        raise IndexError(index)

    def fields(self) -> tuple[list[Field], int]:
        """Where a fixed format has the numbers, and how many lines a record takes."""
        text, at, parts = self.settings["format"], 0, []
        while at < len(text):
            if not (match := FORMAT_PART.match(text, at)):
                raise InputError(
                    f"{quoted(text[at:].split(',')[0])} is neither a subcommand nor a format.",
                    "A format looks like 4,2,11*6 or 2(10.0,2x),3g8.2 or i4,2i1.",
                )
            parts.append(match["kept"] or self._descriptor(match))
            at = match.end()
        return parse_format(f"({''.join(parts)})").fields(len(self.slots))

    def _descriptor(self, match: re.Match[str]) -> str:
        head, letter = match["repeat"] or match["count"] or "", match["letter"]
        if letter == "i" or self.has("integer"):
            return f"{head}I{match['width']},"
        decimals = int((match["decimals"] or "0")[:8])
        unstated = match["decimals"] is None or (letter == "g" and not decimals)
        return f"{head}F{match['width']}.{FITTED if unstated and self.has('output') else decimals},"


def _split(text: str) -> tuple[str, str]:
    """What is inside the first brackets, and what follows them."""
    depth = 0
    for match in re.finditer(r'"[^"]*"|[()]', text):
        depth += {"(": 1, ")": -1}.get(match[0], 0)
        if not depth:
            return text[text.index("(") + 1 : match.start()], text[match.end() :]
    raise InputError("The bracket after FILE is not closed.", "Close it before the variables.")


def _read_settings(file: FileCommand, text: str) -> None:
    listed, in_keys, pieces = {name.lower() for name in file.variables}, False, []
    for match in SETTING.finditer(text):
        word, value = match[1].lower(), (match[2] or "").strip('"')
        if word == "error_comp":
            raise InputError(
                "ERROR_COMP files are private to ALOGIT.",
                "Use $ESTIMATE MODEL=, whose prepared file keeps the draws.",
            )
        if word in MATRIX_SETTINGS and value:
            file.settings[word], in_keys = value, False
        elif word in FLAGS or word in VALUED:
            if bool(value) != (word in VALUED) and word != "scenario":
                form = f"{word.upper()}=..." if word in VALUED else f"{word.upper()} alone"
                raise InputError(f"{quoted(word)} cannot be read.", f"Write {form}.")
            file.settings[word], in_keys = value, word == "key"
            file.keys += [value.lower()] * in_keys
        elif in_keys and word in listed:
            file.keys.append(word)
        else:
            pieces.append(match[0].lower())
    if pieces:
        file.settings["format"] = ",".join(pieces)


def check_file_command(file: FileCommand) -> None:
    for one, others in EXCLUSIVE.items():
        for other in others:
            if file.has(one) and file.has(other):
                detail = f" ({quoted(file.settings[other])})" if other == "format" else ""
                text = f"{one.upper()} cannot go with {other.upper()}{detail}."
                raise InputError(text, "Leave one of them out.")
    if file.has("transpose") and not (file.has("matrix") and file.has("output")):
        raise InputError("TRANSPOSE needs MATRIX and OUTPUT.", "Add them, or leave it out.")
    for word in filter(file.has, MATRIX_SETTINGS):
        if not file.has("matrix") or file.has("output"):
            raise InputError(f"{word.upper()} is for MATRIX input.", "Leave it out.")
    if read_number(missing := file.settings.get("missing", "0")) is None:
        raise InputError(f"MISSING cannot be {quoted(missing)}.", "Give a number.")
    most = file.settings.get("nobs", "0")
    if not re.fullmatch(r"[0-9]{1,10}", most) or int(most) > limits.DUMMY_RECORDS:
        remedy = f"Give a whole number up to the limit of {limits.DUMMY_RECORDS:,}."
        raise InputError(f"NOBS cannot be {quoted(most)}.", remedy)
    writes = file.has("output") or file.has("scenario")
    needs_name = file.has("matrix") or file.has("binary") or file.has("scenario")
    if not file.name and (needs_name or (file.variables and not writes)):
        raise InputError("The file has no name.", "Add NAME=...")
    if (
        not file.variables
        and not file.has("scenario")
        and (writes or file.name or not file.has("nobs"))
    ):
        raise InputError(
            "The file has no variables.", "List them, or for a dummy file give NOBS and no NAME."
        )


def read_file_command(text: str, number: int, where: Location) -> FileCommand:
    """The settings are not yet checked against each other: see `check_file_command`."""
    inside, after = _split(text)
    writes = re.search(r"(?<![^\s,])output(?![^\s,])", inside, re.IGNORECASE)
    file = FileCommand(number, where, variable_list(after, bool(writes)))
    _read_settings(file, inside)
    return file
