"""From the statements for each record to a program that the machine can run."""

import bisect
import contextlib
from collections import Counter

from hlogit._ext.machine import Op
from hlogit.alogit.compiler.assembly import Assembly, Image
from hlogit.alogit.compiler.dependence import RECORD
from hlogit.alogit.compiler.items import Items
from hlogit.alogit.compiler.program import Program, label_of, numbered_target
from hlogit.alogit.compiler.requests import RequestReader, Requests, Row
from hlogit.alogit.compiler.structure import Structure
from hlogit.alogit.compiler.translator import AFTER_THE_MODEL, Translator
from hlogit.alogit.compiler.utilities import Utilities
from hlogit.alogit.language import limits
from hlogit.alogit.language.alternatives import Alternatives
from hlogit.alogit.language.expressions import Call, Expression
from hlogit.alogit.language.faults import Faults
from hlogit.alogit.language.file_commands import (
    FileCommand,
    Role,
    check_file_command,
    read_file_command,
)
from hlogit.alogit.language.options import Controls
from hlogit.alogit.language.statements import Form, Statement
from hlogit.errors import InputError, Location, quoted
from hlogit.frozen import frozen
from hlogit.model.utilities import Terms

CHOICES = ("choice", "prop", "rank")
MULTINOMIAL_ONLY = ("prop", "rank", "suff.stats", "no_choice")


@frozen(eq=False)
class Handover:
    """What passes between the transformations before the model and those after it."""

    start: int  # the first instruction after the model
    # They take the row's part "carried", the logsum, the observation's place in its batch, and:
    slots: list[int]
    with_demand: bool  # by node, if anything uses it
    # A kept item changes after the model and is used before it. One machine then runs both parts.
    feedback: bool


@frozen(eq=False)
class Compiled:
    image: Image
    items: Items
    files: list[FileCommand]
    dumps: list[tuple[list[str], list[int]]]
    observed: Row  # gathered where the model stands, or else at the end
    final: Row  # gathered at the end; the same unless the model is applied
    requests: Requests
    handover: Handover | None
    structure: Structure
    column_data: list[Expression]
    column_sources: list[int]  # what each depends on, as `Dependence` has it
    components: dict[int, int]  # the first column of each error component
    needs_choice: bool
    jack_knife: bool

    @property
    def has_choice(self) -> bool:
        return any(name in self.observed for name in CHOICES)

    def place_of(self, instruction: int) -> Location:
        assembly = self.items.assembly
        return assembly.sources[bisect.bisect_right(assembly.starts, instruction) - 1].where


def _file_commands(statements: list[Statement], faults: Faults) -> dict[int, FileCommand]:
    files: dict[int, FileCommand] = {}
    commands = [(at, s) for at, s in enumerate(statements) if s.form is Form.FILE]
    for number, (at, statement) in enumerate(commands):
        try:
            if number >= limits.FILES:
                raise InputError(f"The limit is {limits.FILES} FILE commands.", "Join some files.")
            file = read_file_command(statement.text, number, statement.source.where)
            taken = {other.handle.lower() for other in files.values()}
            if file.variables or not file.has("output"):
                files[at] = file
            check_file_command(file)
            if file.handle.lower() in taken:
                raise InputError(
                    f"{quoted(file.handle)} is another file's handle.", "Choose another."
                )
        except InputError as error:
            faults.add(error, statement.source)
    return files


def _alternatives(statements: list[Statement], controls: Controls) -> Alternatives:
    labels = []
    for statement in statements:
        if statement.form is Form.UTILITY:
            with contextlib.suppress(InputError):  # it is reported when the line is compiled
                labels.append(label_of(statement))
    return Alternatives(labels, controls.nests)


def _system_lengths(statements: list[Statement]) -> dict[str, int]:
    """EXCLUDE and ERROR_COMP are as long as the highest index that is set."""
    files = sum(statement.form is Form.FILE for statement in statements)
    lengths = {"exclude": 1, "error_comp": 1, "file_open": files or 1}
    for name, index in map(numbered_target, statements):
        if name:
            lengths[name] = max(lengths[name], min(index, limits.EXCLUSIONS))
    return lengths


