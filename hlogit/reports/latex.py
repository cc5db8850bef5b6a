"""Documents as LaTeX. The file compiles by itself, and each table can be copied into a paper."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from hlogit.reports.document import Block, Cell, Document, Facts, Heading, Number, Paragraph, Table
from hlogit.reports.tabular import BelowRule, Bracketed, Starred, numeric_columns, outline
from hlogit.reports.text import printable

SPECIAL = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # they would be options of \\
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}",
}
ESCAPES = str.maketrans(SPECIAL)
GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")
CAPITALS = ("gamma", "delta", "theta", "lambda", "xi", "pi", "sigma", "phi", "psi", "omega")
LINE_CHARACTERS = 100  # that fit between the margins
LONGEST_CELL = 45  # characters; longer text is wrapped
PAGE_ROWS = 45
PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[T1]{fontenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[margin=2cm]{geometry}
\usepackage{booktabs,longtable}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1.5ex}
\raggedright
"""


def escape(text: str) -> str:
    return re.sub(r"([-,])(?=\1)", r"\1{}", printable(text).translate(ESCAPES))


def _stand_in(character: str) -> str:
    """For a character that pdflatex may not know: a Greek letter, or else its code."""
    if greek := GREEK.fullmatch(unicodedata.name(character, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        if "α" <= character <= "ω" and name != "omicron":
            return f"\\ensuremath{{\\{name}}}"
        if greek[1] == "CAPITAL" and name in CAPITALS:
            return f"\\ensuremath{{\\{name.capitalize()}}}"
    return f"{{[U+{ord(character):04X}]}}"


def _stand_ins(text: str) -> str:
    """One character that pdflatex does not know would stop it."""
    lines = [
        f"\\ifcsname u8:\\detokenize{{{character}}}\\endcsname\\else"
        f"\\DeclareUnicodeCharacter{{{ord(character):04X}}}{{{_stand_in(character)}}}\\fi\n"
        for character in sorted(set(text))
        if character > "ÿ"
    ]
    return f"\\ifdefined\\DeclareUnicodeCharacter\n{''.join(lines)}\\fi\n" if lines else ""


def _cell(cell: Cell) -> str:
    if not isinstance(cell, Number):
        return "\\midrule\n" * isinstance(cell, BelowRule) + escape(cell)
    if not cell.defined:
        return "--"
    text = cell.digits if isinstance(cell, Starred | Bracketed) else str(cell)
    text = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", text)
    text = "$" + text.replace(",", "{,}").replace("%", r"\%") + "$"
    if isinstance(cell, Starred) and cell.stars:
        return text + r"\rlap{$^{" + "*" * cell.stars + "}$}"
    return text[:-2] + r"$\rlap{)}" if isinstance(cell, Bracketed) else text


def _pages(widths: Sequence[int]) -> list[list[int]]:
    """A table that is too wide goes on below, with its first column repeated."""
    pages = [[0]]
    for column in range(1, len(widths)):
        needed = sum(min(widths[c], LONGEST_CELL) + 3 for c in (*pages[-1], column))
        if len(pages[-1]) > 1 and needed > LINE_CHARACTERS:
            pages.append([0])
        pages[-1].append(column)
    return pages


def _table(table: Table) -> Iterator[str]:
    rows, right = (table.header, *table.rows), numeric_columns(table)
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    starred = any(isinstance(cell, Starred) for row in table.rows for cell in row)
    kinds = [
        "p{7.5cm}" if width > LONGEST_CELL else "l" if not r else r"r@{\qquad}" if starred else "r"
        for width, r in zip(widths, right, strict=True)
    ]
    long = len(rows) > PAGE_ROWS
    if table.title:
        yield f"\\textbf{{{escape(table.title)}}}\\nopagebreak\n"
    for page in _pages(widths):
        lines = [" & ".join(_cell(row[column]) for column in page) + r" \\" for row in rows]
        columns = "".join(kinds[column] for column in page)
        yield (r"\begin{longtable}[l]{" if long else r"\begin{tabular}{") + columns + "}"
        yield r"\toprule"
        if any(table.header):
            yield from (lines[0], r"\midrule" + r"\endhead" * long)
        yield from (*lines[1:], r"\bottomrule")
        yield f"\\end{{{'longtable' if long else 'tabular'}}}\n"
    if table.note:
        yield f"\\nopagebreak{{\\footnotesize {escape(table.note)}\\par}}"


def _block(block: Block) -> str:
    if isinstance(block, Heading):
        return f"\\subsection*{{{escape(block.text)}}}"
    if isinstance(block, Paragraph):
        return f"\\textbf{{{escape(block.text)}}}" if block.tone == "bad" else escape(block.text)
    if isinstance(block, Facts):
        return "\n".join(_table(Table("", ["", ""], block.items)))
    if isinstance(block, Table):
        return "\n".join(_table(block))
    return "\\\\\n".join(
        f"\\hspace*{{{1.5 * min(depth, 20):g}em}}{escape(node.label)}"
        + (f"\\quad\\textit{{{escape(node.detail)}}}" if node.detail else "")
        for depth, node in outline(block)
    )


def render_latex(title: str, document: Document) -> str:
    blocks = [f"\\section*{{{escape(title)}}}", *(_block(block).strip() for block in document)]
    body = "\n\n".join(blocks)
    return f"{PREAMBLE}{_stand_ins(body)}\\begin{{document}}\n\n{body}\n\n\\end{{document}}\n"
