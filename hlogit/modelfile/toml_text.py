"""Reads a model file's TOML, and writes values as TOML."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hlogit.errors import InputError, Location
from hlogit.formats.text import TextFile, read_text
from hlogit.modelfile.key_lines import ASSIGNMENT, HEADER, PART, KeyLines
from hlogit.modelfile.specification import Specification, specify
from hlogit.observer import SILENT, Observer
from hlogit.tables import limits

UNFILLED = "<fill in>"  # what `hlogit init` writes where it cannot guess
ESCAPES = {"\t": "\\t", "\n": "\\n", "\r": "\\r", "\b": "\\b", "\f": "\\f"}


def as_file_name(text: str) -> str:
    r"""In "data\travel.csv" TOML sees a tab, where Windows users mean a folder."""
    return text.translate(str.maketrans(ESCAPES))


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


def _check_filled_in(values: Mapping[str, Any], places: KeyLines) -> None:
    for table in ("data", "model"):
        for key, value in values[table].items() if isinstance(values.get(table), dict) else ():
            if value == UNFILLED:
                raise InputError(
                    f"{table}.{key} is still to be filled in.",
                    "The comment above it says what it could be.",
                    places.of(table, key),
                )


def read_specification(path: Path, observer: Observer = SILENT) -> Specification:
    file = read_text(path, observer=observer)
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
    _check_filled_in(values, KeyLines(file))
    return specify(values, KeyLines(file))


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def toml_value(value: object) -> str:
    """Strings, numbers, and lists of them are written as in JSON."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = ", ".join(f"{toml_key(key)} = {_inline(item)}" for key, item in value.items())
        return f"{{ {pairs} }}"
    if isinstance(value, list) and any(isinstance(item, Mapping) for item in value):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, str) and '"' in value and "'" not in value and value.isprintable():
        return f"'{value}'"
    return repr(value) if isinstance(value, float) else toml_value(value)


def model_file_text(keys: Mapping[str, Any]) -> str:
    """The keys as a model file that reads back the same."""
    tables = {name: table for name, table in keys.items() if isinstance(table, Mapping)}
    lines = [f"{toml_key(key)} = {_inline(keys[key])}" for key in keys if key not in tables]
    for name, table in tables.items():
        if table:
            lines += ["", f"[{name}]", *(f"{toml_key(k)} = {_inline(v)}" for k, v in table.items())]
    return "\n".join(lines).lstrip() + "\n"
