"""The punched files, COVMAT.OUT and PREDIC.OUT."""

import os
from collections.abc import Iterable
from pathlib import Path

from hlogit.arrays import Floats, Ints
from hlogit.estimation.covariance import Covariance
from hlogit.formats.output import replacing, write_text
from hlogit.model.tree import Tree

COVARIANCE_FILE = "COVMAT.OUT"
PREDICTION_FILE = "PREDIC.OUT"
VERSION = 1


def _word(label: str) -> str:
    return "_".join(label.split())


def punch_covariance(path: Path, covariance: Covariance) -> None:
    names = [_word(name) for name in covariance.model.names]
    width = max([8, *map(len, names)])
    lines = [f"# hlogit covariance, format {VERSION}: label, estimate, row of {covariance.method}"]
    for name, value, row in zip(names, covariance.values, covariance.matrix, strict=True):
        lines.append(f"{name:<{width}}" + "".join(f" {number:23.16E}" for number in (value, *row)))
    write_text(path, "\n".join(lines) + "\n")


def punch_predictions(path: Path, tree: Tree, batches: Iterable[tuple[Ints, Floats]]) -> None:
    """From batches of choices and probabilities."""
    labels = [*map(_word, tree.names[:-1]), "-"]  # the last serves for no choice
    count, width = len(tree.alternatives), max(map(len, labels))
    line = f"%8d %{width}s %{width}s" + " %.10f" * count + os.linesep
    heading = (
        f"# hlogit predictions, format {VERSION}: observation, observed, predicted, "
        f"probabilities of {' '.join(labels[:count])}{os.linesep}"
    )
    done = 0
    with replacing(path) as file:
        file.write(heading.encode())
        for choices, probabilities in batches:
            rows = zip(choices, probabilities.argmax(axis=1), probabilities.tolist(), strict=True)
            text = "".join(
                line % (number, labels[observed], labels[predicted], *row)
                for number, (observed, predicted, row) in enumerate(rows, done + 1)
            )
            file.write(text.encode())
            done += len(choices)
