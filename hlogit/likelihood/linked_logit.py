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
from hlogit.likelihood.linked_plan import plan_sweep
from hlogit.likelihood.people import Part
from hlogit.likelihood.sampling import Sample, draw_sample
from hlogit.model.model import Model
from hlogit.model.sampling import Sampling

VALUE, SLOPES, CURVATURES = range(3)  # the stages of the program


def _stacked(parts: list[Expression], cells: Cells, shape: tuple[int, int]) -> Floats:
    """(parts, cases or alternatives), of formulas that all broadcast to one row or column."""
    stacked = np.empty((len(parts), *shape))
    for place, values in enumerate(evaluate_all(parts, cells.lookup)):
        stacked[place] = values
    return stacked.reshape(len(parts), max(shape))


class LinkedLogit:
    """Vector lanes run across the alternatives of one case."""

    def __init__(self, model: Model, linkage: Linkage, summands: list[Summand]) -> None:
        self.model, self.linkage = model, linkage
        self._plan = plan = plan_sweep(model, linkage, summands)
        self._sweep = _ext.kernel("linked").Sweep(
            plan.program, len(plan.by_case), len(plan.by_alternative), len(plan.tables)
        )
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
        logliks, scores = np.zeros(chunk.count), np.zeros((chunk.count, free))
        hessian, curvatures = np.zeros((free, free)), np.zeros(len(plan.pairs))
        residuals = np.zeros(count)
        self._sweep.run(
            stage, count, weights, choices,
            np.ascontiguousarray(_stacked(plan.by_case, cells, (chunk.count, 1)).T),
            _stacked(plan.by_alternative, cells, (1, count)), tables, rows,
            sample and sample.alternatives, sample and sample.corrections,
            logliks, scores, means := np.zeros((chunk.count, free)), hessian, curvatures, residuals,
        )  # fmt: skip
        if sample:
            logliks += np.log(sample.times_chosen)
        if stage < CURVATURES:
            return logliks, scores, hessian, np.zeros(0)
        magnitude = hessian.diagonal() + np.einsum("n,nk,nk->k", weights, means, means)
        upper = np.zeros((free, free))
        upper[tuple(plan.pairs.T)] = curvatures
        fixed, counts = plan.fixed_curvatures, residuals != 0  # the rest may be undefined
        for pair, own in zip(fixed, _stacked(list(fixed.values()), cells, (1, count)), strict=True):
            upper[pair] = (own[counts] * residuals[counts]).sum()
        return logliks, scores, upper + upper.T - np.diag(upper.diagonal()) - hessian, magnitude

    def sums(self, chunk: Part, values: Floats, need: Need, sample: Sample | None) -> Sums:
        stage = CURVATURES if Need.HESSIAN in need else SLOPES if need else VALUE
        with np.errstate(all="ignore"):  # a wild trial point may overflow; the caller checks
            logliks, scores, hessian, magnitude = self._run(chunk, values, sample, stage)
            weights = chunk.rows("weight")
            sums = Sums.zeros(scores.shape[1], need, float((weights * logliks).sum()))
            weighted = scores * weights[:, None]
            if need:
                sums = replace(sums, gradient=weighted.sum(axis=0))
            if Need.OUTER in need:
                sums = replace(sums, outer=np.einsum("ni,nj->ij", weighted, scores))
        return replace(sums, hessian=hessian, magnitude=magnitude) if magnitude.size else sums

    def scores(self, chunk: Part, values: Floats, sample: Sample | None) -> Scores:
        logliks, scores, _, _ = self._run(chunk, values, sample, SLOPES)
        weights = chunk.rows("weight")
        return Scores.of(chunk, scores * weights[:, None], logliks * weights)
