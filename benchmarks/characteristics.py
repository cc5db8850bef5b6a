"""Hundreds of coefficients on the choosers' characteristics, beside scikit-learn."""

from collections.abc import Iterator
from pathlib import Path

import nested
import numpy as np
import pyarrow as pa
import pyarrow.parquet
from harness import DATA, HERE, Row, median_run, peer, print_table

CASES, ALTERNATIVES, NAMES = 100_000, 20, [f"z{k}" for k in range(24)]
MODEL = f"""\
[data]
file = "cases.parquet"
choice = "choice"
alternatives = {[f"a{j}" for j in range(ALTERNATIVES)]}

[model]
characteristics = {NAMES}
"""


def study() -> Path:
    folder = DATA / "characteristics"
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(0)
    z = random.normal(size=(CASES, len(NAMES))).round(3)
    utilities = z @ random.normal(0, 0.2, (len(NAMES), ALTERNATIVES))
    choice = 1 + (utilities + random.gumbel(size=utilities.shape)).argmax(axis=1)
    table = pa.table(dict(zip(NAMES, z.T, strict=True)) | {"choice": choice})
    pyarrow.parquet.write_table(table, folder / "cases.parquet")
    (folder / "model.toml").write_text(MODEL)
    return folder


def rows() -> Iterator[Row]:
    folder, python = study(), peer("scikit-learn", "scikit-learn==1.9.1", "pyarrow")
    own = nested.ours(folder, "model.toml", runs=1)
    script = [python, HERE / "peers" / "fit_scikit_learn.py", "cases.parquet"]
    other = nested.theirs(median_run(script, folder, runs=1))
    work = f"{(ALTERNATIVES - 1) * (len(NAMES) + 1)} parameters, {CASES:,} cases"
    yield nested.agreement(work, own, other, "scikit-learn")
    yield Row(
        f"{work}: ours with errors / scikit-learn without",
        f"fit {own.seconds:.2f} / {other.seconds:.2f} s, "
        f"process {own.process:.2f} / {other.process:.2f} s",
        (own.seconds, other.seconds),
    )


if __name__ == "__main__":
    print_table(rows())
