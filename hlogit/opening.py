"""Opens a study of any kind."""

from enum import Enum, auto
from pathlib import Path

from hlogit.errors import InputError, Location
from hlogit.formats.paths import find_input
from hlogit.observer import SILENT, Observer
from hlogit.study import Study

DEFAULT_STUDY = "HLOGIT.PRO"
TABLE_SUFFIXES = (".csv", ".tsv", ".gz", ".parquet", ".xlsx", ".dta", ".sav")


class StudyKind(Enum):
    PROFILE = auto()
    MODEL_FILE = auto()
    CONTROL_FILE = auto()

    @classmethod
    def of(cls, path: Path) -> "StudyKind":
        by_suffix = {".toml": cls.MODEL_FILE, ".alo": cls.CONTROL_FILE}
        return by_suffix.get(path.suffix.lower(), cls.PROFILE)


def find_study(name: str, observer: Observer = SILENT) -> Path:
    path = find_input(name, Path(), "study", observer=observer)
    if path.suffix.lower() in TABLE_SUFFIXES:
        raise InputError(
            "This is a table, and no study.",
            f"Write a model file for it with: hlogit init {path}",
            Location(path),
        )
    return path


def open_study(path: Path, observer: Observer = SILENT, threads: int | None = None) -> Study:
    # Each reader is imported only when needed: start-up is most of a small run.
    kind = StudyKind.of(path)
    if kind is StudyKind.MODEL_FILE:
        from hlogit.modelfile.loading import read_model_file

        return read_model_file(path, observer, threads)
    if kind is StudyKind.CONTROL_FILE:
        from hlogit.alogit.reading.loading import read_control_file

        return read_control_file(path, observer, threads)
    from hlogit.formats.hlogit.loading import read_study
    from hlogit.formats.hlogit.profile import read_profile

    return read_study(read_profile(path, observer), observer, threads)
