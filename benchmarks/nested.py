"""The nested logit, beside Larch and Biogeme."""

import json
import shutil
import statistics
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import studies
from harness import DATA, HERE, HLOGIT, Measured, Row, measure, median_run, peer, print_table, times

SIZE = 100_000
BIOGEME = ("biogeme==3.3.2", "jax==0.6.2", "jaxlib==0.6.2", "numpyro<0.20")
SAME_MAXIMUM = 0.01  # of log likelihood


@dataclass(frozen=True)
class Fit:
    seconds: float  # the fit with its errors
    process: float
    megabytes: float
    loglik: float
    parameters: object = None


def ours(folder: Path, *arguments: str, runs: int = 5, program: Sequence[str] = HLOGIT) -> Fit:
    """Medians, after one run that warms the caches."""
    command, fits = [*program, "/B", *arguments, "--json", "results.json"], []
    for _ in range(runs + 1):
        run = measure(command, folder)
        record = json.loads((folder / "results.json").read_text())["commands"][0]
        fits.append((record["seconds"], run.seconds, run.megabytes))
    medians = map(statistics.median, zip(*fits[1:], strict=True))
    return Fit(*medians, record["loglik"], record["parameters"])


def theirs(run: Measured) -> Fit:
    result = json.loads(next(line for line in run.output.splitlines() if line.startswith('{"')))
    return Fit(result["seconds"], run.seconds, run.megabytes, result["loglik"])


def agreement(work: str, own: Fit, other: Fit, name: str) -> Row:
    """A peer may stop short of our maximum, but if it ends above it, we are wrong."""
    gap = own.loglik - other.loglik
    if not -SAME_MAXIMUM < gap < 1e-4 * abs(own.loglik):
        raise RuntimeError(f"{work}: our log likelihood is {own.loglik}, {name}'s {other.loglik}")
    return Row(f"{work}: log likelihood, ours / {name}", f"{own.loglik:.4f} / {other.loglik:.4f}")


def ratio(work: str, own: float, other: float) -> Row:
    return Row(work, f"{own:.3g} s against {other:.3g} s: {times(other / own)}", (own, other))


def against_peers() -> list[Row]:
    larch = peer("larch", "larch==6.0.46")
    biogeme = peer("biogeme", *BIOGEME)
    fit_larch = [larch, HERE / "peers" / "fit_larch.py"]
    tree, swiss = studies.tree_study(SIZE), studies.swissmetro_study(larch)
    own_tree, own_swiss = ours(tree), ours(swiss, "model.toml")
    larch_tree = theirs(measure([*fit_larch, "tree", studies.tree_arrays(SIZE)], tree))
    larch_swiss = theirs(measure([*fit_larch, "swissmetro", "swissmetro.csv"], swiss))
    larch_once = measure([*fit_larch, "swissmetro", "swissmetro.csv", "--once"], swiss)
    biogeme_swiss = theirs(
        measure([biogeme, HERE / "peers" / "fit_biogeme.py", "swissmetro.csv"], swiss)
    )
    return [
        ratio("Tree: fit and errors, against Larch", own_tree.seconds, larch_tree.seconds),
        ratio("Tree: our whole process, against Larch's fit", own_tree.process, larch_tree.seconds),
        Row(
            "Tree: peak memory, ours / Larch",
            f"{own_tree.megabytes:.0f} / {larch_tree.megabytes:.0f} MB",
        ),
        agreement("Tree", own_tree, larch_tree, "Larch"),
        ratio("Swissmetro: fit and errors, against Larch", own_swiss.seconds, larch_swiss.seconds),
        ratio("Swissmetro: whole process, against Larch", own_swiss.process, larch_once.seconds),
        ratio(
            "Swissmetro: whole process, against Biogeme", own_swiss.process, biogeme_swiss.process
        ),
        agreement("Swissmetro", own_swiss, larch_swiss, "Larch"),
        agreement("Swissmetro", own_swiss, biogeme_swiss, "Biogeme"),
    ]


def start_up() -> Row:
    folder = shutil.copytree(
        HERE.parent / "samples" / "travel", DATA / "travel", dirs_exist_ok=True
    )
    numpy = median_run([sys.executable, "-c", "import numpy"], folder, 15).seconds
    own = ours(folder, "nested.pro", runs=15).process
    measured = f"{own:.3f} s; importing NumPy takes {numpy:.3f} s"
    return Row("Travel sample: whole process", measured)


def scaling() -> list[Row]:
    tree = studies.tree_study(SIZE)
    one, two = (ours(tree, "--threads", str(threads)) for threads in (1, 2))
    same = (one.loglik, one.parameters) == (two.loglik, two.parameters)
    large = ours(studies.tree_study(10 * SIZE), "--threads", "2", runs=1)
    fit, process = large.seconds / two.seconds, large.process / two.process
    memory = large.megabytes / (10 * SIZE * studies.NUMBERS_EACH * 8e-6)
    speed_up = one.seconds / two.seconds
    return [
        Row(
            "Tree: two threads against one",
            f"{speed_up:.2f}x, {'the same' if same else 'OTHER'} bits",
        ),
        Row(
            "Ten times the tree: time of the fit / the process",
            f"{fit:.1f}x / {process:.1f}x",
        ),
        Row(
            "Ten times the tree: peak memory",
            f"{large.megabytes:.0f} MB, {memory:.2f}x the numbers",
        ),
    ]


def tree_search() -> Row:
    folder = studies.tree_study(20_000)
    flat = (
        (folder / "tree.par").read_text().replace(studies.TREE, "1234567890ABC").partition("TAU")[0]
    )
    (folder / "flat.par").write_text(flat)
    (folder / "search.pro").write_text(
        studies.PROFILE.replace("tree.par", "flat.par").replace("ESTIM", "TREES")
    )
    seconds = measure([*HLOGIT, "/B", "search.pro", "--json", "results.json"], folder).seconds
    found = json.loads((folder / "results.json").read_text())["commands"][0]["trees"][0]["tree"]
    return Row(
        "TREES from no nests, 20,000 observations",
        f"`{found}` in {seconds:.1f} s",
    )


def rows() -> list[Row]:
    return [*against_peers(), start_up(), *scaling(), tree_search()]


if __name__ == "__main__":
    print_table(rows())
