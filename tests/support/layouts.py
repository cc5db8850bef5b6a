"""Generated choices with known coefficients, in the layouts in which people keep theirs."""

import numpy as np
import pandas as pd

MODES = ["rail", "bus", "car"]
TRUE = {"price": -0.8, "time": -0.05}


def long_choices(cases=600, modes=MODES, seed=0, closed=()):
    """Six tasks a person. Each mode in `closed` is unavailable in a third of the cases."""
    chance, shape = np.random.default_rng(seed), (cases, len(modes))
    price = chance.uniform(1, 5, shape).round(2)
    time = chance.integers(20, 80, shape)
    available = ~(np.isin(modes, closed) & (chance.random(shape) < 1 / 3))
    utility = TRUE["price"] * price + TRUE["time"] * time + chance.gumbel(size=shape)
    chosen = np.where(available, utility, -np.inf).argmax(axis=1)
    case = np.repeat(np.arange(cases), len(modes))
    return pd.DataFrame(
        {
            "id": case // 6 + 1,
            "task": case % 6 + 1,
            "alt": np.tile(modes, cases),
            "choice": (chosen[:, None] == np.arange(len(modes))).ravel().astype(int),
            "price": price.ravel(),
            "time": time.ravel(),
            "av": available.ravel().astype(int),
            "income": chance.lognormal(3, 0.5, cases // 6 + 1).round(1)[case // 6],
        }
    )


def wide_choices(pattern, labels=None, variables=("price", "time"), modes=MODES, **how):
    """Columns named by `pattern`, from {v}, {a} and the number {n}; `labels` are the choice's."""
    long = long_choices(modes=modes, **how)
    people = long.loc[:: len(modes), ["id", "task", "income"]].reset_index(drop=True)
    columns = {
        pattern.format(v=variable, a=mode, n=j + 1): long[variable].to_numpy()[j :: len(modes)]
        for variable in variables
        for j, mode in enumerate(modes)
    }
    wide = pd.concat([people, pd.DataFrame(columns)], axis=1)
    chosen = long["choice"].to_numpy().reshape(-1, len(modes)).argmax(axis=1)
    return wide.assign(choice=np.array(labels or modes)[chosen])


def outcomes(labels, cases=600, seed=0):
    """An ordered logit in which x has the coefficient 1."""
    chance = np.random.default_rng(seed)
    x = chance.normal(size=cases).round(2)
    cuts = np.linspace(-1.5, 1.5, len(labels) + 1)[1:-1]
    outcome = np.array(labels)[np.digitize(x + chance.logistic(size=cases), cuts)]
    return pd.DataFrame({"rownames": np.arange(cases) + 1, "x": x, "outcome": outcome})
