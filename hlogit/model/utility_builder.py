"""Turns utilities that are written as formulas into terms, formulas and stored columns."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hlogit import limits
from hlogit.arrays import Ints
from hlogit.errors import InputError
from hlogit.formulas import algebra
from hlogit.formulas.expression import Expression, leaves, name, walk
from hlogit.formulas.splitting import factors, separate, summands
from hlogit.formulas.writing import written
from hlogit.frozen import frozen
from hlogit.model.parameters import Kind, Parameter
from hlogit.model.stored_columns import NOTHING, Definition, Origin, Source, StoredColumns
from hlogit.model.utilities import ONE, Formula, Terms, Utilities
from hlogit.model.variables import Attribute, Characteristic, Recipe, Variable, is_interaction


@frozen(eq=False)
class BuiltUtilities:
    """A model's parts, and the columns that a reader must fill: `sources` has one for each key."""

    parameters: tuple[Parameter, ...]
    utilities: Utilities
    attributes: tuple[Attribute, ...]
    characteristics: tuple[Characteristic, ...]
    recipes: tuple[Recipe, ...]
    sources: Mapping[Hashable, int]
    columns: int
    membership: tuple[Characteristic, ...] = ()  # of latent classes


class UtilityBuilder:
    """Takes variables and then utilities, as expressions of `name(variable)` and `parameter(i)`.

    Whatever is linear in the parameters becomes terms, however it was written.
    """

    def __init__(self, alternatives: int) -> None:
        self._stored = StoredColumns(alternatives)
        self._given: list[tuple[Expression, Ints, Origin]] = []
        self._membership: list[tuple[str, Expression, Origin]] = []
        self._in_formulas: set[str] = set()
        self._terms: list[Terms] = []
        self._formulas: list[Formula] = []

    def characteristic(self, variable: str, key: Hashable, levels: Sequence[str] = ()) -> None:
        """Declare a variable with one value for each case. Equal keys share a column."""
        self._stored.declare(variable, Source([key], False, tuple(levels)))

    def attribute(
        self, variable: str, keys: Sequence[Hashable | None], levels: Sequence[str] = ()
    ) -> None:
        """Declare a variable with a key for each alternative; None where it is zero."""
        self._stored.declare(variable, Source(keys, True, tuple(levels)))

    def define(
        self, variable: str, expression: Expression | Mapping[int, Expression], origin: Origin = ()
    ) -> None:
        """Declare a variable made of earlier ones: by one formula, or one for each alternative."""
        definition = Definition(expression, origin)
        self._stored.declare(variable, definition)
        for part in definition.expressions:
            if not is_interaction(part):
                self._in_formulas.update(leaves(part, "name"))

    def add(
        self,
        expression: Expression,
        alternatives: Iterable[int],
        origin: Origin = (),
        written: bool = True,
    ) -> None:
        """Add to the utilities of some alternatives. `written` says that a user wrote it out."""
        self._given.append((expression, np.array(list(alternatives), np.int64), origin))
        if written:
            self._in_formulas.update(leaves(expression, "name"))

    def stored(self, expression: Expression, alternatives: Ints, origin: Origin = ()) -> Ints:
        """Each alternative's column for a formula outside the utilities; negative for zero."""
        return self._stored.columns(expression, alternatives, origin)

    def add_membership(self, title: str, expression: Expression, origin: Origin = ()) -> None:
        """Store a formula of variables on which the membership of latent classes depends."""
        if self._stored.varies(expression):
            raise InputError(
                f"The membership variable {title} differs between alternatives, but must describe "
                "the person.",
                "Use a characteristic, or name one alternative's column.",
            )
        if len(self._membership) >= limits.PARAMETERS:
            raise InputError(
                f"The membership has more variables than the limit of {limits.PARAMETERS:,}.",
                "Leave out a text with many levels.",
            )
        self._membership.append((title, expression, origin))

    def _membership_variables(self) -> Iterator[Characteristic]:
        for title, expression, origin in self._membership:
            (column,) = self._stored.columns(expression, np.zeros(1, np.int64), origin).tolist()
            if column == NOTHING:
                raise InputError(f"The membership variable {title} is always 0.", "Remove it.")
            yield Characteristic(title, column)

    def build(self, parameters: Sequence[Parameter]) -> BuiltUtilities:
        """The parameters come back with their kinds, and with starts at which all is defined."""
        for expression, alternatives, origin in self._given:
            rest = [s for s in summands(expression) if not self._as_terms(s, alternatives, origin)]
            if rest:
                self._as_formula(algebra.add(*rest), alternatives, origin, parameters)
        utilities = Utilities(Terms.joined(self._terms), None, tuple(self._formulas))
        membership = tuple(self._membership_variables())
        variables = list(self._variables())
        return BuiltUtilities(
            _fitted_to(utilities, parameters),
            utilities,
            tuple(v for v in variables if isinstance(v, Attribute)),
            tuple(v for v in variables if isinstance(v, Characteristic)),
            tuple(self._stored.recipes),
            self._stored.sources,
            self._stored.count,
            membership,
        )

    def _as_terms(self, summand: Expression, alternatives: Ints, origin: Origin) -> bool:
        """Add the summand as terms, if it is linear."""
        products = separate(summand)
        if products is None or not all(c is algebra.ONE or c.op == "parameter" for c in products):
            return False
        for coefficient, data in products.items():
            columns = np.full(len(alternatives), ONE, np.int64)
            if data is not algebra.ONE:
                columns = self._stored.columns(data, alternatives, origin)
            index = ONE if coefficient is algebra.ONE else coefficient.value
            terms = Terms(np.full(len(columns), index, np.int64), columns, alternatives)
            self._terms.append(terms.select(columns != NOTHING))
        return True

    def _as_formula(
        self,
        expression: Expression,
        alternatives: Ints,
        origin: Origin,
        parameters: Sequence[Parameter],
    ) -> None:
        """Its parts without parameters are computed once, and stored."""
        parts = walk(expression, into=lambda part: bool(part.parameters))
        inputs = [part for part in parts if part.has_data and not part.parameters]
        text = written(
            expression, lambda p: parameters[p.value].name if p.op == "parameter" else None
        )
        templates = self._stored.templates(expression, inputs, alternatives, origin)
        for template, which, columns in templates:
            if template is not algebra.ZERO:
                self._formulas.append(Formula(template, alternatives[which], columns, text, origin))

    def _variables(self) -> Iterator[Variable]:
        """Those in the utilities, then those that they are made of, and texts last."""
        declared = self._stored.declared
        parts = [*(given[0] for given in self._given), *(own[1] for own in self._membership)]
        used = [variable for part in parts for variable in leaves(part, "name")]
        used, seen = list(dict.fromkeys(used)), set(used)
        for variable in used:  # the list grows as we go
            definition = declared[variable]
            for part in definition.expressions if isinstance(definition, Definition) else ():
                used += [other for other in leaves(part, "name") if other not in seen]
                seen.update(used)
        levels = {v: s.levels if isinstance(s := declared[v], Source) else () for v in used}
        for variable in sorted(used, key=lambda variable: bool(levels[variable])):
            columns = self._stored.known(name(variable)).tolist()
            about = levels[variable], variable in self._in_formulas
            if max(columns) < 0:
                continue
            if self._stored.varies(name(variable)):
                yield Attribute(variable, tuple(c if c >= 0 else None for c in columns), *about)
            else:
                yield Characteristic(variable, columns[0], *about)


def _must_not_be_zero(expression: Expression) -> Iterator[int]:
    """The parameters that are a factor of a divisor, of a logarithm's argument or of a base."""
    for part in walk(expression):
        if part.op in ("/", "log", "sqrt", "^", "boxcox"):
            operand = part.operands[part.op == "/"]
            yield from (f.value for f in factors(operand)[1] if f.op == "parameter")


def _fitted_to(utilities: Utilities, parameters: Sequence[Parameter]) -> tuple[Parameter, ...]:
    fitted = list(parameters)
    for index in utilities.in_formulas:
        fitted[index] = replace(fitted[index], kind=Kind.NONLINEAR)
    for formula in utilities.formulas:
        for index in _must_not_be_zero(formula.expression):
            own = fitted[index]
            if own.value == 0 and not (own.start_given or own.fixed):
                fitted[index] = replace(own, value=min(own.upper, 1.0) or max(own.lower, -1.0))
    return tuple(fitted)
