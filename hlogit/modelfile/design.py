"""A specification's model, and what must be read from a table for it. No table is needed here."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import product
from typing import Literal, cast

import numpy as np

from hlogit.arrays import Ints
from hlogit.errors import InputError, quoted
from hlogit.formulas.algebra import UNDEFINED, ZERO, add, multiply
from hlogit.formulas.expression import Expression, apply, name, number, parameter, substitute
from hlogit.frozen import frozen
from hlogit.model.model import Model
from hlogit.model.parameters import Parameter
from hlogit.model.sampling import Sampling
from hlogit.model.utility_builder import BuiltUtilities, UtilityBuilder
from hlogit.modelfile.building import build_model, declared_parameters
from hlogit.modelfile.coding import Coding, StoredVariables
from hlogit.modelfile.dummies import DummyChooser, Levels
from hlogit.modelfile.nests import without_alternatives
from hlogit.modelfile.packing import roster_of, with_places
from hlogit.modelfile.scope import Formula
from hlogit.modelfile.specification import Specification
from hlogit.modelfile.utilities import BoundEntry, BoundUtilities
from hlogit.names import Names
from hlogit.tables import limits
from hlogit.tables.cells import as_label

OTHER_LEVELS = "(other)"  # the code 0 of a text that is only compared


@frozen
class Input:
    """A variable of the table, read in one way."""

    variable: str
    kind: Literal["number", "text", "missing"]


@frozen(eq=False)
class Design:
    """`inputs` has the data's column for each input: one, or by alternative, with -1 for none."""

    specification: Specification
    coding: Coding
    model: Model
    inputs: Mapping[Input, int | Ints]
    columns: int
    within_missing: frozenset[str]  # variables whose unreadable cells would pass for empty ones
    available: Ints | None = None  # by alternative, its column; only where that is looked up


