"""Documents as Markdown, with tables as GitHub and Pandoc read them."""

import re
from collections.abc import Iterator

from hlogit.reports.document import Block, Branch, Document, Facts, Heading, Paragraph, Table
from hlogit.reports.tabular import numeric_columns
from hlogit.reports.text import printable

# An underscore within a word is no emphasis. Dots and colons would make links of addresses.
MARKUP = re.compile(r"[\\`*\[\]<>|&~$#@^]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")
LIST_MARK = re.compile(r"^(\d+(?=[.)](?: |$))|(?=[-+=](?:[-= ]|$)))")


def escape(text: str) -> str:
    return MARKUP.sub(r"\\\g<0>", printable(text).strip())


def _line(text: str) -> str:
    """Text at the start of a line, where more things mean something."""
    return LIST_MARK.sub(r"\1\\", escape(text))


def _table(table: Table) -> Iterator[str]:
    right = numeric_columns(table)
    cells = [[escape(str(cell)) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(4, *map(len, column)) for column in zip(*cells, strict=True)]
    rule = ["-" * (w - 1) + ":" if r else "-" * w for w, r in zip(widths, right, strict=True)]
    if table.title:
        yield f"**{escape(table.title)}**\n"
    for row in (cells[0], rule, *cells[1:]):
        padded = zip(row, widths, right, strict=True)
        yield "| " + " | ".join(c.rjust(w) if r else c.ljust(w) for c, w, r in padded) + " |"
    if table.note:
        yield f"\n{_line(table.note)}"


def _branch(branch: Branch, depth: int = 0) -> Iterator[str]:
    detail = f" ({escape(branch.detail)})" if branch.detail else ""
    yield f"{'  ' * depth}- {_line(branch.label)}{detail}"
    for member in branch.members:
        yield from _branch(member, depth + 1)


def _block(block: Block) -> str:
    if isinstance(block, Heading):
        return f"## {escape(block.text)}"
    if isinstance(block, Paragraph):
        return f"**{escape(block.text)}**" if block.tone == "bad" else _line(block.text)
    if isinstance(block, Facts):
        return "\n".join(_table(Table("", ["", ""], block.items)))
    return "\n".join(_table(block.abridged()) if isinstance(block, Table) else _branch(block))


def render_markdown(title: str, document: Document) -> str:
    return "\n\n".join([f"# {escape(title)}", *map(_block, document)]) + "\n"
