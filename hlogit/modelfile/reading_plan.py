"""Settles how a table is to be read: which columns, coded how, and in what order."""

from collections.abc import Mapping
from dataclasses import dataclass

from hlogit.errors import InputError, listed, quoted
from hlogit.modelfile.binding import Binder, Identifiers, Source, columns_of
from hlogit.modelfile.design import Coding, Design, build_tree
from hlogit.modelfile.first_pass import (
    Runs,
    Seen,
    Tally,
    alternatives_from_header,
    alternatives_in,
    categories_in,
    find_first_code,
    levels_of,
    survey,
)
from hlogit.modelfile.specification import Specification
from hlogit.modelfile.toml_text import toml_value
from hlogit.names import Names
from hlogit.observer import Observer
from hlogit.tables.cells import MISSING
from hlogit.tables.table import Request, Table, no_rows


@dataclass(frozen=True, eq=False)
class Plan:
    table: Table
    design: Design
    identifiers: Identifiers
    choice: Source | None
    available: Source | None
    weight: int | None
    variables: Mapping[str, Source]
    scales: Mapping[int, float]  # by column
    in_order: bool  # the rows of each case, and the cases of each person, are adjacent
    expected_cases: int
    rows_missing: bool  # from a long table, so that choice sets differ

    @property
    def is_long(self) -> bool:
        return self.identifiers.alternative is not None

    @property
    def request(self) -> Request:
        levels = self.design.coding.levels
        numbers, flags = columns_of(self.weight), columns_of(self.available)
        labels = list(self.identifiers.columns)
        for name, source in self.variables.items():
            (labels if name in levels else numbers).extend(columns_of(source))
        is_label = isinstance(self.choice, int) and not self.is_long
        (labels if is_label else flags).extend(columns_of(self.choice))
        if not (numbers or flags or labels):  # constants alone: the rows must still be counted
            labels = [0]
        return Request(*(tuple(dict.fromkeys(columns)) for columns in (numbers, flags, labels)))


