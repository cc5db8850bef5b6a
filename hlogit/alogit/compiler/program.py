"""Compiles the statements that are carried out for each record."""

import re
from dataclasses import dataclass
from functools import lru_cache

from hlogit._ext.machine import Op
from hlogit.alogit.compiler.assembly import APPLIED, FIRST_FILE, OBSERVATIONS
from hlogit.alogit.compiler.dependence import Dependence
from hlogit.alogit.compiler.translator import Translator
from hlogit.alogit.compiler.utilities import ERROR_COMP, Utilities
from hlogit.alogit.language import limits
from hlogit.alogit.language.alternatives import read_label
from hlogit.alogit.language.expressions import (
    END,
    TOKEN,
    Call,
    Expression,
    Parser,
    is_name,
    number,
    parse,
)
from hlogit.alogit.language.file_commands import FileCommand, Role
from hlogit.alogit.language.statements import Form, Statement
from hlogit.errors import InputError, Location, quoted

HEAD = re.compile(r"[a-z]+\s*\(?([^()=]*)", re.IGNORECASE)
NUMBERED_TARGET = re.compile(r"(exclude|error_comp)\s*\(\s*([0-9]{1,9})\s*\)\s*=", re.IGNORECASE)
MODEL_FORMS = (Form.UTILITY, Form.SIZE)


def label_of(statement: Statement) -> str:
    """The alternative of a utility or size function."""
    match = HEAD.match(statement.source.lines[0])
    assert match is not None
    return read_label(match[1])


def numbered_target(statement: Statement) -> tuple[str, int]:
    """EXCLUDE or ERROR_COMP and its index, if the statement sets an element of one."""
    match = NUMBERED_TARGET.match(statement.source.lines[0])
    return (match[1].lower(), int(match[2])) if match else ("", 0)


@dataclass
class Block:
    """An open DO, THEN or ELSE, or the loop over the draws."""

    form: Form
    where: Location
    entry: int = -1  # its first instruction; -1 if the line has a fault
    counter: int = 0
    bounds: int = 0  # the slot of the finish, which the step follows
    tests: tuple[Expression, ...] = ()  # all that decides whether and how often it runs


