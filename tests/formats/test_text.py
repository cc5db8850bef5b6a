import pytest

from hlogit.errors import InputError, OutputError
from hlogit.formats import text
from hlogit.formats.output import check_output, replacing, write_text
from hlogit.formats.paths import find_input
from hlogit.observer import Collector

ENCODINGS = [
    "utf-8",
    "utf-8-sig",
    "utf-16",
    "utf-16-le",
    "utf-16-be",
    "utf-32",
    "cp437",
    "cp850",
    "cp1252",
]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("label", ["GRÖßE", "Größe", "ÄRGER", "durée", "AÑO", "Tür"])
def test_labels_in_any_encoding(tmp_path, encoding, label):
    (tmp_path / "f").write_bytes(f"1,234\r\n{label} 0 1.0\r\n\x1arest".encode(encoding))
    assert text.read_text(tmp_path / "f").lines == ["1,234", f"{label} 0 1.0"]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_data_keeps_its_columns_across_pieces(tmp_path, monkeypatch, encoding, end):
    monkeypatch.setattr(text, "PIECE_BYTES", 36)
    (tmp_path / "f").write_bytes(end.join(["Köln  1.5"] * 40).encode(encoding))
    lines = b"".join(text.data_pieces(tmp_path / "f")).splitlines()
    assert [line[4:] for line in lines] == [b"  1.5"] * 40


def test_names_from_dos(tmp_path):
    (tmp_path / "DATA").mkdir()
    for name in ("DATA/STUDY.DAT", "Near.dat"):
        (tmp_path / name).touch()
    assert find_input("data\\study.dat", tmp_path, "file").samefile(tmp_path / "DATA/STUDY.DAT")
    notes = Collector()
    assert find_input("C:\\OLD\\NEAR.DAT", tmp_path, "file", None, notes).samefile(
        tmp_path / "Near.dat"
    )
    assert [message.severity for message in notes.messages] == ["note"]
    with pytest.raises(InputError, match="Did you mean 'Near.dat'"):
        find_input("neat.dat", tmp_path, "file")


def test_two_matches_in_other_case_are_ambiguous(tmp_path):
    (tmp_path / "A.dat").touch()
    if (tmp_path / "a.DAT").exists():
        pytest.skip("this file system ignores letter case")
    (tmp_path / "a.DAT").touch()
    with pytest.raises(InputError, match="could mean"):
        find_input("a.dat", tmp_path, "file")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write_text(tmp_path / "result", "old")
    with pytest.raises(OutputError, match="No space"), replacing(tmp_path / "result") as file:
        file.write(b"new")
        raise OSError(28, "No space left on device")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_an_input_is_protected_under_any_name(tmp_path):
    (tmp_path / "data").touch()
    (tmp_path / "link").hardlink_to(tmp_path / "data")
    with pytest.raises(InputError, match="would replace"):
        check_output(tmp_path / "link", [tmp_path / "data"])


def test_a_stray_byte_does_not_garble_utf_8(tmp_path):
    (tmp_path / "f").write_bytes("Größe\n".encode() + b"\xff")
    assert text.read_text(tmp_path / "f").lines[0] == "Größe"
