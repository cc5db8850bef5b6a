"""An answer that is more than one choice, as a model and data of ordinary choices: its *stages*.

The stages of a case are adjacent and keep its columns, after which they may have more.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from hlogit import resources
from hlogit.arrays import Array, Ints
from hlogit.data.blocks import LANES, BlockMaker, Data, Layout, block_count, joined
from hlogit.data.ranks import explode, stage_counts, usable_ranks
from hlogit.frozen import frozen
from hlogit.model.answers import Answer
from hlogit.model.model import Model

MEMORY_SHARE = 0.3  # stages beyond this part of our memory are made anew in every pass
Fields = dict[str, Array]


class Staging(ABC):
    """`model` is that of the stages, and has the same parameters as the answers' own."""

    is_one_person = True  # so that a case's stages are multiplied within each draw or class

    def __init__(self, model: Model) -> None:
        self.model = replace(model, answer=Answer.CHOICE)

    @abstractmethod
    def counts(self, batch: Data) -> Ints:
        """How many stages each case has: at least one."""

    @abstractmethod
    def own_fields(self, batch: Data) -> Fields:
        """A row for each stage, of `choice` and of whatever else is not just its case's."""

    def fields(self, batch: Data) -> Fields:
        case = np.arange(batch.count).repeat(self.counts(batch))
        fields = self.own_fields(batch)
        for name in {"values", "weight", "available", "panel", "cluster"}.difference(fields):
            if batch.layout.offset(name) >= 0:
                fields[name] = batch.rows(name)[case]
        fields.setdefault("panel" if self.is_one_person else "case", batch.first + case)
        return fields

    def data(self, batch: Data, start: int, stop: int) -> Data:
        """Some of the stages of these cases."""
        fields = {name: rows[start:stop] for name, rows in self.fields(batch).items()}
        values, choice = fields.pop("values"), fields.pop("choice")
        return Data.from_rows(values, choice, len(self.model.alternatives), **fields)


class Ranking(Staging):
    """The best of all, then the best of the rest, and so on."""

    def counts(self, batch: Data) -> Ints:
        available = batch.availability()
        return stage_counts(usable_ranks(batch.rows("ranks"), available), available)

    def own_fields(self, batch: Data) -> Fields:
        available = batch.availability()
        stages = explode(usable_ranks(batch.rows("ranks"), available), available)
        return {"choice": stages.choice, "available": stages.available}


class SeparatePeople(Staging):
    """Counts, as a weighted choice for each alternative that anybody chose."""

    is_one_person = False

    def _taken(self, batch: Data) -> Array:
        taken = batch.rows("shares") > 0
        taken[np.arange(batch.count), batch.choices()] = True  # also if nobody came
        return taken

    def counts(self, batch: Data) -> Ints:
        return self._taken(batch).sum(axis=1)

    def own_fields(self, batch: Data) -> Fields:
        case, choice = np.nonzero(self._taken(batch))
        weight = batch.rows("weight")[case] * batch.rows("shares")[case, choice]
        return {"choice": choice, "weight": weight}


@frozen(eq=False)
class _StageBlocks(BlockMaker):
    """The stages `first` to `stop` - 1, of `cases` whose first stages are `starts`."""

    staging: Staging
    cases: Data
    starts: Ints
    first: int
    stop: int

    def _made(self) -> Array:
        before = int(self.starts[0])
        return self.staging.data(self.cases, self.first - before, self.stop - before).blocks

    def blocks(self, layout: Layout) -> Array:
        return self._made()

    def field(self, name: str) -> Array:
        return self._made()[name]

    def slice(self, start: int, stop: int) -> "_StageBlocks":
        first = self.first + start // LANES * LANES
        stop = min(self.first + block_count(stop) * LANES, self.stop)
        low, high = (self.starts.searchsorted([first, stop - 1], "right") - 1).tolist()
        cases = self.cases.slice(low, high + 1)
        starts = self.starts[cases.first - self.cases.first :][: cases.count + 1]
        return _StageBlocks(self.staging, cases, starts, first, stop)


def staged(staging: Staging, cases: Data) -> tuple[Data, Ints]:
    """The stages; and the first of each case, followed by their number."""
    starts = np.cumsum(np.concatenate([[0], *map(staging.counts, cases.batches())]))
    layout, count = staging.data(cases.slice(0, 1), 0, 1).layout, int(starts[-1])
    lazy = Data(layout, count, _StageBlocks(staging, cases, starts, 0, count))
    if block_count(count) * layout.dtype.itemsize > MEMORY_SHARE * resources.memory():
        return lazy, starts
    return joined(lazy.batches(), count), starts
