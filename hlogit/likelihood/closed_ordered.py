"""The ordered probit and logit without random coefficients: P(y <= k) = F(cut_k - index)."""

from enum import IntEnum

import numpy as np

from hlogit import _ext
from hlogit.arrays import Floats
from hlogit.data.blocks import LANES, Data, as_rows, block_count
from hlogit.likelihood.kernel import Kernel, Need, Prediction, Response, Scores, Sums
from hlogit.likelihood.simulated import SimulatedResponse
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


class ClosedOrdered(Kernel[Data]):
    """The compiled kernel gives derivatives by the terms and the thresholds."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._normal = model.family.has_normal_errors
        self._thresholds = model.of_kind(Kind.THRESHOLD)
        self._terms = model.utilities.terms
        to_free = np.vstack([model.constraints.matrix(), np.zeros(model.constraints.count)])
        self._to_free = to_free[[*self._terms.parameter.tolist(), *self._thresholds]]

    @property
    def targets(self) -> tuple[str, ...]:
        return ("index",)

    def split(self, data: Data) -> list[Data]:
        work = LINK_WORK + len(self._to_free) * (len(self._terms) + 4) // 2
        return list(data.split(max(4, CHUNK_WORK // (LANES * work))))

    def _coefficients(self, values: Floats) -> Floats:
        return np.append(values, 1.0)[self._terms.parameter]

    def _run(self, data: Data, values: Floats, *outputs: Floats | None) -> float:
        layout, blocks, columns = data.layout, data.blocks, self._terms.column
        if layout.columns <= columns.max(initial=-1):
            raise ValueError("the data do not belong to this model")
        loglik: float = _ext.kernel("ordered").sums(
            self._normal,
            blocks.view(np.uint8),
            len(blocks),
            (layout.dtype.itemsize, layout.offset("weight"), layout.offset("choice")),
            np.ascontiguousarray(columns, np.int64),
            np.arange(len(columns), dtype=np.int64),
            self._coefficients(values),
            np.array([-np.inf, *values[self._thresholds], np.inf]),
            *outputs,
        )
        return loglik

    def sums(self, chunk: Data, values: Floats, need: Need) -> Sums:
        to_free = self._to_free
        own = Sums.zeros(len(to_free), need)
        outputs = [part if part.size else None for part in (own.gradient, own.hessian, own.outer)]
        loglik = self._run(chunk, values, *outputs, None)
        if not need:
            return Sums.zeros(0, need, loglik)
        with np.errstate(all="ignore"):  # a wild trial point may overflow; the caller checks
            hessian, outer = (
                to_free.T @ matrix @ to_free if matrix.size else matrix
                for matrix in (own.hessian, own.outer)
            )
            magnitude = np.abs(own.hessian.diagonal()) @ to_free if hessian.size else own.magnitude
            return Sums(loglik, own.gradient @ to_free, hessian, outer, magnitude)

    def _results(self, data: Data, values: Floats) -> Floats:
        results = np.empty((block_count(data.count), len(Result), LANES))
        self._run(data, values, None, None, None, results)
        return as_rows(results, data.count)

    def _design(self, data: Data) -> Floats:
        return np.column_stack([data.values(), np.ones(data.count)])[:, self._terms.column]

    def scores(self, chunk: Data, values: Floats) -> Scores:
        weights, chosen = chunk.weights(), np.maximum(chunk.choices(), 0)
        results = np.where(weights[:, None] > 0, self._results(chunk, values), 0) * weights[:, None]
        upper, lower = results[:, [Result.UPPER]], results[:, [Result.LOWER]]
        by_terms, by_cuts = np.split(self._to_free, [len(self._terms)])
        by_cuts = np.pad(by_cuts, ((1, 1), (0, 0)))
        scores = upper * by_cuts[chosen + 1] + lower * by_cuts[chosen]
        scores -= (upper + lower) * (self._design(chunk) @ by_terms)
        group = "cluster" if chunk.layout.cluster else "panel" if chunk.layout.panel else None
        clusters = chunk.rows(group) if group else None
        return Scores(scores, results[:, Result.LOGLIK], weights, chosen, clusters)

    def _by_category(self, batch: Data, values: Floats) -> Floats:
        """(observations, results, categories), as if each category had been chosen."""
        copy, found = batch.with_rows(), []
        for category in range(len(self.model.alternatives)):
            copy.blocks["choice"] = category
            found.append(self._results(copy, values))
        return np.stack(found, axis=2)

    def predict(self, batch: Data, values: Floats) -> Prediction:
        probabilities = np.exp(self._by_category(batch, values)[:, Result.LOGLIK])
        index = self._design(batch) @ self._coefficients(values)
        utilities = np.broadcast_to(index[:, None], probabilities.shape)
        return Prediction(probabilities, utilities, np.full(batch.count, np.nan))

    def respond(self, batch: Data, values: Floats) -> Response:
        results = self._by_category(batch, values)
        slopes = -(results[:, Result.UPPER] + results[:, Result.LOWER])[:, :, None, None]
        return SimulatedResponse(self.model, values, np.exp(results[:, Result.LOGLIK]), slopes)
