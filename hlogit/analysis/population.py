"""How random coefficients, and ratios of them such as a willingness to pay, vary among people."""

from dataclasses import replace

import numpy as np

from hlogit.arrays import Floats
from hlogit.frozen import frozen
from hlogit.model.classes import class_name
from hlogit.model.mixing import Mixing
from hlogit.model.model import Model

PEOPLE = 400_000  # simulated; fewer if there are very many random coefficients
MOST_NUMBERS = 8_000_000
BINS = 80
SMOOTHING = np.array([1.0, 2.0, 1.0])
FENCE = 3.0  # interquartile ranges beyond the quartiles, where a long tail is cut


@frozen(eq=False)
class Variation:
    """One quantity's distribution. The density leaves out far tails; the other numbers do not."""

    name: str
    kind: str  # the distribution's name; for a ratio, what is divided by what
    grid: Floats
    density: Floats
    low: float  # the 5th percentile
    median: float
    high: float  # the 95th
    share_positive: float
    has_mean: bool


def draw_tastes(mixing: Mixing, values: Floats, count: int, random: np.random.Generator) -> Floats:
    """The random coefficients of `count` people, as (people, coefficients)."""
    samplers = {
        "uniform": lambda: random.uniform(-1, 1, count),
        "triangular": lambda: random.triangular(-1, 0, 1, count),
    }
    draws = np.zeros((count, len(mixing.random)))
    for place, coefficient in enumerate(mixing.random):
        sample = samplers.get(coefficient.distribution, lambda: random.normal(size=count))
        draws[:, place] = sample()
    tastes = values[mixing.means] + draws @ mixing.spread_factor(values).T
    signs = np.array([coefficient.sign for coefficient in mixing.random])
    return np.where(signs, signs * np.exp(np.minimum(tastes, 300)), tastes)


def _variation(name: str, kind: str, sample: Floats, has_mean: bool = True) -> Variation | None:
    """None if the quantity hardly varies, or is not defined."""
    if not np.isfinite(sample).all():
        return None
    levels = [0.0005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.9995]
    least, low, lower, median, upper, high, most = np.quantile(sample, levels).tolist()
    if upper - lower <= 1e-9 * abs(median):
        return None
    reach = FENCE * (upper - lower)
    counts, edges = np.histogram(
        sample, BINS, (max(least, lower - reach), min(most, upper + reach))
    )
    smooth = np.convolve(counts, SMOOTHING, "same") / np.convolve(np.ones(BINS), SMOOTHING, "same")
    grid, density = (edges[1:] + edges[:-1]) / 2, smooth / (len(sample) * np.diff(edges))
    positive = float((sample > 0).mean())
    return Variation(name, kind, grid, density, low, median, high, positive, has_mean)


def population(model: Model, values: Floats) -> list[Variation]:
    """Of each ratio that has a random part, and then of each random coefficient, by class."""
    mixing = model.mixing
    if not mixing.random:
        return []
    if model.classes:
        names = set(model.one_class.names)
        ratios = tuple(r for r in model.ratios if {r.numerator, r.denominator} <= names)
        return [
            replace(variation, name=class_name(number, variation.name))
            for number, own in enumerate(model.by_class(values))
            for variation in population(replace(model.one_class, ratios=ratios), own)
        ]
    count = min(PEOPLE, MOST_NUMBERS // len(mixing.random))
    tastes = draw_tastes(mixing, values, count, np.random.default_rng(0))
    kinds = {model.names[c.parameter]: c.distribution for c in mixing.random}
    samples = dict(zip(model.names, values, strict=True)) | dict(zip(kinds, tastes.T, strict=True))
    found = []
    for ratio in model.ratios:
        if kinds.keys() & {ratio.numerator, ratio.denominator}:
            top, bottom = samples[ratio.numerator], samples[ratio.denominator]
            crosses_zero = (
                kinds.get(ratio.denominator) == "normal" or bottom.min() < 0 < bottom.max()
            )
            with np.errstate(all="ignore"):
                quotients = top / bottom
            kind = f"{ratio.numerator} / {ratio.denominator}"
            found.append(_variation(ratio.name, kind, quotients, not crosses_zero))
    found += [_variation(name, kind, samples[name]) for name, kind in kinds.items()]
    return [variation for variation in found if variation]
