"""A control file's run, from its data to the files that it writes."""

import contextlib
import os
import time
from collections.abc import Iterator
from pathlib import Path

from hlogit.alogit.files.outputs import place_within_study, writer_for
from hlogit.alogit.files.prepared import (
    DATA_SUFFIX,
    DESCRIPTION_SUFFIX,
    TABLES_SUFFIX,
    write_prepared,
)
from hlogit.alogit.files.sheets import Labels, label_sheet, read_labels, scenario_sheet
from hlogit.alogit.language.file_commands import FileCommand, Role
from hlogit.alogit.language.options import Named
from hlogit.alogit.log.records import ControlEstimate, InputFile, RunRecord
from hlogit.alogit.reading.control_file import ControlFile, Task
from hlogit.alogit.reading.loading import make_study
from hlogit.alogit.reading.own_f12 import check_labels, write_estimates, write_starting_values
from hlogit.alogit.reading.processing import Processing
from hlogit.alogit.running.applier import Applier
from hlogit.alogit.running.statistics import StatisticsGatherer
from hlogit.alogit.running.two_stage_estimation import (
    describe_estimate,
    estimate_linear,
    linear_model,
)
from hlogit.analysis.demand_elasticities import DemandElasticities
from hlogit.analysis.fit_tables import SCENARIO_DIMENSIONS
from hlogit.commands.session import Session
from hlogit.data.blocks import Data
from hlogit.errors import Location
from hlogit.estimation.settings import ReturnCode
from hlogit.formats.output import check_output, replacing, write_text
from hlogit.likelihood.engine import Engine
from hlogit.observer import Observer

ESTIMATING = (Task.PREPARE_AND_ESTIMATE, Task.ESTIMATE)
PREPARING = (Task.PREPARE_AND_ESTIMATE, Task.PREPARE)


