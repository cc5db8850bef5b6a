"""VALIDATE, JACKKNIFE and BOOTSTRAP. Their code is imported on use."""

from importlib import import_module

import numpy as np

from hlogit.commands.definition import Argument, Command
from hlogit.commands.session import Session
from hlogit.errors import InputError
from hlogit.estimation.estimate import Estimate

LAYOUTS = "hlogit.reports.layouts.resampling"


def _estimates(session: Session, command: str) -> Estimate:
    known = session.last_estimate
    if known is None or not known.converged:
        state = "there are none yet" if known is None else "the last estimation did not converge"
        raise InputError(
            f"{command} starts from the estimates, and {state}.",
            "Run ESTIM to convergence before it.",
        )
    import_module(LAYOUTS)
    return known


def _uncalibrated_estimates(session: Session, command: str) -> Estimate:
    known = _estimates(session, command)
    if not np.array_equal(known.values, session.values):
        raise InputError(
            f"{command} gives errors for the estimates, from which CALIBRATE has moved away.",
            "Run it before CALIBRATE, which then carries its errors over.",
        )
    return known


def _check_groups(session: Session, groups: int, what: str) -> None:
    from hlogit.analysis.resampling.units import Units, check_refits

    Units.of(session.likelihood.data).check_groups(groups, what)
    check_refits(groups)


def _weights_may_count(session: Session) -> bool:
    return session.study.provenance.weight_kind != "sampling"


def _warn_of_counts(session: Session) -> None:
    from hlogit.analysis.resampling.units import Units, repeat_counts

    data = session.likelihood.data
    may_count = _weights_may_count(session) and Units.of(data).noun == "case"
    if may_count and repeat_counts(data) is not None:
        session.observer.warn(
            "The weights look like counts of cases, but each row is left out whole.",
            "If they are, repeat the rows; or use BOOTSTRAP, which draws such cases one by one.",
        )


def _validate(session: Session, folds: int) -> object:
    from hlogit.analysis.resampling.validation import validate

    known = _estimates(session, "VALIDATE")
    _warn_of_counts(session)
    return validate(session.likelihood, known, folds, session.observer)


VALIDATE = Command(
    "VALIDATE", "V", ("VALIDATION",), 16, "Cross-validation: predict units that were held out",
    _validate,
    (Argument("FOLDS", "Folds", 5, least=2),),
    lambda session, folds: _check_groups(session, folds, "folds"),
    needs_covariance=lambda *arguments: True,
    detail="A unit is the cluster, else the person, else the case.",
)  # fmt: skip


def _jackknife(session: Session, groups: int) -> object:
    from hlogit.analysis.resampling.replications import jackknife

    known = _uncalibrated_estimates(session, "JACKKNIFE")
    _warn_of_counts(session)
    result = jackknife(session.likelihood, known, groups, session.observer)
    session.covariance = result.covariance
    return result


JACKKNIFE = Command(
    "JACKKNIFE", "J", (), 17, "Standard errors and bias, from leaving out groups of units",
    _jackknife,
    (Argument("GROUPS", "Groups", 20, least=2),),
    lambda session, groups: _check_groups(session, groups, "groups"),
    needs_covariance=lambda *arguments: True,
    detail="Later commands use its covariance.",
)  # fmt: skip


def _check_bootstrap(session: Session, replications: int, seed: int) -> None:
    from hlogit.analysis.resampling.units import Units, check_refits

    check_refits(replications)
    if (units := Units.of(session.likelihood.data)).count < 2:
        raise InputError(f"BOOTSTRAP cannot draw from {units}.", "Check data.cluster and panel.")


def _bootstrap(session: Session, replications: int, seed: int) -> object:
    from hlogit.analysis.resampling.replications import bootstrap

    known, may_count = _uncalibrated_estimates(session, "BOOTSTRAP"), _weights_may_count(session)
    result = bootstrap(session.likelihood, known, replications, seed, session.observer, may_count)
    session.covariance = result.covariance
    return result


BOOTSTRAP = Command(
    "BOOTSTRAP", "B", (), 18, "Standard errors and intervals, from drawing units again",
    _bootstrap,
    (Argument("REPLICATIONS", "Replications", 500, least=2), Argument("SEED", "Seed", 0, least=0)),
    _check_bootstrap,
    needs_covariance=lambda *arguments: True,
    optional=1,
    detail="Later commands use its covariance.",
)  # fmt: skip

COMMANDS = (VALIDATE, JACKKNIFE, BOOTSTRAP)
