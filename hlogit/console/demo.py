"""`hlogit demo`: a sample study, written to a folder and run."""

import tomllib
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import hlogit
from hlogit.console import status
from hlogit.console.batch import run_batch
from hlogit.console.main import add_engine_options, add_result_options
from hlogit.console.screen import Screen
from hlogit.errors import InputError, Location, OutputError, quoted
from hlogit.formats.output import replacing
from hlogit.reports.document import Table

TRAVEL_STUDY = ("nested.pro", "nested.par", "travel.dat", "README.md")


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "folder", nargs="?", type=Path, default=Path("hlogit-demo"), metavar="FOLDER",
        help="by default, hlogit-demo",
    )  # fmt: skip
    add("--sample", metavar="NAME", help="by default, a nested logit in HLOGIT's files")
    add("--list", action="store_true", help="name the samples")
    add_result_options(parser)
    add_engine_options(parser)
    parser.set_defaults(resume=False)


def _samples() -> Path:
    """Inside the package; or, in an editable install, where they live in the checkout."""
    package = Path(hlogit.__file__).parent
    return package / "demo" if (package / "demo").is_dir() else package.parent / "samples"


def _gallery() -> dict[str, Any]:
    return tomllib.loads((_samples() / "gallery.toml").read_text(encoding="utf-8"))


def _files_of(name: str | None) -> dict[Path, Path]:
    """The source of each file, by its place in the demo's folder. The study comes first."""
    if name is None:
        return {Path(file): _samples() / "travel" / file for file in TRAVEL_STUDY}
    gallery = _gallery()
    if name.lower() not in gallery:
        raise InputError(
            f"There is no sample {quoted(name)}.", f"Name one of {', '.join(gallery)}."
        )
    files = [Path(file) for file in gallery[name.lower()]["files"]]
    return {file: _samples() / file for file in files + [f.with_name("README.md") for f in files]}


def _write(contents: Mapping[Path, bytes], folder: Path) -> None:
    try:
        for path in contents:
            path.parent.mkdir(parents=True, exist_ok=True)
        differing = [
            p for p, content in contents.items() if p.exists() and p.read_bytes() != content
        ]
    except OSError as error:
        raise OutputError(
            f"The folder cannot be used: {error.strerror}.", "Name another.", Location(folder)
        ) from None
    for path in differing:
        if path.suffix not in (".md", ".ipynb"):  # the run does not read these
            raise InputError(
                "This file differs from the sample, and will not be overwritten.",
                f"Run it with `hlogit /B {next(iter(contents))}`, or give demo another folder.",
                Location(path),
            )
    for path in (path for path in contents if not path.exists()):
        with replacing(path) as file:
            file.write(contents[path])


def run(options: Namespace, screen: Screen) -> int:
    if options.list:
        rows = [[name, sample["about"]] for name, sample in _gallery().items()]
        note = "`hlogit demo --sample NAME` writes one to a folder and runs it."
        screen.show([Table("Samples", ["Name", "What it shows"], rows, note)])
        return status.OK
    folder: Path = options.folder
    contents = {
        folder / place: source.read_bytes() for place, source in _files_of(options.sample).items()
    }
    _write(contents, folder)
    study = next(iter(contents))
    options.study = str(study)
    result = run_batch(options, screen)
    screen.note(f"The study is in {study.parent}. To explore it in the menu: hlogit {study}")
    return result
