"""The examples in the README and the docs. Each line shown must appear, in that order."""

import doctest
import re
import shlex
import shutil

import pytest

import hlogit
from hlogit.commands.registry import COMMANDS
from hlogit.formats.hlogit.parameter_file import read_parameter_file
from hlogit.formats.hlogit.profile import read_profile
from support import ROOT, copy_sample, run_hlogit

ON_TABLES = ("init", "model-file", "formulas", "python", "reports", "other-programs")
ON_TABLES += ("forecasts", "validation")
ON_FAMILIES = (
    "destinations",
    "mixed-logit",
    "probit",
    "ordered",
    "draws",
    "monte-carlo",
    "latent-classes",
    "cross-nested",
    "rankings",
)
# Where in samples/ each page's examples run.
FOLDERS = {"README.md": "table", "docs/tutorial.md": "", "docs/first-model.md": ""}
FOLDERS |= {f"docs/{page}.md": "table" for page in ON_TABLES}
FOLDERS |= {f"docs/{page}.md": "" for page in ON_FAMILIES}


def blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def steps_of(text, prompt):
    """Pairs of what is typed and the lines shown after it."""
    steps = re.split(f"(?m)^{re.escape(prompt)} ", text)[1:]
    return [(typed, shown) for typed, *shown in map(str.splitlines, steps)]


def run_in_shell(folder, text):
    """Returns the folder in which it ends."""
    for typed, shown in steps_of(text, "$"):
        program, *arguments = shlex.split(typed)
        if program == "cd":
            folder /= arguments[0]
        elif program == "cp":
            shutil.copy(folder / arguments[0], folder / arguments[1])
        elif program == "cat":
            assert_shows((folder / arguments[0]).read_text(), shown)
        else:
            outcome = run_hlogit(folder, *arguments)
            assert outcome.status == 0, outcome.err
            assert_shows(outcome.out, shown)
    return folder


def assert_shows(output, lines):
    rest = " ".join(output.split())
    for line in (line for line in lines if line.strip(" .")):
        _, found, rest = rest.partition(" ".join(line.removesuffix("...").split()))
        assert found, f"{line!r} is not in:\n{output}"


@pytest.mark.parametrize("page", FOLDERS)
def test_shell_python_and_model_file_examples(tmp_path, monkeypatch, page):
    folder = copy_sample("", tmp_path) / FOLDERS[page]
    monkeypatch.chdir(folder)
    text = (ROOT / page).read_text(encoding="utf-8")
    for language, content in re.findall(r"(?ms)^```(console|toml)\n(.*?)^```", text):
        if language == "console":
            folder = run_in_shell(folder, content)
        elif named := re.match(r"# (?:at the (top|end) of )?(\S+\.toml)\n", content):
            file = folder / named[2]
            before = file.read_text(encoding="utf-8") if named[1] else ""
            whole = content + before if named[1] == "top" else before + content
            file.write_text(whole, encoding="utf-8")
    data = ""  # a sample without [data] has that of the one before
    for content in blocks(page, "toml") if FOLDERS[page] == "table" else ():
        own = re.search(r"\[data\]\n(.+\n)+", content)
        data = own[0] if own else data
        (folder / "shown.toml").write_text(content if own else data + content, encoding="utf-8")
        assert hlogit.load("shown.toml").run()["ESTIM"]["converged"]
    session = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), {}, page, "", 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(session).failed == 0
    assert blocks(page, "console") or session.examples


@pytest.mark.parametrize("page", ["docs/tutorial.md", "docs/commands.md"])
def test_the_menu_examples(travel, page):
    steps = steps_of("".join(blocks(page, "text")), "hlogit>")
    assert steps
    answers = "\n" * 5 + "".join(f"{typed}\n" for typed, _ in steps)
    outputs = run_hlogit(travel, "nested.pro", answers=answers).out.split("\nhlogit>")[1:-1]
    for (_, shown), output in zip(steps, outputs, strict=True):
        assert_shows(output, shown)


def test_every_command_is_in_the_reference():
    text = (ROOT / "docs/commands.md").read_text(encoding="utf-8")
    for command in COMMANDS:
        assert re.search(rf"\| {command.option} \| `{command.name}.*`{command.shortest}` \|", text)


def test_the_files_shown_can_be_read(tmp_path):
    text = (ROOT / "docs/files.md").read_text(encoding="utf-8")
    for name, content in zip("ab", text.split("```\n")[1::2], strict=True):
        (tmp_path / name).write_text(content)
    assert read_profile(tmp_path / "a").settings.accuracy == 1e-6
    assert read_parameter_file(tmp_path / "b").model.constraints.count == 7


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("samples/**/*.md")]:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
