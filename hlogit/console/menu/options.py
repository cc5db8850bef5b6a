"""Runs the engine's commands from the menu, with the questions before and after them."""

from dataclasses import dataclass

from hlogit.analysis.tree_search import TreeSearch
from hlogit.commands.definition import Argument, Call, Command
from hlogit.commands.estimation import ESTIM
from hlogit.commands.session import Session
from hlogit.commands.structure import TESTS
from hlogit.commands.trees import TREES
from hlogit.console.menu.dialogue import Dialogue
from hlogit.console.run import Run
from hlogit.errors import InputError, OutputError
from hlogit.estimation.estimate import Estimate
from hlogit.estimation.findings import Cause
from hlogit.reports.layouts.overview import parameter_list


@dataclass
class Options:
    dialogue: Dialogue
    session: Session
    run: Run

    def _ask_arguments(self, call: Call) -> Call:
        """`call` has the defaults."""
        command = call.command
        if len(command.arguments) > 2 and self.dialogue.confirm(f"Run {call}?", True):
            return call
        pairs = zip(command.arguments, call.arguments, strict=True)
        return Call(command, tuple(self.dialogue.ask_argument(*pair) for pair in pairs))

    def by_number(self, command: Command) -> None:
        call = Call(command, tuple(a.default_for(self.session.study) for a in command.arguments))
        if command is not TESTS:  # there it depends on the answer
            call.check(self.session, has_covariance=True)
        if command is not TREES:
            call = self._ask_arguments(call)
        if command is not ESTIM:
            self.typed(call)
            return
        before = self.session.last_estimate
        try:
            while self._wants_more(self._execute(call)):
                call = self._ask_arguments(call)
        except KeyboardInterrupt:
            if self.session.last_estimate is before:
                raise
        except EOFError:
            self.save(ask_for_name=False, ask=False)
            raise
        self.save(ask_for_name=True)

    def typed(self, call: Call) -> None:
        record = self._execute(call)
        if call.command is ESTIM:
            self.save(ask_for_name=False)
        elif isinstance(record, TreeSearch) and not record.adopted:
            self._offer_trees(record)

    def _execute(self, call: Call) -> object:
        record = call.run(self.session)
        self.run.add(call.command.name, record)
        return record

    def _wants_more(self, result: object) -> bool:
        assert isinstance(result, Estimate)
        would_help = any(finding.cause is Cause.NOT_CONVERGED for finding in result.findings)
        return self.dialogue.confirm("More iterations, or another algorithm?", would_help)

    def save(self, ask_for_name: bool, ask: bool = True) -> None:
        files, result = self.session.study.files, self.session.last_estimate
        if not (files.estimates and result):
            return
        path, dialogue = files.estimates.path, self.dialogue
        if not files.estimates.holds_tree and result.model.tree != self.session.study.model.tree:
            dialogue.say(f"{path} is left alone, as this is another tree. `save FILE` keeps it.")
            return
        if not ask and path.exists() and path.resolve() not in dialogue.ours:
            return
        # The estimates may replace the parameter file that they started from.
        protected = tuple(p for p in files.all if p not in (path, files.starting_values))
        protected += (dialogue.spool,) if dialogue.spool else ()
        chosen = path if not ask_for_name and dialogue.may_write(path) else None
        while chosen := chosen or dialogue.ask_output(
            "File for the estimates", path if ask_for_name else None, protected
        ):
            try:
                files.estimates.write(chosen, result)
            except OutputError as error:
                dialogue.screen.message(error.message)
                chosen, ask_for_name = None, False
            else:
                dialogue.say(f"The estimates were written to {chosen}.")
                return

    def _offer_trees(self, search: TreeSearch) -> None:
        listed = min(search.shown, len(search.trees))

        def convert(text: str) -> int:
            number = int(Argument("The number", "", 0, least=0).read(text))
            if number > listed:
                raise InputError(f"There is no tree {number} in the list.", f"Give 0 to {listed}.")
            return number

        if number := self.dialogue.ask("Number of the tree to adopt, or 0 for none", "0", convert):
            self.session.adopt(search.trees[number - 1].model)
            self.dialogue.screen.show([parameter_list(self.session.model, self.session.values)])
            self.dialogue.say("The tree is adopted. ESTIM gives its standard errors.")
