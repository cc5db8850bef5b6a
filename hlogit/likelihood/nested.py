"""The multinomial and nested logit."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from hlogit import _ext
from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import LANES, Data, Layout, as_rows, block_count
from hlogit.likelihood.kernel import DemandSlopes, Kernel, Need, Prediction, Response, Scores, Sums
from hlogit.likelihood.nested_plan import make_plan
from hlogit.likelihood.nested_response import NestedResponse, shares_within_nests
from hlogit.likelihood.nested_slopes import SlopePlan, demand_slopes, plan_slopes
from hlogit.likelihood.people import Part, person_sums, split_blocks
from hlogit.model.model import Model

CHUNK_WORK = 12_000_000  # multiplications: long beside a thread's overhead, short for sharing out
LEAST_CHUNKS = 32  # to share out, and to start from a part of them
CHUNK_BYTES = 8 << 20


def _offsets(layout: Layout) -> tuple[int, ...]:
    fields = ("weight", "choice", "available", "shares", "exposure")
    return (layout.dtype.itemsize, *map(layout.offset, fields))


class NestedLogit(Kernel):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._plan = make_plan(model)
        self._walk = _ext.kernel("nested").Walk(self._plan)
        self._columns = int(model.utilities.uses[0].max(initial=-1)) + 1

    @property
    def response_size(self) -> int:
        return 8 * self._plan.nodes

    def split(self, data: Data) -> list[Part]:
        # Clearing and adding up the matrices takes as long as several blocks add to them.
        matrices, each = LANES * self._plan.free**2, LANES * self._plan.work
        fair_share = each * (block_count(data.count) // LEAST_CHUNKS)
        by_work = max(CHUNK_WORK, 2 * matrices, min(64 * matrices, fair_share)) // each
        return split_blocks(data, max(1, min(by_work, CHUNK_BYTES // data.layout.dtype.itemsize)))

    def _arguments(self, data: Data, values: Floats) -> tuple[object, ...]:
        """The kernel trusts its arguments, so their shapes are checked here."""
        layout, blocks = data.layout, data.blocks
        if (
            len(values) != self._plan.parameters
            or layout.alternatives != self._plan.alternatives
            or layout.columns < self._columns
            or len(blocks) != block_count(data.count)
        ):
            raise ValueError("the data or the values do not belong to this model")
        raw = blocks.view(np.uint8)
        return raw, len(blocks), _offsets(layout), np.ascontiguousarray(values, float)

    def _add_up(self, chunk: Part, values: Floats, *outputs: Floats | None) -> float:
        arguments = self._arguments(chunk.blocks, values)
        return self._walk.sums(*arguments, chunk.lane_weights(), *outputs)

    def sums(self, chunk: Part, values: Floats, need: Need) -> Sums:
        sums = Sums.zeros(self._plan.free, need)
        parts = (sums.gradient, sums.hessian, sums.magnitude, sums.outer)
        outputs = [part if part.size else None for part in parts]
        return replace(sums, loglik=self._add_up(chunk, values, *outputs, None))

    def _lane_scores(self, chunk: Part, values: Floats) -> Floats:
        """(blocks, free + 1, LANES), with the log likelihoods last."""
        free = self._plan.free
        scores = np.empty((block_count(chunk.blocks.count), free + 1, LANES))
        self._add_up(chunk, values, np.empty(free), None, None, None, scores)
        return scores

    def scores(self, chunk: Part, values: Floats) -> Scores:
        rows = as_rows(self._lane_scores(chunk, values), chunk.skip + chunk.count)[chunk.skip :]
        return Scores.of(chunk, rows[:, :-1], rows[:, -1])

    def by_person(self, chunk: Part, values: Floats, first: Ints) -> Floats:
        return person_sums(self._lane_scores(chunk, values), chunk, first)

    def _by_node_in_blocks(self, batch: Data, values: Floats) -> list[Floats]:
        blocks = block_count(batch.count)
        outputs = [np.empty((blocks, self._plan.nodes, LANES)) for _ in range(3)]
        outputs.append(np.empty((blocks, LANES)))
        self._walk.predict(*self._arguments(batch, values), *outputs)
        return outputs

    def by_node(self, batch: Data, values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Every node's utility, share of its nest and probability; and the logsums."""
        outputs = self._by_node_in_blocks(batch, values)
        utilities, shares, probabilities, logsums = (as_rows(o, batch.count) for o in outputs)
        return utilities, shares, probabilities, logsums

    def predict(self, batch: Data, values: Floats) -> Prediction:
        utilities, _, probabilities, logsums = self.by_node(batch, values)
        count = self._plan.alternatives
        return Prediction(probabilities[:, :count], utilities[:, :count], logsums)

    def respond(self, batch: Data, values: Floats) -> Response:
        _, shares, probabilities, _ = self.by_node(batch, values)
        return NestedResponse(self.model.tree, values, shares, probabilities, len(self.targets))

    @cached_property
    def _slope_plan(self) -> SlopePlan:
        return plan_slopes(self.model)

    def demand_slopes(
        self, batch: Data, values: Floats, weights: Floats, logsum_weights: Floats
    ) -> DemandSlopes:
        *by_node, logsums = self._by_node_in_blocks(batch, values)
        both = weights, logsum_weights
        slopes = demand_slopes(self.model, self._slope_plan, batch, values, by_node, both)
        probabilities = as_rows(by_node[2][:, : self._plan.alternatives], batch.count)
        return DemandSlopes(probabilities, as_rows(logsums, batch.count), *slopes)

    def respond_at_shares(self, means: Data, values: Floats, shares: Floats) -> Response:
        within, overall = shares_within_nests(self.model.tree, shares)
        return NestedResponse(self.model.tree, values, within, overall, len(self.targets))
