"""The state that commands share: a study, the present parameter values, and their covariance."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from hlogit.analysis.provenance import completed
from hlogit.arrays import Bools, Floats
from hlogit.errors import InputError, Location, Message, OutputError
from hlogit.estimation.covariance import Covariance
from hlogit.estimation.estimate import Estimate, estimate
from hlogit.estimation.settings import ReturnCode, Settings
from hlogit.formats.block_file import on_disk
from hlogit.formats.checkpoint import checkpoint_path, read_checkpoint, write_checkpoint
from hlogit.formats.output import check_output
from hlogit.formats.paths import place_output
from hlogit.likelihood.engine import Engine
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.observer import SILENT, Iteration, Observer
from hlogit.provenance import Provenance
from hlogit.study import Study

CHECKPOINT_SECONDS = 3.0


class _Checkpoints(Observer):
    """Passes everything on, and saves the best point every few seconds."""

    def __init__(self, observer: Observer, path: Path, names: tuple[str, ...]) -> None:
        self.observer, self.path, self.names = observer, path, names
        self.due = time.monotonic() + CHECKPOINT_SECONDS

    def message(self, message: Message) -> None:
        self.observer.message(message)

    def progress(self, task: str, fraction: float | None) -> None:
        self.observer.progress(task, fraction)

    def iteration(self, step: Iteration) -> None:
        self.observer.iteration(step)
        if time.monotonic() >= self.due:
            self.due = time.monotonic() + CHECKPOINT_SECONDS if self.save(step.values) else np.inf

    def save(self, values: Floats) -> bool:
        try:
            write_checkpoint(self.path, self.names, values)
        except OutputError as error:
            self.warn(error.text, "The estimation has no checkpoint.", error.where)
            return False
        return True


class Session:
    """`approve` may rename or, by returning None, refuse a file that is about to be written."""

    def __init__(
        self,
        study: Study,
        engine: Engine | None = None,
        observer: Observer = SILENT,
        approve: Callable[[Path], Path | None] = lambda path: path,
        checkpoints: bool = False,
    ) -> None:
        if engine and engine.remote:
            study = replace(study, data=on_disk(study.data, study.files.source))
        self.study, self.observer, self.approve = study, observer, approve
        self.likelihood = Likelihood(study.model, study.data, engine)
        self.values: Floats = study.model.constraints.start
        self.covariance: Covariance | None = None  # the one at hand
        self.last_estimate: Estimate | None = None
        self._fresh = True  # the values are still the study's own
        self._searched = False  # so that a further ESTIM goes on from the maximum at hand
        source = study.files.source
        self._checkpoint = checkpoint_path(source) if checkpoints and source else None

    @property
    def model(self) -> Model:
        return self.likelihood.model

    @property
    def estimated(self) -> Bools:
        """The free parameters that a covariance is over."""
        everything = np.ones(self.model.constraints.count, bool)
        return self.last_estimate.estimated if self.last_estimate else everything

    @property
    def provenance(self) -> Provenance:
        """What an estimation would now rest on."""
        return completed(self.study.provenance, self.likelihood)

    def adopt(self, model: Model) -> None:
        """Go on with another model of the same data, from that model's starting values."""
        self.likelihood = self.likelihood.for_model(model)
        self.values, self.covariance, self.last_estimate = model.constraints.start, None, None
        self._searched = False

    def resume(self) -> None:
        if self._checkpoint is None:
            raise InputError("This study has no checkpoint.", "Run without --resume.")
        saved = read_checkpoint(self._checkpoint, self.model.names)
        self.values = self.model.constraints.expand(self.model.constraints.free(saved))
        self._fresh = False

    def estimate(self, settings: Settings) -> Estimate:
        settings = replace(settings, warm_start=settings.warm_start and self._fresh)
        settings = replace(settings, starts=1) if self._searched else settings
        path = self._checkpoint
        saver = _Checkpoints(self.observer, path, self.model.names) if path else None
        self.observer.progress("Estimating", None)
        provenance = self.provenance
        result = estimate(self.likelihood, self.values, settings, saver or self.observer)
        result = replace(result, provenance=provenance)
        self.values, self.covariance, self.last_estimate = result.values, result.covariance, result
        self._fresh = False
        self._searched |= bool(result.search) and result.code is not ReturnCode.INTERRUPTED
        if saver and result.code is ReturnCode.INTERRUPTED and saver.save(result.values):
            saver.note(
                "The best values so far are here; --resume goes on from them.", Location(saver.path)
            )
        elif saver and result.converged:
            with contextlib.suppress(OSError):
                saver.path.unlink()
        return result

    def save_estimates(self) -> None:
        """Write the study's own file of estimates, if it has one."""
        output = self.study.files.estimates
        if output and self.last_estimate and (path := self.approve(output.path)):
            output.write(path, self.last_estimate)

    def output_path(self, name: str) -> Path:
        """A place for a further file, checked against those that the study uses."""
        path = place_output(name, self.study.files.folder)
        check_output(path, self.study.files.all)
        return path
