"""Splits utility and size functions into terms, and gives the data of each term a column."""

from collections.abc import Hashable, Iterator

from hlogit.alogit.compiler.translator import Translator
from hlogit.alogit.language import limits
from hlogit.alogit.language.coefficients import NUMBERED, Coefficient
from hlogit.alogit.language.expressions import (
    NEGATIVE,
    Call,
    Expression,
    names_in,
    negated,
    product,
    written,
)
from hlogit.errors import InputError, quoted
from hlogit.model.utilities import ONE

Term = tuple[Coefficient | None, Expression]
ERROR_COMP = "error_comp"
RANDOM_FORMS = (
    "Write coefficient*error_comp(1), or data*exp(mean + coefficient*error_comp(1)). Any other "
    "arithmetic belongs in the line that sets the component."
)


def _summands(tree: Expression) -> Iterator[Expression]:
    if isinstance(tree, Call) and tree.name == "+":
        for argument in tree.arguments:
            yield from _summands(argument)
    else:
        yield tree


def _factors(tree: Expression) -> list[Expression]:
    if isinstance(tree, Call) and tree.name == NEGATIVE:
        return [-1.0, *_factors(tree.arguments[0])]
    return list(tree.arguments) if isinstance(tree, Call) and tree.name == "*" else [tree]


