"""The examples in the tutorial and the command reference: each line shown must appear, in order."""

import re
import shlex

import pytest

from hlogit.commands.registry import COMMANDS
from hlogit.formats.hlogit.parameter_file import read_parameter_file
from hlogit.formats.hlogit.profile import read_profile
from support import ROOT, run_hlogit


def examples(page, language, prompt):
    """Pairs of what is typed and the lines shown after it."""
    text = (ROOT / page).read_text(encoding="utf-8")
    blocks = "".join(re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE))
    steps = [step.splitlines() for step in re.split(f"(?m)^{re.escape(prompt)} ", blocks)[1:]]
    assert steps
    return [(typed, shown) for typed, *shown in steps]


def assert_shows(output, lines):
    rest = " ".join(output.split())
    for line in lines:
        _, found, rest = rest.partition(" ".join(line.split()))
        assert found, f"{line!r} is not in:\n{output}"


def test_the_tutorials_shell_commands(tmp_path):
    folder = tmp_path
    for typed, shown in examples("docs/tutorial.md", "console", "$"):
        program, *arguments = shlex.split(typed)
        if program == "cd":
            folder /= arguments[0]
        elif program == "cat":
            assert_shows((folder / arguments[0]).read_text(), shown)
        else:
            outcome = run_hlogit(folder, *arguments)
            assert outcome.status == 0
            assert_shows(outcome.out, shown)


@pytest.mark.parametrize("page", ["docs/tutorial.md", "docs/commands.md"])
def test_the_menu_examples(travel, page):
    steps = examples(page, "text", "hlogit>")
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
