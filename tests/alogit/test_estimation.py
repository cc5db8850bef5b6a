"""Estimations, held against published figures and against likelihoods written out in NumPy."""

import shutil

import numpy as np
import pytest

from hlogit.alogit.reading.loading import read_control_file
from hlogit.formats.f12 import read_f12
from support import ROOT, copy_sample, run_batch, run_hlogit
from support.alogit import (
    COEFFICIENTS,
    DATA,
    ESTIMATION,
    GC,
    INCOME,
    MNL,
    MNL_LOGLIK,
    MODE,
    TRAVEL,
    TTME,
    UTILITIES,
    assert_maximum,
    log_of,
    logit,
    record,
    run,
    save,
    travel_utilities,
    values,
)

EVERYONE = np.arange(210)
NESTS = "$nest ground (t_ground) train bus car\n$nest fly (t_fly) air\n"


def before_utilities(lines):
    return ESTIMATION.replace(UTILITIES, f"{lines}\n{UTILITIES}")


def test_the_unscaled_nested_logit_and_its_linear_first_step(tmp_path):
    found = record(tmp_path, ESTIMATION + NESTS)
    assert found["loglik"] == pytest.approx(-193.6561, abs=1e-4)  # Greene's figures
    assert values(found)["t_fly"] == pytest.approx(0.5860, abs=1e-4)
    assert read_f12(tmp_path / "run.L12").loglik == pytest.approx(MNL_LOGLIK, abs=1e-4)
    assert "The linear model first" in log_of(tmp_path)
    record(tmp_path, ESTIMATION + NESTS + "$estimate lin.first=false", name="direct")
    assert not (tmp_path / "direct.L12").exists()


def test_a_weight_enters_the_robust_errors_once(tmp_path):
    found = record(tmp_path, before_utilities("weight = 1 + mod(id, 3)") + "$print est.error=2")
    weights, shares = 1 + (EVERYONE + 1) % 3, logit(travel_utilities(values(found)))
    x = np.stack([travel_utilities(dict.fromkeys(MNL, 0.0) | {name: 1}) for name in MNL], axis=2)
    x -= np.einsum("nj,njk->nk", shares, x)[:, None]
    bread = np.linalg.inv(np.einsum("n,nj,njk,njl->kl", weights, shares, x, x))
    scores = x[EVERYONE, MODE]
    robust = bread @ (scores.T * weights) @ scores @ bread
    assert list(values(found, "std_error").values()) == pytest.approx(robust.diagonal() ** 0.5)
    assert [p["std_error"] for p in found["classical"]] == pytest.approx(bread.diagonal() ** 0.5)
    chosen = np.bincount(MODE, weights)
    assert found["loglik_constants"] == pytest.approx(chosen @ np.log(chosen / weights.sum()))


def test_chosen_nests_with_utilities_and_sizes(tmp_path):
    text = before_utilities(
        "ifin(choice, 2, 3) and mod(id, 2) then\nchoice = public\nend\n"
        "avail(public) = mod(id, 7) or ifeq(choice, 2, 3, public)"
    )
    text += "$coeff c s_inc=-3\n$nest public (t) train bus\nu(public) = c*hinc\n"
    text += "size(air) = 1\nsize(car) = 2\nsize(public) = 1 + s_inc*hinc\n"
    public = np.isin(MODE, (1, 2))
    closed, vague = ((EVERYONE + 1) % 7 == 0) & ~public, public & (EVERYONE % 2 == 0)

    def loglik(b):
        v = travel_utilities(b)
        nest = (
            b["t"] * np.logaddexp(v[:, 1], v[:, 2])
            + b["c"] * INCOME
            + np.log1p(np.exp(-3) * INCOME)
        )
        top = logit(
            np.column_stack([v[:, 0], np.where(closed, -np.inf, nest), v[:, 3] + np.log(2)])
        )
        shares = np.column_stack([top[:, 0], top[:, [1]] * logit(v[:, 1:3]), top[:, 2]])
        return np.log(np.where(vague, top[:, 1], shares[EVERYONE, MODE])).sum()

    assert_maximum(record(tmp_path, text), loglik)


