"""Input beyond a limit is refused, by a process that has too little memory to take it in."""

import subprocess
import sys

import pytest

from support import ENVIRONMENT, PROGRAM, copy_sample

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit")
NESTS = "".join(f'n{n} = ["n{n + 1}"]\n' for n in range(3000)) + 'n3000 = ["air"]\n'
CASES = {
    "variables": ("nested.pro", "nested.par", "2,1,1,0,0", "2000000000,1,1,0,0"),
    "coefficients": ("nested.pro", "nested.par", "1  1 0 0 0", "999999999 999999999*1"),
    "lines": ("nested.pro", "nested.par", "GC  ", "\n" * 2_000_000),
    "commands": ("nested.pro", "nested.pro", "TESTS", "ICORR\n" * 20_000),
    "format steps": ("nested.pro", "travel.dat", "(2F5.0", "(9999999(9999999(BN)),2F5.0"),
    "format depth": ("nested.pro", "travel.dat", "(2F5.0", "(" * 1000),
    "format column": ("nested.pro", "travel.dat", "(2F5.0", "(9999999X,2F5.0"),
    "line of data": ("nested.pro", "travel.dat", "   70   69", "7" * 20_000_000),
    "tree depth": ("model.toml", "model.toml", "[nests]\n", "[nests]\n" + NESTS),
    "draws": (
        "model.toml",
        "model.toml",
        "[model]\n",
        '[random]\ngc = "normal"\n[model]\ndraws = 1000000000000\n',
    ),
    "array": ("estimate.alo", "data.inc", "gc(4)", "gc(4) huge(2000000000)"),
    "brackets": ("estimate.alo", "data.inc", "= gc(i)", "= " + "(" * 5000 + "1" + ")" * 5000),
    "loop": ("estimate.alo", "data.inc", "do i = 1, 4", "do k = 1, 1e15\nj = k\nend\ndo i = 1, 4"),
}


@pytest.mark.parametrize("name", CASES)
def test_refused(tmp_path, name):
    study, file, old, new = CASES[name]
    for sample in ("travel", "table", "alogit"):
        copy_sample(sample, tmp_path)
    text = (tmp_path / file).read_text()
    assert old in text
    (tmp_path / file).write_text(text.replace(old, new, 1))
    done = subprocess.run(
        ["sh", "-c", 'ulimit -d 500000; exec "$@"', "sh", *PROGRAM, "/B", study, "--threads", "1"],
        cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True, timeout=120,
    )  # fmt: skip
    assert done.returncode == 2
    assert "limit" in done.stderr or "at most" in done.stderr or " to 100,000" in done.stderr
    assert file in done.stderr
