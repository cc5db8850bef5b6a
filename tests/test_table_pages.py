"""The examples on the pages about tables, Python and reports, run in the table sample."""

import doctest
import re
import shlex

import pytest

import hlogit
from support import ROOT, copy_sample, run_hlogit


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", ["model-file", "python", "reports", "other-programs"])
def test_examples(tmp_path, monkeypatch, page):
    monkeypatch.chdir(copy_sample("table", tmp_path))
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    steps = re.split(r"(?m)^\$ hlogit ", "".join(blocks(text, "console")))[1:]
    for typed, *shown in map(str.splitlines, steps):
        outcome = run_hlogit(tmp_path, *shlex.split(typed))
        assert outcome.status == 0, outcome.err
        for line in shown:
            assert line in " ".join(outcome.out.split())
    for content in blocks(text, "toml"):
        (tmp_path / "shown.toml").write_text(content, encoding="utf-8")
        assert hlogit.load("shown.toml").run()["ESTIM"]["converged"]
    session = doctest.DocTestParser().get_doctest("\n".join(blocks(text, "pycon")), {}, page, "", 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(session).failed == 0
    assert steps or session.examples