class _Designer:
    """Declares the variables to a builder, and then adds one coefficient after another."""

    def __init__(self, specification: Specification, coding: Coding) -> None:
        self.specification, self.coding = specification, coding
        self.bound = BoundUtilities(specification, coding.alternatives, StoredVariables(coding))
        self.scope, self.reach = self.bound.scope, self.bound.reach
        self._as_numbers = self.bound.used_as_numbers
        self.builder = UtilityBuilder(len(coding.alternatives))
        self.parameters: list[Parameter] = []
        self._defined: dict[str, Expression | None] = {}
        self._meanings: dict[Expression, Expression] = {}
        self._terms = 0

    def _declare(self, word: str, own: Input, levels: Sequence[str] = ()) -> None:
        shape, count = self.coding.shapes[own.variable], len(self.coding.alternatives)
        self._defined[word] = None
        if shape.alternatives is not None:
            present = set(shape.alternatives)
            keys = [(own, j) if j in present else None for j in range(count)]
            self.builder.attribute(word, keys, levels)
        elif shape.part_of and own.kind == "number":
            self.builder.characteristic(word, (Input(shape.part_of[0], "number"), shape.part_of[1]))
        else:
            self.builder.characteristic(word, (own, None), levels)

    def _define(self, word: str, expression: Expression, key: tuple[str, ...]) -> Expression:
        while self._defined.get(word, expression) is not expression:
            word += "'"
        if word not in self._defined:
            self._defined[word] = expression
            self.builder.define(word, expression, key)
        return name(word)

    def _text_name(self, variable: str) -> str:
        return f"{variable} (text)" if variable in self._as_numbers else variable

    def _levels(self, variable: str) -> tuple[str, ...]:
        return self.coding.levels.get(variable) or (OTHER_LEVELS, *self.coding.compared[variable])

    def _has_level(self, variable: str, code: int) -> Expression:
        """A dummy. For a made variable, a value that the fit never saw is undefined."""
        levels = self._levels(variable)
        if variable in self.scope.made:
            if (word := f"{variable} is a level") not in self._defined:
                tests = (apply("==", name(variable), number(float(level))) for level in levels)
                self._define(word, apply("!=", add(*tests), ZERO), ("data", "categorical"))
            holds = apply("==", name(variable), number(float(levels[code])))
            return apply("where", apply("!=", name(word), ZERO), holds, UNDEFINED)
        holds = apply("==", name(self._text_name(variable)), number(code))
        present = self.coding.shapes[variable].alternatives
        if code or present is None or self.reach[variable] <= set(present):
            return holds
        word = f"{variable} == {levels[0]!r}"  # an alternative without the variable has no level
        if word not in self._defined:
            self._defined[word] = None
            self.builder.define(word, dict.fromkeys(present, holds))
        return apply("!=", name(word), ZERO)

    def _declare_inputs(self) -> None:
        for variable in (v for v in self.coding.shapes if v in self.reach):
            if variable in self._as_numbers:
                self._declare(variable, Input(variable, "number"))
            if variable in self.coding.levels or variable in self.coding.compared:
                word = self._text_name(variable)
                self._declare(word, Input(variable, "text"), self._levels(variable))
        for word, test in self.scope.tests.items():
            if word in self.reach and test.text is None:
                self._declare(word, Input(test.variable, "missing"))
            elif word in self.reach:
                code = Names(self._levels(test.variable)).get(as_label(test.text))
                holds = ZERO if code is None else self._has_level(test.variable, code)
                self._meanings[apply("!=", name(word), ZERO)] = holds

    def _declare_made(self) -> None:
        for word in (word for word in self.scope.means if word in self.reach):
            stored = Names(self.coding.means)
            means = self.coding.means[stored.names[stored.index(word, "stored mean")]]
            if len(means) == 1:
                self._meanings[name(word)] = number(means[0])
            else:
                self.builder.define(word, dict(enumerate(map(number, means))))
                self._defined[word] = None
        for word, made in self.scope.made.items():
            if word in self._as_numbers:
                self._defined[word] = None
                if isinstance(made, Formula):
                    self.builder.define(word, self._settled(made), made.key)
                else:
                    own = {j: self._settled(f) for j, f in made.items() if j in self.reach[word]}
                    self.builder.define(word, own, ("data", "columns", word))

    def _settled(self, formula: Formula) -> Expression:
        return substitute(formula.expression, self._meanings)

    def _variable_of(self, bound: BoundEntry, levels: Levels) -> tuple[str, Expression]:
        """The name of an entry for these levels, and the variable that has its values."""
        text, key, dummies = bound.formula.text, bound.entry.key, {}
        for category, code in zip(bound.categories[::-1], levels[::-1], strict=True):
            level = self.coding.levels[category.variable][code]
            text = f"{text[: category.end]}={level}{text[category.end :]}"
            dummy = self._has_level(category.variable, code)
            dummies[name(category.name)] = self._define(f"{category.name}={level}", dummy, key)
        expression = substitute(self._settled(bound.formula), dummies)
        return text, expression if expression.op == "name" else self._define(text, expression, key)

    def _having(self, bound: BoundEntry) -> set[int] | None:
        """The alternatives that have any of an entry's own variables; None if it has no such."""
        everyone = range(len(self.coding.alternatives))
        names = self.scope.reach([(bound.formula.expression, everyone)])
        sets = [set(m) for w in names if isinstance(m := self.scope.made.get(w), Mapping)]
        for variable in self.scope.table_variables(bound.formula.expression):
            shape = self.coding.shapes.get(variable)
            if shape and shape.alternatives is not None and not shape.is_constant:
                sets.append(set(shape.alternatives))
        return reduce(set.union, sets) if sets else None

    def _add(
        self, title: str, data: Expression, nodes: Sequence[int], key: tuple[str, ...]
    ) -> None:
        self._terms += len(nodes)
        if self._terms > limits.TERMS:
            raise InputError(
                f"The utilities have more terms than the limit of {limits.TERMS:,}.",
                "Use fewer variables, or sample among the alternatives.",
            )
        self.builder.add(multiply(parameter(len(self.parameters)), data), nodes, key, written=False)
        self.parameters.append(Parameter(title))

    def _add_entries(self) -> None:
        chooser, tree = DummyChooser(self.bound, self.coding), self.bound.tree
        for bound in self.bound.entries:
            having = self._having(bound)
            wanted = [
                (own, n)
                for n, node in enumerate(bound.nodes)
                for own in chooser.levels(bound, node)
            ]
            for levels, place in sorted(wanted):
                (text, variable), node = self._variable_of(bound, levels), bound.nodes[place]
                own = [j for j in self.bound.alternatives_of(node) if having is None or j in having]
                title = text if node == tree.root else f"{text}:{tree.names[node]}"
                self._add(title, variable, own, bound.entry.key)

    def _add_membership(self) -> None:
        """A text becomes a dummy for each level but its base."""
        for bound in self.bound.membership:
            codes = (range(1, len(self.coding.levels[c.variable])) for c in bound.categories)
            with self.specification.places.blame(*bound.entry.key):
                for levels in product(*codes):
                    self.builder.add_membership(*self._variable_of(bound, levels), bound.entry.key)

    def _constants(self) -> Iterator[int]:
        constants = self.specification.constants
        if isinstance(constants, tuple):
            yield from self.bound.listed_nodes(constants, ("model", "constants"))
        elif constants:
            yield from self.bound.others

    def _stored(self, formulas: Sequence[tuple[int, Formula]]) -> Ints | None:
        """Each alternative's column for what is no utility. Those without a formula have 1."""
        if not formulas:
            return None
        columns, has_formula = np.zeros((2, len(self.coding.alternatives)), np.int64)
        for node, formula in formulas:
            own = np.array(self.bound.alternatives_of(node))
            columns[own], has_formula[own] = (
                self.builder.stored(self._settled(formula), own, formula.key),
                1,
            )
        if len(own := np.flatnonzero(has_formula == 0)):
            columns[own] = self.builder.stored(number(1), own)
        return columns

    def utilities(self) -> BuiltUtilities:
        self._declare_inputs()
        self._declare_made()
        self._add_entries()
        for node in self._constants():
            title, own = f"asc:{self.bound.tree.names[node]}", self.bound.alternatives_of(node)
            self._add(title, number(1), own, ("model", "constants"))
        before = len(self.parameters)
        self.parameters += declared_parameters(self.specification, self.bound.declared)
        moved = {parameter(n - before): parameter(n) for n in range(before, len(self.parameters))}
        for node, formula in self.bound.written:
            expression = substitute(self._settled(formula), moved)
            self.builder.add(expression, self.bound.alternatives_of(node), formula.key)
        self.available = self._stored(self.bound.available)
        self.sample_weight = self._stored(self.bound.sample_weight)
        self._add_membership()
        built = self.builder.build(self.parameters)
        self._check(built)
        return built

    def _check(self, built: BuiltUtilities) -> None:
        seen, used = set(), set(built.utilities.coefficients)
        for index, own in enumerate(built.parameters):
            if own.name in seen:
                raise InputError(f"There are two coefficients {quoted(own.name)}.", "Remove one.")
            if index not in used and own.name not in self.bound.declared:
                raise InputError(
                    f"The coefficient {quoted(own.name)} multiplies nothing.",
                    "Give its alternative a column under data.columns, or remove it.",
                )
            seen.add(own.name)
        if built.columns > limits.STORED_COLUMNS:
            raise InputError(
                f"Each case has more numbers than the limit of {limits.STORED_COLUMNS:,}.",
                "Use fewer variables, or sample among the alternatives.",
            )


