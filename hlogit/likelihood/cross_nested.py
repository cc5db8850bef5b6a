"""The cross-nested logit."""

from dataclasses import replace

import numpy as np

from hlogit import _ext
from hlogit.arrays import Floats
from hlogit.data.blocks import LANES, Data, as_rows, block_count
from hlogit.data.utility_layer import UtilityLayer
from hlogit.likelihood.cross_nested_plan import Plan
from hlogit.likelihood.kernel import Kernel, Need, Prediction, Response, Scores, Sums
from hlogit.likelihood.people import CHUNK_BYTES, CHUNK_WORK, Part, split_blocks
from hlogit.model.model import Model
from hlogit.model.parameters import Kind


class _Response(Response):
    def __init__(self, values: Floats, probabilities: Floats, by_utility: Floats) -> None:
        self._values, self.probabilities, self._by_utility = values, probabilities, by_utility

    def slopes(self, rates: UtilityLayer) -> Floats:
        return self._by_utility * rates.values(self._values)[:, None, :]


class CrossNestedLogit(Kernel):
    """For a model whose family has a network."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        assert model.family.network is not None
        self._plan = Plan(model, model.family.network)
        self._walk = _ext.kernel("cross_nested").Walk(self._plan)
        self._columns = int(model.utilities.uses[0].max(initial=-1)) + 1
        self._free = model.constraints.count
        self._structural = model.constraints.of_kind(Kind.DISSIMILARITY, Kind.ALLOCATION)

    @property
    def response_size(self) -> int:
        return 2 * super().response_size + 4 * len(self._plan.own_slot)

    def split(self, data: Data) -> list[Part]:
        rounds = data.layout.alternatives if data.layout.shares else 1
        by_work = CHUNK_WORK // (LANES * self._plan.work * rounds)
        return split_blocks(data, max(2, min(by_work, CHUNK_BYTES // data.layout.dtype.itemsize)))

    def _arguments(self, data: Data, values: Floats) -> tuple[object, ...]:
        """The kernel trusts its arguments, so their shapes are checked here."""
        layout, blocks = data.layout, data.blocks
        if (
            len(values) != len(self.model.parameters)
            or layout.alternatives != self._plan.alternatives
            or layout.columns < self._columns
            or len(blocks) != block_count(data.count)
        ):
            raise ValueError("the data or the values do not belong to this model")
        offsets = map(layout.offset, ("weight", "choice", "available", "shares"))
        point = self._plan.at(values)
        return blocks.view(np.uint8), len(blocks), (layout.dtype.itemsize, *offsets), point

    def _add_up(self, chunk: Part, values: Floats, *outputs: Floats | None) -> float:
        arguments = self._arguments(chunk.blocks, values)
        return self._walk.sums(*arguments, chunk.lane_weights(), *outputs)

    def sums(self, chunk: Part, values: Floats, need: Need) -> Sums:
        sums = Sums.zeros(self._free, need)
        parts = (sums.gradient, sums.hessian, sums.magnitude, sums.outer)
        loglik = self._add_up(chunk, values, *(part if part.size else None for part in parts), None)
        if sums.magnitude.size:
            # These have no units, so that a curvature far below the weight is none.
            sums.magnitude[self._structural] += chunk.rows("weight").sum()
        return replace(sums, loglik=loglik)

    def scores(self, chunk: Part, values: Floats) -> Scores:
        scores = np.empty((block_count(chunk.blocks.count), self._free + 1, LANES))
        self._add_up(chunk, values, np.empty(self._free), None, None, None, scores)
        rows = as_rows(scores, chunk.skip + chunk.count)[chunk.skip :]
        return Scores.of(chunk, rows[:, :-1], rows[:, -1])

    def _predict(self, batch: Data, values: Floats, slopes: Floats | None) -> Prediction:
        shape = (block_count(batch.count), len(self._plan.own_slot), LANES)
        outputs = np.empty(shape), np.empty(shape)
        self._walk.predict(*self._arguments(batch, values), *outputs, slopes)
        by_node, probabilities = (as_rows(output, batch.count) for output in outputs)
        own, available = slice(self._plan.alternatives), batch.availability()
        return Prediction(
            probabilities[:, own] * available, by_node[:, own] * available, by_node[:, -1]
        )

    def predict(self, batch: Data, values: Floats) -> Prediction:
        return self._predict(batch, values, None)

    def respond(self, batch: Data, values: Floats) -> Response:
        count = self._plan.alternatives
        slopes = np.empty((block_count(batch.count), count, count, LANES))
        probabilities = self._predict(batch, values, slopes).probabilities
        return _Response(values, probabilities, as_rows(slopes, batch.count))