def _observed_row(translator: Translator, utilities: Utilities) -> Row:
    items, written, row = translator.items, translator.before.written, Row()
    for name in ("count", "id", "weight"):
        row.add(name, [items.by_name[name].slot])
    row.add("columns", utilities.slots)
    for name in ("choice", "suff.stats", "no_choice", "avail", "prop", "rank"):
        item = items.by_name[name]
        if name in written or item.kept:
            row.add(name, [item.slot] if item.length is None else items.by_node(item))
    return row


def _handover(translator: Translator, start: int, observed: Row, final: Row) -> Handover:
    items, before, after = translator.items, translator.before, translator.after
    feedback = any(items.by_name[name].kept for name in after.written & before.mentioned.keys())
    carried = [items.by_name["count"].slot]
    if feedback:
        items.assembly.code[start - 1] = (Op.JUMP, start, 0, 0)
    else:
        carried.append(items.by_name["id"].slot)
        for name, item in after.mentioned.items():
            if name not in AFTER_THE_MODEL and (name in before.written or name == "file_open"):
                carried += item.slots
    observed.add("carried", carried)
    final.add("place", [place := items.assembly.allocate()])
    demand = items.by_node(items.by_name["demand"]) if "demand" in after.mentioned else []
    slots = [*carried, items.by_name["logsum"].slot, place, *demand]
    return Handover(start, slots, bool(demand), feedback)


def _structure(program: Program, observed: Row) -> Structure:
    utilities, items, alternatives = program.utilities, program.items, program.items.alternatives
    heads = [data.name if isinstance(data, Call) else str(data) for data in utilities.data]
    variables = [items.by_name[head].name if head in items.by_name else "" for head in heads]
    uses = Counter(heads)
    lists = {
        "utility": utilities.terms,
        "size": utilities.sizes,
        "linear": utilities.linear,
        "exponentials": utilities.exponentials,
        "shapes": utilities.shapes,
    }
    in_sizes = {column for _, column, _ in utilities.sizes}
    characteristics = [
        column
        for column, data in enumerate(utilities.data)
        if isinstance(data, str) and variables[column] and uses[data] == 1
        if data not in program.translator.transformed and column not in in_sizes
    ]
    return Structure(
        alternatives.labels[: alternatives.with_utility],
        alternatives.elementary,
        {name: Terms.of(triples) for name, triples in lists.items()},
        program.draws,
        variables,
        characteristics,
        not program.applying and any(name in observed for name in MULTINOMIAL_ONLY),
    )


def _column_sources(program: Program, files: list[FileCommand], observed: Row) -> list[int]:
    """Also lets the row tell which record of each keyed file was read."""
    columns, linked = program.utilities.data, (Role.KEYED, Role.COMMON)
    if program.applying or not any(file.role in linked for file in files):
        return [RECORD] * len(columns)
    for file in (file for file in files if file.role is Role.KEYED):
        observed.add(f"record {file.number}", [program.assembly.allocate()])
    return program.dependence.of(columns, program.translator.seeds)


def compile_statements(
    statements: list[Statement], controls: Controls, applying: bool, faults: Faults
) -> Compiled:
    """Faults are gathered, and then the result must not be run."""
    assembly, alternatives = Assembly(), _alternatives(statements, controls)
    by_statement = _file_commands(statements, faults)
    files = list(by_statement.values())
    items = Items(assembly, controls, alternatives, faults)
    items.handles = {file.handle.lower(): file.number + 1 for file in files}
    items.declare(_system_lengths(statements))
    translator = Translator(items)
    program = Program(translator, by_statement, applying, int(controls.options["ndraws"]))
    program.compile(statements)

    observed = _observed_row(translator, program.utilities)
    final = Row() if program.after else observed
    reader = RequestReader(translator, controls, final)
    reader.statistics()
    reader.tables([file for file in files if file.has("scenario")], applying)
    handover = _handover(translator, program.after, observed, final) if program.after else None
    sources = _column_sources(program, files, observed)
    count, identifier, exclude = (items.by_name[name] for name in ("count", "id", "exclude"))
    positions = alternatives.by_code(alternatives.positions, 0)
    compares = controls.dimensions or controls.is_on("prob") or "obs" in controls.scenario_files
    return Compiled(
        assembly.image(positions, count.slot, identifier.slot, exclude.slots),
        items,
        files,
        translator.dumps,
        observed,
        final,
        reader.requests,
        handover,
        _structure(program, observed),
        program.utilities.data,
        sources,
        program.utilities.components,
        not applying or bool(compares),
        "jack_knife" in translator.before.written or items.by_name["jack_knife"].kept,
    )
