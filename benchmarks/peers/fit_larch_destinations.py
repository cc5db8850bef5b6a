"""fit_larch_destinations.py FILE: the seconds and likelihood of a fit with errors.

A first fit on a few tours does the compiling, and is not timed.
"""

import json
import sys

import larch
import numpy as np
import xarray
from fit_larch import fit
from larch import P, X


def destinations(path: str, rows: slice) -> larch.Model:
    arrays = np.load(path)
    home, income, choice = (arrays[name][rows] for name in ("home", "income", "choice"))
    distance = arrays["distance"][home - 1]
    cells = {"distance": distance, "by_income": income[:, None] * distance}
    cells |= {name: np.tile(arrays[name], (len(home), 1)) for name in ("jobs", "homes")}
    variables = {name: (("case", "alt"), values) for name, values in cells.items()}
    numbers = {"case": np.arange(len(home)), "alt": 1 + np.arange(distance.shape[1])}
    data = xarray.Dataset(variables | {"choice": ("case", choice)}, numbers)
    data.dc.CASEID, data.dc.ALTID = "case", "alt"
    model = larch.Model(data, compute_engine="numba")
    model.utility_ca = P.b * X.distance + P.b_income * X.by_income
    model.quantity_ca, model.quantity_scale = P.base * X.jobs + P.g * X.homes, P.theta
    model.choice_co_code, model.availability_any = "choice", True
    model.lock_value("base", 0)
    return model


if __name__ == "__main__":
    fit(destinations(sys.argv[1], slice(50)))
    print("\n" + json.dumps(fit(destinations(sys.argv[1], slice(None)))))
