"""Reports in each format, read back by other means."""

import csv
import re
import shutil
import subprocess
import zipfile
from html.parser import HTMLParser

import pytest
from python_calamine import CalamineWorkbook

import hlogit
from hlogit.reports import latex, markdown
from hlogit.reports.document import Heading, Number, Table
from hlogit.reports.files import write_document
from support import copy_sample, edit, run_batch, run_hlogit
from support.tables import LONG, NESTED_LOGLIK, NESTED_THETA, long_frame

HOSTILE = {
    "air": "=1+1",
    "train": "<script>alert(1)</script>",
    "bus": r"\input{x} 5% & $_#^~ θ 車",
    "car": "a|b *c* [d](e);@f",
}
FORMATS = ("html", "tex", "md", "csv", "xlsx", "txt")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, text):
        self.texts.append(text)


def csv_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def sheet_rows(path):
    book = CalamineWorkbook.from_path(str(path))
    return [row for name in book.sheet_names for row in book.get_sheet_by_name(name).to_python()]


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folder = copy_sample("table", tmp_path_factory.mktemp("reports"))
    edit(folder / "model.toml", ', "PREDI", "ELAST(1)"', ', "COVAR(3,1,1,0)"')
    options = [word for suffix in FORMATS for word in ("--report", f"r.{suffix}")]
    assert run_batch(folder, "model.toml", "--title", "Travel", *options).status == 0
    return folder


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    folder, frame = tmp_path_factory.mktemp("hostile"), long_frame().replace(HOSTILE)
    keys = {"characteristics": None, "reference": None, "nests": {"-x": list(HOSTILE.values())[1:]}}
    fit = hlogit.estimate(frame, **LONG | keys, commands=["ESTIM", "PREDI"])
    for suffix in FORMATS:
        fit.report(folder / f"r.{suffix}", title="+<b>")
    return folder


def test_the_page_has_its_four_charts_and_needs_nothing_else(reports):
    page = Page(reports / "r.html")
    charts = " ".join(value for name, value in page.attributes if name == "aria-label")
    for chart in ("tree", "intervals", "shares", "Heat map: gc"):
        assert chart in charts
    assert not page.tags & {"script", "link", "img", "iframe"}
    assert all(value.startswith("#") for name, value in page.attributes if name in ("href", "src"))
    assert {"0.2695", "0.7646"} <= set(page.texts)  # 0.517081 -+ 1.96 * 0.126308


@pytest.mark.parametrize("suffix", ["tex", "md", "txt"])
def test_documents_have_the_estimates(reports, suffix):
    assert re.search(r"theta:ground\W+0.517081\W+0.126308", (reports / f"r.{suffix}").read_text())


@pytest.mark.parametrize(("suffix", "read"), [("csv", csv_rows), ("xlsx", sheet_rows)])
def test_spreadsheets_keep_all_digits(reports, suffix, read):
    value = next(row[1] for row in read(reports / f"r.{suffix}") if row[0] == "Log likelihood")
    assert float(value) == pytest.approx(NESTED_LOGLIK, abs=1e-6)
    assert len(str(value)) > 15


def test_labels_stay_text_on_the_page(hostile):
    page = Page(hostile / "r.html")
    assert not page.tags & {"script", "b"}
    assert set(HOSTILE.values()) <= set(page.texts)


def test_labels_never_become_formulas(hostile):
    cells = {cell for row in csv_rows(hostile / "r.csv") for cell in row}
    assert {"'=1+1", "'+<b>", "'-x", "a|b *c* [d](e);'@f"} <= cells
    assert not any(cell.startswith(("=", "+", "@")) for cell in cells)
    assert "=1+1" in {cell for row in sheet_rows(hostile / "r.xlsx") for cell in row}
    with zipfile.ZipFile(hostile / "r.xlsx") as book:
        assert not any(b"<f>" in book.read(name) for name in book.namelist())


