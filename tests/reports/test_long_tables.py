"""With very many alternatives a person sees the largest, and a spreadsheet has all."""

import numpy as np
import pytest

import hlogit
from hlogit.reports.excerpt import excerpt

ZONES, TOURS = 300, 400


@pytest.fixture(scope="module")
def fit():
    """A quarter of the tours go to the last zone."""
    random = np.random.default_rng(0)
    chosen = np.where(np.arange(TOURS) % 4, random.integers(ZONES - 1, size=TOURS), ZONES - 1)
    zone = np.tile(np.arange(ZONES), TOURS)
    table = {
        "tour": np.repeat(np.arange(TOURS), ZONES),
        "zone": np.char.add("z", zone.astype(str)),
        "went": (zone == np.repeat(chosen, ZONES)).astype(int),
        "centre": (zone == ZONES - 1).astype(float),
    }
    return hlogit.estimate(
        table, choice="went", case="tour", alternative="zone", attributes=["centre"],
        constants=False, commands=["ESTIM", "PREDI"],
    )  # fmt: skip


def test_an_excerpt_has_all_of_a_few_and_the_first_or_largest_of_many():
    sizes = np.array([1, -9, np.nan, 4, 4])
    assert (list(excerpt(5, sizes).rows), excerpt(5).note()) == ([0, 1, 2, 3, 4], "")
    assert excerpt(5, most=4, keep=2).of("abcde") == ["a", "b"]
    shown = excerpt(5, sizes, noun="zones", most=4, keep=2)
    assert shown.of("abcde") == ["b", "d"]
    assert shown.note("See x.") == "These are the 2 largest of 5 zones; 3 are left out. See x."


@pytest.mark.parametrize("suffix", ["html", "tex", "md", "txt"])
def test_a_report_for_reading_shows_the_most_chosen(fit, tmp_path, suffix):
    fit.report(tmp_path / f"r.{suffix}")
    text = " ".join((tmp_path / f"r.{suffix}").read_text(encoding="utf-8").split())
    assert "the 20 most chosen of 300 alternatives; 280 are left out" in text
    assert "z299" in text
    assert ("Calibration" in text) == (suffix == "html")


def test_a_spreadsheet_has_every_row(fit, tmp_path):
    fit.report(tmp_path / "r.csv")
    lines = (tmp_path / "r.csv").read_text().splitlines()
    assert sum(line.startswith("z") for line in lines) == 3 * ZONES  # frequencies, means, shares
    assert any(line.startswith("z299,100,0.25,") for line in lines)
    assert not any("left out" in line for line in lines)


def test_python_shows_a_screenful(fit):
    for shown in (fit.results, fit.predict(), fit.elasticities("centre")):
        assert len(repr(shown).splitlines()) < 70
        assert "left out" in " ".join(repr(shown).split())
