"""Opens a study for the menu. For a profile, that means asking for its files."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from hlogit.commands.definition import Argument
from hlogit.console.menu.dialogue import Dialogue
from hlogit.console.menu.keyboard import suggest_paths
from hlogit.errors import InputError
from hlogit.formats.hlogit.loading import read_study
from hlogit.formats.hlogit.parameter_file import read_parameter_file
from hlogit.formats.hlogit.profile import FileName, Profile, read_profile
from hlogit.formats.output import check_output
from hlogit.opening import StudyKind, open_study
from hlogit.study import Study

DATA_MODE = Argument(
    "The data mode", "Data mode (0 text, 1 binary, 2 text and write binary)", 0,
    choices=dict.fromkeys((0, 1, 2), ""),
)  # fmt: skip
OBSERVATIONS = Argument("The number", "Observations to use (0 for all)", 0, least=0)


def _ask_input(
    dialogue: Dialogue, role: str, default: FileName, folder: Path, check: Callable[[Path], object]
) -> FileName:
    def convert(name: str) -> FileName:
        name = name.strip('"')
        try:
            check(FileName(name).find(folder, role))
        except InputError as error:
            # Completion offers names from the working folder, so those must work too.
            if error.where or not Path(name).is_file():
                raise
            name = str(Path(name).resolve())
            check(Path(name))
        return default if name == default.name else FileName(name)

    return dialogue.ask(role.capitalize(), default.name, convert, suggest_paths)


def _ask_for_files(dialogue: Dialogue, profile: Profile) -> Profile:
    folder = profile.path.parent
    parameters = _ask_input(
        dialogue, "parameter file", profile.parameters_in, folder, read_parameter_file
    )
    data = _ask_input(dialogue, "data file", profile.data_in, folder, lambda path: None)
    mode = dialogue.ask(DATA_MODE.question, str(profile.data_mode), DATA_MODE.read)
    most = dialogue.ask(OBSERVATIONS.question, str(profile.most_observations), OBSERVATIONS.read)
    return replace(
        profile,
        parameters_in=parameters,
        data_in=data,
        data_mode=int(mode),
        most_observations=int(most),
    )


def open_in_dialogue(dialogue: Dialogue, path: Path, threads: int | None) -> Study:
    if StudyKind.of(path) is not StudyKind.PROFILE:
        return open_study(path, dialogue.screen, threads)
    profile = read_profile(path, dialogue.screen)
    dialogue.say("Enter takes the default in brackets, and Ctrl-C cancels.")
    while True:
        profile = _ask_for_files(dialogue, profile)
        try:
            study = read_study(profile, dialogue.screen, threads)
            conversion = study.files.conversion
            if conversion and dialogue.may_write(conversion.path):
                check_output(conversion.path, ())
                conversion.write()
                dialogue.say(f"The data was written in binary to {conversion.path}.")
            return study
        except InputError as error:
            dialogue.screen.message(error.message)
            if error.where and error.where.file == path:  # no answer here can mend the profile
                raise KeyboardInterrupt from None
