"""fit_lcl.py FILE CLASSES: the seconds and likelihood of one start of lcl-choice, with errors.

It fits twice, since the first fit includes JAX's compilation.
"""

import json
import sys
import time

import lcl
import polars

table = polars.read_parquet(sys.argv[1])
names = [name for name in table.columns if name.startswith("x")]
specification = lcl.LCLSpec(
    ids=lcl.ChoiceIds(alt="alternative", case="case", panel="person", choice="choice"),
    utility_formula="choice ~ " + " + ".join(names),
    classes=int(sys.argv[2]),
)
options, seconds = lcl.Options(fit=lcl.FitOptions(starts=1, num_devices=1)), []
for _ in range(2):
    started = time.perf_counter()
    results = lcl.fit(table, specification, options=options)
    loglik = float(results.em_res.unconditional_loglik)
    seconds.append(time.perf_counter() - started)
print(json.dumps({"seconds": seconds[1], "cold": seconds[0], "loglik": loglik}))
