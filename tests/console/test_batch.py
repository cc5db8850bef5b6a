import json
import shutil
import tomllib

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support import ROOT, copy_sample, edit, run_batch, run_hlogit, set_commands


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_demo(tmp_path):
    outcome = run_hlogit(tmp_path, "demo")
    assert (outcome.status, "-194.94" in outcome.out) == (0, True)
    assert run_hlogit(tmp_path, "demo").status == 0
    edit(tmp_path / "hlogit-demo" / "nested.par", "1,234", "12,34")
    assert "will not be overwritten" in run_hlogit(tmp_path, "demo").err


@pytest.mark.parametrize("name", tomllib.loads((ROOT / "samples/gallery.toml").read_text()))
def test_each_sample_of_the_gallery_runs_from_its_own_files(tmp_path, name):
    outcome = run_hlogit(tmp_path, "demo", "--sample", name)
    assert outcome.status == 0, outcome.err
    assert "Log likelihood" in outcome.out
    assert f"`{name}`" in (ROOT / "docs/gallery.md").read_text(encoding="utf-8")


def test_the_samples_are_named(tmp_path):
    assert "box-cox" in run_hlogit(tmp_path, "demo", "--list").out
    refused = run_hlogit(tmp_path, "demo", "--sample", "tobit")
    assert (refused.status, "box-cox" in refused.err, list(tmp_path.iterdir())) == (2, True, [])


def test_the_demo_keeps_a_notebook_that_was_saved_again(tmp_path):
    notebook = tmp_path / "hlogit-demo" / "table" / "travel.ipynb"
    assert run_hlogit(tmp_path, "demo", "--sample", "written").status == 0
    edit(notebook, "Choice of travel mode", "My own title")
    assert run_hlogit(tmp_path, "demo", "--sample", "written").status == 0
    assert "My own title" in notebook.read_text(encoding="utf-8")


def test_the_demonstration_profile_runs_every_command(tmp_path):
    copy_sample("travel", tmp_path / "samples" / "travel")
    shutil.copytree(ROOT / "profiles", tmp_path / "profiles")
    outcome = run_batch(tmp_path, "profiles\\hldemo.pro")
    assert (outcome.status, outcome.err) == (0, "")
    assert len({record["command"] for record in outcome.commands}) == 9
    assert (tmp_path / "profiles" / "hldemo.spo").read_text(encoding="utf-8") == outcome.out
    assert "\x1b" not in outcome.out
    assert max(map(len, outcome.out.splitlines())) <= 80


def test_the_output_file_reads_back(travel):
    first = run_batch(travel, "nested.pro").commands[0]
    edit(travel / "nested.pro", "param_in =nested.par", "param_in =nested.out")
    again = run_batch(travel, "nested.pro")
    assert (again.err, again.commands[0]["iterations"]) == ("", 0)
    assert again.commands[0]["loglik"] == pytest.approx(first["loglik"], abs=1e-10)


def test_an_adopted_tree_is_written_to_the_output_file(travel):
    set_commands(travel / "mnl.pro", "TREES(3,1)", "ESTIM")
    assert run_batch(travel, "mnl.pro").commands[0]["trees"][0]["tree"] == "1,234"
    edit(travel / "nested.pro", "param_in =nested.par", "param_in =mnl.out")
    assert run_batch(travel, "nested.pro").commands[0]["loglik"] == pytest.approx(-194.943939)


def test_binary_data_is_written_and_read(travel):
    edit(travel / "nested.pro", "data_mode=0", "data_mode=2")
    run_batch(travel, "nested.pro")
    edit(travel / "mnl.pro", "data_mode=0", "data_mode=1")
    edit(travel / "mnl.pro", "travel.dat", "travel.bin")
    edit(travel / "mnl.par", "1234", "4213")
    outcome = run_batch(travel, "mnl.pro")
    assert outcome.commands[0]["loglik"] == pytest.approx(-199.128369)
    assert "put right" in outcome.err


def test_punched_files(travel):
    set_commands(travel / "mnl.pro", "ESTIM", "COVAR(3,0,1,1)", "PREDI(1)")
    _, covariance, _ = run_batch(travel, "mnl.pro").commands
    assert (
        np.loadtxt(travel / "COVMAT.OUT", usecols=range(2, 8)).tolist() == covariance["covariance"]
    )
    rows = np.loadtxt(travel / "PREDIC.OUT")
    assert_allclose(rows[:, 3:].sum(axis=0), [58, 63, 30, 59], atol=1e-5)
    assert_allclose(np.log(rows[np.arange(210), 2 + rows[:, 1].astype(int)]).sum(), -199.128369)
    assert (rows[:, 2] == 1 + rows[:, 3:].argmax(axis=1)).all()


