"""What the tests share."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from support import forked

ROOT = Path(__file__).resolve().parents[2]
SAMPLES = ROOT / "samples"
# -P: the installed package is tested, also when the working folder is the checkout.
PROGRAM = [sys.executable, "-P", "-m", "hlogit"]
ENVIRONMENT = {**os.environ, "HLOGIT_DEBUG": "1", "PYTHONDONTWRITEBYTECODE": ""}  # or all are slow
TIMEOUT, PIPE_HOLDS = 300, 4000  # seconds; characters
WRITTEN = ("*.out", "*.OUT", "*.spo", "*.checkpoint", "*.LOG", "*.[FL]12", "*.prepared*")


@dataclass
class Outcome:
    status: int
    out: str
    err: str
    folder: Path

    @property
    def commands(self):
        """The records in results.json."""
        return json.loads((self.folder / "results.json").read_text(encoding="utf-8"))["commands"]


def run_hlogit(folder, *arguments, answers=None, **environment):
    """Run the real program in `folder`. With `environment`, it starts from nothing."""
    arguments, answers = list(map(str, arguments)), answers or ""
    if forked.AVAILABLE and not environment and len(answers) < PIPE_HOLDS:
        done = forked.run(arguments, folder, answers, ENVIRONMENT, TIMEOUT)
    else:
        done = subprocess.run(
            [*PROGRAM, *arguments],
            cwd=folder,
            input=answers,
            capture_output=True,
            encoding="utf-8",
            env={**ENVIRONMENT, "PYTHONIOENCODING": "utf-8", **environment},
            timeout=TIMEOUT,
        )
    assert "Traceback" not in done.stderr, done.stderr
    return Outcome(done.returncode, done.stdout, done.stderr, Path(folder))


def run_batch(folder, study, *arguments, **environment):
    return run_hlogit(folder, "/B", study, "--json", "results.json", *arguments, **environment)


def copy_sample(name, folder):
    """The files of samples/NAME, without what running them may have left there."""
    shutil.copytree(
        SAMPLES / name, folder, ignore=shutil.ignore_patterns(*WRITTEN), dirs_exist_ok=True
    )
    return Path(folder)


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def set_commands(profile, *commands):
    lines = profile.read_text(encoding="utf-8").splitlines()[:11]
    profile.write_text("\n".join([*lines, *commands]) + "\n", encoding="utf-8")
