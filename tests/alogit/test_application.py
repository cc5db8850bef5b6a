import csv

import numpy as np
import pytest
from scipy import stats

from hlogit.alogit.reading import processing
from support.alogit import (
    DATA,
    GC,
    INCOME,
    MODE,
    UTILITIES,
    VALUES,
    log_of,
    logit,
    record,
    run,
    travel_utilities,
)

SHARES, CHOSEN = logit(travel_utilities()), np.eye(4)[MODE]
RICH = INCOME > 40


def application(commands="", before="", after=""):
    return f"{VALUES}{commands}\n{DATA}rich = 1 + ifgt(hinc, 40)\n{before}\n{UTILITIES}{after}"


def sheet(path):
    return list(csv.reader(path.read_text().splitlines()))


def test_demand_and_logsum_after_a_nested_model(tmp_path):
    text = application(
        "$coeff t=0.5\n$nest public (t) train bus",
        "weight = 2",
        "x = demand(air) * hinc\nfile (name=o.csv, output) id demand logsum x",
    )
    found, v = record(tmp_path, text), travel_utilities()
    top = np.column_stack([v[:, 0], v[:, 3], 0.5 * np.logaddexp(v[:, 1], v[:, 2])])
    air, car, public = 2 * logit(top).T
    train, bus = public * logit(v[:, 1:3]).T
    expected = [
        np.arange(1, 211),
        air,
        train,
        bus,
        car,
        public,
        np.log(np.exp(top).sum(axis=1)),
        air * INCOME,
    ]
    assert (
        pytest.approx(np.array(expected), rel=1e-10)
        == np.loadtxt(tmp_path / "o.csv", delimiter=",").T
    )
    assert found["demand"] == pytest.approx([air.sum(), train.sum(), bus.sum(), car.sum()])


def test_a_kept_total_can_feed_back_into_the_next_record(tmp_path):
    text = "$keep full=0\nfile (nobs=70)\nu(1) = 0 - full\nu(2) = 0\nfull = full + demand(1)"
    full = 0
    for _ in range(70):
        full += 1 / (1 + np.exp(full))
    assert record(tmp_path, text)["demand"] == pytest.approx([full, 70 - full])


@pytest.mark.parametrize("group", [1, 50, 1 << 14])
def test_feedback_with_rejections_and_output(tmp_path, monkeypatch, group):
    monkeypatch.setattr(processing, "FEEDBACK_NUMBERS", 16 * group)
    before = """
gc(1) = gc(1) + seats
exclude(1) = ifeq(mod(id, 7), 0)
weight = ifne(mod(id, 5), 0)
file (name=first.csv, output, nobs=60) id seats"""
    after = """
seats = seats + demand(air) + 10 * ifgt(demand(air), 0.3)
exclude(2) = ifgt(demand(air), 0.5)
file (name=last.csv, output) id seats"""
    found = record(tmp_path, application("$keep seats=0", before, after))
    seats, demand, first, last = 0, 0, [], []
    for n in (n for n in range(1, 211) if n % 7):
        first.append([n, seats])
        if n % 5:
            shares = logit(travel_utilities(gc=GC + np.array([seats, 0, 0, 0]))[n - 1])
            seats += shares[0] + 10 * (shares[0] > 0.3)
            if shares[0] <= 0.5:
                last.append([n, seats])
                demand += shares
    assert found["demand"] == pytest.approx(demand)
    for name, rows in (("first", first[:60]), ("last", last)):
        assert np.loadtxt(tmp_path / f"{name}.csv", delimiter=",") == pytest.approx(np.array(rows))
    assert {r["reason"]: r["count"] for r in found["rejections"]} == {
        "EXCLUDE(1)": 30,
        "the weight is not positive": 36,
        "EXCLUDE(2)": 144 - len(last),
    }
    assert "these $KEEP items change from record to record: seats" in log_of(tmp_path)


def test_a_kept_subtotal_is_not_applied_record_by_record(tmp_path, monkeypatch):
    calls, accept = [], processing.Screening.accept
    monkeypatch.setattr(
        processing.Screening, "accept", lambda self, rows: calls.append(1) or accept(self, rows)
    )
    before = "ifeq(mod(id, 10), 1) then\ntotal = 0\nend"
    after = "total = total + demand(air)\nfile (name=o.csv, output) total"
    record(tmp_path, application("$keep total=0", before, after))
    expected = SHARES[:, 0].reshape(-1, 10).cumsum(axis=1).ravel()
    assert np.loadtxt(tmp_path / "o.csv") == pytest.approx(expected)
    assert len(calls) < 10  # for 210 records


def test_a_row_may_list_an_alternative_that_the_model_lacks(tmp_path):
    outcome = run(tmp_path, application("$dimension rich\n$row(1) train bus tram\n$row(2) 39"))
    assert "'39', with no utility function" in outcome.err
    assert outcome.commands[0]["tables"][0]["rows"] == ["1", "air", "car"]


@pytest.mark.parametrize("term", ["b_gc train", "Train, B_GC", "(b_gc) train"])
def test_elasticities_of_total_demand(tmp_path, term):
    record(tmp_path, application(f"$elast {term}", "weight = hinc"))
    dearer = logit(travel_utilities(gc=GC * [1, 1 + 1e-7, 1, 1]))
    expected = np.log(INCOME @ dearer / (INCOME @ SHARES)) / 1e-7
    for name, value in zip(("air", "train", "bus", "car"), expected, strict=True):
        assert f"\n{name} {value:.4f}\n" in log_of(tmp_path)


