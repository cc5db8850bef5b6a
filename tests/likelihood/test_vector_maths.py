from decimal import Decimal

import numpy as np
from numpy.testing import assert_array_equal

from hlogit import _ext


def exp_and_log(x):
    padded = np.resize(np.asarray(x, float), 64 * (len(x) // 64 + 1))
    exps, logs = np.empty_like(padded), np.empty_like(padded)
    _ext.kernel("nested").exp_and_log(padded, exps, logs)
    return exps[: len(x)], logs[: len(x)]


def worst_ulps(found, x, function):
    return max(
        abs(Decimal(y) - function(Decimal(value))) / Decimal(np.spacing(abs(y)))
        for value, y in zip(x.tolist(), found.tolist(), strict=True)
    )


def test_exp_and_log_are_within_one_ulp(instruction_set):
    random = np.random.default_rng(0)
    x = np.concatenate([random.uniform(-707, 709.7, 2000), random.normal(size=2000)])
    assert worst_ulps(exp_and_log(x)[0], x, Decimal.exp) < 1
    x = np.concatenate([np.exp(random.uniform(-744, 709, 2000)), random.uniform(0.5, 2, 2000)])
    assert worst_ulps(exp_and_log(x)[1], x, Decimal.ln) < 1


def test_special_values(instruction_set):
    exps, logs = exp_and_log([0, -800, 800, np.inf, -np.inf, np.nan])
    assert_array_equal(exps, [1, 0, np.inf, np.inf, 0, np.nan])
    assert_array_equal(logs[[0, 1, 3, 4, 5]], [-np.inf, np.nan, np.inf, np.nan, np.nan])
