"""Gathers what $GEN.STATS and $PRINT MAT.STAT ask for, as the observations go by."""

import numpy as np

from hlogit.alogit.language import limits
from hlogit.alogit.language.expressions import written
from hlogit.alogit.log.records import DataStatistics
from hlogit.alogit.reading.control_file import ControlFile, Task
from hlogit.analysis.data_statistics import (
    ComponentStatistics,
    Contrasts,
    ItemStatistics,
    data_terms,
    node_availability,
)
from hlogit.analysis.moments import Comoments
from hlogit.arrays import Floats
from hlogit.data.blocks import Data
from hlogit.errors import InputError


class StatisticsGatherer:
    def __init__(self, control: ControlFile) -> None:
        assert control.compiled is not None
        self._compiled, self._model = compiled, model = control.compiled, control.model
        asked, level = control.controls.statistics_options, control.controls.options["mat.stat"]
        self.found = found = DataStatistics(ItemStatistics(compiled.requests.statistics))
        self._correlated: list[int] = []  # columns
        if model and "utilities" in asked:
            found.terms, found.rows = data_terms(model), compiled.requests.row_labels
            labels = {c: written(compiled.column_data[c]) for c in found.terms.column.tolist()}
            found.utilities = ItemStatistics([labels[c] for c in found.terms.column.tolist()])
            self._correlated = [c for c, label in labels.items() if label not in found.items.labels]
            found.correlated = [labels[column] for column in self._correlated]
        if "correl" in asked:
            found.correlated = [*found.items.labels, *found.correlated]
            if len(found.correlated) > limits.CORRELATED:
                raise InputError(
                    f"CORREL would cover {len(found.correlated):,} items, and the limit is "
                    f"{limits.CORRELATED}.",
                    "List fewer.",
                    control.controls.given["$gen.stats"],
                )
            found.correlations = Comoments(len(found.correlated))
        if compiled.components and "error_comp" in asked:
            found.components = ComponentStatistics(compiled.components, compiled.structure.draws)
        if model and level and control.task is not Task.APPLY:
            found.contrasts = Contrasts(model, in_full=level > 1)

    def add(self, final: Floats, observed: Floats, data: Data | None = None) -> None:
        """The two rows of the same records, and their observations if there is a model."""
        found, compiled = self.found, self._compiled
        items = compiled.final.part(final, "statistics")
        columns = compiled.observed.part(observed, "columns")
        weights = compiled.observed.single(observed, "weight").clip(0)
        found.items.add(items, weights)
        if found.correlations:
            found.correlations.add(np.hstack([items, columns[:, self._correlated]]), weights)
        if found.components:
            found.components.add(columns, weights)
        if data and self._model and found.utilities and found.terms is not None:
            present = node_availability(self._model, data)[:, found.terms.node]
            found.utilities.add(data.values()[:, found.terms.column], data.weights(), present)
        if data and found.contrasts:
            found.contrasts.add(data)