def test_included_coefficients_replace_those_of_the_named_model(tmp_path):
    for name, value in (("old", 1.0), ("new", 2.0)):
        (tmp_path / f"{name}.F12").write_text(f"title\n\nEND\n   0 k F {value} 0.1\n  -1\n")
    text = "$estimate model=old done\nincl.file coeffs new.F12\nfile (nobs=1)\nu(1) = k\nu(2) = 0"
    assert record(tmp_path, text)["demand"] == pytest.approx(logit(np.array([2.0, 0])))


def test_an_exclusion_after_the_model_leaves_the_totals(tmp_path):
    found = record(tmp_path, application(after="exclude(1) = ifgt(demand(air), 0.5)"))
    assert found["demand"] == pytest.approx(SHARES[SHARES[:, 0] <= 0.5].sum(axis=0))


def test_a_forecast_keeps_those_whose_choice_is_withdrawn(tmp_path):
    found = record(tmp_path, application(before="avail(air) = 0"))
    assert found["demand"] == pytest.approx([0, *logit(travel_utilities()[:, 1:]).sum(axis=0)])


def test_tables_with_rows_means_stars_and_chi_squared(tmp_path):
    commands = "$dimension rich young\n$row (public) train bus\n$tab.vars gc"
    found = record(tmp_path, application(commands, "weight = 3\nyoung = iflt(hinc, 10)"))
    rows, columns = np.array([[0, 1, 1, 0], [1, 0, 0, 0], [0, 0, 0, 1]]), 3 * np.eye(2)[1 * RICH]
    by_row = rows @ SHARES.T
    observed, predicted = rows @ CHOSEN.T @ columns, by_row @ columns
    deviation = np.sqrt((by_row * (1 - by_row)) @ columns**2)
    table, other = found["tables"]
    assert table["rows"] == ["public", "air", "car"]
    for key, expected in {
        "observed": observed,
        "predicted": predicted,
        "std_deviation": deviation,
    }.items():
        assert np.array(table[key]) == pytest.approx(expected)
    assert table["means"][0]["predicted"] == pytest.approx(
        (SHARES * GC).sum(axis=1) @ columns / columns.sum(axis=0)
    )
    z, edges = (predicted - observed) / deviation, [-np.inf, *range(-3, 4), np.inf]
    assert table["stars"] == np.minimum(abs(z), 3).astype(int).sum() > 0
    expected = stats.chisquare(np.histogram(z, edges)[0], 6 * np.diff(stats.norm.cdf(edges)))
    assert table["chi_squared"] == pytest.approx(expected.statistic)
    assert f"p {expected.pvalue:.4f}" in log_of(tmp_path)
    assert other["dropped"] == (INCOME >= 10).sum()


def test_rows_from_an_array_with_labels_and_scenarios(tmp_path):
    (tmp_path / "in.csv").write_text("Value;item;label\n1;rows;cheap\n2;Rich;=high\n1;rich;\n")
    commands = """
$array class(alts)
$dimension rich
$row alts = class
$tab.vars (obs=o.csv, pred, scenario=base) gc
$val.label in.csv out.csv"""
    before = "do i = alts\nclass(i) = iflt(gc(i), 100, 250)\nend"
    found = record(tmp_path, application(commands, before, "file (name=s.csv, scenario) hinc"))
    good = (GC < 250).all(axis=1)
    cheap = ((GC < 100) * SHARES)[good & RICH]
    table = found["tables"][0]
    assert (table["rows"], table["columns"]) == (["cheap", "2"], ["1", "=high"])
    assert table["predicted"][0][1] == pytest.approx(cheap.sum())
    assert f"has no row: {(~good).sum()} observation" in log_of(tmp_path)

    header, _, line, *_ = sheet(tmp_path / "pred.scn")
    assert (header, line[:3]) == (
        ["scenario", "row", "rich", "demand", "gc"],
        ["base", "cheap", "'=high"],
    )
    mean = (cheap * GC[good & RICH]).sum() / cheap.sum()
    assert list(map(float, line[3:])) == pytest.approx([cheap.sum(), mean])
    assert sum(float(line[3]) for line in sheet(tmp_path / "o.csv")[1:]) == good.sum()
    assert float(sheet(tmp_path / "s.csv")[2][4]) == pytest.approx(INCOME[good & RICH].mean())
    assert ["rows", "1", "cheap"] in sheet(tmp_path / "out.csv")


def test_outliers(tmp_path):
    record(tmp_path, application("$print prob=0.02"))
    named = [int(line.split()[1]) for line in log_of(tmp_path).splitlines() if "outlier" in line]
    assert named == (np.flatnonzero((SHARES * CHOSEN).sum(axis=1) < 0.02) + 1).tolist() != []


def test_tables_need_a_choice_or_no_choice(tmp_path):
    text = application("$dimension rich", "x = 1").replace("id choice", "id mode")
    assert "need the choice" in run(tmp_path, text).err
    table = record(tmp_path, text.replace("x = 1", "no_choice = true"))["tables"][0]
    assert np.array(table["predicted"])[:, 1] == pytest.approx(SHARES[RICH].sum(axis=0))


def test_a_label_file_of_grs_is_refused_with_advice(tmp_path):
    (tmp_path / "VALUE.LBL").write_text("EXSYS\n")
    assert "item,value,label" in run(tmp_path, application("$val.label value.lbl")).err
