"""The items that statistics, tables and scenario files ask for, and their places in a row."""

from dataclasses import dataclass, field

import numpy as np

from hlogit.alogit.compiler.items import Item
from hlogit.alogit.compiler.translator import AFTER_THE_MODEL, Translator
from hlogit.alogit.language import limits
from hlogit.alogit.language.file_commands import FileCommand
from hlogit.alogit.language.options import Controls, Named, RowCommand
from hlogit.analysis.fit_tables import RowPlan
from hlogit.arrays import Floats, Ints
from hlogit.errors import InputError, listed, quoted

TABLE_COMMANDS = ("$dimension", "$tab.vars", "$val.label")


class Row:
    """What the machine gathers for each observation, in named parts."""

    def __init__(self) -> None:
        self.slots: list[int] = []
        self.parts: dict[str, slice] = {}

    def add(self, name: str, slots: list[int]) -> None:
        self.parts[name] = slice(len(self.slots), len(self.slots) + len(slots))
        self.slots += slots

    def __contains__(self, name: str) -> bool:
        return name in self.parts

    def part(self, rows: Floats, name: str) -> Floats:
        return rows[:, self.parts[name]]

    def single(self, rows: Floats, name: str) -> Floats:
        return rows[:, self.parts[name].start]

    @property
    def array(self) -> Ints:
        return np.array(self.slots, np.int64)


@dataclass(eq=False)
class Scenario:
    """A file of demand by row and dimensions. Its variables are the row's part of that name."""

    file: Named
    label: str
    part: str
    variables: list[str]
    observed: bool = False
    by_row: bool = True


@dataclass(eq=False)
class Requests:
    statistics: list[str] = field(default_factory=list)  # the labels of that part
    dimensions: list[str] = field(default_factory=list)
    variables: list[str] = field(default_factory=list)
    rows: RowPlan | None = None
    row_labels: dict[int, str] = field(default_factory=dict)  # by alternative, or its row's item
    scenarios: list[Scenario] = field(default_factory=list)


