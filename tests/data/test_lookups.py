import pickle

import numpy as np
import pytest

from hlogit.data.blocks import Data
from hlogit.data.lookups import ABSENT, KeyIndex, Lookup, with_lookups
from hlogit.formats.block_file import on_disk


def test_keys_of_several_columns_agree_with_a_dictionary():
    rng = np.random.default_rng(0)
    names = np.array(["north", "south", "west"])
    table = [rng.integers(30, size=60) / 2, names[rng.integers(2, size=60)]]
    wanted = [rng.integers(34, size=200) / 2, names[rng.integers(3, size=200)]]
    first = {}
    for row, key in enumerate(zip(*table, strict=True)):
        first.setdefault(key, row)
    expected = [first.get(key, ABSENT) for key in zip(*wanted, strict=True)]
    index = KeyIndex(table)
    assert index.rows(wanted).tolist() == expected
    assert index.in_order.tolist() == [first[key] for key in sorted(first)]
    assert index.repeated.count == 60 - len(first)
    assert index.absent.count == expected.count(ABSENT)


def test_absent_and_repeated_keys_are_counted_over_batches_and_the_first_are_named():
    index = KeyIndex([np.array([4.0, 7.0, 4.0])], np.array([2, 3, 4]))
    assert str(index.repeated) == "4 on line 4"
    index.rows([np.arange(5)])
    index.rows([np.arange(5, 10)])
    assert str(index.absent) == "0, 1, 2, 3, 5 and 3 more"
    assert KeyIndex([np.zeros(0)]).rows([np.ones(2)]).tolist() == [ABSENT, ABSENT]


@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_looked_up_data_is_the_joined_data(kind, tmp_path):
    rng = np.random.default_rng(1)
    table, common = rng.normal(size=(9, 3)).astype(kind), rng.normal(size=(1, 2))
    own, rows, choice = rng.normal(size=150), rng.integers(9, size=150), rng.integers(2, size=150)
    fields = {"weight": rng.random(150), "available": rng.random((150, 2)) < 0.8}
    joined = np.empty((150, 6))
    joined[:, 2], joined[:, [5, 0, 1]], joined[:, [3, 4]] = own, table[rows], common
    expected = Data.from_rows(joined, choice, 2, **fields)
    data = with_lookups(
        Data.from_rows(np.c_[own, rows], choice, 2, **fields),
        np.array([2]),
        [Lookup(table, np.array([5, 0, 1]), 1), Lookup(common, np.array([3, 4]))],
    )
    for same in (data, pickle.loads(pickle.dumps(data)), on_disk(data, tmp_path / "data")):
        assert same.layout == expected.layout
        assert same.blocks.tobytes() == expected.blocks.tobytes()
        assert same.slice(64, 150).blocks.tobytes() == expected.blocks[1:].tobytes()
        assert (same.take(70, 140).values() == joined[70:140]).all()
        assert (same.choices() == choice).all()


def test_indices_are_checked_before_they_are_followed():
    stored, none = Data.from_rows(np.array([[2.0]]), np.zeros(1), 2), np.zeros(0, np.int64)
    with pytest.raises(ValueError, match="do not fit"):
        with_lookups(stored, none, [Lookup(np.ones((3, 1)), np.array([1]), 0)])
    with pytest.raises(ValueError, match="outside its table"):
        with_lookups(stored, none, [Lookup(np.ones((2, 1)), np.array([0]), 0)]).values()
