"""Rankings, best-worst answers and counts, drawn for people whose tastes are given."""

import numpy as np

from hlogit.arrays import Array, Bools, Floats, Ints
from hlogit.data.blocks import Data
from hlogit.data.utility_layer import UtilityLayer
from hlogit.model.answers import Answer
from hlogit.model.model import Model

Fields = dict[str, Array]


def _ranking(
    model: Model, batch: Data, values: Floats, tastes: Floats, random: np.random.Generator
) -> Fields:
    """Successive choices: as many as the case has ranks, and else all."""
    left, everyone = batch.availability(), np.arange(batch.count)
    depths = left.sum(axis=1)
    if batch.layout.ranks:
        given = (batch.rows("ranks") > 0).sum(axis=1)
        depths = np.where(given > 0, given, depths)
    ranks = np.zeros(left.shape, np.int32)
    for rank in range(1, depths.max() + 1):
        rest = batch.with_rows(available=left)
        chosen = model.family.draw_choices(model, rest, values, tastes, random)
        ranks[everyone[rank <= depths], chosen[rank <= depths]] = rank
        left[everyone[rank < depths], chosen[rank < depths]] = False
    return {"choice": (ranks == 1).argmax(axis=1), "ranks": ranks}


def _logit_choices(utilities: Floats, available: Bools, random: np.random.Generator) -> Ints:
    perceived = utilities + random.gumbel(size=utilities.shape)
    return np.where(available, perceived, -np.inf).argmax(axis=1)


def _best_and_worst(
    model: Model, batch: Data, tastes: Floats, random: np.random.Generator
) -> Fields:
    """Given the best, both models draw the worst alike."""
    utilities, available = UtilityLayer.of(model, batch).values(tastes), batch.availability()
    appeal = utilities
    if model.answer is Answer.MAXDIFF:  # the logsum of all pairs in which an alternative is best
        negated = np.pad(
            np.where(available, -utilities, -np.inf), [(0, 0), (1, 1)], constant_values=-np.inf
        )
        before = np.logaddexp.accumulate(negated, axis=1)[:, :-2]
        after = np.logaddexp.accumulate(negated[:, ::-1], axis=1)[:, -3::-1]
        appeal = utilities + np.logaddexp(before, after)
    best = _logit_choices(appeal, available, random)
    available[np.arange(batch.count), best] = False
    return {"choice": best, "worst": _logit_choices(-utilities, available, random)}


def draw_counts(batch: Data, probabilities: Floats, random: np.random.Generator) -> Fields:
    """Each case keeps its total. If that is not whole, the nearest number of people share it."""
    totals, available = batch.rows("total"), batch.availability()
    people = np.rint(totals).clip(1, 2**53)
    # What rounding leaves goes to the last alternative, which must therefore be a likely one.
    order = probabilities.argsort(axis=1)
    ordered = np.take_along_axis(probabilities, order, axis=1)
    counts = np.empty(available.shape)
    drawn = random.multinomial(
        people.astype(np.int64), ordered / ordered.sum(axis=1, keepdims=True)
    )
    np.put_along_axis(counts, order, drawn * (totals / people).round(12)[:, None], axis=1)
    return {"choice": np.where(available, counts, -1).argmax(axis=1), "shares": counts}


def draw_answers(
    model: Model, batch: Data, values: Floats, tastes: Floats, random: np.random.Generator
) -> Fields:
    """The data's fields that hold the answers. The arguments are those of `draw_choices`."""
    if model.answer is Answer.RANKING:
        return _ranking(model, batch, values, tastes, random)
    if model.answer.has_worst:
        return _best_and_worst(model, batch, tastes, random)
    if model.answer is Answer.COUNTS:
        return draw_counts(batch, model.family.probabilities(model, batch, values, tastes), random)
    return {"choice": model.family.draw_choices(model, batch, values, tastes, random)}
