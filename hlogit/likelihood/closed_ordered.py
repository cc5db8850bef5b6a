"""The ordered probit and logit without random coefficients: P(y <= k) = F(cut_k - index)."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from hlogit import _ext
from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import LANES, Data, as_rows, block_count
from hlogit.data.utility_layer import UtilityLayer
from hlogit.likelihood.formula_plan import plan_formulas
from hlogit.likelihood.kernel import Kernel, Need, Prediction, Response, Scores, Sums
from hlogit.likelihood.people import Part, split_blocks
from hlogit.model.model import Model
from hlogit.model.parameters import Kind

CHUNK_WORK = 12_000_000  # multiplications: long beside a thread's overhead, short for sharing out
LINK_WORK = 300


class Result(IntEnum):
    """What ext/kernels/ordered.pyx gives for each observation."""

    LOGLIK = 0
    UPPER = 1  # its slope by the threshold above the category, less the index
    LOWER = 2
    UPPER_BEND = 3
    LOWER_BEND = 4
    INDEX = 5


class _Plan(NamedTuple):
    """Derivatives are by the index's own free parameters, and then by the thresholds."""

    normal: bool
    columns: Ints  # by term
    places: Ints  # by term: its parameter's among the index's free ones, or -1
    slots: Ints  # counts those


class _Outputs(NamedTuple):
    gradient: Floats | None = None
    hessian: Floats | None = None
    outer: Floats | None = None
    results: Floats | None = None  # (blocks, Result, LANES)
    design: Floats | None = None  # (blocks, the index's free parameters, LANES): its slopes


class _IndexResponse(Response):
    def __init__(self, results: Floats, values: Floats) -> None:
        self.probabilities, self._values = np.exp(results[:, Result.LOGLIK]), values
        self._by_index = -(results[:, Result.UPPER] + results[:, Result.LOWER])

    def slopes(self, rates: UtilityLayer) -> Floats:
        return self._by_index[:, :, None] * rates.values(self._values)[:, None, :1]


class ClosedOrdered(Kernel):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        utilities, constraints = model.utilities, model.constraints
        self._thresholds, self._terms = model.of_kind(Kind.THRESHOLD), utilities.terms
        used = set(utilities.coefficients).union(
            *(f.expression.parameters for f in utilities.nonlinear)
        )
        free = [index for index in sorted(used) if constraints.slots[index] >= 0]
        places = np.full(len(model.parameters) + 1, -1, np.int64)  # the last serves ONE
        places[free] = slots = np.arange(len(free), dtype=np.int64)
        columns = np.ascontiguousarray(self._terms.column, np.int64)
        self._plan = _Plan(
            model.family.has_normal_errors, columns, places[self._terms.parameter], slots
        )
        formulas = plan_formulas(utilities.nonlinear, places[:-1], 1)
        self._formulas = _ext.kernel("ordered").CompiledFormulas(formulas)
        self._to_free = constraints.matrix()[[*free, *self._thresholds]]
        self._columns = int(utilities.uses[0].max(initial=-1)) + 1
        self._work = LINK_WORK + formulas.work + len(self._to_free) * (len(free) + 4) // 2

    @property
    def targets(self) -> tuple[str, ...]:
        return ("index",)

    def split(self, data: Data) -> list[Part]:
        return split_blocks(data, max(4, CHUNK_WORK // (LANES * self._work)))

    def _run(self, data: Data, weights: Floats | None, values: Floats, outputs: _Outputs) -> float:
        """The kernel trusts its arguments, so their shapes are checked here."""
        layout = data.layout
        if layout.columns < self._columns or len(values) != len(self.model.parameters):
            raise ValueError("the data or the values do not belong to this model")
        loglik: float = _ext.kernel("ordered").sums(
            self._plan,
            self._formulas,
            np.ascontiguousarray(values, float),
            np.append(values, 1.0)[self._terms.parameter],
            np.array([-np.inf, *values[self._thresholds], np.inf]),
            data.blocks.view(np.uint8),
            (layout.dtype.itemsize, layout.offset("weight"), layout.offset("choice")),
            weights,
            outputs,
        )
        return loglik

    def sums(self, chunk: Part, values: Floats, need: Need) -> Sums:
        to_free, own = self._to_free, Sums.zeros(len(self._to_free), need)
        outputs = (part if part.size else None for part in (own.gradient, own.hessian, own.outer))
        loglik = self._run(chunk.blocks, chunk.lane_weights(), values, _Outputs(*outputs))
        if not need:
            return Sums.zeros(0, need, loglik)
        with np.errstate(all="ignore"):  # a wild trial point may overflow; the caller checks
            hessian, outer = (
                to_free.T @ matrix @ to_free if matrix.size else matrix
                for matrix in (own.hessian, own.outer)
            )
            magnitude = np.abs(own.hessian.diagonal()) @ to_free if hessian.size else own.magnitude
            return Sums(loglik, own.gradient @ to_free, hessian, outer, magnitude)

    def scores(self, chunk: Part, values: Floats) -> Scores:
        blocks, free = block_count(chunk.blocks.count), len(self._plan.slots)
        found = np.empty((blocks, len(Result), LANES)), np.empty((blocks, free, LANES))
        self._run(chunk.blocks, chunk.lane_weights(), values, _Outputs(None, None, None, *found))
        results, design = (as_rows(rows, chunk.skip + chunk.count)[chunk.skip :] for rows in found)
        weights, chosen = chunk.rows("weight")[:, None], np.maximum(chunk.rows("choice"), 0)
        results = weights * np.where(weights > 0, results, 0.0)
        upper, lower = results[:, [Result.UPPER]], results[:, [Result.LOWER]]
        by_cuts = np.pad(self._to_free[free:], ((1, 1), (0, 0)))
        scores = upper * by_cuts[chosen + 1] + lower * by_cuts[chosen]
        scores -= (upper + lower) * (design @ self._to_free[:free])
        return Scores.of(chunk, scores, results[:, Result.LOGLIK])

    def _by_category(self, batch: Data, values: Floats) -> Floats:
        """(observations, Result, categories), as if each category had been chosen."""
        copy, found = batch.with_rows(), []
        for category in range(len(self.model.alternatives)):
            copy.blocks["choice"] = category
            results = np.empty((block_count(batch.count), len(Result), LANES))
            self._run(copy, None, values, _Outputs(results=results))
            found.append(as_rows(results, batch.count))
        return np.stack(found, axis=2)

    def predict(self, batch: Data, values: Floats) -> Prediction:
        results = self._by_category(batch, values)
        logsums = np.full(batch.count, np.nan)
        return Prediction(np.exp(results[:, Result.LOGLIK]), results[:, Result.INDEX], logsums)

    def respond(self, batch: Data, values: Floats) -> Response:
        return _IndexResponse(self._by_category(batch, values), values)
