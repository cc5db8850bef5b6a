"""Gives the names in formulas their meaning: parameters, made variables, and the table's own."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Protocol

from hlogit import limits
from hlogit.errors import InputError, nearest, quoted
from hlogit.formulas.algebra import ZERO, multiply
from hlogit.formulas.expression import (
    Expression,
    apply,
    leaves,
    name,
    number,
    rewrite,
    substitute,
)
from hlogit.formulas.parsing import ParsedFormula, parse
from hlogit.formulas.writing import written
from hlogit.frozen import frozen
from hlogit.modelfile.columns import key_of_listed, listed_columns
from hlogit.modelfile.specification import Specification
from hlogit.names import Names

Key = tuple[str, ...]  # the path of a key in the model file
_OPERATORS = re.compile(r"""[-+/^()<>=!"'`&|]|\*\s*(\*|$)|^\*| (and|or|in) """)


class UnknownName(InputError):
    """A name in a utility that means nothing yet, which the menu offers to declare."""

    word = ""


class Variables(Protocol):
    """Those of a table, or those that a saved fit remembers of one."""

    def find(self, name: str, as_column: bool = False) -> str | None: ...
    def is_category(self, variable: str) -> bool: ...
    def has_exactly(self, name: str) -> bool: ...
    def similar(self) -> list[str]: ...


@frozen
class Formula:
    """Its names are those of the table's variables, or stand in one of the scope's mappings."""

    text: str
    key: Key
    expression: Expression


@frozen
class CellTest:
    """Whether a variable's cell holds a text; or, without a text, whether it is empty."""

    variable: str
    text: str | None
    formula: ParsedFormula  # in which it first stands
    part: Expression  # the text in that formula
    key: Key


def _is_utility(key: Key) -> bool:
    return key[0] == "utilities" or key == ("model", "utility")


