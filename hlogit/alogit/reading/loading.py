"""A control file as a study, for the menu, the library and batch runs."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from hlogit.alogit.reading.control_file import ControlFile, Task, read_control
from hlogit.alogit.reading.own_f12 import write_estimates
from hlogit.alogit.reading.processing import Processing
from hlogit.data.blocks import Data
from hlogit.errors import InputError, Location
from hlogit.estimation.constant_variables import drop_constant_variables
from hlogit.estimation.settings import Settings
from hlogit.likelihood.engine import Threads
from hlogit.likelihood.total import Likelihood
from hlogit.model.parameters import Kind, Parameter
from hlogit.observer import SILENT, Observer
from hlogit.provenance import Provenance
from hlogit.study import CommandLine, Files, Output, Study

CLASSICAL_ONLY = 3  # $PRINT EST.ERROR


def _what_becomes_of(idle: Parameter) -> str:
    if idle.kind is not Kind.SIZE:
        return "It is dropped, and written as constrained at 0."
    return (
        f"It is written as constrained at its starting value, so a forecast would give the "
        f"variable a weight of exp({idle.value:g}). Constrain it at -80 to leave the variable out."
    )


def _provenance(control: ControlFile) -> Provenance:
    if control.prepared:
        names = [control.prepared.paths[0].name]
    else:
        files = control.compiled.files if control.compiled else ()
        names = [file.name for file in files if file.name and file.path in control.inputs]
    return Provenance(control.controls.title, tuple(names), model_file=control.path.name)


def make_study(control: ControlFile, data: Data, observer: Observer, threads: int | None) -> Study:
    assert control.model is not None
    model, options = control.model, control.controls.options
    if control.task is not Task.APPLY:
        model, findings = drop_constant_variables(Likelihood(model, data, Threads(threads)))
        for finding in findings:
            index = finding.parameters[0]
            remedy = _what_becomes_of(model.parameters[index])
            observer.warn(finding.text, remedy, control.coefficients[index].where)
    # ALOGIT's usual level would stop a hundredth of a standard error short; a step more is cheap.
    settings = Settings(
        iteration_limit=int(options["maxit"]), robust=options["est.error"] != CLASSICAL_ONLY
    )
    settings = replace(settings, accuracy=min(settings.accuracy, options["con.level"]))
    estimates = None
    if control.task is not Task.APPLY:
        estimates = Output(control.beside(".F12"), partial(write_estimates, control))
    command = CommandLine("PREDI" if control.task is Task.APPLY else "ESTIM")
    files = Files(control.path, tuple(control.inputs), estimates)
    return Study(model, data, settings, (command,), files, provenance=_provenance(control))


def study_of(control: ControlFile, observer: Observer, threads: int | None) -> Study:
    """Process the data, and write nothing."""
    if control.model is None:
        raise InputError(
            "The control file only processes data: it has no model.",
            f"Run it with hlogit /B {control.path.name}.",
            Location(control.path),
        )
    if control.prepared:
        return make_study(control, control.prepared.data, observer, threads)
    processing = Processing(control, observer, {})
    return replace(
        make_study(control, processing.gather(), observer, threads), cases=processing.cases
    )


def read_control_file(path: Path, observer: Observer = SILENT, threads: int | None = None) -> Study:
    control = read_control(path, observer)
    study, estimation = study_of(control, observer, threads), control.controls.estimation
    # A batch run estimates the linear model first. From zero, a nested one may not converge.
    linear_first = bool(estimation and estimation.linear_first and not study.model.mixing)
    return replace(study, settings=replace(study.settings, warm_start=linear_first))
