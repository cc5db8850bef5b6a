"""A long table of five million rows: reading and fitting it, beside pandas only reading it."""

import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet
from harness import DATA, HLOGIT, Row, median_run, print_table

CASES, ALTERNATIVES, ATTRIBUTES = 1_000_000, 5, 6
NAMES = [f"x{k}" for k in range(ATTRIBUTES)]
MODEL = """\
[data]
file = "{file}"
case = "case"
alternative = "alt"
choice = "choice"

[model]
attributes = {names}
"""


def write(path: Path, text_ids: bool) -> None:
    random, row = np.random.default_rng(0), np.arange(CASES * ALTERNATIVES)
    x = random.normal(size=(ATTRIBUTES, len(row))).round(3)
    felt = (np.linspace(-1, 1, ATTRIBUTES) @ x + random.gumbel(size=len(row))).reshape(CASES, -1)
    case = pa.array(row // ALTERNATIVES)
    columns = {
        "case": pc.binary_join_element_wise("trip", case.cast("string"), "-") if text_ids else case,
        "alt": np.array([f"a{j}" for j in range(ALTERNATIVES)])[row % ALTERNATIVES],
        "choice": (felt == felt.max(axis=1, keepdims=True)).ravel().astype(int),
    }
    table = pa.table(columns | dict(zip(NAMES, x, strict=True)))
    if path.suffix == ".csv":
        pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style="none"))
    else:
        pyarrow.parquet.write_table(table, path)


def prepare(kind: str, ids: str) -> Path:
    """The model file, whose table is written on first use."""
    table = DATA / "long" / f"{ids}.{kind}"
    model = table.with_name(f"{ids}-{kind}.toml")
    if not model.exists():
        table.parent.mkdir(parents=True, exist_ok=True)
        write(table, ids == "text")
        model.write_text(MODEL.format(file=table.name, names=NAMES))
    return model


def row(kind: str, ids: str, runs: int = 3) -> Row:
    model = prepare(kind, ids)
    reading = [sys.executable, "-c", f"import pandas; pandas.read_{kind}('{ids}.{kind}')"]
    own = median_run([*HLOGIT, "/B", model.name], model.parent, runs)
    other = median_run(reading, model.parent, runs)
    ratio = own.seconds / other.seconds
    return Row(
        f"5 million long rows, {kind}, ids as {ids}",
        f"{own.seconds:.2f} s and {own.megabytes:.0f} MB with the fit; pandas reads them in "
        f"{other.seconds:.2f} s and {other.megabytes:.0f} MB: {ratio:.1f}x",
    )


def rows() -> list[Row]:
    return [row(kind, ids) for kind in ("parquet", "csv") for ids in ("numbers", "text")]


if __name__ == "__main__":
    print_table(rows())
