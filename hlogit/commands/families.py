"""DRAWS and MEANS: for models with draws or classes. Their code is imported on use."""

from importlib import import_module

from hlogit.commands.definition import Argument, Command
from hlogit.commands.estimation import NO_OR_YES
from hlogit.commands.session import Session

MEANS_FILE = "MEANS.csv"
LAYOUTS = "hlogit.reports.layouts.simulated"


def _check_draws(session: Session, factor: int, sets: int) -> None:
    from hlogit.analysis.draws import check_simulated

    check_simulated(session.likelihood, factor, sets)


def _draws(session: Session, factor: int, sets: int) -> object:
    from hlogit.analysis.draws import check_draws

    import_module(LAYOUTS)
    assert session.covariance is not None
    return check_draws(session.likelihood, session.covariance, factor, sets, session.observer)


DRAWS = Command(
    "DRAWS", "DR", (), 9, "Check whether the draws were enough",
    _draws,
    (
        Argument("IFACT", "How many times as many draws to try", 4, least=2),
        Argument("ISETS", "Fresh sets of as many draws as before", 5, least=1),
    ),
    _check_draws,
    needs_covariance=lambda *arguments: True,
)  # fmt: skip


def _check_means(session: Session, punch: int) -> None:
    from hlogit.analysis.conditional import check_conditional

    check_conditional(session.likelihood)
    if punch:
        session.output_path(MEANS_FILE)


def _means(session: Session, punch: int) -> object:
    from hlogit.analysis.conditional import conditional_means
    from hlogit.modelfile.means import write_means

    import_module(LAYOUTS)
    result = conditional_means(session.likelihood, session.values, session.observer)
    if punch and (path := session.approve(session.output_path(MEANS_FILE))):
        write_means(path, result, session.study.cases)
    return result


MEANS = Command(
    "MEANS", "M", (), 10, "Each person's coefficients and class, given their choices",
    _means,
    (Argument("IPUNCH", f"Write them to {MEANS_FILE}", 0, choices=NO_OR_YES),),
    _check_means,
)  # fmt: skip

COMMANDS = (DRAWS, MEANS)
