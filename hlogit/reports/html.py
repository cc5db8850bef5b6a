"""Documents as HTML: one page that needs no other file and no script, or a part for a notebook."""

import html
from collections.abc import Sequence
from itertools import groupby

from hlogit._version import VERSION
from hlogit.reports.charts.svg import Figure
from hlogit.reports.charts.tree import draw_tree
from hlogit.reports.document import Block, Cell, Facts, Heading, Paragraph, Table
from hlogit.reports.tabular import BelowRule, Bracketed, Starred, numeric_columns
from hlogit.reports.text import printable

# Colours that suit a notebook's dark theme too: lines are translucent, and text is inherited.
STYLE = """
.hlogit h2 { font-size: 1.25em; margin: 1.6em 0 .6em; }
.hlogit .row { display: flex; flex-wrap: wrap; gap: 1.2em 2.6em; margin: 1.3em 0; }
.hlogit .row > * { max-width: 100%; margin: 0; overflow-x: auto; }
.hlogit .wide .faint, .hlogit figcaption { width: 0; min-width: 100%; }
.hlogit .wide:has(.faint) { min-width: min(22em, 100%); }
.hlogit table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 0; }
.hlogit .title { font-weight: 600; margin: 0 0 .3em; }
.hlogit th, .hlogit td { padding: .2em .7em; text-align: left; }
.hlogit tr > :first-child { padding-left: 0; }
.hlogit tbody th { font-weight: normal; }
.hlogit .facts td { max-width: 42em; overflow-wrap: anywhere; }
.hlogit .facts th { opacity: .72; white-space: nowrap; }
.hlogit .facts th, .hlogit .facts td { padding-block: .1em; vertical-align: top; }
.hlogit thead th { border-bottom: 1px solid #8889; }
.hlogit .below { border-top: 1px solid #8889; }
.hlogit .ruled { border-top: 2px solid #888b; border-bottom: 2px solid #888b; }
.hlogit tbody tr:hover { background: #8882; }
.hlogit .number { text-align: right; white-space: nowrap; }
.hlogit .hang { display: inline-block; width: 0; }
.hlogit .starred .number { padding-right: 1.8em; }
.hlogit .starred tbody tr > * { padding-block: .05em; }
.hlogit .good { color: #1f8a4c; font-weight: 600; }
.hlogit .bad { color: #d1342b; font-weight: 600; }
.hlogit .faint, .hlogit figcaption { opacity: .72; font-size: .9em; margin: .4em 0; }
.hlogit svg { max-width: 100%; height: auto; margin: 0 0 .6em; vertical-align: top; }
.hlogit svg:not(:last-of-type) { margin-right: 2.4em; }
"""
PAGE_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1b1f24; background: #fff;
  max-width: 74em; margin: 2em auto; padding: 0 1.2em; overflow-wrap: break-word; }
h1 { font-size: 1.7em; margin-bottom: .3em; }
h2 { border-bottom: 1px solid #8885; padding-bottom: .2em; }
nav a { color: #2166ac; margin-right: 1.2em; text-decoration: none; display: inline-block; }
footer { margin-top: 3em; }
@media print { nav { display: none; } figure, .wide { break-inside: avoid; } }
"""
MOST_LINKS = 30


def escape(text: str) -> str:
    return html.escape(printable(text))


def _content(cell: Cell) -> str:
    if isinstance(cell, str):
        return escape(cell)
    if isinstance(cell, Starred):
        text = f'{cell.digits}<span class="hang">{"*" * cell.stars}</span>'
    elif isinstance(cell, Bracketed):
        text = f'{cell.digits[:-1]}<span class="hang">)</span>'
    else:
        text = str(cell)
    return text.replace("-", "−") if cell.defined else "–"


def _row(cells: Sequence[Cell], right: Sequence[bool], is_header: bool = False) -> str:
    parts = []
    for column, cell in enumerate(cells):
        tag = "th" if is_header or not column else "td"
        look = ' class="number"' if right[column] else ""
        parts.append(f"<{tag}{look}>{_content(cell)}</{tag}>")
    rule = ' class="below"' * isinstance(cells[0], BelowRule)
    return f"<tr{rule}>{''.join(parts)}</tr>\n"


def _table(table: Table) -> str:
    right = numeric_columns(table)
    starred = any(isinstance(cell, Starred) for row in table.rows for cell in row)
    title = f'<p class="title">{escape(table.title)}</p>' if table.title else ""
    note = f'<p class="faint">{escape(table.note)}</p>' if table.note else ""
    return (
        f'<div class="wide">{title}<table class="ruled{" starred" * starred}">\n'
        f"<thead>{_row(table.header, right, True)}</thead>\n"
        f"<tbody>{''.join(_row(row, right) for row in table.rows)}</tbody></table>{note}</div>"
    )


def _block(block: Block | Figure, anchor: str) -> str:
    if isinstance(block, Heading):
        return f"<h2{anchor}>{escape(block.text)}</h2>"
    if isinstance(block, Paragraph):
        return f'<p class="{block.tone}">{escape(block.text)}</p>'
    if isinstance(block, Facts):
        rows = "".join(_row(item, (False, False)) for item in block.items)
        return f'<div class="wide"><table class="facts"><tbody>{rows}</tbody></table></div>'
    if isinstance(block, Table):
        return _table(block.abridged())
    if isinstance(block, Figure):
        caption = f"<figcaption>{escape(' '.join(block.caption.split()))}</figcaption>"
        return f"<figure>{''.join(block.drawings)}{caption}</figure>"
    return f"<figure>{draw_tree(block)}</figure>"


def _body(blocks: Sequence[Block | Figure], with_anchors: bool) -> str:
    """Neighbours of one kind, such as tables, stand side by side where there is room."""
    parts = []
    for kind, group in groupby(enumerate(blocks), lambda pair: type(pair[1])):
        own = "\n".join(_block(b, f' id="part{n}"' if with_anchors else "") for n, b in group)
        parts.append(own if kind in (Heading, Paragraph) else f'<div class="row">{own}</div>')
    return "\n".join(parts)


def render_fragment(blocks: Sequence[Block | Figure]) -> str:
    return f'<div class="hlogit"><style>{STYLE}</style>\n{_body(blocks, False)}</div>'


def render_html(title: str, blocks: Sequence[Block | Figure]) -> str:
    links = [
        f'<a href="#part{number}">{escape(block.text.partition(":")[0])}</a>'
        for number, block in enumerate(blocks)
        if isinstance(block, Heading)
    ]
    contents = f"<nav>{''.join(links)}</nav>" if 1 < len(links) <= MOST_LINKS else ""
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{escape(title)}</title>
<style>{PAGE_STYLE}{STYLE}</style>
</head>
<body class="hlogit">
<h1>{escape(title)}</h1>
{contents}
{_body(blocks, True)}
<footer class="faint">Made with hlogit {VERSION}.</footer>
</body>
</html>
"""
