"""The columns and formulas that [data] gives a role: the choice, availability and the weight."""

from collections.abc import Mapping, Sequence

import numpy as np

from hlogit.arrays import Floats
from hlogit.errors import InputError, listed, quoted
from hlogit.formulas.expression import column
from hlogit.modelfile.alternatives import AlternativeCodes
from hlogit.modelfile.cases.cells import ColumnReader, ReadAs
from hlogit.modelfile.cases.index import CaseIndex
from hlogit.modelfile.cases.layouts import Cases, Choice, ChoiceSets, Flags
from hlogit.modelfile.cases.row_formulas import RowFormula, RowScope
from hlogit.modelfile.coding import Coding
from hlogit.modelfile.columns import key_of_listed, listed_columns
from hlogit.modelfile.scope import Formula
from hlogit.observer import Observer

Means = Mapping[str, Sequence[float]]


def flag_column(own: int) -> RowFormula:
    return RowFormula("", column(0), (ColumnReader(own, ReadAs.FLAG),))


def weights_of(cases: Cases, weight: RowFormula) -> Floats:
    """One for each case."""
    values = cases.evaluate(weight)
    cases.refuse_values(weight, values, values < 0, "a weight", "A weight is 0 or more.")
    return cases.per_case(
        np.nan_to_num(values), weight.text, "Give all rows of a case the same weight."
    )


class Roles:
    """Bound to one table. New data may lack a weight, but nothing that makes its choice sets."""

    def __init__(
        self, rows: RowScope, index: CaseIndex, coding: Coding, observer: Observer
    ) -> None:
        self.rows, self.index, self.coding, self.observer = rows, index, coding, observer
        self.specification, self.variables = rows.specification, rows.variables
        self.data, self.places = self.specification.data, self.specification.places
        self.available, self.weight = self._available(), self._weight()

    def _weight(self) -> Formula | None:
        if self.data.weight is None:
            return None
        try:
            return self.rows.per_row(self.data.weight, "weight")
        except InputError:
            if not self.rows.new_data:
                raise
        self.observer.warn(
            f"The data lacks the weight {quoted(self.data.weight)}, so each case counts once.",
            "Add it, if shares and averages are to be weighted as in the estimation.",
            self.index.table.whole,
        )
        return None

    def _available(self) -> dict[int, Formula]:
        """By alternative. A long table has one, under 0."""
        text, names, scope = self.data.available, self.coding.alternatives, self.rows.scope
        if text is None or self.specification.links.spread:  # there the design has it
            return {}
        key = key_of_listed(self.specification, text)
        if given := listed_columns(self.specification, text, names):
            return {j: scope.bind(own, (*key, own), as_column=True) for j, own in given.items()}
        formula = scope.bind(text, ("data", "available"))
        if self.data.is_long:
            return {0: formula}
        if not self.rows.varies(formula.expression):
            raise InputError(
                f"{quoted(text)} is one column, but availability needs one for each alternative.",
                f'Say whose it is: available = {{ {names[-1]} = "{text}" }}.',
                self.places.of("data", "available"),
            )
        source = self.variables.sources.get(formula.expression.value)
        if not isinstance(source, Mapping):
            return dict.fromkeys(range(len(names)), formula)
        self.variables.check_complete(text, source, self.coding.sometimes_unavailable)
        return dict.fromkeys(source, formula)

    def note_always_available(self) -> None:
        names = self.coding.alternatives
        if self.available and not self.data.is_long and len(self.available) < len(names):
            always = listed(name for j, name in enumerate(names) if j not in self.available)
            self.observer.note(
                f"Without a column of availability, and so always available: {always}.",
                self.places.of("data", "available"),
            )

    @property
    def formulas(self) -> list[Formula]:
        return [*dict.fromkeys(self.available.values()), *filter(None, [self.weight])]

    def choice_sets(self, means: Means) -> ChoiceSets:
        """While a mean that availability needs is still unknown, everything counts as available."""
        codes = AlternativeCodes(self.coding.alternatives, self.coding.codes)
        needed = {word for own in set(self.available.values()) for word in self.rows.means_in(own)}
        if not self.available or not (self.rows.new_data or needed <= set(means)):
            return ChoiceSets(self.index, codes)
        flags = {
            j: self.rows.compiled(f, j, means, is_flag=True) for j, f in self.available.items()
        }
        available: Flags = flags[0] if self.data.is_long else flags
        return ChoiceSets(self.index, codes, available)

    def weight_formula(self, means: Means) -> RowFormula | None:
        return self.rows.compiled(self.weight, means=means) if self.weight else None

    def choice(self, key: str) -> Choice:
        """The column that names the key's alternative, or those that mark it."""
        name = self.data.worst or "" if key == "worst" else self.data.choice
        names, variables = self.coding.alternatives, self.variables
        alone = variables.header.get(name) is not None and name not in self.data.columns
        if self.data.is_long:
            return flag_column(variables.column(name, "data", key))
        if self.specification.family.is_ordered or alone:
            return variables.column(name, "data", key)
        with self.places.blame("data", key):
            for own in (listed_columns(self.specification, name, names) or {}).values():
                variables.column(own, "data", key, own)
            source = variables.source(name)
            if source is None or isinstance(source, int):
                return variables.column(name)
            variables.check_complete(name, source, range(len(names)))
        return {j: flag_column(own) for j, own in source.items()}

    def numbers(self, means: Means) -> Flags:
        """The formula of the ranks or the counts; in a wide table, one for each alternative."""
        text, key, names = (
            self.data.choice,
            ("data", self.data.answer_key),
            self.coding.alternatives,
        )
        scope, everyone = self.rows.scope, range(len(names))
        with self.places.blame(*key):
            given = listed_columns(self.specification, text, names)
            if given is not None:
                self.variables.check_complete(text, dict.fromkeys(given, 0), everyone)
                formulas = [
                    scope.bind(given[j], (*key, given[j]), as_column=True) for j in everyone
                ]
            elif self.data.is_long:
                return self.rows.compiled(scope.bind(text, key), means=means)
            else:
                formulas = [scope.bind(text, key)] * len(names)
                if not self.rows.varies(formulas[0].expression):
                    raise InputError(
                        f"{quoted(text)} is one column, but each alternative needs one.",
                        f"Name them as in {text}_{names[0]}; or, if the table has a row for each "
                        "alternative, give `case` and `alternative`.",
                    )
        return {j: self.rows.compiled(own, j, means) for j, own in enumerate(formulas)}
