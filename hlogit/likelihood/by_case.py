"""The likelihood of rankings, best-worst answers and counts: that of their stages, case by case."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import Data
from hlogit.data.stages import Ranking, SeparatePeople, Staging
from hlogit.frozen import frozen
from hlogit.likelihood.kernel import Kernel, Need, Scores, Sums
from hlogit.likelihood.people import Part
from hlogit.model.answers import Answer
from hlogit.model.model import Model


def staging_of(model: Model, data: Data) -> Staging | None:
    """None where a kernel takes the answers as they are, or where the data has none."""
    layout = data.layout
    if model.answer is Answer.RANKING and layout.ranks:
        return Ranking(model)
    if model.answer.has_worst and layout.worst:
        from hlogit.data.best_worst import BestThenWorst, OrderedPairs

        return (OrderedPairs if model.answer is Answer.MAXDIFF else BestThenWorst)(model, data)
    tastes_vary = model.mixing or model.classes
    if model.answer is Answer.COUNTS and layout.shares and tastes_vary and not layout.panel:
        return SeparatePeople(model)
    return None


@frozen(eq=False)
class Cases:
    """A chunk of whole cases."""

    cases: Part
    stages: Part
    starts: Ints  # each case's first stage, within the chunk


def in_whole_cases(chunks: Sequence[Part], stages: Data, cases: Data, starts: Ints) -> list[Cases]:
    """The stages' own chunks, moved on to the end of a case where they would cut one."""
    first = starts.searchsorted([chunk.numbers.start for chunk in chunks]).tolist()
    keeps = dict(zip(first, (chunk.keeps for chunk in chunks), strict=True))
    return [
        Cases(
            Part.of(cases, low, high),
            Part.of(stages, int(starts[low]), int(starts[high]), keeps[low]),
            starts[low:high] - starts[low],
        )
        for low, high in pairwise(dict.fromkeys([*first, cases.count]))
    ]


class ByCase:
    """Sums and scores in which a case is one unit, unless the stages' kernel has larger ones."""

    def __init__(self, stages: Kernel) -> None:
        self.stages, self.model = stages, stages.model

    def scores(self, chunk: Cases, values: Floats) -> Scores:
        found = self.stages.scores(chunk.stages, values)
        rows = [found.weighted, found.logliks]
        if len(found.weights) == chunk.stages.count:
            rows = [np.add.reduceat(own, chunk.starts) for own in rows]
        return Scores.of(chunk.cases, *rows) if len(rows[0]) == chunk.cases.count else found

    def sums(self, chunk: Cases, values: Floats, need: Need) -> Sums:
        if Need.OUTER not in need:
            return self.stages.sums(chunk.stages, values, need)
        sums = self.stages.sums(chunk.stages, values, need & ~Need.OUTER | Need.GRADIENT)
        found = self.scores(chunk, values)
        weights = np.where(found.weights > 0, found.weights, 1.0)
        return replace(sums, outer=(found.weighted.T / weights) @ found.weighted)
