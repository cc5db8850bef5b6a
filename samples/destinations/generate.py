"""Writes this folder's data: an invented town of 60 zones, and the tours of its households."""

from pathlib import Path

import numpy as np

from hlogit.formats.omx import write_matrices

ZONES, HOUSEHOLDS, TOURS = 60, 800, 3_000
HERE = Path(__file__).parent


def write(name: str, **columns: np.ndarray) -> None:
    rows = np.column_stack(list(columns.values()))
    np.savetxt(HERE / name, rows, "%g", ",", header=",".join(columns), comments="")


def main() -> None:
    random = np.random.default_rng(1)
    centres = random.uniform(0, 20, (ZONES, 2))
    distance = (np.linalg.norm(centres[:, None] - centres, axis=2) + 0.5).round(1)
    shops, offices = random.lognormal(4, 1, (2, ZONES)).round()
    shops[[6, 40]] = offices[[6, 40]] = 0  # a park and a lake
    home, cars = random.integers(ZONES, size=HOUSEHOLDS), random.integers(3, size=HOUSEHOLDS)
    household = np.sort(random.integers(HOUSEHOLDS, size=TOURS))

    slope = np.where(cars[household] == 0, -0.45, -0.3)
    with np.errstate(divide="ignore"):
        size = 0.8 * np.log(shops + np.exp(-1) * offices)
    utility = slope[:, None] * distance[home[household]] + size
    destination = (utility + random.gumbel(size=utility.shape)).argmax(axis=1)

    write("zones.csv", zone=np.arange(ZONES) + 1, shops=shops, offices=offices)
    write("households.csv", household=np.arange(HOUSEHOLDS) + 1, home=home + 1, cars=cars)
    write("tours.csv", household=household + 1, destination=destination + 1)
    with (HERE / "skims.omx").open("w+b") as file:
        write_matrices(file, {"distance": distance})


if __name__ == "__main__":
    main()
