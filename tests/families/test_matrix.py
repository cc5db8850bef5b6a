"""Every family with every feature and every command: right, or refused with the reason.

A model with a feature has a twin that says the same without it, so no kernel can pass by ignoring
the feature. Each family's plain model is held against NumPy in its own tests.
"""

import copy
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hlogit.api.keywords import as_table, specify_keywords
from hlogit.commands.registry import COMMANDS, parse_call
from hlogit.commands.session import Session
from hlogit.errors import InputError
from hlogit.modelfile.loading import make_study
from hlogit.observer import SILENT
from hlogit.reports.json_results import plain
from hlogit.reports.layouts import lay_out, to_json
from hlogit.study import CommandLine

CASES, MODES = 240, ["a", "b", "c"]
MIXED = {"random": {"b": "normal"}, "panel": "person", "draws": 16}
NESTED = {"nests": {"pair": ["a", "b"]}}
HALF = {"value": 0.5, "fixed": True}
FAMILIES = {
    "logit": {},
    "nested": NESTED,
    "mixed": MIXED,
    "mixed nested": MIXED | NESTED,
    "cross-nested": {
        "nests": {"pair": ["a", "b"], "other": ["a", "c"]},
        "parameters": {"theta:other": HALF, "alpha:a:pair": HALF},
    },
    "nested rankings": NESTED | {"choice": None, "rank": "rank"},
    "maxdiff": {"worst": "worst", "best_worst": "maxdiff"},
    "counts": {"choice": None, "counts": "3 * choice + worst"},
    "classes": {"panel": "person", "classes": {"count": 2, "varying": ["b"], "starts": 1}},
    "probit": {"family": "probit", "draw_kind": "quadrature"},
    "mixed probit": MIXED | {"family": "probit"},
    "ordered logit": {"family": "ordered-logit"},
    "mixed ordered probit": MIXED | {"family": "ordered-probit"},
}


