"""CLASSES."""

from hlogit.analysis.class_counts import ClassCounts, check_counts, compare_counts
from hlogit.commands.definition import Argument, Command
from hlogit.commands.session import Session


def _check(session: Session, low: int, high: int) -> None:
    check_counts(session.likelihood, low, high)


def _compare(session: Session, low: int, high: int) -> ClassCounts:
    return compare_counts(session.likelihood, session.study.settings, low, high, session.observer)


CLASSES = Command(
    "CLASSES", "CL", (), 19, "Compare numbers of latent classes",
    _compare,
    (Argument("LOW", "Fewest classes", 1, least=1), Argument("HIGH", "Most classes", 4, least=1)),
    _check,
)  # fmt: skip
