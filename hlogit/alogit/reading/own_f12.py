"""The F12 and L12 files of a control file's run, with the file's own numbers and titles."""

from dataclasses import replace
from pathlib import Path

from hlogit.alogit.reading.control_file import ControlFile
from hlogit.errors import InputError
from hlogit.estimation.estimate import Estimate
from hlogit.formats.f12 import (
    F12,
    LABEL_WIDTH,
    estimated_f12,
    save_f12,
    starting_f12,
    with_unit_multiplier,
)
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.model.parameters import Kind


def check_labels(control: ControlFile) -> None:
    """An F12 file must tell the coefficients apart."""
    seen: dict[str, str] = {}
    for c in (c for c in control.coefficients if not c.number):
        if (other := seen.setdefault(c.name[:LABEL_WIDTH].lower(), c.name)) != c.name:
            raise InputError(
                f"{other} and {c.name} begin with the same {LABEL_WIDTH} characters, which is all "
                "that an F12 file keeps.",
                "Shorten them.",
                c.where,
            )


def _write(control: ControlFile, path: Path, f12: F12, model: Model) -> None:
    controls, known = control.controls, {c.name: c for c in control.coefficients}
    entries = tuple(
        replace(entry, number=c.number, label=c.label) if (c := known.get(entry.label)) else entry
        for entry in f12.entries
    )
    f12 = replace(f12, title=controls.title, entries=entries)
    if control.structure and len(control.structure.terms["size"]) and not controls.multiplier:
        f12 = with_unit_multiplier(f12, model)
    save_f12(path, f12, controls.subtitle)


def write_estimates(control: ControlFile, path: Path, estimate: Estimate) -> None:
    """Under JACK_KNIFE, the error components' coefficients are written as positive."""
    model, jack_knife = estimate.model, control.compiled and control.compiled.jack_knife
    unsigned = [i for i, p in enumerate(model.parameters) if jack_knife and p.kind is Kind.SPREAD]
    _write(control, path, estimated_f12(estimate, estimate.covariance, unsigned), model)


def write_starting_values(control: ControlFile, path: Path, likelihood: Likelihood) -> None:
    """The F12 of a run that only prepares."""
    _write(control, path, starting_f12(likelihood.model, likelihood.totals), likelihood.model)
