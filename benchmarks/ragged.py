"""Thirty of very many alternatives in each case, beside the same rows with thirty fixed ones."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet
from harness import DATA, HLOGIT, Row, median_run, print_table

CASES, EACH, NAMES = 20_000, 30, [f"x{k}" for k in range(5)]
MODEL = f"""\
[data]
file = "rows.parquet"
case = "case"
alternative = "alt"
choice = "choice"

[model]
attributes = {NAMES}
constants = false
"""


def study(ids: int) -> Path:
    folder = DATA / f"ragged-{ids}"
    if (folder / "model.toml").exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(0)
    x = random.normal(size=(len(NAMES), CASES * EACH)).round(3)
    felt = np.linspace(-1, 1, len(NAMES)) @ x + random.gumbel(size=CASES * EACH)
    felt = felt.reshape(CASES, EACH)
    offered = [np.sort(random.choice(ids, EACH, replace=False)) for _ in range(CASES)]
    columns = {
        "case": np.arange(CASES).repeat(EACH),
        "alt": 1 + np.concatenate(offered),
        "choice": (felt == felt.max(axis=1, keepdims=True)).ravel().astype(int),
    }
    table = pa.table(columns | dict(zip(NAMES, x, strict=True)))
    pyarrow.parquet.write_table(table, folder / "rows.parquet")
    (folder / "model.toml").write_text(MODEL)
    return folder


def rows() -> Iterator[Row]:
    command = [*HLOGIT, "/B", "model.toml"]
    fixed = median_run(command, study(EACH))
    for ids in (3_000, 1_000_000):
        run = median_run(command, study(ids))
        yield Row(
            f"{EACH} of {ids:,} alternatives in each of {CASES:,} cases, against {EACH} fixed ones",
            f"{run.seconds:.2f} s and {run.megabytes:.0f} MB: {run.seconds / fixed.seconds:.2f} "
            f"times the time, {run.megabytes / fixed.megabytes:.2f} times the memory",
        )


if __name__ == "__main__":
    print_table(rows())
