"""FORECAST, against plain formulas and against predictions for a table changed by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hlogit
from hlogit import InputError
from support import SAMPLES, edit, run_batch
from support.tables import (
    GROUND,
    LONG,
    MODES,
    WIDE,
    long_frame,
    plain_errors,
    plain_prediction,
    wide_frame,
)

DEARER_CAR = 'gc * where(alternative == "car", 1.1, 1)'


@pytest.fixture(scope="module")
def nested():
    return hlogit.estimate(long_frame(), **LONG, nests=GROUND)


def dearer(frame):
    return frame.assign(gc=frame["gc"] * np.where(frame["mode"] == "car", 1.1, 1))


def test_changes_and_surplus_by_segment_have_the_errors_of_the_delta_method(nested):
    frame = long_frame()
    rich = frame["hinc"].to_numpy()[::4] > 35
    found = nested.forecast({"gc": DEARER_CAR}, money="gc", by="hinc > 35")["scenario"]
    assert [segment.name for segment in found.segments] == ["no", "yes"]
    for outcome, cases in zip((found, *found.segments), (rich | ~rich, ~rich, rich), strict=True):

        def plain(values, cases=cases):
            (old, before), (new, after) = (
                plain_prediction(f, values) for f in (frame, dearer(frame))
            )
            gain = (after - before)[cases].mean()
            means = new[cases].mean(axis=0), (new - old)[cases].mean(axis=0)
            return np.concatenate([*means, [gain, gain / -values["gc"]]])

        own = [*outcome.shares, *outcome.change, outcome.logsum_change, outcome.surplus]
        assert_allclose(own, plain(nested.values), rtol=1e-9)
        errors = [*outcome.std_errors, *outcome.change_std_errors]
        errors += [outcome.logsum_change_std_error, outcome.surplus_std_error]
        assert_allclose(errors, plain_errors(plain, nested), rtol=1e-5)
        assert outcome.demand.sum() == pytest.approx(cases.sum())


RICH = {
    "variables": {"cheap": "gc < mean(gc)", "waits": "log(1 + ttme)"},
    "attributes": ["gc", "cheap", "waits"],
    "available": "gc < 260 or choice",
    "weight": "psize",
}
CHANGES = [
    ({"gc": "gc * 0.9"}, lambda f: f.assign(gc=f.gc * 0.9)),
    ({"ttme": "gc / 4", "gc": "ttme + gc"}, lambda f: f.assign(ttme=f.gc / 4, gc=f.ttme + f.gc)),
    ({"gc": "gc + invt / 30"}, lambda f: f.assign(gc=f.gc + f.invt / 30)),
    ({"psize": "psize + (hinc > 40)"}, lambda f: f.assign(psize=f.psize + (f.hinc > 40))),
    ({"hinc": 50}, lambda f: f.assign(hinc=50)),
]


@pytest.mark.parametrize(("changes", "by_hand"), CHANGES)
def test_made_variables_choice_sets_and_weights_follow_the_columns(changes, by_hand):
    fit = hlogit.estimate(long_frame(), **LONG | RICH)
    expected = list(fit.predict(by_hand(long_frame())).shares.values())
    assert_allclose(fit.forecast(changes)[1].shares, expected, rtol=1e-12)
    assert_allclose(fit.forecast(file=by_hand(long_frame()))[1].shares, expected, rtol=1e-12)


@pytest.mark.parametrize(
    "changes",
    [{"gc": DEARER_CAR}, {"gc_car": "1.1 * gc_car"}, {"gc_car": "1.1 * gc_car + 0 * hinc"},
     {"gc": f"{DEARER_CAR} + 0 * hinc"}],
)  # fmt: skip
def test_a_wide_table_gives_what_the_long_one_gives(nested, changes):
    wide = hlogit.estimate(wide_frame(), **WIDE, nests=GROUND, scale={"gc": 0.01})
    expected = nested.forecast({"gc": DEARER_CAR}).changes.values
    assert_allclose(wide.forecast(changes).changes.values, expected, atol=1e-7)


def test_a_text_is_set_to_a_level_and_parts_the_cases():
    frame = long_frame().assign(party=lambda f: np.where(f.psize > 1, "group", "alone"))
    fit = hlogit.estimate(frame, **LONG | {"characteristics": ["party"]})
    found = fit.forecast({"party": '"alone"'}, by="party")[1]
    assert_allclose(found.shares, list(fit.predict(frame.assign(party="alone")).shares.values()))
    alone, group = found.segments
    assert (alone.name, group.name) == ("alone", "group")
    assert not alone.change.any()
    assert group.change.all()


def plain_with_tram(frame, values, cost, offered):
    """A tram in the ground nest, with the train's constant and waiting time."""
    gc, ttme, hinc = (frame[c].to_numpy(float).reshape(-1, 4) for c in ("gc", "ttme", "hinc"))
    utilities = values["gc"] * np.c_[gc, cost] + values["ttme"] * np.c_[ttme, ttme[:, 1]]
    utilities += [values.get(f"asc:{mode}", 0) for mode in (*MODES, "train")]
    air = np.exp(utilities[:, 0] + values["hinc:air"] * hinc[:, 0])
    within = np.exp(utilities[:, 1:] / values["theta:ground"])
    within[:, -1] *= offered
    ground = within.sum(axis=1) ** values["theta:ground"]
    odds = np.c_[air, within * (ground / within.sum(axis=1))[:, None]]
    return (odds / (air + ground)[:, None]).mean(axis=0)


