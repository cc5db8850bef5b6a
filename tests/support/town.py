"""A small town in frames and arrays, and a plain logit on its joined-out data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import log_softmax

UTILITY = "(b + b_income * income) * distance + size * log(jobs + exp(g) * homes)"
TRUTH = {"b": -0.3, "b_income": 0.02, "g": -0.7, "size": 0.8}


@dataclass
class Town:
    """Zones are numbered 10, 20, ...; the third has the size 0."""

    tours: pd.DataFrame
    households: pd.DataFrame
    zones: pd.DataFrame
    distance: np.ndarray

    def keywords(self, **changes):
        matrices = {"distance": self.distance, "ids": self.zones.zone.to_numpy()}
        given = {
            "choice": "to",
            "join": [{"file": self.households, "on": "household"}],
            "alternative_table": {"file": self.zones, "id": "zone"},
            "matrices": [{"file": matrices, "row": "home", "lookup": "ids"}],
            "utility": UTILITY,
            "coefficients": ["b", "b_income", "g"],
            "parameters": {"size": 1},
        }
        return given | changes

    @property
    def cases(self):
        return self.tours.merge(self.households, how="left", on="household")

    @property
    def chosen(self):
        return self.tours.to.to_numpy() // 10 - 1

    def cells(self):
        """Every variable, in a shape that broadcasts to (tours, zones)."""
        cases = self.cases
        found = {name: cases[name].to_numpy()[:, None] for name in cases}
        found |= {name: self.zones[name].to_numpy()[None] for name in self.zones}
        return found | {"distance": self.distance[cases.home // 10 - 1]}

    def long(self):
        """With a row for each tour and each zone that has a size."""
        cells = self.cells() | {"tour": np.arange(len(self.tours))[:, None]}
        shape = cells["distance"].shape
        rows = pd.DataFrame({k: np.broadcast_to(v, shape).ravel() for k, v in cells.items()})
        return rows.assign(chosen=(rows.zone == rows.to) * 1)


def utilities(cells, b, b_income, g, size):
    sizes = cells["jobs"] + np.exp(g) * cells["homes"]
    linear = (b + b_income * cells["income"]) * cells["distance"]
    return np.where(sizes > 0, linear + size * np.log(np.maximum(sizes, 1e-300)), -np.inf)


def make_town(tours=300, zones=70, seed=0):
    random = np.random.default_rng(seed)
    centres, ids = random.uniform(0, 15, (zones, 2)), 10 * np.arange(1, zones + 1)
    distance = np.linalg.norm(centres[:, None] - centres, axis=2) + random.uniform(
        0.2, 1, (zones, zones)
    )
    jobs, homes = random.lognormal(3, 1.2, (2, zones)).round() + 1
    jobs[2] = homes[2] = 0
    kind = np.array(["centre", "suburb", "village"])[np.arange(zones) % 3]
    people = tours // 3
    town = Town(
        pd.DataFrame({"household": np.arange(tours) // 3 + 100, "w": random.integers(1, 4, tours)}),
        pd.DataFrame(
            {
                "household": np.arange(people) + 100,
                "home": random.choice(ids, people),
                "income": random.uniform(1, 9, people).round(1),
                "tenure": random.choice(["owns", "rents"], people),
            }
        )
        .iloc[::-1]
        .reset_index(drop=True),
        pd.DataFrame({"zone": ids, "jobs": jobs, "homes": homes, "kind": kind}),
        distance.round(2),
    )
    felt = utilities(town.cells(), **TRUTH) + random.gumbel(size=(tours, zones))
    town.tours["to"] = ids[felt.argmax(axis=1)]
    return town


def loglik(utilities, chosen):
    return log_softmax(utilities, axis=1)[np.arange(len(chosen)), chosen].sum()


def maximum(function, start):
    """The values and the height of a function's peak."""
    found = minimize(lambda values: -function(*values), start, jac="3-point")
    return found.x, -found.fun


def write_town(town, folder, model="", data=""):
    """As files, with a model file whose path is returned."""
    import h5py

    for name in ("tours", "households", "zones"):
        getattr(town, name).to_csv(folder / f"{name}.csv", index=False)
    with h5py.File(folder / "skims.omx", "w") as omx:
        omx["data/distance"], omx["lookup/ids"] = (
            town.distance,
            10 * np.arange(1, len(town.distance) + 1),
        )
    (folder / "model.toml").write_text(f"""\
[data]
file = "tours.csv"
choice = "to"
{data}
[[join]]
file = "households.csv"
on = "household"

[alternative_table]
file = "zones.csv"
id = "zone"

[[matrices]]
file = "skims.omx"
row = "home"
lookup = "ids"

[parameters]
size = 1

[model]
coefficients = ["b", "b_income", "g"]
utility = "{UTILITY}"
{model}""")
    return folder / "model.toml"