class Utilities:
    """The lists hold (coefficient, column, node), as Terms does."""

    def __init__(self, translator: Translator, applying: bool) -> None:
        self.translator, self.items, self.applying = translator, translator.items, applying
        self.terms: list[tuple[int, int, int]] = []
        self.sizes: list[tuple[int, int, int]] = []
        self.linear: list[tuple[int, int, int]] = []
        self.exponentials: list[tuple[int, int, int]] = []
        self.shapes: list[tuple[int, int, int]] = []
        self.slots: list[int] = []  # by column
        self.data: list[Expression] = []  # by column
        self.components: dict[int, int] = {}  # the first column of each error component
        self._columns: dict[Hashable, int] = {}
        self._unnamed = "Beta{:05d}"

    def _coefficient(self, name: str) -> Coefficient | None:
        items = self.items
        if name in items.by_name:
            return None
        found = items.coefficients.find(name)
        if found is None and not self.applying and (match := NUMBERED.fullmatch(name)):
            number = int(match[1])
            if number and name not in items.alternatives.nodes:
                return items.coefficients.numbered(
                    number, self._unnamed.format(number), self.translator.where
                )
        return found

    def _coefficients_in(self, tree: Expression) -> list[Coefficient]:
        found, waiting = [], [tree]
        for part in waiting:
            if isinstance(part, Call):
                waiting += part.arguments
            elif isinstance(part, str) and (coefficient := self._coefficient(part)):
                found.append(coefficient)
        return found

    def _as_data(self, tree: Expression, whole: Expression) -> Expression:
        for coefficient in () if self.applying else self._coefficients_in(tree):
            if not coefficient.fixed:
                raise InputError(
                    f"{quoted(coefficient.name)} cannot be estimated, as "
                    f"{quoted(written(whole))} is not linear in it.",
                    "Write coefficient*data, or constrain the coefficient.",
                )
        return tree

    def _split(self, tree: Expression) -> list[Term]:
        """The expression as a sum of coefficients times data."""
        if not isinstance(tree, Call):
            found = self._coefficient(tree) if isinstance(tree, str) else None
            return [(found, 1.0 if found else tree)]
        if tree.name == "+":
            return [term for argument in tree.arguments for term in self._split(argument)]
        if tree.name == NEGATIVE:
            return [(c, negated(data)) for c, data in self._split(tree.arguments[0])]
        if tree.name == "*":
            return self._split_product(tree)
        if tree.name == "/" and self._coefficients_in(tree.arguments[0]):
            divisor = self._as_data(tree.arguments[1], tree)
            return [(c, Call("/", (data, divisor))) for c, data in self._split(tree.arguments[0])]
        return [(None, self._as_data(tree, tree))]

    def _split_product(self, tree: Call) -> list[Term]:
        factors = tree.arguments
        if len(factors) == 2 and isinstance(factors[0], str):  # nearly every term
            found = self._coefficient(factors[0])
            if found and not self._coefficients_in(factors[1]):
                return [(found, factors[1])]
        inside = [self._coefficients_in(factor) for factor in factors]
        bearing = [at for at, found in enumerate(inside) if found]
        if not bearing:
            return [(None, tree)]
        free = [at for at in bearing if not all(c.fixed for c in inside[at])]
        at = bearing[0] if len(bearing) == 1 else (free or bearing)[0]
        for other in bearing:
            if other != at:
                self._as_data(factors[other], tree)
        rest = [*factors[:at], *factors[at + 1 :]]
        return [
            (c, product(rest if data == 1.0 else [data, *rest]))
            for c, data in self._split(factors[at])
        ]

    def _store(self, slots: range, data: Expression) -> int:
        if len(self.slots) + len(slots) > limits.RECORD_WIDTH:
            raise InputError(
                f"An observation has more than the limit of {limits.RECORD_WIDTH:,} numbers.",
                "Use fewer terms, alternatives or draws.",
            )
        self.slots += slots
        self.data += [data] * len(slots)
        return len(self.slots) - len(slots)

    def add_component(self, number: int, draws: range) -> None:
        self.components[number] = self._store(draws, Call(ERROR_COMP, (float(number),)))

    def _column(self, data: Expression) -> int:
        """Terms whose data is sure to be the same share a column."""
        place = self.translator.place(data)
        key = self.translator.identity(data, place)
        column = self._columns.get(key)
        if column is None:
            slot = self.translator.assembly.allocate()
            self.translator.finish(data, place, slot)
            column = self._columns[key] = self._store(range(slot, slot + 1), data)
        return column

    def _column_or_one(self, data: Expression) -> int:
        return ONE if data == 1.0 else self._column(data)

    def add_utility(self, node: int, tree: Expression, random: bool) -> None:
        """`random` if the function mentions an error component."""
        self._unnamed = "Beta{:05d}"
        for summand in _summands(tree):
            if random and ERROR_COMP in names_in(summand):
                self._add_random(node, summand)
                continue
            for coefficient, data in self._split(summand):
                if coefficient or data != 0.0:
                    index = coefficient.index if coefficient else ONE
                    self.terms.append((index, self._column_or_one(data), node))

    def add_size(self, node: int, tree: Expression) -> None:
        self._unnamed = "Gamma{:03d}"
        terms: list[Term] = []
        for summand in _summands(tree):
            terms += self._split(summand) if self._coefficients_in(summand) else [(None, summand)]
        for coefficient, data in [t for t in terms if t != (None, 0.0)] or terms[:1]:
            self.sizes.append((coefficient.index if coefficient else ONE, self._column(data), node))

    def _shape(self, tree: Expression) -> tuple[int, int] | None:
        """The coefficient and the first column of `coefficient*error_comp(n)`."""
        *others, last = sorted(_factors(tree), key=lambda factor: isinstance(factor, Call))
        if not (isinstance(last, Call) and last.name == ERROR_COMP) or len(others) > 1:
            return None
        number = last.arguments[0] if len(last.arguments) == 1 else None
        if not isinstance(number, float) or number not in self.components:
            raise InputError(
                f"{quoted(written(last))} is not set before the utility functions.",
                "Set it there. Its index must be a number.",
            )
        found = self._coefficient(others[0]) if others and isinstance(others[0], str) else None
        if others and not found:
            return None
        return found.index if found else ONE, self.components[int(number)]

    def _add_random(self, node: int, tree: Expression) -> None:
        if shape := self._shape(tree):
            self.linear.append((*shape, node))
            return
        fault = InputError(f"{quoted(written(tree))} is no form of random term.", RANDOM_FORMS)
        *others, last = sorted(_factors(tree), key=lambda factor: ERROR_COMP in names_in(factor))
        data = product(others)
        exponential = isinstance(last, Call) and last.name == "exp" and len(last.arguments) == 1
        if not isinstance(last, Call) or not exponential or ERROR_COMP in names_in(data):
            raise fault
        mean = ONE
        for inner in _summands(last.arguments[0]):
            found = self._coefficient(inner) if isinstance(inner, str) else None
            if shape := self._shape(inner):
                self.shapes.append((*shape, len(self.exponentials)))
            elif found and mean == ONE:
                mean = found.index
            else:
                raise fault
        self.exponentials.append((mean, self._column_or_one(self._as_data(data, tree)), node))
