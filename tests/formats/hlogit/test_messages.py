"""Messages that spare the user a second run."""

import pytest

from hlogit.errors import InputError
from hlogit.formats import scanning
from hlogit.observer import Collector
from hlogit.opening import open_study
from support import copy_sample, edit


@pytest.fixture
def profile(tmp_path):
    return copy_sample("travel", tmp_path) / "mnl.pro"


def test_a_comment_after_one_blank_is_recognised(profile):
    edit(profile, "mnl.spo", "mnl.spo the spool")
    open_study(profile, observer := Collector())
    assert "two blanks" in observer.messages[0].remedy
    edit(profile, "mnl.par", "mnl.par the parameters")
    with pytest.raises(InputError, match="Did you mean 'mnl.par'. A comment needs two blanks"):
        open_study(profile)


def test_a_fault_is_counted_through_all_batches(profile, monkeypatch):
    monkeypatch.setattr(scanning, "BATCH_BYTES", 1)
    data = profile.with_name("travel.dat")
    lines = data.read_text().splitlines()
    for observation in range(3, 210, 30):
        lines[2 + 4 * observation] = "x" * 30
    data.write_text("\n".join(lines) + "\n")
    expected = "In observation 4, .* 7 observations are like this, on lines 15, 135, .* and 2 more"
    with pytest.raises(InputError, match=expected):
        open_study(profile)
