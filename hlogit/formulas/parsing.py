"""Reads a formula with Python's grammar, and turns the few nodes that it allows into our tree.

Python sees only operators and stand-ins for the names, numbers and texts, and nothing is run.
"""

import ast
import math
from bisect import bisect_right
from collections.abc import Mapping
from functools import lru_cache
from itertools import accumulate, pairwise

from hlogit import limits
from hlogit.errors import InputError, counted, nearest, quoted
from hlogit.formulas.expression import Expression, apply, as_condition, leaves, name, number, walk
from hlogit.formulas.scanning import Token, fault_in, scan, too_deep
from hlogit.frozen import frozen

FUNCTIONS = {  # the arguments of each; min and max take further ones
    "log": "x", "exp": "x", "sqrt": "x", "abs": "x", "min": "a, b", "max": "a, b",
    "clip": "x, low, high", "where": "condition, a, b", "logistic": "x", "boxcox": "x, power",
    "missing": "x", "mean": "x",
}  # fmt: skip
_KNOWN_ELSEWHERE = {"ln": "log", "ifelse": "where", "if": "where", "pmin": "min", "pmax": "max"}
_ARITHMETIC = {ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
_COMPARISONS = {
    ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=",
}  # fmt: skip


@frozen(eq=False)
class ParsedFormula:
    """A text occurs only in `name == "text"` or `name != "text"`; `in` has become those."""

    text: str
    expression: Expression
    spans: Mapping[Expression, tuple[int, int]]  # where each part first stands in the text

    @property
    def names(self) -> list[str]:
        return leaves(self.expression, "name")

    def fault(self, part: Expression, text: str, remedy: str = "") -> InputError:
        """An error that shows the formula, with a mark under one of its parts."""
        return fault_in(self.text, *self.spans.get(part, (0, len(self.text))), text, remedy)

    def check_parameters(self, parameters: set[str]) -> None:
        """Refuse any of these names in a condition or a mean."""
        for part in walk(self.expression):
            if part.is_condition or part.op == "mean":
                found = [known for known in leaves(part, "name") if known in parameters]
                if found:
                    place = "a mean" if part.op == "mean" else "a condition"
                    raise self.fault(
                        part,
                        f"The parameter {found[0]} stands in {place}, which takes only data.",
                        "For a threshold that is estimated, use logistic, min or max.",
                    )


class _Reader:
    def __init__(self, text: str) -> None:
        self.text, self.tokens = text, scan(text)
        self.words = [self._stand_in(token) for token in self.tokens]
        self.offsets = [0, *accumulate(len(word) + 1 for word in self.words)][:-1]
        self.spans: dict[Expression, tuple[int, int]] = {}

    @staticmethod
    def _stand_in(token: Token) -> str:
        return "x" if token.kind != "operator" else "**" if token.text == "^" else token.text

    def _token(self, offset: int) -> Token:
        return self.tokens[max(0, bisect_right(self.offsets, offset) - 1)]

    def _span(self, node: ast.expr) -> tuple[int, int]:
        return self._token(node.col_offset).start, self._token((node.end_col_offset or 1) - 1).end

    def _fault(self, node: ast.expr, text: str, remedy: str) -> InputError:
        return fault_in(self.text, *self._span(node), text, remedy)

    def _check_sequence(self) -> None:
        """Python's own messages for these speak of commas, calls and stars."""
        if not self.tokens:
            raise InputError("The formula is empty.", 'Write one, or "0".')
        for before, token in pairwise(self.tokens):
            ends_value = before.kind != "operator" or before.text in (")", "]")
            is_call = before.kind == "name" and token.text == "("
            if ends_value and not is_call and (token.kind != "operator" or token.text in "(["):
                raise fault_in(
                    self.text, token.start, token.end,
                    f"An operator is missing before {quoted(token.text)}.",
                    "Multiply with *. A name with blanks or signs in it goes between backticks.",
                )  # fmt: skip

    def read(self) -> Expression:
        self._check_sequence()
        try:
            tree = ast.parse(" ".join(self.words), mode="eval")
        except SyntaxError as error:
            token = self._token(error.offset - 1) if error.offset else self.tokens[-1]
            text = f"The formula cannot be read at {quoted(token.text)}."
            remedy = "Look for a missing value or an operator too many."
            raise fault_in(self.text, token.start, token.end, text, remedy) from None
        except (RecursionError, MemoryError):
            raise too_deep(self.text, 0, 1) from None
        return self._value(tree.body, 0)

    def _value(self, node: ast.expr, depth: int) -> Expression:
        found = self._value_or_text(node, depth)
        if found.op == "text":
            remedy = "Compare a variable with it, by == or in. A name goes between backticks."
            raise self._fault(node, "A text has no value by itself.", remedy)
        return found

    def _value_or_text(self, node: ast.expr, depth: int) -> Expression:
        if depth > limits.FORMULA_DEPTH:
            raise too_deep(self.text, *self._span(node))
        found = self._convert(node, depth + 1)
        self.spans.setdefault(found, self._span(node))
        return found

    def _convert(self, node: ast.expr, depth: int) -> Expression:
        match node:
            case ast.Name():
                return self._leaf(node)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._sum(node, depth)
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                operands = self._value(left, depth), self._value(right, depth)
                return apply(_ARITHMETIC[type(op)], *operands)
            case ast.UnaryOp(ast.UAdd(), operand):
                return self._value(operand, depth)
            case ast.UnaryOp(ast.USub(), operand):
                value = self._value(operand, depth)
                return number(-value.value) if value.op == "number" else apply("negate", value)
            case ast.UnaryOp(ast.Not(), operand):
                return apply("not", as_condition(self._value(operand, depth)))
            case ast.BoolOp(op, values):
                conditions = [as_condition(self._value(value, depth)) for value in values]
                return _joined("and" if isinstance(op, ast.And) else "or", conditions)
            case ast.Compare():
                return self._comparison(node, depth)
            case ast.Call(ast.Name(), _, []):
                return self._call(node, depth)
            case ast.Tuple() | ast.List():
                remedy = "Write decimals with a point. A list belongs after `in`."
                raise self._fault(node, "A list cannot stand here.", remedy)
        raise self._fault(node, "This is not part of the language of formulas.", "Rewrite it.")

    def _leaf(self, node: ast.Name) -> Expression:
        token = self._token(node.col_offset)
        if token.kind == "text":
            return Expression("text", value=token.text[1:-1])
        if token.kind == "name":
            return name(token.text.strip("`").strip())
        if not math.isfinite(float(token.text)):
            raise self._fault(node, "This number is too large.", "Stay below 1e300.")
        return number(float(token.text))

    def _sum(self, node: ast.expr, depth: int) -> Expression:
        """Python nests a sum to the left, as deep as it is long. Ours is flat."""
        summands = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            summands.append((node.right, isinstance(node.op, ast.Sub)))
            node = node.left
        parts = [self._value(node, depth)]
        for summand, is_subtracted in reversed(summands):
            value = self._value(summand, depth)
            parts.append(apply("negate", value) if is_subtracted else value)
        return apply("+", *parts)

    def _comparison(self, node: ast.Compare, depth: int) -> Expression:
        links = []
        for op, (left, right) in zip(
            node.ops, pairwise([node.left, *node.comparators]), strict=True
        ):
            if type(op) in _COMPARISONS:
                links.append(self._compared(_COMPARISONS[type(op)], left, right, depth))
                continue
            members = right.elts if isinstance(right, ast.Tuple | ast.List) else [right]
            if not members:
                raise self._fault(right, "The list is empty.", "Write it like (1, 3).")
            among = _joined("or", [self._compared("==", left, m, depth) for m in members])
            links.append(among if isinstance(op, ast.In) else apply("not", among))
        return _joined("and", links)

    def _compared(self, op: str, left: ast.expr, right: ast.expr, depth: int) -> Expression:
        one, other = self._value_or_text(left, depth), self._value_or_text(right, depth)
        if one.op == "text":
            one, other, right = other, one, left
        if other.op == "text" and (one.op != "name" or op not in ("==", "!=")):
            text = "A text can only be equal or unequal to a variable."
            raise self._fault(right, text, 'Write it like mode == "air".')
        return apply(op, one, other)

    def _call(self, node: ast.Call, depth: int) -> Expression:
        given = self._token(node.col_offset).text
        function = given.lower()
        if function not in FUNCTIONS:
            remedy = nearest(_KNOWN_ELSEWHERE.get(function, function), FUNCTIONS)
            raise self._fault(node.func, f"There is no function {quoted(given)}.", remedy)
        wanted, count = FUNCTIONS[function].count(",") + 1, len(node.args)
        if count < wanted or (count > wanted and function not in ("min", "max")):
            text = f"{function} takes {counted(wanted, 'argument')}, not {count}."
            raise self._fault(node, text, f"Write {function}({FUNCTIONS[function]}).")
        operands = [self._value(argument, depth) for argument in node.args]
        if function == "where":
            operands[0] = as_condition(operands[0])
            self.spans.setdefault(operands[0], self._span(node.args[0]))
        return apply(function, *operands)


def _joined(op: str, parts: list[Expression]) -> Expression:
    """In pairs, so that a long list stays shallow."""
    if len(parts) == 1:
        return parts[0]
    half = len(parts) // 2
    return apply(op, _joined(op, parts[:half]), _joined(op, parts[half:]))


@lru_cache(maxsize=256)
def parse(text: str) -> ParsedFormula:
    """Read a formula, or raise an InputError that marks the fault and has no place in a file."""
    reader = _Reader(text)
    return ParsedFormula(text, reader.read(), reader.spans)
