"""The means that formulas ask for, and the mean of sampling weights."""

import math
from collections.abc import Iterable

import numpy as np

from hlogit.errors import InputError
from hlogit.modelfile.cases.faults import Faults
from hlogit.modelfile.cases.roles import Means, Roles, weights_of


def _needed(roles: Roles, asked: Iterable[str]) -> list[str]:
    """With those inside them, which come first."""
    means, needed = roles.rows.scope.means, set(asked)
    for word in reversed(means):
        if word in needed:
            needed.update(roles.rows.means_in(means[word]))
    return [word for word in means if word in needed]


def _mean_over_alternatives(roles: Roles, word: str, known: Means) -> float:
    """Of what linked files have for each alternative: one mean, as in a long table."""
    from hlogit.modelfile.linked.spread import SpreadColumns

    rows, argument = roles.rows, roles.rows.scope.means[word]
    if rows.varies(argument.expression, with_spread=False):
        raise InputError(
            f"{word} mixes a linked file's variable with one that has a column for each "
            "alternative, and so a mean for each.",
            "Take their means apart.",
            rows.specification.places.of(*argument.key),
        )
    formula = rows.compiled(argument, means=known)
    return SpreadColumns(rows.table, roles.coding).mean(formula, roles.index)


def _means_of(roles: Roles, words: list[str], known: Means, faults: Faults) -> Means:
    """In one pass. Empty cells are skipped, and what is undefined in an unavailable alternative."""
    rows, everyone = roles.rows, range(len(roles.coding.alternatives))
    parts, spread = (
        [],
        [word for word in words if rows.is_spread(rows.scope.means[word].expression)],
    )
    for word in (word for word in words if word not in spread):
        argument = rows.scope.means[word]
        groups = [[j] for j in everyone] if rows.varies(argument.expression) else [[*everyone]]
        parts += [(word, own, rows.compiled(argument, own[0], known)) for own in groups]
    sums, counts = np.zeros(len(parts)), np.zeros(len(parts))
    readers = [reader for *_, formula in parts for reader in formula.readers]
    for cases in roles.choice_sets(known).batches(readers, faults=faults):
        for place, (_, own, formula) in enumerate(parts):
            values = cases.evaluate(formula, cases.rows_with(cases.wanted(own)), skips_empty=True)
            sums[place] += np.nansum(values)
            counts[place] += np.count_nonzero(~np.isnan(values))
    found: dict[str, list[float]] = {word: [] for word in words}
    for (word, _, _), total, count in zip(parts, sums.tolist(), counts.tolist(), strict=True):
        found[word].append(total / count if count else math.inf)
    found |= {word: [_mean_over_alternatives(roles, word, known)] for word in spread}
    for word, means in found.items():
        if not any(map(math.isfinite, means)):
            faults.raise_first()
            where = rows.specification.places.of(*rows.scope.means[word].key)
            raise InputError(f"{word} has no row with a value.", "Check its columns.", where)
    return found


def find_means(roles: Roles, asked: Iterable[str], faults: Faults) -> dict[str, tuple[float, ...]]:
    """By the text of each: one, or in a wide table perhaps one for each alternative's column."""
    known: dict[str, tuple[float, ...]] = {}
    waiting, means = _needed(roles, asked), roles.rows.scope.means
    while waiting:
        ready = [word for word in waiting if set(roles.rows.means_in(means[word])) <= set(known)]
        known |= {w: tuple(own) for w, own in _means_of(roles, ready, known, faults).items()}
        waiting = [word for word in waiting if word not in known]
    return known


def weight_factor(roles: Roles, means: Means) -> float:
    """What gives the cases' weights a mean of 1."""
    weight, total, count = roles.weight_formula(means), 0.0, 0
    if weight is None or roles.data.weight_kind != "sampling":
        return 1.0
    for cases in roles.choice_sets(means).batches(weight.readers):
        total, count = total + float(weights_of(cases, weight).sum()), count + cases.count
    return count / total if total > 0 else 1.0
