"""Models on linked files, against plain NumPy and against the same data joined out."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

import hlogit
from hlogit.analysis.generation import generate_choices
from hlogit.data.means import column_means, data_means
from hlogit.data.totals import count_totals
from hlogit.formats.block_file import on_disk
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood
from support.town import TRUTH, UTILITY, loglik, make_town, maximum, utilities, write_town

TOWN = make_town()
LINKS = dict.fromkeys(["join", "alternative_table", "matrices"])
LONG = LINKS | {"choice": "chosen", "case": "tour", "alternative": "zone"}
MODELS = {
    "size": {},
    "size by case": {
        "utility": UTILITY.replace("exp(g)", "exp(where(income > 5, g, b_income))"),
        "weight": "w",
        "panel": "household",
    },
    "power": {
        "utility": "b * boxcox(distance, g) / income^b_income + size * log(jobs + homes)",
        "available": "distance < 9 or (zone == to and not income < 0)",
    },
    "texts": {
        "utility": UTILITY + ' + 0.1 * (tenure == "owns") * (kind == "centre")',
        "attributes": ["kind", "near"],
        "variables": {"near": "distance < 0.4 * mean(distance)"},
        "constants": [20, 40],
        "scale": {"distance": 0.5},
    },
    "own utilities": {
        "utilities": {20: "b * income", 40: "exp(g) * distance"},
        "parameters": {"size": 1, "b_income": {"equal": "b"}},
    },
}


def likelihood_of(town=TOWN, **changes):
    return hlogit.define(town.tours, **town.keywords(**changes))._session.likelihood


def joined_out(**changes):
    rows = TOWN.long()
    return rows[rows.jobs + rows.homes > 0], TOWN.keywords(**changes) | LONG


def test_the_fit_is_the_peak_of_a_plain_logit():
    fit, cells = hlogit.estimate(TOWN.tours, **TOWN.keywords()), TOWN.cells()
    values, height = maximum(
        lambda *v: loglik(utilities(cells, *v), TOWN.chosen), [*TRUTH.values()]
    )
    assert_allclose(fit._estimate.values, values, atol=1e-4)
    assert fit.loglik == pytest.approx(height, abs=1e-6)
    assert fit.loglik_zero == pytest.approx(-300 * np.log(69))
    assert any("size of 0: 1 alternative, 30" in message for message in fit.messages)
    expected = softmax(utilities(cells, *fit._estimate.values), axis=1)
    assert_allclose(fit.predict(TOWN.tours.drop(columns="to")).probabilities, expected, atol=1e-12)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("spread", [0.3, 400.0])
def test_the_sweep_equals_the_general_kernel(name, spread):
    """The larger spread makes some choices so unlikely that the sums must be shifted."""
    linked = likelihood_of(**MODELS[name])
    data, model = linked.data, linked.model
    plain = Likelihood(model, data.take(0, data.count))
    free = np.random.default_rng(1).normal(0, 0.3, model.constraints.count)
    free[model.constraints.names.index("size")] = spread
    values = model.constraints.expand(free, model.constraints.start)
    ours, theirs = (own(values, Need.HESSIAN | Need.OUTER) for own in (linked, plain))
    assert linked.kernel._for_linked(data) and not plain.kernel._for_linked(plain.data)
    for part in ("loglik", "gradient", "hessian", "outer"):
        expected = getattr(theirs, part)
        assert_allclose(getattr(ours, part), expected, 1e-9, 1e-9 * np.abs(expected).max())
    scores = (np.vstack([s.weighted for s in own.scores(values)]) for own in (linked, plain))
    assert_allclose(*scores, 1e-8, 1e-8)


@pytest.mark.parametrize("name", MODELS)
def test_means_and_totals_equal_those_of_the_blocks(name):
    linked = likelihood_of(**MODELS[name])
    model, data = linked.model, linked.data
    shown = [c for own in model.variables for c in own.columns if c is not None]
    assert_allclose(data_means(model, data)[shown], column_means(model, data.batches())[shown])
    plain = count_totals(model.tree, data.take(0, data.count))
    assert_allclose(linked.totals.available, plain.available)
    assert linked.totals.loglik_zero == pytest.approx(plain.loglik_zero)


@pytest.mark.parametrize(
    "changes",
    [
        *(own for name, own in MODELS.items() if name != "texts"),
        MODELS["texts"] | {"variables": {"near": "distance < 2"}},
        {"nests": {"west": list(range(40, 300, 10))}, "keep": 'tenure == "owns"'},
        {"random": {"b": "normal"}, "draws": 8, "panel": "household"},
        {"classes": {"count": 2, "membership": ["income"]}, "panel": "household"},
    ],
)
def test_the_likelihood_is_that_of_the_joined_out_table(changes):
    rows, keywords = joined_out(**changes)
    linked, plain = likelihood_of(**changes), hlogit.define(rows, **keywords)._session.likelihood
    assert linked.model.names == plain.model.names
    constraints = plain.model.constraints
    values = constraints.expand(np.linspace(0.1, 0.6, constraints.count), constraints.start)
    assert linked(values).loglik == pytest.approx(plain(values).loglik, rel=1e-11)


def test_a_mean_is_over_all_cases_and_alternatives():
    changes = {"utility": "b * (distance > mean(distance)) + g * (jobs > mean(jobs))"}
    linked = likelihood_of(**changes, coefficients=["b", "g"], parameters=None)
    cells = TOWN.cells()
    plain = sum(1.0 * (cells[name] > cells[name].mean()) for name in ("distance", "jobs"))
    assert linked(np.ones(2)).loglik == pytest.approx(loglik(plain, TOWN.chosen))


def test_a_long_table_finds_its_zones_and_loses_those_without_size():
    rows = TOWN.long()[["tour", "household", "zone", "chosen"]]
    keywords = TOWN.keywords(choice="chosen", case="tour", alternative="zone")
    study, values = hlogit.define(rows, **keywords), np.array([*TRUTH.values()])
    expected = loglik(utilities(TOWN.cells(), **TRUTH), TOWN.chosen)
    assert study._session.likelihood(values).loglik == pytest.approx(expected)
    assert any("size of 0: the alternatives of 300 rows" in text for text in study.check())


def test_a_size_counts_only_in_the_branch_that_is_taken():
    cells, sized = TOWN.cells(), "where(jobs > 0, log(jobs), 0)"
    guarded = likelihood_of(utility=f"size * {sized}", coefficients=None)
    assert guarded.totals.loglik_zero == pytest.approx(-300 * np.log(70))
    by_case = likelihood_of(
        utility="size * log(where(income > 5, jobs, 1 + homes))", coefficients=None
    )
    with np.errstate(divide="ignore"):
        plain = np.log(np.where(cells["income"] > 5, cells["jobs"], 1 + cells["homes"]))
    assert by_case(np.ones(1)).loglik == pytest.approx(loglik(plain, TOWN.chosen))


def test_the_alternative_may_be_the_row_of_a_matrix_in_single_precision():
    turned = TOWN.distance.T.astype(np.float32)[::-1]
    ids = TOWN.zones.zone.to_numpy()
    arrays = {"distance": turned, "down": ids[::-1], "across": ids}
    linked = likelihood_of(
        matrices={"file": arrays, "column": "home", "lookup": ["down", "across"]}
    )
    expected = loglik(utilities(TOWN.cells(), **TRUTH), TOWN.chosen)
    assert linked(np.array([*TRUTH.values()])).loglik == pytest.approx(expected, rel=1e-7)


def test_a_mode_choice_takes_one_cell_of_each_matrix():
    random = np.random.default_rng(2)
    times = {"time_car": TOWN.distance, "time_bus": random.uniform(1, 20, (70, 70))}
    cases = TOWN.cases.assign(mode=random.choice(["car", "bus"], 300))
    origin, destination = cases.home // 10 - 1, cases.to // 10 - 1
    keywords = {"choice": "mode", "alternatives": ["car", "bus"], "attributes": ["time"]}
    plain = cases.assign(**{name: own[origin, destination] for name, own in times.items()})
    arrays = times | {"ids": TOWN.zones.zone}
    matrices = {"file": arrays, "row": "home", "column": "to", "lookup": "ids"}
    linked = hlogit.estimate(cases, matrices=matrices, **keywords)
    assert linked.loglik == hlogit.estimate(plain, **keywords).loglik


def test_modes_and_destinations_together_take_their_zone_from_the_table_of_alternatives():
    options = pd.concat([TOWN.zones.assign(mode=mode) for mode in ("car", "bus")])
    options["option"] = options["mode"] + options.zone.astype(str)
    keywords = TOWN.keywords(alternative_table={"file": options, "id": "option"})
    keywords["matrices"][0]["column"] = "zone"
    study = hlogit.define(TOWN.tours.assign(to="bus" + TOWN.tours.to.astype(str)), **keywords)
    expected = loglik(utilities(TOWN.cells(), **TRUTH), TOWN.chosen) - 300 * np.log(2)
    assert study._session.likelihood(np.array([*TRUTH.values()])).loglik == pytest.approx(expected)


def test_joins_follow_one_another_on_several_keys_and_under_a_prefix():
    rates = pd.DataFrame(
        [(z, t, z / 100 + len(t)) for z in TOWN.zones.zone for t in ("owns", "rents")],
        columns=["place", "tenure", "income"],
    )
    joins = TOWN.keywords()["join"]
    joins += [{"file": rates, "on": {"home": "place", "tenure": "tenure"}, "prefix": "local_"}]
    linked, cells = (
        likelihood_of(join=joins, utility=UTILITY.replace("* income", "* local_income")),
        TOWN.cells(),
    )
    cells["income"] = cells["home"] / 100 + np.where(cells["tenure"] == "owns", 4, 5)
    expected = loglik(utilities(cells, **TRUTH), TOWN.chosen)
    assert linked(np.array([*TRUTH.values()])).loglik == pytest.approx(expected)


def test_threads_and_mapped_data_give_the_same_bits(tmp_path):
    town, values = make_town(9_000, 66), np.array([*TRUTH.values()])
    one, several = (
        hlogit.define(town.tours, threads=n, **town.keywords(sample=5))._session.likelihood
        for n in (1, 3)
    )
    mapped = Likelihood(one.model, on_disk(one.data, tmp_path / "tours"))
    assert len(one.chunks) > 2
    assert len({own(values, Need.HESSIAN).hessian.tobytes() for own in (one, several, mapped)}) == 1


def test_a_saved_fit_finds_its_files_from_another_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(write_town(TOWN, tmp_path).parent)
    fit = hlogit.load("model.toml").estimate()
    fit.save("fit.json")
    monkeypatch.chdir(tmp_path.parent)
    found = hlogit.load_fit(tmp_path / "fit.json").predict(TOWN.tours).probabilities
    assert_allclose(
        found, softmax(utilities(TOWN.cells(), *fit._estimate.values), axis=1), atol=1e-12
    )


def test_a_fit_takes_other_tables_and_a_saved_one_asks_for_its_frames(tmp_path):
    fit = hlogit.estimate(TOWN.tours, **TOWN.keywords())
    fit.save(tmp_path / "fit.json")
    saved = hlogit.load_fit(tmp_path / "fit.json")
    with pytest.raises(hlogit.InputError, match=r"with_tables\(join="):
        saved.predict(TOWN.tours)
    later = replace(
        TOWN, zones=TOWN.zones.assign(jobs=TOWN.zones.jobs + 5), distance=TOWN.distance / 2
    )
    found = saved.with_tables(**{key: later.keywords()[key] for key in LINKS}).predict(TOWN.tours)
    expected = softmax(utilities(later.cells(), *fit._estimate.values), axis=1)
    assert_allclose(found.probabilities, expected, atol=1e-12)


def test_a_scenario_sets_zones_and_matrices_and_the_choice_sets_follow():
    available = "distance < 9 or zone == to"
    fit = hlogit.estimate(TOWN.tours, **TOWN.keywords(available=available))
    changes = {"jobs": "where(zone == 30, 500, jobs)", "distance": "distance / (1 + (homes > 20))"}
    cells = TOWN.cells()
    cells["jobs"] = np.where(cells["zone"] == 30, 500, cells["jobs"])
    cells["distance"] = cells["distance"] / (1 + (cells["homes"] > 20))
    plain = utilities(cells, *fit._estimate.values)
    plain[(cells["distance"] >= 9) & (cells["zone"] != cells["to"])] = -np.inf
    found = fit.forecast(changes)
    assert_allclose(found[1].shares, softmax(plain, axis=1).mean(axis=0), atol=1e-12)
    with pytest.raises(hlogit.InputError, match="cannot be made from income"):
        fit.forecast({"distance": "distance * income"})


def test_generated_choices_leave_the_data_linked():
    linked, values = likelihood_of(), np.array([*TRUTH.values()])
    drawn = generate_choices(linked.model, linked.data, values, seed=1)
    expected = generate_choices(linked.model, linked.data.take(0, 300), values, seed=1)
    assert drawn.source.linkage is linked.data.source.linkage
    assert np.array_equal(drawn.choices(), expected.choices())
    assert not np.array_equal(drawn.choices(), TOWN.chosen)
