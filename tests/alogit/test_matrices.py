"""MATRIX input from OMX files as other programs write them."""

import h5py
import numpy as np
import pytest

from support.alogit import output, run, save

TIME = np.array([[11.0, 12, 13], [21, 22, 23], [31, 32, 33]])


def control(folder, homes, length, settings="", time=TIME, missing=None, **lookups):
    with h5py.File(folder / "skims.omx", "w") as file:
        file["data/time"] = time
        if missing is not None:
            file["data/time"].attrs["NA"] = missing
        for name, labels in lookups.items():
            file[f"lookup/{name}"] = labels
    save(folder, trips=homes)
    return (
        f"$array time({length})\nfile (name=trips.dat) home\n"
        f"file (name=skims.omx, matrix=home {settings}) time"
    )


@pytest.mark.parametrize("labels", [[4, 1, 2], [b"4", b"1", b"2"]])
def test_a_lookup_with_gaps_numbers_rows_and_columns(tmp_path, labels):
    text = control(tmp_path, [2, 3, 4], 4, TAZ=labels, district=[1, 1, 2])
    assert output(tmp_path, text, "home time") == [[2, 32, 33, 0, 31], [4, 12, 13, 0, 11]]
    assert "numbered by the lookup 'TAZ'" in run(tmp_path, text).err


def test_a_short_array_holds_the_zones_in_ascending_order(tmp_path):
    text = control(tmp_path, [100], 3, "lookup=taz", TAZ=[300, 100, 200])
    assert output(tmp_path, text, "time") == [[22, 23, 21]]
    assert "ascending order from element 1" in run(tmp_path, text).err


@pytest.mark.parametrize("lookups", [{"old": [1, 2, 3], "new": [3, 2, 1]}, {"index": [0, 1, 2]}])
def test_two_readings_are_refused_until_one_is_chosen(tmp_path, lookups):
    outcome = run(tmp_path, control(tmp_path, [1], 3, **lookups))
    assert outcome.status == 2 and "LOOKUP=NONE" in outcome.err
    text = control(tmp_path, [1], 3, "lookup=none", **lookups)
    assert output(tmp_path, text, "time") == [[11, 12, 13]]


def test_a_lookup_that_is_misspelt_or_repeats_is_refused(tmp_path):
    for name, message in (("distrct", "Did you mean 'district'"), ("district", "of its own")):
        text = control(tmp_path, [1], 3, f"lookup={name}", district=[1, 1, 2])
        assert message in run(tmp_path, text).err


def test_a_rectangular_matrix_with_a_lookup_for_each_side(tmp_path):
    text = control(tmp_path, [9], 3, time=TIME[:, :2], origins=[7, 8, 9], lots=[3, 1])
    assert output(tmp_path, text, "time") == [[32, 0, 31]]
    assert output(tmp_path, control(tmp_path, [2], 3, time=TIME[:2]), "time") == [[21, 22, 23]]


@pytest.mark.parametrize(("kind", "mark"), [("f8", -1), ("f4", 999.9), ("i4", 99999)])
def test_the_na_value_is_no_data(tmp_path, kind, mark):
    time = TIME.astype(kind)
    time[0, 2] = time[2, 1] = mark
    outcome = run(tmp_path, control(tmp_path, [1], 3, time=time, missing=mark))
    assert outcome.status == 2
    assert "2 cells without a number: 1 to 3 and 3 to 2" in outcome.err
    text = control(tmp_path, [1], 3, "missing=-5", time=time, missing=mark)
    assert output(tmp_path, text, "time") == [[11, 12, -5]]
