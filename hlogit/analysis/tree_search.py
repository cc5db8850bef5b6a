"""Searches for the best trees of up to three levels, with the utilities as they are."""

import numpy as np

from hlogit import limits
from hlogit.arrays import Floats
from hlogit.errors import InputError
from hlogit.estimation.curvature import invert
from hlogit.estimation.dissimilarities import inconsistencies
from hlogit.estimation.estimate import Estimate, estimate
from hlogit.estimation.settings import ReturnCode, Settings
from hlogit.frozen import frozen
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood
from hlogit.model.features import REASONS, Feature
from hlogit.model.model import Model
from hlogit.model.nestings import (
    FLAT,
    Nesting,
    all_nestings,
    levels,
    neighbours,
    nesting_of,
    with_nesting,
)
from hlogit.observer import SILENT, Observer

ALL_TREES_UP_TO = 5  # alternatives
FITS_PER_ROUND = 12  # the most promising moves; the first that improves is taken
FIT = Settings(algorithm=5, accuracy=1e-7, iteration_limit=60)


@frozen(eq=False)
class FittedTree:
    nesting: Nesting
    estimate: Estimate

    @property
    def model(self) -> Model:
        """Ready to adopt: it starts at its estimates."""
        return self.estimate.model.starting_at(self.estimate.values)

    @property
    def consistent(self) -> bool:
        """With utility maximisation."""
        fit = self.estimate
        return fit.converged and not inconsistencies(fit.model, fit.values)

    def rank(self, consistent_first: bool = True) -> tuple[bool, bool, float]:
        fit = self.estimate
        bic = fit.bic if np.isfinite(fit.bic) else np.inf
        return not fit.converged, consistent_first and not self.consistent, bic


@frozen(eq=False)
class TreeSearch:
    trees: tuple[FittedTree, ...]  # best first
    exhaustive: bool
    screened: int  # trees judged by their score statistic
    interrupted: bool
    shown: int = 10
    adopted: bool = False


def check_searchable(model: Model) -> None:
    if not model.is_closed_logit:
        raise InputError(
            "TREES needs a multinomial or nested logit, and cannot search for this model.",
            "Search with a plain logit of the same utilities.",
        )
    if model.answer.has_worst:
        raise InputError(
            "TREES does not apply to best-worst answers.", REASONS[Feature.NESTED_WORST]
        )
    if len(model.all_alternatives) > limits.SEARCHED_ALTERNATIVES:
        raise InputError(
            f"TREES takes at most {limits.SEARCHED_ALTERNATIVES} alternatives, and there are "
            f"{len(model.all_alternatives):,}.",
            "Group the alternatives, or try trees by hand.",
        )
    with_nesting(model, model.constraints.start, FLAT)


class _Search:
    def __init__(self, likelihood: Likelihood, observer: Observer) -> None:
        self.likelihood, self.observer = likelihood, observer
        self.alternatives = len(likelihood.model.alternatives)
        self.fitted: dict[Nesting, FittedTree] = {}
        self.screened: set[Nesting] = set()
        self._promises: dict[Nesting, list[tuple[float, bool, Nesting]]] = {}

    def fit(self, nesting: Nesting, model: Model, values: Floats) -> FittedTree:
        if nesting not in self.fitted:
            other = self.likelihood.for_model(
                with_nesting(model, values, nesting, self.likelihood.model)
            )
            result = estimate(other, other.model.constraints.start, FIT)
            if result.code is ReturnCode.INTERRUPTED:
                raise KeyboardInterrupt
            self.fitted[nesting] = FittedTree(nesting, result)
        return self.fitted[nesting]

    def fit_from(self, nesting: Nesting, neighbour: FittedTree) -> FittedTree:
        return self.fit(nesting, neighbour.estimate.model, neighbour.estimate.values)

    def try_all(self) -> None:
        nestings = sorted(all_nestings(self.alternatives), key=_canonical)
        for done, nesting in enumerate(nestings):
            self.observer.progress("Fitting every tree", done / len(nestings))
            simpler = [self.fitted[nesting - {group}] for group in sorted(nesting, key=sorted)]
            usable = [tree for tree in simpler if tree.estimate.converged]
            best = max(usable, key=lambda tree: tree.estimate.loglik, default=self.fitted[FLAT])
            self.fit_from(nesting, best)

    def _promise(self, nesting: Nesting, origin: FittedTree) -> tuple[float, bool, Nesting]:
        """The BIC that one BHHH step predicts, and whether that step ends inconsistent.

        For a nest that is added, the predicted gain is half the score statistic.
        """
        model = with_nesting(origin.estimate.model, origin.estimate.values, nesting)
        constraints = model.constraints
        sums = self.likelihood.for_model(model)(constraints.start, Need.OUTER)
        step = invert(sums.outer, np.ones(constraints.count, bool)).uphill @ sums.gradient
        loglik = sums.loglik + sums.gradient @ step / 2
        bic = constraints.count * np.log(self.likelihood.totals.weight) - 2 * loglik
        free = constraints.free(constraints.start)
        ahead = np.where(constraints.positive, np.maximum(free + step, free / 2), free + step)
        return float(bic), bool(inconsistencies(model, constraints.expand(ahead))), nesting

    def promises(self, origin: FittedTree) -> list[tuple[float, bool, Nesting]]:
        if origin.nesting not in self._promises:
            moves = sorted(neighbours(origin.nesting, self.alternatives), key=_canonical)
            found = []
            for done, nesting in enumerate(moves):
                task = f"Searching trees, round {len(self._promises) + 1}"
                self.observer.progress(task, done / len(moves))
                found.append(self._promise(nesting, origin))
            self.screened.update(moves)
            self._promises[origin.nesting] = sorted(found, key=lambda promise: promise[0])
        return self._promises[origin.nesting]

    def climb(self, consistent_first: bool) -> None:
        here = min(self.fitted.values(), key=lambda tree: tree.rank(consistent_first))
        while True:
            moves = [n for _, bad, n in self.promises(here) if not (bad and consistent_first)]
            fits = (self.fit_from(nesting, here) for nesting in moves[:FITS_PER_ROUND])
            bar = here.rank(consistent_first)
            better = next((fit for fit in fits if fit.rank(consistent_first) < bar), None)
            if better is None:
                return
            here = better


def _canonical(nesting: Nesting) -> tuple[int, list[list[int]]]:
    return len(nesting), sorted(map(sorted, nesting))


def search_trees(likelihood: Likelihood, values: Floats, observer: Observer = SILENT) -> TreeSearch:
    """After Ctrl-C the result has the trees fitted so far."""
    model, search = likelihood.model, _Search(likelihood, observer)
    check_searchable(model)
    flat = search.fit(FLAT, model, values)
    for finding in (finding for finding in flat.estimate.findings if finding.fatal):
        raise InputError(
            f"No tree can be judged with these utilities. {finding.text}", finding.remedy
        )
    exhaustive, interrupted = search.alternatives <= ALL_TREES_UP_TO, False
    try:
        if exhaustive:
            search.try_all()
        else:
            if levels(own := nesting_of(model.tree)) <= 3:
                search.fit(own, model, values)
            search.climb(consistent_first=True)
            search.climb(consistent_first=False)
    except KeyboardInterrupt:
        interrupted = True
    trees = tuple(sorted(search.fitted.values(), key=FittedTree.rank))
    return TreeSearch(trees, exhaustive, len(search.screened), interrupted)
