"""The menu's prompt, and the words that only it understands."""

import contextlib
import copy
import re
import signal
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from hlogit._version import VERSION
from hlogit.analysis.overview import describe
from hlogit.commands import editing
from hlogit.commands.definition import Argument
from hlogit.commands.registry import COMMANDS, COMMENT, QUITT, parse_call
from hlogit.commands.session import Session
from hlogit.console import status
from hlogit.console.batch import run_batch
from hlogit.console.data_checks import report_checks
from hlogit.console.menu import help
from hlogit.console.menu.dialogue import WAIT_FOR_KEY, Dialogue
from hlogit.console.menu.keyboard import has_terminal, input_is_empty, suggest_paths
from hlogit.console.menu.opening import open_in_dialogue
from hlogit.console.menu.options import Options
from hlogit.console.run import Run, make_engine
from hlogit.console.screen import Screen
from hlogit.errors import HlogitError, InputError, Location, counted, listed, nearest, quoted
from hlogit.formats.paths import place_output
from hlogit.likelihood.engine import Engine
from hlogit.opening import DEFAULT_STUDY, StudyKind, find_study
from hlogit.reports.document import Heading
from hlogit.reports.layouts import lay_out
from hlogit.reports.layouts.overview import parameter_list, tree_outline
from hlogit.reports.layouts.trees import tree_notation
from hlogit.study import CommandLine, Study

if TYPE_CHECKING:
    from hlogit.console.menu.formulas import FormulaEditor

PAUSE = Argument("The pause", f"Pause between screens (seconds; {WAIT_FOR_KEY} waits for Enter)", 0)


