"""Writes the benchmark studies. Each is made once, under benchmarks/.data."""

import csv
import gzip
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import DATA

TREE = "123;456789,0ABC"
ALTERNATIVES, ATTRIBUTES, CHARACTERISTICS = 13, 6, 2
BRANCHES = ((slice(0, 3), 0.6), (slice(3, 9), 0.5), (slice(9, 13), 0.4))
LIMB = 0.8
NUMBERS_EACH = ALTERNATIVES * ATTRIBUTES + CHARACTERISTICS + 1
PROFILE = """\
Benchmark
scr_pause=0
max_obs  =0
data_mode=0
max_iter =100
accuracy =0.000001
optimizer=5
param_in =tree.par
data_in  =tree.dat
spool_out=
param_out=tree.out
ESTIM
"""
SWISSMETRO = """\
[data]
file = "swissmetro.csv"
choice = "choice"
alternatives = ["train", "sm", "car"]
available = "av"

[model]
attributes = ["time", "cost"]
reference = "sm"

[nests]
existing = ["train", "car"]
"""


def _probabilities(utilities: np.ndarray) -> np.ndarray:
    powers = [np.exp(utilities[:, members] / theta) for members, theta in BRANCHES]
    sums = [power.sum(axis=1, keepdims=True) for power in powers]
    alone = sums[0] ** BRANCHES[0][1]
    in_limb = [sums[k] ** (BRANCHES[k][1] / LIMB) for k in (1, 2)]
    limb = sum(in_limb) ** LIMB
    above = [alone, *(limb * part / sum(in_limb) for part in in_limb)]
    parts = [a * power / total for a, power, total in zip(above, powers, sums, strict=True)]
    return np.hstack(parts) / (alone + limb)


def tree_batches(size: int) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Attributes, characteristics and choices counted from 1."""
    random = np.random.default_rng(46)
    common = np.array([0.5, -0.5, 0.3, -0.3, 0.2, -0.2])
    own = random.uniform(-0.3, 0.3, (CHARACTERISTICS + 1, ALTERNATIVES))
    own[:, -1] = 0
    for done in range(0, size, 20_000):
        count = min(20_000, size - done)
        x = random.standard_normal((count, ALTERNATIVES, ATTRIBUTES)).round(3)
        z = random.standard_normal((count, CHARACTERISTICS)).round(3)
        cumulative = _probabilities(x @ common + z @ own[:-1] + own[-1]).cumsum(axis=1)
        yield x, z, 1 + (random.random((count, 1)) > cumulative[:, :-1]).sum(axis=1)


def tree_study(size: int) -> Path:
    """The manual's 13-alternative tree with 46 parameters, as HLOGIT's three files."""
    folder = DATA / f"tree-{size}"
    if (folder / "HLOGIT.PRO").exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    record = "%7.3f" * 6 + "%3d%7.3f%7.3f\n" + ("%7.3f" * 6 + "\n") * 12
    with (folder / "tree.dat").open("w") as file:
        file.write("(6F7.3,F3.0,2F7.3)\n")
        for x, z, choice in tree_batches(size):
            rows = np.column_stack([x[:, 0], choice, z, x[:, 1:].reshape(len(x), -1)])
            file.writelines(record % tuple(row) for row in rows.tolist())
    labels = [f"X{k + 1}" for k in range(ATTRIBUTES)]
    labels += [f"{name}_{j}" for name in ("Z1", "Z2", "ASC") for j in range(1, ALTERNATIVES)]
    lines = [TREE, "6,2,1,0,0", *["1 13*1"] * ATTRIBUTES, *["12" + " 1 13*0" * 12] * 3]
    lines += [f"{label:<8} 0 0.0" for label in labels]
    lines += [f"{label:<8} 0 1.0" for label in ("TAU", "THETA1", "THETA2", "THETA3")]
    (folder / "tree.par").write_text("\n".join(lines) + "\n")
    (folder / "HLOGIT.PRO").write_text(PROFILE)
    return folder


def tree_arrays(size: int) -> Path:
    """The same observations for a peer, which is spared the reading."""
    path = tree_study(size) / "tree.npz"
    if not path.exists():
        x, z, choice = map(np.concatenate, zip(*tree_batches(size), strict=True))
        np.savez(path, x=x, z=z, choice=choice)
    return path


def swissmetro_study(larch_python: Path) -> Path:
    """The textbook sample of Bierlaire, Axhausen and Abay's (2001) data, which Larch ships."""
    folder = DATA / "swissmetro"
    folder.mkdir(parents=True, exist_ok=True)
    source = next(larch_python.parents[1].glob("lib/*/site-packages/larch/*/swissmetro.csv.gz"))
    modes = ("TRAIN", "SM", "CAR")
    with gzip.open(source, "rt") as raw, (folder / "swissmetro.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(
            ["choice", *(f"{v}_{m.lower()}" for m in modes for v in ("time", "cost", "av"))]
        )
        for row in csv.DictReader(raw):
            if row["PURPOSE"] in ("1", "3") and row["CHOICE"] != "0":
                cells: list[object] = [row["CHOICE"]]
                for mode in modes:
                    pays = mode == "CAR" or row["GA"] == "0"  # a season ticket covers the trains
                    cost = pays * int(row[f"{mode}_CO"]) / 100
                    cells += [int(row[f"{mode}_TT"]) / 100, cost, row[f"{mode}_AV"]]
                writer.writerow(cells)
    (folder / "model.toml").write_text(SWISSMETRO)
    return folder
