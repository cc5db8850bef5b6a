"""Reads and checks a whole control file, without opening its data."""

import contextlib
import gc
import math
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path

from hlogit.alogit.compiler.compilation import Compiled, compile_statements
from hlogit.alogit.compiler.structure import Structure, build_model
from hlogit.alogit.files.prepared import Prepared, read_prepared
from hlogit.alogit.language.coefficients import Coefficient, Coefficients
from hlogit.alogit.language.directives import Directives
from hlogit.alogit.language.faults import Faults, TooManyFaults
from hlogit.alogit.language.file_commands import Role
from hlogit.alogit.language.options import ELAST_FORM, Controls, Estimation, Named
from hlogit.alogit.language.statements import Form, Reader, Statement
from hlogit.errors import InputError, counted, listed, quoted
from hlogit.formats.f12 import F12, Entry, read_f12
from hlogit.formats.output import same_file
from hlogit.formats.paths import find_input, place_output
from hlogit.model.model import Model
from hlogit.observer import SILENT, Observer

DIRECTIVES = (Form.COMMAND, Form.TITLE, Form.COEFFICIENT, Form.INCLUDE)
IDLE_WITH_PREPARED_DATA = (
    "$gen.stats", "$array", "$keep", "$dimension", "$row", "$tab.vars", "$val.label",
)  # fmt: skip


class Task(Enum):
    PROCESS = "data processing"
    PREPARE = "preparation"
    PREPARE_AND_ESTIMATE = "preparation and estimation"
    ESTIMATE = "estimation on prepared data"
    APPLY = "application"