class Planner:
    """`coding` is that of a fitted model, where the table is new data for it."""

    def __init__(
        self,
        specification: Specification,
        table: Table,
        coding: Coding | None,
        observer: Observer,
        threads: int | None,
        with_choice: bool = True,
    ) -> None:
        self.with_choice = with_choice and coding is None
        self.specification, self.table, self.coding = specification, table, coding
        self.observer, self.threads = observer, threads
        self.data, self.places = specification.data, specification.places
        self.binder = Binder(specification, table, new_data=coding is not None)
        self.identifiers = self.binder.identifiers()
        self.seen: dict[int, Seen] = {}
        self.in_order, self.rows, self.cases = True, 0, table.expected_rows

    def _look_through(self, columns: list[int], *tallies: Tally) -> None:
        """Survey these columns and, the first time, the order of the rows."""
        identifiers, groups = self.identifiers, []
        if not self.rows:
            groups += [identifiers.case] if self.data.is_long else []
            groups += [(identifiers.panel,)] if identifiers.panel is not None else []
        columns = [column for column in columns if column not in self.seen]
        if not columns and not groups:
            return
        runs = [Runs(group) for group in groups]
        self.observer.progress("Looking through the data", None)
        seen, self.rows = survey(self.table, columns, [*runs, *tallies], self.threads)
        self.seen |= seen
        counts = [run.finish() for run in runs]
        self.in_order &= all(adjacent for _, adjacent in counts)
        if not self.data.is_long:
            self.cases = self.rows
        elif counts:
            self.cases = counts[0][0]

    def _text_variables(self, variables: Mapping[str, Source]) -> dict[str, bool]:
        """With whether data.categorical declares them."""
        if self.coding:
            return {}
        declared = {
            column
            for name in self.data.categorical
            for column in self.binder.named_by("categorical", name, variables)
        }
        return {
            name: not declared.isdisjoint(columns_of(source))
            for name, source in variables.items()
            if any(c in declared or self.table.is_text(c) for c in columns_of(source))
        }

    def _prefer_codes(self) -> None:
        """Stata's and SPSS's codes stand for the alternatives, where the keys speak of numbers."""
        data, table = self.data, self.table
        column = table.header.get(data.alternative or data.choice)
        numbered = data.first_code is not None or all(map(str.isdigit, data.alternatives))
        if column is None or column not in table.value_labels or not data.alternatives:
            return
        if numbered and not all(map(Names(data.alternatives).all, table.level_order(column))):
            table.value_labels = {c: v for c, v in table.value_labels.items() if c != column}

    def _alternatives(self) -> tuple[str, ...]:
        specification, column = self.specification, self.identifiers.alternative
        if column is not None:
            single = {
                f: self.binder.column(f, *specification.key_of(f)) for f in specification.factors
            }
            tally = Tally(column)
            self._look_through([column, *(single[f] for f in self._text_variables(single))], tally)
        if self.coding or self.data.alternatives:
            return self.coding.alternatives if self.coding else self.data.alternatives
        if column is not None:
            found = alternatives_in(self.seen[column])
            if found and (strays := tally.strays(found)):
                self.observer.warn(
                    f"{listed(map(quoted, strays))}: so rare an alternative may be a typing error.",
                    "Correct it; or, if it is meant, list all in data.alternatives.",
                    self.table.where(self.seen[column][strays[0]]),
                )
        elif specification.family.is_ordered:
            column = self.binder.column(self.data.choice, "data", "choice")
            self._look_through([column])
            found = categories_in(self.seen[column], self.table, column, self.observer)
        else:
            return self._wide_alternatives()
        if len(found) < 2:
            holds = f"has only the value {quoted(found[0])}" if found else "is empty throughout"
            raise InputError(
                f"{self.table.header.names[column]} {holds}, and a choice needs two alternatives.",
                "Check that it is the right column.",
                self.table.whole,
            )
        return found

    def _wide_alternatives(self) -> tuple[str, ...]:
        """Without data.alternatives, only names can be trusted: positions need an order."""
        found = alternatives_from_header(self.specification, self.table.header)
        column = self.table.header.get(self.data.choice)
        if column is None and len(found) > 1 and not self.data.columns.get("choice"):
            return found
        if column is not None:
            self._look_through([column])
            chosen = [label for label in alternatives_in(self.seen[column]) if label not in MISSING]
            found = found if self.specification.attributes else tuple(chosen)
            known = Names(found)
            if len(found) > 1 and all(known.all(label) for label in chosen):
                return found
        example = toml_value(list(found[:20]) if len(found) > 1 else ["train", "bus", "car"])
        raise InputError(
            "It is unclear what the alternatives are.",
            f"If the table has a row for each case, list them in order: alternatives = {example}. "
            "If it has a row for each alternative, give `case` and `alternative`.",
            self.places.of("data"),
        )

    def _first_code(self, alternatives: tuple[str, ...], choice: Source | None) -> int | None:
        column = self.identifiers.alternative if self.data.is_long else choice
        if self.coding or not isinstance(column, int):
            return self.coding.first_code if self.coding else None
        if column not in self.seen:  # the first rows mostly settle it, and save a pass
            rows = next(self.table.batches(Request(labels=(column,)), 1), None)
            if rows is None:
                raise no_rows(self.table)
            seen = rows.labels[column].appearances()
        else:
            seen = self.seen[column]
        with self.places.blame("data", "alternatives"):
            settled, code = find_first_code(self.data.first_code, alternatives, seen, False)
            if settled:
                return code
            self._look_through([column])
            return find_first_code(self.data.first_code, alternatives, self.seen[column], True)[1]

    def _scales(self, variables: Mapping[str, Source], coding: Coding) -> dict[int, float]:
        text = {c for name in coding.levels for c in columns_of(variables[name])}
        scales: dict[int, float] = {}
        for name, factor in self.data.scale.items():
            for column in self.binder.named_by("scale", name, variables):
                if column in text or scales.setdefault(column, factor) != factor:
                    fault = "is text" if column in text else "has another scale already"
                    raise InputError(
                        f"The column {self.table.header.names[column]} {fault}.",
                        "Remove it from data.scale.",
                        self.places.of("data", "scale", name),
                    )
        return scales

    def plan(self) -> Plan:
        specification, binder = self.specification, self.binder
        weight = binder.optional("weight")
        if self.data.is_long and self.with_choice:
            binder.choice(())  # a misspelt name is reported before a long pass
        self._prefer_codes()
        alternatives = self._alternatives()
        with self.places.blame("data"):
            tree = build_tree(specification, alternatives)
        choice = binder.choice(alternatives) if self.with_choice else None
        available = binder.available(alternatives)
        variables = binder.variables(tree)
        if isinstance(available, Mapping) and len(available) < len(alternatives):
            always = listed(name for j, name in enumerate(alternatives) if j not in available)
            self.observer.note(
                f"Without a column of availability, and so always available: {always}.",
                self.places.of("data", "available"),
            )
        text = self._text_variables(variables)
        self._look_through([column for name in text for column in columns_of(variables[name])])
        levels = {}
        for name, declared in text.items():
            with self.places.blame(*specification.key_of(name)):
                seen = (self.seen[column] for column in columns_of(variables[name]))
                levels[name] = levels_of(name, seen, declared, self.observer)
        coding = self.coding or Coding(alternatives, levels, self._first_code(alternatives, choice))
        return Plan(
            self.table,
            Design(specification, coding, tree),
            self.identifiers,
            choice,
            available,
            weight,
            variables,
            self._scales(variables, coding),
            self.in_order,
            self.cases,
            rows_missing=self.data.is_long and self.rows != self.cases * len(alternatives),
        )