class Menu:
    def __init__(self, options: Namespace, screen: Screen, engine: Engine) -> None:
        self.screen, self.engine, self.run = screen, engine, Run(options, screen)
        self.dialogue = Dialogue(screen, self.status_line)
        self._session: Session | None = None
        self._editor: FormulaEditor | None = None
        self.title, self.terminated = "no study", False
        self.words: dict[str, Callable[[str], object]] = {
            "model": lambda _: self.show_model(),
            "tree": self.change_tree,
            "fix": lambda text: self.set_parameter(text, fixed=True),
            "free": lambda text: self.set_parameter(text, fixed=False),
            "utility": lambda text: self.go_on_with(self.editor.utility(text, self.session)),
            "keep": lambda text: self.go_on_with(self.editor.keep(text, self.session)),
            "variable": lambda text: self.go_on_with(self.editor.variable(text, self.session)),
            "check": lambda _: report_checks(self.session, screen),
            "load": self.load_named,
            "save": self.save,
            "spool": lambda _: self.set_spool_and_pause(),
            "help": self.show_help,
            "menu": lambda _: screen.write(help.menu_lines()),
        }

    @property
    def session(self) -> Session:
        if self._session is None:
            raise InputError("No study is loaded.", "Type `load` and its file, or `quit`.")
        return self._session

    @property
    def editor(self) -> "FormulaEditor":
        from hlogit.console.menu.formulas import FormulaEditor

        study = self.session.study
        if not study.files.source or StudyKind.of(study.files.source) is not StudyKind.MODEL_FILE:
            raise InputError(
                "Only the formulas of a model file can be changed here.", "Edit the study's file."
            )
        self._editor = self._editor or FormulaEditor(self.dialogue, study, self.engine.threads)
        return self._editor

    def go_on_with(self, study: Study | None) -> None:
        """The study as the editor has changed it, if it has."""
        if study:
            approve = self.session.approve
            self._session = Session(study, self.engine, self.screen, approve, checkpoints=True)
            self.run.overview = describe(self.session.likelihood)
            self.show_model()
            self.dialogue.say(f"{counted(study.data.count, 'case')}. ESTIM estimates this model.")

    def status_line(self) -> str:
        if self._session is None:
            return f" hlogit {VERSION} | Ctrl-D quits"
        model, result = self._session.model, self._session.last_estimate
        shape = tree_notation(model.tree) if model.is_closed_logit and model.tree.root < 20 else ""
        state = "not estimated"
        if result:
            state = f"log L {result.loglik:.4f} | {'' if result.converged else 'NOT '}converged"
        return (
            f" {self.title[:20]} | {f'tree {shape}' if shape else model.description[:26]} | {state}"
        )

    def load_named(self, name: str) -> None:
        name = name or self.dialogue.read("Study: ", suggest_paths)
        self.load(find_study(name.strip('"'), self.screen))

    def load(self, path: Path) -> None:
        study = open_in_dialogue(self.dialogue, path, self.engine.threads)
        self.run.check_outputs(study.files.all)
        dialogue = self.dialogue

        def approve(output: Path) -> Path | None:
            if dialogue.may_write(output):
                return output
            return dialogue.ask_output("Another file", None, study.files.all)

        session = Session(study, self.engine, self.screen, approve, checkpoints=True)
        if study.files.spool and study.files.spool != dialogue.spool:
            if dialogue.spool:
                dialogue.write_spool()
                self.screen.spooled.clear()
            self.screen.spooling = True
            dialogue.spool = dialogue.ask_output(
                "Spool file", study.files.spool, study.files.protected
            )
        self._session, self.title, dialogue.pause = session, path.name, study.pause
        self._editor = None
        self.run.overview = describe(session.likelihood)
        self.screen.write([[]])
        self.screen.show([*lay_out(self.run.overview), Heading("Menu")])
        self.screen.write(help.menu_lines())

    def show_model(self) -> None:
        model, values = self.session.model, self.session.values
        self.screen.show(
            [Heading(model.description), tree_outline(model, values), parameter_list(model, values)]
        )

    def show_help(self, topic: str) -> None:
        self.screen.show(help.help_for(topic, self._session.study if self._session else None))

    def change_tree(self, text: str) -> None:
        change = partial(editing.change_tree, self.session)
        if text:
            change(text)
        else:
            now = tree_notation(self.session.model.tree)
            self.dialogue.ask("Tree", now, lambda new: None if new == now else change(new))
        self.show_model()

    def set_parameter(self, text: str, fixed: bool) -> None:
        session = self.session
        if not text:
            raise InputError(
                "Which parameter?", f"Add one of {listed(session.model.names, last='or')}."
            )
        index = editing.set_parameter(session, text, fixed)
        parameter = session.model.parameters[index]
        state = "fixed at" if fixed else "free, and starts at"
        self.dialogue.say(f"{parameter.name} is {state} {parameter.value:g}.")

    def save(self, name: str) -> None:
        """The study's own file of estimates; or the results or the model, by the extension."""
        session, files = self.session, self.session.study.files
        if name.strip('"').lower().endswith(".toml"):
            self.editor.save(place_output(name.strip('"'), Path()), session)
            return
        if not self.run.results:
            raise InputError("There is nothing to save yet.", "Run ESTIM first.")
        if not name and files.estimates and session.last_estimate:
            Options(self.dialogue, session, self.run).save(ask_for_name=True)
            return
        path = place_output(name.strip('"') or "results.json", Path())
        as_json = path.suffix.lower() == ".json"
        once = copy.copy(self.run)
        once.json, once.reports = (path, []) if as_json else (None, [path])
        once.check_outputs(files.all)
        if self.dialogue.may_write(path):
            once.write_results(self.title, session)
            self.dialogue.say(f"The results were written to {path}.")

    def set_spool_and_pause(self) -> None:
        dialogue, files = self.dialogue, self.session.study.files
        if dialogue.confirm("Copy the output to a spool file?", bool(dialogue.spool)):
            protected = tuple(path for path in files.all if path != files.spool)
            default = dialogue.spool or files.spool or files.folder / "hlogit.spo"
            dialogue.spool = dialogue.ask_output("Spool file", default, protected)
        else:
            dialogue.write_spool()
            dialogue.spool = None
        self.screen.spooling = bool(dialogue.spool)
        dialogue.pause = int(dialogue.ask(PAUSE.question, str(dialogue.pause), PAUSE.read))

    def obey(self, line: str) -> None:
        """Carry out one line. Quitting is EOFError, as if the input had ended."""
        line = {str(help.SPOOL_OPTION): "spool", "?": "help", "exit": "quit"}.get(
            line.lower(), line
        )
        word, rest = re.findall(r"([^\s(]*)\s*(.*)", line)[0]
        by_option = {str(command.option): command for command in COMMANDS}
        if line == str(QUITT.option) or QUITT.answers_to(word.upper()):
            raise EOFError
        if word.lower() in self.words and not re.fullmatch(r"tree\s*\((\d+,[01])?\)", line.lower()):
            in_brackets = re.fullmatch(r"\(([^()]|\([^()]*\))*\)", rest)
            self.words[word.lower()](rest[1:-1] if in_brackets else rest)
        elif line in by_option:
            Options(self.dialogue, self.session, self.run).by_number(by_option[line])
        elif line.isdigit():
            raise InputError(f"There is no option {line[:20]}.", "`menu` lists them.")
        elif word.isalpha() and not help.looks_like_a_command(line) and len(word) > 2:
            known = (*help.WORDS, *(command.name.lower() for command in COMMANDS))
            raise InputError(f"{quoted(word)} is not a command.", nearest(word, known))
        else:
            call = parse_call(CommandLine(line), self.session.study, self.screen)
            Options(self.dialogue, self.session, self.run).typed(call)

    @contextlib.contextmanager
    def back_to_the_prompt(self) -> Iterator[None]:
        try:
            yield
        except HlogitError as error:
            self.screen.message(error.message)
        except KeyboardInterrupt:
            self.screen.bar.clear()
            self.screen.write([[("Cancelled. Ctrl-D quits.", "dim")]])
        finally:
            self.dialogue.write_spool()

    def terminate(self, *_: object) -> None:
        """SIGTERM stops a command as Ctrl-C does, and then ends the menu too."""
        self.terminated = True
        raise KeyboardInterrupt

    def converse(self, path: Path, resume: bool) -> None:
        with contextlib.suppress(EOFError):
            with self.back_to_the_prompt():
                self.load(path)
                if resume:
                    self.session.resume()
            if self._session is None:
                self.dialogue.say("No study is loaded. Type `load` and its file, or `quit`.")
            while not self.terminated:
                with self.back_to_the_prompt():
                    names = self._session.model.names if self._session else ()
                    line = self.dialogue.read(
                        "hlogit> ", partial(help.suggest, parameters=names), True
                    )
                    if line and not line.startswith(COMMENT):
                        self.obey(line)


