"""The ordered probit and logit without random coefficients: P(y <= k) = F(cut_k - index)."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from hlogit import _ext
from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import LANES, Data, as_rows, block_count
from hlogit.data.utility_layer import UtilityLayer
from hlogit.likelihood.kernel import Kernel, Need, Prediction, Response, Scores, Sums
from hlogit.model.model import Model
from hlogit.model.parameters import Kind
from hlogit.model.utilities import ONE, Terms

CHUNK_WORK = 12_000_000  # multiplications: long beside a thread's overhead, short for sharing out
LINK_WORK = 300


class Result(IntEnum):
    """What ext/kernels/ordered.pyx gives for each observation."""

    LOGLIK = 0
    UPPER = 1  # its slope by the threshold above the category, less the index
    LOWER = 2
    UPPER_BEND = 3
    LOWER_BEND = 4


@dataclass(frozen=True, eq=False)
class _Index:
    """The sum of some columns of the data times their coefficients."""

    data: Data
    columns: Ints  # or ONE
    coefficients: Floats
    layer: UtilityLayer | None = None  # of the part that is not linear

    @property
    def design(self) -> Floats:
        return np.column_stack([self.data.values(), np.ones(self.data.count)])[:, self.columns]


class _IndexResponse(Response):
    def __init__(self, results: Floats, values: Floats) -> None:
        self.probabilities, self._values = np.exp(results[:, Result.LOGLIK]), values
        self._by_index = -(results[:, Result.UPPER] + results[:, Result.LOWER])

    def slopes(self, rates: UtilityLayer) -> Floats:
        return self._by_index[:, :, None] * rates.values(self._values)[:, None, :1]


class ClosedOrdered(Kernel[Data]):
    """The compiled kernel gives derivatives by the terms of the index, and by the thresholds.

    What is not linear becomes more terms: its value, and with a coefficient of 0 each of its slopes.
    """

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        utilities, constraints = model.utilities, model.constraints
        self._thresholds = model.of_kind(Kind.THRESHOLD)
        self._terms, self._rest = utilities.terms, replace(utilities, terms=Terms.of([]))
        named = frozenset().union(*(f.expression.parameters for f in utilities.nonlinear))
        self._nonlinear = [index for index in sorted(named) if constraints.slots[index] >= 0]
        added = [ONE, *self._nonlinear] if utilities.nonlinear else []
        to_free = np.vstack([constraints.matrix(), np.zeros(constraints.count)])
        self._by_terms = to_free[[*self._terms.parameter.tolist(), *added]]
        self._to_free = np.vstack([self._by_terms, to_free[self._thresholds]])

    @property
    def targets(self) -> tuple[str, ...]:
        return ("index",)

    def split(self, data: Data) -> list[Data]:
        work = LINK_WORK + len(self._to_free) * (len(self._by_terms) + 4) // 2
        return list(data.split(max(4, CHUNK_WORK // (LANES * work))))

    def _linearised(self, data: Data, values: Floats, with_slopes: bool) -> _Index:
        columns, coefficients = self._terms.column, np.append(values, 1.0)[self._terms.parameter]
        if data.layout.columns <= columns.max(initial=-1):
            raise ValueError("the data do not belong to this model")
        if not self._rest.nonlinear:
            return _Index(data, columns, coefficients)
        layer = UtilityLayer(self._rest, data.values(), 1)
        slopes = layer.slopes(values, self._nonlinear if with_slopes else [])[:, 0]
        added = np.hstack([layer.values(values), slopes])
        return _Index(
            data.with_rows(values=np.hstack([layer.columns, added])),
            np.append(columns, data.layout.columns + np.arange(added.shape[1])),
            np.concatenate([coefficients, [1.0], np.zeros(slopes.shape[1])]),
            layer,
        )

    def _run(self, index: _Index, values: Floats, *outputs: Floats | None) -> float:
        layout, blocks = index.data.layout, index.data.blocks
        loglik: float = _ext.kernel("ordered").sums(
            self.model.family.has_normal_errors,
            blocks.view(np.uint8),
            len(blocks),
            (layout.dtype.itemsize, layout.offset("weight"), layout.offset("choice")),
            index.data.other_weights,
            np.ascontiguousarray(index.columns, np.int64),
            np.arange(len(index.columns), dtype=np.int64),
            index.coefficients,
            np.array([-np.inf, *values[self._thresholds], np.inf]),
            *outputs,
        )
        return loglik

    def _results(self, index: _Index, values: Floats) -> Floats:
        results = np.empty((block_count(index.data.count), len(Result), LANES))
        self._run(index, values, None, None, None, results)
        return as_rows(results, index.data.count)

    def _weighted_results(self, index: _Index, values: Floats) -> Floats:
        weights = index.data.weights()[:, None]
        return weights * np.where(weights > 0, self._results(index, values), 0.0)

    def sums(self, chunk: Data, values: Floats, need: Need) -> Sums:
        to_free, index = self._to_free, self._linearised(chunk, values, bool(need))
        own = Sums.zeros(len(to_free), need)
        outputs = [part if part.size else None for part in (own.gradient, own.hessian, own.outer)]
        loglik = self._run(index, values, *outputs, None)
        if not need:
            return Sums.zeros(0, need, loglik)
        with np.errstate(all="ignore"):  # a wild trial point may overflow; the caller checks
            if index.layer and own.hessian.size:
                results = self._weighted_results(index, values)
                adjoints = -(results[:, [Result.UPPER]] + results[:, [Result.LOWER]])
                curvature = index.layer.curvature(values, adjoints)
                last = slice(len(self._terms) + 1, len(self._by_terms))
                own.hessian[last, last] += curvature[np.ix_(self._nonlinear, self._nonlinear)]
            hessian, outer = (
                to_free.T @ matrix @ to_free if matrix.size else matrix
                for matrix in (own.hessian, own.outer)
            )
            magnitude = np.abs(own.hessian.diagonal()) @ to_free if hessian.size else own.magnitude
            return Sums(loglik, own.gradient @ to_free, hessian, outer, magnitude)

    def scores(self, chunk: Data, values: Floats) -> Scores:
        index, chosen = self._linearised(chunk, values, True), np.maximum(chunk.choices(), 0)
        results = self._weighted_results(index, values)
        upper, lower = results[:, [Result.UPPER]], results[:, [Result.LOWER]]
        by_cuts = np.pad(self._to_free[len(self._by_terms) :], ((1, 1), (0, 0)))
        scores = upper * by_cuts[chosen + 1] + lower * by_cuts[chosen]
        scores -= (upper + lower) * (index.design @ self._by_terms)
        group = "cluster" if chunk.layout.cluster else "panel" if chunk.layout.panel else None
        clusters = chunk.rows(group) if group else None
        return Scores(scores, results[:, Result.LOGLIK], chunk.weights(), chosen, clusters)

    def _by_category(self, batch: Data, values: Floats) -> tuple[Floats, Floats]:
        """The index; and (observations, results, categories), as if each had been chosen."""
        index, found = self._linearised(batch.with_rows(), values, False), []
        for category in range(len(self.model.alternatives)):
            index.data.blocks["choice"] = category
            found.append(self._results(index, values))
        return index.design @ index.coefficients, np.stack(found, axis=2)

    def predict(self, batch: Data, values: Floats) -> Prediction:
        index, results = self._by_category(batch, values)
        probabilities = np.exp(results[:, Result.LOGLIK])
        utilities = np.broadcast_to(index[:, None], probabilities.shape)
        return Prediction(probabilities, utilities, np.full(batch.count, np.nan))

    def respond(self, batch: Data, values: Floats) -> Response:
        return _IndexResponse(self._by_category(batch, values)[1], values)
