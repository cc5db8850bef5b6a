"""The menu's words that change a model file's formulas, and read its table again."""

import os
import re
from dataclasses import replace
from pathlib import Path

from hlogit.commands.session import Session
from hlogit.console.menu.dialogue import Dialogue
from hlogit.errors import InputError, listed
from hlogit.formats.output import check_output, write_text
from hlogit.model.model import Model
from hlogit.modelfile.editing import EditedKeys
from hlogit.modelfile.loading import make_study, open_data
from hlogit.modelfile.scope import UnknownName
from hlogit.modelfile.toml_text import model_file_text, read_specification
from hlogit.names import Names
from hlogit.reports.document import Facts
from hlogit.study import Study

_ASSIGNMENT = re.compile(r"""([^=<>!()"']+?)\s*(\+?)=(?!=)\s*(.*)""")


def _formula(text: str) -> str | None:
    """Without the quotation marks that a model file would need. `none` removes it."""
    quoted = re.fullmatch(r"""(["'])((?:(?!\1).)*)\1""", text)
    text = quoted[2] if quoted else text
    return None if text.lower() in ("none", "") else text


class FormulaEditor:
    """Holds the keys as they have been changed so far. A change that fails leaves them alone."""

    def __init__(self, dialogue: Dialogue, study: Study, threads: int | None) -> None:
        assert study.files.source is not None
        self.dialogue, self.threads, self.path = dialogue, threads, study.files.source
        self.keys = read_specification(self.path).keys

    def _present_keys(self, session: Session) -> EditedKeys:
        keys = EditedKeys(self.keys)
        keys.follow(session.study.model, session.model)
        return keys

    def _show(self, title: str, formulas: dict[str, str], example: str) -> None:
        if formulas:
            self.dialogue.screen.show([Facts(list(formulas.items()))])
        else:
            self.dialogue.say(f"There {title}.")
        self.dialogue.say(f"Change it like this: {example}")

    def _study(self, keys: EditedKeys, session: Session) -> Study:
        """A name that means nothing becomes a parameter only if the user says so."""
        screen = self.dialogue.screen
        while True:
            specification = keys.specification()
            table = open_data(specification, self.path.parent)
            try:
                study = make_study(specification, table, screen, self.threads).study
            except UnknownName as error:
                if not self.dialogue.confirm(
                    f"{error.word} is no variable. A new parameter?", False
                ):
                    raise
                keys.declare(error.word)
            else:
                self.keys = keys.values
                return replace(study, files=session.study.files)

    def _node(self, word: str, model: Model) -> str | None:
        nodes = Names((model.family.network or model.tree).names[:-1])
        if word.lower() == "all" and not nodes.all(word):
            return None
        return nodes.names[nodes.index(word, "alternative or nest")]

    def utility(self, text: str, session: Session) -> Study | None:
        """`NODE = FORMULA`, `NODE += FORMULA`, or a formula for all alternatives."""
        keys, model = self._present_keys(session), session.model
        before = keys.specification()
        written = {"all": before.utility} if before.utility else {}
        written |= before.utilities
        if not text:
            example = f"utility {model.alternatives[0]} += b_new * x"
            self._show("are no written utilities", written, example)
            return None
        match = _ASSIGNMENT.fullmatch(f"all {text}" if text.startswith(("+=", "=")) else text)
        word, adds, text = match.groups() if match else ("all", "", text)
        node, formula, mentioned = self._node(word, model), _formula(text), keys.written_names()
        known = Names(written)
        if adds and formula and (index := known.get(node or "all")) is not None:
            formula = f"{written[known.names[index]]} + {formula}"
        keys.set_utility(node, formula)
        entries = {entry.name for entry in before.entries}
        unused = [n for n in model.names if n in mentioned - keys.written_names() - entries]
        keys.forget(unused)
        study = self._study(keys, session)
        if unused:
            self.dialogue.say(f"No longer used, and so removed: {listed(unused)}.")
        return study

    def keep(self, text: str, session: Session) -> Study | None:
        keys = self._present_keys(session)
        if not text:
            keep = keys.specification().data.keep
            self._show("is no filter", {"keep": keep} if keep else {}, "keep age >= 18")
            return None
        keys.set("data", "keep", _formula(re.sub(r"^=(?!=)\s*", "", text)))
        return self._study(keys, session)

    def variable(self, text: str, session: Session) -> Study | None:
        keys, example = self._present_keys(session), "variable rich = income > 50"
        if not text:
            self._show("are no made variables", dict(keys.specification().variables), example)
            return None
        match = _ASSIGNMENT.fullmatch(text)
        if match is None or match[2]:
            raise InputError("A variable needs a name and a formula.", f"For example: {example}")
        keys.set("variables", match[1], _formula(match[3]))
        return self._study(keys, session)

    def save(self, path: Path, session: Session) -> None:
        """Write a model file with all changes. Its table is named relative to it."""
        keys, files = self._present_keys(session), session.study.files
        check_output(path, files.all)
        if path.parent.resolve() != self.path.parent.resolve():
            table = Path(os.path.relpath(files.inputs[0].resolve(), path.parent.resolve()))
            keys.set("data", "file", table.as_posix())
        if self.dialogue.may_write(path):
            write_text(path, model_file_text(keys.values))
            self.dialogue.say(f"The model was written to {path}.")
