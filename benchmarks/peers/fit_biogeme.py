"""fit_biogeme.py FILE [MODEL]: prints the seconds and likelihood of a Swissmetro model.

MODEL is nested (the default), cross-nested or box-cox. Biogeme compiles each model anew, so its
time includes that.
"""

import json
import sys
import time

import pandas as pd
from biogeme.biogeme import BIOGEME
from biogeme.database import Database
from biogeme.expressions import Beta, Variable
from biogeme.models import boxcox, logcnl, loglogit, lognested
from biogeme.nests import (
    NestsForCrossNestedLogit,
    NestsForNestedLogit,
    OneNestForCrossNestedLogit,
    OneNestForNestedLogit,
)
from biogeme.parameters import Parameters

kind = sys.argv[2] if len(sys.argv) > 2 else "nested"
modes = {1: "train", 2: "sm", 3: "car"}
time_, cost = (Beta(name, 0, None, None, 0) for name in ("b_time", "b_cost"))
times = {mode: Variable(f"time_{mode}") for mode in modes.values()}
if kind == "box-cox":
    power = Beta("power", 1, -10, 10, 0)
    times = {mode: boxcox(own, power) for mode, own in times.items()}
utilities = {
    code: Beta(f"asc_{mode}", 0, None, None, int(mode == "sm"))
    + time_ * times[mode]
    + cost * Variable(f"cost_{mode}")
    for code, mode in modes.items()
}
available = {code: Variable(f"av_{mode}") for code, mode in modes.items()}
existing = OneNestForNestedLogit(Beta("mu", 1, 1, 10, 0), [1, 3], "existing")
formula = lognested(
    utilities, available, NestsForNestedLogit(list(modes), (existing,)), Variable("choice")
)
if kind == "box-cox":
    formula = loglogit(utilities, available, Variable("choice"))
if kind == "cross-nested":
    alpha = Beta("alpha", 0.5, 0, 1, 0)
    nests = (
        OneNestForCrossNestedLogit(Beta("mu_existing", 1, 1, 10, 0), {1: alpha, 3: 1}, "existing"),
        OneNestForCrossNestedLogit(Beta("mu_public", 1, 1, 10, 0), {1: 1 - alpha, 2: 1}, "public"),
    )
    network = NestsForCrossNestedLogit(list(modes), nests)
    formula = logcnl(utilities, available, network, Variable("choice"))
database = Database("swissmetro", pd.read_csv(sys.argv[1]))
quiet = {"generate_html": False, "generate_yaml": False, "save_iterations": False}
model = BIOGEME(database, formula, parameters=Parameters(), **quiet)
model.model_name = "swissmetro"
started = time.perf_counter()
results = model.estimate()
seconds = time.perf_counter() - started
print("\n" + json.dumps({"seconds": seconds, "loglik": results.final_log_likelihood}))
