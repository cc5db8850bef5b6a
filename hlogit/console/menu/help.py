"""The menu itself, help, and completion: all derived from the lists of commands."""

import re
from collections.abc import Iterator

from hlogit.commands.definition import Command
from hlogit.commands.registry import COMMANDS, find_command
from hlogit.console.menu.keyboard import suggest_paths
from hlogit.frozen import frozen
from hlogit.reports.document import Cell, Document, Facts, Heading, Paragraph
from hlogit.reports.text import Line
from hlogit.study import Study

SPOOL_OPTION = 12


@frozen
class Word:
    """A command that only the menu has."""

    name: str
    argument: str
    summary: str
    detail: str = ""


WORDS = {
    word.name: word
    for word in (
        Word("model", "", "Show the tree and the parameters"),
        Word(
            "tree", "TREE", "Change the tree",
            "For example `tree 1;23,4`, or by names `tree air; train bus, car`. Semicolons part "
            "limbs, and commas branches. All nests of the new tree are free.",
        ),
        Word(
            "fix", "NAME [VALUE]", "Fix a parameter",
            "At the value given, or else where it is. A parameter's number serves for its name.",
        ),
        Word("free", "NAME [VALUE]", "Free a parameter", "It is also untied from any others."),
        Word(
            "utility", "[NAME =] FORMULA", "Change a utility of a model file",
            "`utility car = b * log(time)` sets that of an alternative or nest, `utility car += "
            "...` adds to it, and `none` removes it. Without a name it is the part that all "
            "alternatives have. You are asked before a new name becomes a parameter.",
        ),
        Word(
            "keep", "FORMULA", "Change the filter of a model file",
            "For example `keep age >= 18`, or `keep none` for all rows.",
        ),
        Word(
            "variable", "NAME = FORMULA", "Make a variable for a model file",
            "For example `variable rich = income > 50`.",
        ),
        Word("check", "", "Look for faults without estimating"),
        Word("load", "STUDY", "Load another study", "A profile, a .toml or an .alo file."),
        Word(
            "save", "[FILE]", "Write the results to a file",
            "All results so far as .json or as a report (.html, .tex, .md, .csv, .xlsx, .txt). "
            "A .toml file gets the model as you have changed it. "
            "Without a name: the study's file of estimates, or else results.json.",
        ),
        Word("spool", "", "Spooling and pauses"),
        Word("help", "[COMMAND]", "Explain a command"),
        Word("menu", "", "Show this list again"),
    )
}  # fmt: skip


def looks_like_a_command(text: str) -> bool:
    word = re.split(r"[\s(]", text, maxsplit=1)[0]
    return word.lower() in WORDS or any(command.answers_to(word.upper()) for command in COMMANDS)


def menu_lines() -> list[Line]:
    options = [(c.option, c.name.lower(), c.summary) for c in COMMANDS]
    options.append((SPOOL_OPTION, "spool", WORDS["spool"].summary))
    lines: list[Line] = [
        [(f"{number:>4}", "bold"), (f"  {name:<10}", "cyan"), (summary, "")]
        for number, name, summary in sorted(options)
    ]
    others = (word for word in WORDS if word != "spool")
    return [
        *lines,
        [("  " + ", ".join(others), "cyan")],
        [("A number asks its questions; a command such as estim(4,.001,20) runs at once.", "dim")],
        [],
    ]


def _command_help(command: Command, study: Study | None) -> Document:
    facts: list[tuple[str, Cell]] = [("Shortest", command.shortest), ("Menu", str(command.option))]
    for argument in (*command.arguments, *filter(None, [command.further])):
        text = argument.question
        if argument.choices:
            text += ": " + "; ".join(f"{n} {meaning}" for n, meaning in argument.choices.items())
        if study and argument is not command.further:
            text += f". Default {argument.default_for(study):g}."
        facts.append((argument.name, text))
    text = f"{command.summary}. {command.detail}".strip()
    return [Heading(command.syntax), Paragraph(text), Facts(facts)]


def help_for(topic: str, study: Study | None) -> Document:
    by_option = {str(command.option): command for command in COMMANDS}
    if word := WORDS.get("spool" if topic == str(SPOOL_OPTION) else topic.lower()):
        return [
            Heading(f"{word.name} {word.argument}".strip()),
            Paragraph(f"{word.summary}. {word.detail}"),
        ]
    if topic:
        return _command_help(by_option.get(topic) or find_command(topic), study)
    facts: list[tuple[str, Cell]] = [(command.syntax, command.summary) for command in COMMANDS]
    facts += [(f"{word.name} {word.argument}", word.summary) for word in WORDS.values()]
    keys = "Tab completes, the up arrow recalls, Ctrl-C stops a command, and Ctrl-D quits."
    return [Heading("Commands"), Facts(facts), Paragraph(f"`help estim` explains one. {keys}")]


def suggest(typed: str, parameters: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    word, gap, rest = typed.lstrip().partition(" ")
    commands = [(command.name.lower(), command.summary) for command in COMMANDS]
    commands += [(entry.name, entry.summary) for entry in WORDS.values()]
    if not gap:
        yield from (entry for entry in commands if entry[0].startswith(word.lower()))
    elif word.lower() == "load":
        yield from ((f"{word} {path}", "") for path, _ in suggest_paths(rest.lstrip()))
    else:
        names = [(name, "") for name in parameters]
        known = {"help": commands, "fix": names, "free": names}.get(word.lower(), [])
        start = rest.lstrip().lower()
        yield from ((f"{word} {n}", hint) for n, hint in known if n.lower().startswith(start))
