"""FILE commands."""

import re

import h5py
import numpy as np
import pytest
from scipy.io import FortranFile

from support.alogit import output, run, save


def test_follows_dummy_nobs_skip1_and_file_open(tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n1,2\n3,4\n5,6\n")
    (tmp_path / "b.txt").write_text("7\t8\n")
    text = """
        file (name=a.csv, skip1, nobs=2, handle=rp) x y
        file (name=b.txt, follows,
              handle=sp) y z
        file (name=b.txt, follows, nobs=0) y z
        file (follows nobs=1)
        source = file_open(rp) + 2 * file_open(sp) + 3 * file_open(4)"""
    assert output(tmp_path, text, "count x y z source") == [
        [1, 1, 2, 0, 1],
        [2, 3, 4, 0, 1],
        [3, 0, 7, 8, 2],
        [4, 0, 0, 0, 3],
    ]


def test_a_spreadsheets_quotes_and_empty_rows(tmp_path):
    (tmp_path / "a.csv").write_bytes(b'"1","-2.5"\r\n,\r\n3,4\r\n,\r\n')
    assert output(tmp_path, "file (name=a.csv) x y", "x y") == [[1, -2.5], [3, 4]]


def test_keyed_files_need_no_sorting_and_link_in_chains(tmp_path):
    save(
        tmp_path,
        trips=[[2, 1], [1, 2], [9, 9], [1, 1]],
        people=[[30, 1, 1, 7], [50, 2, 1, 8], [40, 1, 2, 8]],
        zones=[[8, 80], [7, 70]],
        common=[[0.5], [99]],
    )
    text = """
        file (name=trips.dat) home person
        file (name=people.dat, key=home, person) age home person zone
        file (name=zones.dat) zone jobs
        file (name=common.dat) rate
        rate = 2 * rate"""
    assert output(tmp_path, text, "age jobs rate") == [[50, 80, 1], [40, 80, 1], [30, 70, 1]]
    assert "1 of 4 records rejected: no record with this key" in run(tmp_path, text).err


def test_a_linked_file_holds_its_values_while_it_is_not_read(tmp_path):
    save(tmp_path, common=[[4, 5, 6]])
    text = "$array b(2)\nfile (nobs=2)\nifeq(count, 1) then\nfile (name=common.dat) a b\nend"
    assert output(tmp_path, text, "a b") == [[4, 5, 6]] * 2


def test_files_inside_loops_and_tests(tmp_path):
    save(tmp_path, zones=[[1, 10], [2, 20], [3, 30]])
    text = """
        file (nobs=40000)
        do z = 1, 3
          file (name=zones.dat) z jobs
          ifne(z, 2) then
            file (name=all.csv, output) count jobs
          end
        end
        file (name=first.csv, output, nobs=2) count -1.5"""
    assert run(tmp_path, text).status == 0
    expected = [[count, jobs] for count in range(1, 40001) for jobs in (10, 30)]
    assert np.loadtxt(tmp_path / "all.csv", delimiter=",").tolist() == expected
    assert (tmp_path / "first.csv").read_text() == "1,-1.5\n2,-1.5\n"


@pytest.mark.parametrize(
    ("form", "content", "row"),
    [
        ("4,2,2*1,2", "1020 11151\n", [1020, 1, 1, 1, 51]),
        ("i4,i2,2i1,i2", "1020 11151\n", [1020, 1, 1, 1, 51]),
        ("g4.0, g2.0/3g6.3", "   1 3 London\n  .295  -609   1.5\n", [1, 3, 0.295, -0.609, 1.5]),
        ("2(3.0,2x) 3*2.1", " 12ab 34cd 1 2 3\n", [12, 34, 0.1, 0.2, 0.3]),
    ],
)
def test_fixed_formats_are_read(tmp_path, form, content, row):
    (tmp_path / "data.txt").write_text(content)
    assert output(tmp_path, f"$array x(5)\nfile (name=data.txt, {form}) x", "x") == [row]


@pytest.mark.parametrize(
    ("form", "content"),
    [
        ("2(6.0,2x),8.2", "  123.     -2.      0.29\n"),
        ("g4.0,5/g4.3", " 123 -2.4\n.295\n"),
        ("integer,4,2*3", " 123 -2  0\n"),
        ("integer", "123,-2,0\n"),
    ],
)
def test_formats_are_written(tmp_path, form, content):
    text = f"file (nobs=1)\nfile (name=o.txt, output, {form}) 123 -2.4 0.2949"
    assert run(tmp_path, text).status == 0
    assert (tmp_path / "o.txt").read_text() == content


@pytest.mark.parametrize(("option", "kind"), [("", "<f8"), (",integer", "<i4")])
def test_binary_files_are_fortran_records(tmp_path, option, kind):
    with FortranFile(tmp_path / "in.bin", "w") as file:
        for row in ([1, -2, 9], [3, 4, 9]):
            file.write_record(np.array(row, kind))
    text = f"file (name=in.bin,binary{option}) a b\nfile (name=o.bin,binary,output{option}) b a"
    assert run(tmp_path, text).status == 0
    with FortranFile(tmp_path / "o.bin") as file:
        assert [file.read_record(kind).tolist() for _ in range(2)] == [[-2, 1], [4, 3]]


def test_matrices_are_read_by_origin_and_written_transposed(tmp_path):
    time = np.arange(9.0).reshape(3, 3)
    with h5py.File(tmp_path / "skims.omx", "w") as file:
        file["data/Time"] = time
    save(tmp_path, trips=[[3], [1]])
    text = "$array time(4)\nfile (name=trips.dat) home\nfile (name=skims.omx, matrix=home) time"
    assert output(tmp_path, text, "time") == [[6, 7, 8, 0], [0, 1, 2, 0]]

    text = """
        $array time(3)
        file (name=skims.omx, matrix=zone) time
        file (name=back.omx, output, matrix=zone, transpose) time"""
    assert run(tmp_path, text).status == 0
    with h5py.File(tmp_path / "back.omx") as file:
        assert file["data/time"][...].tolist() == time.T.tolist()
        assert file.attrs["SHAPE"].tolist() == [3, 3]


@pytest.mark.parametrize(
    ("command", "content", "message"),
    [
        ("file (name=data) a b", "a,b\n1,2\n", "data:1: error: a of record 1 is 'a'.*SKIP1"),
        ("file (name=data) a b", "1 2\n3 NA\n", "data:2: error: b of record 2 is 'NA'"),
        ("file (name=data) a b", "1 2\n3\n", "data:2: error: The last record is not whole"),
        ("file (name=data) a b", "1 2\n3\n4 5\n6 7\n", "data:2: error: This line has fewer"),
        ("file (name=data) a b", "1,5;2,5\n", "data:1: error: .*decimal commas"),
        ("file (name=data,integer) a", "1.5\n", "no whole number"),
        ("file (name=data,binary) a", "1 2 3 4 5 6\n", "not a Fortran unformatted file"),
        ("$array m(2)\nfile (name=data,matrix=i) m", "\x01\x02", "MinUTP.*OMX"),
        ("file (name=data) a\nfile (name=o,output,i2) a", "123\n", "does not fit its 2 columns"),
        ("file (name=data) a\nfile (name=DATA,output) a", "1\n", "would replace"),
        ("file (name=data) a\nfile (name=run.alo,output) a", "1\n", "would replace"),
        ("file (name=data) a\nfile (name=run.log,output) a", "1\n", "would replace"),
        ("file (name=data) a\nfile (name=../o,output) a", "1\n", "outside"),
        ("file (name=data) a\nfile (name=.profile,output) a", "1\n", "hidden"),
    ],
)
def test_bad_files_are_refused_and_nothing_is_written(tmp_path, command, content, message):
    (tmp_path / "data").write_text(content)
    outcome = run(tmp_path, command)
    assert outcome.status == 2
    assert re.search(message, outcome.err), outcome.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["data", "run.alo"]
    assert (tmp_path / "data").read_text() == content


def test_a_repeated_fault_is_counted_and_its_first_places_named(tmp_path):
    (tmp_path / "data").write_text("1 2\n3 NA\n" * 8)
    error = run(tmp_path, "file (name=data) a b").err
    assert "8 records are like this, on lines 2, 4, 6, 8, 10 and 3 more" in error
    save(tmp_path, trips=[1, 5, 2, 7], zones=[[2, 20], [1, 10], [2, 30]])
    text = "file (name=trips.dat) zone\nfile (name=zones.dat, key=zone) zone jobs"
    assert output(tmp_path, text, "jobs") == [[10], [20]]
    warnings = run(tmp_path, text).err
    assert "repeated in 1 of the records: 2." in warnings and "records 2 and 4" in warnings