class ControlRun:
    """Making one checks every output, and writes nothing."""

    def __init__(self, control: ControlFile, observer: Observer, writing: bool = True) -> None:
        self.control, self.observer, self.writing = control, observer, writing
        self.record = RunRecord(control, time.time(), list(map(InputFile.of, control.inputs)))
        self.paths: dict[FileCommand | Named | str, Path] = {}
        if control.model and control.elasticities and control.task is not Task.PREPARE:
            self.record.elasticities = DemandElasticities(control.model, control.elasticities)
        self._plan_own_files()
        self._plan_named_files()

    def _plan(self, key: FileCommand | Named | str, path: Path, where: Location | None) -> None:
        # On Windows, where these files come from, letter case does not make a name new.
        alike = [other for other in self.paths.values() if str(other).lower() == str(path).lower()]
        check_output(
            alike[0] if alike else path, [*self.control.inputs, *self.paths.values()], where
        )
        self.paths[key] = path

    def _plan_own_files(self) -> None:
        control, suffixes, where = self.control, [".LOG"], Location(self.control.path)
        if control.task in PREPARING:
            suffixes += [DESCRIPTION_SUFFIX, DATA_SUFFIX, TABLES_SUFFIX]
        if control.task is Task.PREPARE:
            check_labels(control)
            suffixes.append(".F12")
        if control.task in ESTIMATING and control.model and control.controls.estimation:
            check_labels(control)
            linear = control.controls.estimation.linear_first and linear_model(control.model)
            suffixes += [".F12", ".L12"] if linear else [".F12"]
        for suffix in suffixes:
            path = control.beside(suffix)
            if path.name.lower() != (own := control.path.stem + suffix).lower():
                text = f"The run reads {own}, and no run replaces a file that it reads."
                self.observer.warn(text, f"The new estimates go to {path.name}.", where)
            if self.writing:
                self._plan(suffix, path, where)

    def _plan_named_files(self) -> None:
        control, compiled = self.control, self.control.compiled
        if compiled is None:
            return
        wanted: list[FileCommand | Named] = [
            f for f in compiled.files if f.role is Role.OUTPUT and f.name
        ]
        wanted += [scenario.file for scenario in compiled.requests.scenarios]
        if control.task is Task.APPLY and control.controls.labels_out:
            wanted.append(control.controls.labels_out)
        for file in wanted:
            path = place_within_study(file.name, control.path.parent, file.where, self.observer)
            self._plan(file, path, file.where)

    @contextlib.contextmanager
    def _processing(self) -> Iterator[tuple[Processing, StatisticsGatherer]]:
        """Output files take their places only if all of the data has been processed."""
        started, statistics = time.perf_counter(), StatisticsGatherer(self.control)
        with contextlib.ExitStack() as stack:
            writers = {
                file: writer_for(
                    file, stack.enter_context(replacing(path if self.writing else Path(os.devnull)))
                )
                for file, path in self.paths.items()
                if isinstance(file, FileCommand) and (self.writing or not file.has("matrix"))
            }
            processing = Processing(self.control, self.observer, writers)
            yield processing, statistics
            for writer in writers.values():
                writer.finish()
        self.record.journal, self.record.statistics = processing.journal, statistics.found
        self.record.processing_seconds = time.perf_counter() - started

    def process(self) -> None:
        """A run without a model."""
        with self._processing() as (processing, statistics):
            for rows in processing.rows():
                processing.journal.accepted += len(rows)
                statistics.add(rows, rows)
            processing.journal.report(self.observer)

    def apply(self) -> None:
        control, labels = self.control, Labels()
        assert control.compiled is not None
        requests = control.compiled.requests
        if control.label_file:
            items = [*requests.dimensions, *requests.variables]
            labels = read_labels(control.label_file, items, self.observer)
        with self._processing() as (processing, statistics):
            applier = Applier(processing, statistics, self.record.elasticities)
            self.record.application = applier.run(labels)
        self.record.labels = labels
        if self.writing:
            self._write_sheets(applier, labels)

    def _write_sheets(self, applier: Applier, labels: Labels) -> None:
        requests, named = applier.compiled.requests, self.control.controls.labels_out
        dimensions = requests.dimensions[:SCENARIO_DIMENSIONS]
        for scenario, totals in applier.scenarios.items():
            path = self.paths[scenario.file]
            label = scenario.label or path.stem
            write_text(path, scenario_sheet(label, dimensions, scenario.variables, totals, labels))
        if named:
            rows = [value for value in map(applier.plan.value, applier.tables.rows) if value > 0]
            write_text(
                self.paths[named],
                label_sheet(labels, requests.dimensions, requests.variables, rows),
            )

    def _data(self) -> Data:
        if self.control.prepared:
            return self.control.prepared.data
        with self._processing() as (processing, statistics):
            return processing.gather(lambda b: statistics.add(b.rows, b.rows, b.data))

    def prepare(self, engine: Engine) -> Session:
        control, data = self.control, self._data()
        if self.writing and control.task in PREPARING and control.structure:
            paths = [self.paths[s] for s in (DESCRIPTION_SUFFIX, DATA_SUFFIX, TABLES_SUFFIX)]
            if not write_prepared(paths, control.structure, control.controls, data):
                del self.paths[TABLES_SUFFIX]
        study = make_study(control, data, self.observer, engine.threads)
        session = Session(study, engine, self.observer, checkpoints=True)
        self.record.totals = session.likelihood.totals
        if self.writing and control.task is Task.PREPARE:
            write_starting_values(control, self.paths[".F12"], session.likelihood)
        return session

    def estimate(self, session: Session, resume: bool) -> ControlEstimate:
        """Estimate, and write nothing but a checkpoint."""
        control, record, started = self.control, self.record, time.perf_counter()
        if resume:
            session.resume()
        elif ".L12" in self.paths and (linear := estimate_linear(session)):
            likelihood = session.likelihood.for_model(linear.model)
            record.linear = describe_estimate(control, likelihood, linear, record.journal)
        last = record.linear
        if last is None or last.code is not ReturnCode.INTERRUPTED:
            result, likelihood = session.estimate(session.study.settings), session.likelihood
            last = record.estimate = describe_estimate(control, likelihood, result, record.journal)
            if record.elasticities and result.converged:
                record.elasticities.add(likelihood.kernel, likelihood.data, result.values)
        record.estimation_seconds = time.perf_counter() - started
        return last

    def write_estimates(self) -> None:
        for suffix, result in ((".L12", self.record.linear), (".F12", self.record.estimate)):
            if result:
                write_estimates(self.control, self.paths[suffix], result)
