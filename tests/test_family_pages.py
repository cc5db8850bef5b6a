"""The examples on the pages about mixed, probit and ordered models, run among the samples."""

import doctest
import re
import shlex

import pytest

from support import ROOT, copy_sample, run_hlogit


@pytest.mark.parametrize("page", ["mixed-logit", "probit", "ordered", "draws", "monte-carlo"])
def test_examples(tmp_path, monkeypatch, page):
    for sample in ("table", "mixed", "probit", "ordered"):
        copy_sample(sample, tmp_path / sample)
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    for typed, shown in re.findall(r"^\$ hlogit (.*)\n((?:[^$`].*\n)*)", text, re.MULTILINE):
        outcome = run_hlogit(tmp_path, *shlex.split(typed))
        assert outcome.status == 0, outcome.err
        assert [
            line for line in shown.splitlines() if line not in " ".join(outcome.out.split())
        ] == []
    session = doctest.DocTestParser().get_doctest(text.replace("```", ""), {}, page, "", 0)
    assert doctest.DocTestRunner().run(session) == (0, len(session.examples))
    assert session.examples
