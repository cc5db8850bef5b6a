"""Data from linked files is kept once for each key, and only where that changes nothing."""

import shutil

import numpy as np
import pytest

from hlogit.alogit.reading import shared_columns
from hlogit.alogit.reading.loading import read_control_file
from hlogit.data.lookups import LookedUpBlocks
from support import ROOT
from support.alogit import assert_maximum, logit, record, run, save, values

ZONES, TOURS = 4, 150
RANDOM = np.random.default_rng(3)
DISTANCE, JOBS = RANDOM.uniform(1, 9, (6, ZONES)).round(1), np.array([30.0, 10, 50, 20])
HOME, INCOME = RANDOM.integers(1, 6, TOURS), RANDOM.integers(1, 9, TOURS)
CHOICE = (np.log(JOBS) - 0.3 * DISTANCE[HOME] + RANDOM.gumbel(size=(TOURS, ZONES))).argmax(axis=1)
OPENING = """\
$estimate
$coeff b
$keep total=0, unit=2, seed=1
$array dist(4) jobs(4) x(4)
file (name=tours.dat) home income choice
"""
LINKED = "file (name=skims.dat, key=home) home dist\nfile (name=land.dat) jobs\n"
UTILITIES = "".join(f"u({j}) = b*x({j})\ns({j}) = jobs({j})\n" for j in range(1, ZONES + 1))


def each(statement):
    return f"do i = 1, 4\n{statement}\nend\n"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.setattr(shared_columns, "LEAST_COLUMNS", 1)
    skims = np.c_[np.arange(6), DISTANCE][::-1]
    save(tmp_path, tours=np.c_[HOME, INCOME, CHOICE + 1], skims=skims, land=[JOBS])


def loglik(b):
    chosen = logit(b["b"] * DISTANCE[HOME] + np.log(JOBS))[np.arange(TOURS), CHOICE]
    return np.log(chosen).sum()


@pytest.mark.parametrize(
    ("statements", "shared"),
    [
        (LINKED + each("x(i) = log(dist(i)) * jobs(i) / unit"), True),
        (LINKED + each("iflt(dist(i), 5) then\nx(i) = 1\nend"), True),
        (LINKED + "home = 1\n" + each("dist(i) = dist(i) + 1\nx(i) = dist(i)"), True),
        (LINKED + each("x(i) = dist(i) / income"), False),
        (LINKED + each("iflt(income, 5) then\ny = 1\nelse\nx(i) = dist(i)\nend"), False),
        (LINKED + "do i = 1, min(income, 4)\nx(i) = dist(i)\nend\n", False),
        (LINKED + "x(min(income, 4)) = dist(1)\n", False),
        (LINKED + "total = total + 1\n" + each("x(i) = dist(i) * total"), False),
        (LINKED + each("x(i) = dist(i) * uniform(seed)"), False),
        (LINKED + each("x(i) = dist(i) * count"), False),
        (each("x(i) = dist(i)") + LINKED, False),
        (f"iflt(income, 5) then\n{LINKED}end\n" + each("x(i) = dist(i)"), False),
    ],
)
def test_only_what_the_key_decides_is_shared(tmp_path, monkeypatch, statements, shared):
    (path := tmp_path / "run.alo").write_text(OPENING + statements + UTILITIES)
    found = read_control_file(path).data
    lookups = found.source.lookups if isinstance(found.source, LookedUpBlocks) else ()
    assert any(lookup.row_column is not None for lookup in lookups) == shared
    monkeypatch.setattr(shared_columns, "LEAST_COLUMNS", 99)
    assert found.blocks.tobytes() == read_control_file(path).data.blocks.tobytes()


def test_prepared_data_keeps_the_tables_and_refuses_others(tmp_path):
    first = record(tmp_path, OPENING + LINKED + each("x(i) = dist(i)") + UTILITIES, name="zones")
    assert_maximum(first, loglik)
    tables = tmp_path / "zones.prepared.tables"
    assert tables.stat().st_size == 8 * ZONES * (len(set(HOME)) + 1)
    assert values(record(tmp_path, "$estimate model=zones")) == pytest.approx(values(first))
    tables.write_bytes(tables.read_bytes()[:-8])
    assert "fits zones.prepared.blocks and" in run(tmp_path, "$estimate model=zones").err


def test_stored_prepared_data_of_format_2(tmp_path):
    shutil.copytree(ROOT / "tests" / "stored" / "alogit", tmp_path, dirs_exist_ok=True)
    assert_maximum(record(tmp_path, "$estimate model=format2"), loglik)
