"""fit_larch.py tree|swissmetro FILE [--once]: the seconds and likelihood of a fit with errors.

Without --once, a first fit on a few observations does the compiling, and is not timed.
"""

import json
import sys
import time

import larch
import numpy as np
import pandas as pd
import xarray
from larch import P, X


def tree(path: str, rows: slice) -> larch.Model:
    arrays = np.load(path)
    x, z, choice = (arrays[name][rows] for name in ("x", "z", "choice"))
    variables = {f"x{k}": (("case", "alt"), x[:, :, k]) for k in range(6)}
    variables |= {"z1": ("case", z[:, 0]), "z2": ("case", z[:, 1]), "choice": ("case", choice)}
    data = xarray.Dataset(variables, {"case": np.arange(len(x)), "alt": np.arange(1, 14)})
    data.dc.CASEID, data.dc.ALTID = "case", "alt"
    model = larch.Model(data, compute_engine="numba")
    model.utility_ca = sum(P(f"b{k}") * X(f"x{k}") for k in range(6))
    for j in range(1, 13):
        model.utility_co[j] = P(f"asc{j}") + P(f"z1_{j}") * X.z1 + P(f"z2_{j}") * X.z2
    model.choice_co_code, model.availability_any = "choice", True
    members = ([1, 2, 3], [4, 5, 6, 7, 8, 9], [10, 11, 12, 13])
    nests = [model.graph.new_node(parameter=f"theta{n}", children=m) for n, m in enumerate(members)]
    model.graph.new_node(parameter="tau", children=nests[1:])
    return model


def swissmetro(path: str, rows: slice) -> larch.Model:
    modes = {1: "train", 2: "sm", 3: "car"}
    frame = pd.read_csv(path)[rows].rename_axis("case")
    model = larch.Model(
        larch.Dataset.construct.from_idco(frame, alts=modes), compute_engine="numba"
    )
    for code, mode in modes.items():
        utility = P.time * X(f"time_{mode}") + P.cost * X(f"cost_{mode}")
        model.utility_co[code] = utility if mode == "sm" else utility + P(f"asc_{mode}")
    model.availability_co_vars = {code: f"av_{mode}" for code, mode in modes.items()}
    model.choice_co_code = "choice"
    model.graph.new_node(parameter="theta", children=[1, 3])
    return model


def fit(model: larch.Model) -> dict[str, float]:
    model.set_cap(20)
    model.loglike()  # arranges the data
    started = time.perf_counter()
    result = model.maximize_loglike(method="slsqp", quiet=True, stderr=True)
    return {"seconds": time.perf_counter() - started, "loglik": float(result.loglike)}


if __name__ == "__main__":
    build = {"tree": tree, "swissmetro": swissmetro}[sys.argv[1]]
    if "--once" not in sys.argv:
        fit(build(sys.argv[2], slice(1000)))
    print("\n" + json.dumps(fit(build(sys.argv[2], slice(None)))))
