"""TESTS and ICORR: what the model says about the unobserved utilities."""

from hlogit.analysis.correlation import ImpliedCorrelation, tree_correlation
from hlogit.analysis.hypotheses import (
    ChiSquaredTest,
    lagrange_multiplier_test,
    tested_slots,
    wald_test,
)
from hlogit.commands.definition import Argument, Command
from hlogit.commands.session import Session


def _check_test(session: Session, kind: int) -> None:
    tested_slots(session.model)


def _test(session: Session, kind: int) -> ChiSquaredTest:
    assert session.covariance is not None
    if kind == 0:
        return wald_test(session.covariance, session.observer)
    return lagrange_multiplier_test(session.likelihood, session.covariance, session.observer)


TESTS = Command(
    "TESTS", "T", (), 5, "Test the model against the multinomial logit",
    _test,
    (Argument("ITEST", "Test", 0, choices={0: "Wald", 1: "Lagrange multiplier"}),),
    _check_test,
    needs_covariance=lambda kind: True,
)  # fmt: skip


def _correlation(session: Session) -> ImpliedCorrelation:
    return tree_correlation(session.model, session.values)


ICORR = Command(
    "ICORR", "I", (), 6, "Correlations of the unobserved utilities", _correlation
)  # fmt: skip
