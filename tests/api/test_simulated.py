import numpy as np
import pandas as pd
import pytest

import hlogit
from support import SAMPLES
from support.tables import LONG, long_frame

ORDERED = {
    "choice": "y",
    "alternatives": [1, 2, 3],
    "family": "ordered-logit",
    "characteristics": ["x"],
}
TRUE = {"x": 1.0, "cut:1": -1.0, "cut:2": 1.0}


@pytest.fixture
def frame():
    return pd.DataFrame({"x": np.random.default_rng(0).normal(size=500)})


def test_random_coefficients_by_name():
    """The statistics are from a separate implementation of McFadden and Train's definition."""
    fit = hlogit.estimate(SAMPLES / "table/travelmode.csv", **LONG)
    assert fit.test_random_coefficients().statistic == pytest.approx(80.98, abs=0.005)
    some = fit.test_random_coefficients("asc:air", "asc:train", "ASC:bus")
    assert (some.statistic, some.df) == (pytest.approx(55.03, abs=0.005), 3)
    with pytest.raises(hlogit.InputError, match="Did you mean 'ttme'"):
        fit.test_random_coefficients("time")


def test_a_test_without_a_statistic_says_why():
    fit = hlogit.load(SAMPLES / "table/model.toml").estimate()
    with pytest.warns(UserWarning, match="theta:ground is not identified"):
        assert np.isnan(fit.test_random_coefficients().statistic)


def test_around_a_mixed_fit():
    fit = hlogit.load(SAMPLES / "mixed/panel.toml").estimate()
    means = fit.conditional_means().to_pandas()
    assert (means.index[0], list(means)) == ("1", ["quality", "price"])
    assert means["price"].mean() == pytest.approx(fit.derived["mean:price"].value, abs=0.02)
    assert fit.check_draws(2, 1).enough
    assert fit.monte_carlo(2).table["quality", "true"] == fit.values["quality"]


def test_generate_adds_a_choice_to_a_frame(frame):
    generated = hlogit.generate(frame, TRUE, **ORDERED)
    assert (list(frame), list(generated)) == (["x"], ["x", "y"])
    assert generated["x"].equals(frame["x"])
    assert generated.equals(hlogit.generate(frame, TRUE, **ORDERED))
    assert not generated.equals(hlogit.generate(frame, TRUE, choice_seed=1, **ORDERED))
    assert hlogit.estimate(generated, **ORDERED).values == pytest.approx(TRUE, abs=0.3)
    with pytest.raises(hlogit.InputError, match="no true value for cut:1 and cut:2"):
        hlogit.generate(frame, {"x": 1}, **ORDERED)


def test_an_experiment_begins_with_the_generated_choices(frame, tmp_path):
    experiment = hlogit.monte_carlo(frame, TRUE, replications=4, **ORDERED)
    first = hlogit.estimate(hlogit.generate(frame, TRUE, **ORDERED), **ORDERED)
    assert experiment.estimates["1", "x"] == pytest.approx(first.values["x"], abs=1e-6)
    assert "Coverage" in repr(experiment)
    assert len(experiment.plot(tmp_path / "plot.png").axes) == 3
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_people_keep_their_draws_in_new_data():
    frame = long_frame().assign(who=lambda f: f["individual"] % 70)
    fit = hlogit.estimate(frame, **LONG, panel="who", random={"ttme": "normal"}, draws=20)
    own, unchosen = fit.predict().probabilities, frame.drop(columns="choice")
    np.testing.assert_array_equal(fit.predict(unchosen).probabilities, own)
    assert fit.predict(unchosen.drop(columns="who")).probabilities.shape == own.shape
