"""What is wrong in linked files is named with its file, its line and how often it occurs."""

import numpy as np
import pandas as pd
import pytest

import hlogit
from support.town import UTILITY, make_town, write_town


@pytest.fixture
def town():
    return make_town(30, 8)


def refusal(town, folder, edit=("", ""), **more):
    path = write_town(town, folder, **more)
    path.write_text(path.read_text().replace(*edit))
    with pytest.raises(hlogit.InputError) as caught:
        hlogit.load(path)
    return str(caught.value).replace(f"{folder}/", "")


def test_an_absent_key(town, tmp_path):
    town.tours.loc[[4, 9], "household"] = 7
    text = refusal(town, tmp_path)
    assert text.startswith("tours.csv:6: The key household = '7' is absent from households.csv.")
    assert "2 cases: lines 6 and 11" in text
    assert "is absent" in refusal(town, tmp_path, data='keep = "income > 0"')
    assert "is absent" in refusal(town, tmp_path, data='missing = "drop"')
    assert hlogit.load(write_town(town, tmp_path, data='keep = "household > 7"')).observations == 28


def test_a_repeated_key(town, tmp_path):
    town.households = pd.concat([town.households, town.households[1:3]])
    text = refusal(town, tmp_path)
    assert text.startswith("households.csv:12: The key household = '108' is repeated")
    assert "households.csv:3" in text and "2 rows: lines 12 and 13" in text


def test_a_repeated_zone(town, tmp_path):
    town.zones.loc[5, "zone"] = 10
    assert refusal(town, tmp_path).startswith("zones.csv:7: The key zone = '10' is repeated")


def test_an_origin_outside_the_matrix(town, tmp_path):
    town.households.loc[town.households.household == 101, "home"] = 990
    text = refusal(town, tmp_path)
    assert text.startswith(
        "tours.csv:5: The zone home = '990' is outside the matrices of skims.omx"
    )
    assert "3 cases: lines 5, 6 and 7" in text


def test_an_alternative_outside_the_matrix(town, tmp_path):
    town.distance = town.distance[:6, :6]
    text = refusal(town, tmp_path)
    assert text.startswith("zones.csv:8: The zone zone = '70' is outside the matrices of skims.omx")
    assert "2 rows: lines 8 and 9" in text


def test_a_missing_value_in_a_matrix_counts_where_it_is_needed(town, tmp_path):
    town.distance[:, 2] = np.nan  # of the zone without a size
    hlogit.load(write_town(town, tmp_path))
    home = town.cases.home[3]
    affected = town.cases.home == home
    other = next(z for z in (10, 20, 40, 50, 60, 70, 80) if z not in set(town.tours.to[affected]))
    town.distance[home // 10 - 1, other // 10 - 1] = np.nan
    text = refusal(town, tmp_path)
    assert text.startswith(f"tours.csv:{affected.argmax() + 2}: ")
    assert f"distance (skims.omx, from zone {home} to {other}) is missing" in text
    assert f"{affected.sum()} cases" in text
    dropping = write_town(town, tmp_path, data='missing = "drop"')
    assert hlogit.load(dropping).observations == 30 - affected.sum()
    closing = write_town(town, tmp_path, data='available = "not missing(distance)"')
    assert hlogit.load(closing).estimate().loglik_zero == pytest.approx(
        -np.log(7 - affected.to_numpy()).sum()
    )


def test_a_chosen_alternative_without_size(town, tmp_path):
    town.tours.loc[[0, 20], "to"] = 30
    text = refusal(town, tmp_path)
    assert text.startswith("tours.csv:2: ")
    assert "alternative 30 has a size of 0 (zones.csv:4)" in text and "lines 2 and 22" in text


def test_any_other_logarithm_of_zero_is_an_error(town, tmp_path):
    text = refusal(town, tmp_path, (UTILITY, UTILITY.replace("(jobs +", "(distance * jobs +")))
    assert "has no value for alternative 30" in text


def test_cells_of_linked_tables_are_placed_in_their_own_file(town, tmp_path):
    town.households.loc[9, "income"] = np.nan
    assert "income (households.csv:11) is empty" in refusal(town, tmp_path)
    assert hlogit.load(write_town(town, tmp_path, data='missing = "drop"')).observations == 27
    town.households.loc[9, "income"] = 1
    town.zones.loc[[3, 4], "jobs"] = np.nan
    text = refusal(town, tmp_path)
    assert text.startswith("zones.csv:5: In this row, jobs is empty") and "2 rows" in text


def test_a_shared_name_is_an_error_only_in_a_formula(town, tmp_path):
    town.zones["w"] = town.households["to"] = 1
    hlogit.load(write_town(town, tmp_path))
    town.zones["income"] = 1
    assert "'income' is a column of households.csv and zones.csv" in refusal(town, tmp_path)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (('on = "household"', 'on = "houshold"'), "model.toml:7: There is no column 'houshold'"),
        (('on = "household"', 'by = "household"'), "model.toml:7: join.by is not a known key"),
        (('id = "zone"', 'id = "taz"'), "model.toml:11: In zones.csv: There is no column 'taz'"),
        (('row = "home"', ""), "matrices.row is missing"),
        (('lookup = "ids"', 'lookup = "id"'), "skims.omx: There is no lookup 'id'"),
        (("skims.omx", "skim.omx"), "model.toml:14: The matrix file skim.omx was not found"),
        (('choice = "to"', 'choice = "to"\nweight = "jobs"'), "needs one value for each case"),
        (('choice = "to"', 'choice = "to"\navailable = "distance"'), "is not 0 or 1"),
        (('choice = "to"', 'choice = "to"\navailable = "zone != to"'), "is not available"),
        (('choice = "to"', 'rank = "to"'), "lists each case"),
        (("[model]", '[model]\ncharacteristics = ["jobs"]'), "differs between alternatives"),
        (("[model]", '[model]\nsample_weight = "jobs"'), "is given without model.sample"),
    ],
)
def test_slips_in_the_keys(town, tmp_path, edit, words):
    assert words in refusal(town, tmp_path, edit)


def test_a_lookup_that_is_not_named_is_pointed_out(town, tmp_path):
    town.tours.to //= 10
    town.households.home //= 10
    town.zones.zone //= 10
    path = write_town(town, tmp_path)
    path.write_text(path.read_text().replace('lookup = "ids"', ""))
    assert any("the lookup 'ids' numbers them otherwise" in m for m in hlogit.load(path).check())
