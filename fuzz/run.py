"""Fuzzes the readers and what follows them. See docs/development.md.

python fuzz/run.py [--seconds N] [--first SEED] [--sanitize] [TARGET ...]
"""

import argparse
import faulthandler
import itertools
import os
import shutil
import subprocess
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BUILD = ROOT / "fuzz" / ".build"
HANG_SECONDS = 60


def rerun_with_sanitizers(arguments: list[str]) -> int:
    """Build a copy with AddressSanitizer, UBSan and Cython's bounds checks, and fuzz that."""
    for folder in ("hlogit", "ext", "samples"):
        compiled = shutil.ignore_patterns("*.so")
        shutil.copytree(ROOT / folder, BUILD / folder, ignore=compiled, dirs_exist_ok=True)
    for name in ("setup.py", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy2(ROOT / name, BUILD)
    flags = "-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
    building = {"CC": "gcc", "CFLAGS": flags, "LDFLAGS": flags, "HLOGIT_CHECKED": "1"}
    command = [sys.executable, "setup.py", "-q", "build_ext", "--inplace"]
    subprocess.run(command, cwd=BUILD, env=os.environ | building, check=True)
    runtimes = [
        subprocess.check_output(["gcc", f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so")  # the second, so that C++ exceptions work
    ]
    running = {
        "PYTHONPATH": str(BUILD),
        "LD_PRELOAD": " ".join(runtimes),
        "ASAN_OPTIONS": "detect_leaks=0:allocator_may_return_null=1",
        "PYTHONMALLOC": "malloc",  # or small buffers would hide in Python's own pools
    }
    return subprocess.run(
        [sys.executable, __file__, *arguments], env=os.environ | running
    ).returncode


def fuzz(names: list[str], seconds: float, first: int) -> int:
    sys.path.insert(0, str(ROOT / "tests"))
    from support.fuzzing import TARGETS, run_case, write_case

    warnings.simplefilter("error", RuntimeWarning)
    folder, deadline = Path(tempfile.mkdtemp(prefix="hlogit-fuzz-")), time.monotonic() + seconds
    print(f"After a crash or a hang, the study is in {folder / 'case'}", flush=True)
    statuses: Counter[int] = Counter()
    findings: set[str] = set()
    for seed in itertools.takewhile(lambda _: time.monotonic() < deadline, itertools.count(first)):
        for name in names or TARGETS:
            faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
            try:
                statuses[run_case(name, seed, folder / "case")] += 1
            except Exception as error:
                frames = traceback.extract_tb(error.__traceback__)
                ours = [frame for frame in frames if f"{os.sep}hlogit{os.sep}" in frame.filename]
                place = f"{(ours or frames)[-1].filename}:{(ours or frames)[-1].lineno}"
                if place not in findings:
                    findings.add(place)
                    write_case(name, seed, folder / f"{name}-{seed}")
                    print(f"{folder / f'{name}-{seed}'}: {error!r:.200} at {place}", flush=True)
    faulthandler.cancel_dump_traceback_later()
    print(f"{statuses.total():,} cases by exit status {dict(statuses)}; {len(findings)} findings")
    return bool(findings)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    parser.add_argument("--sanitize", action="store_true")
    options = parser.parse_args()
    if options.sanitize:
        sys.exit(rerun_with_sanitizers([word for word in sys.argv[1:] if word != "--sanitize"]))
    sys.exit(fuzz(options.targets, options.seconds, options.first))
