"""Scenarios in terms of the variables that a model stores, which every kind of study has."""

from collections.abc import Mapping

import numpy as np

from hlogit.analysis.changed_data import Assignment, ColumnChange, check_changeable
from hlogit.analysis.forecasts.scenario import Scenario, ScenarioSource
from hlogit.analysis.forecasts.situation import NewAlternative, Segments, Situation
from hlogit.arrays import Ints
from hlogit.data.recipes import lookup_in
from hlogit.errors import InputError, nearest, quoted
from hlogit.formulas.evaluation import evaluate
from hlogit.formulas.expression import Expression, apply, column, name, number, substitute, walk
from hlogit.formulas.parsing import ParsedFormula, parse
from hlogit.frozen import frozen
from hlogit.model.model import Model
from hlogit.model.variables import Variable
from hlogit.names import Names, fold
from hlogit.observer import Observer

ALTERNATIVE = "alternative"  # in a formula, the one whose value is being set
ABSENT = -1  # as a column: the variable is 0 for this alternative
ELSEWHERE = -2  # it belongs to an alternative that is changed apart


@frozen(eq=False)
class _Named:
    """A variable, or one alternative's part of it, such as time_car."""

    variable: Variable
    columns: Ints  # one for each alternative, or one for all; ABSENT where it is 0


class VariableNames:
    """Binds formulas to a model's columns.

    `alternatives` are the model's, but for a new one that stands in its lender's place. `aliases`
    are further names for `alternative`, and `others` further alternatives that may be mentioned.
    """

    def __init__(
        self,
        model: Model,
        alternatives: tuple[str, ...],
        others: tuple[str, ...] = (),
        aliases: tuple[str, ...] = (),
    ) -> None:
        self.model, self.alternatives = model, Names((*alternatives, *others))
        self._count, self._aliases = len(alternatives), Names((ALTERNATIVE, *aliases))
        self._variables = Names(variable.name for variable in model.variables)

    def find(self, word: str) -> _Named | None:
        if self._variables.all(word):
            variable = self.model.variables[self._variables.index(word, "variable")]
            return _Named(variable, _columns(variable))
        for variable in self.model.attributes:
            if fold(word).startswith(f"{fold(variable.name)}_"):
                j = self.alternatives.get(word[len(variable.name) + 1 :])
                if j is not None:
                    own = _columns(variable)[j] if j < self._count else ELSEWHERE
                    return _Named(variable, np.array([own]))
        return None

    def _named(self, word: str) -> _Named:
        if (found := self.find(word)) is None:
            known = self._variables.names
            raise InputError(f"The model has no variable {quoted(word)}.", nearest(word, known))
        return found

    def _parse(self, text: str) -> ParsedFormula:
        return parse(f"`{text}`" if self._variables.all(text) else text)

    def _code(self, parsed: ParsedFormula, word: str, level: Expression) -> Expression:
        """The number that stands for an alternative, or for a level of a text."""
        if self._aliases.all(word):
            known = Names(self.model.all_alternatives) if self.model.roster else self.alternatives
            return number(known.index(str(level.value), "alternative"))
        levels = self._named(word).variable.levels
        if not levels:
            raise parsed.fault(level, f"{word} is a number.", "Compare it with a number.")
        return number(Names(levels).index(level.value, "level"))

    def bind(self, text: str) -> tuple[Expression, list[Ints], bool]:
        """An expression, the data's columns for each of its slots, and whether it has one more.

        That last slot holds the alternative's number.
        """
        parsed, coded = self._parse(text), {}
        for part in walk(parsed.expression):
            if part.op == "mean":
                raise parsed.fault(part, "A mean cannot be taken here.", "Write the number.")
            if part.op in ("==", "!=") and part.operands[0].op == "name":
                word, other = part.operands[0].value, part.operands[1]
                if other.op == "number" and self._aliases.all(word):
                    other = Expression("text", value=f"{other.value:g}")
                if other.op == "text":
                    coded[part] = apply(part.op, name(word), self._code(parsed, word, other))
        words = [word for word in parsed.names if not self._aliases.all(word)]
        slots = {name(word): column(len(words)) for word in parsed.names}
        slots |= {name(word): column(slot) for slot, word in enumerate(words)}
        expression = substitute(substitute(parsed.expression, coded), slots)
        columns = [self._named(word).columns for word in words]
        if self.model.roster and len(words) < len(parsed.names):
            return expression, [*columns, self.model.roster.columns], False
        return expression, columns, len(words) < len(parsed.names)

    def assignment(self, word: str, text: str) -> Assignment:
        target = self._named(word)
        check_changeable(target.variable)
        expression, columns, names_alternative = self.bind(text)
        count = len(target.columns)
        if count == 1 and (names_alternative or any(len(own) > 1 for own in columns)):
            raise InputError(
                f"{word} has one value for each case, but {quoted(text)} differs between "
                "alternatives.",
                "Name one alternative's value, as in time_car.",
            )
        inputs = np.array([np.broadcast_to(own, count) for own in columns], np.int64)
        stored = np.flatnonzero(target.columns >= 0)
        inputs = inputs.reshape(len(columns), count).T[stored]
        if (inputs == ELSEWHERE).any():
            raise InputError(
                f"{quoted(text)} cannot pass values between a new alternative and its lender.",
                "The new one begins as a copy: change it from its own values.",
            )
        return Assignment(expression, target.columns[stored], inputs, stored)

    def change(self, changes: Mapping[str, str]) -> ColumnChange | None:
        assignments = tuple(self.assignment(word, text) for word, text in changes.items())
        words = " and ".join(f"{word} = {text}" for word, text in changes.items())
        return ColumnChange(self.model, assignments, words) if changes else None


