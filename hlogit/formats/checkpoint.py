"""The best parameters so far, from which an estimation that was cut off can go on."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hlogit.arrays import Floats
from hlogit.errors import InputError, Location
from hlogit.formats.output import write_text
from hlogit.formats.text import read_text

VERSION = 1


def checkpoint_path(study: Path) -> Path:
    return study.with_name(study.name + ".checkpoint")


def write_checkpoint(path: Path, names: Sequence[str], values: Floats) -> None:
    parameters = [{"name": n, "value": v} for n, v in zip(names, values.tolist(), strict=True)]
    write_text(path, json.dumps({"format": VERSION, "parameters": parameters}, indent=1) + "\n")


def read_checkpoint(path: Path, names: Sequence[str]) -> Floats:
    afresh = "Run without --resume to start afresh."
    if not path.is_file():
        raise InputError("There is no checkpoint to resume from.", afresh, Location(path))
    text = "\n".join(read_text(path).lines)
    try:
        content = json.loads(text)
        saved = [parameter["name"] for parameter in content["parameters"]]
        values = np.array([float(parameter["value"]) for parameter in content["parameters"]])
        whole = content["format"] == VERSION and np.isfinite(values).all()
    except (ValueError, KeyError, TypeError, RecursionError, OverflowError):
        whole = False
    if not whole:
        raise InputError(
            "The checkpoint is damaged, or from a newer hlogit.", afresh, Location(path)
        )
    if saved != list(names):
        raise InputError(
            "The checkpoint has other parameters than the model.", afresh, Location(path)
        )
    return values
