"""TESTS and ICORR: what the model says about the unobserved utilities."""

from hlogit.analysis.correlation import ImpliedCorrelation, implied_correlation
from hlogit.analysis.hypotheses import (
    ChiSquaredTest,
    lagrange_multiplier_test,
    tested_slots,
    wald_test,
)
from hlogit.commands.definition import Argument, Command
from hlogit.commands.session import Session
from hlogit.errors import InputError
from hlogit.model.features import Feature
from hlogit.names import Names

RANDOM_COEFFICIENTS = 2


def _indices(session: Session, coefficients: tuple[int | str, ...]) -> list[int]:
    """From names, or from numbers that count from 1."""
    names = Names(session.model.names)
    return [names.index(c, "parameter") if isinstance(c, str) else c - 1 for c in coefficients]


def _check_test(session: Session, kind: int, *numbers: int | str) -> None:
    model = session.model
    if kind == RANDOM_COEFFICIENTS:
        from hlogit.analysis.heterogeneity import tested_coefficients

        tested_coefficients(model, _indices(session, numbers))
    elif numbers:
        raise InputError(
            f"TESTS({kind}) takes no further arguments.",
            "Only TESTS(2), for random coefficients, takes coefficients.",
        )
    elif Feature.NESTS not in model.family.features:
        raise InputError(
            f"TESTS({kind}) does not apply: it tests a logit's nests, and this model "
            f"({model.description.lower()}) has none.",
            "Compare models by their likelihoods with `hlogit compare`, or leave the command out.",
        )
    else:
        tested_slots(model)


def _test(session: Session, kind: int, *numbers: int | str) -> ChiSquaredTest:
    assert session.covariance is not None
    if kind == RANDOM_COEFFICIENTS:
        from hlogit.analysis.heterogeneity import heterogeneity_test

        which = _indices(session, numbers)
        return heterogeneity_test(session.likelihood, session.values, which, session.observer)
    if kind == 0:
        return wald_test(session.covariance, session.observer)
    return lagrange_multiplier_test(session.likelihood, session.covariance, session.observer)


TESTS = Command(
    "TESTS", "T", (), 5, "Test for nests, or for random coefficients",
    _test,
    (Argument("ITEST", "Test", 0, choices={
        0: "Wald", 1: "Lagrange multiplier", RANDOM_COEFFICIENTS: "for random coefficients"}),),
    _check_test,
    further=Argument("ICOEF", "Number or name of a coefficient", 1, least=1, takes_name=True),
    needs_covariance=lambda *arguments: True,
)  # fmt: skip


def _check_correlation(session: Session) -> None:
    implied_correlation(session.likelihood.unpacked().model, session.values)


def _correlation(session: Session) -> ImpliedCorrelation:
    if session.model.mixing:
        session.observer.note("ICORR shows the errors alone, without the random coefficients.")
    if session.model.classes:
        session.observer.note("ICORR shows the errors within any one latent class.")
    return implied_correlation(session.likelihood.unpacked().model, session.values)


ICORR = Command(
    "ICORR", "I", (), 6, "Correlations of the unobserved utilities", _correlation,
    check=_check_correlation,
)  # fmt: skip
