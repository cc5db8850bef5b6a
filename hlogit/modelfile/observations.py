"""Reads a table's cases, by a plan, into the blocks that the kernels work on."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from hlogit.arrays import Array, Floats, Ints
from hlogit.data.blocks import LANES, Data
from hlogit.errors import InputError
from hlogit.formats.block_file import gather
from hlogit.limits import LARGEST
from hlogit.modelfile.cases import Cases, Context, LongCases, WideCases
from hlogit.modelfile.design import Part
from hlogit.modelfile.first_pass import AlternativeCodes, labels_in
from hlogit.modelfile.reading_plan import Plan
from hlogit.observer import Observer
from hlogit.tables.table import Labels, Rows, no_rows, rows_at_once


@dataclass(frozen=True, eq=False)
class Observations:
    """All but `data` are empty unless labels were asked for."""

    data: Data
    cases: tuple[str, ...]  # of a long table, in the order of `data`
    persons: tuple[str, ...]  # by their numbers in the panel
    lines: Ints  # (observations, 1 or alternatives): where their rows are; -1 if there is none

    @property
    def order(self) -> Ints:
        """The observations as they first appear in the table."""
        return np.argsort(np.where(self.lines < 0, np.iinfo(np.int64).max, self.lines).min(axis=1))


class Numbering:
    """Numbers labels by first appearance. Where each comes in one run, none need be kept."""

    def __init__(self, in_runs: bool) -> None:
        self.in_runs, self.count = in_runs, 0
        self.known: dict[str, int] = {}

    def of(self, labels: Labels) -> Ints:
        numbers = np.zeros(len(labels.levels), np.int64)
        first = labels.first_rows()
        for code in np.argsort(first)[: np.count_nonzero(first < len(labels.codes))].tolist():
            numbers[code] = number = self.known.setdefault(labels.levels[code], self.count)
            self.count += number == self.count
        if self.in_runs:
            self.known = {labels[-1]: self.known[labels[-1]]}
        return numbers[labels.codes]


class Assembler:
    def __init__(self, plan: Plan, with_labels: bool, observer: Observer) -> None:
        self.plan, self.with_labels, self.observer = plan, with_labels, observer
        design = plan.design
        codes = AlternativeCodes(design.coding.alternatives, design.coding.first_code)
        self.context = Context(plan.table, plan.identifiers, codes, plan.available, plan.scales)
        self.persons, self.clusters = Numbering(not with_labels), Numbering(False)
        self.cases: list[str] = []
        self.lines: list[Ints] = []
        self.weight = 0.0
        self.last: dict[str, tuple[int, float]] = {}  # the last person so far, and their value
        self.needed: dict[str, set[int]] = {}  # the alternatives, by attribute
        for variable in design.variables.values():
            if len(variable.parts) == 1 and variable.alternatives is not None:
                self.needed.setdefault(variable.parts[0].factor, set()).update(variable.columns)

    def _sorted(self, batches: Iterable[Rows]) -> Iterator[Rows]:
        """All rows at once, those of a case and of a person together, by first appearance."""
        rows, identifiers = Rows.joined(list(batches)), self.plan.identifiers
        first = np.arange(len(rows))  # of each row's case
        if self.plan.is_long:
            labels = labels_in(rows, identifiers.case)
            first = labels.first_rows()[labels.codes]
        keys = [first]
        if identifiers.panel is not None:
            labels = rows.labels[identifiers.panel]
            keys.append(labels.first_rows()[labels.codes][first])
        order = np.lexsort(keys)
        step = rows_at_once(len(self.plan.request.columns))
        for start in range(0, len(rows), step):
            yield rows.take(order[start : start + step])

    def _in_whole_cases(self, batches: Iterable[Rows]) -> Iterator[Rows]:
        """Batches of bounded size that end with a case, and with a block, but for the last."""
        width = self.plan.design.columns + len(self.plan.design.coding.alternatives)
        most = rows_at_once(width)
        rest: list[Rows] = []
        for batch in batches:
            rows = Rows.joined([*rest, batch])
            starts = np.arange(len(rows))
            if self.plan.is_long:
                starts = starts[labels_in(rows, self.plan.identifiers.case).changes()]
            whole = (len(starts) - 1) // LANES * LANES  # the last case may go on
            for first in range(0, whole, most):
                yield rows.take(slice(starts[first], starts[min(first + most, whole)]))
            rest = [rows.take(slice(starts[whole], None))]
        if not rest:
            raise no_rows(self.plan.table)
        yield rest[0]

    def _values(self, cases: Cases) -> Floats:
        """(columns, cases)"""
        design, factors = self.plan.design, {}
        for name, source in self.plan.variables.items():
            levels = design.coding.levels.get(name, ())
            if name in self.needed:
                factors[name] = cases.attribute(source, levels, sorted(self.needed[name]))
            else:
                factors[name] = cases.characteristic(source, levels)[None]

        def of(part: Part, alternatives: tuple[int, ...] | None) -> Array:
            found = factors[part.factor]
            if part.factor in self.needed and len(alternatives or ()) < len(found):
                found = found[list(alternatives or ())]
            return found if part.level is None else found == part.level

        values = np.empty((design.columns, cases.count))
        for variable in design.variables.values():
            own = values[variable.first : variable.first + variable.width]
            own[:] = of(variable.parts[0], variable.alternatives)
            for part in variable.parts[1:]:
                own *= of(part, variable.alternatives)
                if np.abs(own).max(initial=0) >= LARGEST:
                    raise InputError(
                        f"The product {variable.name} exceeds {LARGEST:g}.",
                        "Make its factors smaller with data.scale.",
                        self.plan.table.whole,
                    )
        return values

    def _check_per_person(self, key: str, values: Array, persons: Ints, cases: Cases) -> None:
        person, value = self.last.get(key, (-1, 0.0))
        self.last[key] = persons[-1], values[-1]
        varies = (np.diff(persons, prepend=person) == 0) & (np.diff(values, prepend=value) != 0)
        for case in np.flatnonzero(varies)[:1]:
            row, column = cases.row_of(case), self.plan.identifiers.panel or 0
            who = f"{self.plan.table.header.names[column]} {cases.rows.labels[column][row][:60]}"
            raise cases.fault(
                row,
                f"The {key} {getattr(self.plan.design.specification.data, key)} varies within a "
                f"person ({who}), but with random coefficients a {key} belongs to the person.",
                f"Give all of a person's choices the same {key}, or remove data.panel.",
            )

    def _data(self, rows: Rows) -> Data:
        plan, identifiers = self.plan, self.plan.identifiers
        cases = (LongCases if plan.is_long else WideCases)(self.context, rows)
        optional: dict[str, Array] = {}
        if identifiers.panel is not None:
            persons = self.persons.of(cases.identifier(identifiers.panel))
            optional |= {"panel": persons, "cluster": persons}
        if identifiers.cluster not in (None, identifiers.panel):
            optional["cluster"] = self.clusters.of(cases.identifier(identifiers.cluster or 0))
        choices = cases.checked_choices(plan.choice)
        if plan.available is not None or plan.rows_missing:
            assert cases.available is not None
            optional["available"] = cases.available.T
        weights = np.ones(cases.count) if plan.weight is None else cases.weights(plan.weight)
        self.weight += weights.sum()
        if identifiers.panel is not None and plan.design.specification.family.random:
            self._check_per_person("weight", weights, persons, cases)
            self._check_per_person("cluster", optional["cluster"], persons, cases)
        if self.with_labels:
            self.lines.append(cases.lines())
        if self.with_labels and isinstance(cases, LongCases):
            self.cases += labels_in(rows, identifiers.case).take(cases.first_rows).texts()
        count = len(plan.design.coding.alternatives)
        return Data.from_rows(self._values(cases).T, choices, count, weight=weights, **optional)

    def batches(self, threads: int | None) -> Iterator[Data]:
        plan, done = self.plan, 0
        batches = plan.table.batches(plan.request, threads)
        for rows in self._in_whole_cases(batches if plan.in_order else self._sorted(batches)):
            data = self._data(rows)
            done += data.count
            self.observer.progress("Reading the data", done / max(done, plan.expected_cases))
            yield data


def read_observations(
    plan: Plan, observer: Observer, threads: int | None, with_labels: bool = False
) -> Observations:
    assembler = Assembler(plan, with_labels, observer)
    data = gather(assembler.batches(threads), plan.expected_cases, plan.table.path, observer)
    if not assembler.weight:
        raise InputError("All weights are zero.", "Check data.weight.", plan.table.whole)
    persons = tuple(assembler.persons.known) if with_labels else ()
    lines = np.concatenate(assembler.lines or [np.zeros((0, 1), np.int64)])
    return Observations(data, tuple(assembler.cases), persons, lines)
