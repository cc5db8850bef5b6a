"""Finds files by names that were written on another machine, in another decade."""

import os
import re
from pathlib import Path

from hlogit.errors import InputError, Location, listed, nearest, quoted
from hlogit.observer import SILENT, Observer

DRIVE = re.compile(r"[A-Za-z]:|\\")


def _listing(folder: Path) -> list[str]:
    try:
        return sorted(entry.name for entry in folder.iterdir())
    except (OSError, ValueError):
        return []


def _in_any_case(folder: Path, name: str, where: Location | None) -> Path:
    """The path, with each part that is absent replaced by its only match in other letter case."""
    path = folder
    for part in Path(re.sub(r"\\+", "/", name)).parts:
        if not os.path.exists(path / part):  # noqa: PTH110 - Path.exists raises on long names
            matches = [entry for entry in _listing(path) if entry.casefold() == part.casefold()]
            if len(matches) > 1:
                raise InputError(
                    f"{quoted(name)} could mean {listed(matches, last='or')}.",
                    "Write the name in its exact letter case.",
                    where,
                )
            part = matches[0] if matches else part
        path /= part
    return path


def _locate(
    name: str, folder: Path, where: Location | None, observer: Observer, to_write: bool
) -> Path:
    if "\0" in name:
        raise InputError("The file name holds a zero byte.", "Type it again.", where)
    if os.path.exists(folder / name):  # noqa: PTH110
        return folder / name
    path = _in_any_case(folder, name, where)
    foreign = DRIVE.match(name)
    if foreign and os.name == "nt":
        foreign = None if os.path.exists(path.parent if to_write else path) else foreign  # noqa: PTH110
    if foreign:
        path = _in_any_case(folder, re.split(r"[\\/:]", name)[-1], where)
        if to_write or os.path.exists(path):  # noqa: PTH110
            observer.note(f"{name} is not on this machine; using {path} instead.", where)
    return path


def find_input(
    name: str,
    folder: Path,
    role: str,
    where: Location | None = None,
    observer: Observer = SILENT,
    folder_too: bool = False,
) -> Path:
    """An existing file, named relative to `folder`. `role` is what it is, such as `data file`."""
    if not name:
        raise InputError(f"No {role} is named.", "Give its name.", where)
    path = _locate(name, folder, where, observer, to_write=False)
    if os.path.isdir(path) and not folder_too:  # noqa: PTH112
        raise InputError(f"The {role} {path} is a folder.", "Name a file in it.", where)
    if not os.path.exists(path):  # noqa: PTH110
        alike = [n for n in _listing(path.parent) if n.lower().endswith(path.suffix.lower())]
        completed = [
            n for n in alike if re.fullmatch(r"(?i)\.(pro|toml|alo)", n.removeprefix(path.name))
        ]
        guess = nearest(path.name, completed or alike)
        remedy = guess if guess.startswith("Did") else "Put it there, or correct the name."
        raise InputError(f"The {role} {path} was not found.", remedy, where)
    return path


def place_output(
    name: str, folder: Path, where: Location | None = None, observer: Observer = SILENT
) -> Path:
    """Where a file of this name is to be written: as on DOS, letter case does not make it new."""
    return _locate(name, folder, where, observer, to_write=True)
