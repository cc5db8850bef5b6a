"""Latent classes beside lcl-choice: one start, and the whole default search."""

import json
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from harness import DATA, HERE, Row, measure, peer, print_table
from nested import SAME_MAXIMUM, ours, ratio, theirs

PEOPLE, PERIODS, ALTERNATIVES, ATTRIBUTES = 5_000, 10, 4, 8
SHARES = (0.4, 0.3, 0.2, 0.1)


def class_study(people: int) -> Path:
    """A folder with a long table, and the model files `search.toml` and `one.toml`."""
    folder, names = DATA / f"classes-{people}", [f"x{k + 1}" for k in range(ATTRIBUTES)]
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(4)
    x = random.normal(size=(people, PERIODS, ALTERNATIVES, ATTRIBUTES)).round(3)
    tastes = random.normal(0, 0.7, (len(SHARES), ATTRIBUTES))
    own = tastes[random.choice(len(SHARES), people, p=SHARES)]
    utilities = np.einsum("ntjk,nk->ntj", x, own) + random.gumbel(size=x.shape[:3])
    row = np.arange(utilities.size)
    columns = {
        "person": row // (ALTERNATIVES * PERIODS),
        "case": row // ALTERNATIVES,
        "alternative": row % ALTERNATIVES,
        "choice": (utilities == utilities.max(axis=2, keepdims=True)).ravel(),
    }
    columns |= dict(zip(names, x.reshape(-1, ATTRIBUTES).T, strict=True))
    pq.write_table(pa.table(columns), folder / "data.parquet")
    model = (
        '[data]\nfile = "data.parquet"\nchoice = "choice"\ncase = "case"\n'
        'alternative = "alternative"\npanel = "person"\n'
        f"[model]\nattributes = {json.dumps(names)}\nconstants = false\n"
        f"[classes]\ncount = {len(SHARES)}\n"
    )
    (folder / "search.toml").write_text(model)
    (folder / "one.toml").write_text(model + "starts = 1\n")
    return folder


def rows(people: int = PEOPLE) -> list[Row]:
    folder, python = class_study(people), peer("lcl", "lcl-choice==0.1.46")
    one, search = ours(folder, "one.toml", runs=3), ours(folder, "search.toml", runs=1)
    other = theirs(
        measure([python, HERE / "peers" / "fit_lcl.py", "data.parquet", len(SHARES)], folder)
    )
    if other.loglik > search.loglik + SAME_MAXIMUM:  # its one start may well end lower
        raise RuntimeError(f"Our log likelihood is {search.loglik}, lcl-choice's {other.loglik}")
    work = f"{len(SHARES)} latent classes, {people:,} people"
    return [
        ratio(f"{work}: one start and errors, against lcl-choice warm", one.seconds, other.seconds),
        ratio(f"{work}: our whole search, against its one start", search.seconds, other.seconds),
        Row(
            f"{work}: peak memory, our search / lcl-choice",
            f"{search.megabytes:.0f} / {other.megabytes:.0f} MB",
        ),
        Row(
            f"{work}: log likelihood, ours / lcl-choice",
            f"{search.loglik:.4f} / {other.loglik:.4f}",
        ),
    ]


if __name__ == "__main__":
    print_table(rows(*map(int, sys.argv[1:])))
