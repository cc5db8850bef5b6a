"""Latent classes around each kernel, against plain sums and finite differences."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from hlogit.analysis.derivatives import check_derivatives
from hlogit.api.keywords import as_table, specify_keywords
from hlogit.formats.block_file import on_disk
from hlogit.likelihood import latent_classes
from hlogit.likelihood.class_logit import Sheets
from hlogit.likelihood.engine import Threads
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood
from hlogit.modelfile.loading import make_study
from support.classes import KEYS, joint, panel, plain_joint, softmax

TABLE = panel(people=40, periods=5)
TABLE["w"] = 1.0 + TABLE["person"] % 3
TABLE["ac"] = 1 * ((TABLE["choice"] == "c") | (TABLE["x_a"] > 0))
KINDS = {
    "logit": {"constants": True, "weight": "w", "available": {"c": "ac"}},
    "no panel": {"panel": None},
    "nests": {"nests": {"n": ["a", "b"]}},
    "own nests": {"nests": {"n": ["a", "b"]}, "varying": ["x", "theta:n"]},
    "crossed": {"nests": {"n": ["a", "b"], "m": ["b", "c"]}, "varying": ["x", "alpha:b:n"]},
    "formula": {"attributes": None, "utility": "s * (x + exp(g) * y)", "coefficients": ["s", "g"]},
    "mixed": {"random": {"x": "normal", "y": "-lognormal"}, "draws": 20, "weight": "w"},
    "shared mixing": {"random": {"x": "normal"}, "draws": 20, "varying": ["y"]},
    "probit": {"family": "probit", "errors": "unrestricted", "draws": 20},
    "ordered": {"family": "ordered-logit", "attributes": None, "characteristics": ["x_a", "y_b"]},
    "constrained": {
        "parameters": {"class1:x": {"value": 0, "fixed": True}, "class2:y": {"equal": "class3:y"}}
    },
}


def likelihood_of(table, count=3, varying=None, **keys):
    classes = {"count": count, "membership": ["z"], "varying": varying}
    specification = specify_keywords(KEYS | {"classes": classes} | keys)
    study = make_study(specification, as_table(table, specification.data.options)).study
    return Likelihood(study.model, study.data)


def somewhere(model):
    constraints = model.constraints
    free = constraints.free(constraints.start)
    return constraints.expand(free + np.random.default_rng(1).uniform(-0.3, 0.3, len(free)))


def test_the_logit_agrees_with_plain_numpy():
    values = np.array([1.0, -0.2, -0.4, -1.1, 0.3, 0.7])
    expected = np.log(plain_joint(TABLE, values).sum(axis=1)).sum()
    assert likelihood_of(TABLE, 2)(values).loglik == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("kind", KINDS)
def test_any_kernel_is_mixed_by_the_priors(kind):
    likelihood = likelihood_of(TABLE, **KINDS[kind])
    model, values = likelihood.model, somewhere(likelihood.model)
    named, one = dict(zip(model.names, values, strict=True)), likelihood.one_class()
    people = TABLE["person"] if likelihood.data.layout.panel else np.arange(len(TABLE["z"]))
    first = np.unique(people, return_index=True)[1]
    by_class = []
    for number in (1, 2, 3):
        own = np.array([named.get(f"class{number}:{n}", named.get(n)) for n in one.model.names])
        (scores,) = one.scores(own)
        by_class.append(np.exp(scores.logliks / scores.weights))
    slopes = [[named.get(f"member:{c}{end}", 0) for c in (1, 2, 3)] for end in ("", ":z")]
    priors = softmax(np.column_stack([np.ones(len(people)), TABLE["z"]]) @ slopes)
    units = first if len(by_class[0]) < len(people) else slice(None)
    mixed = joint(people[units], priors[units], np.column_stack(by_class)).sum(axis=1)
    expected = likelihood.data.weights()[first] @ np.log(mixed)
    assert likelihood(values).loglik == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_the_derivatives_agree_with_differences(kind):
    likelihood = likelihood_of(TABLE, **KINDS[kind])
    check = check_derivatives(likelihood, somewhere(likelihood.model), True, True)
    assert check.largest_relative_error < 1e-6


@pytest.mark.parametrize("kind", ["logit", "mixed", "probit", "ordered"])
def test_chunks_threads_files_and_pickling_change_nothing(kind, monkeypatch, tmp_path):
    whole = likelihood_of(TABLE, **KINDS[kind])
    values, need = somewhere(whole.model), Need.HESSIAN | Need.OUTER
    few = len(whole.chunks)
    monkeypatch.setattr(latent_classes, "CACHE_BYTES", 2_000)
    cut = Likelihood(whole.model, whole.data, Threads(1))
    assert len(cut.chunks) > few
    np.testing.assert_allclose(cut(values, need).hessian, whole(values, need).hessian, atol=1e-10)
    mapped = Likelihood(whole.model, on_disk(whole.data, tmp_path / "model.toml"), Threads(3))
    mapped.kernel, mapped.chunks = pickle.loads(pickle.dumps((mapped.kernel, mapped.chunks)))
    for part in ("loglik", "gradient", "hessian", "outer"):
        assert np.array_equal(getattr(mapped(values, need), part), getattr(cut(values, need), part))


@pytest.mark.parametrize(
    "keys",
    [
        KINDS["logit"],
        KINDS["no panel"],
        KINDS["constrained"],
        {"utility": "y / 3", "varying": ["x"]},
    ],
)
def test_the_compiled_logit_agrees_with_the_general_way(keys):
    table = panel(people=150, periods=7)
    table |= {"w": table["person"] % 3, "ac": 1 * ((table["choice"] == "c") | (table["x_a"] > 0))}
    kept = np.random.default_rng(0).random(1050) < 0.6
    likelihood = likelihood_of({name: column[kept] for name, column in table.items()}, **keys)
    values, need = somewhere(likelihood.model), Need.HESSIAN | Need.OUTER
    (chunk,), general = likelihood.chunks, latent_classes.LatentClasses(likelihood.model)
    found, expected = likelihood(values, need), general.sums(chunk, values, need)
    assert isinstance(chunk.kept.observations.kept, Sheets)
    for part in ("loglik", "gradient", "hessian", "outer"):
        np.testing.assert_allclose(getattr(found, part), getattr(expected, part), atol=1e-10)
    np.testing.assert_allclose(
        likelihood.kernel.posteriors(chunk, values), general.posteriors(chunk, values)
    )


def test_a_weight_repeats_a_person():
    values, rows = np.linspace(-1, 1, 6), np.arange(len(TABLE["z"]))
    copies = [rows[TABLE["w"] > copy] for copy in range(3)]
    repeated = {name: column[np.concatenate(copies)] for name, column in TABLE.items()}
    repeated["person"] = np.concatenate(
        [TABLE["person"][own] + 100 * n for n, own in enumerate(copies)]
    )
    one, other = likelihood_of(TABLE, 2, weight="w"), likelihood_of(repeated, 2)
    np.testing.assert_allclose(
        one(values, Need.HESSIAN).hessian, other(values, Need.HESSIAN).hessian
    )


def test_a_person_may_be_impossible_in_one_class():
    likelihood = likelihood_of(TABLE, 2)
    sums = likelihood(np.array([1.0, -0.2, 4000, -1.1, 0.3, 0.7]), Need.HESSIAN)
    assert np.isfinite(sums.hessian).all()


def test_reordering_the_classes_keeps_the_likelihood():
    likelihood = likelihood_of(TABLE, **KINDS["own nests"])
    values = somewhere(likelihood.model)
    moved = likelihood.model.classes.reordered(values, [2, 0, 1])
    assert not np.allclose(moved, values)
    assert likelihood(moved).loglik == pytest.approx(likelihood(values).loglik, rel=1e-13)


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({}, True),
        ({"x": {"lower": 0}, "y": {"equal": "x"}}, True),
        ({"class1:x": 0.5}, True),
        ({"class1:x": {"fixed": True}}, False),
        ({"class2:x": {"upper": 3}}, False),
        ({"class2:x": {"equal": "class3:x"}}, False),
        ({"member:2:z": {"fixed": True}}, False),
    ],
)
def test_constraints_on_one_class_tell_it_from_the_others(parameters, expected):
    model = likelihood_of(TABLE, parameters=parameters).model
    assert model.classes.are_interchangeable(model.parameters) is expected


def test_other_draws_reach_every_class():
    likelihood = likelihood_of(TABLE, **KINDS["mixed"])
    model, values = likelihood.model, somewhere(likelihood.model)
    more = replace(model, mixing=replace(model.mixing, draws=replace(model.mixing.draws, count=40)))
    expected = likelihood_of(TABLE, **KINDS["mixed"] | {"draws": 40})(values).loglik
    assert likelihood.for_model(more)(values).loglik == expected
