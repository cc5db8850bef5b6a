import struct

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hlogit.errors import InputError
from hlogit.formats import scanning, text
from hlogit.formats.hlogit.binary_data import read_binary_data, write_binary_data
from hlogit.formats.hlogit.parameter_file import Dimensions
from hlogit.formats.hlogit.text_data import read_text_data
from hlogit.observer import Collector

N, J, NX = 150, 4, 9
SHAPE = Dimensions(J, NX, 1, weighted=True, choice_sets=True)
random = np.random.default_rng(3)
CHOICE, WEIGHT = random.integers(J, size=N), random.integers(1, 9, N) / 4 + 0.125
AVAILABLE = (random.random((N, J)) < 0.8) | (CHOICE[:, None] == np.arange(J))
X = random.integers(-99, 99, (N, J, NX)) / 8 * AVAILABLE[:, :, None]
Z = random.integers(0, 99, N) / 2
FIXED = "(13F8.3)"


def lines(cell="{:8.3f}".format, gap="", short=False):
    rows = (
        [AVAILABLE[n, j], *X[n, j], *([] if short and j else [CHOICE[n] + 1, WEIGHT[n], Z[n]])]
        for n in range(N)
        for j in range(J)
    )
    return [gap.join(cell(float(value)) for value in row) for row in rows]


def read(tmp_path, rows, **options):
    (tmp_path / "d.dat").write_text("\n".join(rows) + "\n")
    heard = Collector()
    return read_text_data(tmp_path / "d.dat", SHAPE, observer=heard, **options), heard.messages


def assert_right(data, count=N):
    assert_array_equal(
        data.values(), np.column_stack([X.transpose(0, 2, 1).reshape(N, -1), Z])[:count]
    )
    assert_array_equal(data.choices(), CHOICE[:count])
    assert_array_equal(data.weights(), WEIGHT[:count])
    assert_array_equal(data.availability(), AVAILABLE[:count])


