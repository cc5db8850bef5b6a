"""Takes the alternatives of size zero out of the choice sets of a long table."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from hlogit.arrays import Bools
from hlogit.data.blocks import Data
from hlogit.data.linked.forms import ColumnForms, Summand
from hlogit.data.linked.zero_sizes import without_size
from hlogit.errors import counted
from hlogit.formulas.algebra import ZERO
from hlogit.formulas.evaluation import evaluate
from hlogit.modelfile.cases.cells import ColumnReader
from hlogit.modelfile.cases.faults import Faults
from hlogit.modelfile.cases.layouts import Cases, LongCases
from hlogit.modelfile.cases.reading import CaseReader, Observations
from hlogit.modelfile.linked.table import LinkedTable


def chosen_without_size(subject: str, name: str, place: str) -> tuple[str, str]:
    """The fault, and the remedy."""
    return (
        f"In {subject}, the chosen alternative {name} has a size of 0 ({place}).",
        "Correct the size or the choice, add a size variable that is not 0 there, or leave such "
        "cases out with data.keep.",
    )


class LinkedReader(CaseReader):
    """Source i of the forms is the design's i-th input."""

    @property
    def table(self) -> LinkedTable:
        assert isinstance(self.index.table, LinkedTable)
        return self.index.table

    def forms(self) -> ColumnForms:
        inputs = list(self.design.inputs.values())
        return ColumnForms(inputs, self.model.recipes, self.design.columns)

    def of_alternatives(self) -> Collection[int]:
        """The sources that come from the table of alternatives."""
        return {
            source
            for source, reader in enumerate(self.readers.values())
            if isinstance(reader, ColumnReader)
            and self.table.link_of(reader.column) is self.table.alternatives is not None
        }


class SizedLongReader(LinkedReader):
    _closing: list[Summand]  # conditions under which their alternatives have no size
    _closed = 0  # rows

    def _without_size(self, cases: LongCases) -> Bools:
        readers, closed = list(self.readers.values()), np.zeros(len(cases.rows), bool)
        for own in self._closing:
            holds = evaluate(own.expression, lambda leaf: readers[leaf.value].defined(cases.rows))
            closed |= (holds == 1) & np.isin(cases.alternative, own.alternatives)
        return closed & cases.in_use

    def _data(self, cases: Cases) -> Data:
        assert isinstance(cases, LongCases)
        if self._closing and (closed := self._without_size(cases)).any():

            def explain(row: int) -> tuple[str, str]:
                link, name = (
                    self.table.alternatives,
                    cases.name_of(cases.alternative[row], cases.case[row]),
                )
                assert link
                record = int(cases.rows.numbers[link.records_column][row])
                return chosen_without_size(cases.subject(row), name, link.place(record))

            if (choice := self.answers.choice) is not None:
                chosen = cases.alternative == cases.choices(choice, "chosen")[cases.case]
                cases.report("no size", closed & chosen, explain)
            self._closed += int(closed.sum())
            cases.in_use = cases.in_use & ~closed
            cases.available = cases.scattered(cases.in_use)
        return super()._data(cases)

    def read(self, faults: Faults) -> Observations:
        sizes = self.of_alternatives()
        summands = self.forms().of_utilities(self.model.utilities)
        conditions = (replace(s, expression=without_size(s.expression, sizes)) for s in summands)
        self._closing = [own for own in conditions if own.expression is not ZERO]
        self.sets_differ |= bool(self._closing)
        observations = super().read(faults)
        if self._closed:
            text = (
                f"Unavailable for a size of 0: the alternatives of {counted(self._closed, 'row')}."
            )
            self.observer.note(text, self.specification.places.of("alternative_table"))
        return observations
