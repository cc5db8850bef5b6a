"""What formulas cost: the tree written in several ways, and a Box-Cox model beside Biogeme."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import studies
from harness import DATA, HERE, Row, measure, peer, print_table, released
from nested import BIOGEME, SIZE, agreement, ours, ratio, theirs

NAMES = [f"a{j}" for j in range(studies.ALTERNATIVES)]
SLOPES = [f"b{k}" for k in range(studies.ATTRIBUTES)]
OWN = [f"{word}_{name}" for name in NAMES[:-1] for word in ("c0", "c1", "asc")]
TREE = f"""\
[data]
file = "tree.parquet"
choice = "choice"
alternatives = {NAMES}

[nests]
first = {NAMES[:3]}
second = {NAMES[3:9]}
third = {NAMES[9:]}
limb = ["second", "third"]

[model]
"""
LISTED = f"""\
attributes = {[f"x{k}" for k in range(studies.ATTRIBUTES)]}
characteristics = ["z0", "z1"]
reference = "{NAMES[-1]}"
"""
BOX_COX = """\
[data]
file = "swissmetro.csv"
choice = "choice"
alternatives = ["train", "sm", "car"]
available = "av"

[model]
constants = ["train", "car"]
coefficients = ["b_time", "b_cost"]
utility = "b_time * boxcox(time, power) + b_cost * cost"

[parameters]
power = 1
"""


def _written(first: str = "b0 * x0", around: str = "{}", declared: str = "") -> str:
    common = " + ".join([first, *(f"b{k} * x{k}" for k in range(1, studies.ATTRIBUTES))])
    own = [f" + c0_{name} * z0 + c1_{name} * z1 + asc_{name}" for name in NAMES[:-1]] + [""]
    lines = (
        f'{n} = "{around.format(common + more)}"\n' for n, more in zip(NAMES, own, strict=True)
    )
    return f"coefficients = {SLOPES + OWN}\n[utilities]\n{''.join(lines)}[parameters]\n{declared}\n"


def tree_models() -> Path:
    folder = DATA / "formulas"
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / "tree.parquet").exists():
        x, z, choice = map(np.concatenate, zip(*studies.tree_batches(SIZE), strict=True))
        columns = {f"x{k}_{NAMES[j]}": x[:, j, k] for j, k in np.ndindex(x.shape[1:])}
        columns |= {"z0": z[:, 0], "z1": z[:, 1], "choice": choice}
        pyarrow.parquet.write_table(pa.table(columns), folder / "tree.parquet")
    models = {
        "listed": LISTED,
        "written": _written(),
        "box_cox": _written("b0 * boxcox(1 + x0 / 7, power)", declared="power = 1"),
        "scale": _written(around="where(z0 > 0, scale, 1) * ({})", declared="scale = 1"),
    }
    for name, keys in models.items():
        (folder / f"{name}.toml").write_text(TREE + keys)
    return folder


def _beside(work: str, own: float, other: float) -> Row:
    return Row(work, f"{own:.3f} s against {other:.3f} s: {own / other:.2f} times as long")


def trees() -> Iterator[Row]:
    folder = tree_models()
    before = ours(folder, "listed.toml", program=released())
    fits = {
        name: ours(folder, f"{name}.toml") for name in ("listed", "written", "box_cox", "scale")
    }
    for name in ("listed", "written"):
        work = f"Tree with {name} utilities, against hlogit 0.1"
        agreement(work, fits[name], before, "0.1")
        yield _beside(f"{work}: fit", fits[name].seconds, before.seconds)
        yield _beside(f"{work}: whole process", fits[name].process, before.process)
    for name, what in (("box_cox", "a Box-Cox attribute"), ("scale", "a scale by group")):
        work = f"Tree with {what}, against the linear one: fit"
        yield _beside(work, fits[name].seconds, fits["listed"].seconds)


def against_biogeme() -> Iterator[Row]:
    folder = studies.swissmetro_study(peer("larch", "larch==6.0.46"))
    (folder / "box_cox.toml").write_text(BOX_COX)
    script = [peer("biogeme", *BIOGEME), HERE / "peers" / "fit_biogeme.py"]
    own = ours(folder, "box_cox.toml")
    other = theirs(measure([*script, "swissmetro.csv", "box-cox"], folder))
    yield ratio("Swissmetro Box-Cox: whole process, against Biogeme", own.process, other.process)
    yield agreement("Swissmetro Box-Cox", own, other, "Biogeme")


def rows() -> Iterator[Row]:
    yield from trees()
    yield from against_biogeme()


if __name__ == "__main__":
    print_table(rows())
