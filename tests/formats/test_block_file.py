import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hlogit.data.blocks import BlockRange, Data
from hlogit.errors import InputError
from hlogit.formats.block_file import gather, open_block_file, write_block_file
from hlogit.opening import open_study
from support import copy_sample
from support.models import fit, fit_sample, sample


def batches(sizes):
    rows = np.arange(sum(sizes), dtype=float)
    for part in np.split(rows, np.cumsum(sizes)[:-1]):
        yield Data.from_rows(np.column_stack([part, -part]), part % 3, 3, weight=part + 1)


@pytest.mark.parametrize("memory", ["1G", "4K"])
@pytest.mark.parametrize("expected", [0, 100, 5000])
def test_batches_of_any_size_are_joined(tmp_path, monkeypatch, memory, expected):
    monkeypatch.setenv("HLOGIT_MEMORY", memory)
    data = gather(batches([5, 64, 130, 1, 300]), expected, tmp_path / "data")
    assert isinstance(data.source, BlockRange) == (memory == "4K")
    assert_array_equal(data.values()[:, 1], -np.arange(500))
    assert data.blocks["weight"].sum() == 500 * 501 / 2
    assert_array_equal(data.take(60, 70).choices(), np.arange(60, 70) % 3)


def test_data_on_disk_gives_the_same_bits_and_travels_as_a_reference(tmp_path, monkeypatch):
    in_memory = fit_sample("thirteen/thirteen.pro")
    monkeypatch.setenv("HLOGIT_MEMORY", "100K")
    study = open_study(copy_sample("thirteen", tmp_path) / "thirteen.pro")
    assert len(pickle.dumps(study.data)) < 2000
    assert_array_equal(fit(study.model, study.data).covariance.matrix, in_memory.covariance.matrix)


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    data, path = sample("travel/nested.pro").data, tmp_path / "blocks"
    write_block_file(path, data.layout, data.batches())
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(InputError, match="not a whole block file"):
        open_block_file(path)
