"""Documents as CSV and as workbooks. Numbers keep their precision, and text never computes."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

from hlogit.errors import import_extra
from hlogit.reports.document import Block, Cell, Document, Facts, Heading, Number, Paragraph, Table
from hlogit.reports.tabular import outline
from hlogit.reports.text import printable

# Also after a semicolon, at which Excel splits a line in much of Europe.
FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@＝＋－＠])")
SHEET_ROWS = 1_000_000
Row = tuple[Sequence[Cell], bool]  # and whether it is bold


def _rows(block: Block) -> Iterator[Row]:
    if isinstance(block, Heading | Paragraph):
        yield [block.text], isinstance(block, Heading) or block.tone == "bad"
    elif isinstance(block, Facts):
        yield from ((item, False) for item in block.items)
    elif isinstance(block, Table):
        yield from [([block.title], True)] * bool(block.title)
        yield block.header, True
        yield from ((row, False) for row in block.rows)
        yield from [([block.note], False)] * bool(block.note)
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


def _sheets(title: str, document: Document) -> dict[str, list[Row]]:
    """A sheet for each heading, under a name that Excel accepts."""
    sheets: dict[str, list[Row]] = {}
    taken: dict[str, int] = {"history": 1}  # a name that Excel keeps for itself
    rows: list[Row] = []
    for block in document or [Heading(title)]:
        if isinstance(block, Heading) or not sheets or len(rows) > SHEET_ROWS:
            heading = block.text if isinstance(block, Heading) else "Results"
            name = re.sub(r"[^\w ,.-]", "", heading.partition(":")[0])[:24].strip() or "Results"
            number = taken[name.lower()] = taken.get(name.lower(), 0) + 1
            rows = [] if sheets else list(_rows(Heading(title)))
            sheets[name if number == 1 else f"{name} ({number})"] = rows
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
