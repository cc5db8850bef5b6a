"""Documents as CSV and as workbooks. Numbers keep their precision, and text never computes."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import count
from typing import Any

from hlogit.errors import import_extra
from hlogit.reports.document import Block, Cell, Document, Facts, Heading, Number, Paragraph, Table
from hlogit.reports.tabular import outline
from hlogit.reports.text import printable

# Also after a semicolon, at which Excel splits a line in much of Europe.
FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@＝＋－＠])")
SHEET_ROWS = 1_000_000
LONGEST_NAME = 31  # of a sheet
SMALL_WORDS = ("a", "and", "at", "by", "for", "in", "of", "on", "over", "to", "with")
Row = tuple[Sequence[Cell], bool]  # and whether it is bold


def _rows(block: Block) -> Iterator[Row]:
    if isinstance(block, Heading | Paragraph):
        yield [block.text], isinstance(block, Heading) or block.tone == "bad"
    elif isinstance(block, Facts):
        yield from ((item, False) for item in block.items)
    elif isinstance(block, Table):
        if block.title:
            yield [block.title], True
        yield block.header, True
        yield from ((row, False) for row in block.rows)
        if block.note:
            yield [block.note], False
    else:
        yield from (([""] * depth + [n.label, n.detail], False) for depth, n in outline(block))
    yield [], False


def _csv_cell(cell: Cell) -> str:
    if not isinstance(cell, Number):
        return FORMULA.sub(r"\1'", printable(cell))
    return str(cell.value) if cell.defined else ""


def render_csv(title: str, document: Document) -> str:
    """All rows are equally long, which many readers of CSV need."""
    rows = [cells for block in (Heading(title), *document) for cells, _ in _rows(block)][:-1]
    width, text = max(map(len, rows)), io.StringIO()
    padded = ([*map(_csv_cell, cells), *[""] * (width - len(cells))] for cells in rows)
    csv.writer(text, lineterminator="\n").writerows(padded)
    return text.getvalue()


def _number_format(form: str) -> str:
    fixed = re.fullmatch(r"#?(,?)(?:\.(\d+)([f%e])|d)", form)
    if not fixed:
        return "General"
    decimals = f".{'0' * int(fixed[2])}".rstrip(".") if fixed[2] else ""
    return ("#,##0" if fixed[1] else "0") + decimals + {"%": "%", "e": "E+00"}.get(fixed[3], "")


def sheet_name(heading: str, most: int = LONGEST_NAME) -> str:
    """The heading's first clause, cut between words if it has more than `most` characters."""
    words = re.sub(r"[^\w .-]", "", re.split("[:,] ", heading)[0]).split()
    if len(" ".join(words)) > most:
        words = [word for word in words if word != "the"]
    while len(words) > 1 and (len(" ".join(words)) > most or words[-1] in SMALL_WORDS):
        words.pop()
    return " ".join(words)[:most] or "Results"


def _sheet_names(heading: str) -> Iterator[str]:
    yield sheet_name(heading)
    for number in count(2):
        mark = f" ({number})"
        yield sheet_name(heading, LONGEST_NAME - len(mark)) + mark


def _sheets(title: str, document: Document) -> dict[str, list[Row]]:
    """A sheet for each heading, under a name that Excel accepts."""
    sheets: dict[str, list[Row]] = {}
    taken = {"history"}  # a name that Excel keeps for itself
    rows: list[Row] = []
    for block in document or [Heading(title)]:
        if isinstance(block, Heading) or not sheets or len(rows) > SHEET_ROWS:
            heading = block.text if isinstance(block, Heading) else "Results"
            name = next(name for name in _sheet_names(heading) if name.lower() not in taken)
            taken.add(name.lower())
            rows = sheets[name] = [] if sheets else list(_rows(Heading(title)))
        rows += _rows(block)
    return sheets


def render_workbook(title: str, document: Document) -> bytes:
    content = io.BytesIO()
    library = import_extra("xlsxwriter", "excel", "Writing a workbook")
    with library.Workbook(content, {"in_memory": True}) as book:

        @cache
        def style(form: str, bold: bool = False, right: bool = False) -> Any:
            alignment = {"align": "right"} if right else {}
            return book.add_format({"num_format": _number_format(form), "bold": bold, **alignment})

        for name, rows in _sheets(title, document).items():
            sheet = book.add_worksheet(name)
            labels = [len(str(cells[0])) for cells, _ in rows if len(cells) > 1]
            sheet.set_column(0, 0, min(max([12, *labels]) + 2, 50))
            sheet.set_column(1, max(1, *(len(cells) for cells, _ in rows)), 16)
            for row, (cells, bold) in enumerate(rows):
                for column, cell in enumerate(cells):
                    if isinstance(cell, Number) and cell.defined:
                        sheet.write_number(row, column, cell.value, style(cell.form))
                    elif isinstance(cell, str) and cell:
                        look = style("", bold, bold and column > 0)
                        sheet.write_string(row, column, printable(cell)[:32_000], look)
    return content.getvalue()
