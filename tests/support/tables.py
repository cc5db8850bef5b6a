"""The travel study as a table, and a plain version of its model."""

import numpy as np
import pandas as pd

from support import SAMPLES

MODES = ["air", "train", "bus", "car"]
UTILITIES = {"attributes": ["gc", "ttme"], "characteristics": {"hinc": ["air"]}, "reference": "car"}
LONG = {"choice": "choice", "case": "individual", "alternative": "mode", **UTILITIES}
WIDE = {"choice": "choice", "alternatives": MODES, **UTILITIES}
GROUND = {"ground": ["train", "bus", "car"]}
# Greene's Econometric Analysis and the DCM manual print these.
MNL_LOGLIK, MNL_COST = -199.128369, -0.0155015
NESTED_LOGLIK, NESTED_THETA = -194.943939, 0.517081


def long_frame():
    return pd.read_csv(SAMPLES / "table" / "travelmode.csv")


def wide_frame():
    long = long_frame()
    wide = long.pivot(index="individual", columns="mode", values=["gc", "ttme"])
    wide = pd.DataFrame({f"{v}_{mode}": wide[v, mode] for v in ("gc", "ttme") for mode in MODES})
    chosen = long[long["choice"] == 1].set_index("individual")
    return wide.assign(hinc=chosen["hinc"], choice=chosen["mode"]).reset_index(drop=True)


def matrix(frame, column):
    """(cases, modes), from a complete long table in order."""
    return frame[column].to_numpy(float).reshape(-1, 4)


def plain_utilities(frame, values):
    utilities = values["gc"] * matrix(frame, "gc") + values["ttme"] * matrix(frame, "ttme")
    utilities += values.get("gc*hinc", 0) * matrix(frame, "gc") * matrix(frame, "hinc")
    utilities += values.get("gc*gc", 0) * matrix(frame, "gc") ** 2
    utilities[:, 0] += values["hinc:air"] * matrix(frame, "hinc")[:, 0]
    return utilities + [values.get(f"asc:{mode}", 0) for mode in MODES]


def plain_prediction(frame, values):
    """Probabilities and logsums, with train, bus and car in a nest."""
    utilities, theta = plain_utilities(frame, values), values.get("theta:ground", 1.0)
    within = np.exp(utilities[:, 1:] / theta)
    ground, air = within.sum(axis=1) ** theta, np.exp(utilities[:, 0])
    shares = within / within.sum(axis=1, keepdims=True) * ground[:, None]
    return np.column_stack([air, shares]) / (air + ground)[:, None], np.log(air + ground)


def plain_logit(columns, chosen, count, offset=0.0, weights=1.0):
    """Estimates and log likelihood by Newton's method, from a complete long table in order."""
    x = np.stack([np.asarray(column, float).reshape(-1, count) for column in columns], axis=-1)
    y, values = np.asarray(chosen).reshape(-1, count), np.zeros(x.shape[-1])
    offset = np.broadcast_to(offset, y.size).reshape(y.shape)
    weights = np.broadcast_to(weights, len(y))[:, None]
    for _ in range(60):
        odds = np.exp(x @ values + offset)
        shares = odds / odds.sum(axis=1, keepdims=True)
        centred = x - np.einsum("nj,njk->nk", shares, x)[:, None]
        information = np.einsum("nj,njk,njl->kl", weights * shares, centred, centred)
        step = np.linalg.solve(information, np.einsum("nj,njk->k", weights * y, centred))
        values += step / max(1, np.abs(centred @ step).max() / 3)
    return values, (weights[:, 0] * np.log(shares[y == 1])).sum()


def plain_errors(function, fit):
    """The delta method, by central differences in each parameter."""
    values, slopes = fit.values, []
    for name, value in values.items():
        step = 1e-4 * (fit.parameters[name].std_error or 1)
        ends = [function(values | {name: value + sign * step}) for sign in (1, -1)]
        slopes.append((ends[0] - ends[1]) / (2 * step))
    slopes = np.array(slopes).reshape(len(values), -1)
    return np.sqrt(np.einsum("ki,kl,li->i", slopes, fit.covariance.values, slopes))