class Program:
    def __init__(
        self, translator: Translator, files: dict[int, FileCommand], applying: bool, draws: int
    ) -> None:
        """`files` are by the index of their statement."""
        self.translator, self.assembly, self.items = (
            translator,
            translator.assembly,
            translator.items,
        )
        self.utilities = Utilities(translator, applying)
        self.dependence = Dependence(translator.items)
        self.files, self.applying, self.draws = files, applying, draws
        self.after = 0  # where the code for after the model begins
        self._blocks: list[Block] = []
        self._functions: dict[Form, set[int]] = {form: set() for form in MODEL_FORMS}
        self._components: set[int] = set()
        # Generated files repeat the same text for each alternative, with an index set before it,
        # or a zone's text for each mode.
        self._parse = lru_cache(maxsize=8192)(parse)

    def compile(self, statements: list[Statement]) -> None:
        functions = [at for at, s in enumerate(statements) if s.form in MODEL_FORMS]
        random = [at for at, s in enumerate(statements) if numbered_target(s)[0] == ERROR_COMP]
        for at, statement in enumerate(statements):
            self.assembly.begin(statement.source)
            if random and at == random[0]:
                self._open_draws()
            try:
                self._statement(at, statement)
            except InputError as error:
                self.translator.faults.add(error, statement.source)
            try:
                if random and at == random[-1]:
                    self._close_draws()
                if functions and at == functions[-1] + 1 and not self.applying:
                    raise InputError(
                        "Only an APPLY run can go on after the utility and size functions.",
                        "Move this line above them.",
                    )
            except InputError as error:
                self.translator.faults.add(error, statement.source)
            if functions and at == functions[-1] and self.applying:
                self._turn_to_results()
        for block in self._blocks:
            unclosed = InputError(f"This {block.form.name} has no END.", "Add one.")
            self.translator.faults.add(unclosed, block.where)
        self.assembly.emit(Op.WRITE, APPLIED if self.after else OBSERVATIONS)
        self.assembly.emit(Op.FINISH)

    def _turn_to_results(self) -> None:
        self.assembly.emit(Op.WRITE, OBSERVATIONS)
        self.assembly.emit(Op.FINISH)
        self.after = self.assembly.emit(Op.READ, OBSERVATIONS)
        self.translator.usage = self.translator.after

    def _statement(self, at: int, statement: Statement) -> None:
        form, text = statement.form, statement.text
        if form is Form.ASSIGNMENT:
            self._assignment(statement, text)
        elif form in MODEL_FORMS:
            self._function(statement, text)
        elif form is Form.FILE and at in self.files:
            self._file(self.files[at])
        elif form is Form.DUMP:
            self.translator.value(parse(text))
        elif form is Form.THEN:
            block = self._open(form)
            block.tests = (parse(text[: -len("then")]),)
            test = self.translator.value(block.tests[0])
            block.entry = self.assembly.emit(Op.UNLESS, 0, test)
        elif form is Form.DO:
            self._loop(text[len("do") :].lstrip(" \t,"))
        elif form in (Form.ELSE, Form.END):
            self._close(form)

    def _assignment(self, statement: Statement, text: str) -> None:
        left, _, right = text.partition("=")
        target = self._parse(left)
        if target == "exclude":
            target = Call("exclude", (1.0,))
        if isinstance(target, Call) and target.name == ERROR_COMP:
            self._check_component(numbered_target(statement)[1])
        try:
            tree = self._parse(right)
        except InputError:
            if isinstance(target, str):
                self.items.define(left.strip())
            raise
        self.translator.assign(target, tree, not self._blocks, left.strip())
        name, index = target if isinstance(target, Call) else (str(target), ())
        self.dependence.assigned(name, (tree, *index, *self._tests()))

    def _tests(self) -> list[Expression]:
        return [test for block in self._blocks for test in block.tests]

    def _function(self, statement: Statement, text: str) -> None:
        form, label = statement.form, label_of(statement)
        node = self.items.alternatives.nodes.get(label.lower())
        if self._blocks:
            raise InputError(
                "A utility or size function cannot stand inside DO or THEN, or among the settings "
                "of ERROR_COMP.",
                "Close the structure above it with END.",
            )
        if node is None or (form is Form.SIZE and node not in self._functions[Form.UTILITY]):
            raise InputError(
                f"{quoted(label)} has a size function, but no utility function above it.",
                f"Add UTIL({label}) = 0. Names such as S1 are taken as size functions too.",
            )
        if node in self._functions[form]:
            raise InputError(f"{quoted(label)} has a second {form.name.lower()}.", "Keep one.")
        self._functions[form].add(node)
        try:
            self._terms(form, node, text.partition("=")[2])
        except InputError:
            if form is Form.SIZE:  # so that it is not reported as missing too
                self.utilities.add_size(node, 1.0)
            raise

    def _terms(self, form: Form, node: int, right: str) -> None:
        tree, random = self._parse(right if right.strip() else "0"), ERROR_COMP in right.lower()
        if form is Form.UTILITY:
            self.utilities.add_utility(node, tree, random)
        elif random:
            raise InputError("A size cannot hold an error component.", "Put it in the utility.")
        else:
            self.utilities.add_size(node, tree)

    def _open(self, form: Form) -> Block:
        self._blocks.append(Block(form, self.translator.where))
        if len(self._blocks) == limits.BLOCK_DEPTH + 1:
            raise InputError(
                f"DO and THEN are nested deeper than the limit of {limits.BLOCK_DEPTH}.",
                "Check for a missing END.",
            )
        return self._blocks[-1]

    def _loop(self, text: str) -> None:
        block, translator = self._open(Form.DO), self.translator
        name, _, right = (part.strip() for part in text.partition("="))
        fault = InputError(
            "The loop cannot be read.", "Write DO i = first, last, step or DO i = ALTS."
        )
        if not (TOKEN.fullmatch(name) and is_name(name)):
            raise fault
        bounds = Parser(right).several(END)
        bounds = (1.0, "alts") if bounds == ("alts",) else bounds
        if len(bounds) not in (2, 3):
            self.items.define(name)
            raise fault
        first, last, step = (*bounds, 1.0)[:3]
        block.bounds, block.tests = self.assembly.allocate(2), (name.lower(), *bounds)
        self.dependence.assigned(name.lower(), self._tests())
        try:
            translator.compute(last, block.bounds)
            translator.compute(step, block.bounds + 1)
            if translator.constant(step) == 0:
                raise InputError("The loop has a step of zero.", "Give another.")
        finally:
            translator.assign(name.lower(), first, False, name)
        self._enter(block, self.items.find(name).slot)

    def _enter(self, block: Block, counter: int) -> None:
        block.counter, block.entry = counter, self.assembly.emit(Op.ENTER, 0, 0, block.bounds)
        self.translator.known.clear()

    def _close(self, form: Form) -> None:
        blocks = self._blocks
        if blocks and blocks[-1].form is Form.ASSIGNMENT:
            blocks.pop()
            self._close(form)
            raise self._straddling()
        if not blocks or (form is Form.ELSE and blocks[-1].form is not Form.THEN):
            wanted = "THEN" if form is Form.ELSE else "DO or THEN"
            raise InputError(f"This {form.name} belongs to no {wanted}.", "Check the lines above.")
        block = blocks.pop()
        if form is Form.ELSE:
            blocks.append(Block(form, block.where, self.assembly.emit(Op.JUMP), tests=block.tests))
        if block.form is Form.DO:
            self.assembly.emit(Op.REPEAT, block.entry + 1, block.counter, block.bounds)
        elif block.entry >= 0:
            self.assembly.land(block.entry)

    def _straddling(self) -> InputError:
        return InputError(
            "A DO or THEN lies partly inside the loop over the draws, which runs from the first "
            "setting of ERROR_COMP to the last.",
            "Put a setting above it and one below it, such as error_comp(1) = error_comp(1).",
        )

    def _check_component(self, index: int) -> None:
        if not index:
            raise InputError("The index of ERROR_COMP must be a number from 1.", "Write it out.")
        self._components.add(index)
        if any(block.form is Form.DO for block in self._blocks):
            raise InputError("ERROR_COMP cannot be set inside DO.", "It has a loop of its own.")
        if not self.draws and len(self._components) == 1:
            raise InputError("Error components need draws.", "Add $ALGOR NDRAWS=100 or more.")

    def _open_draws(self) -> None:
        assembly = self.assembly
        block = Block(Form.ASSIGNMENT, self.translator.where, bounds=assembly.allocate(2))
        assembly.preset(block.bounds, [self.draws, 1])
        assembly.emit(Op.MOVE, counter := assembly.allocate(), assembly.constant(1.0))
        self._blocks.append(block)
        self._enter(block, counter)

    def _close_draws(self) -> None:
        assembly, components = self.assembly, self.items.by_name[ERROR_COMP]
        loop = next((b for b in self._blocks if b.form is Form.ASSIGNMENT), None)
        innermost = loop is None or self._blocks[-1] is loop
        self._blocks = [block for block in self._blocks if block is not loop]
        for index in sorted(self._components):
            first = assembly.allocate(self.draws, reset=True)
            self.utilities.add_component(index, range(first, first + self.draws))
            assembly.arrays.append((first, self.draws, False))
            if loop:
                assembly.emit(
                    Op.STORE, components.slot + index - 1, len(assembly.arrays) - 1, loop.counter
                )
        if not innermost:
            raise self._straddling()
        if loop:
            assembly.emit(Op.REPEAT, loop.entry + 1, loop.counter, loop.bounds)

    def _file(self, file: FileCommand) -> None:
        if file.has("scenario"):
            file.role = Role.SCENARIO
        elif file.has("output"):
            self._output(file)
        else:
            self._input(file)
        if file.number == 0 and (file.role is not Role.MAIN or file.has("follows")):
            raise InputError("The first FILE must be the main input.", "Move this one down.")
        if len(file.slots) > limits.RECORD_WIDTH:
            raise InputError(
                f"A record is over the limit of {limits.RECORD_WIDTH:,} numbers.", "Split it."
            )
        if file.has("format") and file.variables:
            file.fields()

    def _single(self, name: str) -> int:
        return self.translator.value(parse(name))

    def _list(self, file: FileCommand, slots: list[int]) -> None:
        if len(file.slots) <= limits.RECORD_WIDTH:
            file.slots += slots
        file.lengths.append(len(slots))

    def _output(self, file: FileCommand) -> None:
        file.role = Role.OUTPUT
        for name in map(str.lower, file.variables):
            if number(name.lstrip("-")) is None and name in self.items.by_name:
                self._list(file, self.items.in_file_order(self.translator.mention(name)))
            else:
                self._list(file, [self._single(name)])
        if file.has("matrix"):
            file.key_slots = [self._single(file.settings["matrix"])]
            if len(set(file.lengths)) > 1 or file.lengths[0] < 2:
                raise InputError("A matrix file takes arrays of one length.", "List only those.")
        self.assembly.emit(Op.WRITE, FIRST_FILE + file.number)

    def _keys(self, file: FileCommand) -> list[str]:
        """Those that KEY names, then the other variables that are known already."""
        keys, usage = list(dict.fromkeys(file.keys)), self.translator.usage
        for name in map(str.lower, file.variables):
            item = self.items.by_name.get(name)
            if item and item.length is None and item.defined and name not in keys:
                given = name in usage.written or name in self.translator.before.written
                keys += [name] * (given or not item.system or name in ("count", "id"))
        return keys

    def _input(self, file: FileCommand) -> None:
        translator, items = self.translator, self.items
        main, matrix = file.number == 0 or file.has("follows"), file.settings.get("matrix")
        keys = [] if main else [matrix.lower()] if matrix else self._keys(file)
        file.role, file.keys = Role.MAIN if main else Role.KEYED if keys else Role.COMMON, keys
        listed = [matrix] * (main and bool(matrix)) + file.variables
        for name in map(str, listed):
            new = name.lower() not in items.by_name
            if not (new and name.lower() in keys):
                item = items.define(name)
                self._list(file, items.in_file_order(item))
                if name.lower() not in keys:
                    used = name.lower() in translator.before.mentioned
                    afresh = not (main or used or self._blocks or self.after or file.most == 0)
                    self.dependence.read(name.lower(), file, afresh)
                    translator.changing(name.lower(), item)
                    item.from_linked_file = not main
                    self.assembly.set_reset(item.slots, (main or item.system) and not item.kept)
        file.key_slots = [self._single(key) for key in keys]
        self.assembly.emit(Op.READ, FIRST_FILE + file.number)
        self._check_input(file)

    def _check_input(self, file: FileCommand) -> None:
        names = [name.lower() for name in file.variables]
        if file.role is Role.MAIN and (self._blocks or self.after):
            raise InputError(
                "A main file cannot stand inside DO or THEN, or after the model.", "Move it up."
            )
        if file.role is not Role.MAIN and not names:
            raise InputError("A dummy file must be a main file.", "Put it first, or add FOLLOWS.")
        if ERROR_COMP in names:
            raise InputError(
                "ERROR_COMP cannot be read from a file.", "Read an item, and set it from that."
            )
        if file.has("matrix"):
            for name in names:
                if self.items.by_name[name].length is None:
                    raise InputError(f"{quoted(name)} is no array.", "Declare it with $ARRAY.")
        elif absent := [key for key in file.keys if key not in names]:
            raise InputError(
                f"The key {quoted(absent[0])} is not in the file's list.", "Add it there."
            )
        elif len(file.keys) > limits.KEYS:
            raise InputError(
                f"The file has {len(file.keys)} keys, and the limit is {limits.KEYS}.",
                "Each variable that is known already counts as a key: rename those that are none, "
                "or add FOLLOWS.",
            )
