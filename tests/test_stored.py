"""Files that a released hlogit wrote must open whole in every later one."""

import json
import re
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hlogit.formats.block_file import open_block_file, write_block_file
from support import ROOT, edit, run_batch, run_hlogit, set_commands
from support.models import sample

STORED = ROOT / "tests" / "stored" / "hlogit"
COMMANDS = (
    "ESTIM", "COVAR(3,0,0,1)", "PREDI(1)", "ELAST(2)", "TESTS", "ICORR", "SIMUL", "PRINT", "DERIV",
    "TREES",
)  # fmt: skip


@pytest.fixture
def folder(travel):
    shutil.copytree(STORED, travel, dirs_exist_ok=True)
    set_commands(travel / "nested.pro", "PREDI")
    return travel


def test_estimates_and_binary_data_with_its_note(folder):
    edit(folder / "nested.pro", "=nested.par", "=estimates-1.par")
    edit(folder / "nested.pro", "=travel.dat", "=permuted-1.bin")
    edit(folder / "nested.pro", "data_mode=0", "data_mode=1")
    assert run_batch(folder, "nested.pro").commands[0]["loglik"] == pytest.approx(-194.943939)


def test_checkpoint(folder):
    (folder / "checkpoint-1.json").rename(folder / "nested.pro.checkpoint")
    assert run_batch(folder, "nested.pro", "--resume").commands[0]["loglik"] == pytest.approx(
        -194.943939
    )


def test_block_file():
    stored, read = open_block_file(STORED / "travel-1.blocks"), sample("travel/nested.pro").data
    assert_array_equal(stored.values(), read.values())
    assert np.bincount(stored.choices()).tolist() == [58, 63, 30, 59]


def test_block_files_are_written_in_the_oldest_format_that_holds_them(tmp_path):
    ranked = open_block_file(STORED / "ranks-2.blocks")
    assert ranked.rows("ranks").tolist() == [[1, 2, 0], [3, 1, 2]]
    for name in ("travel-1.blocks", "ranks-2.blocks"):
        data = open_block_file(STORED / name)
        write_block_file(tmp_path / name, data.layout, data.batches())
        assert (tmp_path / name).read_bytes()[:4096] == (STORED / name).read_bytes()[:4096]


def keys(value, path=""):
    if isinstance(value, dict):
        return {f"{path}.{key}" for key in value}.union(
            *(keys(v, f"{path}.{k}") for k, v in value.items())
        )
    return set().union(*(keys(item, path) for item in value)) if isinstance(value, list) else set()


def test_results_keep_their_keys_and_punched_files_their_layout(folder):
    assert "-194.94" in run_hlogit(folder, "compare", "results-1.json").out
    set_commands(folder / "nested.pro", *COMMANDS)
    documented = set(re.findall(r"`(\w+)`", (ROOT / "docs" / "results.md").read_text()))
    stored = json.loads((folder / "results-1.json").read_text())["commands"]
    for old, new in zip(stored, run_batch(folder, "nested.pro").commands, strict=True):
        assert keys(old) <= keys(new)
        assert {key.rpartition(".")[2] for key in keys(new)} <= documented
    for old, new in (("covariance-1.txt", "COVMAT.OUT"), ("predictions-1.txt", "PREDIC.OUT")):
        assert_allclose(
            *(np.genfromtxt(folder / name) for name in (old, new)), rtol=1e-5, atol=1e-9
        )