@dataclass(eq=False)
class ControlFile:
    path: Path
    task: Task
    controls: Controls
    inputs: list[Path]  # every file that the run reads
    statements: list[Statement]  # those for each record
    compiled: Compiled | None = None
    prepared: Prepared | None = None
    earlier: F12 | None = None  # the estimates that MODEL= names
    structure: Structure | None = None
    model: Model | None = None
    coefficients: list[Coefficient] = field(default_factory=list)  # the model's
    elasticities: list[tuple[int, int]] = field(default_factory=list)  # (parameter, node)
    label_file: Path | None = None
    seconds: float = 0.0

    def beside(self, suffix: str) -> Path:
        """A file of the run's own. A run that restarts from its own F12 leaves that alone."""
        path = place_output(self.path.stem + suffix, self.path.parent)
        if suffix in (".F12", ".L12") and any(same_file(path, other) for other in self.inputs):
            return place_output(f"{self.path.stem}.new{suffix}", self.path.parent)
        return path


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """Parsing makes millions of objects and no cycles; looking for them doubles its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _task(estimation: Estimation | None, has_model: bool) -> Task:
    if estimation is None:
        return Task.APPLY if has_model else Task.PROCESS
    if estimation.done:
        return Task.APPLY
    if estimation.model:
        return Task.ESTIMATE
    return Task.PREPARE if estimation.later else Task.PREPARE_AND_ESTIMATE


def _is_estimate(statement: Statement) -> bool:
    return statement.source.lines[0].lower().startswith("$estimate")


def _differs(coefficient: Coefficient, entry: Entry) -> bool:
    """Beyond the digits that an F12 file keeps."""
    return not math.isclose(coefficient.start, entry.value or 0.0, rel_tol=1e-10)


class _ControlReader:
    def __init__(self, path: Path, faults: Faults) -> None:
        self.path, self.faults = path, faults
        self._estimates: dict[Coefficient, Entry] = {}
        reader = Reader(path, faults)
        self.directives = [s for s in reader.statements if s.form in DIRECTIVES]
        statements = [s for s in reader.statements if s.form not in DIRECTIVES]
        self.has_model = any(statement.form is Form.UTILITY for statement in statements)
        # What MODEL= brings comes first, so that the file's own commands can change it.
        opening = list(filter(_is_estimate, self.directives))
        controls = self._controls(opening, Coefficients(), Faults(path, SILENT))
        task = _task(controls.estimation, self.has_model)
        self.control = ControlFile(path, task, controls, reader.files, statements)

    def _controls(
        self, statements: list[Statement], known: Coefficients, faults: Faults
    ) -> Controls:
        directives = Directives(self.path, faults, known)
        directives.read(statements)
        return directives.controls

    def _earlier_run(self, estimation: Estimation) -> Coefficients:
        control, folder, observer = self.control, self.path.parent, self.faults.observer
        name, coefficients = estimation.model or self.path.stem, Coefficients()
        if control.task is Task.ESTIMATE:
            control.prepared = read_prepared(name, folder, estimation.where, observer)
            control.inputs += control.prepared.paths
            coefficients = control.prepared.coefficients
        needed = control.task is Task.APPLY and estimation.model
        if needed or os.path.isfile(place_output(f"{name}.F12", folder)):  # noqa: PTH113
            path = find_input(f"{name}.F12", folder, "F12 file", estimation.where, observer)
            control.inputs.append(path)
            control.earlier = read_f12(path, observer)
            self._estimates = {coefficients.enter(e): e for e in control.earlier.entries}
            if control.task is Task.APPLY and control.earlier.failed and not estimation.go_on:
                text = f"{path.name} comes from an estimation that did not converge."
                error = InputError(text, "Estimate again, or add GOGO to apply it as it is.")
                self.faults.add(error, estimation.where)
        return coefficients

    def read(self) -> ControlFile:
        control, faults, coefficients = self.control, self.faults, Coefficients()
        estimation = control.controls.estimation
        if estimation and (estimation.model or estimation.done):
            try:
                coefficients = self._earlier_run(estimation)
            except InputError as error:
                faults.add(error, estimation.where)
        if control.task is Task.APPLY and self._estimates:
            control.controls = self._controls_around_estimates(coefficients)
        else:
            control.controls = self._controls(self.directives, coefficients, faults)
        if control.task is Task.ESTIMATE:
            labels = self._take_prepared()
        else:
            applying = control.task is Task.APPLY
            control.compiled = compile_statements(
                control.statements, control.controls, applying, faults
            )
            control.structure = control.compiled.structure
            labels = control.compiled.items.alternatives.labels
            self._check_task(control.compiled)
        if control.structure and control.task is not Task.PROCESS and control.structure.labels:
            built = build_model(control.structure, labels, control.controls, faults)
            control.model, control.coefficients = built or (None, [])
        self._check_values()
        if control.model:
            for pair in control.controls.elasticities:
                self._find_term(control.model, *pair)
        return control

    def _controls_around_estimates(self, coefficients: Coefficients) -> Controls:
        """As in ALOGIT, the F12 is read at $ESTIMATE, and the last value given counts."""
        at = max(at for at, statement in enumerate(self.directives) if _is_estimate(statement))
        above, below = self.directives[: at + 1], self.directives[at + 1 :]
        source = above[-1].source
        estimates = [Statement(Form.INCLUDE, source, entry) for entry in self._estimates.values()]
        controls = self._controls([*above, *estimates, *below], coefficients, self.faults)

        first = self._controls(above, Coefficients(), Faults(self.path, SILENT)).coefficients
        replaced, lifted = [], []
        for coefficient, entry in self._estimates.items():
            earlier = first.find(entry.label.lower())
            if _differs(coefficient, entry):
                replaced.append(f"{coefficient.name} ({coefficient.start:g} for {entry.value:g})")
            elif earlier and earlier.fixed and _differs(earlier, entry):
                lifted.append(f"{coefficient.name} ({entry.value:g} for {earlier.start:g})")
        if replaced:
            text = f"Values below $ESTIMATE replace the estimates of {listed(replaced, 100)}."
            remedy = "To apply the estimates, take out those values, or put $ESTIMATE below them."
            self.faults.warn(text, remedy, source.where)
        if lifted:
            text = f"The estimates replace the constrained values of {listed(lifted, 100)}."
            self.faults.warn(text, "To keep those, put them below $ESTIMATE.", source.where)
        return controls

    def _take_prepared(self) -> list[str]:
        control, controls = self.control, self.control.controls
        for command in (c for c in IDLE_WITH_PREPARED_DATA if c in controls.given):
            note = f"{command.upper()} has no effect in an estimation on prepared data."
            self.faults.observer.note(note, controls.given[command])
        remedy = "Add DONE to apply that model, or remove MODEL= to prepare the data again."
        if control.statements:
            text = "MODEL= estimates on prepared data, so only $ commands can follow."
            self.faults.add(InputError(text, remedy), control.statements[0].source.where)
        if control.prepared and controls.multiplier not in (None, control.prepared.multiplier):
            self._fault("The prepared model has no such log-size multiplier.", remedy, "$l_s_m")
        if control.prepared is None:
            return []
        controls.nests = controls.nests or control.prepared.nests
        controls.multiplier = control.prepared.multiplier
        control.structure = control.prepared.structure
        return list(control.structure.labels)

    def _fault(self, text: str, remedy: str, *commands: str) -> None:
        """A fault of the whole file, at the first of these commands that it has."""
        given = self.control.controls.given
        where = next((given[command] for command in commands if command in given), None)
        self.faults.add(InputError(text, remedy), where or self.faults.place)

    def _check_task(self, compiled: Compiled) -> None:
        task, remedy = self.control.task, "Read or compute CHOICE, PROP or RANK"
        if not any(statement.form is Form.FILE for statement in self.control.statements):
            self._fault("There is no FILE command.", "Name the data: FILE (NAME=x.dat) a b c.")
        if not self.has_model:
            if task is not Task.PROCESS or self.control.controls.given.keys() & {"$nest", "$elast"}:
                text = "There is no utility function."
                self._fault(text, "Add one for each alternative.", "$estimate", "$nest", "$elast")
        elif compiled.needs_choice and not compiled.has_choice:
            if task is not Task.APPLY:
                self._fault("Nothing sets the choice.", f"{remedy}.", "$estimate")
            elif "no_choice" not in compiled.observed:
                text = "Tables and outliers need the choice."
                self._fault(text, f"{remedy}, or set NO_CHOICE = 1.", "$dimension", "$print")

    def _find_term(self, model: Model, one: Named, other: Named) -> None:
        """The syntax of $ELAST is not published, so either order is taken if only one fits."""
        control, terms, found = self.control, model.utilities.terms, set()
        nodes = {name.lower(): node for node, name in enumerate(model.tree.names)}
        for name, label in ((one, other), (other, one)):
            coefficient = control.controls.coefficients.referred_to(name.key)
            node = nodes.get(label.key, nodes.get(label.key.lstrip("0")))
            if coefficient and coefficient in control.coefficients and node is not None:
                index = control.coefficients.index(coefficient)
                if ((terms.parameter == index) & (terms.node == node)).any():
                    found.add((index, node))
        if len(found) == 1:
            control.elasticities += found
        else:
            text = (
                f"{quoted(one.name)} and {quoted(other.name)} name {counted(len(found), 'term')}."
            )
            self.faults.add(InputError(text, ELAST_FORM), one.where)

    def _check_values(self) -> None:
        control = self.control
        if control.task is Task.APPLY:
            for coefficient in (c for c in control.coefficients if c.value is None):
                text = f"{coefficient.name} has no value, and is applied as {coefficient.start:g}."
                self.faults.warn(
                    text, "Read the estimates with INCL.FILE COEFFS.", coefficient.where
                )

    def find_data(self) -> None:
        control, folder, observer = self.control, self.path.parent, self.faults.observer
        for file in control.compiled.files if control.compiled else ():
            if file.name and not (file.has("output") or file.role is Role.SCENARIO):
                try:
                    file.path = find_input(file.name, folder, "data file", file.where, observer)
                    control.inputs.append(file.path)
                except InputError as error:
                    self.faults.add(error, file.where)
        if (named := control.controls.labels_in) and control.task is Task.APPLY:
            try:
                control.label_file = find_input(
                    named.name, folder, "label file", named.where, observer
                )
                control.inputs.append(control.label_file)
            except InputError as error:
                self.faults.add(error, named.where)


def read_control(path: Path, observer: Observer = SILENT) -> ControlFile:
    """Every fault but the last goes to the observer, and the last is raised.

    Those of the text come first, and then the data files that are not found.
    """
    started, faults = time.perf_counter(), Faults(path, observer)
    with _without_collection(), contextlib.suppress(TooManyFaults):
        reader = _ControlReader(path, faults)
        control = reader.read()
        faults.sort()
        reader.find_data()
    faults.stop()
    control.seconds = time.perf_counter() - started
    return control
