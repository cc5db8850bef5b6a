"""The punched files, COVMAT.OUT and PREDIC.OUT."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.data.labels import CaseLabels
from hlogit.estimation.covariance import Covariance
from hlogit.formats.output import replacing, write_text
from hlogit.model.tree import Tree

COVARIANCE_FILE = "COVMAT.OUT"
PREDICTION_FILE = "PREDIC.OUT"
VERSION = 1
LINES_AT_ONCE = 10_000


def _word(label: str) -> str:
    return "_".join(label.split())


def punch_covariance(path: Path, covariance: Covariance) -> None:
    names = [_word(name) for name in covariance.model.names]
    width = max([8, *map(len, names)])
    lines = [f"# hlogit covariance, format {VERSION}: label, estimate, row of {covariance.method}"]
    for name, value, row in zip(names, covariance.values, covariance.matrix, strict=True):
        lines.append(f"{name:<{width}}" + "".join(f" {number:23.16E}" for number in (value, *row)))
    write_text(path, "\n".join(lines) + "\n")


def punch_predictions(
    path: Path, tree: Tree, batches: Iterable[tuple[Ints, Floats]], cases: CaseLabels
) -> None:
    """From batches of choices and probabilities. Cases keep their order and numbers."""
    numbers = cases.numbers
    if numbers is not None and not cases.is_in_order:
        order = cases.order(len(numbers))
        chosen, predicted = (np.concatenate(parts)[order] for parts in zip(*batches, strict=True))
        starts = range(0, len(order), LINES_AT_ONCE)
        batches = ((chosen[s:][:LINES_AT_ONCE], predicted[s:][:LINES_AT_ONCE]) for s in starts)
        numbers = numbers[order]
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
            own = np.arange(done, done + len(choices))
            own = own if numbers is None else numbers[own]
            likeliest = probabilities.argmax(axis=1)
            rows = zip(own + 1, choices, likeliest, probabilities.tolist(), strict=True)
            text = "".join(
                line % (number, labels[observed], labels[likely], *row)
                for number, observed, likely, row in rows
            )
            file.write(text.encode())
            done += len(choices)
