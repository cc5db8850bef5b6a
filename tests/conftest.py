import gc
import os
import signal

import pytest
from hypothesis import settings

from hlogit import _ext
from support import copy_sample

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=100
)
settings.load_profile("seeded")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A shell starts background jobs with Ctrl-C ignored, and our child processes would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks through all the tests and their libraries


@pytest.fixture
def travel(tmp_path):
    """A folder with a copy of the travel sample."""
    return copy_sample("travel", tmp_path)


@pytest.fixture(params=_ext.instruction_sets())
def instruction_set(request, monkeypatch):
    """Runs a test once for each build of the kernels that this machine can run."""
    monkeypatch.setenv("HLOGIT_KERNEL", request.param)
    return request.param
