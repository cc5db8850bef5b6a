"""The records that a report's figures need, where no command asked for them."""

import contextlib
from collections.abc import Callable, Sequence
from functools import partial

from hlogit.commands.application import PREDI, elasticities_alone
from hlogit.commands.definition import Call
from hlogit.commands.session import Session
from hlogit.errors import InputError
from hlogit.reports.json_results import Result

MOST_ALTERNATIVES = 500  # beyond that they would take longer than the estimation


def background(session: Session, results: Sequence[Result]) -> list[Result]:
    """PREDI and ELAST(1) at the last estimates, unless they were run there."""
    estimate = session.last_estimate
    if (
        not (estimate and estimate.converged)
        or len(session.model.all_alternatives) > MOST_ALTERNATIVES
    ):
        return []
    since: set[str] = set()
    for result in results:
        since = set() if result.record is estimate else since | {result.command}
    added = []
    works: dict[str, Callable[[Session], object]] = {
        "PREDI": Call(PREDI, (0,)).run,
        "ELAST": partial(elasticities_alone, mode=1),
    }
    for name, work in works.items():
        if name not in since:
            with contextlib.suppress(InputError):  # too large, or not for this kind of model
                added.append(Result(name, work(session)))
    return added
