"""Writes thirteen.par and thirteen.dat beside this file. README.md gives the true parameters."""

from pathlib import Path

import numpy as np

OBSERVATIONS = 1500
BRANCHES = (slice(0, 3), slice(3, 9), slice(9, 13))
COST, QUALITY, INCOME, CONSTANTS = -0.8, 0.5, (0.4, -0.3), (0.3, -0.2)
TAU, THETAS = 0.8, (0.6, 0.5, 0.4)
PARAMETER_FILE = """\
123;456789,0ABC
2,1,1,0,1
1  13*1
1  13*1
2  3*1 10*0
   3*0 6*1 4*0
2  3*1 10*0
   3*0 6*1 4*0
"""
COEFFICIENTS = ("COST", "QUALITY", "INC_123", "INC_4TO9", "ASC_123", "ASC_4TO9")


def nest(values: np.ndarray, theta: float) -> tuple[np.ndarray, np.ndarray]:
    """The members' shares, and the nest's value."""
    weights = np.exp(values / theta)
    return weights / weights.sum(), theta * np.log(weights.sum())


def main() -> None:
    random = np.random.default_rng(13)
    lines = ["(F1.0,2F6.2,F3.0,F6.2)"]
    for _ in range(OBSERVATIONS):
        cost, quality = random.uniform(0, 3, (2, 13)).round(2)
        income = round(random.normal(), 2)
        available = random.random(13) < 0.9
        available[[0, 3, 9]] = True
        utility = np.where(available, COST * cost + QUALITY * quality, -np.inf)
        for branch, slope, constant in zip(BRANCHES, INCOME, CONSTANTS, strict=False):
            utility[branch] += slope * income + constant
        nests = [nest(utility[b], theta) for b, theta in zip(BRANCHES, THETAS, strict=True)]
        within_limb, limb = nest(np.array([nests[1][1], nests[2][1]]), TAU)
        top, _ = nest(np.array([nests[0][1], limb]), 1.0)
        above = (top[0], *(top[1] * within_limb))
        shares = np.concatenate([p * n[0] for p, n in zip(above, nests, strict=True)])
        rows = [f"{a:d}{c:6.2f}{q:6.2f}" for a, c, q in zip(available, cost, quality, strict=True)]
        rows[0] += f"{random.choice(13, p=shares) + 1:3d}{income:6.2f}"
        lines += rows
    starts = [f"{label:<8} 0 0.0\n" for label in COEFFICIENTS]
    starts += [f"{label:<8} 0 1.0\n" for label in ("TAU", "THETA1", "THETA2", "THETA3")]
    Path(__file__).with_name("thirteen.par").write_text(PARAMETER_FILE + "".join(starts))
    Path(__file__).with_name("thirteen.dat").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
