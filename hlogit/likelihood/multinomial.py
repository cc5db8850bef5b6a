"""The logit without nests, which is quick with linked data, and can sample alternatives."""

from weakref import WeakKeyDictionary

from hlogit.arrays import Floats
from hlogit.data.blocks import LANES, Data
from hlogit.data.linked.blocks import Linkage, LinkedBlocks
from hlogit.likelihood.kernel import Need, Scores, Sums
from hlogit.likelihood.linked_logit import LinkedLogit
from hlogit.likelihood.nested import NestedLogit
from hlogit.likelihood.people import Part, split_blocks
from hlogit.likelihood.sampling import (
    Sample,
    restricted_to_sample,
    sample_of_blocks,
    with_corrections,
)
from hlogit.model.model import Model

MOST_SUMMANDS = (
    100  # each costs in every alternative here, and elsewhere only in those that have it
)
CHUNK_CELLS = 4_000_000  # long beside what Python does for each chunk
MOST_BLOCKS = 64  # in a chunk, so that small data is shared out too
KEPT_DRAWS = 10_000_000  # those past this many are drawn anew in every pass


class MultinomialLogit(NestedLogit):
    """Predictions are always over all alternatives."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._linked: WeakKeyDictionary[Linkage, LinkedLogit | None] = WeakKeyDictionary()
        self._corrected: dict[int, NestedLogit] = {}  # by the number of the data's columns

    def _for_linked(self, data: Data) -> LinkedLogit | None:
        if not isinstance(data.source, LinkedBlocks):
            return None
        if (linkage := data.source.linkage) not in self._linked:
            summands = linkage.forms.of_utilities(self.model.utilities)
            is_quicker = max(len(summands), self.model.constraints.count) <= MOST_SUMMANDS
            self._linked[linkage] = (
                LinkedLogit(self.model, linkage, summands) if is_quicker else None
            )
        return self._linked[linkage]

    def split(self, data: Data) -> list[Part]:
        sampling = self.model.sampling
        if self._for_linked(data):
            width = sampling.size if sampling else len(self.model.alternatives)
            chunks = split_blocks(data, max(1, min(CHUNK_CELLS // (LANES * width), MOST_BLOCKS)))
        else:
            chunks = super().split(data)
        for chunk in chunks if sampling else ():
            chunk.keeps = bool(sampling and chunk.numbers.stop * sampling.size <= KEPT_DRAWS)
        return chunks

    def _sample(self, chunk: Part, linked: LinkedLogit | None) -> Sample | None:
        if (sampling := self.model.sampling) is None:
            return None
        sample: Sample = chunk.kept or (
            linked.draw(sampling, chunk) if linked else sample_of_blocks(sampling, chunk.blocks)
        )
        chunk.kept = sample if chunk.keeps else None
        return sample

    def _on_samples(self, chunk: Part) -> NestedLogit:
        if (columns := chunk.blocks.layout.columns) not in self._corrected:
            self._corrected[columns] = NestedLogit(with_corrections(self.model, columns))
        return self._corrected[columns]

    def sums(self, chunk: Part, values: Floats, need: Need) -> Sums:
        linked = self._for_linked(chunk.blocks)
        sample = self._sample(chunk, linked)
        if linked:
            return linked.sums(chunk, values, need, sample)
        if sample:
            return self._on_samples(chunk).sums(restricted_to_sample(chunk, sample), values, need)
        return super().sums(chunk, values, need)

    def scores(self, chunk: Part, values: Floats) -> Scores:
        linked = self._for_linked(chunk.blocks)
        sample = self._sample(chunk, linked)
        if linked:
            return linked.scores(chunk, values, sample)
        if sample:
            return self._on_samples(chunk).scores(restricted_to_sample(chunk, sample), values)
        return super().scores(chunk, values)