def _columns(variable: Variable) -> Ints:
    return np.array([ABSENT if own is None else own for own in variable.columns], np.int64)


def lenders(model: Model, scenario: Scenario) -> dict[str, int]:
    """For each new alternative, the one that it is like."""
    known, found = Names(model.alternatives), dict[str, int]()
    if scenario.like and model.roster:
        raise InputError(
            "Among so many alternatives a new one is like any other that shares its coefficients.",
            "Leave `like` out, and give the scenario a file that has its rows.",
        )
    for new, lender in scenario.like.items():
        if Names((*model.nesting.names[:-1], *found)).all(new):
            raise InputError(f"The model has {quoted(new)} already.", "Give it another name.")
        found[new] = known.index(lender, "alternative")
        model.family.with_alternative_like(model, found[new], new)
    return found


def removed(model: Model, scenario: Scenario) -> tuple[int, ...]:
    """The alternatives that the scenario is without. A nest stands for all that it holds."""
    if scenario.without and model.family.has_one_index:
        raise InputError(
            "An ordered model cannot do without a category: each is open to everybody.",
            "Change its variables instead.",
        )
    if not scenario.without:
        return ()
    if model.roster:
        with scenario.blamed("without"):
            everyone = Names(model.all_alternatives)
            return tuple(everyone.index(word, "alternative") for word in scenario.without)
    nests = model.family.network or model.tree
    known = Names(nests.names[:-1])
    with scenario.blamed("without"):
        nodes = [known.index(word, "alternative") for word in scenario.without]
    return tuple(sorted({leaf for node in nodes for leaf in nests.leaves[node]}))


def stored_change(
    model: Model,
    scenario: Scenario,
    changes: Mapping[str, str],
    aliases: tuple[str, ...] = (),
    new: str | None = None,
) -> ColumnChange | None:
    """For the model's own alternatives or, with `new`, for that one in its lender's place."""
    names, others = list(model.alternatives), list(scenario.like)
    if new is not None:
        lender = lenders(model, scenario)[new]
        others[others.index(new)], names[lender] = names[lender], new
    return VariableNames(model, tuple(names), tuple(others), aliases).change(changes)


class StoredVariables(ScenarioSource):
    """For profiles and control files. A new alternative begins as a copy of its lender."""

    def segments(self, base: Situation, by: str) -> Segments:
        names = VariableNames(base.model, base.model.alternatives)
        expression, columns, names_alternative = names.bind(by)
        if names_alternative or any(len(own) > 1 or own[0] < 0 for own in columns):
            raise InputError(
                f"{quoted(by)} differs between alternatives, so it cannot part the cases.",
                "Use variables that have one value for each case.",
            )
        inputs = np.array(columns, np.int64).reshape(1, -1)
        numbers = [
            np.broadcast_to(evaluate(expression, lookup_in(b.values(), inputs)), (b.count, 1))
            for b in base.data.batches()
        ]
        whole = names.find(by)
        levels = whole.variable.levels if whole else ("no", "yes") * expression.is_condition
        return Segments.of_numbers(by, np.concatenate(numbers)[:, 0], levels)

    def situation(
        self, base: Situation, scenario: Scenario, by: str | None, observer: Observer
    ) -> Situation:
        if scenario.population is not None:
            raise InputError(
                "This model names no columns, so it cannot be applied to another table.",
                "Only the models of model files and of keywords can.",
            )
        model, changes = base.model, scenario.changes
        added = tuple(
            NewAlternative(new, lender, base.data, stored_change(model, scenario, changes, new=new))
            for new, lender in lenders(model, scenario).items()
        )
        change = stored_change(model, scenario, changes)
        return Situation(model, base.data, change, removed(model, scenario), added)
