"""ALOGIT control files at the scale of regional transport models."""

import json
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import harness
import numpy as np

ZONES, TOURS = 2_500, 2_500
MODES = {"car": (-0.1, 0.0), "transit": (-0.15, 0.2), "cycle": (-0.3, 0.5), "walk": (-0.8, 1.0)}
THETA, HOMES = 0.6, 0.3
LONG_ALTERNATIVES, LONG_LINES = 10_000, 120_000
READ = (
    "import sys, pathlib; from hlogit.alogit.reading.control_file import read_control; "
    "print(len(read_control(pathlib.Path(sys.argv[1])).model.alternatives))"
)


def _choices(utilities: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A mode, then a destination within it. `utilities` is (tours, modes, zones)."""
    logsums = np.log(np.exp(utilities).sum(axis=2))
    modes = (THETA * logsums + random.gumbel(size=logsums.shape)).argmax(axis=1)
    within = utilities[np.arange(len(modes)), modes]
    return modes * ZONES + (within + random.gumbel(size=within.shape)).argmax(axis=1) + 1


def _zone_control_file() -> list[str]:
    lines = [
        "$estimate",
        "$coeff b_income s_homes " + " ".join(f"d_{mode}" for mode in MODES),
        "+ " + " ".join(f"k_{mode}" for mode in list(MODES)[1:]),
        f"$array dist({ZONES}) jobs({ZONES}) homes({ZONES})",
        "file (name=tours.dat) id origin income choice",
        "file (name=distances.dat, key=origin) origin dist",
        "file (name=land.dat) jobs homes",
    ]
    utilities, sizes = [], []
    for number, mode in enumerate(MODES):
        lines.append(f"$nest {mode} (theta)")
        own = f"k_{mode}" if number else "b_income*income"
        for zone in range(1, ZONES + 1):
            alternative = number * ZONES + zone
            lines.append(f"+ {alternative}")
            utilities.append(f"util({alternative}) = d_{mode}*dist({zone}) + {own}")
            sizes.append(f"size({alternative}) = jobs({zone}) + s_homes*homes({zone})")
    return lines + utilities + sizes


def write_zones(folder: Path) -> None:
    """Mode and destination choice, with a keyed file of distances and a common one of land use."""
    random = np.random.default_rng(7)
    x, y = random.uniform(0, 40, (2, ZONES))
    distances = (np.hypot(x - x[:, None], y - y[:, None]) + 0.5).round(1)
    jobs, homes = np.ceil(random.lognormal(5, 1, (2, ZONES)))
    origins, incomes = (
        np.sort(random.integers(0, ZONES, TOURS)),
        random.uniform(1, 9, TOURS).round(1),
    )
    slopes, constants = np.array(list(MODES.values())).T[:, :, None]
    utilities = slopes * distances[origins, None] + constants + np.log(jobs + HOMES * homes)
    utilities[:, 0] += 0.1 * incomes[:, None]
    tours = [np.arange(TOURS) + 1, origins + 1, incomes, _choices(utilities, random)]
    np.savetxt(folder / "tours.dat", np.column_stack(tours), "%g")
    np.savetxt(folder / "distances.dat", np.column_stack([np.arange(ZONES) + 1, distances]), "%g")
    np.savetxt(folder / "land.dat", [np.concatenate([jobs, homes])], "%g")
    (folder / "zones.alo").write_text("\n".join(_zone_control_file()) + "\n")


def write_long(folder: Path) -> None:
    """A control file as a script would write it: a dozen lines for each destination."""
    arrays = ("time", "cost", "park", "jobs", "homes")
    lines = ["$estimate", *(f"{n} coeff{n} F 0" for n in range(1, 9))]
    lines += ["$array " + " ".join(f"{name}({LONG_ALTERNATIVES})" for name in arrays)]
    lines += ["file (name=long.dat) choice income cars " + " ".join(arrays)]
    for zone in range(1, LONG_ALTERNATIVES + 1):
        lines += [
            f"k = {zone}",
            "avail(k) = ifgt(time(k), 0) and iflt(time(k), 180)",
            "far = ifgt(time(k), 30)",
            f"Util({zone:05d}) = p1*time({zone})",
            f"  + p2*log(time({zone}) + 1)",
            f"  + p3*(cost({zone}) / income)",
            "  + p4*park(k) + p5*far",
            "  + p6*(far * cars)",
            "  + p7*income",
        ]
    for zone in range(1, LONG_ALTERNATIVES + 1):
        lines += [f"k = {zone}", f"Size({zone:05d}) = jobs({zone})", "  + p8*homes(k)"]
    assert len(lines) >= LONG_LINES
    (folder / "long.alo").write_text("\n".join(lines) + "\n")
    (folder / "long.dat").touch()


class ZoneRun(NamedTuple):
    seconds: float
    memory: float  # megabytes
    disk: float  # megabytes of prepared data
    loglik: float


def _zones(folder: Path, program: Sequence[str]) -> ZoneRun:
    run = harness.measure([*program, "/B", "zones.alo", "--quiet", "--json", "fit.json"], folder)
    loglik = json.loads((folder / "fit.json").read_text())["commands"][0]["loglik"]
    disk = 0
    for path in folder.glob("zones.prepared*"):
        disk += path.stat().st_size
        path.unlink()
    return ZoneRun(run.seconds, run.megabytes, disk / 2**20, loglik)


def rows() -> list[harness.Row]:
    folder = harness.DATA / "alogit"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    write_zones(folder)
    write_long(folder)
    zones, released = (_zones(folder, program) for program in (harness.HLOGIT, harness.released()))
    long = harness.median_run([sys.executable, "-P", "-c", READ, "long.alo"], folder, runs=3)
    assert long.output.split() == [str(LONG_ALTERNATIVES)], long.output
    assert abs(zones.loglik - released.loglik) < 1e-3, (zones, released)
    return [
        harness.Row(
            f"ALOGIT: {len(MODES) * ZONES:,} alternatives with sizes, {TOURS:,} tours, "
            "whole run, ours / hlogit 0.1",
            f"{zones.seconds:.1f} / {released.seconds:.1f} s, "
            f"{zones.memory:.0f} / {released.memory:.0f} MB of memory, "
            f"{zones.disk:.0f} / {released.disk:.0f} MB on disk",
        ),
        harness.Row(
            f"ALOGIT: reading {LONG_LINES:,} lines with {LONG_ALTERNATIVES:,} alternatives",
            f"{long.seconds:.2f} s, {long.megabytes:.0f} MB",
        ),
    ]


if __name__ == "__main__":
    harness.print_table(rows())