def table(ordered):
    """A long one, with a last row that is sometimes closed; for an ordered model, a wide one."""
    random, each = np.random.default_rng(7), 1 if ordered else len(MODES)
    case = np.arange(CASES).repeat(each)
    x, w, z = random.normal(size=(3, CASES * each))
    age, taste = random.uniform(0.5, 1.5, CASES)[case], random.normal(-1, 0.8, 40)[case // 6]
    is_open = ordered | (np.arange(len(case)) % each < 2) | (random.random(len(case)) < 0.8)
    felt = taste * x + 0.8 * w * age + 0.5 * z + random.gumbel(size=len(case))
    frame = pd.DataFrame({"case": case, "person": case // 6, "x": x, "w": w, "z": z, "age": age})
    frame = frame.assign(open=is_open * 1, twice=2, half=0.5 * z)
    if ordered:
        return frame.assign(choice=np.digitize(felt, [0, 1.2]))
    felt = np.where(is_open, felt, -np.inf).reshape(CASES, each)
    best = (felt == felt.max(axis=1, keepdims=True)).ravel()
    rank = ((-felt).argsort(axis=1).argsort(axis=1) + 1) * np.isfinite(felt)
    worst = (rank == rank.max(axis=1, keepdims=True)).ravel()
    return frame.assign(mode=MODES * CASES, choice=best * 1, rank=rank.ravel(), worst=worst * 1)


LINEAR = {"utility": "b * x + c * w * age", "coefficients": ["b", "c"]}
ONE = {"k": {"value": 1, "fixed": True}}
FEATURES = {  # the keys with the feature, those of the twin, and the ratio of their likelihoods
    "an offset": (
        {"utility": "b * x + c * w * age + z / 2"},
        {"utility": "b * x + c * w * age + k * half", "parameters": ONE}, 1),
    "a formula": ({"utility": "b * x + c * w * age^k", "parameters": ONE}, {}, 1),
    "b in a formula": ({"utility": "b * x * k^age + c * w * age", "parameters": ONE}, {}, 1),
    "b in no product": (
        {"utility": "log(exp(b * x) * k) + c * w * age", "parameters": ONE}, {}, 1),
    "weights": ({"weight": "twice"}, {}, 2),
    "availability": ({"available": "open"}, {"keep": "open"}, 1),
}  # fmt: skip
REFUSED_FEATURES = {
    ("ordered logit", "availability"): "availab",
    ("mixed ordered probit", "availability"): "availab",
}
ARGUMENTS = {
    "CLASSES": "(1,1)",
    "ELAST": "(2)",
    "SIMUL": "(1,3,1,1.1)",
    "DERIV": "(3)",
    "DRAWS": "(2,1)",
    "FORECAST": "(w = w + x)",
    "CALIBRATE": "(.3,.3,.4)",
    "VALIDATE": "(2)",
    "JACKKNIFE": "(3)",
    "BOOTSTRAP": "(3)",
}
COMPARED = {  # what must come out the same for the twin
    "PREDI": ["shares_mean_probability", "mean_logsum"],
    "SIMUL": ["at_means", "difference"],
    "ICORR": ["correlation"],
    "MEANS": ["means"],
    "JACKKNIFE": ["failed"],
}


def applies(command, family):
    is_mixed, is_logit = "mixed" in family, "probit" not in family and "ordered" not in family
    return {
        "TESTS": "nested" in family,
        "ICORR": "probit" in family.removeprefix("mixed ordered probit")
        or (is_logit and not is_mixed),
        "TREES": is_logit and not is_mixed and family not in ("cross-nested", "maxdiff", "classes"),
        "DRAWS": is_mixed,
        "MEANS": is_mixed or family == "classes",
        "CALIBRATE": "ordered" in family,  # the others have no constants
    }.get(command, True)


def estimated(family, keys):
    is_ordered = "ordered" in family
    layout = {} if is_ordered else {"case": "case", "alternative": "mode"}
    parameters = FAMILIES[family].get("parameters", {}) | keys.get("parameters", {})
    specification = specify_keywords(
        {"choice": "choice"}
        | layout
        | LINEAR
        | FAMILIES[family]
        | keys
        | {"parameters": parameters}
    )
    rows = as_table(table(is_ordered), specification.data.options, (), SILENT)
    session = Session(make_study(specification, rows).study)
    assert run(session, "ESTIM")["converged"]
    return session


@cache
def plain_model(family):
    return estimated(family, {})


@cache
def run(session, name):
    session = session if name == "ESTIM" else copy.copy(session)  # some commands change it
    record = parse_call(CommandLine(name + ARGUMENTS.get(name, "")), session.study).run(session)
    assert lay_out(record)
    return plain(to_json(record))


def assert_same(one, other, family, feature):
    """A probit predicts with b integrated exactly if it is linear, and else with 16 draws."""
    is_drawn_otherwise = family == "mixed probit" and feature.startswith("b in")
    tolerance = 0.02 if is_drawn_otherwise else 2e-5
    assert_allclose(np.array(one, float), np.array(other, float), atol=tolerance)


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("family", FAMILIES)
def test_a_feature_gives_what_its_twin_gives_in_every_command(family, feature):
    keys, twins_keys, ratio = FEATURES[feature]
    if reason := REFUSED_FEATURES.get((family, feature)):
        with pytest.raises(InputError, match=reason):
            estimated(family, keys)
        return
    session = estimated(family, keys)
    twin = estimated(family, twins_keys) if twins_keys else plain_model(family)
    assert session.last_estimate.loglik == pytest.approx(ratio * twin.last_estimate.loglik)
    for name in (command.name for command in COMMANDS if command.name not in ("ESTIM", "QUITT")):
        if not applies(name, family):
            with pytest.raises(InputError) as refusal:
                run(session, name)
            assert refusal.value.remedy
            continue
        record = run(session, name)
        assert record.get("agrees", True)
        if name == "ELAST":
            totals = (
                {own["name"]: own["matrix"] for own in found["averaged_totals"]}
                for found in (record, run(twin, name))
            )
            for one, other in zip(
                *([own[v] for v in ("x", "w", "age")] for own in totals), strict=True
            ):
                assert_same(one, other, family, feature)
        elif name == "FORECAST":
            own, other = (found["scenarios"][1] for found in (record, run(twin, name)))
            assert_same(own["change"], other["change"], family, feature)
        elif name in COMPARED:
            expected = run(twin, name)
            for key in COMPARED[name]:
                assert_same(record[key], expected[key], family, feature)
