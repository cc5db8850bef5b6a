"""Reads a model file's TOML, and writes values as TOML."""

import json
import re
import tomllib
from pathlib import Path

from hlogit.errors import InputError, Location
from hlogit.formats.text import TextFile, read_text
from hlogit.modelfile.key_lines import ASSIGNMENT, HEADER, PART, KeyLines
from hlogit.modelfile.specification import Specification, specify
from hlogit.tables import limits


def _remedy(line: str, reason: str) -> str:
    if re.search("[“”„‘’]", line):
        return 'Use straight quotation marks (").'
    if "\\" in line:
        return "Write a path with / in place of \\, or between single quotation marks."
    if "overwrite" in reason or "twice" in reason:
        return "Give each key and each [table] once."
    if re.match(r"\s*[^\s\"'=]*[:*][^=]*=", line):
        return 'Put a name with : or * between quotation marks, as in "theta:ground" = ...'
    if re.search(r"=\s*-?(\d+,|\.)\d", line):
        return "Write numbers as in 0.5."
    if re.search(r"=\s*(True|False|TRUE|FALSE)", line):
        return "Write true and false in small letters."
    return 'Names stand between quotation marks, and lists in brackets: attributes = ["a", "b"].'


def _check_size(file: TextFile) -> None:
    if sum(map(len, file.lines)) > limits.MODEL_FILE_CHARACTERS:
        raise InputError(
            f"The model file is larger than the limit of {limits.MODEL_FILE_CHARACTERS >> 20} MB.",
            "Check that this is not the data file.",
            Location(file.path),
        )
    for index, line in enumerate(file.lines):
        key = line.count(".") > limits.KEY_PARTS and (HEADER.match(line) or ASSIGNMENT.match(line))
        if key and len(re.findall(PART, key[1])) > limits.KEY_PARTS:
            raise InputError(
                f"This key has more parts than the limit of {limits.KEY_PARTS}.",
                "Put a name with dots between quotation marks.",
                file.at(index),
            )


def read_specification(path: Path) -> Specification:
    file = read_text(path)
    _check_size(file)
    try:
        values = tomllib.loads("\n".join(file.lines))
    except RecursionError:
        raise InputError(
            "Lists or tables are nested too deeply here.",
            "A nest within a nest is given by its name.",
            Location(path),
        ) from None
    except ValueError as error:
        reason, _, position = str(error).partition(" (at ")
        number = re.match(r"line (\d+)", position)
        index = min(int(number[1]) if number else len(file.lines), len(file.lines)) - 1
        raise InputError(
            f"This is not valid TOML: {reason[:1].lower()}{reason[1:200]}.",
            _remedy(file.lines[index], reason),
            file.at(index),
        ) from None
    return specify(values, KeyLines(file))


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def toml_value(value: object) -> str:
    """Strings, numbers, and lists of them are written as in JSON."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
