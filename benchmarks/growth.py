"""How the commands' times grow with ten times the observations, and ten times the alternatives."""

import time

import numpy as np
from harness import Row, print_table

import hlogit

COMMANDS = (
    "ESTIM", "COVAR(3,1,0,0)", "PREDI", "ELAST(2)", "TESTS", "ICORR", "SIMUL(1,3,1,2)", "PRINT",
    "DERIV(3)",
)  # fmt: skip


def seconds(observations: int, alternatives: int) -> dict[str, float]:
    """A nested logit with ten nests, three attributes and a characteristic."""
    random = np.random.default_rng(0)
    x = random.normal(size=(3, alternatives, observations))
    names = [f"a{j}" for j in range(alternatives)]
    table = {f"x{k}_{name}": x[k, j] for k in range(3) for j, name in enumerate(names)}
    choice = (x.sum(axis=0) + random.gumbel(size=x.shape[1:])).argmax(axis=0)
    table |= {"y": np.array(names)[choice], "z": random.normal(size=observations)}
    keywords = {
        "choice": "y",
        "alternatives": names,
        "attributes": ["x0", "x1", "x2"],
        "characteristics": {"z": ["n0"]},
        "constants": False,
        "nests": {f"n{n}": names[n::10] for n in range(10)},
    }
    found = {}
    for _ in range(2):  # the first round warms the caches
        started = time.perf_counter()
        study = hlogit.define(table, **keywords)
        found["reading"] = time.perf_counter() - started
        fit = study.estimate()
        for command in COMMANDS:
            started = time.perf_counter()
            (study if command == "ESTIM" else fit).run(command)
            found[command] = time.perf_counter() - started
    return found


def rows() -> list[Row]:
    usual, longer, wider = seconds(5000, 100), seconds(50_000, 100), seconds(5000, 1000)
    return [
        Row(
            f"{step}: 5,000 x 100 / ten times the observations / the alternatives",
            " / ".join(f"{times[step]:.3f}" for times in (usual, longer, wider)) + " s",
        )
        for step in usual
    ]


if __name__ == "__main__":
    print_table(rows())
