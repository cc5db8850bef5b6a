"""`hlogit export`."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from hlogit.commands.definition import Call
from hlogit.commands.registry import parse_batch
from hlogit.console import status
from hlogit.console.screen import Screen
from hlogit.errors import InputError, Location, OutputError
from hlogit.estimation.identification import check_identification
from hlogit.estimation.starts import warm_start
from hlogit.formats.hlogit.export import FILES, HEADING, PROFILE, Export
from hlogit.formats.output import check_output
from hlogit.formats.text import read_text
from hlogit.likelihood.total import Likelihood
from hlogit.opening import find_study, open_study
from hlogit.reports.document import Paragraph
from hlogit.study import Study

ORIGINAL = ("ESTIM", "COVAR", "PREDI", "ELAST", "TESTS", "ICORR", "SIMUL", "PRINT", "DERIV")


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("study", metavar="STUDY", help="the study's file")
    add("folder", type=Path, metavar="DIR", help=f"where to write {', '.join(FILES)}")
    add("--force", action="store_true", help="replace files that no export wrote")


def _command(call: Call, study: Study, screen: Screen) -> str:
    name = call.command.name
    if name not in ORIGINAL or (name == "TESTS" and call.arguments[0] > 1):
        screen.warn(f"Only hlogit knows {call}.", "Remove it for HLOGIT 6.2.", call.where)
    defaults = tuple(argument.default_for(study) for argument in call.command.arguments)
    return name if name == "ESTIM" and call.arguments == defaults else str(call)


def _from_same_start(study: Study, commands: list[str]) -> Study:
    """A profile starts where its file says, and from zeros a tree may end at another maximum."""
    model = study.model
    warm = study.settings.warm_start and "".join(commands[:1]).startswith("ESTIM")
    if not (warm and model.tree.nests and model.is_closed_logit):
        return study
    likelihood = Likelihood(model, study.data)
    values = warm_start(likelihood, model.constraints.start, check_identification(likelihood))
    return replace(study, model=model.starting_at(values))


def _make_room(folder: Path, study: Study, force: bool) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise OutputError(
            f"The folder cannot be made: {reason}.", "Name another.", Location(folder)
        ) from None
    profile = folder / PROFILE
    ours = profile.is_file() and "".join(read_text(profile).lines[:1]).startswith(HEADING)
    for path in (folder / name for name in FILES):
        check_output(path, study.files.protected)
        if path.exists() and not (ours or force):
            raise InputError(
                "This file exists, and is not from an earlier export.",
                "Name another folder, or add --force.",
                Location(path),
            )


def run(options: Namespace, screen: Screen) -> int:
    path = find_study(options.study, screen)
    study = open_study(path, screen)
    commands = [
        _command(call, study, screen) for call in parse_batch(study.commands, study, screen)
    ]
    try:
        export = Export(_from_same_start(study, commands), commands)
    except InputError as error:
        raise error.at(Location(path)) from None
    _make_room(options.folder, study, options.force)
    for loss in export.losses():
        screen.message(replace(loss, where=Location(path)))
    export.write(options.folder)
    written = Paragraph(f"Wrote {', '.join(FILES)}. Run them with:", "good")
    screen.show([written, Paragraph(f"hlogit /B {options.folder / PROFILE}")])
    return status.OK
