"""Drives the machine through the records of the main files."""

import io
from collections.abc import Iterator, Mapping

import numpy as np

from hlogit._ext.machine import Machine, Op, Status
from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import BATCH_BYTES, LANES
from hlogit.errors import InputError, counted
from hlogit.formats.alogit import limits
from hlogit.formats.alogit.assembly import APPLIED, FIRST_DUMP, FIRST_FILE, OBSERVATIONS, REJECTIONS
from hlogit.formats.alogit.compilation import Compiled
from hlogit.formats.alogit.control import ControlFile
from hlogit.formats.alogit.file_commands import FileCommand, Role
from hlogit.formats.alogit.functions import FAILURES, OVERFLOW
from hlogit.formats.alogit.inputs import read_linked, read_tables
from hlogit.formats.alogit.journal import Journal, Reason, record_name
from hlogit.formats.alogit.observations import Batch, Screening
from hlogit.formats.alogit.outputs import Writer, writer_for
from hlogit.observer import Observer

OUTPUT_NUMBERS = 1 << 16  # gathered for a file before they are written
DUMP_NUMBERS = 1 << 10


def _ints(slots: list[int]) -> Ints:
    return np.array(slots, np.int64)


class _Driver:
    """One machine: the transformations before the model, or those after it."""

    def __init__(self, processing: "Processing", start: int, channel: int, slots: Ints) -> None:
        self.compiled = compiled = processing.compiled
        self.journal = processing.journal
        self.writers, self.channel = processing.writers, channel
        channels = FIRST_DUMP + len(compiled.dumps)
        self.machine = machine = Machine(compiled.image, start, channels, limits.STEPS)
        machine.connect(
            channel, slots, max(1, BATCH_BYTES // (8 * LANES * len(slots))) * LANES, -1, -1
        )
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
            machine.attach(FIRST_FILE + file.number, table, _ints(targets), len(file.key_slots))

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

    def _note_rejections(self, rows: Floats) -> None:
        """Each row has COUNT, ID, the instruction, and the first exclusion that holds or zero."""
        causes = np.where(rows[:, 3] > 0, -rows[:, 3], rows[:, 2]).astype(np.int64)
        for cause in dict.fromkeys(causes.tolist()):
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


class Processing:
    """A file that has no writer among `writers` is not written."""

    def __init__(
        self, control: ControlFile, observer: Observer, writers: Mapping[FileCommand, Writer]
    ) -> None:
        assert control.compiled is not None
        self.control, self.observer, self.writers = control, observer, writers
        self.compiled: Compiled = control.compiled
        options, place = control.controls.options, control.compiled.files[0].where
        self.journal: Journal = Journal(int(options["rej.obs"]), options["err.flag"] > 0, place)
        self.linked: dict[FileCommand, tuple[Floats, list[int]]] = {
            file: read_linked(file, observer)
            for file in self.compiled.files
            if file.role in (Role.KEYED, Role.COMMON)
        }
        self._before = _Driver(self, 0, OBSERVATIONS, self.compiled.observed.array)
        self._after, handover = None, self.compiled.handover
        if handover:
            self._after = _Driver(self, handover.start, APPLIED, self.compiled.final.array)
        self._one_by_one = bool(handover and handover.returned)
        if self._one_by_one:
            observer.note(
                "A $KEEP item changes after the model and is used before it, so the model is "
                "applied to one record at a time, which is slow.",
                place,
            )

    def rows(self) -> Iterator[Floats]:
        """Those of the records that get through the transformations before the model."""
        driver, journal = self._before, self.journal
        for file in (file for file in self.compiled.files if file.role is Role.MAIN):
            driver.machine.memory[driver.flag(file)], slots = 1, _ints(file.slots)
            for table in read_tables(file, self.observer):
                for part in table[:, None, :] if self._one_by_one else [table]:
                    journal.records += len(part)
                    driver.machine.feed(FIRST_FILE + file.number, part, slots)
                    yield from driver.run()
                self.observer.progress(f"Processing {counted(journal.records, 'record')}", None)
            driver.machine.memory[driver.flag(file)] = 0

    def batches(self) -> Iterator[Batch]:
        """The accepted observations. At the end, the observer hears of the others."""
        control, journal = self.control, self.journal
        assert control.model is not None
        screening = Screening(
            self.compiled, control.model, journal, control.controls.options["ch.range"]
        )
        yield from filter(None, map(screening.accept, self.rows()))
        journal.report(self.observer)
        if not journal.accepted:
            causes = ", ".join(
                f"{n:,} for {reason.text}" for reason, n in journal.reasons.most_common(3)
            )
            raise InputError(
                f"No observation is left of {counted(journal.records, 'record')}"
                + (f" ({causes})." if causes else "."),
                "Check the FILE command against the data, and the choice and the exclusions.",
                self.compiled.files[0].where,
            )

    def after_model(self, batch: Batch, demand: Floats, logsums: Floats) -> tuple[Floats, Ints]:
        """Run the remaining transformations: the final rows, and which observations they are."""
        compiled, driver, model = self.compiled, self._after, self.control.model
        assert compiled.handover and driver and model
        handover, count = compiled.handover, len(logsums)
        parts = [compiled.observed.part(batch.rows, "carried"), logsums, np.arange(count)]
        if handover.demand:
            below = model.tree.leaves[demand.shape[1] : -1]
            parts += [demand, *(demand[:, leaves].sum(axis=1) for leaves in below)]
        slots = [*handover.carried, handover.logsum, handover.place, *handover.demand]
        driver.machine.feed(
            OBSERVATIONS, np.ascontiguousarray(np.column_stack(parts)), _ints(slots)
        )
        none = np.zeros((0, len(compiled.final.slots)))
        rows = np.concatenate([none, *(part.copy() for part in driver.run())])
        self._before.machine.memory[handover.returned] = driver.machine.memory[handover.returned]
        self.journal.accepted -= count - len(rows)
        return rows, compiled.final.single(rows, "place").astype(np.int64)
