"""The commands on mixed, probit and ordered models, through the real program."""

import csv
import json

import numpy as np
import pytest

from support import copy_sample, edit, run_batch, run_hlogit

# Table 19 of the manual of DCM 1.1 (Eklof and Weeks): estimates and robust errors.
TABLE_19 = {
    "asc:air": (4.69421, 1.929),
    "asc:train": (5.10403, 0.7299),
    "asc:bus": (4.13546, 0.6938),
    "gc": (-3.44701, 0.3796),
    "ttme": (-0.113802, 0.01981),
    "hinc:air": (0.0349736, 0.02482),
    "sd:asc:air": (3.19718, 1.447),
    "sd:asc:train": (0.0428597, 0.06929),
    "sd:asc:bus": (-0.00360680, 0.03299),
    "sd:gc": (-0.0232047, 0.08569),
}
STUDIES = ["mixed/panel.toml", "probit/correlated.toml", "ordered/model.toml"]


@pytest.fixture
def samples(tmp_path):
    for name in ("table", "mixed", "probit", "ordered"):
        copy_sample(name, tmp_path / name)
    return tmp_path


def run_commands(folder, study, *commands):
    lines = (folder / study).read_text().splitlines()
    (folder / study).write_text("\n".join([f"commands = {json.dumps(commands)}", *lines[1:]]))
    return run_batch(folder, study)


