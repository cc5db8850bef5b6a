"""Random formulas under every key: a model is refused, or predicts as it was read."""

import random

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hlogit
from support.tables import MODES, long_frame, wide_frame

LEAVES = ("gc", "GC", "ttme", "hinc", "gappy", "2", "0", 'kind == "a"', "missing(gappy)", "psize")
ODD = ("kind", "nothing", "b", "v", "w", "choice", 'kind != "z"', "gc_car", "mode", "1e300", "`")
SHAPES = (
    "{} + {}", "{} * {}", "{} / (1 + {})", "log(1 + {})", "({}) > ({})", "mean({})", "missing({})",
    "where({}, {}, {})", "max({}, {})", "({}) in (1, 2)", "({}) and ({})", "({})^2", "log({})",
)  # fmt: skip


def formula(chance, depth=2):
    if not depth or chance.random() < 0.35:
        return chance.choice(ODD if chance.random() < 0.04 else LEAVES)
    shape = chance.choice(SHAPES)
    return shape.format(*(formula(chance, depth - 1) for _ in range(shape.count("{}"))))


def random_study(seed):
    chance = random.Random(seed)
    if chance.random() < 0.5:
        frame, keys = long_frame()[:280], {"case": "individual", "alternative": "mode"}
        case, optional = frame.individual, {"available": f"choice or {formula(chance)}"}
    else:
        frame, keys = (
            wide_frame()[:70].assign(psize=lambda f: 1 + f.index % 3),
            {"alternatives": MODES},
        )
        case, optional = (
            frame.index,
            {"columns": {"ttme": {"air": formula(chance), "bus": "gc_bus"}}},
        )
    frame = frame.assign(
        kind=np.array(list("abc"))[case % 3], gappy=np.where(case % 9, case, np.nan)
    )
    optional |= {
        "keep": formula(chance),
        "weight": f"1 + ({formula(chance, 1)} > 3)",
        "attributes": [f"gc * ({formula(chance)})", chance.choice(["kind*gc", "ttme", "v*gc"])],
        "characteristics": {chance.choice(["kind", "v", formula(chance, 1)]): ["bus"]},
        "utilities": {"car": f"b * ({formula(chance)})"},
        "categorical": [chance.choice(["v", "psize"])],
        "scale": {chance.choice(["gc", "v", "hinc"]): 0.5},
    }
    keys |= {key: value for key, value in optional.items() if chance.random() < 0.3}
    keys |= {
        "variables": {"v": formula(chance), "w": f"v + {formula(chance)}"},
        "coefficients": ["b"],
    }
    keys |= {
        "utility": f"b * gc * ({formula(chance)})",
        "missing": chance.choice(["error", "drop", "drop"]),
    }
    return frame, keys | {"choice": "choice", "commands": ["ESTIM(5,.1,1)"]}


def is_accepted(seed, folder):
    frame, keys = random_study(seed)
    try:
        fit = hlogit.estimate(frame, **keys)
    except hlogit.InputError:
        return False
    fit.save(folder / "fit.json")
    own, again = fit.predict(), hlogit.load_fit(folder / "fit.json").predict(frame)
    rows = [again.cases.index(case) for case in own.cases]
    assert_allclose(again.utilities[rows], own.utilities)
    return True


@pytest.mark.filterwarnings("ignore::hlogit.ConvergenceWarning")
def test_random_keys(tmp_path):
    assert 5 < sum(is_accepted(seed, tmp_path) for seed in range(40)) < 35
