"""The control files in docs/ run, and do what the pages say."""

import re

import numpy as np
import pytest

from support import ROOT, copy_sample
from support.alogit import GC, INCOME, MODE, record, run


def examples(page):
    return re.findall(r"```alo\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)


def test_the_estimation_and_the_application(tmp_path):
    estimation, application = examples("alogit.md")
    copy_sample("alogit", tmp_path)
    assert record(tmp_path, estimation)["loglik"] == pytest.approx(-193.6561, abs=1e-4)  # Greene
    record(tmp_path, application)
    rows = np.loadtxt(tmp_path / "demand.csv", delimiter=",")
    assert rows[:, -1] == pytest.approx(rows[:, 1] * GC[:, 0])


def test_the_data_processing(tmp_path):
    (text,) = examples("alogit-language.md")
    assert run(copy_sample("alogit", tmp_path), text).status == 0
    rows = np.loadtxt(tmp_path / "fliers.txt")
    assert rows[:, 1].tolist() == (GC[MODE == 0].argmin(axis=1) + 1).tolist()
    assert rows[-1, 2] == pytest.approx(INCOME[MODE == 0].mean(), abs=0.005)
