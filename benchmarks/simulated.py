"""The simulated and ordered families beside hlogit 0.1, and WTP space beside preference space.

`python simulated.py 0.1` runs them on a tenth of the data.
"""

import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet
from harness import DATA, HLOGIT, Row, measure, print_table, released
from mixed import electricity_study

SAME_MAXIMUM = 1e-4  # of log likelihood
LONG = 'case = "case"\nalternative = "alternative"\n'
PANEL = LONG + 'panel = "person"\n'


def _names(count: int) -> list[str]:
    return [f"x{k}" for k in range(count)]


def _normal(names: Sequence[str]) -> str:
    return "[random]\n" + "".join(f'{name} = "normal"\n' for name in names)


def _study(name: str, columns: dict[str, np.ndarray], **models: str) -> Path:
    folder = DATA / name
    folder.mkdir(parents=True, exist_ok=True)
    pyarrow.parquet.write_table(pa.table(columns), folder / "data.parquet")
    for stem, text in models.items():
        opening = '[data]\nfile = "data.parquet"\nchoice = "choice"\n'
        (folder / f"{stem}.toml").write_text(opening + text)
    return folder


def _long(x: np.ndarray, utilities: np.ndarray) -> dict[str, np.ndarray]:
    """From x of (people, choices, alternatives, variables), and utilities with their errors."""
    person, period, alternative = np.indices(utilities.shape).reshape(3, -1)
    return dict(zip(_names(x.shape[3]), x.reshape(len(person), -1).T, strict=True)) | {
        "person": person,
        "case": person * x.shape[1] + period,
        "alternative": np.char.add("a", alternative.astype(str)),
        "choice": (utilities == utilities.max(axis=2, keepdims=True)).ravel() * 1,
    }


def ordered_study(part: float) -> Path:
    random, names = np.random.default_rng(1), _names(12)
    x = random.normal(size=(12, int(500_000 * part)))
    felt = random.normal(0, 0.3, 12) @ x + random.normal(size=x.shape[1])
    columns = dict(zip(names, x, strict=True)) | {"choice": np.digitize(felt, [-1, 0, 0.5, 1.2])}
    model = f'[model]\nfamily = "ordered-probit"\ncharacteristics = {names}\n'
    return _study("ordered", columns, model=model)


def correlated_study(part: float) -> Path:
    random, names = np.random.default_rng(2), _names(12)
    x = random.normal(size=(int(1000 * part), 12, 3, 12))
    tastes = random.normal(np.linspace(-1, 1, 12), 0.7, (len(x), 12))
    utilities = np.einsum("ntjk,nk->ntj", x, tastes) + random.gumbel(size=x.shape[:3])
    model = (
        f"{PANEL}[model]\nattributes = {names}\nconstants = false\ncorrelated = [{names}]\n"
        f'draws = 1024\ndraw_kind = "sobol"\n{_normal(names)}'
    )
    return _study("correlated", _long(x, utilities), model=model)


def mixed_nested_study(part: float) -> Path:
    random, names, theta = np.random.default_rng(3), _names(5), 0.6
    x = random.normal(size=(int(1000 * part), 8, 6, 5))
    tastes = random.normal(np.linspace(-1, 1, 5), [0.7, 0.7, 0.7, 0, 0], (len(x), 5))
    scaled = np.einsum("ntjk,nk->ntj", x, tastes).reshape(len(x), 8, 2, 3) / theta
    logs = scaled + (theta - 1) * np.logaddexp.reduce(scaled, axis=3, keepdims=True)
    utilities = logs.reshape(x.shape[:3]) + random.gumbel(size=x.shape[:3])
    nests = '[nests]\nfirst = ["a0", "a1", "a2"]\nsecond = ["a3", "a4", "a5"]\n'
    model = f"{PANEL}[model]\nattributes = {names}\n{nests}{_normal(names[:3])}"
    return _study("mixed-nested", _long(x, utilities), model=model)


def probit_study(part: float) -> Path:
    random = np.random.default_rng(4)
    x = random.normal(size=(int(5000 * part), 1, 6, 4))
    shared = random.normal(size=(len(x), 1, 1)) * [0, 0, 1, 1, 0, 0.5]
    utilities = x @ [1, -0.5, 0.3, 0.6] + shared + random.normal(size=x.shape[:3])
    model = (
        f'{LONG}[model]\nattributes = {_names(4)}\nfamily = "probit"\nerrors = "unrestricted"\n'
        "draws = 200\n"
    )
    return _study("probit", _long(x, utilities), model=model)


def willingness_study(part: float, choices: int) -> Path:
    """Two models with as many parameters: the price has a lognormal coefficient, or is the unit."""
    random = np.random.default_rng(5)
    x = random.normal(size=(int(4800 * part) // choices, choices, 4, 6))
    worth = np.column_stack([-np.ones(len(x)), random.normal(0.5, 0.6, (len(x), 5))])
    tastes = random.lognormal(0, 0.5, (len(x), 1)) * worth
    utilities = np.einsum("ntjk,nk->ntj", x, tastes) + random.gumbel(size=x.shape[:3])
    values = [f"w{k}" for k in range(1, 6)]
    total = " + ".join(f"w{k} * x{k}" for k in range(1, 6))
    model = f'{PANEL}[model]\ncoefficients = {["scale", *values]}\nutility = "{{}}"\n'
    model += f'{_normal(values)}scale = "lognormal"\n'
    return _study(
        f"willingness-{choices}",
        _long(x, utilities),
        willingness=model.format(f"scale * ({total} - x0)"),
        preference=model.format(f"{total} - scale * x0"),
    )


def _fit(program: Sequence[str], folder: Path, model: str = "model.toml") -> dict:
    measure([*program, "/B", model, "--quiet", "--json", "results.json"], folder)
    return json.loads((folder / "results.json").read_text())["commands"][0]


def _against_released(work: str, folder: Path) -> Row:
    """Our median of three, as a short run is the noisier."""
    own = sorted((_fit(HLOGIT, folder) for _ in range(3)), key=lambda fit: fit["seconds"])[1]
    old = _fit(released(), folder)
    if abs(own["loglik"] - old["loglik"]) > SAME_MAXIMUM:
        raise RuntimeError(
            f"{work}: the log likelihood is {own['loglik']}, and was {old['loglik']}"
        )
    ours, theirs = own["seconds"], old["seconds"]
    measured = f"{ours:.3g} s against {theirs:.3g} s: {theirs / ours:.1f}x"
    return Row(f"{work}: fit and errors, against hlogit 0.1", measured)


def _willingness(work: str, folder: Path) -> Row:
    fits = (_fit(HLOGIT, folder, f"{space}.toml") for space in ("willingness", "preference"))
    own, twin = (fit["seconds"] / (fit["iterations"] + 1) for fit in fits)
    measured = f"{own:.3g} s against {twin:.3g} s: {own / twin:.2f} times as long"
    return Row(f"{work}: an iteration in WTP space, against preference space", measured)


def rows(part: float = 1.0) -> Iterator[Row]:
    yield _against_released("Ordered probit, 500,000 cases", ordered_study(part))
    yield _against_released("12 correlated coefficients, 1,024 draws", correlated_study(part))
    yield _against_released("Mixed nested logit, 500 draws", mixed_nested_study(part))
    yield _against_released("Unrestricted probit of 6 alternatives", probit_study(part))
    yield _against_released("Electricity", electricity_study())
    yield _willingness("400 people with 12 choices", willingness_study(part, 12))
    yield _willingness("1,600 people with 3 choices", willingness_study(part, 3))


if __name__ == "__main__":
    print_table(rows(*map(float, sys.argv[1:2])))
