"""Drives the machine through the records of the main files."""

import io
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from hlogit._ext.machine import Machine, Op, Status
from hlogit.alogit.compiler.assembly import (
    APPLIED,
    FIRST_DUMP,
    FIRST_FILE,
    OBSERVATIONS,
    REJECTIONS,
)
from hlogit.alogit.compiler.compilation import Compiled, Handover
from hlogit.alogit.files.inputs import read_linked, read_tables
from hlogit.alogit.files.outputs import Writer, writer_for
from hlogit.alogit.language import limits
from hlogit.alogit.language.file_commands import FileCommand, Role
from hlogit.alogit.language.functions import FAILURES, OVERFLOW
from hlogit.alogit.reading.control_file import ControlFile
from hlogit.alogit.reading.journal import Journal, Reason, record_name
from hlogit.alogit.reading.screening import Batch, Screening
from hlogit.alogit.reading.shared_columns import SharedColumns
from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import BATCH_BYTES, LANES, Data
from hlogit.data.labels import CaseLabels
from hlogit.errors import InputError, Location, counted
from hlogit.formats.block_file import gather
from hlogit.frozen import frozen
from hlogit.likelihood.kernel import Kernel
from hlogit.observer import Observer

OUTPUT_NUMBERS = 1 << 16  # gathered for a file before they are written
DUMP_NUMBERS = 1 << 10
FEEDBACK_NUMBERS = 1 << 14  # in a group of records that is rehearsed together


def _ints(slots: list[int]) -> Ints:
    return np.array(slots, np.int64)


