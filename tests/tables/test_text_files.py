"""Code pages, tables without a header, and rows of the wrong width."""

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import hlogit
from hlogit.formats.text import read_text
from hlogit.observer import Collector
from hlogit.tables import delimited
from hlogit.tables.frames import open_frame
from hlogit.tables.table import FileOptions
from support.table_files import cells, saved


@pytest.mark.parametrize(
    ("word", "encoding"),
    [("Größe", "cp1252"), ("поезд", "cp1251"), ("電車", "cp932")],
)
def test_a_guessed_code_page_is_named_once(tmp_path, monkeypatch, word, encoding):
    monkeypatch.setattr(delimited, "PIECE_BYTES", 500)
    path, seen = tmp_path / "t.csv", Collector()
    path.write_bytes(("mode,x\n" + "car,1\n" * 300 + f"{word},2\n" * 300).encode(encoding))
    read = cells(path, seen)["mode"][-1]
    [message] = seen.messages
    assert "code page cp" in message.text
    assert f"'{read[:2]}" in message.text
    assert "data.encoding" in message.remedy
    assert message.where.line == 302
    assert cells(path, seen, encoding=encoding)["mode"][-1] == word
    assert len(seen.messages) == 1


def test_bytes_without_a_meaning_merge_no_levels(tmp_path):
    path, seen = tmp_path / "t.csv", Collector()
    path.write_bytes("a,b\né,1\nè,1\nà,1\n".encode() + b"x\x81,1\nx\x8d,1\n")
    assert len(set(cells(path, seen)["a"])) == 5
    assert str(seen.messages[0]).startswith(f"{path}:5: warning: This line has a byte")


def test_the_code_page_of_old_stata_files_and_of_settings_is_named(tmp_path):
    seen = Collector()
    cells(saved(pd.DataFrame({"mode": ["Fuß"]}), tmp_path, "t.dta"), seen)
    assert not seen.messages
    cells(saved(pd.DataFrame({"mode": ["Fuß"]}), tmp_path, "t.dta.gz"), seen)
    (tmp_path / "m.toml").write_bytes('\nreference = "Fuß"'.encode("cp1252"))
    read_text(tmp_path / "m.toml", observer=seen)
    assert ["cp1252, in which it has 'Fuß'" in m.text for m in seen.messages] == [True, True]
    assert seen.messages[1].where.line == 2


@pytest.mark.parametrize("text", ["1,a\n2,b\n", " 1  a\n 2  b\n", "1;a;\n2;b;\n", "\n1\ta\n2\tb"])
def test_a_table_without_a_header_loses_no_row(tmp_path, text):
    (tmp_path / "t.txt").write_text(text)
    found = cells(tmp_path / "t.txt", header=False, names=("x", "y"))
    assert (found["x"], found["y"]) == (["1", "2"], ["a", "b"])
    assert cells(tmp_path / "t.txt", header=False)["column2"] == ["a", "b"]


def test_names_in_place_of_a_header(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("a,b\n1,2\n")
    assert cells(path, header=True, names=("x", "y")) == {"x": ["1"], "y": ["2"]}
    assert cells(path, header=False, names=("b", "a")) == {"a": ["1"], "b": ["2"]}
    with pytest.raises(hlogit.InputError, match="first row may hold names too"):
        cells(path, names=("x", "y"))
    with pytest.raises(hlogit.InputError, match="lists 3 names, but the table has 2 columns"):
        cells(path, header=False, names=("x", "y", "z"))


def test_names_for_workbooks_arrays_and_frames(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        book.add_worksheet().write_row(0, 0, [1, 2])
    assert cells(tmp_path / "t.xlsx", header=False, names=("x", "y")) == {"x": ["1"], "y": ["2"]}
    options = FileOptions(header=False, names=("x", "y"))
    assert open_frame(np.eye(2), options).header.names == ("x", "y")
    assert open_frame(pd.DataFrame(np.eye(2)), options).header.names == ("x", "y")
    assert open_frame({"y": [1], "x": [2]}, options).header.names == ("y", "x")


def test_rows_of_the_wrong_width_are_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "PIECE_BYTES", 500)
    rows = ["1,2" if line % 100 == 0 else "1,2,3" for line in range(2, 900)]
    (tmp_path / "t.csv").write_text("\n".join(["a,b,c", *rows]))
    with pytest.raises(hlogit.InputError, match="csv:100: .* 8 rows .* 100, 200, .* and 3 more"):
        cells(tmp_path / "t.csv")
