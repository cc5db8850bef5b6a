"""CITATION.cff names the version that is installed."""

from hlogit._version import VERSION
from support import ROOT


def test_the_citation_has_this_version():
    assert f"\nversion: {VERSION}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
