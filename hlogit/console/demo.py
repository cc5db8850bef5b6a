"""`hlogit demo`: the nested travel study, written to a folder and run."""

from argparse import Namespace
from pathlib import Path

import hlogit
from hlogit.console.batch import run_batch
from hlogit.console.screen import Screen
from hlogit.errors import InputError, Location, OutputError
from hlogit.formats.output import replacing

FILES = ("nested.pro", "nested.par", "travel.dat", "README.md")


def _source() -> Path:
    """Inside the package; or, in an editable install, where it lives in the checkout."""
    package = Path(hlogit.__file__).parent
    return (
        package / "demo" if (package / "demo").is_dir() else package.parent / "samples" / "travel"
    )


def run_demo(options: Namespace, screen: Screen) -> int:
    folder: Path = options.folder
    contents = {folder / name: (_source() / name).read_bytes() for name in FILES}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        differing = [
            p for p, content in contents.items() if p.exists() and p.read_bytes() != content
        ]
    except OSError as error:
        raise OutputError(
            f"The folder cannot be used: {error.strerror}.", "Name another.", Location(folder)
        ) from None
    for path in differing:
        if path.suffix != ".md":
            raise InputError(
                "This file differs from the sample, and will not be overwritten.",
                f"Run it with `hlogit /B {folder / FILES[0]}`, or give demo another folder.",
                Location(path),
            )
    for path in (path for path in contents if not path.exists()):
        with replacing(path) as file:
            file.write(contents[path])
    options.study = str(folder / FILES[0])
    result = run_batch(options, screen)
    screen.note(f"The study is in {folder}. To explore it in the menu: hlogit {options.study}")
    return result
