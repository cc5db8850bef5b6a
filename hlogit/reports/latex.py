"""Documents as LaTeX. The file compiles by itself, and each table can be copied into a paper."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence

from hlogit.reports.document import Branch, Cell, Document, Facts, Heading, Number, Paragraph, Table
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
NOTE = r"\par\smallskip\centerline{\parbox{0.8\linewidth}{\footnotesize\centering %s}}"
PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[T1]{fontenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[margin=2cm]{geometry}
\usepackage{booktabs,longtable,float}
\floatplacement{table}{H}
\setlength{\belowcaptionskip}{1ex}
\setlength{\LTcapwidth}{\textwidth}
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


def _widths(table: Table) -> list[int]:
    columns = zip(table.header, *table.rows, strict=True)
    return [max(len(str(cell)) for cell in column) for column in columns]


def _pages(widths: Sequence[int]) -> list[list[int]]:
    """A table that is too wide goes on below, with its first column repeated."""
    pages = [[0]]
    for column in range(1, len(widths)):
        needed = sum(min(widths[c], LONGEST_CELL) + 3 for c in (*pages[-1], column))
        if len(pages[-1]) > 1 and needed > LINE_CHARACTERS:
            pages.append([0])
        pages[-1].append(column)
    return pages


def _tabulars(table: Table, caption: str = "") -> Iterator[str]:
    """A longtable, which takes the `caption`, if it needs more than a page; else a tabular."""
    rows, widths = (table.header, *table.rows), _widths(table)
    right = numeric_columns(table) if any(table.header) else [False] * len(widths)
    starred = any(isinstance(cell, Starred) for row in table.rows for cell in row)
    wrapped = f"p{{{11 if len(widths) == 2 else 7.5}cm}}"
    kinds = [
        wrapped if width > LONGEST_CELL else "l" if not r else r"r@{\qquad}" if starred else "r"
        for width, r in zip(widths, right, strict=True)
    ]
    environment = "longtable" if _is_long(table) else "tabular"
    for number, page in enumerate(_pages(widths)):
        header, *lines = (" & ".join(_cell(row[c]) for c in page) + r" \\" for row in rows)
        head = [r"\toprule", *([header, r"\midrule"] if any(table.header) else [])]
        if number:
            yield "\n\\medskip"
        yield f"\\begin{{{environment}}}{{{''.join(kinds[column] for column in page)}}}"
        if caption and not number:
            yield from (caption + r" \\", *head, r"\endfirsthead")
        yield from head
        if environment == "longtable":
            yield r"\endhead"
        yield from (*lines, r"\bottomrule", f"\\end{{{environment}}}")


def _is_long(table: Table) -> bool:
    return (len(table.rows) + 1) * len(_pages(_widths(table))) > PAGE_ROWS


def _table(table: Table, caption: str, label: str) -> Iterator[str]:
    captioned = f"\\caption{{{escape(caption)}}}\\label{{{label}}}"
    note = [NOTE % escape(table.note)] if table.note else []
    if _is_long(table):
        yield from _tabulars(table, captioned)
        yield from note
        return
    yield from (r"\begin{table}", r"\centering", captioned, *_tabulars(table), *note)
    yield r"\end{table}"


def _slug(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return "-".join(re.findall("[a-z0-9]+", plain.lower()))


def _block(block: Heading | Paragraph | Facts | Branch) -> str:
    if isinstance(block, Heading):
        return f"\\subsection*{{{escape(block.text)}}}"
    if isinstance(block, Paragraph):
        return f"\\textbf{{{escape(block.text)}}}" if block.tone == "bad" else escape(block.text)
    if isinstance(block, Facts):
        lines = _tabulars(Table("", ["", ""], block.items))
        return "\n".join((r"\begin{center}", *lines, r"\end{center}"))
    return "\\\\\n".join(
        f"\\hspace*{{{1.5 * min(depth, 20):g}em}}{escape(node.label)}"
        + (f"\\quad\\textit{{{escape(node.detail)}}}" if node.detail else "")
        for depth, node in outline(block)
    )


def _blocks(title: str, document: Document, name: str) -> Iterator[str]:
    subject, times = title, Counter[str]()
    for block in document:
        if isinstance(block, Heading):
            subject = block.text.partition(": ")[0]
        if not isinstance(block, Table):
            yield _block(block)
            continue
        caption = title if block.principal else ": ".join(filter(None, (subject, block.title)))
        label = "tab:" + (_slug(name if block.principal else f"{name} {block.title}") or "table")
        times[label] += 1
        label += f":{times[label]}" if times[label] > 1 else ""
        yield "\n".join(_table(block.abridged(), caption, label))


def render_latex(title: str, document: Document, name: str) -> str:
    """The tables' labels begin with `name`, so that those of two reports differ in one paper."""
    body = "\n\n".join([f"\\section*{{{escape(title)}}}", *_blocks(title, document, name)])
    return f"{PREAMBLE}{_stand_ins(body)}\\begin{{document}}\n\n{body}\n\n\\end{{document}}\n"
