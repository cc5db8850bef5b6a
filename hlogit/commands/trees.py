"""TREES."""

from dataclasses import replace

from hlogit.analysis.tree_search import TreeSearch, check_searchable, search_trees
from hlogit.commands.definition import Argument, Command
from hlogit.commands.estimation import NO_OR_YES
from hlogit.commands.session import Session


def _check(session: Session, shown: int, adopt: int) -> None:
    check_searchable(session.model)


def _search(session: Session, shown: int, adopt: int) -> TreeSearch:
    search = search_trees(session.likelihood, session.values, session.observer)
    adopted = bool(adopt) and not search.interrupted
    if adopted:
        session.adopt(search.trees[0].model)
    return replace(search, shown=shown, adopted=adopted)


TREES = Command(
    "TREES", "TR", (), 8, "Search for the best trees",
    _search,
    (
        Argument("NLIST", "Trees to list", 10, least=1),
        Argument("IADOPT", "Go on with the best tree", 0, choices=NO_OR_YES),
    ),
    _check,
)  # fmt: skip
