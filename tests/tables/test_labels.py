"""Labels in bulk behave as Python's strings and dicts do one by one."""

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hlogit.tables import conversion
from hlogit.tables.cells import MISSING, as_label
from hlogit.tables.conversion import labels_of, numbers_of
from hlogit.tables.numbering import Numbering
from hlogit.tables.table import UNREADABLE, Labels
from hlogit.tables.texts import Texts

PIECES = [*"01-., \tae\u0301é\u00a0\u200b\u3000車", "NA", "00", "a long beginning", "x" * 300]
texts = st.lists(st.sampled_from(PIECES), max_size=5).map("".join)
columns = st.lists(texts, min_size=1, max_size=12)


def labels(cells):
    return Labels.of(np.arange(len(cells)), cells)


@given(st.lists(st.none() | texts, min_size=2, max_size=12))
def test_cleaning_in_bulk_is_cleaning_one_by_one(cells):
    found = labels_of(pa.array(cells, pa.string())[1:])
    assert found.texts() == [as_label(cell) for cell in cells[1:]]
    assert len(set(found.levels)) == len(found.levels)
    assert found.missing().tolist() == [as_label(cell) in MISSING for cell in cells[1:]]


@pytest.mark.parametrize("space", "\u00a0\u2003\u2009\u202f\u3000")
def test_odd_spaces_split_no_level(space):
    cells = ["first class", f"first{space}class", f"\ufefffirst cl\u00adass\u200b{space}"]
    assert labels_of(pa.array(cells)).appearances() == {"first class": 0}


@pytest.mark.parametrize("kind", [pa.int64(), pa.uint16(), pa.float64(), pa.float32()])
def test_numbers_as_ids_read_as_their_digits(kind):
    ids = [*range(300, 0, -1), None, 7]
    assert labels_of(pa.array(ids, kind)).texts() == [*map(str, ids[:300]), "", "7"]


def test_a_slice_leaves_a_large_dictionary_behind():
    column = pa.array([*(f"id{n}" for n in range(9_000)), None]).dictionary_encode()
    assert list(labels_of(column[-3:]).levels) == ["id8998", "id8999", ""]


@given(st.lists(columns, min_size=1, max_size=4))
def test_numbering_is_by_first_appearance(batches):
    numbering, plain = Numbering(), {}
    for cells in batches:
        assert numbering.find(labels(cells)).tolist() == [plain.get(c, -1) for c in cells]
        numbers = numbering.add(labels(cells[::-1]).take(slice(None, None, -1)))
        assert numbers.tolist() == [plain.setdefault(cell, len(plain)) for cell in cells]
    assert list(numbering.texts) == list(plain)


def test_numbering_survives_equal_hashes(monkeypatch):
    hashes = Texts.hashes
    monkeypatch.setattr(Texts, "hashes", lambda self, seed: hashes(self, seed) * bool(seed))
    numbering = Numbering(["a", "b"])
    assert numbering.add(labels(["c", "b", "a"])).tolist() == [2, 1, 0]


@given(columns)
def test_a_hash_depends_on_the_text_alone(cells):
    alone = [Texts.of([cell]).hashes()[0] for cell in cells]
    assert Texts.of(cells).hashes().tolist() == alone
    assert len(set(alone)) == len(set(cells))


def test_pairs():
    pairs = labels(["1", "11", "1"]).paired(labels(["11", "1", "11"]))
    assert pairs.texts() == ["'1', '11'", "'11', '1'", "'1', '11'"]


@pytest.mark.parametrize("many", [1, 100])
def test_a_slip_is_not_a_missing_number(monkeypatch, many):
    monkeypatch.setattr(conversion, "MANY", many)
    column = pa.array([" 1,5", "-2e3", "1.234,5", "NA", "", None, "$12"])
    expected = [1.5, -2000, 1234.5, np.nan, np.nan, np.nan, UNREADABLE]
    np.testing.assert_array_equal(numbers_of(column, ","), expected)
