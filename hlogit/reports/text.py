"""Documents as lines of styled text, for the terminal and the spool file.

Tables are set here and not by rich.table, which crops numbers that do not fit and takes a
millisecond for a row. A table that is too wide goes on below, with its first column repeated.
"""

import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import TypeAlias

from hlogit.observer import Iteration
from hlogit.reports.document import (
    Block,
    Branch,
    Document,
    Facts,
    Heading,
    Number,
    Paragraph,
    Table,
)

Span: TypeAlias = tuple[str, str]  # text, and a style in rich's words
Line: TypeAlias = list[Span]

TONES = {"plain": "", "good": "bold green", "bad": "bold red", "faint": "dim"}
CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
MOST_LOGGED = 60  # parameters; beyond that their values would drown the log


def printable(text: str) -> str:
    """Users' text must not steer the terminal."""
    return CONTROL.sub("?", text.replace("\t", " "))


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _padded(text: str, width: int, right: bool = False) -> str:
    padding = " " * (width - _width(text))
    return padding + text if right else text + padding


def _wrapped(text: str, width: int, style: str, indent: str = "") -> list[Line]:
    lines = textwrap.wrap(printable(text), max(width - len(indent), 20), break_on_hyphens=False)
    return [[(indent + line, style)] for line in lines]


def _table(table: Table, width: int) -> Iterator[Line]:
    cells = [[printable(str(cell)) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    right = [any(isinstance(row[c], Number) for row in table.rows) for c in range(len(widths))]
    gap = "   " if sum(widths) + 3 * len(widths) <= width else "  "
    pages: list[list[int]] = [[]]
    for column in range(1, len(widths)):
        needed = sum(widths[c] + len(gap) for c in (0, *pages[-1], column))
        if pages[-1] and needed > width:
            pages.append([])
        pages[-1].append(column)

    yield from _wrapped(table.title, width, "bold")
    for page in pages:
        if page is not pages[0]:
            yield []
        for number, row in enumerate(cells):
            label = "  " + _padded(row[0], widths[0])
            rest = "".join(gap + _padded(row[c], widths[c], right[c]) for c in page)
            if number:
                yield [(label, "cyan"), (rest.rstrip(), "")]
            else:
                yield [((label + rest).rstrip(), "bold")]
                yield [("  " + "─" * (_width(label + rest) - 2), "dim")]
    yield from _wrapped(table.note, width, "dim", "  ")


def _facts(facts: Facts, width: int) -> Iterator[Line]:
    indent = max((_width(label) for label, _ in facts.items), default=0) + 3
    for label, value in facts.items:
        for number, line in enumerate(_wrapped(str(value) or "-", width - indent - 2, "")):
            yield [("  " + _padded("" if number else printable(label), indent), "cyan"), *line]


def _branch(branch: Branch, own: str = "  ", below: str = "  ") -> Iterator[Line]:
    detail = f"  {printable(branch.detail)}" if branch.detail else ""
    label = (printable(branch.label), "bold" if branch.members else "cyan")
    yield [(own, "dim"), label, (detail, "yellow")]
    for number, member in enumerate(branch.members, 1):
        last = number == len(branch.members)
        yield from _branch(
            member, below + ("└── " if last else "├── "), below + ("    " if last else "│   ")
        )


def _block(block: Block, width: int) -> Iterator[Line]:
    if isinstance(block, Heading):
        text = printable(block.text)
        yield [
            ("── ", "blue"),
            (text, "bold"),
            (" " + "─" * (min(width, 80) - _width(text) - 4), "blue"),
        ]
    elif isinstance(block, Paragraph):
        yield from _wrapped(block.text, min(width, 100), TONES[block.tone])
    elif isinstance(block, Facts):
        yield from _facts(block, width)
    elif isinstance(block, Table):
        yield from _table(block.abridged(), width)
    else:
        yield from _branch(block)


def render_lines(document: Document, width: int = 80) -> list[Line]:
    """Each block is followed by an empty line."""
    return [line for block in document for line in (*_block(block, width), [])]


def as_plain_text(lines: Sequence[Line]) -> str:
    return "".join("".join(text for text, _ in line).rstrip() + "\n" for line in lines)


def render_text(document: Document, width: int = 80) -> str:
    return as_plain_text(render_lines(document, width))


def log_header(title: str, width: int) -> list[Line]:
    columns = f"{'Iteration':>11}{'Algorithm':>11}{'Log likelihood':>20}{'|Gradient|':>13}"
    columns += f"{'Gradient*direction':>20}"
    rule = "  " + "─" * (len(columns) - 2)
    return [*render_lines([Heading(title)], width), [(columns, "bold")], [(rule, "dim")]]


def log_lines(step: Iteration, width: int) -> list[Line]:
    line = (
        f"{step.number:>11}{step.algorithm:>11}{Number(step.loglik, '.8f')!s:>20}"
        f"{step.gradient_norm:>13.3e}{step.gradient_times_direction:>20.3e}"
    )
    values = [f" {value:9.4g}" for value in step.values.tolist()[:MOST_LOGGED]]
    values += ["       ..."] * (len(step.values) > MOST_LOGGED)
    each = max(1, (min(width, 80) - 6) // 10)
    rows = ("     " + "".join(values[at : at + each]) for at in range(0, len(values), each))
    return [[(line, "")], *([(row, "dim")] for row in rows)]
