"""The multinomial logit straight on the sources of linked data, without making its blocks."""

from dataclasses import replace

import numpy as np

from hlogit import _ext
from hlogit.arrays import Array, Floats, Ints
from hlogit.data.linked.blocks import Linkage, LinkedBlocks
from hlogit.data.linked.forms import Summand, added_up
from hlogit.data.linked.sources import Cells, Shared, Varies, how_it_varies
from hlogit.formulas import algebra
from hlogit.formulas.evaluation import evaluate_all
from hlogit.formulas.expression import Expression, column
from hlogit.likelihood.kernel import Need, Scores, Sums
from hlogit.likelihood.linked_plan import CURVATURES, SLOPES, VALUE, plan_sweep
from hlogit.likelihood.people import Part
from hlogit.likelihood.sampling import Sample, draw_sample
from hlogit.model.model import Model
from hlogit.model.sampling import Sampling


def _stacked(parts: list[Expression], cells: Cells, shape: tuple[int, int]) -> Floats:
    """(parts, cases or alternatives), of formulas that all broadcast to one row or column."""
    stacked = np.empty((len(parts), *shape))
    for place, values in enumerate(evaluate_all(parts, cells.lookup)):
        stacked[place] = values
    return stacked.reshape(len(parts), max(shape))


def _by_case(parts: list[Expression], cells: Cells) -> Floats:
    """(cases, parts)"""
    return np.ascontiguousarray(_stacked(parts, cells, (len(cells), 1)).T)


def _times_leads(factors: Floats, leads: Floats) -> Floats:
    """A case that does not count has no leads, and its factors may be undefined."""
    return np.where(leads == 0, 0.0, factors * leads)


class LinkedLogit:
    """Vector lanes run across the alternatives of one case."""

    def __init__(self, model: Model, linkage: Linkage, summands: list[Summand]) -> None:
        self.model, self.linkage = model, linkage
        self._plan = plan = plan_sweep(model, linkage, summands)
        self._sweep = _ext.kernel("linked").Sweep(plan)
        self._weights = algebra.ONE
        if model.sampling and model.sampling.weights is not None:
            parts = linkage.forms.of_columns(model.sampling.weights)
            self._weights = added_up(parts, plan.sources, linkage.alternatives)

    def _cells(self, chunk: Part, values: Floats | None = None) -> Cells:
        assert isinstance(chunk.blocks.source, LinkedBlocks)
        stored = chunk.blocks.source.stored.values()[chunk.skip : chunk.skip + chunk.count]
        return Cells(self._plan.sources, stored, values)

    def draw(self, sampling: Sampling, chunk: Part) -> Sample:
        """The sample of each of the chunk's own cases."""
        cells, choices, count = self._cells(chunk), chunk.rows("choice"), self.linkage.alternatives
        weights = algebra.where(self.linkage.available, self._weights, algebra.ZERO)
        parts = list(cells.in_parts(count))
        if Varies.BY_CASE not in how_it_varies(weights, cells.sources):
            parts = [(slice(0, None), cells)]
        samples = []
        for cases, part in parts:
            own = part.evaluate(weights)
            own = np.broadcast_to(own, (len(own), count))
            samples.append(draw_sample(sampling, chunk.numbers[cases.start], own, choices[cases]))
        return Sample.joined(samples)

    def _tables(self, cells: Cells) -> tuple[list[Array], Ints]:
        """Those of the program, and the (cases, tables) rows. The kernel trusts what is checked."""
        tables, rows = [], np.empty((len(cells), len(self._plan.tables)), np.int64)
        for place, index in enumerate(self._plan.tables):
            source = cells.sources[index]
            if isinstance(source, Shared):
                table, rows[:, place] = source.table, cells.rows(source)
            else:
                table, rows[:, place] = cells.lookup(column(index)), np.arange(len(cells))
            tables.append(np.ascontiguousarray(table))
            fits = table.shape[1] == self.linkage.alternatives and table.dtype in ("f4", "f8")
            if not (fits and 0 <= rows[:, place].min() <= rows[:, place].max() < len(table)):
                raise ValueError("a table does not belong to this data")
        return tables, rows

    def _run(
        self, chunk: Part, values: Floats, sample: Sample | None, stage: int
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Each case's log likelihood and score, unweighted; the Hessian and its magnitude."""
        plan, cells, count = self._plan, self._cells(chunk, values), self.linkage.alternatives
        free, weights = self.model.constraints.count, np.ascontiguousarray(chunk.rows("weight"))
        choices, (tables, rows) = chunk.rows("choice").astype(np.int64), self._tables(cells)
        if choices.max() >= count:
            raise ValueError("a choice is no alternative")
        logliks, leads = np.zeros(chunk.count), np.zeros((chunk.count, plan.bases(stage)))
        information, magnitude = np.zeros((free, free)), np.zeros(free)
        factors = _by_case(plan.slopes.factors if stage else [], cells)
        self._sweep.run(
            stage, count, weights, choices, _by_case(plan.by_case, cells),
            _stacked(plan.by_alternative, cells, (1, count)), tables, rows,
            sample and sample.alternatives, sample and sample.corrections, factors,
            logliks, leads, information, magnitude,
        )  # fmt: skip
        if sample:
            logliks += np.log(sample.times_chosen)
        scores = _times_leads(factors, leads[:, plan.slopes.bases] if stage else leads)
        lower = -information
        if stage == CURVATURES:
            own = _by_case(plan.curvatures.factors, cells)
            curvatures = _times_leads(own, leads[:, plan.curvatures.bases]) * weights[:, None]
            lower[plan.pairs.max(axis=1), plan.pairs.min(axis=1)] += curvatures.sum(axis=0)
        return logliks, scores, lower + np.tril(lower, -1).T, magnitude

    def sums(self, chunk: Part, values: Floats, need: Need, sample: Sample | None) -> Sums:
        stage = CURVATURES if Need.HESSIAN in need else SLOPES if need else VALUE
        with np.errstate(all="ignore"):  # a wild trial point may overflow; the caller checks
            logliks, scores, hessian, magnitude = self._run(chunk, values, sample, stage)
            weights = chunk.rows("weight")
            sums = Sums.zeros(len(hessian), need, float((weights * logliks).sum()))
            weighted = scores * weights[:, None]
            if need:
                sums = replace(sums, gradient=weighted.sum(axis=0))
            if Need.OUTER in need:
                sums = replace(sums, outer=np.einsum("ni,nj->ij", weighted, scores))
        return replace(sums, hessian=hessian, magnitude=magnitude) if stage == CURVATURES else sums

    def scores(self, chunk: Part, values: Floats, sample: Sample | None) -> Scores:
        logliks, scores, _, _ = self._run(chunk, values, sample, SLOPES)
        weights = chunk.rows("weight")
        return Scores.of(chunk, scores * weights[:, None], logliks * weights)
