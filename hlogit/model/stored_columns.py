"""Gives a column of the data to each variable that is used, and to each formula of variables."""

from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np

from hlogit import limits
from hlogit.arrays import Ints, distinct
from hlogit.errors import InputError
from hlogit.formulas.algebra import ZERO, simplified
from hlogit.formulas.evaluation import evaluate
from hlogit.formulas.expression import Expression, column, leaves, substitute, walk
from hlogit.formulas.writing import written
from hlogit.frozen import frozen
from hlogit.model.variables import Recipe, is_interaction

NOTHING = -2  # in place of a column: the value is 0 throughout
_UNSET = -3

Origin = tuple[str, ...]


@frozen
class Source:
    """A variable that a reader supplies. Its keys tell the reader what belongs in a column."""

    keys: Sequence[Hashable | None]  # one for each alternative, or one for all
    varies: bool
    levels: tuple[str, ...]


@frozen
class Definition:
    """A variable made of others, by one formula or by one for each alternative."""

    expression: Expression | Mapping[int, Expression]
    origin: Origin

    @property
    def expressions(self) -> list[Expression]:
        given = self.expression
        return [given] if isinstance(given, Expression) else list(given.values())


class StoredColumns:
    """Columns are handed out as they are asked for, so nothing is stored that is not used."""

    def __init__(self, alternatives: int) -> None:
        self.alternatives = alternatives
        self.declared: dict[str, Source | Definition] = {}
        self.count = 0
        self.sources: dict[Hashable, int] = {}
        self.recipes: list[Recipe] = []
        self._known: dict[Expression, Ints] = {}  # by alternative, or one for all
        self._varying: set[str] = set()
        self._interactions: set[Expression] = set()  # that define a variable
        self._depths: dict[str, int] = {}

    def declare(self, name: str, variable: Source | Definition) -> None:
        """A definition may use only the variables declared before it."""
        self.declared[name] = variable
        if isinstance(variable, Source):
            varies, self._depths[name] = variable.varies, 0
        else:
            used = {used for part in variable.expressions for used in leaves(part, "name")}
            varies = isinstance(variable.expression, Mapping) or bool(used & self._varying)
            self._interactions.update(filter(is_interaction, variable.expressions))
            self._depths[name] = 1 + max((self._depths[other] for other in used), default=0)
        if self._depths[name] > limits.FORMULA_DEPTH:
            raise InputError(
                f"{name} is made through a longer chain of variables than the limit of "
                f"{limits.FORMULA_DEPTH}.",
                "Write some of them into one formula.",
            )
        if varies:
            self._varying.add(name)

    def varies(self, expression: Expression) -> bool:
        """Whether it differs between alternatives."""
        return not self._varying.isdisjoint(leaves(expression, "name"))

    def known(self, expression: Expression) -> Ints:
        """The columns given so far, by alternative or one for all; negative where there is none."""
        return self._known.get(expression, np.array([NOTHING]))

    def columns(self, expression: Expression, alternatives: Ints, origin: Origin) -> Ints:
        """For a formula without parameters: its column, or NOTHING, in each of the alternatives."""
        varies = self.varies(expression)
        if expression not in self._known:
            self._known[expression] = np.full(self.alternatives if varies else 1, _UNSET, np.int64)
        known = self._known[expression]
        places = alternatives if varies else np.zeros(len(alternatives), np.int64)
        if len(new := distinct(places[known[places] == _UNSET])):
            known[new] = self._made(expression, new, origin)
        return known[places]

    def _made(self, expression: Expression, alternatives: Ints, origin: Origin) -> Ints:
        if expression.op != "name":
            return self._computed(expression, alternatives, origin)
        variable = self.declared[expression.value]
        if isinstance(variable, Source):
            keys = (variable.keys[j] for j in alternatives.tolist())
            return np.array([self._source_column(key) for key in keys], np.int64)
        if isinstance(variable.expression, Expression):
            return self.columns(variable.expression, alternatives, variable.origin)
        own = [variable.expression.get(j, ZERO) for j in alternatives.tolist()]
        each = zip(own, alternatives[:, None], strict=True)
        return np.concatenate([self.columns(part, j, variable.origin) for part, j in each])

    def _source_column(self, key: Hashable | None) -> int:
        if key is None:
            return NOTHING
        if key not in self.sources:
            self.sources[key] = int(self._fresh(1)[0])
        return self.sources[key]

    def _fresh(self, count: int) -> Ints:
        self.count += count
        return np.arange(self.count - count, self.count)

    def _computed(self, expression: Expression, alternatives: Ints, origin: Origin) -> Ints:
        # A condition has a column of its own, whose mean is the share for which it holds.
        def is_input(part: Expression) -> bool:
            return part.op == "name" or (part.is_condition and not expression.is_condition)

        parts = walk(expression, into=lambda part: not is_input(part))
        inputs = [part for part in parts if is_input(part)]
        outputs = np.full(len(alternatives), NOTHING, np.int64)
        for template, which, columns in self.templates(expression, inputs, alternatives, origin):
            if template.has_data or evaluate(template, lambda leaf: 0.0) != 0:
                outputs[which] = self._fresh(len(which))
                keeps_its_mean = expression.is_condition or expression in self._interactions
                about = written(expression), origin, keeps_its_mean
                self.recipes.append(Recipe(template, outputs[which], columns, *about))
        return outputs

    def templates(
        self, expression: Expression, inputs: list[Expression], alternatives: Ints, origin: Origin
    ) -> Iterator[tuple[Expression, Ints, Ints]]:
        """The expression with slots for its inputs, the places that it serves, and their columns.

        Alternatives that lack an input get a simpler expression of their own.
        """
        columns = np.zeros((len(alternatives), len(inputs)), np.int64)
        for place, part in enumerate(inputs):
            columns[:, place] = self.columns(part, alternatives, origin)
        lacking, left = columns == NOTHING, np.arange(len(alternatives))
        while len(left):
            alike = (lacking[left] == lacking[left[0]]).all(axis=1)
            which, left = left[alike], left[~alike]
            zeros = {inputs[place]: ZERO for place in np.flatnonzero(lacking[which[0]])}
            shorter = simplified(substitute(expression, zeros)) if zeros else expression
            remaining = set(walk(shorter))
            kept = [place for place, part in enumerate(inputs) if part in remaining]
            slots = {inputs[place]: column(slot) for slot, place in enumerate(kept)}
            yield substitute(shorter, slots), which, columns[np.ix_(which, kept)]
