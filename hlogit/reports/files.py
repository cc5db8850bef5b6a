"""Writes a report in the format that its file's extension names."""

from collections.abc import Sequence
from pathlib import Path

from hlogit.analysis.overview import Overview
from hlogit.errors import InputError, Location, Message, import_extra, listed
from hlogit.estimation.covariance import Covariance
from hlogit.estimation.estimate import Estimate
from hlogit.formats.output import replacing, write_text
from hlogit.formats.results_file import Fitted
from hlogit.reports.charts.svg import Figure
from hlogit.reports.comparison import lay_out_comparison
from hlogit.reports.document import Block, Document, Paragraph
from hlogit.reports.figures import figures_of, illustrated
from hlogit.reports.html import render_html
from hlogit.reports.json_results import Result
from hlogit.reports.latex import render_latex
from hlogit.reports.layouts import lay_out
from hlogit.reports.markdown import render_markdown
from hlogit.reports.spreadsheets import render_csv, render_workbook
from hlogit.reports.text import render_text

PAGES = (".html", ".htm")
SPREADSHEETS = (".csv", ".xlsx")
DOCUMENTS = (*PAGES, ".tex", ".md", *SPREADSHEETS, ".txt")
COEFFICIENT_FILE = ".f12"


def wants_figures(path: Path) -> bool:
    return path.suffix.lower() in PAGES


def check_report(path: Path, suffixes: Sequence[str] = (*DOCUMENTS, COEFFICIENT_FILE)) -> None:
    """Before any work: can a report of this kind be made?"""
    if path.suffix.lower() not in suffixes:
        known = (suffix.replace("f12", "F12") for suffix in suffixes if suffix != ".htm")
        raise InputError(
            "The extension does not name a kind of report.",
            f"End the name in {listed(known, last='or')}.",
            Location(path),
        )
    if path.suffix.lower() == ".xlsx":
        import_extra("xlsxwriter", "excel", "Writing a workbook")


def write_document(path: Path, title: str, document: Document) -> None:
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        content = render_workbook(title, document)
        with replacing(path) as file:
            file.write(content)
    elif suffix == ".csv":
        text = render_csv(title, document)
        # Without the mark, Excel takes UTF-8 for the local code page.
        write_text(path, text, "utf-8" if text.isascii() else "utf-8-sig")
    elif suffix == ".txt":
        write_text(path, render_text([Paragraph(title), *document], 100))
    elif suffix == ".tex":
        write_text(path, render_latex(title, document, path.stem))
    else:
        render = render_markdown if suffix == ".md" else render_html
        write_text(path, render(title, document))


def write_comparison(path: Path, models: Sequence[Fitted], title: str = "") -> None:
    check_report(path, DOCUMENTS)
    document = lay_out_comparison(models, path.suffix.lower() in SPREADSHEETS)
    write_document(path, title or "Comparison of models", document)


def lay_out_with_findings(record: object) -> Document:
    """A file has no standard error beside it, so the diagnosis goes into the report."""
    findings = record.findings if isinstance(record, Estimate) else ()
    notes = [Paragraph(f"{f.text} {f.remedy}", "bad" if f.fatal else "plain") for f in findings]
    return [*lay_out(record), *notes]


def _write_coefficients(path: Path, title: str, records: Sequence[object]) -> None:
    from hlogit.formats.f12 import write_f12

    last: tuple[Estimate, Covariance] | None = None
    for record in records:
        if isinstance(record, Estimate):
            last = record, record.covariance
        elif isinstance(newer := getattr(record, "covariance", None), Covariance) and last:
            last = (last[0], newer) if newer.model is last[0].model else last
    if last is None:
        raise InputError(
            "An F12 file holds estimates, and nothing was estimated.",
            "Add the command ESTIM.",
            Location(path),
        )
    write_f12(path, title, *last)


def write_report(
    path: Path,
    title: str,
    overview: Overview | None,
    results: Sequence[Result],
    messages: Sequence[Message] = (),
) -> None:
    """Warnings among the `messages` come first, unless they are part of a record's diagnosis."""
    check_report(path)
    fits = [result.record for result in results if isinstance(result.record, Estimate)]
    diagnosed = {finding.message for fit in fits for finding in fit.findings}
    warnings = [
        m for m in dict.fromkeys(messages) if m.severity == "warning" and m not in diagnosed
    ]
    opening = [Paragraph(f"Warning: {m.text} {m.remedy}".strip(), "bad") for m in warnings]
    records = [*([overview] if overview else []), *(result.record for result in results)]
    if path.suffix.lower() == COEFFICIENT_FILE:
        _write_coefficients(path, title, records)
    elif wants_figures(path):
        blocks: list[Block | Figure] = [*opening]
        for record in sorted(records, key=lambda record: record is overview):  # results first
            blocks += illustrated(lay_out_with_findings(record), figures_of(record))
        write_text(path, render_html(title, blocks))
    else:
        write_document(
            path, title, [*opening, *(b for r in records for b in lay_out_with_findings(r))]
        )
