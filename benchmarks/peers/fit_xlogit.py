"""fit_xlogit.py FILE DRAWS [RESULTS]: the seconds and likelihood of xlogit's mixed logit.

Given hlogit's JSON results, it starts at those estimates and uses the same Halton draws.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
from xlogit import MixedLogit

NAMES = ["pf", "cl", "loc", "wk", "tod", "seas"]

table = np.genfromtxt(sys.argv[1], delimiter=",", names=True)
options = {}
if len(sys.argv) > 3:
    parameters = json.loads(Path(sys.argv[3]).read_text())["commands"][0]["parameters"]
    start = np.array([parameter["value"] for parameter in parameters])
    options = {"init_coeff": start, "halton_opts": {"drop": 11}}

model, started = MixedLogit(), time.perf_counter()
model.fit(
    X=np.column_stack([table[name] for name in NAMES]),
    y=table["choice"].astype(int),
    varnames=NAMES,
    alts=table["alt"].astype(int),
    ids=table["chid"].astype(int),
    panels=table["id"].astype(int),
    randvars=dict.fromkeys(NAMES, "n"),
    n_draws=int(sys.argv[2]),
    verbose=0,
    **options,
)
print(json.dumps({"seconds": time.perf_counter() - started, "loglik": float(model.loglikelihood)}))