class RequestReader:
    """Adds to `row` what is asked for at the end of an observation."""

    def __init__(self, translator: Translator, controls: Controls, row: Row) -> None:
        self.translator, self.items, self.faults = translator, translator.items, translator.faults
        self.controls, self.row = controls, row
        self.requests = Requests()
        self.leaves = self.items.alternatives.elementary

    def _found(self, names: list[Named]) -> list[tuple[Named, Item]]:
        found = []
        for named in names:
            try:
                found.append((named, self.translator.mention(named.key)))
            except InputError as error:
                self.faults.add(error, named.where)
        return found

    def _single(self, item: Item) -> list[int]:
        if item.length is not None:
            raise InputError(f"{quoted(item.name)} is an array.", "Name a single item.")
        return [item.slot]

    def _by_leaf(self, item: Item) -> list[int]:
        return self.items.by_node(item)[: self.leaves]

    def _add(self, part: str, names: list[Named], by_leaf: bool) -> list[str]:
        slots, labels = [], []
        for named, item in self._found(names):
            try:
                slots += self._by_leaf(item) if by_leaf else self._single(item)
                labels.append(item.name)
            except InputError as error:
                self.faults.add(error, named.where)
        self.row.add(part, slots)
        return labels

    def statistics(self) -> None:
        controls, translator = self.controls, self.translator
        wanted = {named.key: item for named, item in self._found(controls.statistics)}
        if "all" in controls.statistics_options:
            used = translator.before.mentioned | translator.after.mentioned
            for name in self.items.by_name:
                if name in used and (name not in AFTER_THE_MODEL or translator.after.mentioned):
                    wanted[name] = translator.mention(name)
        slots, labels = [], self.requests.statistics
        for item in wanted.values():
            slots += self.items.in_file_order(item)
            codes = sorted(self.items.alternatives.codes) if item.by_alternative else None
            indices = codes or range(1, len(item.slots) + 1)
            labels += [item.name] if item.length is None else [f"{item.name}({i})" for i in indices]
            if len(slots) > limits.RECORD_WIDTH:
                error = InputError(f"The limit is {limits.RECORD_WIDTH:,} numbers.", "List fewer.")
                self.faults.add(error, controls.given.get("$gen.stats"))
                break
        self.row.add("statistics", slots)

    def tables(self, files: list[FileCommand], applying: bool) -> None:
        controls, requests = self.controls, self.requests
        if not applying:
            self.requests.row_labels = self._row_labels()
            for command in (c for c in TABLE_COMMANDS if c in controls.given):
                note = f"{command.upper()} has an effect only in an APPLY run."
                self.faults.observer.note(note, controls.given[command])
            for file in files:
                self.faults.add(
                    InputError("SCENARIO needs an APPLY run.", "Remove it."), file.where
                )
            return
        requests.dimensions = self._add("dimensions", controls.dimensions, by_leaf=False)
        requests.variables = self._add("variables", controls.table_variables, by_leaf=True)
        requests.rows, requests.row_labels = self._rows(), self._row_labels()
        for kind, named in controls.scenario_files.items():
            scenario = Scenario(named, controls.scenario_label, "variables", requests.variables)
            scenario.observed = kind == "obs"
            requests.scenarios.append(scenario)
        for file in files:
            names = [Named(n, file.where) for n in file.variables if n.lower() != "demand"]
            known = (self.items.by_name.get(named.key) for named in names)
            by_row = not names or any(item and item.length is not None for item in known)
            part, label = f"scenario {file.number}", file.settings["scenario"]
            variables = self._add(part, names, by_row)
            requests.scenarios.append(
                Scenario(Named(file.name, file.where), label, part, variables, by_row=by_row)
            )

    def _leaves_of(self, row: RowCommand) -> list[int]:
        if row.covers_all:
            return list(range(self.leaves))
        nodes = self.items.alternatives.nodes
        if absent := [member for member in row.members if member.lower() not in nodes]:
            text = f"$ROW lists {listed(map(quoted, absent))}, with no utility function."
            self.faults.warn(text, "The tables leave that out.", row.where)
        return [nodes[member.lower()] for member in row.members if member.lower() in nodes]

    def _row_labels(self) -> dict[int, str]:
        rows = self.controls.rows
        return {leaf: row.label or row.item for row in rows for leaf in self._leaves_of(row)}

    def _rows(self) -> RowPlan:
        labels: dict[str, int] = {}
        fixed: dict[int, int] = {}
        varying: dict[int, int] = {}  # by alternative: the slot that has its row
        for row in self.controls.rows:
            try:
                leaves = self._leaves_of(row)
                for leaf in leaves:
                    label = quoted(self.items.alternatives.labels[leaf])
                    if leaf >= self.leaves:
                        raise InputError(f"{label} is a nest.", "List its alternatives.")
                    if leaf in fixed or leaf in varying:
                        raise InputError(f"{label} has a row already.", "Keep one.")
                if row.item:
                    item = self.translator.mention(row.item.lower())
                    slots = self._by_leaf(item) if row.covers_all else self._single(item)
                    varying.update(zip(leaves, slots, strict=False))
                elif leaves:
                    fixed.update(dict.fromkeys(leaves, labels.setdefault(row.label, len(labels))))
            except InputError as error:
                self.faults.add(error, row.where)
        names, defined = list(labels), len(labels)
        for leaf in sorted(set(range(self.leaves)) - fixed.keys() - varying.keys()):
            fixed[leaf] = len(names)
            names.append(self.items.alternatives.labels[leaf])
        self.row.add("rows", [varying[leaf] for leaf in sorted(varying)])
        return RowPlan(
            names, defined, np.array([fixed.get(leaf, -1) for leaf in range(self.leaves)])
        )