def test_bad_observations_are_rejected_and_counted(tmp_path):
    lines = """
choice = choice + 9 * ifeq(id, 1)
weight = ifne(id, 2)
avail(choice - 9 * ifeq(id, 1)) = ifne(id, 3)
do a = alts
  avail(a) = avail(a) and (ifne(id, 4) or ifeq(a, choice))
end"""
    sizes = "s(air) = 1 - 2*ifeq(id, 5)\ns(train) = ifne(id, 6)\ns(bus) = ifne(id, 7)\ns(car) = 1\n"
    found = record(tmp_path, before_utilities(lines) + sizes)
    assert found["observations"] == 204
    assert [r["count"] for r in found["rejections"]] == [1] * 6
    for number, words in enumerate(
        [
            "the choice is no",
            "the weight",
            "the chosen alternative is un",
            "no other",
            "a size",
            "the size variables",
        ],
        1,
    ):
        assert f"Record {number} is rejected: {words}" in log_of(tmp_path)

    def loglik(b):
        utilities = travel_utilities(b)
        utilities[6, 2] = -np.inf
        return np.log(logit(utilities)[EVERYONE, MODE])[6:].sum()

    assert_maximum(found, loglik)


def test_sparse_numbers_serve_choice_and_arrays(tmp_path):
    text = before_utilities(
        "choice = recode(choice, 30, 2, 100, 7)\ndo a = alts\navail(a) = 1\nend\n"
        "k = 99 + count/count\navail(k) = ifeq(choice, 100) or ifgt(id, 50)"
    )
    for name, number in {"air": 30, "train": 2, "bus": 100, "car": 7}.items():
        text = text.replace(f"u({name})", f"u({number})")

    def loglik(b):
        utilities = travel_utilities(b)
        utilities[(EVERYONE < 50) & (MODE != 2), 2] = -np.inf
        return np.log(logit(utilities)[EVERYONE, MODE]).sum()

    assert_maximum(record(tmp_path, text), loglik)


def test_a_variable_without_variation_is_dropped(tmp_path):
    text = ESTIMATION.replace("= b_gc", "= all*hinc + b_gc") + "$coeff all#3"
    outcome = run(tmp_path, text)
    assert outcome.status == 0
    assert "warning: all is not identified" in outcome.err
    entry = read_f12(tmp_path / "run.F12").entries[-1]
    assert (entry.label, entry.fixed, entry.value) == ("all", True, 0)


def test_large_offsets_do_not_hide_variation(tmp_path):
    found = record(tmp_path, ESTIMATION.replace("+ k_air", "+ k_air - 900") + "$coeff k_air#900")
    assert values(found)["k_air"] == pytest.approx(900 + MNL["k_air"], abs=1e-3)


def test_a_run_that_stops_short_says_so_in_the_f12(tmp_path):
    assert run(tmp_path, ESTIMATION + "$algor maxit=1").status == 3
    assert read_f12(tmp_path / "run.F12").failed
    assert "Second derivatives" in log_of(tmp_path)


def test_proportions_are_scaled_or_rejected(tmp_path):
    save(tmp_path, data=[[10, 0.315, 0.735], [30, 0.5, 0.5], [99, 0.5, 0.2]])
    text = "$estimate\n$coeff k\nfile (name=data.dat) weight prop\nu(1) = k\nu(2) = 0"
    found = record(tmp_path, text)
    assert values(found)["k"] == pytest.approx(np.log(18 / 22), abs=1e-6)
    assert found["observations"] == 2


def test_sufficient_statistics_apart_from_the_choice_sets(tmp_path):
    text = before_utilities("suff.stats = file_open(1)\nno_choice = file_open(2)")
    text = text.replace("suff", "file (name=travel.dat, follows) id choice gc ttme hinc\nsuff")
    found = record(tmp_path, text)
    assert found["loglik"] == pytest.approx(MNL_LOGLIK, abs=1e-4)
    assert values(found) == pytest.approx(MNL, rel=3e-4)


def test_partial_rankings(tmp_path):
    random = np.random.default_rng(3)
    x = random.normal(size=(300, 4))
    order = np.argsort(-x - random.gumbel(size=x.shape), axis=1)
    ranks, depth = order.argsort(axis=1) + 1, random.integers(1, 5, 300)
    save(tmp_path, data=np.column_stack([x, ranks * (ranks <= depth[:, None])]))
    text = "$estimate\n$coeff b\n$array x(4)\nfile (name=data.dat) x rank\n"
    text += "".join(f"u({j}) = b*x({j})\n" for j in range(1, 5))

    def loglik(b):
        rows = np.take_along_axis(b["b"] * x, order, axis=1)
        return sum(
            np.log(logit(row[s:])[0]) for row, n in zip(rows, depth, strict=True) for s in range(n)
        )

    assert_maximum(record(tmp_path, text), loglik)


def test_later_and_then_another_tree_on_the_prepared_data(tmp_path):
    outcome = run(tmp_path, ESTIMATION.replace("$estimate", "$estimate later"), name="base")
    assert (outcome.status, outcome.commands) == (0, [])
    (tmp_path / "travel.dat").unlink()
    assert record(tmp_path, "$estimate model=base\n" + NESTS)["loglik"] == pytest.approx(
        -193.6561, abs=1e-4
    )
    assert "only $ commands" in run(tmp_path, "$estimate model=base\nx = 1").err