@pytest.fixture(autouse=True, params=[False, True], ids=["whole", "in pieces"])
def pieces(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(text, "PIECE_BYTES", 1000)
        monkeypatch.setattr(scanning, "BATCH_BYTES", 1)


FILES = {
    "rectangular": [FIXED, *lines()],
    "short lines": [FIXED, *lines(short=True), "", "  "],
    "implied decimals": ["(13F6.3)", *lines(lambda v: f"{round(1000 * v) or '':>6}")],
    "blank lines between": [FIXED, *(line + "\n" * (i % J == 3) for i, line in enumerate(lines()))],
    "tabs for blanks": ["(13F16.3)", *lines("\t{:8.3f}".format)],
    "reversion": [
        "(10F8.3)",
        *(line[:80] + "\n" * (len(line) > 80) + line[80:] for line in lines(short=True)),
    ],
    "free": ["(*)", *lines("{:g}".format, " ")],
    "free with commas": ["( * )", *lines("{:g}".format, ",", short=True)],
    "free and wrapped": [
        "(*)",
        *(line.replace(" ", "\n", 2) for line in lines(str, " ", short=True)),
    ],
}
NOTED = {
    "decimal commas": ["(*)", *lines(lambda v: f"{v:g}".replace(".", ","), ";")],
    "decimal commas in columns": [FIXED, *(line.replace(".", ",") for line in lines())],
    "tabs between values": ["(13F9.3)", *lines("{:g}".format, "\t")],
}


@pytest.mark.parametrize("name", [*FILES, *NOTED])
def test_layouts(tmp_path, name):
    data, messages = read(tmp_path, (FILES | NOTED)[name])
    assert_right(data)
    assert len(messages) == (name in NOTED)


def test_max_obs_stops_before_later_faults(tmp_path):
    assert_right(read(tmp_path, [FIXED, *lines()[:-1], "x" * 20], most=70)[0], 70)


def with_field(row, field, text):
    rows = lines()
    rows[row] = rows[row][: 8 * field] + text.rjust(8) + rows[row][8 * field + 8 :]
    return [FIXED, *rows]


def test_junk_in_an_unavailable_alternative_does_not_matter(tmp_path):
    data, messages = read(tmp_path, with_field(np.flatnonzero(~AVAILABLE.ravel())[0], 2, "** 1 *"))
    assert_right(data)
    assert not messages


@pytest.mark.parametrize(
    ("field", "written", "words"),
    [(3, "1O.0", "'1O.0' in columns 25-32"), (3, "1E200", "too large"), (10, "5.", "from 1 to 4"),
     (10, "1.5", "from 1 to 4"), (11, "-1.", "negative"), (0, "2.", "neither 0 nor 1"),
     (0, "0.", "not available")],
)  # fmt: skip
def test_faults_name_line_and_observation(tmp_path, field, written, words):
    observation = np.flatnonzero(CHOICE == 0)[-1]
    with pytest.raises(InputError, match=words) as caught:
        read(tmp_path, with_field(J * observation, field, written))
    assert caught.value.where.line == J * observation + 2
    assert f"observation {observation + 1}," in caught.value.text


def test_a_file_that_is_cut_short(tmp_path):
    with pytest.raises(InputError, match="observation 150: expected 4 lines, found 3"):
        read(tmp_path, [FIXED, *lines()[:-1]])
    with pytest.raises(InputError, match="observation 150: expected 43 values"):
        read(tmp_path, FILES["free"][:-1])
    with pytest.raises(InputError, match="no observations"):
        read(tmp_path, [FIXED])


def test_signs_of_a_wrong_format_get_warnings(tmp_path):
    other = f"{(CHOICE[100] + 1) % J + 1}."
    (message,) = read(tmp_path, with_field(401, 10, other))[1]
    assert (message.where.line, "repeats the choice" in message.text) == (403, True)
    (message,) = read(tmp_path, with_field(400, 12, "."))[1]
    assert "missing value" in message.text
    messages = read(tmp_path, ["(12F8.3,F6.3)", *lines()])[1]
    assert ["cuts through" in message.text for message in messages] == [True]


def records(order, weight_first=False):
    for n in range(N):
        pair = [CHOICE[n] + 1, WEIGHT[n]][:: -1 if weight_first else 1]
        numbers = [*AVAILABLE[n, order], *X[n, order].T.ravel(), *pair, Z[n]]
        yield struct.pack(f"<{len(numbers)}f", *numbers)


def microsoft(record):
    rest = bytes([len(record) - 128])
    return b"\x81" + record[:128] + b"\x81" + rest + record[128:] + rest


FRAMINGS = {
    "stream": b"".join,
    "markers": lambda rs: b"".join(
        struct.pack("<i", len(r)) + r + struct.pack("<i", len(r)) for r in rs
    ),
    "microsoft": lambda rs: b"\x4b" + b"".join(map(microsoft, rs)) + b"\x82",
}


@pytest.mark.parametrize("framing", FRAMINGS)
@pytest.mark.parametrize("weight_first", [False, True])
def test_binary_framings(tmp_path, framing, weight_first):
    order, path = [2, 0, 3, 1], tmp_path / "d.bin"
    path.write_bytes(FRAMINGS[framing](records(order, weight_first)))
    assert_right(read_binary_data(path, SHAPE, order)[0])
    whole = path.read_bytes()
    path.write_bytes(whole + b"\x1a" * 300)
    assert_right(read_binary_data(path, SHAPE, order)[0])
    path.write_bytes(whole[:-9])
    with pytest.raises(InputError, match="ends within observation 150"):
        read_binary_data(path, SHAPE, order)


def test_a_binary_file_is_written_in_tree_order_and_read_under_any_tree(tmp_path):
    order, path = [2, 0, 3, 1], tmp_path / "d.bin"
    write_binary_data(path, read(tmp_path, FILES["free"])[0], SHAPE, order)
    assert_array_equal(np.fromfile(path, "<f4"), np.frombuffer(b"".join(records(order)), "<f4"))
    assert_right(read_binary_data(path, SHAPE, [0, 1, 2, 3])[0])
    with pytest.raises(InputError, match="written with"):
        read_binary_data(path, Dimensions(J, NX, 2, False, True), order)
    path.write_bytes(b"".join(records([0, 1, 2, 3])))
    heard = Collector()
    assert_right(read_binary_data(path, SHAPE, [0, 1, 2, 3], observer=heard)[0])
    assert "another version" in heard.messages[0].text


def test_choice_and_weight_that_fit_either_way_get_a_warning(tmp_path):
    (tmp_path / "d.bin").write_bytes(struct.pack("<4f", 1, 2, 1, 1))
    heard = Collector()
    data, _ = read_binary_data(
        tmp_path / "d.bin", Dimensions(2, 0, 0, True, False), [0, 1], 0, heard
    )
    assert (data.weights().tolist(), len(heard.messages)) == ([2, 1], 1)
