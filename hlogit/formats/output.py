"""Writes files so that a failure never costs an earlier result or an input."""

import contextlib
import os
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from hlogit.errors import InputError, Location, OutputError


def same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return os.path.realpath(one) == os.path.realpath(other)


def _is_device(path: Path) -> bool:
    """Such as /dev/null or a pipe, which must be written to and never replaced."""
    try:
        mode = path.stat().st_mode
    except (OSError, ValueError):
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def check_output(path: Path, protected: Iterable[Path], where: Location | None = None) -> None:
    """Refuse, before any work is done, an output that cannot or must not be written."""
    if _is_device(path):
        return
    for other in protected:
        if same_file(path, other):
            raise InputError(
                f"Writing {path} would replace {other}, which this study also uses.",
                "Give the output another name.",
                where,
            )
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir():
            fault, remedy = "it is a folder", "Name a file."
        elif not target.parent.is_dir():
            fault, remedy = f"there is no folder {path.parent}", "Create it, or name another place."
        elif not all(os.access(p, os.W_OK) for p in (target.parent, target) if p.exists()):
            fault, remedy = (
                "it or its folder is read-only",
                "Copy the study to a folder of your own.",
            )
        else:
            return
    except OSError as error:
        fault, remedy = str(error.strerror), "Choose another name."
    raise InputError(f"{path} cannot be written: {fault}.", remedy, where)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete."""
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.tmp")
    try:
        if _is_device(path):
            with path.open("wb") as device:
                yield device
            return
        with temporary.open("x+b") as file:
            yield file
        with contextlib.suppress(OSError):
            temporary.chmod(stat.S_IMODE(target.stat().st_mode))
        temporary.replace(target)
    except OSError as error:
        raise OutputError(
            f"The file could not be written: {error.strerror or error}. Any earlier version is "
            "intact.",
            "Make room, or write to another folder.",
            Location(path),
        ) from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    with replacing(path) as file:
        file.write(text.replace("\n", os.linesep).encode(encoding, "replace"))
