"""A study three times the size of a memory cap, run under that cap. Needs Linux.

The cap is RLIMIT_AS, which any user may set. It is stricter than a container's limit, since
libraries, thread stacks and mapped files all count against it.
"""

import json
from pathlib import Path

import studies
from harness import HLOGIT, Row, measure, print_table

CAP_MEGABYTES = 400
SIZE = 2_000_000


def _loglik(folder: Path) -> float:
    return json.loads((folder / "results.json").read_text())["commands"][0]["loglik"]


def rows() -> list[Row]:
    folder = studies.tree_study(SIZE)
    command = [*HLOGIT, "/B", "--json", "results.json"]
    free = measure(command, folder)
    in_memory = _loglik(folder)
    capped = measure(
        ["sh", "-c", f'ulimit -v {CAP_MEGABYTES * 10**6 // 1024}; exec "$@"', "sh", *command],
        folder,
    )
    numbers = SIZE * studies.NUMBERS_EACH * 8e-6
    same = _loglik(folder) == in_memory
    measured = (
        f"{capped.seconds:.1f} s and {capped.megabytes:.0f} MB ({free.seconds:.1f} s without the "
        f"cap), {'the same' if same else 'OTHER'} bits"
    )
    work = f"{numbers:,.0f} MB of numbers under a cap of {CAP_MEGABYTES} MB"
    return [Row(work, measured)]


if __name__ == "__main__":
    print_table(rows())