def make_design(specification: Specification, coding: Coding) -> Design:
    """The same for an estimation and for a saved fit."""
    remaining = without_alternatives(specification, coding.left_out)
    reduced = with_places(remaining, coding.packing)
    with specification.places.blame("model"):
        designer = _Designer(reduced, coding)
        built = designer.utilities()
    inputs: dict[Input, int | Ints] = {}
    for key, column in built.sources.items():
        own, j = cast("tuple[Input, int | None]", key)
        if j is None:
            inputs[own] = column
        else:
            if own not in inputs:
                inputs[own] = np.full(len(coding.alternatives), -1)
            cast("Ints", inputs[own])[j] = column
    model = build_model(reduced, designer.bound.tree, built)
    if specification.sample:
        seed, text = specification.family.seed or 0, specification.sample_weight or ""
        model = replace(
            model, sampling=Sampling(specification.sample, seed, designer.sample_weight, text)
        )
        with specification.places.blame("model", "sample"):
            model.family.refuse_undeclared(model)
    within_missing = frozenset(designer.scope.within_missing)
    columns = built.columns
    if coding.packing:
        model = replace(model, roster=roster_of(remaining, coding.packing, columns))
        columns += len(coding.alternatives)
    return Design(specification, coding, model, inputs, columns, within_missing, designer.available)
