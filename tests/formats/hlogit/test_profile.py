import pytest

from hlogit.errors import InputError
from hlogit.estimation.settings import Settings
from hlogit.formats.hlogit.profile import read_profile
from support import edit


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("max_iter =100", "MAX_ITER = 100"),
        ("max_iter =100", "maxit    =100"),
        ("max_iter =100", "max_iter=\t100"),
        ("=0.000001 ", "=1.D-6 "),
        ("=0.000001 ", "=0,000001 "),
        ("max_iter =100", "max_iter =\t\t100"),
        ("max_iter =100", "max_iter =              100"),
        ("max_iter =100", "max_iter =0 100"),
        ("travel.dat", "              travel.dat\tthe data"),
        ("QUITT\n", "QUITT\n\0\0\0"),
        ("max_obs  =0", "max_obs  = "),
        ("data_mode", "\ndata_mode"),
        ("travel.dat", "travel.dat     the data"),
    ],
)
def test_ways_of_typing_the_same_profile(travel, old, new):
    edit(travel / "nested.pro", old, new)
    profile = read_profile(travel / "nested.pro")
    assert (profile.settings, profile.most_observations) == (Settings(5, 1e-6, 100), 0)
    assert (profile.data_in.name, profile.commands[0].text) == ("travel.dat", "ESTIM")


@pytest.mark.parametrize(
    ("old", "new", "line"),
    [
        ("optimizer=5", "optimizer=9", 7),
        ("max_iter =100", "max_iter =1.5", 5),
        ("data_mode=0", "data_mode=x", 4),
        ("spool_out=nested.spo\n", "", 10),
        ("param_out=nested.out\n", "", 11),
    ],
)
def test_faults_name_their_line(travel, old, new, line):
    edit(travel / "nested.pro", old, new)
    with pytest.raises(InputError) as caught:
        read_profile(travel / "nested.pro")
    assert caught.value.where.line == line