def _first_study(name: str, screen: Screen) -> Path:
    try:
        return find_study(name, screen)
    except InputError:
        if name != DEFAULT_STUDY:
            raise
    studies = sorted(
        p.name for p in Path().iterdir() if p.suffix.lower() in (".pro", ".toml", ".alo")
    )
    named = f"Name a study, as in `hlogit {studies[0]}`. " if studies else ""
    raise InputError(
        f"There is no {DEFAULT_STUDY} in this folder.",
        f"{named}To start, `hlogit demo` writes a sample study and runs it, and `hlogit init "
        "TABLE.csv` writes a model file for your own data. `hlogit --help` says more.",
    )


def _without_input(path: Path, options: Namespace, screen: Screen) -> int:
    """Scripts call ALOGIT with the file's name alone, so a control file is run."""
    if StudyKind.of(path) is StudyKind.CONTROL_FILE:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        screen.quiet, screen.before_line = options.quiet, None
        screen.warnings.clear()
        return run_batch(options, screen)
    raise InputError(
        "The menu has no terminal, and no command was piped in, so nothing was run.",
        f"Run the study's commands with: hlogit /B {path}",
        Location(path),
    )


def run_menu(options: Namespace, screen: Screen) -> int:
    path = _first_study(options.study, screen)
    if input_is_empty():
        return _without_input(path, options, screen)
    screen.quiet = False
    with contextlib.closing(make_engine(options)) as engine:
        menu = Menu(options, screen, engine)
        signal.signal(signal.SIGTERM, menu.terminate)
        menu.converse(path, options.resume)
        keyboard = menu.dialogue.keyboard
        heard = keyboard.lines if StudyKind.of(path) is StudyKind.PROFILE else keyboard.answers
        if not (heard or has_terminal() or menu.terminated):
            return _without_input(path, options, screen)
        if menu.run.overview is None:
            return status.BAD_INPUT
        if menu.run.results:
            menu.run.write_results(menu.title, menu.session)
    if menu.terminated:
        return status.INTERRUPTED
    return status.OK if menu.run.status == status.OK else status.NOT_CONVERGED