@pytest.mark.parametrize("source", ["rows", "columns", "formula"])
def test_a_new_alternative_borrows_parameters_and_nest(nested, source):
    frame, fit = long_frame(), nested
    trams = frame[frame["mode"] == "train"].assign(mode="tram", gc=lambda f: 0.8 * f.gc)
    offered = (trams["individual"] % 3 > 0).to_numpy() | (source != "rows")
    keys = {"set": {"gc_tram": "0.8 * gc_tram"}}
    if source == "rows":
        keys = {"file": pd.concat([frame, trams[offered]]).drop(columns="choice")}
    elif source == "columns":
        fit = hlogit.estimate(wide_frame(), **WIDE, nests=GROUND)
        keys = {"file": wide_frame().assign(gc_tram=trams["gc"].to_numpy())}
    found = fit.forecast(like={"tram": "train"}, money="gc", **keys)

    def plain(values):
        return plain_with_tram(frame, values, trams["gc"].to_numpy(), offered)

    assert found.alternatives == (*MODES, "tram")
    assert found["base"].shares[-1] == 0
    assert_allclose(found[1].shares, plain(fit.values), rtol=1e-9)
    assert_allclose(found[1].std_errors, plain_errors(plain, fit), rtol=1e-5)
    assert found[1].surplus > 0


def test_in_overlapping_nests_a_copy_has_its_lenders_share():
    nests = {"public": ["air", "train", "bus"], "ground": ["train", "bus", "car"]}
    fixed = {f"theta:{nest}": {"value": 0.6, "fixed": True} for nest in nests}
    fit = hlogit.define(long_frame(), **LONG, nests=nests, parameters=fixed)
    with_tram, swapped = (
        fit.run("ESTIM", f"FORECAST(tram like train{more})")["FORECAST"]["scenarios"]
        for more in ("", ", without train")
    )
    assert with_tram[1]["shares"][4] == pytest.approx(with_tram[1]["shares"][1])
    assert_allclose(np.array(swapped[1]["shares"])[[0, 4, 2, 3, 1]], swapped[0]["shares"])


