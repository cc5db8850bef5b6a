"""FORECAST and CALIBRATE. Their code is imported on use."""

from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING

from hlogit.analysis.forecasts.scenario import Questions
from hlogit.commands.application import warn_if_not_estimated
from hlogit.commands.definition import Command
from hlogit.commands.questions import CLAUSES, read_questions, read_targets
from hlogit.commands.session import Session
from hlogit.errors import InputError
from hlogit.model.model import Model
from hlogit.observer import Observer

if TYPE_CHECKING:
    from hlogit.analysis.forecasts.forecast import Forecaster

LAYOUTS = "hlogit.reports.layouts.forecasts"


def _nodes(model: Model) -> tuple[str, ...]:
    """The alternatives and the nests."""
    return (*model.all_alternatives, *(nest.name for nest in model.tree.nests))


def _questions(session: Session, asked: str | Questions = "") -> Questions:
    if isinstance(asked, Questions):
        return asked
    return read_questions(asked, session.study.questions, _nodes(session.model))


def _forecaster(session: Session, observer: Observer, asked: str | Questions) -> "Forecaster":
    from hlogit.analysis.forecasts.forecast import Forecaster
    from hlogit.analysis.forecasts.stored_variables import StoredVariables

    source = (session.study.scenario_source or StoredVariables)()
    questions = _questions(session, asked)
    return Forecaster(session.likelihood, session.values, questions, source, observer)


def _check_forecast(session: Session, asked: str | Questions = "") -> None:
    _questions(session, asked)


def _rehearse(session: Session, observer: Observer, asked: str | Questions = "") -> None:
    _forecaster(session, observer, asked).rehearse()


def _forecast(session: Session, asked: str | Questions = "") -> object:
    import_module(LAYOUTS)
    warn_if_not_estimated(session)
    return _forecaster(session, session.observer, asked).run(session.covariance)


FORECAST = Command(
    "FORECAST", "F", (), 14, "Shares, demand and surplus under scenarios",
    _forecast,
    check=_check_forecast,
    rehearse=_rehearse,
    text="QUESTION",
    detail=(
        "Alone it runs the study's scenarios, and with their names some of them. Or ask, as in "
        f"`forecast cost = cost * 1.1`, with any of these between commas: {CLAUSES}. In a formula, "
        'cost_car is the cost of car, and `alternative == "car"` picks it out.'
    ),
)  # fmt: skip


def _targets(session: Session, given: str | Mapping[str, float]) -> Mapping[str, float]:
    if not isinstance(given, str):
        return given
    if given.strip():
        return read_targets(given, tuple(session.model.all_alternatives))
    if not session.study.questions.targets:
        raise InputError(
            "CALIBRATE has no targets.",
            "Give a share for each alternative, under [targets] or as in "
            f"CALIBRATE({session.model.alternatives[0]} = 0.2, ...).",
        )
    return session.study.questions.targets


def _check_calibration(session: Session, given: str | Mapping[str, float] = "") -> None:
    from hlogit.analysis.forecasts.calibration import movable_constants, target_shares

    targets = _targets(session, given)
    try:
        shares = target_shares(session.likelihood, targets)
    except InputError as error:
        raise error.at(None if given else session.study.questions.places.get("targets")) from None
    movable_constants(session.model, shares)


def _calibrate(session: Session, given: str | Mapping[str, float] = "") -> object:
    from hlogit.analysis.forecasts.calibration import calibrate

    import_module(LAYOUTS)
    warn_if_not_estimated(session)
    targets, known = _targets(session, given), session.covariance
    result = calibrate(session.likelihood, session.values, known, targets, session.observer)
    session.values, session.covariance = result.covariance.values, known and result.covariance
    return result


CALIBRATE = Command(
    "CALIBRATE", "CA", ("CALIBRATION",), 15, "Move the constants to give known shares",
    _calibrate,
    check=_check_calibration,
    text="TARGETS",
    detail=(
        "Alone it takes the shares under [targets]. Or give them, as in `calibrate car = 0.7, "
        "bus = 0.3`. Later commands use the new constants."
    ),
)  # fmt: skip

COMMANDS = (FORECAST, CALIBRATE)
