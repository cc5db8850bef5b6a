"""What the benchmarks share: peers in their own environments, timed processes, and tables."""

import os
import subprocess
import sys
import tempfile
import venv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
DATA = HERE / ".data"
PEERS = HERE / ".peers"
# Pinning OpenBLAS to an old processor slows the peers, and without bytecode every import is slow.
UNSET = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE", "PYTHONDONTWRITEBYTECODE")
ENVIRONMENT = {name: value for name, value in os.environ.items() if name not in UNSET}
HLOGIT = [sys.executable, "-P", "-m", "hlogit"]
RELEASED = "83be7ab"


@dataclass(frozen=True)
class Measured:
    seconds: float
    megabytes: float  # peak resident memory
    output: str


@dataclass(frozen=True)
class Row:
    """One line of the table that run.py prints."""

    work: str
    measured: str
    seconds: tuple[float, float] | None = None  # ours and a peer's, for the plot


def peer(name: str, *requirements: str) -> Path:
    """The Python of an environment that has these packages, installed on first use."""
    folder = PEERS / name
    python, stamp = folder / "bin" / "python", folder / "requirements.txt"
    if not stamp.exists() or stamp.read_text().split() != list(requirements):
        print(f"Installing {name} ...", file=sys.stderr)
        venv.create(folder, with_pip=True, clear=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *requirements], check=True)
        stamp.write_text("\n".join(requirements))
    return python


def released() -> list[str]:
    """The command that runs hlogit 0.1, built from this repository's history on first use."""
    python = peer("released", f"git+{HERE.parent.as_uri()}@{RELEASED}")
    return [str(python), "-P", "-m", "hlogit"]


def measure(command: Sequence[object], folder: Path, **environment: str) -> Measured:
    """Run a whole process once. It must succeed."""
    with tempfile.TemporaryFile("w+") as output, tempfile.NamedTemporaryFile("r") as usage:
        # A child's peak memory starts at its parent's size, so a small process stands between.
        launcher = [sys.executable, "-IS", HERE / "launch.py", usage.name, *map(str, command)]
        status = subprocess.run(
            launcher, cwd=folder, env=ENVIRONMENT | environment, stdout=output, stderr=output
        ).returncode
        output.seek(0)
        if status:
            raise RuntimeError(f"{command} ended with status {status}:\n{output.read()[-3000:]}")
        seconds, megabytes = map(float, usage.read().split())
        return Measured(seconds, megabytes, output.read())


def median_run(command: Sequence[object], folder: Path, runs: int = 5) -> Measured:
    """The run of median time, after one that warms the caches."""
    measure(command, folder)
    results = sorted((measure(command, folder) for _ in range(runs)), key=lambda m: m.seconds)
    return results[runs // 2]


def times(ratio: float) -> str:
    return f"{ratio:.0f}x" if ratio >= 10 else f"{ratio:.1f}x"


def print_table(rows: Iterable[Row]) -> list[Row]:
    """Print each row as soon as it is measured, and return them all."""
    print("| Work | Measured |\n|---|---|")
    printed = []
    for row in rows:
        print(f"| {row.work} | {row.measured} |", flush=True)
        printed.append(row)
    return printed