def test_packed_choice_sets_give_shares_by_alternative():
    random, cases, each = np.random.default_rng(3), 300, 5
    shop = np.argsort(random.random((cases, 90)), axis=1)[:, :each]
    price = random.normal(size=(cases, each))
    chosen = (random.gumbel(size=price.shape) - price).argmax(axis=1)[:, None] == np.arange(each)
    columns = {"shop": [f"s{n}" for n in shop.ravel()], "price": price.ravel()}
    frame = pd.DataFrame(
        {"case": np.arange(cases).repeat(each), "choice": chosen.ravel(), **columns}
    )
    keys = {"case": "case", "alternative": "shop", "attributes": ["price"], "constants": False}
    fit = hlogit.estimate(frame, choice="choice", **keys)
    found = fit.forecast({"price": 'price + (shop == "s7")'}, without=["s9"], money="price")

    def plain(values):
        odds = np.exp(values["price"] * (price + (shop == 7))) * (shop != 9)
        shares = np.bincount(shop.ravel(), (odds / odds.sum(axis=1)[:, None]).ravel()) / cases
        return shares[[int(name[1:]) for name in found.alternatives]]

    assert_allclose(found[1].shares, plain(fit.values), atol=1e-14)
    assert_allclose(found[1].std_errors, plain_errors(plain, fit), rtol=1e-4, atol=1e-9)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"without": MODES}, "nothing to choose"),
        ({"without": ["boat"]}, "no alternative 'boat'"),
        ({"set": {"cost": "1"}}, "no column 'cost'"),
        ({"set": {"gc": "log(gc - 100)"}}, "Scenario scenario: With gc = log"),
        ({"set": {"gc": 'gc * (mode == "cra")'}}, "cra"),
        ({"set": {"mode": '"car"'}}, "cannot be set"),
        ({"like": {"car": "bus"}}, "has 'car' already"),
        ({"by": "gc"}, "varies within"),
        ({"scenarios": {"base": {}}}, "name of the data as it is"),
        ({"scenarios": {"a": {"whithout": "bus"}}}, "Did you mean 'without'"),
    ],
)
def test_faulty_scenarios_are_refused(nested, keys, message):
    with pytest.raises(InputError, match=message):
        nested.forecast(**keys)


def test_idle_scenarios_get_warnings(nested):
    with pytest.warns(UserWarning, match="changes nothing"):
        nested.forecast({"gc": "gc * 1"})
    with pytest.warns(UserWarning, match="sets invt, which the model does not use"):
        nested.forecast({"invt": "2 * invt", "gc": "2 * gc"})


def test_a_frame_that_has_changed_is_not_taken_for_the_base():
    frame = long_frame()
    fit = hlogit.estimate({name: own.to_numpy().copy() for name, own in frame.items()} | {
        "gc": (cost := frame["gc"].to_numpy(float).copy())}, **LONG)  # fmt: skip
    cost *= 2
    with pytest.raises(InputError, match="has changed since"):
        fit.forecast({"ttme": "invt / 10"})


def test_a_saved_fit_forecasts_for_the_cases_that_it_is_given(nested, tmp_path):
    nested.save(tmp_path / "fit.json")
    found = hlogit.load_fit(tmp_path / "fit.json").forecast(without="bus", data=long_frame())
    expected = nested.forecast(without="bus").changes.std_errors
    assert_allclose(found.changes.std_errors.values, expected.values, rtol=1e-9)


def test_scenarios_are_checked_before_the_estimation(tmp_path):
    text = (SAMPLES / "table" / "forecast.toml").read_text(encoding="utf-8")
    (tmp_path / "model.toml").write_text(text, encoding="utf-8")
    long_frame().to_csv(tmp_path / "travelmode.csv", index=False)
    edit(tmp_path / "model.toml", 'without = ["bus"]', 'without = ["air", "ground"]')
    outcome = run_batch(tmp_path, "model.toml")
    assert outcome.status == 2
    assert "Scenario no_bus: Without air, train, bus and car" in outcome.err
    assert "model.toml:" in outcome.err
    assert "Estimates" not in outcome.out


def test_a_profile_takes_scenarios_by_its_own_names(travel):
    commands = ["ESTIM", "FORECAST(GC = GC * where(alternative == 4, 1.1, 1), money GC)"]
    profile = hlogit.load(travel / "nested.pro").run(*commands)["FORECAST"]["scenarios"][1]
    plain = hlogit.estimate(long_frame(), **LONG, nests=GROUND).forecast(
        {"gc": DEARER_CAR}, money="gc"
    )
    assert_allclose(profile["change"], plain[1].change, rtol=1e-3)
    assert profile["surplus"] == pytest.approx(plain[1].surplus, rel=1e-3)
