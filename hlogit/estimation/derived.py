"""Functions of the parameters that are reported beside them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hlogit.arrays import Floats
from hlogit.formulas.derivatives import derivative
from hlogit.formulas.evaluation import evaluate_all
from hlogit.formulas.expression import Expression, leaves
from hlogit.model.classes import Classes, class_name
from hlogit.model.model import Model
from hlogit.model.parameters import Kind


def derived_quantities(
    model: Model, values: Floats, shares: tuple[Floats, Floats] | None = None
) -> Iterator[tuple[str, float, Floats]]:
    """Each one's name, value, and gradient by all parameters. `shares` are the classes'."""
    if not model.classes:
        yield from _within_class(model, values)
        return
    for number, (share, gradient) in enumerate(zip(*shares, strict=True) if shares else (), 1):
        yield f"share:{number}", float(share), gradient
    yield from _by_class(model, model.classes, values)


def _by_class(
    model: Model, classes: Classes, values: Floats
) -> Iterator[tuple[str, float, Floats]]:
    """What names parameters of single classes comes once, as does what all classes share."""
    known = set(classes.names)
    ratios = tuple(r for r in model.ratios if {r.numerator, r.denominator} <= known)
    derived = tuple(d for d in model.derived if set(leaves(d.expression, "name")) <= known)
    one = replace(model.one_class, ratios=ratios, derived=derived)
    for alike in zip(*(_within_class(one, own) for own in values[classes.places]), strict=True):
        varies = any(by_own[list(classes.varying)].any() for _, _, by_own in alike)
        varies |= len({str(value) for _, value, _ in alike}) > 1
        for number, (name, value, by_own) in enumerate(alike if varies else alike[:1]):
            gradient = np.zeros(len(values))
            gradient[classes.places[number]] = by_own
            yield class_name(number, name) if varies else name, value, gradient
    across = replace(
        model,
        ratios=tuple(ratio for ratio in model.ratios if ratio not in ratios),
        derived=tuple(own for own in model.derived if own not in derived),
    )
    yield from _written(across, values)


def _written(model: Model, values: Floats) -> Iterator[tuple[str, float, Floats]]:
    """The user's ratios and formulas."""
    for ratio in model.ratios:
        with np.errstate(all="ignore"):
            (top, by_top), (bottom, by_bottom) = (
                _typical(model, values, name) for name in (ratio.numerator, ratio.denominator)
            )
            found = _finite(ratio.name, top / bottom, (by_top - top / bottom * by_bottom) / bottom)
        yield found
    for derived in model.derived:
        yield _finite(derived.name, *_of_formula(model, values, derived.expression))


def _within_class(model: Model, values: Floats) -> Iterator[tuple[str, float, Floats]]:
    yield from _written(model, values)
    for index, parameter in enumerate(model.parameters):
        if parameter.kind is Kind.SIZE:
            weight = float(np.exp(min(values[index], 700.0)))
            yield f"exp({parameter.name})", weight, weight * (np.arange(len(values)) == index)
    yield from _last_allocations(model, values)
    yield from _lognormal_moments(model, values)
    yield from _implied_covariances(model, values)


def _last_allocations(model: Model, values: Floats) -> Iterator[tuple[str, float, Floats]]:
    if network := model.family.network:
        for split in (split for split in network.splits if split.parameters):
            gradient = -np.isin(np.arange(len(values)), split.parameters).astype(float)
            name = network.allocation_name(split.alternative, split.nests[-1])
            yield name, float(split.allocations(values)[-1]), gradient


def _of_formula(model: Model, values: Floats, expression: Expression) -> tuple[float, Floats]:
    used = leaves(expression, "name")
    parts = [expression, *(derivative(expression, Expression("name", value=own)) for own in used)]
    value, *slopes = evaluate_all(parts, lambda leaf: values[model.names.index(leaf.value)])
    gradient = np.zeros(len(values))
    gradient[[model.names.index(own) for own in used]] = slopes
    return float(value), gradient


def _typical(model: Model, values: Floats, name: str) -> tuple[float, Floats]:
    """A parameter; for a lognormal coefficient its median, and not that of its logarithm."""
    index = model.names.index(name)
    own = (np.arange(len(values)) == index).astype(float)
    sign = next((c.sign for c in model.mixing.random if index in model.places[:, c.parameter]), 0)
    median = sign * np.exp(values[index])
    return (median, median * own) if sign else (values[index], own)


def _covariance(model: Model, values: Floats, one: int, other: int) -> tuple[float, Floats]:
    """Of two random coefficients or, for lognormal ones, of their logarithms."""
    factor, gradient = model.mixing.spread_factor(values), np.zeros(len(values))
    for element in model.mixing.spreads:
        for own, partner in ((one, other), (other, one)):
            if element.row == own:
                gradient[element.parameter] += factor[partner, element.column]
    return factor[one] @ factor[other], gradient


def _finite(name: str, value: float, gradient: Floats) -> tuple[str, float, Floats]:
    return name, float(value), np.where(np.isfinite(gradient).all(), gradient, 0.0)


def _lognormal_moments(model: Model, values: Floats) -> list[tuple[str, float, Floats]]:
    found = []
    for place, coefficient in enumerate(model.mixing.random):
        if not coefficient.sign:
            continue
        index, name = coefficient.parameter, model.names[coefficient.parameter]
        own = (np.arange(len(values)) == index).astype(float)
        with np.errstate(all="ignore"):
            variance, by_variance = _covariance(model, values, place, place)
            median = coefficient.sign * np.exp(values[index])
            mean, by_log_mean = median * np.exp(variance / 2), own + by_variance / 2
            deviation = abs(mean) * np.sqrt(np.expm1(variance))
            by_log_deviation = by_log_mean - by_variance / (2 * np.expm1(-variance))
            found += [
                _finite(f"median:{name}", median, median * own),
                _finite(f"mean:{name}", mean, mean * by_log_mean),
                _finite(f"deviation:{name}", deviation, deviation * by_log_deviation),
            ]
    return found


def _implied_covariances(model: Model, values: Floats) -> list[tuple[str, float, Floats]]:
    """Within each correlated group: covariances, then standard deviations, then correlations."""
    mixing = model.mixing
    names = [model.names[index] for index in mixing.means]
    pairs = [(element.row, element.column) for element in mixing.spreads]
    grouped = {place for pair in pairs if pair[0] != pair[1] for place in pair}
    covariances, deviations, correlations = [], [], []
    for row, column in (pair for pair in pairs if pair[0] in grouped):
        with np.errstate(all="ignore"):
            value, gradient = _covariance(model, values, row, column)
            covariances.append(_finite(f"cov:{names[row]}:{names[column]}", value, gradient))
            if row == column:
                root = np.sqrt(value)
                deviations.append(_finite(f"sd:{names[row]}", root, gradient / (2 * root)))
                continue
            (one, by_one), (other, by_other) = (
                _covariance(model, values, place, place) for place in (row, column)
            )
            scale = np.sqrt(one * other)
            gradient = (gradient - value * (by_one / one + by_other / other) / 2) / scale
            name = f"corr:{names[row]}:{names[column]}"
            correlations.append(_finite(name, value / scale, gradient))
    return covariances + deviations + correlations
