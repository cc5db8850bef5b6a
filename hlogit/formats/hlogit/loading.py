"""Puts a profile, its parameter file and its data together."""

from functools import partial
from pathlib import Path

from hlogit.errors import InputError, Location, quoted
from hlogit.estimation.estimate import Estimate
from hlogit.formats.hlogit import binary_data
from hlogit.formats.hlogit.parameter_file import read_parameter_file
from hlogit.formats.hlogit.parameter_output import write_estimates
from hlogit.formats.hlogit.profile import (
    BINARY,
    TEXT_AND_WRITE_BINARY,
    TWO_BLANKS,
    FileName,
    Profile,
)
from hlogit.formats.hlogit.text_data import read_text_data
from hlogit.formats.output import check_output, same_file
from hlogit.formats.paths import place_output
from hlogit.observer import SILENT, Observer
from hlogit.provenance import Provenance
from hlogit.study import Conversion, Files, Output, Study


def _output(name: FileName, folder: Path, protected: list[Path], observer: Observer) -> Path | None:
    if name.name.upper() in ("", "NUL"):
        return None
    if name.runs_into_comment:
        text = f"All of {quoted(name.name)} is taken as the name of the file."
        observer.warn(text, TWO_BLANKS, name.where)
    path = place_output(name.name, folder, name.where, observer)
    if any(same_file(path, other) for other in protected):
        check_output(path, protected, name.where)
    return path


def read_study(profile: Profile, observer: Observer = SILENT, threads: int | None = None) -> Study:
    """Read everything, and write nothing."""
    folder = profile.path.parent
    parameter_path = profile.parameters_in.find(folder, "parameter file", observer)
    source = read_parameter_file(parameter_path, observer)
    data_path = profile.data_in.find(folder, "data file", observer)

    # The estimates may replace the starting values: that is how a study is continued.
    taken = [profile.path, data_path]
    estimates = _output(profile.parameters_out, folder, taken, observer)
    taken += [parameter_path] + ([estimates] if estimates else [])
    spool = _output(profile.spool_out, folder, taken, observer)

    dimensions, most = source.dimensions, profile.most_observations
    order = source.model.tree.leaves[-1]
    stored = None
    if profile.data_mode == BINARY:
        data, stored = binary_data.read_binary_data(data_path, dimensions, order, most, observer)
    else:
        data = read_text_data(data_path, dimensions, most, observer, threads)
    if dimensions.weighted and not any(batch.weights().any() for batch in data.batches()):
        raise InputError(
            "All weights are zero.", "Check the format, or set NWT to 0.", Location(data_path)
        )

    def save(path: Path, estimate: Estimate) -> None:
        # Under the new tree, binary data without a note would be read in the wrong order.
        if stored and estimate.model.tree.leaves[-1] != order:
            binary_data.write_note(data_path, dimensions, stored)
        write_estimates(source, path, estimate)

    conversion = None
    if profile.data_mode == TEXT_AND_WRITE_BINARY:
        name = FileName(data_path.with_suffix(".bin").name, profile.data_in.where)
        binary = _output(name, data_path.parent, taken + ([spool] if spool else []), observer)
        assert binary is not None
        write = partial(binary_data.write_binary_data, binary, data, dimensions, order)
        conversion = Conversion(binary, write)
    files = Files(
        profile.path,
        (data_path, parameter_path),
        Output(estimates, save, holds_tree=True) if estimates else None,
        spool,
        conversion,
        parameter_path,
    )
    provenance = Provenance(data=(profile.data_in.name,), model_file=profile.parameters_in.name)
    return Study(
        source.model,
        data,
        profile.settings,
        profile.commands,
        files,
        profile.pause,
        provenance=provenance,
    )
