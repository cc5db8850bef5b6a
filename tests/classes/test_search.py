"""The search for the best of many maxima."""

from dataclasses import replace

import numpy as np
import pytest

import hlogit
from hlogit.api.keywords import as_table, specify_keywords
from hlogit.commands.session import Session
from hlogit.estimation import subsample
from hlogit.estimation.settings import ReturnCode
from hlogit.modelfile.loading import make_study
from hlogit.observer import Observer
from support.classes import KEYS, attribute, chosen, panel, softmax

TABLE = panel(people=80)
THREE = KEYS | {"classes": {"count": 3, "starts": 10}}


def session_of(table, keys, observer):
    specification = specify_keywords(keys)
    study = make_study(specification, as_table(table, specification.data.options)).study
    return Session(study, observer=observer)


def test_threads_change_nothing():
    one, three = (hlogit.estimate(TABLE, threads=threads, **THREE) for threads in (1, 3))
    assert one.values == three.values
    assert one.to_dict()["search"] == three.to_dict()["search"]
    assert one.to_dict()["search"]["starts"] == 10


def liking(x, ideal):
    return 2 * np.exp(-4 * (x - ideal) ** 2)


def two_humps():
    """A utility with one ideal point k, where people like x = -1 and like x = 1 better."""
    table = panel(people=150, seed=5)
    x = attribute(table, "x")
    utilities = 0.7 * liking(x, -1) + liking(x, 1) + np.random.default_rng(0).gumbel(size=x.shape)
    table["choice"] = np.array(["a", "b", "c"])[utilities.argmax(axis=1)]
    parameters = {"k": {"value": -1, "lower": -1.6, "upper": 1.6}}
    return table, KEYS | {
        "attributes": None,
        "utility": "2 * exp(-4 * (x - k)^2)",
        "parameters": parameters,
    }


def test_more_starts_find_the_higher_maximum_of_a_formula():
    table, keys = two_humps()
    grid, rows = np.linspace(-1.6, 1.6, 641), np.arange(900)
    shares = (softmax(liking(attribute(table, "x"), k)) for k in grid)
    logliks = np.array([np.log(own[rows, chosen(table)]).sum() for own in shares])
    one, many = (hlogit.estimate(table, starts=starts, **keys) for starts in (1, 12))
    assert one.loglik < logliks.max() - 10 and "search" not in one.to_dict()
    assert many.values["k"] == pytest.approx(grid[logliks.argmax()], abs=0.005)
    listed = [maximum["loglik"] for maximum in many.to_dict()["search"]["maxima"]]
    assert listed[0] == pytest.approx(many.loglik, abs=0.001)
    assert one.loglik == pytest.approx(listed[1], abs=0.001)


def test_a_best_that_was_reached_once_gets_a_warning():
    table, keys = two_humps()
    warned = 0
    for seed in range(6):
        fit = hlogit.estimate(table, starts=2, seed=seed, **keys)
        once = fit.to_dict()["search"]["maxima"][0]["times"] == 1
        assert any("only once" in message for message in fit.messages) is once
        warned += once
    assert 0 < warned < 6


@pytest.mark.parametrize(
    "keys",
    [
        {"random": {"x": "normal"}, "draws": 30},
        {
            "nests": {"n": ["a", "b"], "m": ["b", "c"]},
            "parameters": {"theta:m": {"equal": "theta:n"}},
        },
    ],
)
def test_more_starts_never_end_below_one(keys):
    one, many = (hlogit.estimate(TABLE, starts=starts, **KEYS | keys) for starts in (1, 5))
    assert many.loglik >= one.loglik - 1e-6
    assert sum(maximum["times"] for maximum in many.to_dict()["search"]["maxima"]) == 5


def test_a_sample_leads_to_the_maximum_of_all_the_data(monkeypatch):
    table, keys = panel(people=300), KEYS | {"classes": {"count": 2, "starts": 4}}
    whole = hlogit.estimate(table, **keys)
    monkeypatch.setattr(subsample, "LEAST_PEOPLE", 50)
    monkeypatch.setattr(subsample, "PEOPLE_PER_PARAMETER", 1)
    screened = hlogit.estimate(table, **keys)
    assert 0 < screened.to_dict()["search"]["sample"] < 900
    assert screened.values == pytest.approx(whole.values, abs=1e-6)


class Impatient(Observer):
    def __init__(self):
        self.calls = 0

    def progress(self, task, fraction):
        self.calls += task.startswith("Searching")
        if self.calls == 4:
            self.calls += 1
            raise KeyboardInterrupt


def test_ctrl_c_keeps_the_best_and_the_next_estim_searches_again():
    session = session_of(TABLE, THREE, Impatient())
    stopped = session.estimate(session.study.settings)
    assert stopped.code is ReturnCode.INTERRUPTED and stopped.search.starts == 4
    (best,) = (maximum for maximum in stopped.search.maxima if maximum.chosen)
    assert session.likelihood(stopped.values).loglik == pytest.approx(best.loglik)
    resumed = session.estimate(session.study.settings)
    assert resumed.search.starts == 10
    again = session.estimate(replace(session.study.settings, algorithm=3))
    assert again.search is None and again.loglik == pytest.approx(resumed.loglik)
