"""fit_scikit_learn.py FILE: the seconds and likelihood of an unpenalised multinomial logit."""

import json
import sys
import time

import numpy as np
import pyarrow.parquet
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

table = pyarrow.parquet.read_table(sys.argv[1])
x, choice = np.column_stack(table.drop_columns("choice").columns), table["choice"].to_numpy()
started = time.perf_counter()
# At the default tolerance it stops visibly short of the maximum. It gives no standard errors.
model = LogisticRegression(C=np.inf, tol=1e-6, max_iter=1000).fit(x, choice)
seconds = time.perf_counter() - started
loglik = -log_loss(choice, model.predict_proba(x), normalize=False)
print(json.dumps({"seconds": seconds, "loglik": loglik}))