def test_stored_prepared_data(tmp_path):
    """Of four observations, three chose the first of two alternatives."""
    shutil.copytree(ROOT / "tests" / "stored" / "alogit", tmp_path, dirs_exist_ok=True)
    assert values(record(tmp_path, "$estimate model=format1"))["k"] == pytest.approx(
        np.log(3), abs=1e-5
    )
    description = tmp_path / "format1.prepared"
    description.write_text(description.read_text().replace("[[0], [-1], [0]]", "[[0], [5], [0]]"))
    assert "not a prepared file" in run(tmp_path, "$estimate model=format1").err


def test_an_f11_alone_is_explained(tmp_path):
    (tmp_path / "old.f11").write_bytes(b"\0")
    assert "private to ALOGIT" in run(tmp_path, "$estimate model=old").err


def test_statistics_in_the_log(tmp_path):
    record(tmp_path, ESTIMATION + "$gen.stats hinc ttme utilities correl\n$print mat.stat=2 iter=6")
    log = log_of(tmp_path)
    assert f"hinc 100.0% 2 72 {INCOME.mean():.6g} {INCOME.std():.6g}" in log
    assert "ttme(4) 0.0% - - - -" in log
    assert f"hinc 1.000 {np.corrcoef(INCOME, TTME[:, 0])[0, 1]:.3f}" in log
    chosen = GC[EVERYONE, MODE]
    differences = (GC - chosen[:, None])[MODE[:, None] != np.arange(4)]
    ranges = (chosen.min(), chosen.max(), differences.min(), differences.max())
    moments = (chosen.mean(), chosen.std(), differences.mean(), differences.std())
    for figures in (ranges, moments):
        assert "b_gc " + " ".join(f"{figure:.6g}" for figure in figures) in log
    assert "At iteration 1" in log


def test_statistics_are_weighted_and_name_the_rows(tmp_path):
    commands = "$gen.stats weight utilities\n$print mat.stat=2\n$row (fly) air\n"
    record(tmp_path, commands + ESTIMATION.replace(UTILITIES, "weight = hinc\n" + UTILITIES))

    def moments(values):
        mean = np.average(values, weights=INCOME)
        return f"{mean:.6g} {np.average((values - mean) ** 2, weights=INCOME) ** 0.5:.6g}"

    log = log_of(tmp_path)
    assert f"weight 100.0% 2 72 {moments(INCOME)}" in log
    assert f"air fly {INCOME.sum():.0f} b_inc hinc 100.0% 2 72 {moments(INCOME)}" in log
    assert f"b_gc {moments(GC[EVERYONE, MODE])}" in log


def test_the_log_has_steps_and_elasticities(tmp_path):
    save(tmp_path, d=[[1], [1], [1], [2]])
    text = "$estimate\n$print iter=5\n$elast 7 1\nfile (name=d.dat) choice\nu1 = p7\nu2 = 0"
    record(tmp_path, text)
    log = log_of(tmp_path)
    assert "Beta00007 1.0000e+00 1.0000e+00" in log  # a gradient of 1 and a curvature of 1
    assert f"1 {np.log(3) / 4:.4f}\n2 {-np.log(3) * 3 / 4:.4f}" in log


def test_terms_with_the_same_data_share_a_column(tmp_path):
    save(tmp_path, travel=TRAVEL)
    utilities = "k = 2\nu(1) = b_gc*log(gc(k))\nu(2) = b_inc*log(gc(2))\n"
    utilities += "u(3) = b_gc*gc(3)\ngc(3) = 0\nu(4) = b_gc*gc(3)"
    (tmp_path / "run.alo").write_text("$estimate\n" + COEFFICIENTS + DATA + utilities)
    assert read_control_file(tmp_path / "run.alo").model.utilities.terms.column.tolist() == [
        0,
        0,
        1,
        2,
    ]


def test_the_samples_and_the_menu(tmp_path):
    copy_sample("alogit", tmp_path)
    assert run_batch(tmp_path, "estimate.alo").commands[0]["loglik"] == pytest.approx(
        -194.9439, abs=1e-4
    )
    assert sum(run_batch(tmp_path, "forecast.alo").commands[0]["demand"]) == pytest.approx(210)
    (tmp_path / "estimate.F12").unlink()
    answers = "ESTIM(5,.000001,50)\nELAST(1)\nPREDI\nQUITT\n"
    outcome = run_hlogit(tmp_path, "estimate.alo", "--json", "results.json", answers=answers)
    assert [found["command"] for found in outcome.commands] == ["ESTIM", "ELAST", "PREDI"]
