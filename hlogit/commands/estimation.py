"""ESTIM, COVAR and DERIV."""

from dataclasses import replace

import numpy as np

from hlogit.analysis.derivatives import DerivativeCheck, check_derivatives
from hlogit.commands.definition import Argument, Command
from hlogit.commands.session import Session
from hlogit.data.lookups import stored_part
from hlogit.estimation.covariance import (
    Covariance,
    CovarianceReport,
    plain_covariance,
    robust_to_sampling,
    uncorrected,
)
from hlogit.estimation.estimate import Estimate
from hlogit.estimation.findings import implicated
from hlogit.estimation.settings import ALGORITHMS
from hlogit.formats.hlogit.punch import COVARIANCE_FILE, punch_covariance

NO_OR_YES = {0: "no", 1: "yes"}


def _estimate(session: Session, algorithm: int, accuracy: float, limit: int) -> Estimate:
    settings = session.study.settings
    return session.estimate(
        replace(settings, algorithm=algorithm, accuracy=accuracy, iteration_limit=limit)
    )


ESTIM = Command(
    "ESTIM", "ES", ("ESTIMATE", "ESTIMATION"), 1, "Estimate by maximum likelihood",
    _estimate,
    (
        Argument("IALG", "Algorithm", lambda s: s.settings.algorithm, choices=ALGORITHMS),
        Argument("ACC", "Accuracy", lambda s: s.settings.accuracy, whole=False, least=0),
        Argument("ITER", "Iteration limit", lambda s: s.settings.iteration_limit, least=0),
    ),
    gives_covariance=True,
)  # fmt: skip


def _warn_of_counts(session: Session) -> None:
    data = session.study.data
    if session.likelihood.totals.weight > data.count and not any(
        (batch.weights() % 1).any() for batch in stored_part(data).batches()
    ):
        session.observer.warn(
            "Robust errors take weights as sampling weights, but these are whole numbers.",
            "If they count repeated observations, use COVAR(3,0,0,0), or repeat the rows.",
        )


def compute_covariance(session: Session, algorithm: int, relative_size: float) -> Covariance:
    """Make it the one at hand. The arguments are COVAR's."""
    at_hand = session.covariance if algorithm == 0 else None
    if at_hand and at_hand.is_inverse:
        covariance = uncorrected(at_hand)
    elif at_hand and not relative_size:
        covariance = at_hand
    else:
        findings = session.last_estimate.findings if session.last_estimate else ()
        unknown = implicated(session.model, findings)
        with np.errstate(all="ignore"):
            covariance = plain_covariance(
                session.likelihood, session.values, algorithm == 4, session.estimated, unknown
            )
    if relative_size:
        _warn_of_counts(session)
        covariance = robust_to_sampling(session.likelihood, covariance, relative_size)
    if not covariance.definite:
        session.observer.warn(
            f"These errors cannot be trusted: {covariance.basis} is not positive definite here.",
            "Estimate to convergence first, which also names any parameter that is not identified.",
        )
    session.covariance = covariance
    return covariance


def _check_covariance(session: Session, algorithm: int, size: float, show: int, punch: int) -> None:
    if punch:
        session.output_path(COVARIANCE_FILE)


def _covariance(
    session: Session, algorithm: int, relative_size: float, show: int, punch: int
) -> CovarianceReport:
    covariance = compute_covariance(session, algorithm, relative_size)
    if punch and (path := session.approve(session.output_path(COVARIANCE_FILE))):
        punch_covariance(path, covariance)
    return CovarianceReport(covariance, bool(show))


COVAR = Command(
    "COVAR", "C", ("COVARIANCE",), 2, "Covariance matrix: exact, BHHH, robust or WESML",
    _covariance,
    (
        Argument("IALG", "Matrix", 3, choices={
            0: "keep the one at hand", 3: "exact Hessian", 4: "BHHH"}),
        Argument(
            "RELSIZ",
            "Correction (0 none; 1 robust, or WESML with exact weights; else the relative size of "
            "the sample that the weights come from)",
            0.0, whole=False, least=0),
        Argument("IPRINT", "Show the whole matrix", 0, choices=NO_OR_YES),
        Argument("IPUNCH", f"Write it to {COVARIANCE_FILE}", 0, choices=NO_OR_YES),
    ),
    _check_covariance,
    needs_covariance=lambda algorithm, *rest: algorithm == 0,
    gives_covariance=True,
)  # fmt: skip


def _derivatives(session: Session, mode: int) -> DerivativeCheck:
    with np.errstate(all="ignore"):
        return check_derivatives(
            session.likelihood, session.values, mode == 3, mode == 4, session.observer
        )


DERIV = Command(
    "DERIV", "D", ("DERIVATIVES",), 13, "Check the derivatives against differences",
    _derivatives,
    (Argument("IMODE", "Derivatives", 1, choices={
        1: "the gradient", 3: "also the exact Hessian", 4: "also the BHHH matrix"}),),
)  # fmt: skip
