"""The statements of a control file as they are understood, for $PRINT TRANSFORMS."""

from collections.abc import Iterable

from hlogit.alogit.language.expressions import parse, written
from hlogit.alogit.language.statements import COMPUTED, Form, Statement


def _understood(statement: Statement) -> str:
    text = " ".join(statement.text.split())
    left, _, right = text.partition("=")
    if statement.form in COMPUTED:
        return f"{left.strip()} = {written(parse(right or '0'))}"
    return f"{written(parse(text[: -len('then')]))} THEN" if statement.form is Form.THEN else text


def listing(statements: Iterable[Statement]) -> list[str]:
    """Each with its line number, and indented by DO and THEN. They must be free of faults."""
    lines, depth = [], 0
    for statement in statements:
        depth -= statement.form in (Form.ELSE, Form.END)
        lines.append(f"{statement.source.numbers[0]:>6}  {'  ' * depth}{_understood(statement)}")
        depth += statement.form in (Form.DO, Form.THEN, Form.ELSE)
    return lines