class Scope:
    """Binds formulas, and gathers what they need. Made variables come after what they use."""

    def __init__(
        self, specification: Specification, alternatives: tuple[str, ...], variables: Variables
    ) -> None:
        self.specification, self.alternatives = specification, alternatives
        self.variables, self.places = variables, specification.places
        self.made: dict[str, Formula | Mapping[int, Formula]] = {}
        self.means: dict[str, Formula] = {}  # the argument of each
        self.tests: dict[str, CellTest] = {}
        self.within_missing: set[str] = set()  # the table's variables in missing(a / b)
        self.first_use: dict[str, Key] = {}  # of each variable of the table
        self._defined = Names(specification.variables)
        self._under_way: list[str] = []
        self._depths: dict[str, int] = {}

    def bind(
        self,
        text: str,
        key: Key,
        parameters: Mapping[str, Expression] | None = None,
        as_column: bool = False,
    ) -> Formula:
        """With `as_column`, a column `time` goes before the columns time_car and so on."""
        parameters = parameters or {}
        with self.places.blame(*key):
            if text not in parameters and (whole := self.find(text, key, as_column)):
                return Formula(text, key, name(whole))
            parsed = self._parse(text, key, as_column)
            parsed.check_parameters(set(parameters))
            meanings = {
                name(word): parameters.get(word)
                or name(self._meaning(word, parsed, key, as_column, parameters))
                for word in parsed.names
            }
            bound = substitute(parsed.expression, meanings)
            return Formula(text, key, rewrite(bound, lambda part: self._named(part, parsed, key)))

    def _parse(self, text: str, key: Key, as_column: bool) -> ParsedFormula:
        try:
            return parse(text)
        except InputError:
            # With no sign of a formula in it, this is a misspelt name that has blanks or the like.
            if _OPERATORS.search(text) or (key[0] != "data" and key[-1] != text):
                raise
        for factor in map(str.strip, text.split("*")):
            if not self.find(factor, key, as_column):
                raise self.not_found(factor)
        return parse(text)

    def find(self, word: str, key: Key, as_column: bool = False) -> str | None:
        """The variable that a word stands for, which is made now if it has to be."""
        if self._comes_later(word, key):
            return None
        if word in self.specification.variables and word not in self._under_way:
            return self._make(word)
        if found := self.variables.find(word, as_column):
            self.first_use.setdefault(found, key)
            return found
        listed = Names(self.specification.data.columns)
        for known in (self._defined, listed):
            if (index := known.get(word)) is not None and known.names[index] not in self._under_way:
                return self._make(known.names[index])
        return None

    def _comes_later(self, word: str, key: Key) -> bool:
        if key[0] != "variables" or word not in self.specification.variables:
            return False
        return self._defined.all(word)[0] > self._defined.all(key[1])[0]

    def not_found(self, word: str) -> InputError:
        return InputError(*self._unknown(word, None))

    def _unknown(self, word: str, parameters: Collection[str] | None) -> tuple[str, str]:
        """The fault and the remedy. `parameters` are None in a formula that can have none."""
        known = [
            *(parameters or ()),
            *self.specification.variables,
            *self.specification.data.columns,
        ]
        remedy = nearest(word, [*known, *self.variables.similar()])
        if word in self._under_way:
            return f"{word} is made from itself.", "Make it from columns and earlier variables."
        if parameters is None and word in self.specification.coefficients:
            text = f"{quoted(word)} is a parameter, and this formula takes only data."
            return text, "Write it in a utility."
        if parameters is not None:
            declare = "A parameter must be declared, in model.coefficients or [parameters]."
            return f"{quoted(word)} is neither a variable nor a parameter.", f"{remedy} {declare}"
        if self.specification.data.is_long or not self.alternatives:
            return f"There is no column {quoted(word)}.", remedy
        return (
            f"There is no column {quoted(word)}, nor {quoted(f'{word}_{self.alternatives[0]}')} or "
            "the like.",
            f"{remedy} Columns named in other ways can be listed in data.columns.",
        )

    def _meaning(
        self,
        word: str,
        parsed: ParsedFormula,
        key: Key,
        as_column: bool,
        parameters: Collection[str],
    ) -> str:
        if self._comes_later(word, key):
            text = f"{word} is defined only after {key[1]}."
            raise parsed.fault(name(word), text, "Move it up.")
        if found := self.find(word, key, as_column):
            return found
        text, remedy = self._unknown(word, parameters if _is_utility(key) else None)
        if word != parsed.text:
            remedy = parsed.fault(name(word), text, remedy).remedy
        if not _is_utility(key):
            raise InputError(text, remedy)
        error = UnknownName(text, remedy)
        error.word = word
        raise error

    def _make(self, variable: str) -> str:
        if variable in self.made:
            return variable
        self._under_way.append(variable)
        self._check_depth(variable, len(self._under_way))
        made: Formula | dict[int, Formula]
        if variable in self.specification.variables:
            made = self._scaled(variable, self.specification.variables[variable], ("variables",))
        else:
            key = key_of_listed(self.specification, variable)
            texts = listed_columns(self.specification, variable, self.alternatives) or {}
            made = {j: self._scaled(variable, text, key) for j, text in texts.items()}
        self._under_way.pop()
        self.made[variable] = made
        used = (word for own in self._formulas(variable) for word in leaves(own.expression, "name"))
        self._depths[variable] = 1 + max((self._depths.get(word, 0) for word in used), default=0)
        self._check_depth(variable, self._depths[variable])
        return variable

    def _scaled(self, variable: str, text: str, key: Key) -> Formula:
        is_listed = key[0] == "data"
        formula = self.bind(text, (*key, text if is_listed else variable), as_column=is_listed)
        scales = Names(self.specification.data.scale)
        if (index := scales.get(variable)) is None:
            return formula
        factor = number(self.specification.data.scale[scales.names[index]])
        return replace(formula, expression=multiply(formula.expression, factor))

    @staticmethod
    def _check_depth(variable: str, depth: int) -> None:
        if depth > limits.FORMULA_DEPTH:
            raise InputError(
                f"{variable} is made through more variables than the limit of "
                f"{limits.FORMULA_DEPTH}.",
                "Write some of the steps as one formula.",
            )

    def _formulas(self, variable: str) -> list[Formula]:
        made = self.made[variable]
        return [made] if isinstance(made, Formula) else list(made.values())

    def original(self, variable: str) -> str:
        """What a variable is just another name for; else itself."""
        while isinstance(made := self.made.get(variable), Formula) and made.expression.op == "name":
            variable = made.expression.value
        return variable

    def _named(self, part: Expression, parsed: ParsedFormula, key: Key) -> Expression:
        """A name in place of a mean, and of what has to be asked of the cells themselves."""
        if part.op == "mean":
            self.means.setdefault(written(part), Formula(parsed.text, key, part.operands[0]))
            return name(written(part))
        is_text = len(part.operands) == 2 and part.operands[1].op == "text"
        if not (is_text or part.op == "missing"):
            return part
        variable, last = self.original(part.operands[0].value), part.operands[-1]
        if variable not in self.first_use:
            if not is_text:
                self.within_missing.update(self.table_variables(part))
                return part
            text = f"{part.operands[0].value} is made by a formula, so it is a number."
            raise parsed.fault(last, text, "Compare it with a number.")
        asked = apply("==", name(variable), last) if is_text else apply("missing", name(variable))
        test = CellTest(variable, last.value if is_text else None, parsed, last, key)
        self.tests.setdefault(written(asked), test)
        holds = apply("!=", name(written(asked)), ZERO)
        return apply("not", holds) if part.op == "!=" else holds

    def check_names(self, parameters: Iterable[tuple[str, Key]]) -> None:
        """Make every variable, used or not, and refuse a name that has two meanings."""
        defined = [(word, ("variables", word)) for word in self.specification.variables]
        for word, key in (*defined, *parameters):
            with self.places.blame(*key):
                is_variable = key[0] == "variables"
                if self.variables.has_exactly(word) or (not is_variable and word in dict(defined)):
                    what = "a new variable" if is_variable else "a parameter"
                    text = f"{quoted(word)} is both {what} and a variable that exists already."
                    raise InputError(text, "Give it another name.")
                if is_variable:
                    self._make(word)

    def reach(self, uses: Iterable[tuple[Expression, Iterable[int]]]) -> dict[str, set[int]]:
        """For each name but those inside a mean, the alternatives whose expressions need it."""
        found: dict[str, set[int]] = defaultdict(set)

        def note(expression: Expression, alternatives: set[int]) -> None:
            for word in leaves(expression, "name") if alternatives else ():
                found[word] |= alternatives

        for expression, alternatives in uses:
            note(expression, set(alternatives))
        for variable, made in reversed(self.made.items()):
            if variable in found and isinstance(made, Formula):
                note(made.expression, found[variable])
            elif variable in found and not isinstance(made, Formula):
                for j, formula in made.items():
                    note(formula.expression, found[variable] & {j})
        return dict(found)

    def table_variables(self, expression: Expression) -> list[str]:
        """Those that an expression is made of for any alternative, outside means."""
        names = self.reach([(expression, range(max(1, len(self.alternatives))))])
        variables = (self.tests[word].variable if word in self.tests else word for word in names)
        return [variable for variable in dict.fromkeys(variables) if variable in self.first_use]

    def expanded(self, expression: Expression, alternative: int) -> Expression:
        """With the formula of each made variable in its place."""
        needed = self.reach([(expression, [alternative])])
        formulas: dict[Expression, Expression] = {}
        for variable, made in self.made.items():
            if variable in needed:
                own = made if isinstance(made, Formula) else made.get(alternative)
                formulas[name(variable)] = substitute(own.expression, formulas) if own else ZERO
        return substitute(expression, formulas)