def test_stopping_early_is_status_3_and_still_writes(travel):
    set_commands(travel / "nested.pro", "ESTIM(4,.000001,2)")
    outcome = run_batch(travel, "nested.pro", "--quiet")
    assert (outcome.status, outcome.out, outcome.commands[0]["return_code"]) == (3, "", -1)
    assert "(-1)" in (travel / "nested.out").read_text()


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("nested.pro", "TESTS", "TESTS(", "nested.pro:13: error:"),
        ("nested.pro", "TESTS", "SIMUL(2,1,1,1)", "nested.pro:13: error:"),
        ("nested.pro", "TESTS", "PRINT(211,212)", "nested.pro:13: error:"),
        ("nested.pro", "ESTIM", "TESTS\nESTIM", "nested.pro:12: error:"),
        ("nested.pro", "=nested.out", "=TRAVEL.DAT", "nested.pro:11: error:"),
        ("nested.pro", "=nested.spo", "=nested.par", "nested.pro:10: error:"),
        ("nested.pro", "=nested.spo", "=nowhere/x.spo", "no folder"),
        ("nested.pro", "=travel.dat", "=lost.dat", "nested.pro:9: error:"),
        ("nested.par", "1,234", "1,232", "nested.par:1: error:"),
        ("travel.dat", "   71   34\n", "   7l   34\n", "travel.dat:3: error:"),
    ],
)
def test_bad_input_is_status_2_and_overwrites_nothing(travel, file, old, new, message):
    for name in ("nested.out", "nested.spo", "results.json"):
        (travel / name).write_text("earlier")
    edit(travel / file, old, new)
    before = contents(travel)
    outcome = run_batch(travel, "nested.pro")
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err
    assert contents(travel) == before


def test_results_cannot_replace_an_input(travel):
    before = contents(travel)
    assert run_hlogit(travel, "/b", "nested.pro", "--json", "travel.dat").status == 2
    assert contents(travel) == before


def test_check_estimates_and_writes_nothing(travel):
    before = contents(travel)
    assert run_hlogit(travel, "check", "nested.pro").status == 0
    assert contents(travel) == before
    edit(travel / "nested.par", "1  1 0 0 0", "1  1 1 1 1")
    outcome = run_hlogit(travel, "check", "nested.pro")
    assert (outcome.status, "HINC_AIR is not identified" in outcome.err) == (3, True)


def test_labels_are_text(travel):
    edit(travel / "nested.par", "GC      ", "[bold]  ")
    edit(travel / "nested.par", "TTME    ", "\x1b[31mÖ  ")
    outcome = run_batch(travel, "nested.pro", PYTHONIOENCODING="ascii")
    assert "[bold]" in outcome.out
    assert "\x1b" not in outcome.out
    assert outcome.commands[0]["parameters"][1]["name"] == "\x1b[31mÖ"
    assert json.loads((travel / "results.json").read_bytes())["format"] == 1


def test_usage(tmp_path):
    assert "baseline kernels" in run_hlogit(tmp_path, "--version", HLOGIT_KERNEL="baseline").out
    assert run_hlogit(tmp_path, "--threads", "0").status == 2
    outcome = run_hlogit(tmp_path)
    assert (outcome.status, "hlogit demo" in outcome.err) == (2, True)


def test_another_tree_on_foreign_binary_data_reads_back(travel):
    edit(travel / "nested.pro", "data_mode=0", "data_mode=2")
    run_batch(travel, "nested.pro")
    (travel / "travel.bin.order").unlink()
    edit(travel / "nested.pro", "data_mode=2", "data_mode=1")
    edit(travel / "nested.pro", "travel.dat", "travel.bin")
    answers = "\n" * 4 + "none\ntree 14,23\nestim\ny\n"
    first = run_hlogit(travel, "nested.pro", "--json", "results.json", answers=answers).commands[0]
    edit(travel / "nested.pro", "=nested.par", "=nested.out")
    assert run_batch(travel, "nested.pro").commands[0]["loglik"] == pytest.approx(first["loglik"])


def test_warnings_reach_the_result_files(travel):
    set_commands(travel / "nested.pro", "ELAST", "ESTIM")
    run_batch(travel, "nested.pro", "--report", "report.md", "--report", "report.html")
    for name in ("results.json", "report.md", "report.html"):
        assert "still at zero" in (travel / name).read_text(encoding="utf-8")


def test_scenarios_that_no_command_uses_get_a_note(tmp_path):
    model = copy_sample("table", tmp_path) / "logit.toml"
    model.write_text(model.read_text() + '[scenarios.no_bus]\nwithout = ["bus"]\n')
    assert 'add "FORECAST"' in run_batch(model.parent, model.name).err
    model.write_text('commands = ["ESTIM", "FORECAST"]\n' + model.read_text())
    assert "not used" not in run_batch(model.parent, model.name).err
