import pytest
from fortranformat import FortranRecordReader
from hypothesis import given
from hypothesis import strategies as st

from hlogit.errors import InputError
from hlogit.formats.hlogit.parameter_file import parse_parameter_line, read_parameter_file
from hlogit.formats.hlogit.parameter_output import parameter_line
from hlogit.formats.hlogit.tree_string import format_tree, parse_tree
from hlogit.model.utilities import ONE
from hlogit.observer import Collector
from support import edit


def test_the_manuals_tree():
    tree = parse_tree("123;456789,0abc", 5)
    assert [(tree.leaves[13 + n], nest.parameter) for n, nest in enumerate(tree.nests)] == [
        (tuple(range(3, 13)), 5), ((0, 1, 2), 6), (tuple(range(3, 9)), 7), ((9, 10, 11, 12), 8),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("text", "nests"),
    [
        ("312", 0),
        ("1,2,3", 0),
        ("1,23", 1),
        ("1;23", 1),
        ("1;2,3", 1),
        ("52,7;1;36,48", 5),
        ("3,4;12", 2),
    ],
)
def test_trivial_nests_get_no_parameter_and_trees_read_back(text, nests):
    tree = parse_tree(text)
    written, order = format_tree(tree)
    assert len(tree.nests) == nests
    assert parse_tree(written).leaves[len(tree.alternatives) : -1] == tuple(
        tree.leaves[n] for n in order
    )
    assert order == sorted(order)


@pytest.mark.parametrize("text", ["", "1", "1,232", "124", "12,,3", "12;", "1-2"])
def test_bad_trees(text):
    with pytest.raises(InputError, match="tree"):
        parse_tree(text)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("BETA.... 0 0.0", ("BETA....", 0, 0)),
        ("B4      -1   -0.350000000", ("B4", -1, -0.35)),
        ("B4       -1 2.5", ("B4", -1, 2.5)),
        ("B4 -1 2", ("B4", -1, 2)),
        ("B1     0 10.5", ("B1", 0, 10.5)),
        ("B1 0 1.000000000", ("B1", 0, 1)),
        ("B1 0 0.1234 0.05 2.4", ("B1", 0, 0.1234)),
        ("B1    -1 1 remark", ("B1", -1, 1)),
        ("B1\t2\t1.5D-1", ("B1", 2, 0.15)),
        ("B1,0,3", ("B1", 0, 3)),
        ("B1 0 0,5", ("B1", 0, 0.5)),
        ("AGE 1 2  0    1.500000000", ("AGE 1 2", 0, 1.5)),
        ("INCOME12 012345.678901234", ("INCOME12", 0, 12345.678901234)),
        ("INCOME12-1    0.500000000", ("INCOME12", -1, 0.5)),
        ("TIED    12 0.5", ("TIED", 12, 0.5)),
        ("LONG_LABEL_12 0 1", ("LONG_LABEL_12", 0, 1)),
        ("INCOME1234 0 1", ("INCOME1234", 0, 1)),
        ("COST     0              5", ("COST", 0, 5)),
        ("COST     0", ("COST", 0, 0)),
        ("COST          0.5", ("COST", 0, 0.5)),
        ("COST", ("COST", 0, 0)),
        ("COST     0 1.O", None),
        ("COST 0.5", None),
        ("GC      -1 -0,015   cost", ("GC", -1, -0.015)),
        ("AGE 1 0 0.5", None),
        ("COST 1990 -1 -0.015", None),
        ("0 0 1 0", None),
        ("   0 0 1 0", None),
    ],
)
def test_parameter_lines(line, expected):
    assert parse_parameter_line(line) == expected


@given(
    st.text("AB1 -_", min_size=1, max_size=8).filter(lambda s: s[0] in "AB"),
    st.integers(-1, 9),
    st.floats(-1e200, 1e200),
)
def test_a_written_line_reads_back_here_and_by_the_manuals_format(label, status, value):
    line = parameter_line(label, status, value)
    expected = pytest.approx(value, rel=1e-9 if 1e-3 < abs(value) < 1e12 else 1e-6)
    assert parse_parameter_line(line + "   0.25  4.0") == (label.strip(), status, expected)
    assert FortranRecordReader("(A8,1X,I1,F15.9)").read(line)[2] == expected


def test_maps_are_list_directed(tmp_path):
    (tmp_path / "p").write_text(
        "13,2\n1 1,1\n0 0/ rest\n2 1 2*0,\n0 1 1 9 9\n1\n\n2*0 1\n1 1,0,0\n" + "B 0 1\n" * 5
    )
    terms = read_parameter_file(tmp_path / "p").model.utilities.terms
    triples = list(zip(terms.parameter, terms.column, terms.node, strict=True))
    assert triples == [(0, 0, 0), (1, 1, 1), (1, 2, 2), (2, 3, 2), (3, ONE, 0)]


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("2,1,1,0,0", "2000000000,1,1,0,0", 2, "limit"),
        ("2,1,1,0,0", "2,1,2,0,0", 2, "NXA is 2"),
        ("2,1,1,0,0", "2,1,,0,0", 2, "empty value"),
        ("1  1 0 0 0", "1  1 0 2 0", 5, "holds 2"),
        ("1  1 0 0 0", "999999999  999999999*1", 5, "limit"),
        ("1  1 0 0 0", "1  1 0 0", 5, "'household'"),
        ("GROUND   0 1.0\n", "", 14, "7 are needed"),
        ("GROUND   0 1.0", "GROUND   0 0.0", 15, "above zero"),
        ("TTME     0", "TTME    -2", 10, "cannot be read"),
    ],
)
def test_faults_name_their_line(travel, old, new, line, words):
    edit(travel / "nested.par", old, new)
    with pytest.raises(InputError, match=words) as caught:
        read_parameter_file(travel / "nested.par")
    assert caught.value.where.line == line


def test_one_more_parameter_gets_a_warning(travel):
    edit(travel / "nested.par", "1,234", "1234")
    heard = Collector()
    assert len(read_parameter_file(travel / "nested.par", heard).model.parameters) == 6
    assert [message.where.line for message in heard.messages] == [15]
