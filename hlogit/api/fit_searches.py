"""A fit's methods that look for a better structure: a tree, or a number of classes."""

import copy
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from hlogit.analysis.class_counts import ClassCounts
from hlogit.analysis.tree_search import TreeSearch
from hlogit.api.classes import ClassComparison
from hlogit.api.fit_base import FitBase
from hlogit.api.results import (
    Displayable,
)
from hlogit.commands.session import Session
from hlogit.errors import Message
from hlogit.estimation.estimate import Estimate
from hlogit.modelfile.design import Design
from hlogit.reports.document import Document
from hlogit.reports.layouts import lay_out
from hlogit.reports.layouts.trees import tree_notation

if TYPE_CHECKING:
    from hlogit.api.fit import Fit


class SearchMethods(FitBase):
    def search_trees(self, *, verbose: bool = False) -> "TreeRanking":
        """Search for the best trees of up to three levels for these utilities, as TREES does.

        Args:
            verbose: Print the progress and the results.

        Returns:
            The trees, best first, each with its fit.

        Examples:
            >>> plain.search_trees()[0].tree
            '1,234'
        """
        session, (result,), _ = self._run(["TREES"], verbose)
        assert isinstance(result.record, TreeSearch)
        return TreeRanking(result.record, session, self._design)

    def compare_classes(self, low: int = 1, high: int = 4) -> "ClassComparison[Fit]":
        """Fit the model with each of several numbers of latent classes, as CLASSES does.

        Args:
            low: The smallest number of classes.
            high: The largest.

        Returns:
            A mapping from each number to its fit, which prints as a table of AIC, BIC and entropy.

        Examples:
            >>> hlogit.load("../classes/model.toml").estimate().compare_classes(1, 2).best
            2
        """
        session, (result,), _ = self._run([f"CLASSES({low},{high})"], False)
        assert isinstance(result.record, ClassCounts)

        def as_fit(estimate: Estimate) -> "Fit":
            from hlogit.api.fit import Fit

            own = copy.copy(session)
            own.adopt(estimate.model.starting_at(estimate.values))
            estimate = replace(estimate, provenance=own.provenance)
            own.last_estimate, own.covariance = estimate, estimate.covariance
            return Fit(estimate, self._design, own, [f.message for f in estimate.findings])

        return ClassComparison(result.record, as_fit)


@dataclass(frozen=True)
class RankedTree:
    tree: str  # in HLOGIT's notation, where it has one
    nests: dict[str, list[str]]  # as the keyword takes them
    consistent: bool  # with utility maximisation
    fit: "Fit" = field(repr=False)


class TreeRanking(Displayable):
    """The trees that `Fit.search_trees` found, best first.

    Each has `tree`, in HLOGIT's notation; `nests`, as `estimate` takes them; `consistent`, which
    says whether it agrees with utility maximisation; and `fit`.

    Examples:
        >>> best = plain.search_trees()[0]
        >>> list(best.nests.values()), best.consistent, round(best.fit.loglik, 4)
        ([['train', 'bus', 'car']], True, -194.9439)
    """

    def __init__(self, search: TreeSearch, session: Session, design: Design | None) -> None:
        self._search, self._session, self._design = search, session, design

    def __len__(self) -> int:
        return len(self._search.trees)

    def __getitem__(self, rank: int) -> RankedTree:
        from hlogit.api.fit import Fit

        found, session = self._search.trees[rank], copy.copy(self._session)
        estimate, tree = found.estimate, found.estimate.model.tree
        session.adopt(found.model)
        estimate = replace(estimate, provenance=session.provenance)
        session.last_estimate, session.covariance = estimate, estimate.covariance
        caution = Message(
            "The tree was chosen on the same data, so the standard errors are optimistic."
        )
        messages = [*(finding.message for finding in estimate.findings), caution]
        nests = {nest.name: [tree.names[m] for m in nest.members] for nest in tree.nests}
        fit = Fit(estimate, self._design, session, messages)
        return RankedTree(tree_notation(tree), nests, found.consistent, fit)

    def _document(self) -> Document:
        return lay_out(self._search)