def test_labels_are_escaped_in_latex_and_markdown(hostile):
    assert latex.escape(r"[a]\b 5%_--") == r"{[}a{]}\textbackslash{}b 5\%\_-{}-"
    assert markdown.escape("a|b *c* _d e_f <i>") == r"a\|b \*c\* \_d e_f \<i\>"
    tex = (hostile / "r.tex").read_text(encoding="utf-8")
    assert r"\input" not in tex
    assert r"{03B8}{\ensuremath{\theta}}" in tex
    assert "{8ECA}{{[U+8ECA]}}" in tex
    assert "<script" not in (hostile / "r.md").read_text(encoding="utf-8").replace(r"\<", "")


def test_an_unknown_extension_is_refused_before_any_work(reports):
    outcome = run_hlogit(reports, "/B", "model.toml", "--report", "r.docx")
    assert (outcome.status, outcome.out) == (2, "")
    assert ".tex" in outcome.err


def test_compare_takes_the_last_errors_and_notices_other_data(reports):
    hlogit.estimate(long_frame()[4:], **LONG).save(reports / "plain.json")
    options = [word for suffix in FORMATS for word in ("--report", f"c.{suffix}")]
    outcome = run_hlogit(reports, "compare", "plain.json", "results.json", *options)
    assert "different data" in outcome.out
    rows = {row[0]: row[1:] for row in csv_rows(reports / "c.csv")}
    robust = hlogit.load(reports / "model.toml").estimate(covariance="robust")
    assert rows["theta:ground"][:2] == ["", ""]
    expected = [NESTED_THETA, robust.parameters["theta:ground"].std_error]
    assert list(map(float, rows["theta:ground"][2:])) == pytest.approx(expected, abs=1e-6)
    assert r"$0.5171$\rlap{$^{**}$}" in (reports / "c.tex").read_text()


@pytest.mark.parametrize(
    "content", ["", "[]", '{"format": 2}', '{"format": 1, "commands": []}', "[" * 100_000], ids=len
)
def test_compare_refuses_what_is_no_result(tmp_path, content):
    (tmp_path / "a.json").write_text(content)
    outcome = run_hlogit(tmp_path, "compare", "a.json")
    assert outcome.status == 2
    assert outcome.err.startswith("a.json")


def test_latex_tables_have_captions_and_labels_of_their_own(reports):
    hlogit.compare([hlogit.load(reports / "model.toml").estimate()]).report(
        reports / "Mode choice.tex", title="Costs & time"
    )
    assert r"\caption{Costs \& time}\label{tab:mode-choice}" in (
        reports / "Mode choice.tex"
    ).read_text(encoding="utf-8")
    tex = (reports / "r.tex").read_text(encoding="utf-8")
    labels = re.findall(r"\\label\{(.*?)\}", tex)
    assert len(set(labels)) == len(labels) == tex.count(r"\begin{table}") > 4
    assert r"\caption{Travel}\label{tab:r}" in tex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_with_hostile_labels_and_long_tables(hostile):
    rows = [[f"row {n}", *[Number(n / 7)] * 12] for n in range(70)]
    table = Table("Long", ["", *"abcdefghijkl"], rows, "5% of them")
    write_document(hostile / "long.tex", "T", [table])
    for name in ("r.tex", "long.tex"):
        command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", name]
        done = subprocess.run(command, cwd=hostile, capture_output=True, check=False)
        assert done.returncode == 0, done.stdout[-2000:]


def test_sheet_names_end_between_words_and_differ(tmp_path):
    headings = [
        "Elasticities averaged over the observations",
        "Elasticities at the sample means",
        "Elasticities at the sample means",
        "Mean coefficients, given the choices made",
        "History",
        "Estimates: Mixed logit",
        "x" * 40,
    ]
    write_document(tmp_path / "r.xlsx", "T", list(map(Heading, headings)))
    assert CalamineWorkbook.from_path(str(tmp_path / "r.xlsx")).sheet_names == [
        "Elasticities averaged",
        "Elasticities at sample means",
        "Elasticities at sample (2)",
        "Mean coefficients",
        "History (2)",
        "Estimates",
        "x" * 31,
    ]