def read_csv(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_table_19_of_dcm(samples):
    outcome = run_batch(samples, "mixed/travel.toml")
    estimate, robust, *_ = outcome.commands
    assert outcome.status == 0
    assert estimate["loglik"] == pytest.approx(-195.929178, abs=5e-7)
    for parameter in robust["parameters"]:
        value, error = TABLE_19[parameter["name"]]
        # DCM's optimizer stopped a little short along the flat sd:gc.
        flat = parameter["name"] == "sd:gc"
        assert parameter["value"] == pytest.approx(value, abs=3e-4 if flat else 2e-5)
        assert parameter["std_error"] == pytest.approx(error, rel=0.01 if flat else 1e-3)


@pytest.mark.parametrize("study", STUDIES)
def test_every_command_that_applies(samples, study):
    commands = ["ESTIM", "COVAR(4,1,1,0)", "PREDI(1)", "ELAST(2)", "PRINT", "DERIV(3)", "DERIV(4)"]
    outcome = run_commands(samples, study, *commands, "DRAWS(2,2)")
    estimate, _, prediction, elasticities, _, *checks, draws = outcome.commands
    assert (outcome.status, outcome.err) == (0, "")
    assert prediction["loglik"] == estimate["loglik"] == draws["loglik"]
    np.testing.assert_allclose(
        prediction["shares_mean_probability"], prediction["shares_observed"], atol=0.03
    )
    for entry in elasticities["averaged"] + elasticities["at_means"]:
        np.testing.assert_allclose(np.sum(entry["marginal_effects"], axis=0), 0, atol=1e-12)
    assert all(check["agrees"] for check in checks)
    assert draws["enough"]
    assert run_hlogit(samples, "check", study).status == 0


@pytest.mark.parametrize(
    ("study", "command", "says"),
    [
        ("mixed/panel.toml", "ICORR", "does not apply to a mixed logit"),
        ("mixed/panel.toml", "TESTS(2)", "a logit without mixing"),
        ("ordered/model.toml", "ICORR", "a single error"),
        ("ordered/model.toml", "TESTS(0)", "tests a logit's nests"),
        ("probit/travel.toml", "DRAWS", "computed without draws"),
        ("probit/travel.toml", "MEANS", "no random coefficients"),
        ("table/model.toml", "TESTS(2,7)", "number 7, which is not a coefficient"),
        ("table/model.toml", "TESTS(0,1)", "no further arguments"),
    ],
)
def test_a_command_that_does_not_apply_says_why(samples, study, command, says):
    outcome = run_commands(samples, study, "ESTIM", command)
    assert (outcome.status, outcome.out) == (2, "")
    assert says in outcome.err


def test_correlation_of_a_probit(samples):
    (record,) = run_commands(samples, "probit/correlated.toml", "ICORR").commands
    assert record["correlation"][2] == pytest.approx([0, 0.8 / np.hypot(0.8, 1.2), 1])
    assert record["scale"] == pytest.approx(np.hypot(0.2, 1.2))


def test_too_few_draws_are_found_out(samples):
    edit(samples / "mixed/panel.toml", "constants = false", "constants = false\ndraws = 4")
    outcome = run_commands(samples, "mixed/panel.toml", "ESTIM", "DRAWS")
    assert not outcome.commands[1]["enough"]
    assert "NOT ENOUGH" in outcome.out


def test_means_are_written_with_the_persons_labels(samples):
    edit(samples / "mixed/panel.csv", "\n2,", "\nsecond,")
    _, record = run_commands(samples, "mixed/panel.toml", "ESTIM", "MEANS(1)").commands
    rows = read_csv(samples / "mixed/MEANS.csv")
    assert [row["person"] for row in rows[:3]] == ["1", "second", "3"]
    assert [float(row["mean:price"]) for row in rows] == [means[1] for means in record["means"]]


@pytest.mark.parametrize("study", STUDIES)
def test_generated_tables_can_be_estimated(samples, study):
    size, path = ["--people", 900], samples / study
    assert run_hlogit(samples, "generate", study, path.with_name("new.csv"), *size).status == 0
    name = next(file.name for file in path.parent.glob("*.csv") if file.name != "new.csv")
    refused = run_hlogit(samples, "generate", study, path.with_name(name), *size)
    assert refused.status == 2
    assert "would replace" in refused.err
    edit(path, name, "new.csv")
    assert run_commands(samples, study, "ESTIM").commands[0]["observations"] == 900


def test_generating_from_results_keeps_the_rest_of_the_table(samples):
    run_batch(samples, "table/model.toml")
    options = ["--values", "results.json", "--set", "asc:bus=-99"]
    outcome = run_hlogit(samples, "generate", "table/model.toml", "new.csv", *options)
    old, new = read_csv(samples / "table/travelmode.csv"), read_csv(samples / "new.csv")
    assert (outcome.status, outcome.err) == (0, "")
    assert [row | {"choice": ""} for row in old] == [row | {"choice": ""} for row in new]
    chosen = [row["mode"] for row in new if row["choice"] == "1"]
    assert (len(chosen), set(chosen)) == (210, {"air", "train", "car"})


def test_generating_from_a_profile(travel):
    assert run_hlogit(travel, "generate", "nested.pro", "new.csv").status == 0
    assert len(read_csv(travel / "new.csv")) == 210


@pytest.mark.parametrize(
    ("options", "says"),
    [
        (["--set", "x3=1"], "not a parameter"),
        (["--set", "x1=nan"], "finite"),
        (["--set", "cut:1=5"], "do not rise"),
        (["--values", "ordered/ratings.csv"], "not a file of hlogit"),
        (["--people", "999999999"], "limit"),
        (["--periods", "2"], "without --people"),
        (["--plot", "x.gif"], "extension"),
        (["--replications", "999999"], "from 1 to"),
    ],
)
def test_bad_options_of_an_experiment(samples, options, says):
    outcome = run_hlogit(samples, "montecarlo", "ordered/model.toml", *options)
    assert outcome.status == 2
    assert says in outcome.err


def test_monte_carlo_from_the_command_line(samples):
    options = ["--replications", 5, "--plot", "plot.svg", "--json", "results.json"]
    outcome = run_hlogit(samples, "montecarlo", "ordered/model.toml", *options)
    (record,) = outcome.commands
    assert (outcome.status, record["true"]) == (0, [1, 1, -1, 0, 1, 0.5])
    assert np.shape(record["estimates"]) == (5, 6)
    assert "sd:x1 = 0.5" in (samples / "plot.svg").read_text()
