"""The expressions of the control file's language, as trees.

A tree is a number, a name in lower case, or a Call. Operators are calls too, and so are array
elements. Sums and products are flat, so that a long utility does not make a deep tree.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from hlogit.alogit.language import limits
from hlogit.errors import InputError, quoted


class Call(NamedTuple):
    name: str
    arguments: tuple["Expression", ...]


Expression: TypeAlias = float | str | Call

LETTER = r"[^\s+\-*/^&|~#!,()=]"
DIGITS = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
TOKEN = re.compile(rf"{DIGITS}(?!{LETTER})|{LETTER}+|\*\*|\S")
NUMBER = re.compile(DIGITS)
NUMBER_STARTS = frozenset("0123456789.")
NEGATIVE = "-"
LOGICAL = {"&": "&", "and": "&", "|": "|", "or": "|", "~": "~", "xor": "~", "#": "#", "eqv": "#"}
NOT = ("!", "not")
POWER = ("^", "**")
END = ""
NO_OPERAND = {*"+-*/^,()=", "**", END, *LOGICAL, *NOT}
CLOSING = {")", ",", END}
MIXED = "Show the order with brackets, as in (a OR b) AND (NOT c) or (a + b) AND c."


def number(token: str) -> float | None:
    if not NUMBER.fullmatch(token):
        return None
    if math.isinf(value := float(token)):
        raise InputError(f"The number {quoted(token)} is too large.", "Stay below 1e308.")
    return value


def is_name(token: str) -> bool:
    return token.lower() not in NO_OPERAND and not NUMBER.fullmatch(token)


class Parser:
    def __init__(self, text: str) -> None:
        self.tokens: list[str] = [*TOKEN.findall(text.lower()), END]
        self.at = self.depth = 0

    def take(self, token: str) -> bool:
        found = self.tokens[self.at] == token
        self.at += found and token != END
        return found

    def expect(self, token: str) -> None:
        if not self.take(token):
            raise self._unexpected(quoted(token) if token else "an operator or the end")

    def _unexpected(self, wanted: str) -> InputError:
        token = self.tokens[self.at]
        if token in NOT:
            return InputError("NOT follows another operator.", MIXED)
        return InputError(
            f"{quoted(token) if token else 'The end of the statement'} stands where {wanted} is "
            "expected.",
            "Check the operators and brackets. A line without = continues the one above it.",
        )

    def _deeper(self) -> None:
        self.depth += 1
        if self.depth > limits.EXPRESSION_DEPTH:
            raise InputError(
                f"The expression is nested deeper than the limit of {limits.EXPRESSION_DEPTH}.",
                "Compute a part of it in a transformation of its own.",
            )

    def expression(self) -> Expression:
        tokens = self.tokens
        if tokens[self.at] in NOT:
            self.at += 1
            return self._unmixed(Call("!", (self._operand(),)))
        first = self._operand()
        if tokens[self.at] in CLOSING:
            return first
        if (operator := LOGICAL.get(tokens[self.at])) is None:
            return self._unmixed(self._sum(first))
        operands = [first]
        while LOGICAL.get(tokens[self.at]) == operator and (operator in "&|" or len(operands) < 2):
            self.at += 1
            operands.append(self._operand())
        return self._unmixed(Call(operator, tuple(operands)))

    def _unmixed(self, tree: Expression) -> Expression:
        token = self.tokens[self.at]
        if token in LOGICAL or token in ("+", "-", "*", "/", "^", "**"):
            raise InputError(f"{quoted(token)} mixes a logical operator with another.", MIXED)
        return tree

    def _sum(self, first: Expression) -> Expression:
        terms, tokens = [self._product(first)], self.tokens
        while (token := tokens[self.at]) == "+" or token == "-":
            self.at += 1
            term = self._product(self._operand())
            terms.append(term if token == "+" else negated(term))
        return terms[0] if len(terms) == 1 else Call("+", tuple(terms))

    def _product(self, first: Expression) -> Expression:
        tokens, depth = self.tokens, self.depth
        factors = [self._power(first) if tokens[self.at] in POWER else first]
        while (token := tokens[self.at]) == "*" or token == "/":
            self.at += 1
            factor = self._operand()
            if tokens[self.at] in POWER:
                factor = self._power(factor)
            if token == "*":
                factors.append(factor)
            else:
                self._deeper()
                factors = [Call("/", (product(factors), factor))]
        self.depth = depth
        return product(factors)

    def _power(self, base: Expression) -> Expression:
        while self.tokens[self.at] in POWER:
            self.at += 1
            self._deeper()
            base = Call("^", (base, self._operand()))
        return base

    def _operand(self) -> Expression:
        tokens, negative = self.tokens, False
        while (token := tokens[self.at]) == "+" or token == "-":
            negative ^= token == "-"
            self.at += 1
        if token in NO_OPERAND and token != "(":
            raise self._unexpected("a name or a number")
        self.at += 1
        tree: Expression
        if token == "(":
            self._deeper()
            tree = self.expression()
            self.expect(")")
            self.depth -= 1
        elif token[0] in NUMBER_STARTS and (value := number(token)) is not None:
            tree = value
        elif tokens[self.at] == "(" and (index := self._plain_index()) is not None:
            tree = Call(token, (index,))
        elif tokens[self.at] == "(":
            self.at += 1
            self._deeper()
            tree = Call(token, self.several(")"))
            self.depth -= 1
        else:
            tree = token
        return negated(tree) if negative else tree

    def _plain_index(self) -> Expression | None:
        """A short cut for one word in brackets, of which long files consist."""
        tokens, at = self.tokens, self.at
        token = tokens[at + 1]
        if token in NO_OPERAND or tokens[at + 2] != ")":
            return None
        self.at = at + 3
        value = number(token) if token[0] in NUMBER_STARTS else None
        return token if value is None else value

    def several(self, closing: str) -> tuple[Expression, ...]:
        """Expressions between commas or blanks, up to and including `closing`."""
        found = []
        while not self.take(closing):
            if self.tokens[self.at] == END:
                self.expect(closing)
            found.append(self.expression())
            self.take(",")
        return tuple(found)


def parse(text: str) -> Expression:
    parser = Parser(text)
    tree = parser.expression()
    parser.take(",")
    parser.expect(END)
    return tree


def negated(tree: Expression) -> Expression:
    return -tree if isinstance(tree, float) else Call(NEGATIVE, (tree,))


def product(factors: list[Expression]) -> Expression:
    return Call("*", tuple(factors)) if len(factors) > 1 else factors[0] if factors else 1.0


def names_in(tree: Expression) -> Iterator[str]:
    """Of items, arrays, functions and operators."""
    if isinstance(tree, Call):
        yield tree.name
        for argument in tree.arguments:
            yield from names_in(argument)
    elif isinstance(tree, str):
        yield tree


def written(tree: Expression, inside: bool = False) -> str:
    """The tree as text, with a bracket for every step."""
    if not isinstance(tree, Call):
        return tree if isinstance(tree, str) else f"{tree:.15g}"
    if tree.name not in NO_OPERAND:
        return f"{tree.name}({', '.join(map(written, tree.arguments))})"
    parts = [written(argument, inside=True) for argument in tree.arguments]
    text = f" {tree.name} ".join(parts) if len(parts) > 1 else tree.name + parts[0]
    return f"({text})" if inside else text
