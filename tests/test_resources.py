import subprocess
import sys
import threading

import pytest

from hlogit import resources
from hlogit.threads import ordered_map
from support import PROGRAM, copy_sample


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/pod/us",
            {
                "pod/cpu.max": "250000 100000",
                "pod/us/cpu.max": "max 100000",
                "pod/us/memory.max": "5000",
            },
        ),
        (
            "4:cpu,cpuacct:/hidden\n3:memory:/hidden",
            {
                "cpu/cpu.cfs_quota_us": "300000",
                "cpu/cpu.cfs_period_us": "100000",
                "memory/memory.limit_in_bytes": "5000",
            },
        ),
    ],
)
def test_a_containers_limits_are_respected(tmp_path, monkeypatch, membership, files):
    pytest.importorskip("resource")
    for name, content in {"membership": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    monkeypatch.setattr(resources, "CGROUPS", tmp_path)
    monkeypatch.setattr(resources, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    assert (resources.cores.__wrapped__(), resources.memory()) == (3, 5000)


def test_threads_work_side_by_side_and_answer_in_order():
    meeting = threading.Barrier(3, timeout=30)

    def meet(number):
        meeting.wait()
        return number

    assert list(ordered_map(meet, range(3), 3)) == [0, 1, 2]
    results = ordered_map(lambda number: 6 // (3 - number), range(50), 3)
    assert [next(results) for _ in range(3)] == [2, 3, 6]
    with pytest.raises(ZeroDivisionError):
        next(results)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the limit")
@pytest.mark.parametrize("megabytes", [100, 180, 245])
def test_too_little_address_space_is_our_own_message(tmp_path, megabytes):
    command = f'ulimit -v {megabytes << 10}; exec "$@" /B model.toml -q'
    done = subprocess.run(
        ["sh", "-c", command, "sh", *PROGRAM],
        cwd=copy_sample("table", tmp_path),
        capture_output=True,
        text=True,
        timeout=100,
    )
    assert done.returncode in (0, 2), done.stderr
    assert done.returncode == 0 or f"limited to {megabytes} MB" in done.stderr
