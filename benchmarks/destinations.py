"""Destination choice among 2,000 zones from a table of zones and a matrix, with a size."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet
from harness import DATA, HERE, HLOGIT, Row, measure, peer, print_table
from nested import agreement, ours, ratio, theirs

from hlogit.formats.omx import write_matrices

ZONES, TOURS, FOR_LARCH, SAMPLE = 2_000, 100_000, 300, 30
MODEL = """\
[data]
file = "tours.parquet"
choice = "choice"

[alternative_table]
file = "zones.parquet"
id = "zone"

[[matrices]]
file = "skims.omx"
row = "home"

[parameters]
size = 1

[model]
coefficients = ["b", "b_income", "g"]
utility = "(b + b_income * income) * distance + size * log(jobs + exp(g) * homes)"
"""


def _choices(utilities: np.ndarray, rows: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """For each tour a draw from its row of utilities, by one search through all rows."""
    below = np.exp(utilities).cumsum(axis=1)
    below = below / below[:, -1:] + np.arange(len(below))[:, None]
    return below.ravel().searchsorted(rows + random.random(len(rows))) - rows * ZONES


def study(tours: int) -> Path:
    folder = DATA / f"destinations-{tours}"
    if (folder / "model.toml").exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(0)
    centres = random.uniform(0, 60, (ZONES, 2))
    jobs, homes = random.lognormal(5, 1, (2, ZONES)).round() + 1
    distance = (np.linalg.norm(centres[:, None] - centres, axis=2) + 0.5).round(1)
    home, income = random.integers(ZONES, size=tours), random.integers(1, 10, tours)
    choice = np.zeros(tours, np.int64)
    for level in np.unique(income):
        utilities = (-0.2 + 0.01 * level) * distance + 0.8 * np.log(jobs + 0.3 * homes)
        choice[income == level] = _choices(utilities, home[income == level], random)
    cases = {"home": home + 1, "income": income, "choice": choice + 1}
    zones = {"zone": np.arange(ZONES) + 1, "jobs": jobs, "homes": homes}
    pyarrow.parquet.write_table(pa.table(cases), folder / "tours.parquet")
    pyarrow.parquet.write_table(pa.table(zones), folder / "zones.parquet")
    np.savez(folder / "arrays.npz", distance=distance, **cases, **zones)
    with (folder / "skims.omx").open("w+b") as file:
        write_matrices(file, {"distance": distance})
    (folder / "sampled.toml").write_text(f'{MODEL}sample = {SAMPLE}\nsample_weight = "jobs"\n')
    (folder / "model.toml").write_text(MODEL)
    return folder


def by_size() -> Iterator[Row]:
    def whole_process(tours: int, name: str = "model.toml") -> tuple[float, str]:
        run = measure([*HLOGIT, "/B", name], study(tours))
        return run.seconds, f"{run.seconds:.1f} s and {run.megabytes:.0f} MB"

    seconds, words = whole_process(TOURS)
    yield Row(f"Destinations: {TOURS:,} tours among all {ZONES:,} zones, whole process", words)
    longer, words = whole_process(10 * TOURS)
    yield Row("Destinations: ten times the tours", f"{words}: {longer / seconds:.1f} times as long")
    words = whole_process(TOURS, "sampled.toml")[1]
    yield Row(f"Destinations: {TOURS:,} tours, each with a sample of {SAMPLE} zones", words)


def against_larch(tours: int = FOR_LARCH) -> Iterator[Row]:
    folder, work = study(tours), f"Destinations, {tours:,} tours"
    script = HERE / "peers" / "fit_larch_destinations.py"
    other = theirs(measure([peer("larch", "larch==6.0.46"), script, "arrays.npz"], folder))
    own = ours(folder, "model.toml", runs=3)
    yield ratio(f"{work}: fit and errors, against Larch", own.seconds, other.seconds)
    yield Row(f"{work}: memory, ours / Larch", f"{own.megabytes:.0f} / {other.megabytes:.0f} MB")
    yield agreement(work, own, other, "Larch")


def rows() -> Iterator[Row]:
    yield from against_larch()
    yield from by_size()


if __name__ == "__main__":
    print_table(rows())