class _Driver:
    """One machine: the transformations before the model, those after it, or both."""

    def __init__(
        self,
        processing: "Processing",
        journal: Journal,
        writers: Mapping[FileCommand, Writer],
        start: int = 0,
    ) -> None:
        self.compiled = compiled = processing.compiled
        self.journal, self.writers = journal, writers
        self.channel = APPLIED if start else OBSERVATIONS
        channels = FIRST_DUMP + len(compiled.dumps)
        self.machine = machine = Machine(compiled.image, start, channels, limits.STEPS)
        slots = (compiled.final if start else compiled.observed).array
        capacity = max(1, BATCH_BYTES // (8 * LANES * len(slots))) * LANES
        machine.connect(self.channel, slots, capacity, -1, -1)
        self.outputs = [file for file in compiled.files if file.role is Role.OUTPUT]
        for file in self.outputs:
            gathered = _ints([compiled.image.count, *file.key_slots, *file.slots])
            most = -1 if file.most is None else file.most
            capacity = max(1, OUTPUT_NUMBERS // len(gathered))
            machine.connect(FIRST_FILE + file.number, gathered, capacity, most, self.flag(file))
        for number, (_, dumped) in enumerate(compiled.dumps):
            gathered = _ints([compiled.image.count, *dumped])
            machine.connect(FIRST_DUMP + number, gathered, DUMP_NUMBERS // len(gathered), -1, -1)
        for file in compiled.files:
            machine.memory[self.flag(file)] = file.role is not Role.MAIN and file.most != 0
        for file, (table, targets) in processing.linked.items():
            part = compiled.observed.parts.get(f"record {file.number}")
            noted = compiled.observed.slots[part.start] if part else -1
            machine.attach(
                FIRST_FILE + file.number, table, _ints(targets), len(file.key_slots), noted
            )

    def flag(self, file: FileCommand) -> int:
        return self.compiled.items.by_name["file_open"].slot + file.number

    def run(self) -> Iterator[Floats]:
        """The rows that the records fed to the machine give. Each array is valid until the next."""
        status = Status.PAUSED
        while status == Status.PAUSED:
            status = self.machine.run()
            self._note_rejections(self.machine.drain(REJECTIONS))
            self._write()
            ready = status == Status.DONE or self.machine.is_full(self.channel)
            if ready and len(rows := self.machine.drain(self.channel)):
                yield rows
        if status == Status.ENDLESS:
            image, memory = self.compiled.image, self.machine.memory
            raise InputError(
                f"{record_name(memory[image.count], memory[image.id])} is still in this loop after "
                f"the limit of {limits.STEPS:,} steps.",
                "Check its bounds and step, and that nothing inside sets its counter back.",
                self.compiled.place_of(int(image.code[self.machine.at, 1]) - 1),
            )

    def run_all(self, channel: int, table: Floats, slots: list[int]) -> Floats:
        self.machine.feed(channel, table, _ints(slots))
        row = self.compiled.final if self.channel == APPLIED else self.compiled.observed
        return np.concatenate([np.zeros((0, len(row.slots))), *map(np.copy, self.run())])

    def _note_rejections(self, rows: Floats) -> None:
        """Each row has COUNT, ID, the instruction, and the first exclusion that holds or zero."""
        causes = np.where(rows[:, 3] > 0, -rows[:, 3], rows[:, 2]).astype(np.int64)
        handover = self.compiled.handover
        for cause in dict.fromkeys(causes.tolist()):
            if handover and cause == handover.start:
                continue  # the model has no results for these, and has said why
            if cause < 0:
                reason = Reason(f"EXCLUDE({-cause})", excluded=True)
            else:
                text = FAILURES.get(Op(self.compiled.image.code[cause, 0]), OVERFLOW)
                reason = Reason(text, self.compiled.place_of(cause))
            self.journal.reject(reason, rows[causes == cause, :2])

    def _write(self) -> None:
        for number, (labels, _) in enumerate(self.compiled.dumps):
            if len(rows := self.machine.drain(FIRST_DUMP + number)):
                self._log_dump(labels, rows)
        for file in self.outputs:
            if not len(rows := self.machine.drain(FIRST_FILE + file.number)):
                continue
            if file in self.writers:
                self.writers[file].add(rows[:, 1:])
            elif not file.name:
                writer_for(file, stream := io.BytesIO()).add(rows[:, 1:])
                lines = stream.getvalue().decode().splitlines()
                self.journal.log(np.repeat(rows[:, 0], len(lines) // len(rows)), lines.__getitem__)

    def _log_dump(self, labels: list[str], rows: Floats) -> None:
        def line(index: int) -> str:
            pairs = zip(labels, rows[index, 1:], strict=True)
            return "DUMP " + ", ".join(f"{label} = {value:.10g}" for label, value in pairs)

        self.journal.log(rows[:, 0], line)


@frozen(eq=False)
class Applied:
    """Observations with the model's results, and the rows of those that get to the end."""

    batch: Batch
    probabilities: Floats
    logsums: Floats
    final: Floats


class Processing:
    """A file that has no writer among `writers` is not written."""

    def __init__(
        self, control: ControlFile, observer: Observer, writers: Mapping[FileCommand, Writer]
    ) -> None:
        assert control.compiled is not None
        self.control, self.observer, self.writers = control, observer, writers
        self.compiled: Compiled = control.compiled
        options, self._place = control.controls.options, control.compiled.files[0].where
        self.journal: Journal = Journal(
            int(options["rej.obs"]), options["err.flag"] > 0, self._place
        )
        self.linked: dict[FileCommand, tuple[Floats, list[int]]] = {
            file: read_linked(file, observer)
            for file in self.compiled.files
            if file.role in (Role.KEYED, Role.COMMON)
        }
        self._driver = _Driver(self, self.journal, writers)
        records = {f.number: len(table) for f, (table, _) in self.linked.items() if f.keys}
        self._numbers: list[Ints] = []
        self._shared = SharedColumns(self.compiled, records)

    def _tables(self) -> Iterator[tuple[FileCommand, Floats]]:
        driver, journal = self._driver, self.journal
        for file in (file for file in self.compiled.files if file.role is Role.MAIN):
            driver.machine.memory[driver.flag(file)] = 1
            for table in read_tables(file, self.observer):
                journal.records += len(table)
                yield file, table
                self.observer.progress(f"Processing {counted(journal.records, 'record')}", None)
            driver.machine.memory[driver.flag(file)] = 0

    def rows(self) -> Iterator[Floats]:
        """Those of the records that get through the transformations before the model."""
        for file, table in self._tables():
            self._driver.machine.feed(FIRST_FILE + file.number, table, _ints(file.slots))
            yield from self._driver.run()

    def _screening(self, journal: Journal) -> Screening:
        model, share_range = self.control.model, self.control.controls.options["ch.range"]
        assert model is not None
        return Screening(self.compiled, model, journal, share_range, self._shared)

    def _report(self) -> None:
        journal = self.journal
        journal.report(self.observer)
        if not journal.accepted:
            causes = ", ".join(
                f"{n:,} for {reason.text}" for reason, n in journal.reasons.most_common(3)
            )
            raise InputError(
                f"No observation is left of {counted(journal.records, 'record')}"
                + (f" ({causes})." if causes else "."),
                "Check the FILE command against the data, and the choice and the exclusions.",
                self._place,
            )

    def batches(self) -> Iterator[Batch]:
        """The accepted observations. At the end, the observer hears of the others."""
        if self.compiled.handover and self.compiled.handover.feedback:
            assert self.control.model is not None
            yield from (
                part.batch
                for part in self.applied(self.control.model.family.kernel(self.control.model))
            )
            return
        yield from filter(None, map(self._screening(self.journal).accept, self.rows()))
        self._report()

    def gather(self, look: Callable[[Batch], None] = lambda _: None) -> Data:
        """All accepted observations. `look` sees each batch go by."""

        def stored() -> Iterator[Data]:
            for batch in self.batches():
                look(batch)
                self._numbers.append(batch.records)
                yield batch.stored

        data = gather(stored(), source=self.control.path, observer=self.observer)
        return self._shared.whole(data)

    @property
    def cases(self) -> CaseLabels:
        """The record that each of the gathered observations came from."""
        return CaseLabels(np.concatenate(self._numbers))

    def applied(self, kernel: Kernel) -> Iterator[Applied]:
        """As `batches`, but going on through the model and the transformations after it."""
        handover = self.compiled.handover
        assert handover is not None
        for part in (self._with_feedback if handover.feedback else self._in_turn)(kernel, handover):
            if not (finite := np.isfinite(part.probabilities.sum(axis=1) + part.logsums)).all():
                name = record_name(*part.batch.rows[finite.argmin(), :2])
                raise InputError(
                    f"{name} has a utility that overflows.",
                    "Check the coefficients and the units of the data.",
                    Location(self.control.path),
                )
            self.journal.accepted -= len(part.logsums) - len(part.final)
            yield part
        self._report()

    def _predict(self, kernel: Kernel, batch: Batch) -> tuple[Floats, Floats, Floats]:
        """The probabilities, the logsums, and a table of what goes into the handover's slots."""
        data, model = batch.data, kernel.model
        prediction = kernel.predict(data, model.constraints.start)
        probabilities, logsums = prediction.probabilities, prediction.logsums
        if data.layout.exposure:
            probabilities = probabilities * data.rows("exposure")[:, None]
        parts = [self.compiled.observed.part(batch.rows, "carried"), logsums, np.arange(data.count)]
        if self.compiled.handover and self.compiled.handover.with_demand:
            demand = data.weights()[:, None] * probabilities
            below = model.tree.leaves[demand.shape[1] : -1]
            parts += [demand, *(demand[:, leaves].sum(axis=1) for leaves in below)]
        return probabilities, logsums, np.ascontiguousarray(np.column_stack(parts))

    def _in_turn(self, kernel: Kernel, handover: Handover) -> Iterator[Applied]:
        after = _Driver(self, self.journal, self.writers, handover.start)
        for batch in filter(None, map(self._screening(self.journal).accept, self.rows())):
            probabilities, logsums, results = self._predict(kernel, batch)
            final = after.run_all(OBSERVATIONS, results, handover.slots)
            yield Applied(batch, probabilities, logsums, final)

    def _with_feedback(self, kernel: Kernel, handover: Handover) -> Iterator[Applied]:
        """A record's utilities may depend on the results of those before it.

        A group of records is rehearsed with the results of the last rehearsal until they stay the
        same. Each gets at least one more record right, and mostly a few get all of them right.
        """
        unheard = Journal(0, False, self._place)
        trial, real = _Driver(self, unheard, {}), self._driver
        rehearse, accept = self._screening(unheard).accept, self._screening(self.journal).accept
        group = max(1, FEEDBACK_NUMBERS // len(self.compiled.observed.slots))
        for driver in (trial, real):
            driver.machine.connect(APPLIED, self.compiled.final.array, group, -1, -1)

        def run(driver: _Driver, file: FileCommand, table: Floats, results: Floats) -> Floats:
            driver.machine.attach(OBSERVATIONS, results, _ints(handover.slots), 1)
            return driver.run_all(FIRST_FILE + file.number, table, file.slots)

        for file, whole in self._tables():
            for table in np.split(whole, range(group, len(whole), group)):
                results = nothing = np.zeros((0, len(handover.slots)))
                for _ in range(len(table)):
                    trial.machine.adopt(real.machine)
                    batch, last = rehearse(run(trial, file, table, results)), results
                    trial.machine.drain(APPLIED)
                    results = self._predict(kernel, batch)[2] if batch else nothing
                    if np.array_equal(results, last, equal_nan=True):
                        break
                batch = accept(run(real, file, table, results))
                final = real.machine.drain(APPLIED).copy()
                if batch:
                    yield Applied(batch, *self._predict(kernel, batch)[:2], final)
