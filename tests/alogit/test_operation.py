"""A control file's run under Ctrl-C, from a checkpoint, and on a cluster."""

import sys

import numpy as np
import pytest

from hlogit.formats.f12 import read_f12
from support import run_hlogit
from support.alogit import DATA, ESTIMATION, UTILITIES, VALUES, record, run

NESTED = "$nest ground (t_ground) train bus car\n$nest fly (t_fly) air\n" + ESTIMATION
NESTED_LOGLIK = -193.6562  # Greene, Econometric Analysis
RESULTS = ("run.F12", "run.L12", "run.LOG", "out.csv")


def interrupted(folder, text, function, call=1):
    """Ctrl-C comes as a function of this name is entered for the `call`-th time."""
    calls = []

    def watch(frame, event, _):
        if event == "call" and frame.f_code.co_name == function:
            calls.append(frame)
            if len(calls) == call:
                raise KeyboardInterrupt

    for name in RESULTS:
        (folder / name).write_text("earlier")
    sys.setprofile(watch)
    try:
        outcome = run(folder, text)
    finally:
        sys.setprofile(None)
    assert outcome.status == 130
    assert not list(folder.glob(".*"))
    return [name for name in RESULTS if (folder / name).read_text("utf-8") != "earlier"]


@pytest.mark.parametrize(
    "phase", ["compile_statements", "accept", "write_block_file", "drop_constant_variables"]
)
def test_ctrl_c_before_the_estimation_keeps_earlier_results(tmp_path, phase):
    assert interrupted(tmp_path, NESTED, phase) == []


def test_ctrl_c_in_an_application_keeps_earlier_results(tmp_path):
    text = VALUES + DATA + UTILITIES + "file (name=out.csv, output) logsum"
    assert interrupted(tmp_path, text, "_predict") == []


@pytest.mark.parametrize(
    ("phase", "call", "written"),
    [("advance", 3, "run.L12"), ("advance", 9, "run.F12"), ("judge", 2, "run.F12")],
)
def test_an_interrupted_estimation_is_resumed(tmp_path, phase, call, written):
    assert interrupted(tmp_path, NESTED, phase, call)[0] == written
    assert read_f12(tmp_path / written).failed
    outcome = run(tmp_path, NESTED, "--resume")
    assert outcome.status == 0, outcome.err
    assert outcome.commands[0]["loglik"] == pytest.approx(NESTED_LOGLIK, abs=1e-4)
    assert not list(tmp_path.glob("*.checkpoint"))


def test_a_cluster_gives_the_same_estimates(tmp_path):
    distributed = pytest.importorskip("distributed")
    mixed = "$algor ndraws=10\n$coeff sd#1\n" + ESTIMATION.replace(
        UTILITIES,
        "error_comp(1) = normal(5)\n" + UTILITIES.replace("k_air", "k_air + sd*error_comp(1)"),
    )
    texts = {"nested": NESTED, "mixed": mixed, "again": "$estimate model=nested"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **options) as local:
        for name, text in texts.items():
            at_home = record(tmp_path, text, name=name)["parameters"]
            outcome = run(tmp_path, text, "--scheduler", local.scheduler_address, name=name)
            assert (outcome.status, outcome.commands[0]["parameters"]) == (0, at_home)


def test_punched_predictions_carry_the_numbers_of_their_records(tmp_path):
    record(tmp_path, ESTIMATION.replace(DATA, DATA + "exclude = ifin(count, 2, 3)\n"))
    run_hlogit(tmp_path, "run.alo", answers="PREDI(1)\n")
    assert np.loadtxt(tmp_path / "PREDIC.OUT", usecols=0)[:3].tolist() == [1, 4, 5]
